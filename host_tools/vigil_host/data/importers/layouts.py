"""Finds the tables in a file, and the layout that reads each."""

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from vigil_host.data.importers import (
    archive,
    carelink,
    clarity,
    columns,
    files,
    glooko,
    json_file,
    libreview,
    mysugr,
    nightscout,
    plain,
    profiles,
    tandem,
    tidepool,
    xdrip,
)
from vigil_host.data.importers.logbook import Logbook
from vigil_host.data.importers.options import Options, Question
from vigil_host.data.importers.table import ABSENT, Header, Table
from vigil_host.data.importers.values import quoted
from vigil_host.errors import VigilError

_MOST_TITLE_ROWS = 60
_MOST_GUESSES = 500  # at whether a row without numbers begins another section
_DIGIT_FIRST = re.compile(r"^\d", re.MULTILINE)
_PREVIEW = 1 << 16
_VALUE = re.compile(r"\s*(\d.*|low|high)\s*", re.IGNORECASE)

Rows = list[tuple[int, list[str]]]


class Layout(NamedTuple):
    matches: Callable[[Header], bool]
    read: Callable[[Table, Logbook], None]


# Narrowest first. A plain table is tried last, because a title row can look like one.
_EXACT = [
    Layout(plain.is_trace, plain.read),
    *(
        Layout(kind.matches, kind.read)
        for kind in (
            carelink,
            tandem,
            mysugr,
            xdrip,
            glooko,
            clarity,
            libreview,
            tidepool,
            profiles,
            nightscout,
        )
    ),
]
_PLAIN = Layout(plain.matches, plain.read)


def read(path: Path, options: Options) -> Logbook:
    book = Logbook(path, options)
    scale = files.WIDER if options.period else 1
    data = files.read_bytes(path, scale)
    is_guess = False
    if not data.startswith(b"PK"):
        text, is_guess = files.decode(path, data, options.encoding)
        del data
        found = _in_file(book, text, scale)
        del text
    elif archive.is_workbook(data):
        found = list(_in_workbook(book, data))
    else:
        found = list(_in_archive(book, data, scale))
    if not found:
        hint = "; it is not Unicode, so --encoding may help" if is_guess else ""
        raise VigilError(
            f"{path}: line 1: not a known export, and no header names a time column and a glucose column"
            f" (a trace has 'time' and 'glucose_mg_dl'){hint}"
        )
    waiting = []
    for layout, table in found:
        try:
            layout.read(table, book)
        except Question as question:
            if question.option != "date_order":
                raise
            waiting.append((layout, table))  # a later table may prove the order
    for layout, table in waiting:
        layout.read(table, book)
    for layout, table in found:
        if layout.read not in (plain.read, profiles.read):
            for name in columns.unread_doses(table):
                book.leave_out(f"column {quoted(name)} was not read")
    book.has_doses_elsewhere = all(
        layout.read is not plain.read and set(table.doses) <= {ABSENT} for layout, table in found
    )
    book.close()
    if is_guess and not all(entry.text.isascii() for entry in book.entries):
        book.remark("not Unicode, so read as Windows-1252; if its notes look wrong, give --encoding")
    return book


def _in_file(book: Logbook, text: str, scale: int) -> list[tuple[Layout, Table]]:
    return list((_in_json if json_file.looks_like(text) else _in_text)(book, text, scale))


def _pass_over(book: Logbook, what: str, top: str) -> None:
    """`top` is how it begins."""
    book.remark(f"{what} has no table that Vigil knows, and was left out")
    is_settings = re.search("(?i)status|setting|profile|summary|readme|overview", what)
    if not is_settings and columns.dose_columns(Header([what, *re.split(r"[,;\t\n|]", top)])):
        book.leave_out(f"{what} was not read")


def _in_archive(book: Logbook, data: bytes, scale: int) -> Iterator[tuple[Layout, Table]]:
    rows = 0
    for name, content in archive.members(book.path, data):
        if re.search("devicestatus", name) or len(content.strip()) <= len("[ ]"):
            continue
        try:
            text = files.decode(book.path, content, book.options.encoding)[0]
            tables = _in_file(book, text, scale)
        except VigilError as error:
            raise VigilError(
                str(error).replace(f"{book.path}:", f"{book.path}: {quoted(name)}:", 1)
            ) from None
        if not tables:
            _pass_over(book, quoted(name), text[:400])
        for layout, table in tables:
            table.member, rows = name, rows + len(table.rows)
            files.check_rows(book.path, rows, scale)
            yield layout, table
    if not rows:
        raise VigilError(
            f"{book.path}: is a ZIP archive but not an xlsx file, and holds no export that Vigil knows"
        )


