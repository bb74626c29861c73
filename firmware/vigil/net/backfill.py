"""Keeps the followed journal level with the site's past: gaps in the readings, and meals and boluses."""

import asyncio

from vigil import records
from vigil.compat import TYPE_CHECKING, const
from vigil.net import Failure, entries, values

if TYPE_CHECKING:
    from collections.abc import Callable

    from vigil.net.entries import Entry
    from vigil.net.rows import Row
    from vigil.net.site import Site
    from vigil.receiver import Receiver

MARK = "Nightscout"  # the text of an event that came from the site, and goes when it goes there
_DAY_S = const(86400)
_FIRST_REACH_S = const(3 * _DAY_S)
_LONGEST_REACH_S = const(14 * _DAY_S)
_AUDIT_S = const(3600)
_SOON_S = const(240)
_RECENT_S = const(3 * 3600)
_WINDOW_S = const(6 * 3600)
_SAME_EVENT_S = const(60)
_WITHIN_MS = const(20000)  # with the poll's own period, under a minute
_PAGE = const(48)
_MOST_ENTRIES = const(300)
_MOST_TREATMENTS = const(100)
_KINDS = ((records.CARBS, b"carbs", 1), (records.BOLUS, b"insulin", 3))  # with the decimal places
_KEYS = (b"created_at", b"carbs", b"insulin", b"eventType", b"insulinType", b"enteredBy", b"isValid")


