"""Abbott's LibreView, and the older FreeStyle Libre desktop export.

A row is read by the columns it fills and not by its record type, whose numbers have changed over the years.
"""

from vigil import records
from vigil_host.data.importers import values, words
from vigil_host.data.importers.logbook import READING, SCAN, Logbook
from vigil_host.data.importers.table import ABSENT, Header, Row, Table

_HISTORIC = r"histor|verlauf|storico"
_SCAN = r"scan|skann|escane|leida|numeris|lettura|digitaliz"
_NO_AMOUNT = (
    r"non numer|nicht numer|n[oa]o? numer|niet numer|i[ck]ke numer|s(ans|in|enza) valo?[eu]*re? numer"
)
_KETONE = r"[kc]h?eto"
_RECORD_TYPE = r"record type|aufzeichnungstyp|enregistrement|registr|gegevenstype|posttyp"


def _in_order(header: Header) -> tuple[int, int] | None:
    """The columns of historic and strip glucose, if the header has LibreView's shape, in any language."""
    levels = header.with_glucose_unit()
    if levels and words.says(f"{_KETONE}|{_SCAN}|{words.FINGERSTICK}", header.names[levels[0]]):
        return None
    if (
        len(levels) >= 3
        and levels[0] >= 2
        and levels[1] == levels[0] + 1
        and levels[2] - levels[0] in (10, 11)
    ):
        return levels[0], levels[2]
    return None


def matches(header: Header) -> bool:
    named = header.find(_HISTORIC, words.GLUCOSE) != ABSENT and header.find(words.TIME) != ABSENT
    return bool(_in_order(header)) or (named and header.find(f"{_RECORD_TYPE}|{_SCAN}") != ABSENT)


class _Reader:
    def __init__(self, table: Table, book: Logbook) -> None:
        header, self.book = table.header, book
        if found := _in_order(header):
            self._by_position(header, *found)
        else:
            self._by_name(header)
        self.unit = book.unit(table, self.historic)

    def _by_position(self, header: Header, historic: int, strip: int) -> None:
        self.time = next((column for column in header.all(words.TIME) if column < historic), historic - 2)
        self.historic, self.scan = historic, historic + 1
        self.rapid, self.grams, self.servings = historic + 3, historic + 5, historic + 6
        self.serving_g = historic + 7 if strip - historic == 11 else ABSENT
        if words.says(words.SERVINGS, header.names[self.grams]):
            self.grams, self.servings = self.servings, self.grams
        self.long, self.notes, self.strip = strip - 2, strip - 1, strip
        self.no_amount = [historic + 2, historic + 4, strip - 3]
        self.calculator = list(range(strip + 2, min(strip + 5, len(header.names))))

    def _by_name(self, header: Header) -> None:
        self.time = header.find(words.TIME, without=r"insulin|previous|updated|anterior|actualiz")
        self.historic = header.find(_HISTORIC, words.GLUCOSE)
        self.scan = header.find(_SCAN, words.GLUCOSE)
        self.rapid = header.find(words.INSULIN, words.RAPID, without=_NO_AMOUNT)
        self.grams = header.find(words.CARBS, without=f"{_NO_AMOUNT}|{words.SERVINGS}")
        self.servings = header.find(words.CARBS, words.SERVINGS, without="gram")
        self.serving_g = header.find(words.SERVINGS, "gram")
        self.long = header.find(words.INSULIN, words.LONG, without=_NO_AMOUNT)
        self.notes = header.find(words.NOTE)
        self.strip = header.find(words.FINGERSTICK, words.GLUCOSE, without=_KETONE)
        self.no_amount = header.all(_NO_AMOUNT)
        self.calculator = header.all(words.INSULIN, without=f"{_NO_AMOUNT}|{words.RAPID}|{words.LONG}")

    def read_row(self, row: Row) -> None:
        book = self.book
        before = len(book.entries)
        for column, kind in ((self.historic, READING), (self.scan, SCAN)):
            if row[column]:
                book.reading(*values.glucose(row[column], self.unit), kind)
        book.fingerstick(row[self.strip], self.unit)
        # The dose calculator's meal, correction and change add up to the dose, where that is not given.
        parts = (values.number(row[column]) for column in self.calculator if row[column])
        book.amount(records.BOLUS, row[self.rapid] or sum(parts))
        book.amount(records.LONG_ACTING, row[self.long])
        if row[self.grams]:
            book.amount(records.CARBS, row[self.grams])
        elif row[self.servings] and row[self.serving_g]:
            book.amount(records.CARBS, values.number(row[self.servings]) * values.number(row[self.serving_g]))
        elif row[self.servings]:
            book.servings(row[self.servings], "servings of unknown size")
        book.note(row[self.notes])
        if len(book.entries) == before and not row[self.servings]:
            is_marked = any(row[column] for column in self.no_amount)
            book.skip(
                "food or insulin without an amount" if is_marked else "ketones, alarms and empty records",
                is_dose=is_marked,
            )


def read(table: Table, book: Logbook) -> None:
    reader = _Reader(table, book)
    doses = (reader.rapid, reader.long, reader.grams, reader.servings, *reader.calculator)
    book.read(table, table.column(reader.time), reader.read_row, untimed="rows without a time", doses=doses)
