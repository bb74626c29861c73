"""Nightscout's entries and treatments."""

from bisect import bisect_right

from vigil import records
from vigil_host.data.importers import values, words
from vigil_host.data.importers.logbook import Logbook
from vigil_host.data.importers.table import ABSENT, Header, Row, Table
from vigil_host.data.importers.values import BadValue, quoted

_KEYS = (
    "type sgv mbg utcOffset isValid eventType insulin insulinType carbs foodType absolute rate duration "
    "glucose glucoseType units notes vigil.kind vigil.value vigil.tag vigil.text vigil.flags"
)
_TIMES = ("date", "created_at", "dateString", "sysTime", "timestamp", "mills")
_LEAST_SGV = 13  # below it, Dexcom's error codes
_SLACK_S = 300


def matches(header: Header) -> bool:
    is_entries = header.has("sgv", "mbg") and header.has("dateString", "sysTime", "type", "_id", "direction")
    is_treatments = header.has("eventType", "enteredBy") and header.has("created_at", "mills")
    return (is_entries or is_treatments) and header.has(*_TIMES)


def beyond_range(mg_dl_x10: int, flags: int) -> tuple[int, int]:
    """Uploaders send LOW as 39 mg/dL and HIGH as 401."""
    return next((word for word in (values.LOW, values.HIGH) if word[0] == mg_dl_x10), (mg_dl_x10, flags))


class _Reader:
    def __init__(self, table: Table, book: Logbook) -> None:
        self.book = book
        self.columns = [(key, table.header.named(key)) for key in _KEYS.split()]
        self.basals: list[tuple[int, int]] = []  # the start and end of each temporary rate

    def read_row(self, row: Row) -> None:
        book = self.book
        item = {key: row[column] for key, column in self.columns}
        if item["isValid"].lower() == "false":
            book.skip("deleted records")
            return
        if item["utcOffset"] and book.offset_s == 0:
            book.set_offset(round(values.number(item["utcOffset"]) * 60))
        # Many uploaders write an offset of zero wherever they are.
        book.knows_zone = book.offset_s != 0 or bool(item["sgv"] and item["utcOffset"])
        before = len(book.entries)
        if item["sgv"]:
            self._reading(item)
            return
        if item["vigil.kind"]:
            self._own_event(item)
        else:
            book.fingerstick(item["mbg"], values.MG_DL)
            self._treatment(item)
        if len(book.entries) == before:
            book.skip(f"records of type {quoted(item['eventType'] or item['type'])} with nothing to import")

    def _reading(self, item: dict[str, str]) -> None:
        text = item["sgv"]
        unit = values.MG_DL  # whatever the site shows, unless the record says otherwise and means it
        if text.isdigit() and len(text) < 3 and int(text) < _LEAST_SGV and "mmol" not in item["units"]:
            self.book.skip("sensor error codes")
            return
        if values.unit_in(item["units"]) == values.MMOL_L and values.number(text) < 35:
            unit = values.MMOL_L
        mg_dl_x10, flags = values.glucose(text, unit)
        if item["vigil.flags"]:
            self.book.reading(mg_dl_x10, _small(item["vigil.flags"]) & ~records.NO_VALUE)
        else:
            self.book.reading(*beyond_range(mg_dl_x10, flags))

    def _own_event(self, item: dict[str, str]) -> None:
        """What `vigil convert` wrote for something that Nightscout has no field for."""
        kind, tag = _small(item["vigil.kind"]), _small(item["vigil.tag"] or "0")
        value = round(values.number(item["vigil.value"]))
        if kind == records.ALARM:
            self.book.add(kind, _small(item["vigil.value"]), tag)
        else:
            self.book.event(kind, value, tag, item["vigil.text"])

    def _treatment(self, item: dict[str, str]) -> None:
        book, kind = self.book, words.fold(item["eventType"])
        is_long = words.says(words.LONG, f"{item['insulinType']} {kind}")
        if kind == "temp basal":
            book.amount(records.BASAL, item["absolute"] or item["rate"])
            start_s = book.local_s - (book.offset_s or 0)
            self.basals.append((start_s, start_s + round(60 * values.number(item["duration"] or "0"))))
        else:
            book.amount(records.LONG_ACTING if is_long else records.BOLUS, item["insulin"])
        if kind == "suspend pump":
            book.amount(records.BASAL, 0)
        book.amount(records.CARBS, item["carbs"], 0, item["foodType"])
        if kind == "exercise":
            book.amount(records.ACTIVITY, item["duration"])
        source = item["glucoseType"].lower()
        if item["glucose"] and (source == "finger" or kind == "bg check" and source != "sensor"):
            unit = values.unit_in(item["units"]) or book.options.glucose_unit
            if not (unit := unit or values.evident_unit([item["glucose"]])):
                raise BadValue(f"the unit of {quoted(item['glucose'])} is ambiguous; give --glucose-unit")
            book.fingerstick(item["glucose"], unit)
        book.note(item["notes"])


def _small(text: str) -> int:
    if not 0 <= (number := values.number(text)) < 256:
        raise BadValue(f"{quoted(text)} is not a number from 0 to 255")
    return int(number)


def _moment(cells: list[str]) -> str:
    """The spelling with an offset if there is one; the count of milliseconds before a bare local time."""
    given = [cell for cell in cells if cell]
    with_offset = (
        cell for cell in given if ":" in cell[:17] and cell[19:].lstrip(".0123456789")[:1] in ("+", "-")
    )
    exact = (cell for cell in given if cell.endswith("Z") or cell.replace(".", "").isdigit())
    return next(with_offset, None) or next(exact, None) or next(iter(given), "")


def read(table: Table, book: Logbook) -> None:
    reader = _Reader(table, book)
    columns = [column for column in map(table.header.named, _TIMES) if column != ABSENT]
    book.read(table, [_moment([row[column] for column in columns]) for row in table.rows], reader.read_row)
    starts = sorted(start_s for start_s, _ in reader.basals)
    for start_s, end_s in reader.basals:
        following = bisect_right(starts, start_s)
        if following < len(starts) and starts[following] > end_s + _SLACK_S:
            book.remark("the scheduled basal is not in the file, so each temporary rate holds until the next")
    if book.is_anchored and not book.options.timezone and not any(entry.offset_s for entry in book.entries):
        book.remark("times are in UTC; for the wearer's own time of day, give --timezone")
