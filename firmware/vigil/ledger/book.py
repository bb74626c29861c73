"""The little of the journal that the ledger needs, gathered a record at a time. Integers only."""

from vigil import records
from vigil.alarms.conditions import limits
from vigil.compat import TYPE_CHECKING, const
from vigil.ledger.action import HISTORY_S
from vigil.ledger.food import MEAL_S, UNSEEN_X10, Food
from vigil.ledger.witness import Witness
from vigil.records import Event

if TYPE_CHECKING:
    from collections.abc import Callable

    from vigil.records import Reading
    from vigil.store.settings import Settings

USUAL_BASAL_H = const(72)
_HIGHEST_LOW_X10 = const(1000)
_TREND_S = const(16 * 60)
_HEADING_S = const(30 * 60)
_LAG_S = const(5 * 60)  # a reading this soon after food still tells why it was eaten
_LOGGED_LATE_S = const(30 * 60)
_REBOUND_S = const(3600)


class Book:
    """Takes records in time order. `minute_at` gives a time's minute of the day, or -1.

    `boluses`, `rates` and `recent` are flat lists of times and values: a pump can log hundreds.
    """

    def __init__(
        self, settings: "Settings", minute_at: "Callable[[int], int] | None" = None, low_mg_dl: int = 0
    ) -> None:
        self._low_mg_dl = low_mg_dl  # in place of the settings' limits
        self.settings = settings
        self.minute_at = minute_at or _no_clock
        self.witness = Witness()
        self.foods: list[Food] = []
        self.activities: list[Event] = []
        self.boluses: list[int] = []
        self.rates: list[int] = []
        self.recent: list[int] = []  # readings, since the last jump
        self.low_s = 0  # when the sensor or a meter was last under the limit
        self.nadir = (0, 0)  # the time and value of the worst of that low
        self.lost_s = 0  # when time was last lost
        self.offer: Event | None = None
        self._hourly: list[int] = []  # the pump's rate at each whole hour

    def take(self, record: "Reading | Event") -> None:
        if isinstance(record, Event):
            self._take_event(record)
        elif record.has_value():
            time_s, recent = record.time_s, self.recent
            self.witness.take_reading(record)
            while recent and (recent[0] < time_s - _TREND_S or record.flags & records.STEP):
                del recent[:2]
            recent.append(time_s)
            recent.append(record.mg_dl_x10)
            self._see(time_s, record.mg_dl_x10)

    def forget(self, now_s: int) -> None:
        """Drop what is no longer on board."""
        start_s = now_s - HISTORY_S
        for entries in (self.foods, self.activities):
            while entries and entries[0].time_s < start_s:
                entries.pop(0)
        while self.boluses and self.boluses[0] < start_s:
            del self.boluses[:2]
        while len(self.rates) > 2 and self.rates[2] < start_s:
            del self.rates[:2]

    def low_x10(self, time_s: int) -> int:
        return 10 * (self._low_mg_dl or limits(self.settings, self.minute_at(time_s))[0])

    def change_x10(self, span_s: int) -> int:
        """What `span_s` would bring at the pace of the last quarter of an hour."""
        recent = self.recent
        if len(recent) < 4:
            return 0
        return (recent[-1] - recent[1]) * span_s // max(recent[-2] - recent[0], _LAG_S)

    def usual_basal_mu_h(self, now_s: int) -> int:
        """As set, or else the median of three days."""
        if self.settings.basal_mu_h or not self.rates:
            return self.settings.basal_mu_h
        hourly = self._rates_until(now_s) or self.rates[1:2]
        # Counted, since MicroPython's sort recurses once for each equal value.
        return min(rate for rate in set(hourly) if 2 * sum(other <= rate for other in hourly) >= len(hourly))

    def _rates_until(self, time_s: int) -> list[int]:
        hours = min(time_s // 3600 - self.rates[-2] // 3600, USUAL_BASAL_H)
        return (self._hourly + self.rates[-1:] * hours)[-USUAL_BASAL_H:]

    def _take_event(self, event: Event) -> None:
        kind, time_s, value = event.kind, event.time_s, event.value
        if kind == records.CARBS and value > 0:
            food, low_s = Food(event, self.low_x10(time_s)), self.low_s
            was_treated = self.foods and self.foods[-1].time_s > low_s - _REBOUND_S
            food.follows_low = low_s > max(time_s - (_REBOUND_S if was_treated else MEAL_S), 0)
            self.foods.append(food)
            self._set_scene(food)
        elif kind == records.BOLUS and value > 0:
            self.boluses += (time_s, value)
            offer = self.offer
            if offer and 4 * value >= 3 * offer.value:  # a much smaller one may be another dose, or a slip
                self.offer = Event(offer.time_s, offer.kind, 0, offer.tag)
        elif kind == records.BASAL:
            if self.rates:
                self._hourly = self._rates_until(time_s)
            self.rates += (time_s, value)
        elif kind == records.FINGERSTICK:
            self.witness.take_fingerstick(time_s, value)
            self._see(time_s, value)
        elif kind == records.ACTIVITY:
            self.activities.append(Event(time_s, kind, value, event.tag))
        elif kind == records.ADVISED:
            self.offer = event if value else None
        elif kind == records.TIME_DOUBT and event.tag == records.TIME_LOST:
            self._lose_time(time_s, value)

    def _see(self, time_s: int, mg_dl_x10: int) -> None:
        if mg_dl_x10 < _HIGHEST_LOW_X10 and mg_dl_x10 < self.low_x10(time_s):
            if time_s - self.low_s > _REBOUND_S or mg_dl_x10 <= self.nadir[1]:
                self.nadir = time_s, mg_dl_x10
            self.low_s = time_s
        if self.foods and self.foods[-1].time_s >= time_s - _LAG_S:
            for food in self.foods:
                if food.time_s >= time_s - _LAG_S:
                    self._set_scene(food)

    def _set_scene(self, food: Food) -> None:
        recent, witness, since_s = self.recent, self.witness, food.time_s - _TREND_S
        stick_x10 = witness.stick_x10 if witness.stick_s > max(since_s, 0) else UNSEEN_X10
        food.lowest_x10 = min(food.lowest_x10, stick_x10)
        if recent and recent[-2] >= since_s:
            food.level_x10 = min(food.level_x10, recent[-1])
            food.lowest_x10 = min(food.lowest_x10, min(recent[at] for at in range(1, len(recent), 2)))
            food.heading_x10 = min(food.heading_x10, recent[-1] + self.change_x10(_HEADING_S))
        if self.low_s > max(food.time_s - _LOGGED_LATE_S, 0):
            food.heading_x10 = min(food.heading_x10, food.low_x10 - 1)

    def _lose_time(self, time_s: int, skipped_s: int) -> None:
        """The time line leapt over time that may never have passed, so nothing earlier ages by it."""
        self.lost_s = time_s
        for entries in (self.foods, self.activities):
            for entry in entries:
                entry.time_s = min(entry.time_s + skipped_s, time_s)
        for pairs in (self.boluses, self.rates):
            for at in range(0, len(pairs), 2):
                pairs[at] = min(pairs[at] + skipped_s, time_s)
        if self.low_s:
            self.low_s = min(self.low_s + skipped_s, time_s)


def _no_clock(_time_s: int) -> int:
    return -1
