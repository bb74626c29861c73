"""What every kind of file becomes: named columns, and rows of text."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from vigil_host.data.importers import values, words

# The index of a column that a table lacks. Every row is empty there.
ABSENT = -1


class SparseRow(dict[int, str]):
    """A JSON object, which has few of the keys that its file has."""

    def __missing__(self, column: int) -> str:
        return ""


Row = list[str] | SparseRow


@lru_cache(maxsize=2048)  # every layout asks much the same of every row that may be a header
def _matching(names: tuple[str, ...], patterns: tuple[str, ...], without: str) -> list[int]:
    return [
        column
        for column, name in enumerate(names)
        if all(re.search(pattern, name) for pattern in patterns)
        and not (without and re.search(without, name))
    ]


class Header:
    def __init__(self, names: list[str]) -> None:
        self.names = names
        self.is_glooko = False  # by the title above it
        self.folded = [words.fold(name[:200]) for name in names]

    def all(self, *patterns: str, without: str = "") -> list[int]:
        """The columns whose folded names match every pattern."""
        return list(_matching(tuple(self.folded), patterns, without))

    def find(self, *patterns: str, without: str = "") -> int:
        return next(iter(self.all(*patterns, without=without)), ABSENT)

    def named(self, *names: str) -> int:
        """The column with the first of these names that is there, ignoring case, spaces and punctuation."""
        bare = [name.replace(" ", "") for name in self.folded]
        wanted = (words.fold(name).replace(" ", "") for name in names)
        return next((bare.index(name) for name in wanted if name in bare), ABSENT)

    def has(self, *names: str) -> bool:
        return self.named(*names) != ABSENT

    def name(self, column: int) -> str:
        return "" if column == ABSENT else self.names[column]

    def with_glucose_unit(self) -> list[int]:
        """The columns that hold a concentration, and not a rate or a sensitivity."""
        return [
            column for column in self.all(without=r"\b(min|u|мин)$") if values.unit_in(self.folded[column])
        ]


@dataclass
class Table:
    header: Header
    rows: list[Row] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)  # where each row is in the file
    counted_in: str = "line"
    title: str = ""  # of the sheet
    member: str = ""  # the name of the file in an archive
    # Cells beyond the last column, by the number of the row.
    overflow: dict[int, list[str]] = field(default_factory=dict)
    doses: Sequence[int] = ()  # the columns of insulin and carbohydrate that its layout has read

    def place(self, number: int) -> str:
        sheet = f"sheet {values.quoted(self.title)}, " if self.title else ""
        member = f"{values.quoted(self.member)}, " if self.member else ""
        return f"{member}{sheet}{self.counted_in} {number}"

    def column(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]
