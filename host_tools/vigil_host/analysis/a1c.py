"""The firmware's eA1c over a whole trace, and how to judge it against the laboratory."""

from dataclasses import dataclass, field

from vigil import records
from vigil.glucose.ea1c import Ea1c
from vigil_host.data.trace import Trace

DRIVES = ("mean", "profile")
_EVERY_S = 6 * 3600


@dataclass(frozen=True)
class Estimate:
    time_s: int
    pct: float | None  # None while stopped; a hidden estimate has a value
    status: str
    missing: str
    trend: int


@dataclass(frozen=True)
class LabResult:
    time_s: int
    lab_pct: float
    estimate_pct: float | None  # as shown just before this value calibrated it


@dataclass
class History:
    drive: str
    estimates: list[Estimate] = field(default_factory=list)  # every six hours, at each lab value, and last
    labs: list[LabResult] = field(default_factory=list)


def default_drive(trace: Trace) -> str:
    return "mean" if any(reading.has_value() for reading in trace.readings) else "profile"


def history(trace: Trace, drive: str | None = None) -> History:
    result = History(drive or default_drive(trace))
    model = Ea1c(result.drive)

    def note(time_s: int) -> None:
        pct = model.pct_x1000 / 1000 or None
        result.estimates.append(Estimate(time_s, pct, model.status, model.missing, model.trend))

    time_s = due_s = 0
    for record in trace.records():
        time_s = record.time_s
        model.advance(time_s)
        if isinstance(record, records.Event):
            if record.kind == records.HBA1C:
                before = model.pct_x1000 / 1000 if model.shown else None
                result.labs.append(LabResult(time_s, record.value / 100, before))
                due_s = time_s
            model.add_event(record, trace.local_s(time_s))
        elif record.has_value():
            model.add_reading(time_s, trace.local_s(time_s), record.mg_dl_x10)
        if time_s >= due_s:
            note(time_s)
            due_s = time_s + _EVERY_S
    note(time_s)
    return result


def zone(lab_pct: float, estimate_pct: float) -> str:
    """The error grid: A within 10% of the laboratory, or both Lo, or both Hi; B within 20%; else C."""
    error = round(abs(estimate_pct - lab_pct) / lab_pct, 9)
    if error <= 0.1 or max(lab_pct, estimate_pct) < 6 or min(lab_pct, estimate_pct) > 10:
        return "A"
    return "B" if error <= 0.2 else "C"
