"""One half of the journal, readings or events: a numbered run of segment files, a flash block each.

A full segment is sealed by renaming it to say what it holds, so the folder's listing is the index and
none is kept in memory. Pages are rewritten in place, which LittleFS makes atomic when the file closes.
"""

from array import array

from vigil.compat import TYPE_CHECKING, const
from vigil.store import files, pages
from vigil.store.pages import EARLIEST_S, LATEST_S, SIZE, SLOTS, Page

if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    Segment = tuple[int, int, int, int, str]  # number, first_s, last_s, tags, file name

PAGES = const(32)
_OPEN = const(1)  # how many words a name has: r7, r7_gone, r7_<first_s>_<last_s>_<tags>
_GONE = const(2)
_SEALED = const(4)
_MAX_SEGMENTS = const(600000)  # keeps every ident a small integer


def ident_of(number: int, page: int, slot: int) -> int:
    """A record's place, which never changes and rises in the order of adding."""
    return (number * PAGES + page) * SLOTS + slot + 1


def place_of(ident: int) -> "tuple[int, int, int]":
    page, slot = divmod(ident - 1, SLOTS)
    return page // PAGES, page % PAGES, slot


def _summary(number: int, spans: "array[int]", name: str) -> "Segment":
    first_s, last_s, tags = LATEST_S, EARLIEST_S, 0
    for at in range(0, len(spans), 3):
        if spans[at + 2]:
            first_s, last_s, tags = min(first_s, spans[at]), max(last_s, spans[at + 1]), tags | spans[at + 2]
    return number, first_s, last_s, tags, name


