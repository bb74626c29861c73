"""Opens a file within the limits of size, and decodes and splits delimited text."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path

from vigil_host.data.importers import archive
from vigil_host.errors import VigilError

MOST_MB = 64
MOST_ROWS = 1_100_000
MOST_COLUMNS = 256
WIDER = 4  # times the limits of size and rows, for a file of which only a period is needed
SEPARATORS = "\t;|,"
# Rows of cells, each with its number in the file.
Grid = Iterator[tuple[int, list[str]]]

_SAMPLE = 4096
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"%PDF": "is a PDF; export the data as CSV",
    b"\xd0\xcf\x11\xe0": "is an old or password-protected Excel file; save it as .xlsx or CSV",
}


def read_bytes(path: Path, scale: int = 1) -> bytes:
    most = MOST_MB * scale << 20
    if path.is_dir():
        raise VigilError(f"{path}: is a folder, not a file")
    try:
        with path.open("rb") as file:
            data = None if path.stat().st_size > most else file.read(most + 1)  # a pipe has no size
    except OSError as error:
        raise VigilError(f"{path}: {error.strerror}") from error
    if data is None or len(data) > most:
        raise VigilError(f"{path}: is larger than the limit of {most >> 20} MB; export a shorter period")
    if data.startswith(b"\x1f\x8b"):
        data = archive.gunzip(path, data, most >> 20)
    if data[4:9] == b"\x07_id\x00":
        raise VigilError(f"{path}: is a MongoDB dump in BSON; turn it into JSON with bsondump")
    for signature, cause in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise VigilError(f"{path}: {cause}")
    return data


def check_rows(path: Path, count: int, scale: int = 1) -> None:
    if count > (most := MOST_ROWS * scale):
        raise VigilError(f"{path}: has more than the limit of {most:,} rows; export a shorter period")


def decode(path: Path, data: bytes, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether its encoding is a guess."""
    encoding = _marked_encoding(data) or encoding
    is_guess = False
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise VigilError(f"{path}: byte {error.start} is not {encoding} text") from error
        is_guess = True
        text = _as_western(data)
    sample = text[:_SAMPLE]
    if len(re.findall(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]", sample)) > 2 + len(sample) // 50:
        raise VigilError(f"{path}: is a binary file, not CSV, TSV, JSON or xlsx")
    # The second mark is one that was read as Windows-1252 and saved again.
    text = text.replace("\ufeff", "").replace("ï»¿", "").replace("\x00", "").rstrip("\x1a")
    if "\u2069" in text:  # Tandem sets its units and names between invisible marks of direction
        text = re.sub("[\u2066-\u2069]", "", text)
    if not text.strip():
        raise VigilError(f"{path}: is empty")
    if "```" in sample:
        text = re.sub(r"\A\s*```\w*|```\s*\Z", "", text)
    return text, is_guess


def _marked_encoding(data: bytes) -> str | None:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:64]
    for zeros, letters, name in ((head[1::2], head[::2], "utf-16-le"), (head[::2], head[1::2], "utf-16-be")):
        if len(head) > 8 and not any(zeros) and all(letters):
            return name
    return None


def _as_western(data: bytes) -> str:
    """Windows-1252 throughout; or, in a file that is mostly UTF-8, just for the stray bytes."""
    valid = data.decode("utf-8", "ignore")
    if len(data) - len(valid.encode()) > len(valid) - len(valid.encode("ascii", "ignore")):
        return data.decode("cp1252", "replace")
    letters = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    return data.decode("utf-8", "surrogateescape").translate(letters)


def split(path: Path, text: str, separator: str, is_strict: bool = False) -> Grid:
    """Leniently unless `is_strict`, which raises csv.Error at a misplaced quotation mark."""
    lines = io.StringIO(text, newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=is_strict)
    number = 1
    try:
        for cells in reader:
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        if is_strict:
            raise
        cause = "a cell is too long, or a quotation mark is never closed"
        raise VigilError(f"{path}: line {number}: {cause}") from error


def split_whole(path: Path, text: str, separator: str) -> list[tuple[int, list[str]]]:
    try:
        return list(split(path, text, separator, is_strict=True))
    except csv.Error:
        rows = list(split(path, text, separator))
    # A stray quotation mark is harmless unless it swallows the lines after it.
    for number, cells in rows:
        if any("\n" in cell or "\r" in cell for cell in cells):
            raise VigilError(f"{path}: line {number}: a quotation mark is not closed on its line")
    return rows
