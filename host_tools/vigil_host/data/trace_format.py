"""The trace format's columns and spellings, and its writer. See docs/wearer/importing.md."""

import csv
import re
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

from vigil import records
from vigil.alarms import kinds
from vigil_host.data.trace import Trace

EVENT_COLUMNS = {
    records.CARBS: "carbs_g",
    records.BOLUS: "bolus_u",
    records.BASAL: "basal_u_h",
    records.LONG_ACTING: "long_acting_u",
    records.FINGERSTICK: "fingerstick_mg_dl",
    records.HBA1C: "hba1c_pct",
    records.ACTIVITY: "activity_min",
    records.NOTE: "marked_meal_min",
}
# What one gram, unit, mg/dL, per cent or minute is in Event.value.
SCALES = dict(zip(EVENT_COLUMNS, (10, 1000, 1000, 1000, 10, 100, 1, 1), strict=True))
# Always written. The other columns appear only when they hold something.
COLUMNS = ("time", "glucose_mg_dl", *list(EVENT_COLUMNS.values())[:6], "note")
EXTRAS = ("event_tag", "event_label", "sensor_status", "alarm_event", "clock_shift_s")
TIME_LOST = "time_lost_s"  # so that advice from a pulled file has the doubt that the receiver had
LEFT_OUT = "left_out"  # in the first row, so that converting a file does not hide what it lost

_MEALS = ("", "breakfast", "lunch", "dinner", "snack")
_TAGS = {
    records.CARBS: (*_MEALS, "rescue", "second helping"),
    records.NOTE: _MEALS,
    records.ACTIVITY: ("", "walk", "cycle"),
}
_STATUS = {"uncalibrated": records.UNCALIBRATED, "step": records.STEP}
_ALARM_STEPS = ("raised", "acknowledged", "cleared")
_FORMULA = re.compile(r"'*[=+\-@]")


def guard(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    text = text.replace("\x00", "").strip()
    return "'" + text if _FORMULA.match(text) else text


def unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def tag_name(kind: int, tag: int) -> str:
    names = _TAGS.get(kind, ())
    return names[tag] if tag < len(names) else ""


def tag_number(kind: int, name: str) -> int:
    names = _TAGS.get(kind, ())
    return names.index(name.lower()) if name.lower() in names else 0


def status_flags(text: str) -> int:
    names = set(text.lower().split())
    if not names <= _STATUS.keys():
        raise ValueError(text)
    return sum(_STATUS[name] for name in names)


def alarm_text(event: records.Event) -> str:
    """Empty for an alarm that this release does not know."""
    is_known = 0 <= event.tag < len(kinds.NAMES) and 0 <= event.value < len(_ALARM_STEPS)
    return f"{kinds.NAMES[event.tag]} {_ALARM_STEPS[event.value]}" if is_known else ""


def alarm_numbers(text: str) -> tuple[int, int]:
    """Event.value and Event.tag."""
    name, step = text.lower().split()
    return _ALARM_STEPS.index(step), kinds.NAMES.index(name)


def _cells(record: records.Reading | records.Event) -> dict[str, str]:
    if isinstance(record, records.Reading):
        if not record.has_value():
            return {}
        word = "LOW" if record.flags & records.BELOW_RANGE else "HIGH"
        return {
            "glucose_mg_dl": word if record.is_out_of_range() else f"{record.mg_dl_x10 / 10:g}",
            "sensor_status": " ".join(name for name, flag in _STATUS.items() if record.flags & flag),
        }
    if record.kind == records.ALARM:
        return {"alarm_event": alarm_text(record)}
    if record.kind == records.TIME_DOUBT and record.tag == records.TIME_LOST:
        return {TIME_LOST: str(record.value)}
    if record.kind == records.NOTE and not record.value:
        return {"note": guard(record.text)}
    if record.kind not in EVENT_COLUMNS:
        return {}
    return {
        EVENT_COLUMNS[record.kind]: f"{record.value / SCALES[record.kind]:g}",
        "event_tag": tag_name(record.kind, record.tag),
        "event_label": guard(record.text),
    }


def _fits(cells: dict[str, str], row: dict[str, str]) -> bool:
    """A tag or a label must be the only amount's in its row."""
    both = cells.keys() | row.keys()
    is_unclear = both & {"event_tag", "event_label"} and all(
        part.keys() & EVENT_COLUMNS.values() for part in (cells, row)
    )
    return not (cells.keys() & row.keys() or is_unclear)


def _rows(trace: Trace) -> Iterator[dict[str, str]]:
    # Bare local times cannot show that the clock was changed, so a column does.
    has_shifts = trace.utc_offset_s is None and len({offset_s for _, offset_s in trace.local_offsets}) > 1
    warning = {LEFT_OUT: guard("; ".join(trace.left_out))} if trace.left_out else {}
    for time_s, group in groupby(trace.records(), lambda record: record.time_s):
        when = {"time": trace.moment(time_s).isoformat()}
        if has_shifts:
            when["clock_shift_s"] = str(trace.local_s(time_s) - time_s - trace.local_offsets[0][1])
        row, warning = warning, {}
        for record in group:
            cells = {column: text for column, text in _cells(record).items() if text}
            if row and not _fits(cells, row):
                yield when | row
                row = {}
            row |= cells
        if row:
            yield when | row


def write_trace(trace: Trace, path: Path) -> None:
    """Every record with a value. For all or nothing, write to the path that `output.whole_file` gives."""
    used = {column for row in _rows(trace) for column in row}
    optional = (*list(EVENT_COLUMNS.values())[6:], *EXTRAS, TIME_LOST, LEFT_OUT)
    with open(path, "w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, [*COLUMNS, *(column for column in optional if column in used)])
        writer.writeheader()
        writer.writerows(_rows(trace))
