"""A trace as Nightscout's entries and treatments. What those have no field for goes under the key "vigil"."""

from datetime import UTC, datetime, timedelta
from itertools import pairwise

from vigil import records
from vigil_host.data import doses, trace_format
from vigil_host.data.trace import Trace

Document = dict[str, object]

_LAST_BASAL_MIN = 30
_PLAIN_FLAGS = {records.BELOW_RANGE_X10: records.BELOW_RANGE, records.ABOVE_RANGE_X10: records.ABOVE_RANGE}


def _moment(trace: Trace, time_s: int) -> tuple[datetime, str, int]:
    """In UTC, the same as text, and the wearer's offset in minutes. A bare local time counts as UTC."""
    moment = trace.moment(time_s)
    if moment.tzinfo is None:  # a clock change must still not put two records on one moment
        shift = timedelta(seconds=trace.local_s(time_s) - time_s - trace.local_offsets[0][1])
        utc = (moment - shift).replace(tzinfo=UTC)
    else:
        shift, utc = moment.utcoffset() or timedelta(), moment.astimezone(UTC)
    return utc, f"{utc:%Y-%m-%dT%H:%M:%S}.000Z", round(shift.total_seconds() / 60)


def _number(value: int, scale: int) -> float:
    return value / scale if value % scale else value // scale


def entries(trace: Trace) -> list[Document]:
    """Newest first, as Nightscout gives them."""
    found = []
    for reading in reversed(trace.readings):
        if reading.has_value():
            utc, text, offset_min = _moment(trace, reading.time_s)
            entry: Document = {
                "type": "sgv",
                "sgv": _number(reading.mg_dl_x10, 10),
                "date": int(utc.timestamp()) * 1000,
                "dateString": text,
                "utcOffset": offset_min,
                "device": "Vigil",
            }
            if reading.flags != _PLAIN_FLAGS.get(reading.mg_dl_x10, 0):
                entry["vigil"] = {"flags": reading.flags}
            found.append(entry)
    return found


def _fields(event: records.Event, basal_min: float) -> tuple[Document, bool]:
    """The treatment, and whether its standard fields say all that the event does."""
    if event.kind == records.ALARM:
        return {"eventType": "Note", "notes": f"Alarm: {trace_format.alarm_text(event)}"}, False
    if (event.kind, event.text) == (records.BASAL, doses.UNKNOWN):  # not a stopped pump
        return {"eventType": "Note", "notes": "The basal rate from here on is not known"}, False
    amount = _number(event.value, trace_format.SCALES[event.kind])
    standard: dict[int, Document] = {
        records.CARBS: {"eventType": "Carb Correction", "carbs": amount, "foodType": event.text},
        records.BOLUS: {"eventType": "Correction Bolus", "insulin": amount},
        records.BASAL: {"eventType": "Temp Basal", "absolute": amount, "rate": amount, "duration": basal_min},
        records.FINGERSTICK: {
            "eventType": "BG Check",
            "glucose": amount,
            "glucoseType": "Finger",
            "units": "mg/dl",
        },
        records.ACTIVITY: {"eventType": "Exercise", "duration": amount, "notes": event.text},
        records.NOTE: {"eventType": "Note", "notes": event.text, "duration": amount},
        # Not as "insulin", which Nightscout and the loops that read it would count as rapid-acting.
        records.LONG_ACTING: {"eventType": "Note", "notes": f"Long-acting insulin: {amount} U"},
        records.HBA1C: {"eventType": "Note", "notes": f"HbA1c: {amount}%"},
    }
    fields = {key: value for key, value in standard[event.kind].items() if value != ""}
    if event.kind == records.NOTE:
        return fields, not event.value
    keeps_text = event.kind == records.CARBS or not event.text
    return fields, fields["eventType"] != "Note" and keeps_text and not event.tag


def treatments(trace: Trace) -> list[Document]:
    basals_s = sorted({event.time_s for event in trace.events if event.kind == records.BASAL})
    lasts_min = {start_s: round((end_s - start_s) / 60, 2) for start_s, end_s in pairwise(basals_s)}
    found = []
    for event in reversed(trace.events):
        if event.kind != records.ALARM and event.kind not in trace_format.SCALES:
            continue
        _, text, offset_min = _moment(trace, event.time_s)
        fields, is_whole = _fields(event, lasts_min.get(event.time_s, _LAST_BASAL_MIN))
        if not is_whole:
            fields["vigil"] = {"kind": event.kind, "value": event.value, "tag": event.tag, "text": event.text}
        found.append({"created_at": text, "utcOffset": offset_min, "enteredBy": "Vigil"} | fields)
    return found
