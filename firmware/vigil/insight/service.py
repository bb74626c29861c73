"""What the screens ask of the journal. Only reminders are resident; the rest loads when asked for.

Each question is a generator that pauses often: `result = yield from insights.summary(14)`.
"""

import sys

from vigil.compat import TYPE_CHECKING, const
from vigil.insight.reminders import Reminders
from vigil.records import ACTIVITY, ALARM, CARBS, CLOCK, LONG_ACTING, NOTE, Event

if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable
    from typing import Any

    from vigil.clock import Clock
    from vigil.insight.diary import Day
    from vigil.insight.goals import Grade
    from vigil.insight.response import Response
    from vigil.insight.series import History, Work
    from vigil.insight.summary import Figures
    from vigil.records import Reading
    from vigil.seams import Journal
    from vigil.store.settings import Settings
    from vigil.store.slots import Slots

_DAY_S = const(86400)
_STRIDE_S = const(4 * 86400)  # of events, between pauses
_MOST_CACHED = const(4)
_LONG_DAYS = const(30)
_MOST_FOUND = const(6)
_ON_DEMAND = ("scales", "series", "summary", "variability", "patterns", "response", "diary", "goals")


def _load(*names: str) -> "Work[None]":
    """Reading a module from flash takes tens of milliseconds, so pause after each."""
    for name in ("scales", "series") + names:
        if "vigil.insight." + name not in sys.modules:
            __import__("vigil.insight." + name)
            yield


def _unload(names: tuple[str, ...]) -> None:
    package = sys.modules["vigil.insight"]
    for name in names:
        if sys.modules.pop("vigil.insight." + name, None):
            delattr(package, name)


