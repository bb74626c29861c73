"""What a layout writes into: checked entries on the file's own clock, and an account of what was left out."""

import math
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import tzinfo
from enum import IntEnum
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from vigil import records
from vigil_host.data.importers import times, values, words
from vigil_host.data.importers.options import Options, Question
from vigil_host.data.importers.table import ABSENT, Row, Table
from vigil_host.data.importers.values import BadValue
from vigil_host.data.trace_format import EVENT_COLUMNS, SCALES
from vigil_host.errors import VigilError

# Entry.kind, beside the kinds of event. A scan is a reading taken on demand, between the regular ones.
READING, SCAN = 0, -1

_LONGEST_NOTE = 100_000
_MOST_REASONS = 20
_UNREADABLE = "rows that cannot be read"
_TOTAL = r"^(grand )?(totals?|sum|summe|gesamt|totaal|totale)$"
_FEW_ROWS = 200_000  # a longer table is cut to the period that is needed
_MOST_MICRO_MU = 2000
_MOST_BASAL = 1_000_000  # thousandths of a per cent, or of the units in a day


class Basal(IntEnum):
    """Entry.tag of a basal record, and what its value means. `basal.py` makes plain rates of them."""

    SCHEDULED = 0  # a rate, until the next
    TEMPORARY = 1  # a rate in place of that, for `lasts_s` or until the next temporary one
    PERCENT = 2  # the same, in thousandths of a per cent of the schedule
    DELIVERED = 3  # a rate that is known to have run for `lasts_s`
    MICRO_BOLUS = 4  # an amount that an automated pump gave in place of a rate
    DAY_TOTAL = 5  # the sum of those over a calendar day; a whole one if it has `lasts_s`
    SUSPENDED = 6
    RESUMED = 7
    HOUR_TOTAL = 8  # what one pump delivered in the hour from then


class Schedule(NamedTuple):
    from_s: int  # UTC
    zone: tzinfo | None
    rates: list[tuple[int, int]]  # (seconds into the day, milliunits an hour), in order
    lasts_s: int = 0  # if it is temporary


@dataclass(slots=True)
class Entry:
    local_s: int
    offset_s: int | None  # from UTC; or, in a logbook that is not anchored, from where its clock began
    kind: int
    value: int
    tag: int = 0  # of a reading, its flags
    text: str = ""  # of a reading, its time as given
    knows_zone: bool = True  # False if the time is in UTC only because the wearer's zone is not recorded
    lasts_s: int = 0
    source: str | None = ""  # the device or upload; None in a trace, where no record repeats another

    @property
    def elapsed_s(self) -> int:
        return self.local_s - (self.offset_s or 0)

    @property
    def end_s(self) -> int:
        return self.elapsed_s + self.lasts_s


def _local_s(moment: str, order: str) -> int | None:
    try:
        return times.parse(moment, order)[0]
    except BadValue:
        return None


def _has_dose(row: Row, columns: Sequence[int]) -> bool:
    """Of a row that is left out. A spreadsheet's row of units or of totals holds none."""
    if all(values.is_nothing(row[column]) for column in columns):
        return False
    cells = row if isinstance(row, list) else list(row.values())
    return any(map(values.is_amount, cells)) and not words.says(_TOTAL, next(filter(None, cells)))


