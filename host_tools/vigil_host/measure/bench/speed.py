"""The filter step and the whole sample against a floating-point filter, in one run of the emulator."""

import json
import re
from pathlib import Path
from statistics import mean
from typing import Any

from vigil_host.deploy import bundle, flash_image
from vigil_host.deploy.boards import DATA_DIR, EMULATED
from vigil_host.deploy.toolchain import rp2
from vigil_host.emulator import scripts
from vigil_host.emulator.chip import Chip
from vigil_host.errors import VigilError
from vigil_host.measure.bench import history

TEXTBOOK_IMM = history.DEVICE_DIR / "textbook_imm.py"
_SAMPLES = 14
_LONGEST_BASELINE_S = 5  # of the chip's time


def costs(chip: Chip, samples: int = _SAMPLES) -> dict[str, list[tuple[int, int]]]:
    """Microseconds and heap bytes of each "filter_step" and each "whole_sample"."""
    return json.loads(
        scripts.execute(chip, f"import time_samples;time_samples.main({history.STEPS},{samples})")
    )


def prepared_chip() -> Chip:
    """The frozen image at its prompt."""
    files = bundle.table_files() | {f"{DATA_DIR}/engine": history.engine_snapshot()}
    for name in ("wearer", "time_samples"):
        source = (history.DEVICE_DIR / f"{name}.py").read_bytes()
        files[f"{name}.mpy"] = bundle.compile_module(f"{name}.py", source, EMULATED.arch)
    chip = Chip(flash_image.regions(EMULATED, rp2.frozen_program(EMULATED), files))
    scripts.enter_raw_repl(chip)
    return chip


def measure(baseline: Path = TEXTBOOK_IMM) -> dict[str, Any]:
    code = baseline.read_text("utf-8", "replace")
    chip = prepared_chip()
    try:
        printed = scripts.execute(chip, code, _LONGEST_BASELINE_S)
    except VigilError as error:
        raise VigilError(f"{baseline}: {error}") from error
    if not (number := re.match(r"\s*([1-9]\d*)", printed)):
        raise VigilError(
            f"{baseline}: must first print the microseconds it took, not '{printed[:40].strip()}'"
        )
    baseline_us = int(number[1])
    scripts.soft_reset(chip)
    result: dict[str, Any] = {"baseline": baseline.name, "baseline_us": baseline_us}
    for name, samples in costs(chip).items():
        took_us, heap_bytes = zip(*samples, strict=True)
        result[name] = {
            "mean_us": round(mean(took_us)),
            "worst_us": max(took_us),
            "times_faster": round(baseline_us / mean(took_us), 1),
            "times_faster_at_worst": round(baseline_us / max(took_us), 1),
            "heap_bytes": max(heap_bytes),
        }
    return result
