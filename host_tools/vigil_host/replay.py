"""The per-sample engine and the alarm rules over a trace, under MicroPython."""

import math
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from vigil import records
from vigil.alarms import kinds
from vigil_host import runtime, tables
from vigil_host.errors import VigilError
from vigil_host.paths import HOST_DIR
from vigil_host.trace import Trace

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
)
_SCRIPT = HOST_DIR / "device" / "replay_engine.py"


def rows(trace: Trace, interpreter: runtime.MicroPython | None = None) -> Iterator[list[str]]:
    """One row of `COLUMNS` for each reading that has a value."""
    interpreter = interpreter or runtime.find()
    readings = [reading for reading in trace.readings if reading.has_value()]
    with tempfile.TemporaryDirectory(prefix="vigil-") as scratch:
        source = Path(scratch) / "records.txt"
        source.write_text("".join(_lines(trace)))
        with interpreter.start(
            _SCRIPT,
            source,
            tables.default_dir(),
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


def _lines(trace: Trace) -> Iterator[str]:
    for record in trace.records():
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
    glucose_q8, var_q8, rate_q16, at30_x10, at60_x10, low_soon, risk_q8, a1c_x1000, alarm = map(
        int, line.split()
    )
    return [
        f"{glucose_q8 / 256:.2f}",
        f"{math.sqrt(var_q8 / 256):.2f}",
        f"{rate_q16 / 65536:z.3f}",
        f"{at30_x10 / 10:.1f}" if at30_x10 >= 0 else "",
        f"{at60_x10 / 10:.1f}" if at60_x10 >= 0 else "",
        str(low_soon),
        f"{risk_q8 / 256:.2f}" if risk_q8 >= 0 else "",
        f"{a1c_x1000 / 1000:.3f}" if a1c_x1000 else "",
        "" if alarm == kinds.NONE else kinds.NAMES[alarm],
    ]
