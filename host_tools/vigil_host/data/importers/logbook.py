"""What a layout writes into: checked entries on the file's own clock, and an account of what was left out."""

import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from vigil import records
from vigil_host.data.importers import times, values
from vigil_host.data.importers.options import Options
from vigil_host.data.importers.table import ABSENT, Row, Table
from vigil_host.data.importers.values import BadValue
from vigil_host.data.trace_format import EVENT_COLUMNS, SCALES
from vigil_host.errors import VigilError

# Entry.kind, beside the kinds of event. A scan is a reading taken on demand, between the regular ones.
READING, SCAN = 0, -1

_LONGEST_NOTE = 100_000
_MOST_REASONS = 20
_UNREADABLE = "rows that cannot be read"


@dataclass(slots=True)
class Entry:
    local_s: int
    offset_s: int | None  # from UTC; or, in a logbook that is not anchored, from where its clock began
    kind: int
    value: int
    tag: int = 0  # of a reading, its flags
    text: str = ""  # of a reading, its time as given
    knows_zone: bool = True  # False if the time is in UTC only because the wearer's zone is not recorded


class Logbook:
    def __init__(self, path: Path, options: Options) -> None:
        self.path = path
        self.options = options
        self.entries: list[Entry] = []
        self.skipped: dict[str, int] = {}
        self.remarks: list[str] = []
        self.is_anchored = False  # to UTC
        # The time of the row being read, which a layout may refine.
        self.local_s = 0
        self.offset_s: int | None = None
        self.knows_zone = True
        self._given = ""
        self._first_bad = ""

    def read(
        self,
        table: Table,
        moments: list[str],
        read_row: Callable[[Row], object],
        *,
        time_name: str = "",
        untimed: str = "",
        is_strict: bool = False,
    ) -> None:
        """Call `read_row` for each row, at its time. `untimed` is what the rows without one are."""
        order = self._date_order(table, moments, time_name)
        for row, number, moment in zip(table.rows, table.numbers, moments, strict=True):
            before = len(self.entries)
            try:
                if not moment and untimed:
                    self.skip(untimed)
                    continue
                if not moment:
                    raise BadValue("the time is missing")
                if number in table.overflow and any(table.overflow[number]):
                    raise BadValue(
                        "there are more cells than columns; is a decimal comma or a note unquoted?"
                    )
                self.local_s, self.offset_s, is_iso = times.parse(moment, order)
                self.is_anchored |= self.offset_s is not None
                self.knows_zone = is_iso or self.offset_s != 0
                self._given = moment if is_iso else ""
                read_row(row)
            except BadValue as error:
                cause = f"{table.place(number)}: {error}"
                if is_strict and not self.options.skip_bad_rows:
                    raise VigilError(f"{self.path}: {cause} (--skip-bad-rows leaves such rows out)") from None
                del self.entries[before:]
                self._first_bad = self._first_bad or cause
                self.skip(_UNREADABLE)

    def _date_order(self, table: Table, moments: list[str], time_name: str) -> str:
        try:
            return self.options.date_order or times.find_order(moments, time_name)
        except times.AmbiguousDates as error:
            place = table.place(table.numbers[moments.index(error.text)])
            raise VigilError(f"{self.path}: {place}: {error}") from None

    def unit(self, table: Table, column: int, *hints: str) -> str:
        """That of a glucose column: as named, else as the option says, else as the values leave no doubt."""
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
        raise VigilError(
            f"{self.path}: {table.place(number)}: the unit of glucose {values.quoted(cell)} is ambiguous;"
            " give --glucose-unit mg/dL, mmol/L or g/L"
        )

    def set_offset(self, offset_s: int) -> None:
        """The row's moment stays; this is how far the wearer's clock was ahead of UTC."""
        if abs(offset_s) > 18 * 3600:
            raise BadValue(f"{offset_s // 60} minutes is not an offset from UTC")
        self.local_s += offset_s - (self.offset_s or 0)
        self.offset_s, self.knows_zone, self.is_anchored, self._given = offset_s, True, True, ""

    def add(self, kind: int, value: int, tag: int = 0, text: str = "") -> None:
        self.entries.append(Entry(self.local_s, self.offset_s, kind, value, tag, text, self.knows_zone))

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

    def skip(self, reason: str) -> None:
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
        if not self.entries:
            left_out = "".join(f"; {line}" for line in self.account())
            raise VigilError(f"{self.path}: holds no readings or events{left_out}")

    def account(self) -> Iterator[str]:
        for reason, count in self.skipped.items():
            yield f"skipped {count}: {reason}" + (
                f", first {self._first_bad}" if reason == _UNREADABLE else ""
            )
        yield from self.remarks
