"""From a site's entries to readings: what is a value, and which of them are one reading told twice."""

from vigil import records
from vigil.compat import TYPE_CHECKING, const
from vigil.net import values

if TYPE_CHECKING:
    from vigil.net.rows import Row

    Entry = tuple[int, int, int]  # utc_s; mg_dl_x10, or NO_VALUE_X10; a hash of the uploader's name

KEYS = (b"date", b"dateString", b"sgv", b"type", b"device", b"isValid")
NO_VALUE_X10 = const(99999)  # sorts after any value of the same second
_HIGHEST_X10 = const(10000)
_SAME_MOMENT_S = const(45)
_SAME_READING_S = const(150)
_MUCH_LOWER_X10 = const(100)


def parse(row: "Row") -> "Entry | None":
    """Under 39, `sgv` is a sensor's error code and not a low."""
    utc_s = values.utc_s(row.get(b"date", b"")) or values.utc_s(row.get(b"dateString", b""))
    x10 = values.scaled(row.get(b"sgv", b""), 1)
    if utc_s is None or x10 is None or row.get(b"type", b"sgv") != b"sgv" or row.get(b"isValid") == b"false":
        return None
    if not records.BELOW_RANGE_X10 <= x10 <= _HIGHEST_X10:
        x10 = NO_VALUE_X10
    elif not 400 <= x10 <= 4000:
        x10 = records.BELOW_RANGE_X10 if x10 < 400 else records.ABOVE_RANGE_X10
    return utc_s, x10, 1 + sum(row.get(b"device", b""))


def of_reading(reading: records.Reading, lead_s: int) -> "Entry":
    return reading.time_s + lead_s, reading.mg_dl_x10 if reading.has_value() else NO_VALUE_X10, 0


def to_reading(time_s: int, x10: int) -> records.Reading:
    flags = records.BELOW_RANGE if x10 < 400 else records.ABOVE_RANGE if x10 > 4000 else 0
    if x10 == NO_VALUE_X10:
        x10, flags = 0, records.NO_VALUE
    return records.Reading(time_s, x10, flags, records.UNKNOWN_QUALITY, *divmod(time_s // 60, 65536))


def repeats(earlier: "Entry", later: "Entry") -> bool:
    """Where two uploaders disagree by much, the lower one is heard too."""
    apart_s = later[0] - earlier[0]
    if apart_s < _SAME_MOMENT_S:
        return later[1] >= earlier[1] - _MUCH_LOWER_X10
    return apart_s < _SAME_READING_S and later[1] == earlier[1] and later[2] != earlier[2]


def between(before: "Entry", found: "list[Entry]", after: "Entry | None" = None) -> "list[Entry]":
    """Those of `found` that are news, oldest first, given the two on either side that are known."""
    kept = []
    for entry in sorted(found):
        is_inside = entry[0] > before[0] and not (after and (entry[0] >= after[0] or repeats(entry, after)))
        if is_inside and not repeats(before, entry):
            kept.append(entry)
            before = entry
    return kept
