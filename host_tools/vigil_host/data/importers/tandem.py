"""Tandem Source and t:connect: sections for readings, fingersticks, basal rates and boluses."""

from vigil import records
from vigil_host.data.importers import columns, values, words
from vigil_host.data.importers.logbook import Basal, Logbook
from vigil_host.data.importers.table import ABSENT, Header, Row, Table

# An extended bolus ("bolex") with no part given at once has no time of completion until it ends.
_TIMES = ("CompletionDateTime", "BolexStartDateTime", "EventDateTime", "RequestDateTime")


def matches(header: Header) -> bool:
    if header.find("^readings") != ABSENT and columns.dose_columns(header):
        return False  # someone has joined the sections, under names of their own
    has_amount = header.has("InsulinDelivered", "BasalRate", "IOB") or header.find("^(readings|bg)") != ABSENT
    return header.has(*_TIMES) and header.has("Type", "DeviceType", "BolusType") and has_amount


class _Reader:
    def __init__(self, table: Table, book: Logbook) -> None:
        header, self.book = table.header, book
        self.parts = [header.named("InsulinDelivered"), header.named("BolexInsulinDelivered")]
        self.carbs = header.named("CarbSize")
        self.basal = header.named("BasalRate")
        self.description = header.named("Description")
        self.readings = header.find("^readings")
        # Beside a bolus, BG is what the calculator was told: mostly the sensor's value again.
        self.meter = header.find(r"^bg\b") if self.parts[0] == ABSENT else ABSENT
        self.unit = book.unit(table, max(self.readings, self.meter))

    def read_row(self, row: Row) -> None:
        book = self.book
        before = len(book.entries)
        level = row[self.readings] or row[self.meter]
        if level in ("", "0"):
            pass
        elif row[self.readings] and words.says("^(egv|cgm|$)", row[self.description]):
            book.reading(*values.glucose(level, self.unit))
        else:
            book.fingerstick(level, self.unit)
        book.basal(Basal.SCHEDULED, row[self.basal])
        book.amount(records.CARBS, row[self.carbs])
        book.amount(records.BOLUS, sum(values.number(row[part] or "0") for part in self.parts))
        if values.is_amount(row[self.parts[1]]):
            book.remark("an extended bolus is read as given all at its start")
        if len(book.entries) == before:
            book.skip("pump records with no reading, dose or meal")


def read(table: Table, book: Logbook) -> None:
    reader = _Reader(table, book)
    timed = [table.header.named(name) for name in _TIMES]
    moments = [next(filter(None, (row[column] for column in timed)), "") for row in table.rows]
    doses = (*reader.parts, reader.carbs, reader.basal)
    book.read(table, moments, reader.read_row, untimed="rows without a time", doses=doses)
