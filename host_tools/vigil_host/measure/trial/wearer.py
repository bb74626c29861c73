"""A wearer who lives by the receiver's screens, treats lows, and with stated chances does it badly."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from random import Random

from vigil.records import BOLUS, CARBS
from vigil_host.measure.trial.handheld import IT_IS_NEW, IT_IS_THE_SAME, Handheld
from vigil_host.measure.trial.patients import INTERVAL_MIN, STEPS_A_DAY

_LOW_MG_DL = 70
_SUGAR_G = 15
_RECHECK_MIN = 15
_CORRECT_ABOVE_MG_DL = 180
_CORRECT_AFTER_MIN = 120
_KEEP_ASKING_MIN = 60
_RTC_ERRORS_S = (0, None, 7200)  # kept, lost, and fast as after a watchdog reset


@dataclass(frozen=True)
class Slips:
    # Chances at each meal. The first three exclude each other.
    logs_before_asking: float = 0
    asks_late: float = 0
    logs_late: float = 0
    logs_twice: float = 0
    asks_again: float = 0
    # At each low.
    eats_double: float = 0
    forgets_sugar: float = 0
    asks_on_rebound: float = 0
    # At each question.
    answers_unread: float = 0
    restarts_a_day: float = 0


ATTENTIVE = Slips()
CARELESS = Slips(
    logs_before_asking=0.25,
    asks_late=0.1,
    logs_late=0.15,
    logs_twice=0.2,
    asks_again=0.3,
    eats_double=0.3,
    forgets_sugar=0.2,
    asks_on_rebound=0.5,
    answers_unread=0.3,
    restarts_a_day=2,
)


class Wearer:
    """Takes every dose that is advised. Slips apart, asks when the wearer of `device/dose.py` does."""

    def __init__(self, handheld: Handheld, slips: Slips, seed: int) -> None:
        self._handheld = handheld
        self._slips = slips
        self._seed = seed
        self._now_min = -INTERVAL_MIN
        self._agenda: dict[int, list[Callable[[], object]]] = defaultdict(list)
        self._unlogged: list[tuple[int, int]] = []
        self._asked_min = self._ate_min = -_CORRECT_AFTER_MIN
        self._owed_until_min = self._owed_x10 = self._heard_from_min = 0
        self._bolus_mu = self._sugar_g = 0

    def step(self, mg_dl: int, carbs_x10: int) -> tuple[float, float]:
        """One interval, from the sensor's value and a meal's count to the units taken and the sugar eaten."""
        self._now_min += INTERVAL_MIN
        now_min, self._bolus_mu, self._sugar_g = self._now_min, 0, 0
        is_heard = self._receive(mg_dl)
        if carbs_x10:
            self._ate_min = now_min
            self._plan_meal(carbs_x10)
        elif is_heard and mg_dl < _LOW_MG_DL and self._may_eat():
            self._ask()
            if self._may_eat():
                self._treat(_SUGAR_G, is_advised=False)
        for action in self._agenda.pop(now_min, ()):
            action()
        is_high = (
            is_heard and mg_dl > _CORRECT_ABOVE_MG_DL and now_min - self._asked_min >= _CORRECT_AFTER_MIN
        )
        if now_min < self._owed_until_min and self._asked_min < now_min:
            self._ask(self._owed_x10, is_logged=True)
        elif is_high:
            self._ask()
        return self._bolus_mu / 1000, self._sugar_g

    def _dice(self, purpose: str) -> Random:
        """By the moment, so that every firmware meets the same slips."""
        return Random(f"{self._seed} {self._now_min} {purpose}")

    def _after(self, dice: Random, least_min: int, most_min: int, action: Callable[[], object]) -> int:
        wait_min = dice.randrange(least_min, most_min + 1, INTERVAL_MIN)
        self._agenda[self._now_min + wait_min].append(action)
        return wait_min

    def _receive(self, mg_dl: int) -> bool:
        dice, left_s = self._dice("restart"), 60 * INTERVAL_MIN
        if dice.random() < self._slips.restarts_a_day / STEPS_A_DAY:
            off_s = dice.choice((5, 60, 240))
            self._handheld.restart(off_s, dice.choice(_RTC_ERRORS_S))
            left_s -= off_s
            self._heard_from_min = self._now_min + dice.choice((0, 0, 5, 15))
        is_heard = self._now_min >= self._heard_from_min
        self._handheld.measure(left_s, mg_dl, is_heard)
        return is_heard

    def _plan_meal(self, carbs_x10: int) -> None:
        slips, dice = self._slips, self._dice("meal")
        recounted_x10 = max(carbs_x10 + dice.choice((-10, 0, 0, 10)), 10)
        way, asked_after_min = dice.random(), 0
        if way < slips.logs_before_asking:
            self._log(CARBS, carbs_x10, IT_IS_NEW)
            asked_after_min = self._after(dice, 0, 20, partial(self._ask, recounted_x10, is_logged=True))
        elif way < slips.logs_before_asking + slips.asks_late:
            asked_after_min = self._after(dice, 20, 45, partial(self._ask, carbs_x10))
        elif way < slips.logs_before_asking + slips.asks_late + slips.logs_late:
            self._ask(carbs_x10, logs_now=False)
            self._after(dice, 15, 45, self._catch_up)
        else:
            self._ask(carbs_x10)
        if dice.random() < slips.logs_twice:
            again = partial(self._log, CARBS, recounted_x10, IT_IS_THE_SAME)
            self._after(dice, asked_after_min, asked_after_min + 25, again)
        if dice.random() < slips.asks_again:
            ask = partial(self._ask, dice.choice((0, recounted_x10)), is_logged=True)
            self._after(dice, asked_after_min + 10, asked_after_min + 40, ask)

    def _ask(self, carbs_x10: int = 0, is_logged: bool = False, logs_now: bool = True) -> None:
        self._catch_up()  # no calculator can allow for a dose that it has not been told of
        self._asked_min = self._now_min
        advice = self._handheld.ask(carbs_x10, self._answers(IT_IS_THE_SAME if is_logged else IT_IS_NEW))
        if advice["dose_mu"] is not None:
            if carbs_x10:
                self._owed_until_min = 0
            self._bolus_mu += advice["dose_mu"]
            if logs_now:
                self._handheld.take()
            else:
                self._unlogged += [(BOLUS, advice["dose_mu"]), (CARBS, carbs_x10)]
        elif carbs_x10:
            if not is_logged or self._now_min >= self._owed_until_min:
                self._owed_until_min, self._owed_x10 = self._now_min + _KEEP_ASKING_MIN, carbs_x10
            if not is_logged:
                self._log(CARBS, carbs_x10, IT_IS_NEW)
        elif advice["sugar_g"] and self._may_eat():
            self._treat(advice["sugar_g"], is_advised=True)

    def _may_eat(self) -> bool:
        return self._now_min - self._ate_min >= _RECHECK_MIN

    def _treat(self, grams: int, is_advised: bool) -> None:
        slips, dice = self._slips, self._dice("low")
        is_double = dice.random() < slips.eats_double
        self._ate_min = self._now_min
        self._sugar_g = grams * (1 + is_double)
        if dice.random() >= slips.forgets_sugar:
            if is_advised and not is_double:
                self._handheld.eat(self._answers(IT_IS_NEW))
            else:
                self._log(CARBS, 10 * self._sugar_g, IT_IS_NEW)
        if dice.random() < slips.asks_on_rebound:
            self._after(dice, 30, 60, self._ask)

    def _catch_up(self) -> None:
        """Entries made late are dated when they are made."""
        while self._unlogged:
            kind, value = self._unlogged.pop(0)
            if value:
                self._handheld.log(kind, value, 0, IT_IS_NEW)

    def _log(self, kind: int, value: int, truth: tuple[str, ...]) -> None:
        self._catch_up()
        self._handheld.log(kind, value, 0, self._answers(truth))

    def _answers(self, truth: tuple[str, ...]) -> tuple[str, ...]:
        return () if self._dice("question").random() < self._slips.answers_unread else truth
