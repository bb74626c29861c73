"""The history: the journal, the settings, saved state, and the time line that dates them."""

import struct

from vigil import faults, records
from vigil.compat import TYPE_CHECKING, const
from vigil.records import Event
from vigil.store.settings import Settings
from vigil.store.slots import Slots

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import TypeVar

    from typing_extensions import TypeVarTuple, Unpack

    from vigil.clock import Clock
    from vigil.seams import Journal

    _T = TypeVar("_T")
    _Args = TypeVarTuple("_Args")

_CLOCK_SAVE_S = const(6 * 3600)
_ERRORS_KEPT = const(4)
_DAMAGE_VERSION = const(1)
_ENOSPC = const(28)


class Archive:
    """Works on with no journal and no flash: a part that fails becomes an entry in `faults`."""

    def __init__(self, root: str, clock: "Clock", with_journal: bool) -> None:
        self.root = root
        self.clock = clock
        self.faults: dict[str, str] = {}
        self.errors: list[tuple[str, BaseException]] = []  # for the crash log; its writer empties it
        self.journal: Journal = faults.NoJournal()
        self._damaged_slots = self._damaged_pages = 0  # that the wearer has been told of
        self.slots = Slots(root)
        self.settings: Settings = self._guard("damage", Settings, self.slots) or Settings()
        if with_journal:
            self._guard("storage", self._open_journal)
        clock.resume(self._guard("storage", self.slots.load, "clock"), self.journal.newest_s or 0, False)
        if clock.needs_setting:
            self.report_fault("clock")
        self._stored_offset_s = clock.offset_s if clock.is_set else None
        self._clock_saved_s = clock.now_s()
        saved = self._guard("storage", self.slots.load, "damage")
        if saved and len(saved) == 5 and saved[0] == _DAMAGE_VERSION:
            self._damaged_pages = struct.unpack("<BI", saved)[1]

    def report_fault(self, name: str, error: BaseException | None = None) -> None:
        """Raises `device_fault` at the next `refresh`."""
        if name not in self.faults:
            self.faults[name] = faults.message(name)
            if error and len(self.errors) < _ERRORS_KEPT:
                self.errors.append((name, error))

    def verify(self) -> "Iterator[None]":
        """Find damage now, so that the wearer hears of it before the report that needs the data."""
        yield from self.journal.verify()
        if self.journal.damaged < self._damaged_pages:  # pruning took some of it
            self._damaged_pages = self.journal.damaged
            self._store_damage()

    def save(self, name: str, *pieces: bytes) -> bool:
        return self._attempt_write(self._save_slot, name, *pieces)

    def _save_slot(self, name: str, *pieces: bytes) -> None:
        try:
            self.slots.save(name, *pieces)
        except OSError as error:
            if error.errno != _ENOSPC or not self.journal.make_room():
                raise
            self.slots.save(name, *pieces)

    def _guard(
        self, part: str, action: "Callable[[Unpack[_Args]], _T]", *args: "Unpack[_Args]"
    ) -> "_T | None":
        try:
            return action(*args)
        except Exception as error:
            self.report_fault(part, error)
            return None

    def _attempt_write(self, write: "Callable[[Unpack[_Args]], object]", *args: "Unpack[_Args]") -> bool:
        if self.slots.is_sealed:
            return False
        try:
            write(*args)
        except Exception as error:
            self.report_fault("storage", error)
            return False
        return True

    def _store_damage(self) -> None:
        """A damaged page stays until it is pruned: once dismissed, it is not news at the next boot."""
        self.save("damage", struct.pack("<BI", _DAMAGE_VERSION, self._damaged_pages))

    def _store_clock(self) -> None:
        clock, now_s = self.clock, self.clock.now_s()
        if clock.is_set and clock.offset_s != self._stored_offset_s:
            reason = records.CLOCK_FIRST_SET if self._stored_offset_s is None else records.CLOCK_CHANGED
            self._stored_offset_s = clock.offset_s
            self._attempt_write(self.journal.add, Event(now_s, records.CLOCK, clock.offset_s, reason))
        elif now_s < self._clock_saved_s + _CLOCK_SAVE_S:
            return
        self._clock_saved_s = now_s
        clock.sync_rtc()
        self.save("clock", clock.snapshot())

    def _open_journal(self) -> None:
        from vigil.store.journal import Journal

        self.journal = Journal(self.root)

    def _collect_faults(self) -> None:
        if len(self.slots.damaged) > self._damaged_slots:
            self._damaged_slots = len(self.slots.damaged)
            self.report_fault("settings" if self.settings.lost else "damage")
        pages = self._guard("storage", lambda: self.journal.damaged) or 0
        if pages > self._damaged_pages:
            self._damaged_pages = pages
            self.report_fault("damage")
