"""Glooko's export: a ZIP of small tables, each of which can also be read alone.

In another language a table is known by the words in its header, and by the order of its columns.
"""

import re
from collections.abc import Callable

from vigil import records
from vigil_host.data.importers import values, words
from vigil_host.data.importers.logbook import Basal, Logbook
from vigil_host.data.importers.table import ABSENT, Header, Row, Table
from vigil_host.data.importers.times import DAY_S
from vigil_host.data.importers.values import BadValue, quoted

_TYPE = r"typ|\btipo\b|\bart\b|soort"
_DELIVERED = r"deliver|abgegeben|administr|delivre|erogat|toegedien|afgegeven|tillford|lever[ea]|suministr"
_PART = r"initial|extended|anfang|verzog|prolong|inicial|extend|inizial|esteso|verlengd|forlang"
_TOTAL = r"total|gesamt|totaal|yhteensa"
_NAME = r"^(name|nom|nombre|nome|naam|namn|navn)$"
_VALUE = r"^(value|wert|valeur|valore?|waarde|varde|verdi|vaerdi)$"
_DURATION = r"\bmin"
_MANUAL = r"manu|handmatig"
_SENSOR = r"\b(cgm|mcg|scg|mgc)\b"
_SUSPENDED = r"suspen|unterbr|sospe|onderbr|paus"
_IN_UNITS = re.compile(r" (u|e|ie|ui|enh|yks)$")
_RANGE = re.compile(r"[^:\d]+: ?[-\d./]{8,10} - [-\d./]{8,10}")
# What stands for LOW and HIGH, in mg/dL and in mmol/L.
_BEYOND = {1: values.LOW, 0.1: values.LOW, 2001: values.HIGH, 111.1: values.HIGH}


def _has(*columns: int) -> bool:
    return ABSENT not in columns


