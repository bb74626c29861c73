"""How far the journal has been uploaded, and how its time line maps to the site's clock."""

import asyncio
import json

from vigil.compat import TYPE_CHECKING, const
from vigil.store.journal import Journal

if TYPE_CHECKING:
    from vigil.core.archive import Archive

LOOK_MS = const(5000)
_SLOT = "upload"
_BEFORE_S = const(86400)  # how much from before the set-up is sent
_DRIFT_S = const(20)
_MOST_LEADS = const(24)
_MOST_REMOVED = const(200)


class Cursor:
    """What is sent twice after a power cut has the same time both times, so the site stores it once."""

    def __init__(self, archive: "Archive") -> None:
        self._archive = archive
        self.places = [0, 0]  # in the journal, of the last event and the last reading sent
        self.removed: list[int] = []  # idents that the site has yet to forget
        self.first_s = 0  # 0 at the first boot with a new address
        self.break_s = 0  # where the time line lost time that the site has not yet told
        self.name = 0  # tells this journal's idents from those of another
        self._leads: list[list[int]] = []  # from a time_s on, UTC minus time_s
        if saved := archive.slots.load(_SLOT):
            self.places, self.removed, self.first_s, self.break_s, self.name, self._leads = json.loads(saved)
        clock = archive.clock
        self._booted_s = clock.now_s() - clock.uptime_ms() // 1000 - clock.skipped_s
        self._has_noted_break = False
        if not self.first_s:
            self.first_s = clock.now_s() - _BEFORE_S
            self.save()

    def save(self) -> bool:
        state = self.places, self.removed, self.first_s, self.break_s, self.name, self._leads
        return self._archive.save(_SLOT, json.dumps(state).encode())

    def note_removal(self, ident: int) -> None:
        self.removed = self.removed[1 - _MOST_REMOVED :] + [ident]
        self.save()

    def note_break(self) -> None:
        if self._archive.clock.was_written_off and not self._has_noted_break:
            self.break_s = self._booted_s + 1
            self._has_noted_break = self.save()

    def align(self, utc_s: int) -> None:
        """A change holds only for records that cannot have been sent yet."""
        now_s = self._archive.clock.now_s()
        if self._leads and not self.break_s and abs(utc_s - self.utc_s(now_s + 1)) <= _DRIFT_S:
            return
        self._leads = self._leads[1 - _MOST_LEADS :] + [[self.break_s or now_s + 1, utc_s - now_s]]
        self.break_s, self.name = 0, self.name or utc_s
        self.save()

    def utc_s(self, time_s: int) -> int:
        lead_s = self._leads[0][1]
        for from_s, later_s in self._leads:
            if from_s <= time_s:
                lead_s = later_s
        return time_s + lead_s

    def identifier(self, ident: int) -> str:
        return f"vigil-{self.name}-{ident}"


async def keep_place(archive: "Archive") -> None:
    """While uploading is off, so that deletions and lost time reach the site once it is on again."""
    if isinstance(archive.journal, Journal):
        cursor = Cursor(archive)
        archive.journal.before_removing = cursor.note_removal
        while True:
            await asyncio.sleep_ms(LOOK_MS)
            cursor.note_break()
