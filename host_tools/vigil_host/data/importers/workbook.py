"""The sheets of an xlsx file, as rows of text."""

import io
import re
import warnings
import zipfile
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

from vigil_host.data.importers import files
from vigil_host.errors import VigilError

_MOST_UNPACKED_MB = 128
_MOST_CELLS = 20_000_000

Sheet = list[tuple[int, list[str]]]


def sheets(path: Path, data: bytes) -> dict[str, Sheet]:
    try:
        has_formulas = _inspect(path, data)
        found = _read(path, data, computed=True)
        if has_formulas:  # one that was never computed stays the text that was typed
            for title, typed in _read(path, data, computed=False).items():
                for (_, cells), (_, formulas) in zip(found[title], typed, strict=True):
                    cells[:] = [cell or formula for cell, formula in zip(cells, formulas, strict=True)]
    except VigilError:
        raise
    except Exception as error:  # openpyxl lets through whatever its ZIP and XML readers raise
        raise VigilError(f"{path}: is not a readable xlsx file ({type(error).__name__})") from error
    return found


def _inspect(path: Path, data: bytes) -> bool:
    """Refuse what would unpack to too much. Returns whether any cell is a formula."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise VigilError(f"{path}: is a ZIP archive but not an xlsx file; unpack it, or save it as CSV")
        # zipfile never gives more of a member than its declared size.
        if sum(member.file_size for member in archive.infolist()) > _MOST_UNPACKED_MB << 20:
            raise VigilError(f"{path}: unpacks to more than the limit of {_MOST_UNPACKED_MB} MB")
        has_formulas, rows = False, 0
        for name in archive.namelist():
            content = archive.read(name)
            if b"<!ENTITY" in content:
                raise VigilError(f"{path}: declares XML entities, which no spreadsheet does")
            rows += content.count(b"<row")
            has_formulas |= "worksheets/" in name and bool(re.search(rb"<f[ >]", content))
    files.check_rows(path, rows)
    return has_formulas


def _read(path: Path, data: bytes, computed: bool) -> dict[str, Sheet]:
    import openpyxl

    found: dict[str, Sheet] = {}
    cells = 0
    with warnings.catch_warnings(action="ignore"):
        for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed).worksheets:
            sheet.reset_dimensions()  # those that a file declares are often wrong
            rows = found[sheet.title] = []
            for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
                files.check_rows(path, number)
                if (cells := cells + len(row) + 1) > _MOST_CELLS:
                    raise VigilError(f"{path}: has more than the limit of {_MOST_CELLS:,} cells")
                if row:
                    rows.append((number, [_text(cell) for cell in row]))
    return found


def _text(cell: Any) -> str:
    if isinstance(cell, datetime):  # stored as a fraction of a day, so a little off the second
        return (cell + timedelta(seconds=0.5)).isoformat(timespec="seconds")
    if isinstance(cell, time):
        cell = datetime.combine(datetime.min, cell) - datetime.min
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return "" if cell is None else str(cell)
