"""The CSV that xDrip+ exports, in SiDiary's format."""

import re

from vigil import records
from vigil_host.data.importers import labels, nightscout, plain, values
from vigil_host.data.importers.logbook import Logbook
from vigil_host.data.importers.table import Header, Row, Table

_COLUMNS = ("UDT_CGMS", "BG_LEVEL", "CH_GR", "BOLUS", "REMARK")
_OPEN_QUOTE = re.compile(r'^((?:[^;"\r\n]*;){6})"(?=[^"\r\n]*\r?$)(.*?)(\r?)$', re.MULTILINE)


def with_quoted_remarks(text: str) -> str:
    """xDrip+ writes a remark as it was typed, so one may begin with a quotation mark that never closes."""
    return _OPEN_QUOTE.sub(r'\1"""\2"\3', text) if '"' in text else text


def matches(header: Header) -> bool:
    return header.has("DAY") and header.has("TIME") and header.has("UDT_CGMS", "BG_LEVEL", "CH_GR")


def read(table: Table, book: Logbook) -> None:
    sensor, meter, carbs, bolus, remark = map(table.header.named, _COLUMNS)
    unit = book.unit(table, sensor if any(table.column(sensor)) else meter)
    if remark == len(table.header.names) - 1:  # which is never quoted
        for row, number in zip(table.rows, table.numbers, strict=True):
            if number in table.overflow and not values.is_amount(row[remark]):
                row[remark] = ";".join([row[remark], *table.overflow.pop(number)]).strip(";")

    def read_row(row: Row) -> None:
        if (
            unit == values.MG_DL
            and row[sensor].isdigit()
            and values.number(row[sensor]) < nightscout.LEAST_SGV
        ):
            book.skip("sensor error codes")
        elif row[sensor]:
            book.reading(*nightscout.beyond_range(*values.glucose(row[sensor], unit)))
        book.fingerstick(row[meter], unit)
        book.amount(records.CARBS, row[carbs])
        before = len(book.entries)
        labels.add_injection(book, row[bolus], row[remark])
        if any(entry.kind == records.BOLUS for entry in book.entries[before:]):
            book.remark("xDrip+ exports every insulin as a bolus; it was read as rapid-acting unless named")
        book.note(row[remark])

    book.read(table, plain.moments(table)[0], read_row, doses=(carbs, bolus))
