"""Vigil's trace format, and any other table with a time column and a column for each quantity."""

import re

from vigil import records
from vigil_host.data import trace_format
from vigil_host.data.importers import times, values, words
from vigil_host.data.importers.logbook import Logbook
from vigil_host.data.importers.table import ABSENT, Header, Row, Table
from vigil_host.data.importers.values import BadValue, quoted
from vigil_host.errors import VigilError

_NOT_A_LEVEL = r"rate|trend|change|target|ziel|alert|alarm|keto|ceto|\bmin\b|unit[se]?$|type|forecast|ratio"
_NOT_A_MOMENT = r"zone|offset|duration|transmitter|elapsed|in range|source|type|mahlzeit"
_CLOCK = re.compile(r"\d\d?[:.]\d\d([:.]\d\d)?( ?[ap]\.? ?m\.?)?", re.IGNORECASE)


def is_trace(header: Header) -> bool:
    names = {name.lower() for name in header.names}
    return "time" in names and not names.isdisjoint(trace_format.COLUMNS[1:-1])


def matches(header: Header) -> bool:
    moments = _time_columns(header)
    found = {_glucose_column(header), header.named("note"), *_event_columns(header).values()}
    return bool(moments and found - {ABSENT, *moments})


def has_time(cells: list[str]) -> bool:
    return any(re.search(r"\d:\d\d", cell) and len(cell) < 40 for cell in cells)


def implied_header(above: list[str], cells: list[str]) -> Header | None:
    """Names for the columns of a row that holds one moment and one value, and nothing else."""
    if not 2 <= sum(map(bool, cells)) <= 3:
        return None
    names = [""] * len(cells)
    for column, cell in enumerate(cells):
        if times.any_stamp(cell):
            names[column] = "date"
        elif _CLOCK.fullmatch(cell) and ":" in cell:
            names[column] = "time"
        elif re.fullmatch(r"(?i)\d{1,3}([.,]\d+)?( ?m[a-z/]+)?|low|high", cell):
            unit = values.unit_in(above[column]) if column < len(above) else None
            names[column] = f"glucose {unit or ''}"
        elif cell:
            return None
    kinds = sorted(name.split()[0] for name in names if name)
    return Header(names) if kinds in (["date", "glucose"], ["date", "glucose", "time"]) else None


def _time_columns(header: Header) -> list[int]:
    found = header.all(f"{words.DATE}|{words.TIME}", without=_NOT_A_MOMENT)
    return [column for column in found if column not in header.with_glucose_unit()]


def _glucose_column(header: Header) -> int:
    others = f"{_NOT_A_LEVEL}|{words.FINGERSTICK}|{words.TIME}|a1c"
    with_unit = [column for column in header.with_glucose_unit() if column in header.all(without=others)]
    named = header.all(words.GLUCOSE, without=others)
    choices = (
        header.named("glucose_mg_dl", "glucose_mmol_l", "sensor_mg_dl"),
        *(column for column in named if words.says("sensor|cgm", header.names[column])),
        *(column for column in named if column in with_unit),
        *named,
        *with_unit,
        header.named("value", "reading", "level", "wert", "valeur", "valor", "valore", "waarde", "värde"),
    )
    return next((column for column in choices if column != ABSENT), ABSENT)


def _event_columns(header: Header) -> dict[int, int]:
    """By kind of event. Beside a trace's own names, no other name is guessed at."""
    exact = {kind: header.named(name) for kind, name in trace_format.EVENT_COLUMNS.items()}
    if is_trace(header):
        return exact
    derived = r"board|\b[ic]ob\b|ratio|active|total|type|sensitiv"
    basal = header.find("basal", r"rate|\b(u|ie) hr?\b", without=derived)
    guessed = {
        records.CARBS: header.find(words.CARBS, without=f"{derived}|{words.SERVINGS}"),
        records.BOLUS: header.find(words.INSULIN, without=f"{derived}|{words.LONG}"),
        records.BASAL: basal,
        records.LONG_ACTING: header.find(words.LONG, "insulin|acting", without=f"{derived}|rate"),
        records.FINGERSTICK: header.find(words.FINGERSTICK, without=f"{_NOT_A_LEVEL}|{words.TIME}|\\bid\\b"),
        records.HBA1C: header.find("a1c", without="mmol"),
    }
    return {kind: guessed.get(kind, ABSENT) if column == ABSENT else column for kind, column in exact.items()}


def moments(table: Table) -> tuple[list[str], list[int]]:
    """Each row's time, from one column or from a date and a time of day; and the columns used."""
    columns = _time_columns(table.header)
    columns.sort(key=lambda column: table.header.folded[column] != "time")
    clocks, dates = [], []
    for column in columns:
        sample = [row[column] for row in table.rows[:20] if row[column]]
        name = table.header.names[column]
        is_date = words.says(words.DATE, name) and not words.says(words.TIME, name)
        if not is_date and any(map(_CLOCK.fullmatch, sample)):  # 14.03.25 could be either
            clocks.append(column)
        elif any(stamp[0] % times.DAY_S for stamp in map(times.any_stamp, sample) if stamp):
            return table.column(column), [column]
        elif is_date or any(map(times.any_stamp, sample)):
            dates.append(column)
        elif sample:
            clocks.append(column)
    if not (dates and clocks):
        return table.column((dates or columns)[0]), (dates or columns)[:1]
    clocks.sort(key=lambda column: not any(_CLOCK.fullmatch(row[column]) for row in table.rows[:20]))
    pairs = zip(table.column(dates[0]), table.column(clocks[0]), strict=True)
    # A spreadsheet's date comes with midnight attached. Without its time of day, a date is not a moment.
    joined = [day and clock and f"{re.sub('[T ]00:00:00$', '', day)} {clock}" for day, clock in pairs]
    return joined, [dates[0], clocks[0]]


