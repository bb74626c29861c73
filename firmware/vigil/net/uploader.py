"""Sends the journal to the wearer's Nightscout site, in the order in which it was written."""

import asyncio

from vigil.alarms import kinds
from vigil.compat import TYPE_CHECKING, const
from vigil.net import Failure, documents, explain
from vigil.net.cursor import LOOK_MS, Cursor
from vigil.records import Reading

if TYPE_CHECKING:
    from vigil.net.documents import Document
    from vigil.net.site import Site
    from vigil.receiver import Receiver
    from vigil.records import Event
    from vigil.store.journal import Journal

_SETTLE_S = const(4)  # after a reading, for its trend and an alarm's first burst
_CLEAR_S = const(45)  # before the next reading, so that a TLS handshake cannot hold up its alarm
_BATCH_S = const(570)  # when saving power; with three readings to a batch, a carer's would go stale
_QUIET_S = const(870)  # the longest time without a visit
_FIRST_RETRY_S = const(30)
_LAST_RETRY_S = const(240)
_PATIENCE_S = const(240)  # with a screen that is in use
_WORRY_S = const(20 * 60)
_BATCHES = (4, 12)  # of events and of readings


class Uploader:
    """`sent_s` is when the site was last level with the journal; None if not since the boot."""

    def __init__(self, site: "Site", receiver: "Receiver", journal: "Journal") -> None:
        self.name = site.plan["name"]
        self.problem = ""
        self.sent_s: int | None = None
        self._site = site
        self._receiver = receiver
        self._cursor = Cursor(receiver)
        self._sent: Reading | None = None  # the newest reading, sent ahead of its turn
        self._level_at = (0, 0)
        self._battery_s = self._retry_s = self._failing_s = self._held_s = 0
        self._wait_s = _FIRST_RETRY_S
        self._journal = journal
        journal.before_removing = self._cursor.note_removal

    def problem_text(self) -> str:
        return explain(self.problem)

    def is_failing(self) -> bool:
        """For long enough that a carer's app says so."""
        return bool(self.problem) and self._receiver.clock.now_s() > self._failing_s + _WORRY_S

    async def run(self) -> None:
        while True:
            await asyncio.sleep_ms(LOOK_MS)
            self._cursor.note_break()
            if self._receiver.clock.is_certain and self._is_due() and self._may_connect():
                await self._visit()

    def _is_due(self) -> bool:
        receiver = self._receiver
        now_s, age_s, current = receiver.clock.now_s(), receiver.age_s(), receiver.current()
        interval_s = 60 * receiver.link.interval_min
        if current and not _SETTLE_S <= (age_s or 0) % interval_s <= max(interval_s - _CLEAR_S, 15):
            return False
        if now_s < self._retry_s or receiver.battery.is_empty:
            return False
        if self.sent_s is None or now_s >= self.sent_s + _QUIET_S:
            return True
        if current and current.time_s >= (self._sent.time_s if self._sent else 0) + _BATCH_S:
            return True
        has_news = self._level_at != self._journal.ends() or bool(self._cursor.removed)
        return has_news and (self._is_urgent() or not receiver.settings.power_saving)

    def _is_urgent(self) -> bool:
        return any(kind <= kinds.LOW_SOON or kind == kinds.HIGH for kind in self._receiver.alarms.active())

    def _may_connect(self) -> bool:
        now_s = self._receiver.clock.now_s()
        self._held_s = self._held_s or now_s
        return self._site.has_room() or self._is_urgent() or now_s >= self._held_s + _PATIENCE_S

    async def _visit(self) -> None:
        receiver = self._receiver
        receiver.awake.add("wifi")
        try:
            await self._send_all()
            self.problem, self._wait_s, self._held_s = "", _FIRST_RETRY_S, 0
        except Failure as failure:
            now_s = receiver.clock.now_s()
            self._failing_s = self._failing_s if self.problem else now_s
            has_made_room = failure.args[0] == "memory" != self.problem
            self.problem = failure.args[0]
            self._retry_s = now_s + (0 if has_made_room else self._wait_s)
            longest_s = _QUIET_S if receiver.settings.power_saving else _LAST_RETRY_S
            self._wait_s = min(2 * self._wait_s, longest_s)
        finally:
            self._site.close()
            if receiver.settings.power_saving:
                self._site.wifi.leave()
                receiver.awake.discard("wifi")

    async def _send_all(self) -> None:
        site, receiver, cursor = self._site, self._receiver, self._cursor
        began_s = receiver.clock.now_s()
        await site.ask("GET /entries/sgv.json?count=1")  # for the time
        cursor.align(site.utc_s() or 0)
        while True:
            ends = self._journal.ends()
            if not (await self._send_next(True) or await self._send_next(False) or await self._remove_next()):
                break
        self._level_at, self.sent_s = ends, receiver.clock.now_s()
        if began_s >= self._battery_s:
            self._battery_s = began_s + _BATCH_S  # first: the site would store a second try as well
            if receiver.battery_pct >= 0:
                state = {"device": "Vigil", "uploader": {"battery": receiver.battery_pct}}
                await site.ask("POST /devicestatus", state)

    async def _send_next(self, readings: bool) -> bool:
        """False once there is no more. The current reading never waits behind a backlog."""
        receiver, cursor = self._receiver, self._cursor
        found = self._journal.added_after(readings, cursor.places[readings], _BATCHES[readings])
        batch = [made for _, record in found if record and (made := self._document(record))]
        current = receiver.current() if readings else None
        if (
            current
            and current is not self._sent
            and not any(one and one.time_s == current.time_s for _, one in found)
        ):
            batch += filter(None, [self._document(current)])
        if batch:
            await self._site.ask("POST /entries" if readings else "POST /treatments", batch)
        self._sent = current or self._sent
        if found:
            cursor.places[readings] = found[-1][0]
            if batch:
                cursor.save()
        await asyncio.sleep_ms(0)
        return bool(found)

    def _document(self, record: "Reading | Event") -> "Document | None":
        cursor, engine = self._cursor, self._receiver.outlook()
        if record.time_s < cursor.first_s:
            return None
        utc_s = cursor.utc_s(record.time_s)
        if not isinstance(record, Reading):
            return documents.treatment(record, utc_s, cursor.identifier(record.ident))
        has_trend = engine and engine.time_s == record.time_s and engine.estimator.trend_settled
        rate_q16 = engine.estimator.rate_q16 if engine and has_trend else None
        return documents.entry(record, utc_s, rate_q16) if record.has_value() else None

    async def _remove_next(self) -> bool:
        cursor = self._cursor
        if not cursor.removed:
            return False
        ident = cursor.removed[0]
        # It was noted before it was erased, and the power may have failed in between.
        if not any(at == ident and event for at, event in self._journal.added_after(False, ident - 1, 1)):
            query = "find[created_at][$gte]=2000-01-01&find[identifier]=" + cursor.identifier(ident)
            await self._site.ask("DELETE /treatments?" + query)
        cursor.removed = [other for other in cursor.removed if other != ident]
        cursor.save()
        return True
