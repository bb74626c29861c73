"""Nightscout's entries, treatments and profiles: from its API, or dumped from its database."""

import json
import re
from typing import Any

from vigil import records
from vigil_host.data.importers import labels, profiles, times, values, words
from vigil_host.data.importers.logbook import Basal, Logbook
from vigil_host.data.importers.table import ABSENT, Header, Row, Table
from vigil_host.data.importers.values import BadValue, quoted

_KEYS = (
    "type sgv mbg utcOffset isValid eventType insulin insulinType carbs foodType absolute rate duration "
    "glucose glucoseType units notes vigil.kind vigil.value vigil.tag vigil.text vigil.flags "
    "percent relative enteredBy device insulinInjections durationInMilliseconds profileJson percentage "
    "enteredinsulin"
)
_TIMES = ("date", "created_at", "dateString", "sysTime", "timestamp", "mills")
_OFFSET = re.compile(r"\d:\d\d(:\d\d(\.\d+)?)?\s?(GMT|UTC)?[-+]\d\d")
_COUNT = re.compile(r"\d+(\.\d*)?|\d\.\d{7,}[eE]\+?\d+")
# A 670G's, which its uploader sends as temporary rates. Between them it gives nothing, and not the schedule.
_MICRO_BOLUS = re.compile(r"(?i)micro\s?bolus:?\s(\d+(?:[.,]\d+)?)\s?U")
LEAST_SGV = 13  # below it, Dexcom's error codes
_DOSES = ("insulin", "enteredinsulin", "carbs", "absolute", "rate")


def matches(header: Header) -> bool:
    is_entries = header.has("sgv", "mbg") and header.has("dateString", "sysTime", "type", "_id", "direction")
    is_treatments = header.has("eventType", "enteredBy") and header.has("created_at", "mills")
    return (is_entries or is_treatments) and header.has(*_TIMES)


def beyond_range(mg_dl_x10: int, flags: int) -> tuple[int, int]:
    """Uploaders send LOW as 39 mg/dL and HIGH as 401."""
    return next((word for word in (values.LOW, values.HIGH) if word[0] == mg_dl_x10), (mg_dl_x10, flags))