def _take_units_row(table: Table) -> None:
    """A row of units under the header continues it."""
    first = table.rows[0] if table.rows else None
    if not isinstance(first, list) or re.search(r"\d", "".join(first)):
        return
    if any(values.unit_in(cell) or words.fold(cell) in ("g", "u", "unit", "units") for cell in first):
        for column, cell in enumerate(first[:-1]):
            if values.unit_in(cell) and not values.unit_in(table.header.names[column]):
                table.header.names[column] += f" {cell}"
        del table.rows[0], table.numbers[0]


def _check_shape(table: Table, book: Logbook, glucose: int) -> None:
    person = table.header.named("id", "subject", "subject_id", "patient", "patient_id", "ptid", "participant")
    people = set(table.column(person)) - {""} if person != ABSENT else set()
    if 1 < len(people) <= len(table.rows) / 2:
        name = quoted(table.header.name(person))
        raise VigilError(f"{book.path}: column {name} names {len(people)} people; give one person's rows")
    if table.overflow and glucose != ABSENT:  # a value split at its decimal comma pushes the rest along
        for row, number in zip(table.rows, table.numbers, strict=True):
            if number in table.overflow and re.fullmatch(r"\d+,\d", f"{row[glucose]},{row[glucose + 1]}"):
                table.overflow[number].append(row[glucose + 1])


class _Reader:
    def __init__(self, table: Table, book: Logbook) -> None:
        header, self.book = table.header, book
        self.is_trace = is_trace(header)
        self.glucose = _glucose_column(header)
        self.events = {kind: column for kind, column in _event_columns(header).items() if column != ABSENT}
        self.note = header.named("note") if header.has("note") else header.find(words.NOTE)
        self.extras = {name: header.named(name) if self.is_trace else ABSENT for name in trace_format.EXTRAS}
        self.has_extras = set(self.extras.values()) != {ABSENT}
        units = header.named("unit", "units", "glucose unit", "einheit", "unité", "unidad")
        hints = [table.rows[0][units]] if table.rows else []
        self.unit = book.unit(table, self.glucose, *hints)
        self.units = units
        self.meter_unit = book.unit(table, self.events.get(records.FINGERSTICK, ABSENT), *hints)
        self.used = {self.glucose, self.note, units, *self.events.values(), *self.extras.values()}

    def _is_there(self, cell: str) -> bool:
        """Other tables mark an empty cell NA or null. In a trace that is a fault."""
        if self.is_trace or not values.is_missing(cell):
            return True
        self.book.skip("cells marked as missing")
        return False

    def read_row(self, row: Row) -> None:
        book = self.book
        flags, tag, label = self._read_extras(row) if self.has_extras else (0, "", "")
        for kind, column in self.events.items():
            if (cell := row[column]) and self._is_there(cell):
                if kind == records.FINGERSTICK:
                    book.fingerstick(cell, self.meter_unit)
                else:
                    book.amount(kind, cell, trace_format.tag_number(kind, tag), label)
        if row[self.note]:
            book.note(trace_format.unguard(row[self.note]))
        if (cell := row[self.glucose]) and self._is_there(cell):
            unit = row[self.units] and values.unit_in(row[self.units]) or self.unit
            mg_dl_x10, beyond = values.glucose(cell, unit)
            book.reading(mg_dl_x10, beyond | flags)

    def _read_extras(self, row: Row) -> tuple[int, str, str]:
        """The flags of the row's reading, and the tag and label of its event."""
        tag, label, status, alarm, shift = (row[self.extras[name]] for name in trace_format.EXTRAS)
        if shift and self.book.offset_s is None:
            self.book.offset_s = round(values.number(shift))
        try:
            if alarm:
                self.book.add(records.ALARM, *trace_format.alarm_numbers(alarm))
            return trace_format.status_flags(status), tag, trace_format.unguard(label)
        except ValueError:
            raise BadValue(f"{quoted(alarm or status)} is not a known alarm or sensor status") from None


def read(table: Table, book: Logbook) -> None:
    _take_units_row(table)
    reader = _Reader(table, book)
    _check_shape(table, book, reader.glucose)
    texts, columns = moments(table)
    book.read(table, texts, reader.read_row, time_name=table.header.name(columns[0]), is_strict=True)
    unread = [
        quoted(name)
        for column, name in enumerate(table.header.names)
        if column not in reader.used and column not in columns and any(row[column] for row in table.rows)
    ]
    if unread:
        book.remark(f"columns not read: {', '.join(unread[:8])}{', ...' if unread[8:] else ''}")