class _Reader:
    """`read_row` is None for a table that is not Glooko's."""

    def __init__(self, header: Header) -> None:
        self.time = header.find(f"{words.TIME}|{words.DATE}", without=_DURATION)
        self.serial = header.find(words.SERIAL)
        self.type = header.find(words.INSULIN, _TYPE)
        self.level = next(iter(header.with_glucose_unit()), ABSENT)
        self.carbs = header.find(words.CARBS, r"\bg$")
        self.units = header.find(words.INSULIN, _DELIVERED, without=_PART)
        self.minutes = header.find(_DURATION)
        self.rate = header.find(r"^(rate|debit|tasa|velocita|snelheid|hastighet)\b")
        self.name, self.value = header.find(_NAME), header.find(_VALUE)
        self.servings = header.find("number of servings|anzahl")
        self.totals = [header.find(_TOTAL, part) for part in ("bolu?[os]", "basal")]
        if header.is_glooko and self.serial in (ABSENT, len(header.names) - 1):
            self._by_position(header)
        self.read_row = self._choose(header) or self._choose_by_hand(header) if self.time != ABSENT else None
        self.book: Logbook
        self.unit = values.MG_DL

    def _by_position(self, header: Header) -> None:
        width, last = len(header.names), len(header.names) - 1
        self.time = 0 if self.time == ABSENT else self.time
        if width == 7 and "%" in header.names[3]:
            self.type, self.minutes, self.rate, self.units, self.serial = 1, 2, 4, 5, last
        elif width == 9 and self.level == 2 and header.names[3].endswith("(g)"):
            self.type, self.carbs, self.units, self.serial = 1, 3, 5, last
        elif width == 8 and header.names[2].endswith("(g)"):
            self.name, self.carbs, self.servings = 1, 2, last
        elif width == 4 and "insul" in header.folded[last]:
            self.name, self.value, self.type = 1, 2, last
        elif width == 2 and header.names[1].endswith("(g)"):
            self.carbs = 1
        elif width == 5 and all(map(_IN_UNITS.search, header.folded[1:4])) and ABSENT in self.totals:
            self.totals, self.serial = [1, 3], last
        elif width in (3, 4) and self.level == 1:
            self.serial = last

    def _choose(self, header: Header) -> Callable[[Row], None] | None:
        width = len(header.names)
        if _has(self.type, self.minutes, self.rate):
            return self._basal
        if _has(self.type, self.units, self.carbs, self.level) and (header.is_glooko or _has(self.serial)):
            return self._bolus
        if _has(*self.totals, self.serial):
            return self._totals
        if (
            _has(self.level, self.serial)
            and (width == 4 or header.is_glooko)
            and header.find(_MANUAL) != ABSENT
        ):
            return self._meter
        is_sensor = words.says(_SENSOR, header.name(self.level))
        if _has(self.level, self.serial) and width == 3 and (is_sensor or header.is_glooko):
            return self._reading
        if _has(self.level, self.serial) and width == 4 and header.is_glooko and not is_sensor:
            return self._meter
        return None

    def _choose_by_hand(self, header: Header) -> Callable[[Row], None] | None:
        """Among the tables of what the wearer typed in, and the alarms."""
        width = len(header.names)
        if _has(self.name, self.value, self.type) and width == 4:
            return self._injection
        if _has(self.name, self.carbs, self.servings):
            return self._food
        if _has(self.name, self.minutes, header.find("intensit")) and width == 5:
            return self._exercise
        if _has(self.serial, header.find(words.ALERT)) and width == 3:
            return lambda row: self.book.skip("alarms")
        if _has(self.name, self.value, header.find("medi[ck]", _TYPE)):
            return lambda row: self.book.note(f"{row[self.name]} {row[self.value]}".strip())
        if header.is_glooko and width == 2 and _has(self.carbs):
            return self._food
        if header.is_glooko and width == 2 and _has(self.value):
            return lambda row: self.book.note(row[self.value])
        return None

    def _reading(self, row: Row) -> None:
        try:
            self.book.reading(*values.glucose(row[self.level], self.unit))
        except BadValue:
            if not (beyond := _BEYOND.get(values.number(row[self.level]))):
                raise
            self.book.reading(*beyond)

    def _meter(self, row: Row) -> None:
        if row[self.level] and values.number(row[self.level]) in _BEYOND:
            self.book.skip("fingersticks beyond the meter's range")
        else:
            self.book.fingerstick(row[self.level], self.unit)

    def _bolus(self, row: Row) -> None:
        self.book.source = row[self.serial]
        self.book.amount(records.CARBS, row[self.carbs])
        is_long = words.says(words.LONG_BY_NAME, row[self.type])
        self.book.amount(records.LONG_ACTING if is_long else records.BOLUS, row[self.units])

    def _basal(self, row: Row) -> None:
        book, rate = self.book, row[self.rate]
        minutes = values.minutes(row[self.minutes] or "0")
        if words.says(_SUSPENDED, row[self.type]):
            book.basal(Basal.DELIVERED, 0, minutes)
        elif minutes and (rate or row[self.units]):
            book.basal(Basal.DELIVERED, rate or values.number(row[self.units]) * 60 / minutes, minutes)
        elif values.is_amount(row[self.units]):  # a pen's dose has no rate and no length
            book.amount(records.LONG_ACTING, row[self.units])
        elif rate:  # still running at the time of the upload
            book.basal(Basal.TEMPORARY, rate, 24 * 60 * (not row[self.minutes]))
        else:
            book.skip("basal rows without a rate", is_dose=True)

    def _totals(self, row: Row) -> None:
        book = self.book
        bolus, basal = (row[column] for column in self.totals)
        # The last day's is stamped when the pump was read, and every other at an end of its day.
        is_whole = not 0 < book.local_s % DAY_S < DAY_S - 3600
        book.basal(Basal.DAY_TOTAL, basal or 0, 24 * 60 * is_whole)
        if values.is_amount(bolus):
            book.days_with_boluses.add(book.local_s // DAY_S)
        book.remark("daily totals are not doses; they only fill the gaps in a pump's basal")

    def _injection(self, row: Row) -> None:
        what = f"{row[self.type]} {row[self.name]}"
        is_long, is_rapid = words.says(words.LONG, what), words.says(words.RAPID, what)
        if is_long == is_rapid or words.says("mix|misch", what):
            self.book.skip(f"insulin of an unknown kind, {quoted(what.strip())}", is_dose=True)
        else:
            self.book.amount(records.LONG_ACTING if is_long else records.BOLUS, row[self.value])

    def _food(self, row: Row) -> None:
        self.book.amount(records.CARBS, row[self.carbs], 0, row[self.name])
        if row[self.servings] and values.number(row[self.servings]) != 1:
            self.book.remark("a food's carbs are read as written, and not multiplied by its servings")

    def _exercise(self, row: Row) -> None:
        self.book.amount(records.ACTIVITY, row[self.minutes], 0, row[self.name])


def is_title(cells: list[str]) -> bool:
    """Such as "Name:Ada Byron", "Date Range:2025-03-01 - 2025-03-14"."""
    filled = [cell for cell in cells if cell.strip()]
    return len(filled) > 1 and ":" in filled[0] and bool(_RANGE.fullmatch(filled[-1].strip()))


def matches(header: Header) -> bool:
    return len(header.names) <= 12 and _Reader(header).read_row is not None


def read(table: Table, book: Logbook) -> None:
    reader = _Reader(table.header)
    assert reader.read_row
    reader.book, book.may_be_empty = book, True
    if reader.level != ABSENT:
        reader.unit = book.unit(table, reader.level)
    doses = (reader.carbs, reader.units, reader.rate, reader.value if reader.type != ABSENT else ABSENT)
    book.read(table, table.column(reader.time), reader.read_row, doses=doses)
