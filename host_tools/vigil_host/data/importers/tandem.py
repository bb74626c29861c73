"""Tandem Source and t:connect: files or sections for readings, fingersticks, basal and boluses."""

from vigil import records
from vigil_host.data.importers import columns, values, words
from vigil_host.data.importers.logbook import Basal, Logbook
from vigil_host.data.importers.table import ABSENT, Header, Row, Table

# An extended bolus ("bolex") with no part given at once has no time of completion until it ends.
_TIMES = ("CompletionDateTime", "BolexStartDateTime", "EventDateTime", "RequestDateTime")
_HOURS = 24


def _in_english(header: Header) -> Header:
    """Tandem Source translates its headers, and keeps the order of the columns."""
    width, levels, serial = len(header.names), header.with_glucose_unit(), header.find(words.SERIAL)
    timed = header.all(f"{words.DATE}|{words.TIME}")
    if header.has(*_TIMES):
        return header
    if (width, serial, levels[:1]) == (20, 4, [3]) and 5 in timed:
        known = {2: "BolusDeliveryMethod", 5: _TIMES[0], 6: "InsulinDelivered", 10: _TIMES[1]}
        known |= {12: "BolexInsulinDelivered", 16: "CarbSize"}
    elif (
        (serial, levels, timed) == (1, [4], [3])
        and width in (5, 6)
        and header.find("descr|beschr|omschr") == 2
    ):
        known = {3: _TIMES[2], 4: f"{'Readings' if width == 5 else 'BG'} {header.names[4]}"}
    elif (width, serial, timed) == (4, 1, [2]) and header.find("basal", r"\bdos") == 3:
        known = {2: _TIMES[2], 3: "Commanded Basal Dose"}
    else:
        return header
    return Header(["Type", *(known.get(column, "") for column in range(1, width))])


def is_hourly(header: Header) -> bool:
    """A row for each day, and a column for the basal of each hour."""
    hours = [name.split(" ")[0].lstrip("0") for name in header.folded[2:]]
    is_clock = len(hours) >= _HOURS and hours[1:12] == [str(hour) for hour in range(1, 12)]
    return is_clock and header.find(words.SERIAL) == 0


def matches(header: Header) -> bool:
    if is_hourly(header):
        return True
    header = _in_english(header)
    if header.find("^readings") != ABSENT and columns.dose_columns(header):
        return False  # someone has joined the sections, under names of their own
    is_named = header.find("^(readings|bg|commanded basal)") != ABSENT
    has_amount = is_named or header.has("InsulinDelivered", "BasalRate", "IOB")
    return header.has(*_TIMES) and header.has("Type", "DeviceType", "BolusType") and has_amount


class _Reader:
    def __init__(self, table: Table, book: Logbook) -> None:
        header, self.book = table.header, book
        self.bolus, self.extended = header.named("InsulinDelivered"), header.named("BolexInsulinDelivered")
        # Tandem Source counts the extended part in the bolus, and t:connect does not.
        self.is_total = header.has("BolusDeliveryMethod")
        self.carbs = header.named("CarbSize")
        self.rate, self.dose = header.named("BasalRate"), header.find("^commanded basal dose")
        self.description = header.named("Description")
        self.readings = header.find("^readings")
        # Beside a bolus, BG is what the calculator was told: mostly the sensor's value again.
        self.meter = header.find(r"^bg\b") if self.bolus == ABSENT else ABSENT
        self.unit = book.unit(table, max(self.readings, self.meter))

    def read_row(self, row: Row) -> None:
        book = self.book
        before = len(book.entries)
        level = row[self.readings] or row[self.meter]
        if level.strip("0.,") and row[self.readings] and not words.says("bg|cal", row[self.description]):
            book.reading(*values.glucose(level, self.unit))
        elif level.strip("0.,"):
            book.fingerstick(level, self.unit)
        book.basal(Basal.SCHEDULED, row[self.rate])
        book.basal(Basal.MICRO_BOLUS, row[self.dose])
        book.amount(records.CARBS, row[self.carbs])
        units, extended = (values.number(row[column] or "0") for column in (self.bolus, self.extended))
        book.amount(records.BOLUS, units if self.is_total and units >= extended else units + extended)
        if extended:
            book.remark("an extended bolus is read as given all at its start")
        if len(book.entries) == before:
            book.skip("pump records with no reading, dose or meal")


def _read_hours(table: Table, book: Logbook) -> None:
    def read_row(row: Row) -> None:
        for hour in range(_HOURS):
            book.basal(Basal.HOUR_TOTAL, row[2 + hour], 60)
            book.local_s += 3600

    book.read(table, table.column(1), read_row, doses=range(2, 2 + _HOURS))


def read(table: Table, book: Logbook) -> None:
    book.may_be_empty = True
    if is_hourly(table.header):
        _read_hours(table, book)
        return
    table.header = _in_english(table.header)
    reader = _Reader(table, book)
    timed = [table.header.named(name) for name in _TIMES]
    moments = [next(filter(None, (row[column] for column in timed)), "") for row in table.rows]
    doses = (reader.bolus, reader.extended, reader.carbs, reader.rate, reader.dose)
    book.read(table, moments, reader.read_row, untimed="rows without a time", doses=doses)