class Stream:
    def __init__(self, folder: str, readings: bool) -> None:
        self.readings = readings
        self.grew = True  # a page was begun since the owner last looked at the free space
        self._folder = folder
        self._letter = "r" if readings else "e"
        self._bad: dict[int, int] = {}  # by segment, a bit for each damaged page
        self.load()

    def load(self) -> None:
        """Find the end of the stream: one listing, and the open segment. Writes nothing."""
        self._loaded = False
        self.first_s, self.last_s = LATEST_S, EARLIEST_S
        self.start = self._number = self._index = self._missing = 0
        self._sealed_last_s = EARLIEST_S
        self._spans = array("i")
        self._page = Page()
        try:
            if self._survey():
                self._resume()
            self._loaded = True
        except OSError:
            self._missing += 1

    def _survey(self) -> bool:
        """Take in the listing; True if the open segment's file exists."""
        newest, count, is_open = -1, 0, False
        for words, _ in self._listing():
            if len(words) == _GONE:
                self.start = max(self.start, words[0] + 1)
                continue
            count += 1
            if words[0] > newest:
                newest, is_open = words[0], len(words) == _OPEN
        # A segment is sealed only once the next exists, so a sealed one at the end means one is lost.
        self._number = newest if is_open else newest + 2 if count else self.start
        self._missing = max(self._number - self.start - count + is_open, 0)
        for segment in self.segments():
            self._sealed_last_s = max(self._sealed_last_s, segment[2])
            self._widen(segment[1], segment[2])
        return is_open

    def _resume(self) -> None:
        name = self._name(self._number)
        with open(self._path(name), "rb") as file:
            self._index = min((file.seek(0, 2) + SIZE - 1) // SIZE, PAGES)
        self._spans = self._scan(self._number, name, self._index)
        self._widen(*_summary(self._number, self._spans, name)[1:3])
        records = self.read(self._number, name, self._index - 1, True) if self._index else None
        page = Page()
        if records is not None and all(page.add(record) for record in records):
            self._index -= 1
            self._page = page

    def _widen(self, first_s: int, last_s: int) -> None:
        self.first_s = min(self.first_s, first_s)
        self.last_s = max(self.last_s, last_s)

    def _name(self, *words: object) -> str:
        return self._letter + "_".join([str(word) for word in words]) + files.SUFFIX

    def _path(self, name: str) -> str:
        return self._folder + "/" + name

    def _seed(self, number: int, page: int) -> int:
        return (number * PAGES + page) * 2 + self.readings

    def _listing(self) -> "Iterator[tuple[list[int], str]]":
        for name in files.names(self._folder):
            if name[0] == self._letter and name.endswith(files.SUFFIX):
                try:
                    words = [int(word) for word in name[1:-3].replace("_gone", "_0").split("_")]
                except ValueError:
                    continue
                if 0 <= words[0] < _MAX_SEGMENTS and (
                    len(words) in (_OPEN, _SEALED) or name.endswith("_gone.v1")
                ):
                    yield words, name

    def segments(self, from_s: int = EARLIEST_S) -> "Iterator[Segment]":
        """In any order, at least those with records from `from_s` on."""
        if self._spans:
            yield _summary(self._number, self._spans, self._name(self._number))
        if from_s > self._sealed_last_s:
            return
        for words, name in self._listing():
            if len(words) == _SEALED:
                yield words[0], words[1], words[2], words[3], name
            elif len(words) == _OPEN and words[0] < self._number:  # power failed while it was being sealed
                yield _summary(words[0], self.spans(words[0], name), name)

    def name_of(self, number: int) -> "str | None":
        found = [name for words, name in self._listing() if words[0] == number and len(words) != _GONE]
        return found[0] if found else None

    def end(self) -> int:
        """The place just beyond the last record."""
        return ident_of(self._number, self._index, self._page.count)

    def damaged(self) -> int:
        return self._missing + sum(bin(bits).count("1") for bits in self._bad.values())

    def _mark(self, number: int, page: int) -> None:
        if number >= self.start:
            self._bad[number] = self._bad.get(number, 0) | 1 << page

    def _open(self, number: int, name: str) -> "Any":
        try:
            return open(self._path(name), "rb")
        except OSError:
            renamed = self.name_of(number)  # sealed since the caller listed it
            if renamed is None:
                raise
            return open(self._path(renamed), "rb")

    def spans(self, number: int, name: str) -> "array[int]":
        """first_s, last_s and tags for each page in turn. The tags of a damaged page are 0."""
        return self._spans if number == self._number else self._scan(number, name, PAGES)

    def _scan(self, number: int, name: str, count: int) -> "array[int]":
        spans = array("i", [0] * (3 * count))
        seed = self._seed(number, 0)
        page = 0
        try:
            with self._open(number, name) as file:
                while page < count:
                    found = pages.header(file.read(SIZE), seed + 2 * page)
                    if found:
                        spans[3 * page], spans[3 * page + 1], spans[3 * page + 2], _ = found
                    else:
                        self._mark(number, page)
                    page += 1
        except OSError:
            if number == self._number and not self._loaded:
                raise  # never append to a segment whose end is unknown
            self._mark(number, page)
        return spans

    def unpack(self, number: int, name: str, page: int) -> "list[Any] | None":
        """One page's values, or None if it is damaged or pruned."""
        try:
            with self._open(number, name) as file:
                file.seek(page * SIZE)
                values = pages.unpack(file.read(SIZE), self._seed(number, page), self.readings)
        except OSError:
            values = None
        if values is None:
            self._mark(number, page)
        return values

    def read(self, number: int, name: str, page: int, strict: bool = False) -> "list[Any] | None":
        """Like `unpack`, as records."""
        records = pages.records_of(self.unpack(number, name, page), self.readings, strict)
        if records is None:
            self._mark(number, page)
        elif not self.readings:
            for slot, event in enumerate(records):
                if event:
                    event.ident = ident_of(number, page, slot)
        return records

    def append(self, records: "list[Any]", at: int) -> int:
        """Store as many of `records[at:]` as one write can; returns the index of the first left over."""
        if not self._loaded:
            self.load()
            if not self._loaded:
                raise OSError(5, "the journal cannot be read")
        self._loaded = False  # memory runs ahead of the file until the write returns
        if self._index == PAGES:
            self._begin_segment()
        start, end = self._index, at
        out, idents = bytearray(), []
        while True:
            page, before = self._page, end
            while end < len(records) and page.add(records[end]):
                idents.append(ident_of(self._number, self._index, page.count - 1))
                end += 1
            if end > before:
                out.extend(page.packed(self._seed(self._number, self._index)))
                self._note(page)
            else:
                start += 1
            if end == len(records):
                break
            self._index += 1
            self._page = Page()
            self.grew = True
            if self._index == PAGES:
                break
        if out:
            self._write(self._name(self._number), start, out)
        self._loaded = True
        if not self.readings:
            for index, ident in enumerate(idents):
                records[at + index].ident = ident
        return end

    def _note(self, page: Page) -> None:
        spans, at = self._spans, 3 * self._index
        while len(spans) < at + 3:
            spans.append(0)
        spans[at], spans[at + 1], spans[at + 2] = page.first_s, page.last_s, page.tags
        self._widen(page.first_s, page.last_s)

    def _write(self, name: str, page: int, data: bytearray) -> None:
        try:
            file = open(self._path(name), "r+b")  # noqa: SIM115
        except OSError as error:
            if page or not files.is_missing(error):
                raise
            files.make_folder(self._folder)
            file = open(self._path(name), "w+b")  # noqa: SIM115
        with file:
            file.seek(page * SIZE)
            file.write(data)

    def _begin_segment(self) -> None:
        self._write(self._name(self._number + 1), 0, bytearray())
        for number, name in [(words[0], name) for words, name in self._listing() if len(words) == _OPEN]:
            if number <= self._number:
                self._seal(number, name)
        self._sealed_last_s = self.last_s
        self._number += 1
        self._index = 0
        self._spans = array("i")
        self._page = Page()

    def _seal(self, number: int, name: str) -> None:
        sealed = self._name(*_summary(number, self.spans(number, name), name)[:4])
        if sealed != name:
            files.rename(self._path(name), self._path(sealed))

    def erase(self, event: "Any") -> bool:
        """Rewrite the event's page without it; False if it is not there. The page cannot grow."""
        number, index, slot = place_of(event.ident)
        name = self.name_of(number)
        if name is None or (number == self._number and index > self._index):
            return False
        records = self.read(number, name, index, True) or []
        stored = records[slot] if slot < len(records) else None
        if not stored or (stored.time_s, stored.kind) != (event.time_s, event.kind):
            return False
        records[slot] = None
        page = Page()
        for record in records:
            page.add(record)
        try:
            self._write(name, index, page.packed(self._seed(number, index)))
            if number != self._number:
                self._seal(number, name)
        finally:
            self.load()
        return True

    def oldest(self) -> "Segment | None":
        """The first segment written, unless it is still open."""
        oldest = None
        for segment in self.segments():
            if segment[0] < (oldest[0] if oldest else self._number):
                oldest = segment
        return oldest

    def drop(self, segment: "Segment") -> None:
        """Delete the oldest segment. An empty marker stays, to tell pruning from loss."""
        marker = self._name(segment[0], "gone")
        try:
            files.rename(self._path(segment[4]), self._path(marker))
            open(self._path(marker), "wb").close()
            for name in [name for words, name in self._listing() if len(words) == _GONE and name != marker]:
                files.remove(self._path(name))
            self._bad.pop(segment[0], 0)
        finally:
            self.load()
