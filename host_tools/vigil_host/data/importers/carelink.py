"""Medtronic CareLink: sections for the pump, the meter and the sensor, each under the same header."""

import re

from vigil import records
from vigil_host.data.importers import plain, values, words
from vigil_host.data.importers.logbook import Logbook
from vigil_host.data.importers.table import ABSENT, Header, Row, Table

_MARKER = re.compile(r"([^:]+): ?(\d+(?:[.,]\d+)?)? ?(.*)", re.DOTALL)
_MEAL = r"meal|mahlzeit|repas|comida|pasto|maaltijd|maltid"
_SENSOR = r"sensor|capteur"


def matches(header: Header) -> bool:
    is_medtronic = header.find(r"\bisig\b|\bbwz\b|bolus volume delivered") != ABSENT
    return is_medtronic and header.find(f"{words.DATE}|{words.TIME}") != ABSENT


class _Reader:
    def __init__(self, table: Table, book: Logbook) -> None:
        header, self.book = table.header, book
        levels = header.with_glucose_unit()
        self.sensor = header.find(_SENSOR, words.GLUCOSE, without=words.FINGERSTICK)
        if self.sensor == ABSENT and (isig := header.find(r"\bisig\b")) - 1 in levels:
            self.sensor = isig - 1
        self.meter = header.find("^bg reading|^bz messwert")
        self.calibration = header.find("^sensor calibration bg")
        self.basal = header.find("^basal ?rate")
        self.bolus = header.find("bolus volume delivered|abgegebene[sr]? bolus")
        self.source = header.find("bolus source")
        self.carbs = header.find("bwz carb input|kh eingabe", "gram")
        self.marker = header.find("event marker|ereignismarker")
        self.exception = header.find("sensor exception")
        self.other = {
            "alarms": header.find("^(alarm|alert)$"),
            "temporary basal settings": header.find("temp basal amount"),
            "carbohydrate in exchanges": header.find("bwz carb input", without="gram"),
            "calibrations, which repeat a fingerstick": self.calibration,
        }
        self.unit = book.unit(table, self.sensor)
        self.meter_unit = book.unit(table, self.meter, self.unit)

    def read_row(self, row: Row) -> None:
        book = self.book
        if row[self.source] == "CLOSED_LOOP_AUTO_INSULIN":
            book.skip("daily totals of automatic insulin")
            return
        before = len(book.entries)
        if row[self.sensor]:
            book.reading(*values.glucose(row[self.sensor], self.unit))
        elif beyond := re.search("BELOW|ABOVE", row[self.exception]):
            book.reading(*(values.LOW if beyond[0] == "BELOW" else values.HIGH))
        book.fingerstick(row[self.meter], self.meter_unit)
        book.amount(records.BASAL, row[self.basal])
        book.amount(records.BOLUS, row[self.bolus])
        book.amount(records.CARBS, row[self.carbs])
        if row[self.marker]:
            self._marker(row[self.marker])
        if len(book.entries) == before:
            reasons = (reason for reason, column in self.other.items() if row[column])
            book.skip(next(reasons, "device records with no reading, dose or meal"))

    def _marker(self, text: str) -> None:
        """Such as "Meal: 60,00grams"."""
        book = self.book
        match = _MARKER.fullmatch(text)
        name, amount, unit = match.groups("") if match else ("", "", "")
        if amount and words.says(words.INSULIN, name):
            book.amount(records.BOLUS, amount)
            book.remark("insulin markers do not say which insulin; all were read as rapid-acting")
        elif amount and words.says(_MEAL, name) and not words.says(words.SERVINGS, unit):
            book.amount(records.CARBS, amount)
        elif amount and words.says(words.ACTIVITY, name) and words.says("^(min|$)", unit) and ":" not in unit:
            book.amount(records.ACTIVITY, amount)
        else:
            book.note(text)


def read(table: Table, book: Logbook) -> None:
    book.read(table, plain.moments(table)[0], _Reader(table, book).read_row, untimed="rows without a time")
