"""Fetches whatever the sensor holds and the store does not, oldest first, in pieces of bounded size."""

import asyncio

from vigil.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Awaitable, Callable

    from vigil.sensor import codec
    from vigil.sensor.history import History
    from vigil.sensor.service import Service
    from vigil.sensor.session import Session

_PIECE_RECORDS = const(24)
_PIECE_LIMIT = const(32)
_TRIES = const(4)
_PASSES = const(10)
_SLICE_MIN = const(240)  # of the ledger, between turns for the other tasks
_PROOF = const(24)  # that a gap is the sensor's own: two flawless long reports, or five short ones


class Backfill:
    """One connection's worth. `announce(running)` brackets each run that has something to deliver."""

    def __init__(self, service: "Service", history: "History", announce: "Callable[[bool], None]") -> None:
        self._service = service
        self._history = history
        self._announce = announce
        self._is_announced = False
        self._wanted = (0, -1)
        self._piece: dict[int, codec.Record] = {}
        # Equal counts could hide a record missed and another gone from the sensor's memory, unless
        # the link has stayed up since the two were last level.
        self._was_level = self._has_failed = False
        self._streamed: Session | None = None
        self._repeats = 0  # records of a streamed report that were stored already

    def takes(self, record: "codec.Record") -> bool:
        """Keep the record if it belongs to the piece that is being fetched."""
        is_wanted = self._wanted[0] <= record[0] <= self._wanted[1]
        if is_wanted and self._streamed and record[0] in self._history.ledger:
            self._repeats += 1
        elif is_wanted:
            self._piece[record[0]] = record
            if self._streamed and len(self._piece) >= _PIECE_RECORDS:
                self._store(self._streamed, self._batch(self._wanted[1]), False)
        return is_wanted

    async def run(
        self, session: "Session", interval_min: int, between: "Callable[[], Awaitable[None]]"
    ) -> bool:
        """Whether the store is now level with the sensor. `between()` is awaited after each piece."""
        history = self._history
        for _ in history.seed():
            await asyncio.sleep_ms(0)
        is_level = False
        try:
            fetch = self._walk if self._service.traits.can_count else self._stream
            is_level = history.is_seeded and await fetch(session, interval_min, between)
        finally:
            self._was_level = is_level
            self._wanted, self._piece, self._streamed = (0, -1), {}, None
            if self._is_announced:
                self._is_announced = False
                self._announce(False)
        return is_level

    async def _walk(
        self, session: "Session", interval_min: int, between: "Callable[[], Awaitable[None]]"
    ) -> bool:
        history = self._history
        first_min = session.settled_min + 1
        span_min = _PIECE_RECORDS * interval_min
        while first_min <= session.newest_min:
            last_min = min(first_min + span_min - 1, session.newest_min)
            held = await self._service.count(first_min, last_min)
            if held > _PIECE_LIMIT and last_min > first_min:
                span_min = (last_min - first_min + 1) // 2
                continue
            is_whole = True
            if not held:
                span_min *= 2
            elif not (self._was_level and held == history.ledger.count(first_min, last_min)):
                last_min, is_whole = await self._fetch(first_min, last_min, held)
                if not await self._deliver(session, last_min):
                    return False
            # A piece that will not come whole holds back the mark, but not the pieces after it.
            if is_whole and first_min == session.settled_min + 1:
                history.settle(session, last_min)
            first_min = last_min + 1
            await between()
            if history.session is not session:
                return False
        return session.settled_min >= session.newest_min

    async def _fetch(self, first_min: int, last_min: int, held: int) -> "tuple[int, bool]":
        """Fill `_piece`. Returns the offset it goes up to, and whether nothing is missing from it."""
        service = self._service
        for _ in range(_TRIES):
            malformed = service.malformed
            self._wanted = (first_min, last_min)
            reached_min = await service.report(first_min, last_min)
            self._wanted = (0, -1)
            if reached_min < first_min:
                continue
            if reached_min < last_min or len(self._piece) < held:
                last_min = reached_min
                held = await service.count(first_min, last_min)
            got = sum(offset <= last_min for offset in self._piece)
            if got >= held and (held >= 0 or malformed == service.malformed):
                return last_min, True
        return last_min, False

    async def _stream(
        self, session: "Session", interval_min: int, between: "Callable[[], Awaitable[None]]"
    ) -> bool:
        """With no counts to go by, ask for all from the first gap on, until that brings nothing new."""
        history, service = self._history, self._service
        ledger, proof = history.ledger, 0
        for _ in range(_PASSES):
            last_min = session.newest_min
            await self._settle_up_to_a_gap(session, interval_min)
            first_min = session.settled_min + 1
            if first_min > last_min:
                return True
            before, known = (ledger.total, service.malformed), 0
            for from_min in range(first_min, last_min + 1, _SLICE_MIN):
                known += ledger.count(from_min, min(from_min + _SLICE_MIN - 1, last_min))
                await asyncio.sleep_ms(0)
            self._wanted, self._streamed, self._repeats = (first_min, last_min), session, 0
            self._has_failed = False
            await service.report_from(first_min)
            self._wanted, self._streamed = (0, -1), None
            self._store(session, self._batch(last_min), False)
            if self._has_failed:
                return False
            # The sensor may have forgotten some of the known ones: then only the passes themselves count.
            is_flawless = before == (ledger.total, service.malformed)
            proof = proof + 4 + (min(known, 8) if self._repeats >= known else -1) if is_flawless else 0
            if proof >= _PROOF and last_min in ledger:
                history.settle(session, last_min)
                return True
            await between()
            if history.session is not session:
                break
        return False

    async def _settle_up_to_a_gap(self, session: "Session", interval_min: int) -> None:
        history = self._history
        at_min = session.settled_min
        while at_min < min(session.settled_min + interval_min, session.newest_min):
            at_min += 1
            if at_min in history.ledger:
                history.settle(session, at_min)
            if not at_min % _SLICE_MIN:
                await asyncio.sleep_ms(0)

    def _batch(self, last_min: int) -> "list[codec.Record]":
        piece, ledger = self._piece, self._history.ledger
        self._piece = {}
        return [piece[offset] for offset in sorted(piece) if offset <= last_min and offset not in ledger]

    def _store(self, session: "Session", batch: "list[codec.Record]", may_be_live: bool) -> bool:
        if batch and not self._is_announced:
            self._is_announced = True
            self._announce(True)
        is_stored = self._history.deliver(session, batch, may_be_live)
        self._has_failed |= not is_stored
        return is_stored

    async def _deliver(self, session: "Session", last_min: int) -> bool:
        batch = self._batch(last_min)
        # The newest that we know of is here if storing it failed. It is live again unless there is a newer.
        is_newest = bool(batch) and batch[-1][0] == session.newest_min < 0xFFFF
        may_be_live = is_newest and not await self._service.count(session.newest_min + 1, 0xFFFF)
        return self._store(session, batch, may_be_live)
