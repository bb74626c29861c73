"""Somebody's Nightscout site, or xDrip+, as a `Source` of readings."""

import asyncio
import struct

from vigil.compat import TYPE_CHECKING, const
from vigil.faults import NoLink
from vigil.net import Failure, entries, explain, values
from vigil.net.backfill import Backfill

if TYPE_CHECKING:
    from vigil.net.entries import Entry
    from vigil.net.rows import Row
    from vigil.net.site import Site
    from vigil.receiver import Receiver

_POLL_MS = const(25000)
_REFUSED_MS = const(120000)  # Nightscout answers an address more slowly after each refusal
_SWEEP_MS = const(2000)
_POLL_COUNT = const(24)
_MOST_ROWS = const(48)
_SKEW_S = const(120)  # an uploader's clock may be this far ahead of the server's
_LOOK_AHEAD_S = const(20 * 60)
_DRIFT_S = const(30)
_LATE_S = const(6 * 60)
_LONGEST_OFF_S = const(5 * 365 * 86400)
_GAPS_KEPT = const(6)
_SLOT = "follow"
_FORMAT = "<Bi"  # version, and UTC minus time_s
_VERSION = const(1)


class Follower(NoLink):
    is_followed = True

    def __init__(self, site: "Site", receiver: "Receiver") -> None:
        self.name = site.plan["name"]
        self.state, self.problem = "connecting", ""
        self._site = site
        self._receiver = receiver
        saved = receiver.slots.load(_SLOT)
        self._lead_s: int | None = struct.unpack(_FORMAT, saved)[1] if saved else None
        latest = receiver.latest
        self._newest = entries.of_reading(latest, self._lead_s) if latest and self._lead_s else (0, 0, 0)
        self._early_s: list[int] = []  # entries seen before their time, which must not be current later
        self._gaps_min: list[int] = []
        self._backfill = Backfill(site, receiver)
        before_s = 0
        for reading in receiver.journal.readings(latest.time_s - _GAPS_KEPT * 960) if latest else ():
            self._note_gap(reading.time_s - before_s)
            before_s = reading.time_s

    def problem_text(self) -> str:
        return explain(self.problem)

    def choose(self, *_arguments: object) -> None:
        raise ValueError("this receiver follows a site: see vigil config")

    forget = calibrate = choose

    async def run(self) -> None:
        """The past is fetched in the time left between polls."""
        receiver, clock = self._receiver, self._receiver.clock
        try:
            while True:
                due_ms = clock.uptime_ms() + _POLL_MS
                try:
                    problem = await self._poll()
                    self._publish("connected", problem)
                    if self._lead_s is not None:
                        await self._backfill.work(self._lead_s, self.interval_min, due_ms)
                except Failure as failure:
                    before = self.problem
                    self._publish("lost", failure.args[0])
                    if self.problem == "refused":
                        due_ms += _REFUSED_MS - _POLL_MS
                    elif self.problem == "memory" and before != "memory":  # the screens have made room
                        due_ms = clock.uptime_ms() + _SWEEP_MS
                receiver.on_backfill(False)
                await asyncio.sleep_ms(due_ms - clock.uptime_ms())
        finally:
            self._site.close()

    def _note_gap(self, gap_s: int) -> None:
        """The interval is the shortest of the last few, so that lost readings do not stretch it."""
        self._gaps_min = self._gaps_min[1 - _GAPS_KEPT :] + [(gap_s + 30) // 60]
        if len(self._gaps_min) == _GAPS_KEPT:
            self.interval_min = min(max(min(self._gaps_min), 5), 15)

    def _publish(self, state: str, problem: str) -> None:
        if (state, problem) != (self.state, self.problem):
            self.state, self.problem = state, problem
            self._receiver.on_link_change()

    async def _poll(self) -> str:
        """Returns the problem that is left although the site answers."""
        site, receiver = self._site, self._receiver
        found: list[Entry] = []

        def on_row(row: "Row") -> None:
            entry = entries.parse(row)
            if not entry:
                self.dropped_packets += 1
            elif entry[0] > self._newest[0] and entry[0] <= until_s:
                found.append(entry)
                if len(found) > _MOST_ROWS:
                    found.remove(min(found))

        request = "GET " + site.plan["entries"]
        if site.utc_s() is None:
            await site.ask(request + "?count=1")
        until_s = (site.utc_s() or 0) + _LOOK_AHEAD_S
        request += f"?count={_POLL_COUNT}&find[date][$gt]={values.unix_ms(self._newest[0])}"
        await site.ask(f"{request}&find[date][$lte]={values.unix_ms(until_s)}", None, entries.KEYS, on_row)
        utc_s = site.utc_s() or 0
        early_s = {entry[0] for entry in found if entry[0] > utc_s + _SKEW_S}
        early_s.update([at_s for at_s in self._early_s if at_s > self._newest[0]])
        self._early_s = sorted(early_s)[-_MOST_ROWS:]
        # What is older than the last of those may have been pushed off that list.
        least_s = self._early_s[0] if len(early_s) >= _MOST_ROWS else 0
        news = entries.between(
            self._newest, [one for one in found if one[0] not in early_s and one[0] > least_s]
        )
        if news or not receiver.clock.is_certain or self._lead_s is None:  # a cache repeats its old date
            self._deliver(news, self._align(utc_s))
        age_s = receiver.age_s()
        if age_s is not None and age_s < 60 * self.interval_min + _LATE_S:
            return ""
        return "ahead" if early_s else "no_readings"

    def _align(self, utc_s: int) -> int:
        """Tie the time line to the server's clock, which also tells how long the receiver was off."""
        receiver, clock, lead_s = self._receiver, self._receiver.clock, self._lead_s
        if not clock.is_certain:
            if lead_s is not None and utc_s - lead_s < clock.now_s() + _LONGEST_OFF_S:
                clock.confirm(utc_s - lead_s)
            else:
                clock.write_off()
        if lead_s is None or abs(utc_s - clock.now_s() - lead_s) > _DRIFT_S:
            lead_s = self._lead_s = utc_s - clock.now_s()
            receiver.save(_SLOT, struct.pack(_FORMAT, _VERSION, lead_s))
        if clock.needs_setting or not clock.is_set:
            receiver.set_clock(utc_s + self._site.plan["zone_s"])
        return lead_s

    def _deliver(self, news: "list[Entry]", lead_s: int) -> None:
        receiver, readings = self._receiver, []
        now_s = receiver.clock.now_s()
        last_s = receiver.latest.time_s if receiver.latest else 0
        for entry in news:
            if entry[0] - self._newest[0] > 90 * self.interval_min:
                self._backfill.on_gap()
            self._note_gap(entry[0] - self._newest[0])
            self._newest = entry
            time_s = min(entry[0] - lead_s, now_s)
            if time_s > last_s:
                last_s = time_s
                readings.append(entries.to_reading(time_s, entry[1]))
        if readings:
            receiver.on_readings(readings, True)
        else:
            receiver.on_link_change()