def _in_workbook(book: Logbook, data: bytes) -> Iterator[tuple[Layout, Table]]:
    from vigil_host.data.importers import workbook

    for title, rows in workbook.sheets(book.path, data).items():
        tables = list(_in_rows(book, rows, "row", title))
        if rows and not tables:
            _pass_over(
                book, f"sheet {quoted(title)}", ",".join(cell for _, cells in rows[:3] for cell in cells)
            )
        yield from tables


def _in_json(book: Logbook, text: str, scale: int) -> Iterator[tuple[Layout, Table]]:
    path = book.path
    for items in json_file.lists(path, text, scale):
        if items == [[]]:
            raise VigilError(f"{path}: holds no readings or events")
        if all(isinstance(item, list) for item in items):
            rows = [(number, list(map(json_file.cell, item))) for number, item in enumerate(items, 1)]
            yield from _in_rows(book, rows, "record")
            continue
        table = json_file.table(path, items)
        if layout := next((each for each in (*_EXACT, _PLAIN) if each.matches(table.header)), None):
            yield layout, table
        elif doses := columns.dose_columns(table.header):
            book.leave_out(f"a list of records with {quoted(table.header.names[doses[0]])} but no time")


def _in_text(book: Logbook, text: str, scale: int) -> Iterator[tuple[Layout, Table]]:
    path = book.path
    files.check_rows(path, max(text.count("\n"), text.count("\r")), scale)
    preview = text[:_PREVIEW]
    previews = {
        separator: list(islice(files.split(path, preview, separator), _MOST_TITLE_ROWS))
        for separator in files.SEPARATORS
        if separator in preview
    }
    likeliest = sorted(previews, key=lambda mark: -sum(len(cells) > 1 for _, cells in previews[mark]))
    for find in _finders(book):
        for separator in likeliest:
            if found := find(previews[separator]):
                if found[2].read is xdrip.read:
                    text = xdrip.with_quoted_remarks(text)
                return _in_rows(book, files.split_whole(path, text, separator), "line")
    return iter(())


def _finders(book: Logbook) -> list[Callable[[Rows], tuple[int, Header, Layout] | None]]:
    def told_header(rows: Rows) -> tuple[int, Header, Layout] | None:
        names = [name for name, _ in book.options.column]
        found = (pair for pair in _headers(rows) if pair[1].has(*names) and plain.has_times(pair[1]))
        return next(((index + 1, header, _PLAIN) for index, header in found), None)

    return [_exact_header, told_header, _plain_header, _implied_header]


def _headers(rows: Rows) -> Iterator[tuple[int, Header]]:
    for index, (_, cells) in enumerate(rows[:_MOST_TITLE_ROWS]):
        if not 2 <= len(cells) <= files.MOST_COLUMNS:
            continue
        header = Header([cell.strip() for cell in cells])
        if not plain.has_time(cells) or tandem.is_hourly(header):
            header.is_glooko = index > 0 and glooko.is_title(rows[index - 1][1])
            yield index, header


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
        if header := nightscout.implied_header(cells):
            return index, header, Layout(nightscout.matches, nightscout.read)
        if header := plain.implied_header(above, [cell.strip() for cell in cells]):
            return index, header, _PLAIN
        above = cells if any(cells) else above
    return None


def _in_rows(book: Logbook, rows: Rows, counted_in: str, title: str = "") -> Iterator[tuple[Layout, Table]]:
    if found := next(filter(None, (find(rows) for find in _finders(book))), None):
        start, header, first = found
        for layout, table in _sections(islice(rows, start, None), header, first):
            table.counted_in, table.title = counted_in, title
            yield layout, table


def _sections(
    rows: Iterable[tuple[int, list[str]]], header: Header, layout: Layout
) -> Iterator[tuple[Layout, Table]]:
    """A header may come again, perhaps with other columns: CareLink has sections, and files get joined."""
    table, width = Table(header), len(header.names)
    guesses = _MOST_GUESSES
    for number, cells in rows:
        cells[:] = map(str.strip, cells)
        if not any(cells) or cells == header.names:
            continue
        if cells[0].startswith(("# ", "-----")) and not plain.has_time(cells):  # a comment, or a rule
            continue
        if layout.read is glooko.read and cells[0][:1].isalpha() and glooko.is_title(cells):
            continue
        again = None
        if cells[0] and cells[0] == header.names[0] and layout.matches(Header(cells)):
            again = layout
        elif guesses and len(cells) <= files.MOST_COLUMNS and not _DIGIT_FIRST.search("\n".join(cells)):
            guesses -= 1
            again = next((each for each in _EXACT if each.matches(Header(cells))), None)
        if again:
            yield layout, table
            layout, header, width = again, Header(cells), len(cells)
            table = Table(header)
            continue
        if len(cells) > width:
            table.overflow[number] = cells[width:]
            del cells[width:]
        cells += [""] * (width + 1 - len(cells))
        table.rows.append(cells)
        table.numbers.append(number)
    yield layout, table
