"""The files in a ZIP or gzip archive, unpacked in memory and within limits."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from vigil_host.errors import VigilError

MOST_UNPACKED_MB = 128
MOST_MEMBERS = 500
_READ = (".csv", ".tsv", ".txt", ".json", ".jsonl")
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError, RuntimeError)


def is_workbook(data: bytes) -> bool:
    """An archive too damaged to tell is left to the workbook's reader to refuse."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except _DAMAGE:
        return b"xl/" in data or b"[Content_Types]" in data


def members(path: Path, data: bytes) -> Iterator[tuple[str, bytes]]:
    """Those that may hold tables, by name. Nothing is written to disk, and no archive inside is opened."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if len(archive.infolist()) > MOST_MEMBERS:
                raise VigilError(f"{path}: holds more than the limit of {MOST_MEMBERS} files")
            wanted = sorted(filter(_is_wanted, archive.infolist()), key=lambda member: member.filename)
            if sum(member.file_size for member in wanted) > MOST_UNPACKED_MB << 20:
                raise VigilError(f"{path}: unpacks to more than the limit of {MOST_UNPACKED_MB} MB")
            for member in wanted:
                if member.flag_bits & 1:
                    raise VigilError(f"{path}: is protected by a password; unpack it first")
                if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise VigilError(f"{path}: is compressed in an unusual way; unpack it first")
                with archive.open(member) as file:  # in one bounded read, whatever size it claims
                    yield member.filename, file.read(member.file_size + 1)
    except _DAMAGE as error:
        raise VigilError(f"{path}: is a damaged ZIP archive; download it again") from error


def _is_wanted(member: zipfile.ZipInfo) -> bool:
    name = PurePosixPath(member.filename)
    return name.suffix.lower() in _READ and not name.name.startswith(".") and "__MACOSX" not in name.parts


def gunzip(path: Path, data: bytes, most_mb: int) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            data = file.read((most_mb << 20) + 1)
    except _DAMAGE as error:
        raise VigilError(f"{path}: is a damaged gzip file; download it again") from error
    if len(data) > most_mb << 20:
        raise VigilError(f"{path}: unpacks to more than the limit of {most_mb} MB")
    return data