class Logbook:
    def __init__(self, path: Path, options: Options) -> None:
        self.path = path
        self.options = options
        self.entries: list[Entry] = []
        self.skipped: dict[str, int] = {}
        self.remarks: list[str] = []
        self.left_out: list[str] = []  # the insulin and carbohydrate that could not be read
        self.is_anchored = False  # to UTC
        self.glucose_unit = ""
        self.may_be_empty = False  # as one of the several files of an export
        self.schedules: list[Schedule] = []
        self.has_profiles_elsewhere = False
        self.has_doses_elsewhere = False  # it is the part of an export that has no place for them
        self.days_with_boluses: set[int] = set()  # by the file's own daily totals
        self.columns_named: set[str] = set()  # those of `options.column` that it has
        self.source: str | None = ""
        # The time of the row being read, which a layout may refine.
        self.local_s = 0
        self.offset_s: int | None = None
        self.knows_zone = True
        self._given = ""
        self._first_bad = ""
        self._moments: list[list[str]] = []

    def read(
        self,
        table: Table,
        moments: list[str],
        read_row: Callable[[Row], object],
        *,
        time_name: str = "",
        untimed: str = "",
        is_strict: bool = False,
        doses: Sequence[int] = (),
    ) -> None:
        """Call `read_row` for each row, at its time. `untimed` is what the rows without one are.

        `doses` are the columns of insulin and carbohydrate, which no row may lose unremarked.
        """
        table.doses = doses
        order = self.date_order(table, moments, time_name)
        first_s, last_s = self._needed(moments, order)
        faults: list[tuple[str, bool]] = []
        for row, number, moment in zip(table.rows, table.numbers, moments, strict=True):
            before = len(self.entries)
            try:
                if not moment and untimed:
                    self.skip(untimed, _has_dose(row, doses))
                    continue
                if not moment:
                    raise BadValue("the time is missing")
                self.local_s, self.offset_s, is_iso = times.parse(moment, order)
                if not first_s <= self.local_s <= last_s:
                    continue
                if number in table.overflow and any(table.overflow[number]):
                    raise BadValue(
                        "there are more cells than columns; is a decimal comma or a note unquoted?"
                    )
                self.is_anchored |= self.offset_s is not None
                self.knows_zone = is_iso or self.offset_s != 0
                self._given = moment if is_iso else ""
                read_row(row)
            except BadValue as error:
                del self.entries[before:]
                faults.append((f"{table.place(number)}: {error}", _has_dose(row, doses)))
                if is_strict and not self.options.skip_bad_rows and len(faults) > 1000:
                    break
        self.source = ""
        self._account_for(faults, len(table.rows), is_strict)

    def _account_for(self, faults: list[tuple[str, bool]], rows: int, is_strict: bool) -> None:
        doses = [cause for cause, has_dose in faults if has_dose]
        if faults and is_strict and not self.options.skip_bad_rows:
            # To skip a dose, or a good part of the file, is to misread it.
            is_stray = not doses and len(faults) <= min(1 + rows // 20, 1000) < rows
            hint = " (--skip-bad-rows leaves such rows out)" * is_stray
            raise VigilError(f"{self.path}: {faults[0][0]}{hint}")
        if doses:
            self.leave_out(f"{_UNREADABLE}: {len(doses)}, first {doses[0]}")
        if faults:
            self._first_bad = self._first_bad or faults[0][0]
            self.skipped[_UNREADABLE] = self.skipped.get(_UNREADABLE, 0) + len(faults)

    def _needed(self, moments: list[str], order: str) -> tuple[float, float]:
        """The first and last local time to keep."""
        period = self.options.period
        if not period or len(moments) <= _FEW_ROWS:
            return 0, math.inf
        first_s, last_s = period.first_s or 0, period.last_s or math.inf
        if period.length_s:
            # A sample finds the end to within hours, and its second latest passes over a misdated row.
            stamps = sorted(filter(None, (_local_s(moment, order) for moment in moments[::50])))
            first_s = int(min([last_s, *stamps[-2:]])) - period.length_s if stamps else 0
        return first_s, last_s

    def date_order(self, table: Table, moments: list[str], time_name: str = "") -> str:
        """What one table of a file proves holds for the others."""
        if self.options.date_order:
            return self.options.date_order
        if not any(moments is seen for seen in self._moments):
            self._moments.append(moments)
        try:
            return times.find_order(moments, time_name)
        except times.AmbiguousDates as error:
            with suppress(times.AmbiguousDates):
                return times.find_order(chain(*self._moments), time_name)
            if order := self._order_among_entries(moments, error.orders):
                return order
            message = f"{self.path}: {table.place(table.numbers[moments.index(error.text)])}: {error}"
            raise (
                Question(message, "date_order", error.orders) if error.orders else VigilError(message)
            ) from None

    def _order_among_entries(self, moments: list[str], orders: Sequence[str]) -> str:
        """The only one that puts every moment on the days that the file's other tables span."""
        days = {entry.local_s // times.DAY_S for entry in self.entries}
        span = range(min(days, default=0), max(days, default=-1) + 1)
        fitting = [
            order
            for order in orders
            if all((_local_s(one, order) or 0) // times.DAY_S in span for one in moments if one)
        ]
        return fitting[0] if len(fitting) == 1 else ""

    def unit(self, table: Table, column: int, *hints: str) -> str:
        """That of a glucose column: as named, else as the option says, else as the values leave no doubt."""
        unit = self._unit(table, column, *hints)
        if column != ABSENT and not self.glucose_unit and any(row[column] for row in table.rows):
            self.glucose_unit = unit
        return unit

    def _unit(self, table: Table, column: int, *hints: str) -> str:
        named = filter(None, map(values.unit_in, (table.header.name(column), *hints)))
        unit = next(named, self.options.glucose_unit)
        if unit or column == ABSENT:
            return unit or values.MG_DL
        cells = table.column(column)
        if unit := values.evident_unit([cell for cell in cells if cell]):
            if unit != values.MG_DL:
                self.remark(f"names no glucose unit; from its values it is {unit}")
            return unit
        number, cell = next(pair for pair in zip(table.numbers, cells, strict=True) if pair[1])
        raise Question(
            f"{self.path}: {table.place(number)}: the unit of glucose {values.quoted(cell)} is ambiguous;"
            " give --glucose-unit mg/dL, mmol/L or g/L",
            "glucose_unit",
            (values.MG_DL, values.MMOL_L, values.G_L),
        )

    def set_offset(self, offset_s: int) -> None:
        """The row's moment stays; this is how far the wearer's clock was ahead of UTC."""
        if abs(offset_s) > 18 * 3600:
            raise BadValue(f"{offset_s // 60} minutes is not an offset from UTC")
        self.local_s += offset_s - (self.offset_s or 0)
        self.offset_s, self.knows_zone, self.is_anchored, self._given = offset_s, True, True, ""

    def add(self, kind: int, value: int, tag: int = 0, text: str = "") -> None:
        self.entries.append(
            Entry(self.local_s, self.offset_s, kind, value, tag, text, self.knows_zone, 0, self.source)
        )

    def reading(self, mg_dl_x10: int, flags: int, kind: int = READING) -> None:
        self.add(kind, mg_dl_x10, flags, self._given)

    def fingerstick(self, text: str, unit: str) -> None:
        if not text:
            return
        mg_dl_x10, is_beyond = values.glucose(text, unit)
        if is_beyond:
            self.skip("fingersticks beyond the meter's range")
        else:
            self.event(records.FINGERSTICK, mg_dl_x10)

    def amount(self, kind: int, amount: str | float, tag: int = 0, text: str = "") -> None:
        """An event, from grams, units, per cent or minutes. Only a basal rate means anything at zero."""
        if amount == "":
            return
        try:
            number = values.number(amount) if isinstance(amount, str) else amount
        except BadValue as error:
            raise BadValue(f"{EVENT_COLUMNS[kind]} {error}") from None
        if number or kind == records.BASAL:
            self.event(kind, -1 if number < 0 else round(number * SCALES[kind]), tag, text, f"{number:g}")

    def servings(self, count: str, what: str, text: str = "") -> None:
        """Carbohydrate in a measure whose size the file does not give."""
        if grams := self.options.serving_g:
            self.amount(records.CARBS, values.number(count) * grams, 0, text)
        else:
            self.skip(f"carbohydrate in {what}", is_dose=True)
            self.remark("to read exchanges or servings, give the grams in one: --serving-g")

    def basal(self, meaning: Basal, amount: str | float, minutes: float = 0) -> None:
        """From units an hour, per cent or units, as `meaning` says."""
        if amount == "":
            return
        if not 0 <= minutes <= 31 * 1440:
            raise BadValue(f"a basal rate cannot last {minutes:g} minutes")
        if meaning in (Basal.PERCENT, Basal.DAY_TOTAL):
            number = values.number(amount) if isinstance(amount, str) else amount
            if not 0 <= number * 1000 <= _MOST_BASAL:
                raise BadValue(f"{number:g} is not a percentage or a day's insulin")
            self.add(records.BASAL, round(number * 1000), meaning)
        else:
            self.amount(records.BASAL, amount, int(meaning))
        if meaning == Basal.MICRO_BOLUS and self.entries[-1].value > _MOST_MICRO_MU:
            raise BadValue(f"{amount} U is too much for five minutes of basal")
        self.entries[-1].lasts_s = round(minutes * 60)

    def note(self, text: str) -> None:
        if text:
            self.event(records.NOTE, 0, 0, text)

    def event(self, kind: int, value: int, tag: int = 0, text: str = "", written: str = "") -> None:
        try:
            records.check(records.Event(0, kind, value))
        except ValueError as error:
            raise BadValue(f"{error}, not {written}" if written else str(error)) from None
        if len(text) > _LONGEST_NOTE:
            raise BadValue(f"a note is longer than the limit of {_LONGEST_NOTE:,} characters")
        self.add(kind, value, tag, unicodedata.normalize("NFC", text))

    def leave_out(self, what: str) -> None:
        if what not in self.left_out and len(self.left_out) < _MOST_REASONS:
            self.left_out.append(what)

    def skip(self, reason: str, is_dose: bool = False) -> None:
        if is_dose:
            self.leave_out(reason)
        if reason not in self.skipped and len(self.skipped) >= _MOST_REASONS and reason != _UNREADABLE:
            reason = "rows of other kinds"
        self.skipped[reason] = self.skipped.get(reason, 0) + 1

    def remark(self, text: str) -> None:
        if text not in self.remarks and len(self.remarks) < _MOST_REASONS:
            self.remarks.append(text)

    def close(self) -> None:
        """A few bad rows in an export are damage; if most are bad, the file has been misunderstood."""
        bad = self.skipped.get(_UNREADABLE, 0)
        if bad and not self.entries or bad > len(self.entries) and not self.options.skip_bad_rows:
            raise VigilError(f"{self.path}: {self._first_bad} (unreadable rows: {bad})")
        if not self.entries and not self.may_be_empty:
            left_out = "".join(f"; {line}" for line in self.account())
            raise VigilError(f"{self.path}: holds no readings or events{left_out}")

    def account(self) -> Iterator[str]:
        for reason, count in self.skipped.items():
            yield f"skipped {count}: {reason}" + (
                f", first {self._first_bad}" if reason == _UNREADABLE else ""
            )
        yield from self.remarks
        for what in self.left_out:
            yield f"WARNING: INSULIN OR CARBS LEFT OUT: {what}"
