"""The mySugr logbook. Its glucose comes from a meter, and in every language its columns keep their order."""

import re

from vigil import records
from vigil_host.data.importers import plain, times, values, words
from vigil_host.data.importers.logbook import Logbook
from vigil_host.data.importers.table import ABSENT, Header, Row, Table

# "Meal Carbohydrates (Bread units, Factor 12)": the grams in one of the wearer's units.
_FACTOR = r"[^\d ] (\d\d?)$"
_LEVEL_AT, _CARBS_AT = 3, 11


def _is_in_order(header: Header) -> bool:
    has_factor = len(header.names) > _CARBS_AT + 6 and re.search(_FACTOR, header.folded[_CARBS_AT])
    return bool(has_factor) and header.with_glucose_unit()[:1] == [_LEVEL_AT]


def matches(header: Header) -> bool:
    own = ("Basal Injection Units", "Basalinjektionseinheiten", "Insulin Injection Units (Pen)")
    return (header.has(*own) or _is_in_order(header)) and header.find(words.DATE) != ABSENT


class _Reader:
    def __init__(self, table: Table, book: Logbook) -> None:
        header, self.book = table.header, book
        is_in_order = _is_in_order(header)

        def column(at: int, *patterns: str) -> int:
            found = header.find(*patterns)
            return at if found == ABSENT and is_in_order else found

        self.level = column(_LEVEL_AT, "^blood (glucose|sugar)|^blutzucker")
        self.by_device = [column(4, r"\bpen$"), column(6, r"\bpumpe?$")]
        self.long = column(5, "^basal ?inje")
        self.by_reason = [column(7, " (meal|mahlzeit)$"), column(8, " (correction|korrektur)$")]
        self.temporary = column(9, "^temporary basal percentage")
        self.carbs = column(_CARBS_AT, words.CARBS)
        self.meal = column(12, "^meal descr|^mahlzeitbeschr")
        self.minutes = column(13, "^activity duration|^aktivitatsdauer")
        self.activity = column(15, "^activity descr|^aktivitatsbeschr")
        self.note = column(17, words.NOTE)
        self.hba1c = header.find("a1c")
        self.is_ifcc = "mmol" in header.name(self.hba1c).lower()
        carbs_name = words.fold(header.name(self.carbs))
        factor = re.search(_FACTOR, carbs_name)
        self.grams = int(factor[1]) if factor else int("gram" in carbs_name)
        self.unit = book.unit(table, self.level)

    def read_row(self, row: Row) -> None:
        book = self.book
        book.fingerstick(row[self.level], self.unit)
        # The same dose is given twice: by what delivered it, and split into meal and correction.
        sums = (sum(values.number(row[at] or "0") for at in way) for way in (self.by_device, self.by_reason))
        book.amount(records.BOLUS, max(sums))
        book.amount(records.LONG_ACTING, row[self.long])
        if row[self.temporary]:
            book.skip("temporary percentages of a basal rate that is not in the file", is_dose=True)
        if row[self.carbs] and self.grams:
            book.amount(records.CARBS, values.number(row[self.carbs]) * self.grams, 0, row[self.meal])
        elif values.is_amount(row[self.carbs]):
            book.servings(row[self.carbs], "servings of unknown size", row[self.meal])
        book.amount(records.ACTIVITY, row[self.minutes], 0, row[self.activity])
        if row[self.hba1c]:
            hba1c = values.number(row[self.hba1c])
            book.amount(records.HBA1C, hba1c / 10.929 + 2.15 if self.is_ifcc else hba1c)
        book.note(row[self.note])


def read(table: Table, book: Logbook) -> None:
    reader = _Reader(table, book)
    zones = table.column(table.header.find("^(time ?zone|zeitzone|fuseau|zona horaria|fuso|tijdzone)"))
    moments = [
        f"{moment} {zone}" if moment and times.fixed_zone(zone) else moment
        for moment, zone in zip(
            plain.moments(table, among=(0, 1) if _is_in_order(table.header) else ())[0], zones, strict=True
        )
    ]
    doses = (*reader.by_device, *reader.by_reason, reader.long, reader.carbs)
    book.read(table, moments, reader.read_row, doses=doses)
