"""Medtronic CareLink, from Paradigm to 780G: sections for the pump, the meter and the sensor."""

import re
from itertools import pairwise

from vigil import records
from vigil_host.data.importers import columns, plain, values, words
from vigil_host.data.importers.logbook import Basal, Entry, Logbook
from vigil_host.data.importers.table import ABSENT, Header, Row, Table
from vigil_host.data.importers.times import DAY_S

_MARKER = re.compile(r"([^:]+): ?(\d+(?:[.,]\d+)?)? ?(.*)", re.DOTALL)
_RAW_RATE = re.compile(r"\bRATE=(\d+(?:[.,]\d+)?)")
_MEAL = r"meal|mahlzeit|repas|comida|pasto|maaltijd|maltid"
_SENSOR = r"sensor|capteur"
_PERCENT = r"percent|prozent|pourcent|porcent|procent"
_GRAMS = r"gram|\bg$"
_OWN_NAMES = (
    r"^(bwz|bolus volume|basal ?rate|temp basal|prime|bg reading|bz messwert|sensor ?(gl|[ck]al))|capteur|"
    r"abgegebene|kh eingabe|daily insulin"
)
_LEAST_WIDTH, _PARADIGM_WIDTH = 20, 39
_SAME_STICK_S = 900  # a meter's value is logged again when it is accepted, and when it calibrates
_SAME_BOLUS_S, _SAME_MEAL_S = 60, 300
_LONGEST_BOLUS_S = 1200  # 25 U at the standard speed


def matches(header: Header) -> bool:
    is_medtronic = header.find(r"\bisig\b|\bbwz\b|bolus volume delivered") != ABSENT
    if not is_medtronic or header.find(f"{words.DATE}|{words.TIME}") == ABSENT:
        return False
    if len(header.names) >= _LEAST_WIDTH or header.has("Bolus Source"):
        return True
    # Research tables borrow a name or two from CareLink, and call the rest what they like.
    amounts = {*columns.glucose_columns(header), *columns.dose_columns(header)}
    return amounts <= set(header.all(_OWN_NAMES))


