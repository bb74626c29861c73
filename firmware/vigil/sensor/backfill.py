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
        self._was_level = False

    def takes(self, record: "codec.Record") -> bool:
        """Keep the record if it belongs to the piece that is being fetched."""
        is_wanted = self._wanted[0] <= record[0] <= self._wanted[1]
        if is_wanted:
            self._piece[record[0]] = record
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
            is_level = history.is_seeded and await self._walk(session, interval_min, between)
        finally:
            self._was_level = is_level
            self._wanted, self._piece = (0, -1), {}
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

    async def _deliver(self, session: "Session", last_min: int) -> bool:
        piece, ledger = self._piece, self._history.ledger
        self._piece = {}
        batch = [piece[offset] for offset in sorted(piece) if offset <= last_min and offset not in ledger]
        if batch and not self._is_announced:
            self._is_announced = True
            self._announce(True)
        # The newest that we know of is here if storing it failed. It is live again unless there is a newer.
        is_newest = bool(batch) and batch[-1][0] == session.newest_min < 0xFFFF
        may_be_live = is_newest and not await self._service.count(session.newest_min + 1, 0xFFFF)
        return self._history.deliver(session, batch, may_be_live)
