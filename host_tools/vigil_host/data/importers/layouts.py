"""Finds the tables in a file, and the layout that reads each."""

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from vigil_host.data.importers import (
    carelink,
    clarity,
    files,
    json_file,
    libreview,
    nightscout,
    plain,
    tidepool,
)
from vigil_host.data.importers.logbook import Logbook
from vigil_host.data.importers.options import Options
from vigil_host.data.importers.table import Header, Table
from vigil_host.data.importers.values import quoted
from vigil_host.errors import VigilError

_MOST_TITLE_ROWS = 60
_PREVIEW = 1 << 16
_VALUE = re.compile(r"\s*(\d.*|low|high)\s*", re.IGNORECASE)

Rows = list[tuple[int, list[str]]]


class Layout(NamedTuple):
    matches: Callable[[Header], bool]
    read: Callable[[Table, Logbook], None]


# Narrowest first. A plain table is tried last, because a title row can look like one.
_EXACT = [
    Layout(plain.is_trace, plain.read),
    *(Layout(kind.matches, kind.read) for kind in (carelink, clarity, libreview, tidepool, nightscout)),
]
_PLAIN = Layout(plain.matches, plain.read)


def read(path: Path, options: Options) -> Logbook:
    book = Logbook(path, options)
    data = files.read_bytes(path)
    is_guess = False
    if data.startswith(b"PK"):
        found = list(_in_workbook(book, data))
    else:
        text, is_guess = files.decode(path, data, options.encoding)
        found = list(_in_json(path, text) if json_file.looks_like(text) else _in_text(path, text))
    if not found:
        hint = "; it is not Unicode, so --encoding may help" if is_guess else ""
        raise VigilError(
            f"{path}: line 1: not a known export, and no header names a time column and a glucose column"
            f" (a trace has 'time' and 'glucose_mg_dl'){hint}"
        )
    for layout, table in found:
        layout.read(table, book)
    book.close()
    if is_guess and not all(entry.text.isascii() for entry in book.entries):
        book.remark("not Unicode, so read as Windows-1252; if its notes look wrong, give --encoding")
    return book


def _in_workbook(book: Logbook, data: bytes) -> Iterator[tuple[Layout, Table]]:
    from vigil_host.data.importers import workbook

    for title, rows in workbook.sheets(book.path, data).items():
        tables = list(_in_rows(rows, "row", title))
        if rows and not tables:
            book.remark(f"sheet {quoted(title)} has no table that Vigil knows, and was left out")
        yield from tables


def _in_json(path: Path, text: str) -> Iterator[tuple[Layout, Table]]:
    for items in json_file.lists(path, text):
        if items == [[]]:
            raise VigilError(f"{path}: holds no readings or events")
        if all(isinstance(item, list) for item in items):
            rows = [(number, list(map(json_file.cell, item))) for number, item in enumerate(items, 1)]
            yield from _in_rows(rows, "record")
            continue
        table = json_file.table(path, items)
        yield from islice(((each, table) for each in (*_EXACT, _PLAIN) if each.matches(table.header)), 1)


def _in_text(path: Path, text: str) -> Iterator[tuple[Layout, Table]]:
    files.check_rows(path, max(text.count("\n"), text.count("\r")))
    preview = text[:_PREVIEW]
    previews = {
        separator: list(islice(files.split(path, preview, separator), _MOST_TITLE_ROWS))
        for separator in files.SEPARATORS
        if separator in preview
    }
    likeliest = sorted(previews, key=lambda mark: -sum(len(cells) > 1 for _, cells in previews[mark]))
    for find in (_exact_header, _plain_header, _implied_header):
        for separator in likeliest:
            if find(previews[separator]):
                return _in_rows(files.split_whole(path, text, separator), "line")
    return iter(())


def _headers(rows: Rows) -> Iterator[tuple[int, Header]]:
    for index, (_, cells) in enumerate(rows[:_MOST_TITLE_ROWS]):
        if 2 <= len(cells) <= files.MOST_COLUMNS and not plain.has_time(cells):
            yield index, Header([cell.strip() for cell in cells])


def _exact_header(rows: Rows) -> tuple[int, Header, Layout] | None:
    for index, header in _headers(rows):
        for layout in _EXACT:
            if layout.matches(header):
                return index + 1, header, layout
    return None


def _plain_header(rows: Rows) -> tuple[int, Header, Layout] | None:
    """The last that fits before the numbers begin: a title may name glucose and a date too."""
    found: tuple[int, Header, Layout] | None = None
    for index, header in _headers(rows):
        between = rows[found[0] : index + 1] if found else []
        if any(_VALUE.fullmatch(cell) for _, cells in between for cell in cells):
            break
        if plain.matches(header):
            found = index + 1, header, _PLAIN
    return found


def _implied_header(rows: Rows) -> tuple[int, Header, Layout] | None:
    """For a table with no header, or one in an unknown language."""
    above: list[str] = []
    for index, (_, cells) in enumerate(rows[:_MOST_TITLE_ROWS]):
        if header := plain.implied_header(above, [cell.strip() for cell in cells]):
            return index, header, _PLAIN
        above = cells if any(cells) else above
    return None


def _in_rows(rows: Rows, counted_in: str, title: str = "") -> Iterator[tuple[Layout, Table]]:
    if found := _exact_header(rows) or _plain_header(rows) or _implied_header(rows):
        start, header, layout = found
        for table in _sections(islice(rows, start, None), header, layout):
            table.counted_in, table.title = counted_in, title
            yield layout, table


def _sections(rows: Iterable[tuple[int, list[str]]], header: Header, layout: Layout) -> Iterator[Table]:
    """A header may come again, perhaps with other columns: CareLink has sections, and files get joined."""
    table, width = Table(header), len(header.names)
    for number, raw in rows:
        cells = list(map(str.strip, raw))
        if not any(cells) or cells == header.names:
            continue
        if cells[0].startswith(("# ", "-----")) and not plain.has_time(cells):  # a comment, or a rule
            continue
        if cells[0] and cells[0] == header.names[0] and layout.matches(again := Header(cells)):
            yield table
            header, table, width = again, Table(again), len(cells)
            continue
        if len(cells) > width:
            table.overflow[number] = cells[width:]
            del cells[width:]
        cells += [""] * (width + 1 - len(cells))
        table.rows.append(cells)
        table.numbers.append(number)
    yield table
