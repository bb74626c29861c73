"""The wearer's records as Nightscout's entries and treatments."""

from vigil import records
from vigil.compat import TYPE_CHECKING
from vigil.net import values

if TYPE_CHECKING:
    Document = dict[str, object]

# An event's kind, its type on the site, the field or the note that takes its amount, and that amount's scale.
# Long-acting insulin is a note: as "insulin", the site and the loops that read it would count it as rapid.
_TREATMENTS = (
    (records.CARBS, "Carb Correction", "carbs", 10),
    (records.BOLUS, "Correction Bolus", "insulin", 1000),
    (records.FINGERSTICK, "BG Check", "glucose", 10),
    (records.ACTIVITY, "Exercise", "duration", 1),
    (records.NOTE, "Note", "duration", 1),
    (records.BASAL, "Note", "Basal: {} U/h ", 1000),
    (records.LONG_ACTING, "Note", "Long-acting insulin: {} U ", 1000),
    (records.HBA1C, "Note", "HbA1c: {}% ", 100),
)
_DIRECTIONS = ("DoubleDown", "SingleDown", "FortyFiveDown", "Flat", "FortyFiveUp", "SingleUp", "DoubleUp")


def entry(reading: records.Reading, utc_s: int, rate_q16: "int | None" = None) -> "Document":
    # Held to 39, which is LOW: anything less would be read as an error code.
    sgv = max((reading.mg_dl_x10 + 5) // 10, 39)
    made: Document = {"type": "sgv", "sgv": sgv, "date": values.unix_ms(utc_s), "device": "Vigil"}
    made["dateString"] = values.iso(utc_s)
    if rate_q16 is not None:
        steps = min(abs(rate_q16) >> 16, 3)
        made["direction"] = _DIRECTIONS[3 + (steps if rate_q16 > 0 else -steps)]
    return made


def treatment(event: records.Event, utc_s: int, identifier: str) -> "Document | None":
    """None for what the wearer did not enter."""
    for kind, name, field, scale in _TREATMENTS:
        if kind == event.kind:
            # Older sites keep one treatment of a type for each moment, so the milliseconds tell them apart.
            made: Document = {"eventType": name, "created_at": values.iso(utc_s, event.ident % 1000)}
            made["enteredBy"], made["identifier"], made["notes"] = "Vigil", identifier, event.text
            made["vigil"] = {"kind": kind, "value": event.value, "tag": event.tag, "text": event.text}
            amount = event.value / scale if event.value % scale else event.value // scale
            if "{" in field:
                made["notes"] = (field.format(amount) + event.text).strip()
            else:
                made[field] = amount
            if kind == records.FINGERSTICK:
                made["glucoseType"], made["units"] = "Finger", "mg/dl"
            return made
    return None
