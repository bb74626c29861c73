"""Vigil's trace format, and any other table with a time column and a column for each quantity."""

import re
from collections.abc import Sequence

from vigil import records
from vigil_host.data import trace_format
from vigil_host.data.importers import columns, labels, times, values, words
from vigil_host.data.importers.logbook import READING, Basal, Logbook
from vigil_host.data.importers.table import ABSENT, Header, Row, Table
from vigil_host.data.importers.values import BadValue, quoted
from vigil_host.errors import VigilError

_NOT_A_MOMENT = r"zone|offset|duration|transmitter|elapsed|in range|source|type|mahlzeit"
_OTHER_MOMENT = r"\bend|creat|updat|modif|upload|sync|receiv|export|insert"
_METER = rf"{words.FINGERSTICK}|^(manual|bgm?|blood)$"
_CLOCK = re.compile(r"\d\d?[:.]\d\d([:.]\d\d)?( ?[ap]\.? ?m\.?)?", re.IGNORECASE)


def is_trace(header: Header) -> bool:
    return columns.is_trace(header)


def matches(header: Header) -> bool:
    moments = _time_columns(header)
    found = {
        *columns.glucose_columns(header),
        *columns.dose_columns(header),
        *columns.plain_events(header).values(),
    }
    return bool(moments and (found | {header.named("note")}) - {ABSENT, *moments})


def has_times(header: Header) -> bool:
    return bool(_time_columns(header))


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


def moments(table: Table, among: Sequence[int] = ()) -> tuple[list[str], list[int]]:
    """Each row's time, from one column or from a date and a time of day; and the columns used."""
    found = list(among) or _time_columns(table.header)
    found.sort(key=lambda column: table.header.folded[column] != "time")
    clocks, dates = [], []
    offsets: dict[int, int | None] = {}  # of the columns that hold whole moments
    for column in found:
        sample = [row[column] for row in table.rows[:20] if row[column]]
        name = table.header.names[column]
        is_date = words.says(words.DATE, name) and not words.says(words.TIME, name)
        stamps = list(filter(None, map(times.any_stamp, sample)))
        if not is_date and any(map(_CLOCK.fullmatch, sample)):  # 14.03.25 could be either
            clocks.append(column)
        elif any(stamp[0] % times.DAY_S for stamp in stamps):
            offsets[column] = stamps[0][1]
        elif is_date or stamps:
            dates.append(column)
        elif sample:
            clocks.append(column)
    if offsets:
        return _best_moments(table, offsets)
    if not (dates and clocks):
        return table.column((dates or found)[0]), (dates or found)[:1]
    dates.sort(key=lambda column: not any(row[column] for row in table.rows[:20]))
    clocks.sort(key=lambda column: not any(_CLOCK.fullmatch(row[column]) for row in table.rows[:20]))
    return list(map(times.joined, table.column(dates[0]), table.column(clocks[0]))), [dates[0], clocks[0]]


def _best_moments(table: Table, offsets: dict[int, int | None]) -> tuple[list[str], list[int]]:
    """A time with an offset beats one in UTC, and that a bare one, which may still show the offset."""
    first = next(iter(offsets))
    if is_trace(table.header):
        return table.column(first), [first]
    # The end of something, or the time of its upload, is another moment and not a better spelling.
    alike = [at for at in offsets if at == first or not words.says(_OTHER_MOMENT, table.header.names[at])]
    best = max(alike, key=lambda column: (bool(offsets[column]), offsets[column] is not None))
    local = next((column for column in alike if offsets[column] is None), ABSENT)
    if offsets[best] == 0 and local != ABSENT:
        return list(map(times.with_offset, table.column(best), table.column(local))), [best, local]
    return table.column(best), [best]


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


def _device_kind(table: Table, glucose: int) -> int:
    """The column that tells a sensor's values from a meter's, where one column holds both."""
    for column in table.header.all(f"{columns.KIND_OF_ROW}|source|device|method"):
        names = {row[column] for row in table.rows if row[glucose]}
        meters = {name for name in names if words.says(_METER, name)}
        if meters and any(words.says(f"{columns.SENSOR}|cbg|libre|dexcom", name) for name in names - meters):
            return column
    return ABSENT


