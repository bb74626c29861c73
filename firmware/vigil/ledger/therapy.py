"""The carb ratio, sensitivity and target that are in force: by time of day, and around exercise."""

from vigil.compat import TYPE_CHECKING, const
from vigil.records import WALK

if TYPE_CHECKING:
    from vigil.records import Event
    from vigil.store.settings import Settings

PERIODS = ("morning", "midday", "evening", "overnight")
# Without settings, those of someone who needs a great deal of insulin: only a gross excess then warns.
_GUESSED_RATIO_X10 = const(50)
_GUESSED_SENSITIVITY_KG = const(1750)
_TARGET_OVER_LOW = const(10)
_BEFORE_EXERCISE_S = const(3600)
_AFTER_EXERCISE_S = const(2 * 3600)
_LONGEST_EXERCISE_MIN = const(480)


class Therapy:
    """Has the names of `Settings`, so that it can stand in for them. `cut_pct` less insulin is needed."""

    def __init__(self, settings: "Settings", minute_of_day: int, cut_pct: int = 0) -> None:
        periods = PERIODS if minute_of_day < 0 else (period_at(settings, minute_of_day),)
        ratio_x10, sensitivity, target = (
            _most_cautious(settings, periods, name)
            for name in ("carb_ratio_g_x10", "sensitivity_mg_dl", "target_mg_dl")
        )
        self.is_guess = not (ratio_x10 and sensitivity)
        if self.is_guess:
            ratio_x10, sensitivity = _GUESSED_RATIO_X10, _GUESSED_SENSITIVITY_KG // settings.weight_kg
        if target != settings.target_mg_dl:
            target = max(target, max(settings.low_mg_dl, settings.night_low_mg_dl) + _TARGET_OVER_LOW)
        self.carb_ratio_g_x10 = ratio_x10 * 100 // (100 - cut_pct)
        self.sensitivity_mg_dl = sensitivity * 100 // (100 - cut_pct)
        self.target_mg_dl = target
        self.max_bolus_mu: int = settings.max_bolus_mu
        self.pen_step_mu: int = settings.pen_step_mu

    def mg_dl_per_g(self) -> float:
        return self.sensitivity_mg_dl * 10 / self.carb_ratio_g_x10


def period_at(settings: "Settings", minute_of_day: int) -> str:
    """The one that began last."""
    return min(PERIODS, key=lambda period: (minute_of_day - getattr(settings, period + "_start_min")) % 1440)


def _most_cautious(settings: "Settings", periods: tuple[str, ...], name: str) -> int:
    """For each of the three, a larger value means less insulin."""
    return max(getattr(settings, period + "_" + name) or getattr(settings, name) for period in periods)


def exercise_cut_pct(activities: "list[Event]", time_s: int) -> int:
    """A quarter for 15 minutes of exercise and a half for 45, in all. Walking counts half."""
    minutes = 0
    for each in activities:
        length_min = min(each.value, _LONGEST_EXERCISE_MIN)
        if -_BEFORE_EXERCISE_S <= time_s - each.time_s <= 60 * length_min + _AFTER_EXERCISE_S:
            minutes += length_min // 2 if each.tag == WALK else length_min
    return 50 if minutes >= 45 else 25 if minutes >= 15 else 0