class _Reader:
    def __init__(self, table: Table, book: Logbook) -> None:
        self.book = book
        self.columns = [(key, table.header.named(key)) for key in _KEYS.split()]

    def read_row(self, row: Row) -> None:
        book = self.book
        item = {key: row[column] and values.present(row[column]) for key, column in self.columns}
        if item["isValid"].lower() == "false":
            book.skip("deleted records")
            return
        if item["utcOffset"] and book.offset_s == 0:
            book.set_offset(round(values.number(item["utcOffset"]) * 60))
        # Many uploaders write an offset of zero wherever they are.
        book.knows_zone = book.offset_s != 0 or bool(item["sgv"] and item["utcOffset"])
        before = len(book.entries)
        book.source = (
            None
            if item["enteredBy"] == "Vigil"
            else f"{item['enteredBy']} {item['device']} {item['eventType']}"
        )
        if item["profileJson"]:
            profiles.switch(
                book, item["profileJson"], values.number(item["percentage"] or "100"), _minutes(item)
            )
            return
        if item["sgv"]:
            self._reading(item)
            if item["insulin"] or item["carbs"]:  # a table that joins entries and treatments
                self._treatment(item)
            return
        if item["vigil.kind"]:
            self._own_event(item)
        else:
            book.fingerstick(item["mbg"], values.MG_DL)
            self._treatment(item)
        if len(book.entries) == before:
            book.skip(f"records of type {quoted(item['eventType'] or item['type'])} with nothing to import")

    def _reading(self, item: dict[str, str]) -> None:
        text = item["sgv"]
        unit = values.MG_DL  # whatever the site shows, unless the record says otherwise and means it
        if text.isdigit() and len(text) < 3 and int(text) < LEAST_SGV and "mmol" not in item["units"]:
            self.book.skip("sensor error codes")
            return
        if values.unit_in(item["units"]) == values.MMOL_L and values.number(text) < 35:
            unit = values.MMOL_L
        mg_dl_x10, flags = values.glucose(text, unit)
        self.book.glucose_unit = self.book.glucose_unit or unit
        if item["vigil.flags"]:
            self.book.reading(mg_dl_x10, _small(item["vigil.flags"]) & ~records.NO_VALUE)
        else:
            self.book.reading(*beyond_range(mg_dl_x10, flags))

    def _own_event(self, item: dict[str, str]) -> None:
        """What `vigil convert` wrote for something that Nightscout has no field for."""
        kind, tag = _small(item["vigil.kind"]), _small(item["vigil.tag"] or "0")
        value = round(values.number(item["vigil.value"]))
        if kind == records.ALARM:
            self.book.add(kind, _small(item["vigil.value"]), tag)
        else:
            self.book.event(kind, value, tag, item["vigil.text"])

    def _temporary(self, item: dict[str, str], minutes: float) -> None:
        book, rate = self.book, item["absolute"] or item["rate"]
        if book.source is None:  # Vigil's own rates hold until the next
            book.basal(Basal.SCHEDULED, rate)
        elif minutes and not (rate or item["percent"]):
            book.leave_out("temporary basals without their rate")
        elif rate or not item["percent"]:  # with no rate and no length, it cancels the one before
            book.basal(Basal.TEMPORARY, rate or 0, minutes)
        else:
            book.basal(Basal.PERCENT, 100 + values.number(item["percent"]), minutes)

    def _insulin(self, item: dict[str, str], kind: str, minutes: float) -> None:
        book = self.book
        units = values.number(item["insulin"] or "0")
        if item["type"] == "PRIMING":  # AndroidAPS: it filled the tube, not the wearer
            return
        if kind == "combo bolus" and (item["relative"] or item["enteredinsulin"]):
            if item["relative"]:  # the extended part, as a rate
                units += values.number(item["relative"]) * minutes / 60
            else:
                units = max(units, values.number(item["enteredinsulin"]))
            book.remark("an extended bolus is read as given all at its start")
        # xDrip+ adds up its injections, and lists them by name.
        injections = _injections(item["insulinInjections"])
        if not (injections or item["insulinType"] or words.says(words.LONG, kind) or book.source is None):
            labels.add_injection(book, units, item["notes"])
            return
        long_u = sum(amount for name, amount in injections if words.says(words.LONG, name))
        if words.says(words.LONG, f"{item['insulinType']} {kind}"):
            long_u = units
        book.amount(records.LONG_ACTING, long_u)
        book.amount(records.BOLUS, max(round(units - long_u, 3), 0) if long_u else units)

    def _treatment(self, item: dict[str, str]) -> None:
        book, kind = self.book, words.fold(item["eventType"])
        minutes = _minutes(item)
        if kind == "temp basal" and (micro := _MICRO_BOLUS.fullmatch(item["notes"])):
            book.basal(Basal.MICRO_BOLUS, micro[1])
            return
        if kind.startswith("temp basal") or item["absolute"] and not item["insulin"]:
            self._temporary(item, minutes)
        elif kind in ("suspend pump", "resume pump"):
            book.basal(Basal.TEMPORARY, 0, (minutes or 1440) * (kind == "suspend pump"))
        else:
            self._insulin(item, kind, minutes)
        book.amount(records.CARBS, item["carbs"], 0, item["foodType"])
        if kind == "exercise":
            book.amount(records.ACTIVITY, item["duration"])
        source = item["glucoseType"].lower()
        if item["glucose"] and (source == "finger" or kind == "bg check" and source != "sensor"):
            unit = values.unit_in(item["units"]) or book.options.glucose_unit
            if not (unit := unit or values.evident_unit([item["glucose"]])):
                raise BadValue(f"the unit of {quoted(item['glucose'])} is ambiguous; give --glucose-unit")
            book.fingerstick(item["glucose"], unit)
        book.note(item["notes"])


def _minutes(item: dict[str, str]) -> float:
    if item["durationInMilliseconds"]:
        return values.number(item["durationInMilliseconds"]) / 60_000
    return values.number(item["duration"] or "0")


def _small(text: str) -> int:
    if not 0 <= (number := values.number(text)) < 256:
        raise BadValue(f"{quoted(text)} is not a number from 0 to 255")
    return int(number)


def _injections(text: str) -> list[tuple[str, float]]:
    try:
        listed: Any = json.loads(text or "[]")
        return [(str(one["insulin"]), values.number(str(one["units"]))) for one in listed]
    except (ValueError, TypeError, KeyError, RecursionError):
        raise BadValue(f"{quoted(text)} is not a list of injections") from None


def _moment(cells: list[str]) -> str:
    """The spelling with an offset if there is one; else one in UTC, with the offset that another shows."""
    given = list(filter(values.present, cells))
    for cell in given:
        if _OFFSET.search(cell):
            return cell
    exact = next((cell for cell in given if cell.endswith("Z") or _COUNT.fullmatch(cell)), "")
    local = next((cell for cell in given if ":" in cell and not cell.endswith("Z")), "")
    return times.with_offset(exact, local) if exact and local else exact or next(iter(given), "")


def implied_header(cells: list[str]) -> Header | None:
    """The API's CSV and text have no header."""
    if len(cells) >= 4 and re.fullmatch(r"1\d{12}", cells[1]) and ":" in cells[0] and cells[2].isdigit():
        return Header(["dateString", "date", "sgv", "direction", "device"])
    return None


def read(table: Table, book: Logbook) -> None:
    columns = [column for column in map(table.header.named, _TIMES) if column != ABSENT]
    moments = [_moment([row[column] for column in columns]) for row in table.rows]
    book.has_profiles_elsewhere = True
    book.read(table, moments, _Reader(table, book).read_row, doses=list(map(table.header.named, _DOSES)))
    if book.is_anchored and not book.options.timezone and not any(entry.offset_s for entry in book.entries):
        book.remark("times are in UTC; for the wearer's own time of day, give --timezone")
