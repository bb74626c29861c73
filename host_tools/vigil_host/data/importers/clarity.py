"""Dexcom Clarity. In every language the columns keep their order, and their units in brackets."""

from collections import Counter

from vigil import records
from vigil_host.data.importers import values, words
from vigil_host.data.importers.logbook import READING, Logbook
from vigil_host.data.importers.table import ABSENT, Header, Row, Table
from vigil_host.data.importers.values import BadValue, quoted

# Where the columns stand, counted from that of glucose.
_TIME, _TYPE, _SUBTYPE, _INSULIN, _CARBS, _DURATION = -6, -5, -4, 1, 2, 3
_EVENT = r"event|ereignis|evenement|handelse|hendelse|haendelse|gebeurtenis|tapahtuma|zdarzen|udalost"
_SUB = r"sub|sous|sotto|under|unter|\bala|pod"
_CLOCK = r"(hh|tt|чч) (mm|мм) (ss|сс)"


def _is_in_order(header: Header) -> bool:
    levels = header.with_glucose_unit()
    if len(levels) != 1 or not -_TIME <= levels[0] < len(header.names) - _DURATION:
        return False
    return all(header.names[levels[0] + at].count(":") == 2 for at in (_TIME, _DURATION))


def _time_column(header: Header) -> int:
    found = header.find(r"^(\w+ ){1,5}\w{4} \w\w \w+ \w\w \w\w$")  # a name, then YYYY-MM-DDThh:mm:ss
    return header.find("timestamp|zeitstempel") if found == ABSENT else found


def matches(header: Header) -> bool:
    found = (_time_column(header), header.find(_EVENT), header.find(words.GLUCOSE))
    if header.find(_EVENT, _SUB) == ABSENT and header.find("transmitter|source device") == ABSENT:
        return _is_in_order(header)  # a diary may have a column of events too
    return _is_in_order(header) or (ABSENT not in found and header.find(words.GLUCOSE, "^[^ ]* ") != ABSENT)


class _Reader:
    def __init__(self, table: Table, book: Logbook) -> None:
        header, self.book = table.header, book
        self.glucose = next(iter(header.with_glucose_unit()), header.find(words.GLUCOSE, without="min$"))
        if _is_in_order(header):
            columns = [self.glucose + at for at in (_TIME, _TYPE, _SUBTYPE, _INSULIN, _CARBS, _DURATION)]
        else:
            time = _time_column(header)
            columns = [
                time,
                header.find(_EVENT, without=_SUB),
                header.find(_EVENT, _SUB),
                header.find(words.INSULIN),
                header.find(words.CARBS),
                next((column for column in header.all(_CLOCK) if column != time), ABSENT),
            ]
        self.time, self.type, self.subtype, self.insulin, self.carbs, self.duration = columns
        self.unit = book.unit(table, self.glucose)
        # Some languages translate EGV, but the sensor's readings always outnumber the rest.
        types = Counter(
            words.fold(row[self.type]) for row in table.rows if row[self.time] and row[self.glucose]
        )
        others = f"{words.FINGERSTICK}|{words.ALERT}"
        likely = (name for name, _ in types.most_common() if not words.says(others, name))
        self.sensor_type = "egv" if "egv" in types else next(likely, "egv")

    def read_row(self, row: Row) -> None:
        book, kind, subtype = self.book, row[self.type], row[self.subtype]
        if words.fold(kind) == self.sensor_type:
            self._reading(row[self.glucose] or subtype, subtype)
        elif words.says(words.ALERT, kind):
            book.skip("alerts")
        elif row[self.glucose] and (words.says(words.FINGERSTICK, kind) or not subtype):
            book.fingerstick(row[self.glucose], self.unit)
        elif row[self.insulin]:
            if words.says(words.LONG, subtype):
                book.amount(records.LONG_ACTING, row[self.insulin])
            elif not subtype or words.says(words.RAPID, subtype):
                book.amount(records.BOLUS, row[self.insulin])
            else:
                book.skip(f"insulin of an unknown kind, {quoted(subtype)}", is_dose=True)
        elif row[self.carbs]:
            book.amount(records.CARBS, row[self.carbs])
        elif row[self.duration] and not row[self.glucose]:
            book.amount(records.ACTIVITY, values.minutes(row[self.duration]), 0, f"{kind} {subtype}".strip())
        elif subtype and not row[self.glucose]:
            book.note(f"{kind}: {subtype}")
        else:
            book.skip(f"rows of type {quoted(kind)}")

    def _reading(self, cell: str, subtype: str) -> None:
        book = self.book
        if not cell:
            book.skip("readings without a value")
            return
        try:
            book.reading(*values.glucose(cell, self.unit))
        except BadValue:
            # Low and High stand in both columns. In an unknown language, the reading before tells which.
            before = next((entry for entry in book.entries[:-5:-1] if entry.kind == READING), None)
            is_near = before and abs(book.local_s - before.local_s) <= 900
            if cell != subtype or not before or not is_near or 800 < before.value < 3200:
                raise
            is_low = before.value <= 800
            book.reading(*(values.LOW if is_low else values.HIGH))
            book.remark(
                f"{quoted(cell)} was read as {'LOW' if is_low else 'HIGH'}, from the readings beside it"
            )


def read(table: Table, book: Logbook) -> None:
    reader = _Reader(table, book)
    doses = (reader.insulin, reader.carbs)
    untimed = "rows without a time (patient, device and alert settings)"
    book.read(table, table.column(reader.time), reader.read_row, untimed=untimed, doses=doses)
