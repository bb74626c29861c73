"""The lists of objects in a JSON or JSON Lines file, as tables. Nested keys are joined with dots."""

import json
import re
from pathlib import Path
from typing import Any

from vigil_host.data.importers import files
from vigil_host.data.importers.table import Header, SparseRow, Table
from vigil_host.errors import VigilError

_DEEPEST = 3
_MOST_KEYS = 4096
_SPACE = re.compile(r"\s*")


def looks_like(text: str) -> bool:
    return bool(re.match(r'\s*(\{\s*["}]|\[\s*([\[\]{"\d]|$))', text))


def lists(path: Path, text: str, scale: int = 1) -> list[list[Any]]:
    """Each is a list of objects, or of rows."""
    # Numbers stay as written, to be checked like those of any other file.
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, object_hook=_unwrapped)
    documents: list[Any] = []
    at = 0
    try:
        while (space := _SPACE.match(text, at)) and space.end() < len(text):
            document, at = decoder.raw_decode(text, space.end())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise VigilError(
            f"{path}: line {error.lineno}, column {error.colno}: bad JSON: {error.msg}"
        ) from error
    except RecursionError as error:
        raise VigilError(f"{path}: the JSON is nested too deeply") from error
    if len(documents) > 1 and all(isinstance(document, dict) for document in documents):
        documents = [documents]
    found = [items for document in documents for items in _lists(document, 0) or [[document]]]
    files.check_rows(path, sum(map(len, found)), scale)
    return found


def _unwrapped(item: dict[str, Any]) -> Any:
    """MongoDB exports a number or a date as an object, such as {"$numberLong": "1741928400000"}."""
    if len(item) == 1 and next(iter(item)).startswith("$"):
        return next(iter(item.values()))
    return item


def _lists(document: Any, depth: int) -> list[list[Any]]:
    if isinstance(document, list):
        return [document] if any(isinstance(item, dict | list) for item in document) else []
    if not isinstance(document, dict) or depth == _DEEPEST:
        return []
    if "defaultProfile" in document:  # Nightscout's profile is one record, whatever lists it holds
        return [[document]]
    if found := [items for value in document.values() for items in _lists(value, depth + 1)]:
        return found
    columns = {key: value for key, value in document.items() if isinstance(value, list)}
    if len(columns) > 1 and len({len(cells) for cells in columns.values()}) == 1:
        return [[dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]]
    return []


def cell(value: Any) -> str:
    if value is None:
        return ""
    text = value if isinstance(value, str) else json.dumps(value)
    return text.strip() if text.isascii() else text.encode("utf-8", "replace").decode().strip()


def table(path: Path, items: list[Any]) -> Table:
    columns: dict[str, int] = {}

    def flatten(item: dict[str, Any], row: SparseRow, prefix: str, depth: int) -> None:
        for key, value in item.items():
            if isinstance(value, dict) and depth < _DEEPEST:
                flatten(value, row, f"{prefix}{key}.", depth + 1)
            elif value is not None:
                row[columns.setdefault(prefix + key, len(columns))] = cell(value)

    found = Table(Header([]), counted_in="record")
    for number, item in enumerate(items, 1):
        if not isinstance(item, dict):
            raise VigilError(f"{path}: record {number}: is not a JSON object")
        flatten(item, row := SparseRow(), "", 1)
        if len(columns) > _MOST_KEYS:
            raise VigilError(f"{path}: record {number}: more than the limit of {_MOST_KEYS} different keys")
        found.rows.append(row)
        found.numbers.append(number)
    found.header = Header(list(columns))
    return found