class Backfill:
    """An audit goes over the last day, or the whole time away. It comes hourly, and twice after a gap."""

    def __init__(self, site: "Site", receiver: "Receiver") -> None:
        self._site = site
        self._receiver = receiver
        self._lead_s = self._due_ms = 0
        self._level_s = receiver.latest.time_s if receiver.latest else 0  # when an audit last ended
        self._audit_s = self._recent_s = self._repeats = 0
        # How far the audit under way has come, with the readings and with the treatments.
        self._readings_s = self._events_s = 0

    def on_gap(self) -> None:
        self._audit_s, self._repeats = 0, 1  # an uploader may send its own backlog later

    async def work(self, lead_s: int, interval_min: int, due_ms: int) -> None:
        """Begins no request after the uptime `due_ms`, and goes on from there next time."""
        self._lead_s, self._due_ms = lead_s, due_ms
        receiver = self._receiver
        now_s = receiver.clock.now_s()
        if not (receiver.latest and receiver.journal.newest_s):
            return
        if now_s >= self._audit_s and not (self._readings_s or self._events_s):
            start_s = self._level_s - _DAY_S if self._level_s else now_s - _FIRST_REACH_S
            self._readings_s = self._events_s = max(start_s, now_s - _LONGEST_REACH_S)
            self._audit_s = now_s + (_SOON_S if self._repeats else _AUDIT_S)
            self._repeats = 0
        try:
            while self._readings_s and self._has_time():
                await self._fill_next_gap(90 * interval_min)
                if not self._readings_s:
                    self._level_s = now_s
        except Failure:
            pass  # the poll tells of a site that fails; this goes on after it
        try:
            if now_s >= self._recent_s and self._has_time():
                self._recent_s = now_s + _SOON_S
                await self._match_events(now_s - _RECENT_S, now_s)
            while self._events_s and self._has_time():
                start_s, end_s = self._events_s, min(self._events_s + _WINDOW_S, now_s)
                await self._match_events(start_s, end_s)
                self._events_s = end_s if end_s < now_s else 0
        except Failure:
            self._events_s = 0  # a site may keep its treatments to itself

    def _has_time(self) -> bool:
        return self._receiver.clock.uptime_ms() < self._due_ms

    async def _fill_next_gap(self, least_s: int) -> None:
        lead_s = self._lead_s
        before = (self._readings_s + lead_s - 1, 0, 0)
        for reading in self._receiver.journal.readings(self._readings_s):
            after = entries.of_reading(reading, lead_s)
            if after[0] - before[0] > least_s:
                if await self._fill(before, after):
                    self._readings_s = reading.time_s
                return
            before = after
            self._readings_s = reading.time_s
            await asyncio.sleep_ms(0)
        self._readings_s = 0

    async def _fill(self, before: "Entry", after: "Entry") -> bool:
        """From its end backwards, as the site lists them. False if the time ran out first."""
        count, end_s, receiver = _PAGE, after[0], self._receiver
        found: list[Entry] = []
        later = [0]

        def on_row(row: "Row") -> None:
            entry = entries.parse(row)
            if entry and entry[0] >= end_s:
                later[0] += 1
            elif entry and entry[0] > before[0]:
                found.append(entry)
                if len(found) > _PAGE:
                    found.remove(min(found))

        while self._has_time():
            found.clear()
            later[0] = 0
            query = f"count={count}&find[date][$gt]={values.unix_ms(before[0])}&find[date][$lt]="
            request = "GET " + self._site.plan["entries"] + f"?{query}{values.unix_ms(end_s)}"
            await self._site.ask(request, None, entries.KEYS, on_row, _WITHIN_MS)
            if news := entries.between(before, found, after):
                after = news[0]
                receiver.on_backfill(True)
                readings = [entries.to_reading(entry[0] - self._lead_s, entry[1]) for entry in news]
                if not receiver.on_readings(readings, False):
                    return True
            # xDrip+ takes no notice of dates, so its older entries are reached by asking for more.
            wanted = min(later[0] + len(found) + _PAGE, _MOST_ENTRIES) if later[0] else count
            is_all = later[0] + len(found) < count if later[0] else not found
            if is_all or not (found or wanted > count):
                return True
            count, end_s = wanted, min(found)[0] if found else end_s
        return False

    async def _match_events(self, start_s: int, end_s: int) -> None:
        for kind, key, places in _KINDS:
            await self._match_kind(kind, key, places, start_s, end_s)

    async def _match_kind(self, kind: int, key: bytes, places: int, start_s: int, end_s: int) -> None:
        receiver, lead_s = self._receiver, self._lead_s
        found: list[tuple[int, int, object]] = []
        # Wider than what is changed, so that a small shift of the clock makes no difference at the edges.
        first_s, last_s = start_s - _SAME_EVENT_S, end_s + _SAME_EVENT_S
        seen = [0, last_s]  # how many rows, and the oldest

        def on_row(row: "Row") -> None:
            utc_s, amount = (
                values.utc_s(row.get(b"created_at", b"")),
                values.scaled(row.get(key, b""), places),
            )
            seen[0] += 1
            if utc_s is None or seen[0] > _MOST_TREATMENTS:
                return
            time_s, author = utc_s - lead_s, row.get(b"enteredBy")
            seen[1] = min(seen[1], time_s)
            sort = (row.get(b"eventType", b"") + row.get(b"insulinType", b"")).lower()
            is_left_out = row.get(b"isValid") == b"false" or b"basal" in sort or b"long" in sort
            if is_left_out or not amount or not first_s <= time_s <= last_s:
                return
            if not any(_is_same(one, time_s, amount) and one[2] != author for one in found):
                found.append((time_s, amount, author))

        query = f"count={_MOST_TREATMENTS}&find[{key.decode()}][$gt]=0&find[created_at][$gte]="
        query += values.iso(first_s + lead_s) + "&find[created_at][$lte]=" + values.iso(last_s + lead_s)
        await self._site.ask("GET /treatments.json?" + query, None, _KEYS, on_row, _WITHIN_MS)
        if seen[0] >= _MOST_TREATMENTS:  # the list was cut short
            start_s = max(start_s, seen[1] + _SAME_EVENT_S)
        for event in list(receiver.journal.events(first_s - _SAME_EVENT_S, last_s + _SAME_EVENT_S, kind)):
            twins = [one for one in found if _is_same(one, event.time_s, event.value)]
            if twins:
                found.remove(twins[0])
            elif event.text == MARK and start_s <= event.time_s <= end_s:
                await self._change(receiver.remove, event)
        for time_s, amount, _ in sorted(found, key=lambda one: one[0]):
            if start_s <= time_s <= end_s:
                await self._change(receiver.log, records.Event(time_s, kind, amount, 0, MARK))

    async def _change(self, edit: "Callable[[records.Event], None]", event: records.Event) -> None:
        self._receiver.on_backfill(True)
        try:
            edit(event)
        except (ValueError, OSError):
            pass  # an impossible amount; or the flash, which the receiver has reported
        await asyncio.sleep_ms(0)


def _is_same(one: "tuple[int, int, object]", time_s: int, amount: int) -> bool:
    return one[1] == amount and abs(one[0] - time_s) <= _SAME_EVENT_S
