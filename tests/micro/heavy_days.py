"""Days as full as a journal is likely to see: a noisy sensor, a looping pump and many alarms."""

from checks import Dice
from vigil import records
from vigil.records import Event, Reading

START_S = 30 * 86400
READINGS_A_DAY = 288

# How many a day, kind, lowest and highest value, highest tag, text
_EVENTS = (
    (100, records.BASAL, 0, 4000, 0, ""),
    (4, records.CARBS, 100, 1200, 4, ""),
    (2, records.CARBS, 100, 1200, 0, "porridge and berries"),
    (10, records.BOLUS, 500, 12000, 0, ""),
    (4, records.FINGERSTICK, 500, 3000, 0, ""),
    (1, records.ACTIVITY, 10, 90, 2, ""),
    (30, records.ALARM, 0, 2, 11, ""),
)
EVENTS_A_DAY = sum(row[0] for row in _EVENTS)


def day(number, start_s=START_S):
    """One day's records in time order. Quality and timing change with nearly every reading."""
    dice = Dice(number + 1)
    midnight_s = start_s + number * 86400
    mg_dl_x10 = dice.between(900, 2000)
    made = []
    for count, kind, low, high, tags, text in _EVENTS:
        for _ in range(count):
            time_s = midnight_s + dice.between(0, 86399)
            made.append(Event(time_s, kind, dice.between(low, high), dice.between(0, tags), text))
    for step in range(READINGS_A_DAY):
        mg_dl_x10 = min(max(mg_dl_x10 + dice.between(-120, 120), 400), 4000)
        time_s = midnight_s + step * 300 + dice.between(0, 2)
        offset_min = number % 10 * 1440 + step * 5
        made.append(Reading(time_s, mg_dl_x10, 0, dice.between(80, 100), number // 10, offset_min))
    order = sorted((record.time_s, at) for at, record in enumerate(made))
    return [made[at] for _, at in order]


def fill(journal, days=90, start_s=START_S):
    """Add `days` of them, a day at a time; the files come out as they would record by record."""
    for number in range(days):
        journal.add_many(day(number, start_s))


def row(record):
    """A record as a tuple that can be compared and hashed."""
    if isinstance(record, Reading):
        fields = record.mg_dl_x10, record.flags, record.quality_pct, record.session, record.offset_min
        return (record.time_s, "reading") + fields
    return record.time_s, "event", record.kind, record.value, record.tag, record.text


def rows(found):
    return [row(record) for record in found]
