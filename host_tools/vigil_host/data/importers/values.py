"""Numbers and glucose values, as people and spreadsheets write them."""

import re
import unicodedata
from functools import lru_cache

from vigil import records
from vigil_host.data.importers import words

MG_DL, MMOL_L, G_L = "mg/dL", "mmol/L", "g/L"
LOW = (records.BELOW_RANGE_X10, records.BELOW_RANGE)
HIGH = (records.ABOVE_RANGE_X10, records.ABOVE_RANGE)

_IN_MG_DL = {MG_DL: 1.0, MMOL_L: 18.016, G_L: 100.0}
_SPELLINGS = {MG_DL: r"mg ?dl|mg 100 ?ml|мг дл", MMOL_L: r"mmol|ммоль|毫摩尔", G_L: r"\bg l\b"}
_LEAST_MG_DL, _MOST_MG_DL = 10, 1000
_NUMBER = r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d{1,3})?"
_LONGEST_NUMBER = 48
_QUANTITY = re.compile(rf"([<>]?)=? ?({_NUMBER}) ?(\D*)")
# Thousands, and any decimals after another mark. 1,800 alone could be a decimal.
_GROUPED = re.compile(r"([1-9]\d{0,2}(?:([.,])\d{3}(?:(?:\2\d{3})+|(?=[.,]))|(?:\s\d{3})+))((?!\2)[.,]\d+)?")
_SUFFIXES = ("", "g", "grams", "u", "iu", "ie", "unit", "units", "u h", "min")
_MISSING = {"", "na", "n a", "nan", "null", "none", "nil"}


class BadValue(ValueError):
    """A cell that cannot be read. The message is the cause; the place is added by whoever knows it."""


def quoted(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:37] + "...")


@lru_cache(maxsize=4096)
def unit_in(text: str) -> str | None:
    return next((unit for unit, pattern in _SPELLINGS.items() if words.says(pattern, text)), None)


def is_missing(text: str) -> bool:
    return words.fold(text) in _MISSING


def present(text: str) -> str:
    """Empty for what R, pandas and databases write in an empty cell."""
    return "" if text in ("NA", "NaN", "nan", "null", "NULL", "None", "undefined") else text


def _split(text: str) -> tuple[str, float, str] | None:
    """A number, with any < or > before it and any unit after it."""
    match = len(text) <= _LONGEST_NUMBER and _QUANTITY.fullmatch(unicodedata.normalize("NFKC", text))
    return (match[1], float(match[2].replace(",", ".")), match[3]) if match else None


@lru_cache(maxsize=4096)
def number(text: str) -> float:
    grouped = _GROUPED.fullmatch(text)
    parts = _split(
        re.sub(r"\D", "", grouped[1]) + (grouped[3] or "") if grouped else text.replace("\u2212", "-")
    )
    if not parts or parts[0] or words.fold(parts[2]) not in _SUFFIXES or parts[2].startswith("-"):
        raise BadValue(f"{quoted(text)} is not a number")
    if abs(parts[1]) > 1e15:
        raise BadValue(f"{quoted(text)} is too large")
    return parts[1]


def is_nothing(text: str) -> bool:
    return is_missing(text) or not text.strip("0.,")


def is_amount(text: str) -> bool:
    """Whether a cell, readable or not, may hold something other than zero."""
    return bool(re.search("[1-9]", text))


@lru_cache(maxsize=4096)
def glucose(text: str, unit: str) -> tuple[int, int]:
    """Tenths of a mg/dL, and the flags of a reading."""
    parts = _split(text)
    if not parts or (parts[2] and not unit_in(parts[2])):
        for pattern, beyond_range in ((words.LOW, LOW), (words.HIGH, HIGH)):
            if re.fullmatch(pattern, words.fold(text)):
                return beyond_range
        raise BadValue(f"glucose {quoted(text)} is not a number, LOW or HIGH")
    beyond, value, suffix = parts
    unit = unit_in(suffix) or unit
    mg_dl = value * _IN_MG_DL[unit]
    if not _LEAST_MG_DL <= mg_dl <= _MOST_MG_DL:
        hint = ""
        if unit == MG_DL and 1 <= value < _LEAST_MG_DL:
            hint = "; if the values are in mmol/L, the column's name must say so"
        elif unit != MG_DL and 56 <= value <= _MOST_MG_DL:
            hint = "; if the values are in mg/dL, the column's name must say so"
        limits = f"{_LEAST_MG_DL} to {_MOST_MG_DL} mg/dL"
        raise BadValue(f"glucose {quoted(text)}, read as {unit}, is outside {limits}{hint}")
    if beyond == "<" and mg_dl <= 55:
        return LOW
    if beyond == ">" and mg_dl >= 350:
        return HIGH
    if beyond:
        raise BadValue(f"glucose {quoted(text)} is a bound, not a value")
    return round(mg_dl * 10), 0


def evident_unit(texts: list[str]) -> str | None:
    """The only unit in which these values are those of a living person, or None."""
    sizes = sorted(parts[1] for parts in map(_split, texts) if parts and not unit_in(parts[2]))
    if not sizes:
        return MG_DL  # every cell is a word, or names its own unit
    median = sizes[len(sizes) // 2]
    if median > 35:
        return MG_DL
    return MMOL_L if 3 <= median < 20 else None


def minutes(text: str) -> float:
    """A duration, as h:mm:ss or as a number of minutes."""
    if match := re.fullmatch(r"(\d{1,3}):(\d\d)(?::(\d\d))?", text):
        return int(match[1]) * 60 + int(match[2]) + int(match[3] or 0) / 60
    return number(text)
