"""Keeps the engine equal to the journal, whatever order the records arrive in.

A late record (a backfilled reading, a back-dated or deleted dose) and a reboot are handled alike: go
back to a checkpoint from before it and replay the journal.
"""

from vigil import records
from vigil.alarms.conditions import limits, warnings
from vigil.compat import TYPE_CHECKING, const
from vigil.glucose.engine import span_of
from vigil.records import Event, Reading

if TYPE_CHECKING:
    from collections.abc import Iterator

    from vigil.core.archive import Archive
    from vigil.glucose.engine import Engine

# Four checkpoints, eight hours apart, always reach back a day.
_CHECKPOINTS = const(4)
_SPACING_S = const(8 * 3600)
_IDLE_S = const(3600)
_YOUNG_S = const(2 * 86400)  # an engine this young loses nothing by starting again
_LONGEST_REPLAY_S = const(14 * 86400)
_EVENTS_REPLAY_S = const(180 * 86400)
_FAILURE_LASTS_S = const(86400)  # until the insulin that a restarted filter forgot has gone
_MOST_AT_ONCE = const(12)  # records replayed without giving way to the other tasks
_NEVER = const(0x3FFFFFFF)


class Replayer:
    def __init__(self, receiver: "Archive", engine: "Engine") -> None:
        self._archive = receiver
        self._engine = engine
        self._saved_s = [0] * _CHECKPOINTS
        self._first_s = [0] * _CHECKPOINTS
        self._fed_s = 0
        self._late_s = _NEVER  # the oldest record that the engine has missed
        self._is_replaying = False
        for index in range(_CHECKPOINTS):
            data = receiver.slots.load(_slot(index))
            try:
                self._saved_s[index], self._first_s[index] = span_of(data) if data else (0, 0)
            except ValueError as error:
                receiver.report_fault("damage", error)
        if receiver.journal.newest_s or max(self._saved_s):
            self._late_s = max(self._saved_s) + 1
            self._is_replaying = True

    def is_behind(self) -> bool:
        """True while `catch_up` has work: insulin on board may be wrong until it is done."""
        return self._is_replaying or self._late_s != _NEVER

    def is_complete(self) -> bool:
        """Whether the engine knows of every dose in the journal."""
        return not (self.is_behind() or self._failed_lately())

    def is_replaying(self) -> bool:
        return self._is_replaying

    def before_storing(self, record: Reading | Event) -> None:
        """Drop the checkpoints that a late record outdates first, so a power cut cannot leave one behind."""
        if not _matters(record) or record.time_s > max(self._saved_s):
            return
        oldest = self._saved_s.index(min(time_s or _NEVER for time_s in self._saved_s))
        keep = oldest if self._saved_s[oldest] - self._first_s[oldest] > _YOUNG_S else -1
        for index, time_s in enumerate(self._saved_s):
            if time_s >= record.time_s and index != keep:
                self._archive.slots.remove(_slot(index))
                self._saved_s[index] = 0
        self.missed(record)
        if keep >= 0 and record.time_s <= self._saved_s[keep]:
            self._fold_in(record, keep)

    def add(self, record: Reading | Event) -> None:
        """After the record is stored."""
        if not _matters(record):
            return
        engine = self._engine
        if self._is_replaying or record.time_s <= engine.time_s:
            self.missed(record)
        elif record.time_s < self._fed_s:
            # A reading is stamped a little before it arrives, so it often follows a newer event.
            self.missed(record)
            if self._late_s > engine.time_s:
                for _ in zip(range(_MOST_AT_ONCE), self.catch_up()):
                    pass
        else:
            self._feed(record)

    def missed(self, record: Reading | Event) -> None:
        if _matters(record):
            self._late_s = min(self._late_s, record.time_s)

    def let_time_pass(self, now_s: int) -> None:
        if now_s >= self._fed_s + _IDLE_S and not self.is_behind():
            self._fed_s = now_s
            self._engine.let_time_pass(now_s)

    def catch_up(self) -> "Iterator[None]":
        """Yields after each record."""
        while self.is_behind():
            self._is_replaying = True
            start_s = self._rewind()
            for record in self._archive.journal.records(start_s, _NEVER):
                if record.time_s >= self._late_s:
                    break
                if _matters(record):
                    self._feed(record)
                yield
            self._is_replaying = self._late_s != _NEVER

    def _rewind(self) -> int:
        """Put the engine back before the oldest missed record; return the time to replay from."""
        engine = self._engine
        if self._late_s <= engine.time_s or not engine.back_to_last_reading():
            data = self._newest_checkpoint()
            if data:
                engine.restore(data)
            elif self._fed_s:
                engine.reset()
        self._late_s = _NEVER
        self._fed_s = engine.time_s
        return engine.time_s + 1 if engine.time_s else self._start_without_checkpoint()

    def _start_without_checkpoint(self) -> int:
        """Fingersticks alone leave no checkpoint, but they are few, and eA1c needs months of them."""
        journal = self._archive.journal
        newest_s = journal.newest_s or 0
        for _ in journal.readings(newest_s - _EVENTS_REPLAY_S, newest_s - _LONGEST_REPLAY_S):
            return newest_s - _LONGEST_REPLAY_S
        return newest_s - _EVENTS_REPLAY_S

    def _newest_checkpoint(self) -> bytes | None:
        while max(self._saved_s):
            index = self._saved_s.index(max(self._saved_s))
            data = self._archive.slots.load(_slot(index))
            if data:
                return data
            self._saved_s[index] = 0
        return None

    def _feed(self, record: Reading | Event) -> None:
        engine, archive = self._engine, self._archive
        clock = archive.clock
        local_s = clock.local_s(record.time_s) if clock.is_set else -1
        self._fed_s = max(self._fed_s, record.time_s)
        if isinstance(record, Event):
            engine.add_event(record, local_s)
        elif record.time_s > engine.time_s:
            settings, minute = archive.settings, clock.minute_of_day(record.time_s)
            engine.add_reading(record, local_s, limits(settings, minute)[0], warnings(settings, minute))
            self._save_if_due()

    def _failed_lately(self) -> bool:
        return self._engine.failed_s > max(self._engine.time_s - _FAILURE_LASTS_S, 0)

    def _save_if_due(self) -> None:
        engine = self._engine
        is_whole = not self._failed_lately() and self._late_s > engine.time_s == self._fed_s
        if is_whole and engine.time_s >= max(self._saved_s) + _SPACING_S:
            index = self._saved_s.index(min(self._saved_s))
            if self._archive.save(_slot(index), *engine.snapshot_pieces()):
                self._saved_s[index], self._first_s[index] = engine.time_s, engine.first_s

    def _fold_in(self, record: Reading | Event, index: int) -> None:
        """Of what is older than every checkpoint, only a laboratory HbA1c still changes anything."""
        if isinstance(record, Event) and record.kind == records.HBA1C and not record.ident:
            engine, data = self._engine, self._archive.slots.load(_slot(index))
            if not data:
                return
            self._is_replaying = True
            engine.restore(data)
            engine.add_event(Event(engine.time_s, record.kind, record.value))
            self._archive.save(_slot(index), *engine.snapshot_pieces())


def _slot(index: int) -> str:
    return "engine" + str(index)


def _matters(record: Reading | Event) -> bool:
    return record.kind <= records.ACTIVITY if isinstance(record, Event) else record.has_value()
