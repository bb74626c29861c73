"""Tidepool's JSON and CSV exports, and its workbook with a sheet for each type of record."""

import re
from contextlib import suppress
from statistics import median

from vigil import records
from vigil_host.data.importers import values, words
from vigil_host.data.importers.logbook import Basal, Logbook
from vigil_host.data.importers.nightscout import beyond_range
from vigil_host.data.importers.table import ABSENT, Header, Row, Table
from vigil_host.data.importers.values import quoted

_KEYS = (
    "subType value units timezoneOffset deviceTime normal extended rate deliveryType carbInput name "
    "nutrition nutrition.carbohydrate.net dose dose.total formulation formulation.simple.actingType "
    "duration.value duration.units uploadId deviceId bolus bolus.normal bolus.extended"
)
_SHEETS = {"cgm": "cbg", "boluscalculator": "wizard"}
_MINUTES = {"seconds": 1 / 60, "minutes": 1, "hours": 60}
_NET = "nutrition.carbohydrate.net"
_DOSES = ("normal", "extended", "rate", "carbInput", "nutrition", _NET, "dose", "dose.total")
_LONGEST_MIN = 7200  # of a basal record; a typical length above it is in milliseconds


def matches(header: Header) -> bool:
    if header.has("Zulu Time"):
        return True
    own = ("uploadId", "deviceId", "deviceTime", "timezoneOffset", "units", "normal", "carbInput")
    return header.has("type") and header.has("time") and header.has(*own)


def _nested(item: dict[str, str], key: str) -> str:
    """Outside JSON files, an object is the text of one cell, as JSON or as Python prints it."""
    outer, *_, inner = key.split(".")
    match = re.search(rf"""["']{inner}["']:\s?["']?([\w.]+)""", item[outer])
    return item[key] or (match[1] if match else "")


class _Reader:
    def __init__(self, table: Table, book: Logbook) -> None:
        self.book = book
        self.columns = [(key, table.header.named(key)) for key in _KEYS.split()]
        self.type = table.header.named("type", "Tidepool Data Type", "Tidepool Wizard Type")
        self.duration = table.header.named("duration", "Duration (mins)")
        types = table.column(self.type)
        # The API counts milliseconds, and the export minutes, under the same name.
        lengths = [row[self.duration] for row, kind in zip(table.rows, types, strict=True) if kind == "basal"]
        sizes = []
        for cell in filter(values.is_amount, lengths):
            with suppress(values.BadValue):
                sizes.append(values.number(cell))
        self.per_minute = 60_000 if sizes and median(sizes) > _LONGEST_MIN else 1
        self.has_boluses = "bolus" in types
        self.title = table.title
        self.has_offsets = any(table.column(table.header.named("timezoneOffset")))
        self.in_utc = table.header.has("Zulu Time")

    def read_row(self, row: Row) -> None:
        book = self.book
        item = {key: values.present(row[column]) for key, column in self.columns}
        kind = words.fold(row[self.type] or self.title).replace(" ", "")
        kind = _SHEETS.get(kind, kind)
        if book.offset_s is None and self.in_utc:
            book.set_offset(0)
        if item["timezoneOffset"] and book.offset_s is not None:
            book.set_offset(round(values.number(item["timezoneOffset"]) * 60))
        elif book.offset_s == 0 or self.has_offsets:
            book.knows_zone = False
        before = len(book.entries)
        book.source = f"{item['deviceId']} {item['uploadId']}"
        self._record(kind, item | {"duration": values.present(row[self.duration])})
        if len(book.entries) == before:
            book.skip(f"records of type {quoted(row[self.type] or self.title)} with nothing to import")

    def _record(self, kind: str, item: dict[str, str]) -> None:
        book = self.book
        unit = values.unit_in(item["units"]) or book.options.glucose_unit or values.MMOL_L  # as it is stored
        if kind == "cbg":
            book.reading(*beyond_range(*values.glucose(item["value"], unit)))
            book.glucose_unit = book.glucose_unit or unit
        elif kind == "smbg" or (kind == "deviceevent" and item["subType"] == "calibration"):
            book.fingerstick(item["value"], unit)
        elif kind == "bolus" and not (item["normal"] or item["extended"]):
            book.leave_out("boluses without an amount")
        elif kind == "bolus":
            book.amount(
                records.BOLUS, sum(values.number(item[part] or "0") for part in ("normal", "extended"))
            )
            if values.is_amount(item["extended"]):
                book.remark("an extended bolus is read as given all at its start")
        elif kind == "basal":
            self._basal(item)
        elif kind == "wizard" and not self.has_boluses:  # the API may give a bolus only inside its wizard
            book.amount(
                records.BOLUS,
                sum(values.number(_nested(item, f"bolus.{part}") or "0") for part in ("normal", "extended")),
            )
        elif kind == "food" and (_nested(item, _NET) or not words.says("carb", item["nutrition"])):
            book.amount(records.CARBS, _nested(item, _NET), 0, item["name"])
        elif kind == "insulin" and _nested(item, "dose.total"):
            is_long = _nested(item, "formulation.simple.actingType") in ("long", "intermediate")
            book.amount(records.LONG_ACTING if is_long else records.BOLUS, _nested(item, "dose.total"))
        elif kind == "physicalactivity" and item["duration.units"] in _MINUTES:
            minutes = values.number(item["duration.value"]) * _MINUTES[item["duration.units"]]
            book.amount(records.ACTIVITY, minutes, 0, item["name"])
        elif words.says(f"{words.INSULIN}|{words.CARBS}|meal|food", kind) and any(
            values.is_amount(item[key]) for key in ("value", "dose", "nutrition")
        ):
            book.leave_out(f"records of type {quoted(kind)}, whose amount is not where Tidepool puts it")
        if kind in ("wizard", "bolus"):  # in grams, even if the pump showed exchanges
            book.amount(records.CARBS, item["carbInput"])

    def _basal(self, item: dict[str, str]) -> None:
        rate = 0 if item["deliveryType"] == "suspend" else item["rate"]
        if rate == "":
            self.book.skip("basal records without a rate", is_dose=True)
        elif item["duration"]:
            self.book.basal(Basal.DELIVERED, rate, values.number(item["duration"]) / self.per_minute)
        else:
            self.book.basal(Basal.SCHEDULED, rate)


def read(table: Table, book: Logbook) -> None:
    doses = [column for column in map(table.header.named, _DOSES) if column != ABSENT]
    moments = table.column(table.header.named("Zulu Time", "time"))
    book.read(table, moments, _Reader(table, book).read_row, untimed="records without a time", doses=doses)