class _Reader:
    def __init__(self, table: Table, book: Logbook, roles: dict[int, list[int]]) -> None:
        header, self.book = table.header, book
        self.is_trace = is_trace(header)
        self.glucose = roles.get(READING, [ABSENT])[0]
        self.events = {kind: roles[kind] for kind in trace_format.EVENT_COLUMNS if kind in roles}
        self.note = header.named("note") if header.has("note") else header.find(words.NOTE)
        self.extras = {name: header.named(name) if self.is_trace else ABSENT for name in trace_format.EXTRAS}
        self.has_extras = set(self.extras.values()) != {ABSENT}
        self.left_out = header.named(trace_format.LEFT_OUT) if self.is_trace else ABSENT
        self.time_lost = header.named(trace_format.TIME_LOST) if self.is_trace else ABSENT
        self.source = header.find(r"^(source|device|upload|serial)( ?(id|name|number))?$")
        self.minutes = (
            header.find("duration", r"\bmin") if records.BASAL in roles and not self.is_trace else ABSENT
        )
        self.has_rates = records.BASAL in roles
        self.labels = [] if self.is_trace else [*header.all(columns.KIND_OF_ROW), self.note]
        self.device_kind = ABSENT if self.is_trace else _device_kind(table, self.glucose)
        self.units = header.named("unit", "units", "glucose unit", "einheit", "unité", "unidad")
        hints = [table.rows[0][self.units]] if table.rows else []
        self.unit = book.unit(table, self.glucose, *hints)
        self.meter_units = {at: book.unit(table, at, *hints) for at in roles.get(records.FINGERSTICK, ())}
        self.used = {self.glucose, self.note, self.units, self.left_out, self.minutes, *self.extras.values()}
        self.used.update((self.time_lost, self.device_kind), *self.events.values())

    def _is_there(self, cell: str) -> bool:
        """Other tables mark an empty cell NA or null. In a trace that is a fault."""
        if self.is_trace or not values.is_missing(cell):
            return True
        self.book.skip("cells marked as missing")
        return False

    def read_row(self, row: Row) -> None:
        book = self.book
        flags, tag, label = self._read_extras(row) if self.has_extras else (0, "", "")
        book.source = None if self.is_trace else row[self.source]
        for kind, found in self.events.items():
            filled = [column for column in found if row[column] and self._is_there(row[column])]
            if not filled:
                continue
            if kind == records.FINGERSTICK:
                for column in filled:
                    book.fingerstick(row[column], self.meter_units[column])
                continue
            amount = sum(values.number(row[column]) for column in filled) if filled[1:] else row[filled[0]]
            if kind == records.BASAL and row[self.minutes]:
                book.basal(Basal.DELIVERED, amount, values.minutes(row[self.minutes]))
            elif kind == records.BOLUS and self.labels:
                labels.add_injection(book, amount, *(row[column] for column in self.labels))
            else:
                book.amount(kind, amount, trace_format.tag_number(kind, tag), label)
        if not (self.is_trace or self.has_rates) and any(row[at] == "Temp Basal" for at in self.labels):
            book.skip("temporary basals without their rate", is_dose=True)
        if row[self.time_lost]:
            lost_s = min(max(round(values.number(row[self.time_lost])), 0), 10**9)
            book.add(records.TIME_DOUBT, lost_s, records.TIME_LOST)
        if row[self.left_out]:
            book.leave_out(trace_format.unguard(row[self.left_out]))
        if row[self.note]:
            book.note(trace_format.unguard(row[self.note]))
        if (cell := row[self.glucose]) and self._is_there(cell):
            unit = row[self.units] and values.unit_in(row[self.units]) or self.unit
            if row[self.device_kind] and words.says(_METER, row[self.device_kind]):
                book.fingerstick(cell, unit)
            else:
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
    _check_shape(table, book, next(iter(columns.glucose_columns(table.header)), ABSENT))
    texts, timed = moments(table)
    roles = columns.roles(table, book, texts, timed)
    reader = _Reader(table, book, roles)
    doses = [column for kind in columns.DOSES for column in roles.get(kind, ())]
    book.read(
        table, texts, reader.read_row, time_name=table.header.name(timed[0]), is_strict=True, doses=doses
    )
    unread = [
        quoted(name)
        for column, name in enumerate(table.header.names)
        if column not in reader.used and column not in timed and any(row[column] for row in table.rows)
    ]
    if unread:
        book.remark(f"columns not read: {', '.join(unread[:8])}{', ...' if unread[8:] else ''}")