class _Reader:
    def __init__(self, table: Table, book: Logbook) -> None:
        header, self.book = table.header, book
        levels = header.with_glucose_unit()
        self.sensor = header.find(_SENSOR, words.GLUCOSE, without=words.FINGERSTICK)
        if self.sensor == ABSENT and (isig := header.find(r"\bisig\b")) - 1 in levels:
            self.sensor = isig - 1
        self.meter = header.find("^bg reading|^bz messwert")
        self.calibration = header.find("^sensor calibration bg|sensorkalibrierung")
        self.basal = header.find("^basal ?rate")
        self.temporary = header.find("^temp basal amount")
        self.temporary_type = header.find("^temp basal type")
        self.temporary_time = header.find("^temp basal duration")
        self.suspend = header.named("suspend")
        self.bolus = header.find("bolus volume delivered|abgegebene[sr]? bolus")
        self.bolus_type = header.named("bolus type")
        self.selected = header.find("bolus volume selected")
        self.bolus_time = header.find("bolus duration")
        self.bolus_number = header.named("bolus number")
        self.day_total = header.find("^daily insulin total|^tages gesamtinsulin")
        self.source = header.find("bolus source")
        self.carbs = header.find("bwz carb input|kh eingabe", _GRAMS)
        self.exchanges = header.find("bwz carb input|kh eingabe", without=_GRAMS)
        self.marker = header.find("event marker|ereignismarker")
        self.exception = header.find("sensor exception")
        self.raw_type = header.named("raw type")
        self.raw = header.named("raw values")
        self.alarm = header.find("^(alarm|alert)$")
        is_wide = len(header.names) >= _PARADIGM_WIDTH
        # A 640G has its sensor in the same place, and its meter one column earlier.
        if header.find(r"\bisig\b") == 31 and self.sensor == 30 and is_wide and 4 not in levels:
            self._as_paradigm(header)
        self.unit = book.unit(table, self.sensor)
        self.meter_unit = book.unit(table, self.meter, self.unit)
        self.sticks: list[Entry] = []
        self.status = header.named("bwz status")
        self.meals: list[tuple[Entry, bool]] = []  # and whether the wizard was left without a bolus
        self.dual: Entry | None = None
        self.boluses: set[tuple[int, str, float]] = set()  # when, which type, units
        # When a bolus was logged, how long it could still run, and its number and type.
        self.progress: list[tuple[int, int, tuple[str, str]]] = []
        self.day_totals: dict[int, float] = {}  # of all insulin
        self.has_schedule = False
        self.last_s = 0
        if self.bolus == ABSENT and any(
            any(table.column(at)) for at in header.all(words.INSULIN, r"\b(u|ie)$")
        ):
            book.leave_out("CareLink's column of delivered boluses was not found; export it in English")

    def _as_paradigm(self, header: Header) -> None:
        """Its headers are translated, and its columns keep their order."""
        self.meter, self.temporary, self.temporary_type, self.temporary_time = 5, 7, 8, 9
        self.bolus_type, self.bolus, self.suspend, self.calibration = 10, 12, 16, 29
        self.day_total, self.raw_type, self.raw = 32, 33, 34
        self.carbs, self.exchanges = (23, ABSENT) if re.search(_GRAMS, header.folded[23]) else (ABSENT, 23)

    def read_row(self, row: Row) -> None:
        book = self.book
        before, self.last_s = len(book.entries), max(self.last_s, book.local_s)
        if row[self.sensor]:
            book.reading(*values.glucose(row[self.sensor], self.unit))
        elif beyond := re.search("BELOW|ABOVE", row[self.exception]):
            book.reading(*(values.LOW if beyond[0] == "BELOW" else values.HIGH))
        # A Paradigm logs a value that was typed in only as a calibration.
        is_typed = self.raw_type != ABSENT and row[self.raw_type] != "SensorCalBG"
        book.fingerstick(row[self.meter] or row[self.calibration] * is_typed, self.meter_unit)
        self.sticks += (entry for entry in book.entries[before:] if entry.kind == records.FINGERSTICK)
        self._basal(row)
        has_bolus = self._bolus(row)
        count = len(book.entries)
        book.amount(records.CARBS, row[self.carbs])
        if values.is_amount(row[self.exchanges]):
            book.servings(row[self.exchanges], "exchanges")
        if len(book.entries) > count:
            self.meals.append((book.entries[-1], words.says("^not delivered", row[self.status])))
        if row[self.marker]:
            self._marker(row[self.marker])
        elif len(book.entries) == before and not (has_bolus or values.is_amount(row[self.exchanges])):
            reason = "calibrations, which repeat a fingerstick" if row[self.calibration] else ""
            book.skip(
                "alarms" if row[self.alarm] else reason or "device records with no reading, dose or meal"
            )

    def _basal(self, row: Row) -> None:
        book = self.book
        book.basal(Basal.SCHEDULED, row[self.basal])
        if row[self.day_total]:
            self.day_totals[book.local_s // DAY_S] = values.number(row[self.day_total])
        self.has_schedule |= bool(row[self.basal]) or row[self.raw_type] == "BasalProfileStart"
        if row[self.raw_type] == "BasalProfileStart":
            if not (rate := _RAW_RATE.search(row[self.raw])):
                book.leave_out("changes of the basal schedule without their rate")
                return
            book.basal(Basal.SCHEDULED, rate[1])
        if row[self.temporary]:
            is_percent = words.says(_PERCENT, f"{row[self.temporary_type]} {row[self.raw_type]}")
            minutes = values.minutes(row[self.temporary_time] or "0")
            book.basal(Basal.PERCENT if is_percent else Basal.TEMPORARY, row[self.temporary], minutes)
        if row[self.suspend]:
            state = re.search(r"\bENABLE=(\w+)", row[self.raw])
            is_resumed = words.says("normal|resum|fortsetz", f"{row[self.suspend]} {state and state[1]}")
            book.basal(Basal.RESUMED if is_resumed else Basal.SUSPENDED, 0)

    def _bolus(self, row: Row) -> bool:
        book, units, source = self.book, row[self.bolus], row[self.source].upper()
        if row[self.bolus_number] and (units or row[self.selected]):
            lasts_s = (
                0 if units else round(60 * values.minutes(row[self.bolus_time] or "0")) + _LONGEST_BOLUS_S
            )
            self.progress.append((book.local_s, lasts_s, (row[self.bolus_number], row[self.bolus_type])))
        if not units:
            return False
        if source.endswith("_AUTO_INSULIN"):
            book.basal(Basal.DAY_TOTAL, units)
        elif source.endswith(("_MICRO_BOLUS", "_AUTO_BASAL")):
            book.basal(Basal.MICRO_BOLUS, units)
        elif (bolus := (book.local_s, row[self.bolus_type], values.number(units))) in self.boluses:
            book.skip("exact repeats")  # of uploads that overlap
        elif values.number(units):
            book.amount(records.BOLUS, units)
            self.boluses.add(bolus)
            if words.says("square|verzog|verlang", row[self.bolus_type]):
                book.remark("an extended bolus is read as given all at the time of its row")
            if words.says("dual", row[self.bolus_type]):
                self._join_parts()
        return True

    def _join_parts(self) -> None:
        """The halves of a dual bolus can be equal and logged together, and are still not a repeat."""
        part, other = self.book.entries[-1], self.dual
        if other and abs(other.local_s - part.local_s) < _SAME_BOLUS_S:
            other.value += self.book.entries.pop().value
            self.dual = None
        else:
            self.dual = part

    def _marker(self, text: str) -> None:
        """Such as "Meal: 60,00grams"."""
        book = self.book
        match = _MARKER.fullmatch(text)
        name, amount, unit = match.groups("") if match else ("", "", "")
        if amount and words.says(words.INSULIN, name):
            book.amount(records.BOLUS, amount)
            book.remark("insulin markers do not say which insulin; all were read as rapid-acting")
        elif amount and words.says(_MEAL, name) and words.says(words.SERVINGS, unit):
            book.note(text)
            book.servings(amount, "exchanges")
        elif amount and words.says(_MEAL, name):
            book.amount(records.CARBS, amount)
        elif amount and words.says(words.ACTIVITY, name) and words.says("^(min|$)", unit) and ":" not in unit:
            book.amount(records.ACTIVITY, amount)
        elif not words.says("^(start|end) of the day$", text):
            book.note(text)

    def check_running(self) -> None:
        """A bolus has a row when it begins, and one with what was delivered only when it ends."""
        ended_s = {which: time_s for time_s, lasts_s, which in sorted(self.progress) if not lasts_s}
        for time_s, lasts_s, which in self.progress:
            if time_s + lasts_s > self.last_s and ended_s.get(which, 0) < time_s:
                self.book.leave_out("a bolus that was still being given when the pump's records end")

    def basal_from_totals(self) -> None:
        """Paradigms before the 523 log no rates. Their basal is what the boluses leave of a day's total."""
        if self.has_schedule:
            return
        left_u = dict(self.day_totals)
        for time_s, _, units in self.boluses:
            if time_s // DAY_S in left_u:
                left_u[time_s // DAY_S] -= units
        for day, units in left_u.items():
            self.book.local_s = day * DAY_S
            try:
                self.book.basal(Basal.DAY_TOTAL, round(units, 3), 24 * 60)
            except values.BadValue:
                self.book.skip("daily totals that do not fit their day's boluses")

    def drop_echoes(self) -> None:
        first_s: dict[int, int] = {}
        echoes = set()
        for stick in sorted(self.sticks, key=lambda stick: stick.local_s):
            if stick.value in first_s and stick.local_s - first_s[stick.value] <= _SAME_STICK_S:
                echoes.add(id(stick))
                self.book.skip("fingersticks that are logged again")
            else:
                first_s[stick.value] = stick.local_s
        meals = sorted(self.meals, key=lambda meal: meal[0].local_s)
        for (meal, is_abandoned), (later, _) in pairwise(meals):
            if is_abandoned and later.value == meal.value and later.local_s - meal.local_s <= _SAME_MEAL_S:
                echoes.add(id(meal))
                self.book.skip("meals that were entered again, after the wizard was left")
        self.book.entries[:] = [entry for entry in self.book.entries if id(entry) not in echoes]


def read(table: Table, book: Logbook) -> None:
    reader = _Reader(table, book)
    doses = (reader.bolus, reader.carbs, reader.basal, reader.temporary)
    book.read(table, plain.moments(table)[0], reader.read_row, untimed="rows without a time", doses=doses)
    reader.check_running()
    reader.basal_from_totals()
    reader.drop_echoes()
