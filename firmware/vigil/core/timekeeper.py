"""Dates what is logged while nobody knows how long the receiver was off, and records time that is lost.

Each doubt is in the journal before anything that depends on it, so no restart or power cut forgives it.
"""

from vigil import records
from vigil.compat import TYPE_CHECKING, const
from vigil.records import TIME_AWAITED, TIME_DOUBT, TIME_LOST, Event

if TYPE_CHECKING:
    from collections.abc import Callable

    from vigil.core.archive import Archive

_BACK_DATED_S = const(2 * 86400)
_AWAITED_S = const(14 * 86400)
_ON_BOARD_S = const(12 * 3600)
_HARMLESS_S = const(5 * 60)
_MOST_MOVED = const(32)
_NEVER = const(0x3FFFFFFF)


class Timekeeper:
    """`store` adds an event to the journal, or with False removes it, and tells whoever follows it."""

    def __init__(self, receiver: "Archive", store: "Callable[[Event, bool], None]") -> None:
        self._receiver = receiver
        self._store = store
        self._mark: Event | None = None  # entries stored after it are undated,
        self._dated: list[int] = []  # but for these idents
        self._skipped_s = 0  # that the undated entries have been moved by
        self._is_noted = False
        for event in receiver.journal.events(receiver.clock.now_s() - _AWAITED_S, _NEVER, TIME_DOUBT):
            if event.tag == TIME_AWAITED:
                self._mark = event
        self._is_inherited = bool(self._mark)  # from before this restart

    def log(self, event: Event, corrects: Event | None) -> None:
        clock = self._receiver.clock
        # A correction is timed by the original, and a marked meal by the readings.
        is_dated = (corrects and not self._is_undated(corrects)) or (
            event.kind == records.NOTE and event.value
        )
        if not (clock.is_certain or is_dated or self._mark):
            self._mark = self._note(clock.now_s(), 0, TIME_AWAITED)
        self._store(event, True)
        if is_dated and self._mark:
            self._dated.append(event.ident)

    def follow(self) -> None:
        """Call it when the clock may have jumped or become certain."""
        clock = self._receiver.clock
        if not self._mark and self._is_noted == clock.was_written_off:
            self._skipped_s = clock.skipped_s
            return
        # When this run began, by all that is known now.
        start_s = clock.resumed_s + clock.skipped_s
        if clock.was_written_off and not self._is_noted:
            if clock.needs_setting or not clock.has_rtc_hint or self._had_entries():
                self._note(start_s, clock.skipped_s, TIME_LOST)
            self._is_noted = True
        jump_s, self._skipped_s = clock.skipped_s - self._skipped_s, clock.skipped_s
        if self._mark and jump_s:
            self._move(self._mark, jump_s, start_s)
        if self._mark and clock.is_certain:
            mark, self._mark = self._mark, None
            self._dated.clear()
            self._store(mark, False)

    def _move(self, mark: Event, jump_s: int, start_s: int) -> None:
        """The time off came before these entries: left behind, a dose just taken would count as hours old.

        After a second restart some of it may have come after them. They are put as late as they can be.
        """
        undated: list[Event] = []
        for event in self._receiver.journal.events(mark.time_s - _BACK_DATED_S, _NEVER):
            if self._is_undated(event):
                undated = undated[1 - _MOST_MOVED :] + [event]
        if not undated:
            return
        guard = self._note(start_s, jump_s, TIME_LOST)  # in case the power fails part of the way
        for event in undated:
            self._store(Event(event.time_s + jump_s, event.kind, event.value, event.tag, event.text), True)
            self._store(event, False)
        if self._is_inherited and jump_s > _HARMLESS_S:
            self._note(start_s, 0, TIME_LOST)
        self._store(guard, False)

    def _is_undated(self, event: Event) -> bool:
        is_entry = event.kind <= records.ACTIVITY or event.kind == records.NOTE
        return bool(
            is_entry and self._mark and event.ident > self._mark.ident and event.ident not in self._dated
        )

    def _had_entries(self) -> bool:
        """Where the RTC kept the time of day, only insulin and food are worth a doubt."""
        receiver = self._receiver
        events = receiver.journal.events(receiver.clock.resumed_s - _ON_BOARD_S, _NEVER)
        return any(event.kind <= records.BASAL for event in events)

    def _note(self, time_s: int, value: int, tag: int) -> Event:
        event = Event(time_s, TIME_DOUBT, value, tag)
        self._store(event, True)
        return event
