"""The per-sample engine and the alarm rules over a trace, under MicroPython."""

import ast
import math
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from vigil import records
from vigil.alarms import kinds
from vigil.glucose import network
from vigil.glucose.weights import WEIGHTS
from vigil_host import runtime
from vigil_host.data.trace import Trace
from vigil_host.errors import VigilError
from vigil_host.generate import tables
from vigil_host.paths import HOST_DIR

COLUMNS = (
    "time",
    "sensor_mg_dl",
    "estimate_mg_dl",
    "estimate_sd_mg_dl",
    "rate_mg_dl_min",
    "forecast30_mg_dl",
    "forecast60_mg_dl",
    "low_soon",
    "risk",
    "ea1c_pct",
    "alarm",
    "forecast30_low_mg_dl",
    "forecast30_high_mg_dl",
    "forecast60_low_mg_dl",
    "forecast60_high_mg_dl",
    "forecast120_mg_dl",
    "forecast120_low_mg_dl",
    "forecast120_high_mg_dl",
    "low_probability",
    "night_low_probability",
    "shown30_mg_dl",
)
_SCRIPT = HOST_DIR / "device" / "replay_engine.py"
_MAX_WEIGHTS_BYTES = 1 << 17


def read_weights(path: Path) -> bytes:
    """From a module that `vigil train` wrote. It is parsed, never run."""
    with path.open("rb") as file:
        text = file.read(_MAX_WEIGHTS_BYTES)
    try:
        weights = ast.literal_eval(text.partition(b"\nWEIGHTS = ")[2].decode())
    except (SyntaxError, ValueError, TypeError, MemoryError, RecursionError):
        weights = None
    if not isinstance(weights, bytes):
        raise VigilError(f"{path}: is not a file of weights from 'vigil train'")
    if len(weights) != network.size_bytes():
        raise VigilError(f"{path}: holds weights for another version of the forecast; train them again")
    return weights


def rows(
    trace: Trace,
    interpreter: runtime.MicroPython | None = None,
    weights: bytes = WEIGHTS,
    learn: bool = True,
    warnings: str = "balanced",
) -> Iterator[list[str]]:
    """One row of `COLUMNS` for each reading that has a value."""
    interpreter = interpreter or runtime.find()
    readings = [reading for reading in trace.readings if reading.has_value()]
    with tempfile.TemporaryDirectory(prefix="vigil-") as scratch:
        source = Path(scratch) / "records.txt"
        source.write_text("".join(record_lines(trace, trace.records())))
        source.with_name("weights.bin").write_bytes(weights)
        with interpreter.start(
            _SCRIPT,
            source,
            tables.default_dir(),
            source.with_name("weights.bin"),
            str(int(learn)),
            warnings,
            heap_kb=1024,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        ) as process:
            assert process.stdout
            for reading in readings:
                line = process.stdout.readline()
                try:
                    yield [trace.time_text(reading.time_s), _sensor_text(reading), *_outputs(line)]
                except ValueError:
                    cause = (line + process.stdout.read()).strip().splitlines() or ["it printed nothing"]
                    where = trace.time_text(reading.time_s)
                    raise VigilError(
                        f"the engine stopped at {where} under {interpreter}: {cause[-1]}"
                    ) from None


def record_lines(trace: Trace, chosen: Iterable[records.Reading | records.Event]) -> Iterator[str]:
    """Records as the scripts in `device` read them."""
    for record in chosen:
        times = f"{record.time_s} {trace.local_s(record.time_s)}"
        if isinstance(record, records.Event):
            yield f"0 {times} {record.kind} {record.value} {record.tag}\n"
        elif record.has_value():
            yield f"1 {times} {record.mg_dl_x10} {record.flags} {record.quality_pct}\n"


def _sensor_text(reading: records.Reading) -> str:
    if reading.is_out_of_range():
        return "LOW" if reading.flags & records.BELOW_RANGE else "HIGH"
    return f"{reading.mg_dl_x10 / 10:g}"


def _outputs(line: str) -> list[str]:
    if not line.endswith("\n"):
        raise ValueError("cut short")
    glucose_q8, var_q8, rate_q16, risk_q8, a1c_x1000, alarm, low_soon, low_q16, night_q16, *ahead_x10 = map(
        int, line.split()
    )
    shown_x10 = ahead_x10.pop()
    at30, low30, high30, at60, *later = (f"{value / 10:.1f}" for value in ahead_x10)
    return [
        f"{glucose_q8 / 256:.2f}",
        f"{math.sqrt(var_q8 / 256):.2f}",
        f"{rate_q16 / 65536:z.3f}",
        at30,
        at60,
        str(low_soon),
        f"{risk_q8 / 256:.2f}" if risk_q8 >= 0 else "",
        f"{a1c_x1000 / 1000:.3f}" if a1c_x1000 else "",
        "" if alarm == kinds.NONE else kinds.NAMES[alarm],
        low30,
        high30,
        *later,
        f"{low_q16 / 65536:.4f}",
        f"{night_q16 / 65536:.4f}",
        f"{shown_x10 / 10:.1f}" if shown_x10 >= 0 else "",
    ]
