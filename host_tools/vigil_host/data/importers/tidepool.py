"""Tidepool's JSON export, and its workbook with a sheet for each type of record."""

import re

from vigil import records
from vigil_host.data.importers import values, words
from vigil_host.data.importers.logbook import Logbook
from vigil_host.data.importers.nightscout import beyond_range
from vigil_host.data.importers.table import Header, Row, Table
from vigil_host.data.importers.values import quoted

_KEYS = (
    "subType value units timezoneOffset deviceTime normal extended rate deliveryType carbInput name "
    "nutrition nutrition.carbohydrate.net dose dose.total formulation formulation.simple.actingType "
    "duration.value duration.units"
)
_SHEETS = {"cgm": "cbg", "boluscalculator": "wizard"}
_MINUTES = {"seconds": 1 / 60, "minutes": 1, "hours": 60}


def matches(header: Header) -> bool:
    if header.has("Zulu Time"):
        return True
    own = ("uploadId", "deviceId", "deviceTime", "timezoneOffset", "units", "normal", "carbInput")
    return header.has("type") and header.has("time") and header.has(*own)


def _nested(item: dict[str, str], key: str) -> str:
    """Outside JSON files, an object is the text of one cell."""
    outer, *_, inner = key.split(".")
    match = re.search(rf'"{inner}": ?"?([\w.]+)', item[outer])
    return item[key] or (match[1] if match else "")


class _Reader:
    def __init__(self, table: Table, book: Logbook) -> None:
        self.book = book
        self.columns = [(key, table.header.named(key)) for key in _KEYS.split()]
        self.type = table.header.named("type", "Tidepool Data Type")
        self.title = table.title
        self.in_utc = table.header.has("Zulu Time")

    def read_row(self, row: Row) -> None:
        book = self.book
        item = {key: row[column] for key, column in self.columns}
        kind = words.fold(row[self.type] or self.title).replace(" ", "")
        kind = _SHEETS.get(kind, kind)
        if book.offset_s is None and self.in_utc:
            book.set_offset(0)
        if item["timezoneOffset"] and book.offset_s is not None:
            book.set_offset(round(values.number(item["timezoneOffset"]) * 60))
        elif book.offset_s == 0:
            book.knows_zone = False
        before = len(book.entries)
        self._record(kind, item)
        if len(book.entries) == before:
            book.skip(f"records of type {quoted(row[self.type] or self.title)} with nothing to import")

    def _record(self, kind: str, item: dict[str, str]) -> None:
        book = self.book
        unit = values.unit_in(item["units"]) or book.options.glucose_unit or values.MMOL_L  # as it is stored
        if kind == "cbg":
            book.reading(*beyond_range(*values.glucose(item["value"], unit)))
        elif kind == "smbg" or (kind == "deviceevent" and item["subType"] == "calibration"):
            book.fingerstick(item["value"], unit)
        elif kind == "bolus":
            book.amount(
                records.BOLUS, sum(values.number(item[part] or "0") for part in ("normal", "extended"))
            )
            if item["extended"]:
                book.remark("an extended bolus is read as given all at its start")
        elif kind == "basal":
            book.amount(records.BASAL, 0 if item["deliveryType"] == "suspend" else item["rate"])
        elif kind == "wizard":
            book.amount(records.CARBS, item["carbInput"])
        elif kind == "food":
            book.amount(records.CARBS, _nested(item, "nutrition.carbohydrate.net"), 0, item["name"])
        elif kind == "insulin":
            is_long = _nested(item, "formulation.simple.actingType") in ("long", "intermediate")
            book.amount(records.LONG_ACTING if is_long else records.BOLUS, _nested(item, "dose.total"))
        elif kind == "physicalactivity" and item["duration.units"] in _MINUTES:
            minutes = values.number(item["duration.value"]) * _MINUTES[item["duration.units"]]
            book.amount(records.ACTIVITY, minutes, 0, item["name"])


def read(table: Table, book: Logbook) -> None:
    moments = table.column(table.header.named("Zulu Time", "time"))
    book.read(table, moments, _Reader(table, book).read_row, untimed="records without a time")