class Insights:
    def __init__(self, journal: "Journal", slots: "Slots", settings: "Settings", clock: "Clock") -> None:
        self._journal = journal
        self._settings = settings
        self._clock = clock
        self._cache: list[tuple[Any, int, Any]] = []  # question, good until, answer
        self.reminders = Reminders(slots, clock)

    def on_reading(self, reading: "Reading") -> bool:
        """True if a reminder began to ring."""
        return self.reminders.on_reading(reading)

    def on_backfill(self) -> None:
        """Call it when readings older than the newest are stored."""
        self._cache = []

    def on_event(self, event: Event) -> None:
        """Call it when an event is added or removed."""
        if event.kind != ALARM:
            self._cache = []

    def next_due_s(self) -> int | None:
        return self.reminders.next_due_s()

    def due(self, now_s: int) -> bool:
        """True if a reminder began to ring."""
        return self.reminders.due(now_s, self._has_dose_since)

    def _has_dose_since(self, start_s: int) -> bool:
        return any(self._journal.events(start_s, self._clock.now_s() + 1, LONG_ACTING))

    def release(self) -> None:
        """Give the heap back: forget the answers and unload the code that made them."""
        self._cache = []
        _unload(_ON_DEMAND)

    def summary(self, days: int, periods_back: int = 0) -> "Work[Figures]":
        """See `summary.summarize`. `days` 0 is today; `periods_back` 1 is as many days before those."""
        yield from _load("patterns", "summary")
        _unload(("variability",))
        from vigil.insight.summary import summarize

        return (yield from self._over(summarize, days, periods_back))

    def variability(self, days: int, periods_back: int = 0) -> "Work[Figures]":
        """See `variability.vary`."""
        yield from _load("variability")
        _unload(("summary", "patterns"))
        from vigil.insight.variability import vary

        return (yield from self._over(vary, days, periods_back))

    def profile(self, days: int) -> "Work[array[int]]":
        """Five percentiles for each hour of the day: see `patterns.profile`."""
        yield from _load("patterns")
        from vigil.insight.patterns import profile

        return (yield from self._over(profile, days, 0))

    def curve(self, hours: int) -> "Work[array[int]]":
        """The last hours, a value every five minutes, the last of them now; 0 in gaps."""
        start_s = self._clock.now_s() - hours * 3600
        history = yield from self._history(start_s)
        return (yield from history.curve(start_s, hours * 12 + 1))

    def grades(self, days: int, with_variability: bool = False) -> "Work[list[Grade]]":
        """Against the targets and the period before. Empty if there is not enough data."""
        earlier = yield from self.summary(days, 1)
        figures = yield from self.summary(days)
        if with_variability and figures["mean_mg_dl"]:
            earlier_swings = yield from self.variability(days, 1)
            figures = dict(figures, **(yield from self.variability(days)))
            earlier = dict(earlier, **earlier_swings)
        from vigil.insight.goals import grade

        return grade(figures, earlier, self._settings)

    def day(self, days_back: int = 0) -> "Work[Day]":
        """A calendar day's fasting baseline and measured responses."""
        now_s = self._clock.now_s()
        noon_s = now_s - self._clock.local_s(now_s) % _DAY_S + _DAY_S // 2 - days_back * _DAY_S
        found: list[Day] = []
        yield from self._read_days(noon_s, noon_s + 1, found.append)
        return found[0]

    def budget(self, day: "Day") -> tuple[int, int]:
        """The area spent and the area allowed, in mg/dL x min."""
        from vigil.insight.goals import budget, spent

        return spent(day.responses), budget(
            self._settings.glucose_response_auc, self._settings.carb_allowance_g
        )

    def find(
        self, kind: int, tag: int | None = None, name: str | None = None, before_s: int | None = None
    ) -> "Work[list[Response]]":
        """The newest six logged or marked responses of a kind (CARBS or ACTIVITY), type or name.

        For the next six, give the `start_s` of the last as `before_s`.
        """
        name = None if name is None else name.strip().lower()
        found: list[Response] = []
        until_s = end_s = self._clock.now_s() + 1 if before_s is None else before_s

        def matches(entry_kind: int, entry_tag: int, text: str) -> bool:
            is_of_kind = entry_kind == kind or (entry_kind == NOTE and kind == CARBS)
            return is_of_kind and tag in (None, entry_tag) and name in (None, text.strip().lower())

        def wanted(one: "Response") -> bool:
            return bool(one.event) and one.start_s < until_s and matches(one.kind, one.tag, one.name)

        def keep(day: "Day") -> None:
            nonlocal end_s
            found.extend(reversed(day.responses))
            end_s = day.start_s

        while len(found) < _MOST_FOUND and end_s > (self._journal.oldest_s or end_s):
            newest_s = None
            for event in self._journal.events(end_s - _DAY_S, end_s):
                if event.kind in (CARBS, ACTIVITY, NOTE) and matches(event.kind, event.tag, event.text):
                    newest_s = event.time_s
                yield
            if newest_s is None:
                end_s -= _DAY_S
            else:
                yield from self._read_days(newest_s, newest_s + 1, keep, wanted)
            yield
        return found[:_MOST_FOUND]

    def similar(self, response: "Response", days: int = 14) -> "Work[list[tuple[int, Response]]]":
        """The five responses nearest in shape, nearest first, each after its `distance_x10`."""
        nearest: list[tuple[int, Response]] = []

        def wanted(other: "Response") -> bool:
            return other.start_s != response.start_s and (other.kind == ACTIVITY) == (
                response.kind == ACTIVITY
            )

        def keep(day: "Day") -> None:
            nearest.extend((response.distance_x10(other), other) for other in day.responses if other.shape)
            nearest.sort(key=lambda pair: (pair[0], pair[1].start_s))
            del nearest[5:]

        if response.shape:
            now_s = self._clock.now_s()
            yield from self._read_days(now_s - days * _DAY_S, now_s + 1, keep, wanted)
        return nearest

    def mark(self, start_s: int, end_s: int, tag: int = 0, name: str = "") -> Event:
        """The event to log for a meal marked afterwards on the trace. ValueError names the cause."""
        now_s = self._clock.now_s()
        if start_s < now_s - 2 * _DAY_S or end_s > now_s:
            raise ValueError("only the last two days can be marked")
        if not 1800 <= end_s - start_s <= 6 * 3600:
            raise ValueError("a response lasts 30 minutes to 6 hours")
        return Event(start_s, NOTE, (end_s - start_s) // 60, tag, name)

    def _read_days(self, start_s: int, end_s: int, *callbacks: "Any") -> "Work[None]":
        _unload(("goals",))
        yield from _load("response", "diary")
        from vigil.insight.diary import read_days

        history = yield from self._history(start_s - 9 * _DAY_S)
        yield from read_days(history, start_s, end_s, *callbacks)

    def _over(self, work: "Callable[..., Work[Any]]", days: int, periods_back: int) -> "Work[Any]":
        now_s = self._clock.now_s()
        question = (work.__name__, days, periods_back)
        cache = self._cache
        for asked, good_until_s, answer in cache:
            if asked == question and now_s < good_until_s:
                return answer
        if days >= _LONG_DAYS:
            # A long read of the journal needs the heap that other periods' answers hold.
            cache[:] = [entry for entry in cache if entry[0][1] == days]
        end_s = now_s + 1 - periods_back * max(days, 1) * _DAY_S
        history = yield from self._history(end_s - (days + 1) * _DAY_S)
        start_s = end_s - days * _DAY_S if days else history.day_start_s(end_s - 1)
        answer = yield from work(history, start_s, end_s)
        # If the journal was edited meanwhile, this list is no longer the cache.
        cache[:] = [entry for entry in cache if entry[0] != question][1 - _MOST_CACHED :]
        cache.append((question, now_s + max(days * 432, 60), answer))  # until 0.5% of the period is new
        return answer

    def _history(self, start_s: int) -> "Work[History]":
        """With the clock changes since `start_s` and, if there are any, the offset before them."""
        from vigil.insight.series import History

        offsets: list[tuple[int, int]] = []
        end_s = self._clock.now_s() + 1
        oldest_s = self._journal.oldest_s or end_s
        while end_s > 0 and (offsets[0][0] if offsets else end_s) > start_s:
            from_s = end_s - _STRIDE_S if end_s > oldest_s else 0
            offsets = [
                (event.time_s, event.value) for event in self._journal.events(from_s, end_s, CLOCK)
            ] + offsets
            end_s = from_s
            yield
        offsets[-1:] = [(offsets[-1][0] if offsets else 0, self._clock.local_s(0))]
        return History(self._journal.records, offsets)
