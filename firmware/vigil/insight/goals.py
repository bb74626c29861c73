"""Targets, grades and suggestions, and the daily budget. No suggestion is ever about a dose."""

from vigil.compat import TYPE_CHECKING, const
from vigil.records import ACTIVITY

if TYPE_CHECKING:
    from vigil.insight.response import Response
    from vigil.insight.summary import Figures
    from vigil.store.settings import Settings

POPULATION_RESPONSE = const(3600)  # mg/dL x min in the 2 hours after 50 g of glucose: a round figure
_LEAST_WEAR_DAYS_X1000 = const(700)

# Each suggestion is for diabetes mode, then for wellness mode. As constants, they keep TARGETS in flash.
_LOWS = const(
    (
        "Note when lows come, have a snack before exercise, and tell your care team.",
        "Avoid long gaps between meals, and have protein with sweet food.",
    )
)
_PEAKS = const(
    (
        "Try a smaller portion of starch at the meal with the highest peak.",
        "Halve the starch in the meal with the highest peak.",
    )
)
_LEVEL = const(
    (
        "Swap one sweet drink or snack a day for one without sugar.",
        "Swap one sweet drink or snack a day for water, nuts or cheese.",
    )
)
_SWINGS = const(
    (
        "Treat a low with 15 g, then wait 15 minutes before eating more.",
        "Eat vegetables and protein first, and the starch last.",
    )
)
_SPEED = const(
    (
        "Choose slower carbohydrate: whole grains, beans, whole fruit.",
        "Walk for 15 minutes after your largest meal.",
    )
)
_SAME_TIMES = const("Eat similar portions at similar times each day.")
_ROUTINE = const((_SAME_TIMES, _SAME_TIMES))
_LATE = const(("Have your last meal earlier, or make it lighter.", "Finish eating 3 hours before bed."))
_KEEP = "On target: keep your meals as they are."

# Figure, its setting, thousandths in one unit of the setting, the usual target in diabetes and in wellness
# mode (0: none), suggestions. Lows come first: of two equal grades, the earlier is the one to act on.
TARGETS = (
    ("very_low_pct", "", 1000, 1, 1, _LOWS),
    ("below_pct", "target_below_pct", 1000, 4, 4, _LOWS),
    ("in_range_pct", "target_in_range_pct", 1000, 70, 95, _PEAKS),
    ("tight_pct", "target_tight_pct", 1000, 0, 90, _PEAKS),
    ("very_high_pct", "", 1000, 5, 0, _PEAKS),
    ("above_pct", "target_above_pct", 1000, 25, 1, _PEAKS),
    ("cv_pct", "target_cv_pct", 1000, 36, 20, _SWINGS),
    ("mean_mg_dl", "target_mean_mg_dl", 1000, 154, 110, _LEVEL),
    ("lbgi", "target_lbgi_x10", 100, 11, 25, _LOWS),
    ("hbgi", "target_hbgi_x10", 100, 70, 10, _PEAKS),
    ("gri", "target_gri", 1000, 40, 10, _PEAKS),
    ("adrr", "target_adrr", 1000, 40, 15, _SWINGS),
    ("mage_mg_dl", "target_mage_mg_dl", 1000, 110, 50, _SWINGS),
    ("conga1_mg_dl", "target_conga_mg_dl", 1000, 45, 22, _SPEED),
    ("modd_mg_dl", "target_modd_mg_dl", 1000, 55, 20, _ROUTINE),
    ("j_index", "target_j_index", 1000, 44, 18, _LEVEL),
    ("m_value", "target_m_value", 1000, 27, 4, _LEVEL),
    ("pi_value", "target_pi_value", 1000, 50, 10, _LATE),
)
_GRADES = ("good", "fair", "poor")


class Grade:
    """Values are in thousandths. `grade` is "good", "fair" or "poor"; `change` is "better", "same",
    "worse", or "" with no earlier period. `is_floor`: the target is the least wanted, not the most."""

    def __init__(self, name: str, value: int, target: int, earlier: int | None, suggestion: str) -> None:
        self.name = name
        self.value = value
        self.target = target
        self.earlier = earlier
        self.is_floor = name in ("in_range_pct", "tight_pct")
        sign = -1 if self.is_floor else 1
        miss = (value - target) * sign
        allowed = 100000 - target if self.is_floor else target
        self.grade = _GRADES[(miss > 0) + (miss * 12 > allowed * (8 if self.is_floor else 3))]
        self.suggestion = suggestion if miss > 0 else _KEEP
        self.change = ""
        if earlier is not None:
            worse_by = (value - earlier) * sign
            self.change = "same" if abs(worse_by) * 20 <= allowed else "worse" if worse_by > 0 else "better"


def grade(figures: "Figures", earlier: "Figures", settings: "Settings") -> list[Grade]:
    """A grade for each figure that has a value and a target. Less than most of a day gets none."""
    is_wellness = settings.mode == "wellness"
    grades: list[Grade] = []
    if not _is_enough(figures):
        return grades
    for name, setting, scale, diabetes, wellness, suggestions in TARGETS:
        target = getattr(settings, setting, None) or (wellness if is_wellness else diabetes)
        value = figures.get(name)
        if target and value is not None:
            before = earlier.get(name) if _is_enough(earlier) else None
            grades.append(Grade(name, value, target * scale, before, suggestions[is_wellness]))
    return grades


def _is_enough(figures: "Figures") -> bool:
    return (figures.get("wear_days") or 0) >= _LEAST_WEAR_DAYS_X1000


def most_pressing(grades: list[Grade]) -> Grade | None:
    """The one whose suggestion to show: a missed target for lows, else the first of the worst."""
    for found in grades:
        if found.grade != "good" and found.name in ("very_low_pct", "below_pct"):
            return found
    return max(grades, key=lambda found: _GRADES.index(found.grade)) if grades else None


def differential_band(mg_dl_x1000: int) -> str:
    rank = (mg_dl_x1000 > 5000) + (mg_dl_x1000 > 15000) + (mg_dl_x1000 > 25000)
    return ("ideal", "slightly raised", "raised", "very raised")[rank]


def impact(peak_x10: int) -> str:
    """For people who take no insulin."""
    return ("low", "medium", "high")[(peak_x10 >= 1255) + (peak_x10 >= 1495)]


def judge(response: "Response", mode: str) -> tuple[str, str]:
    """A grade and a suggestion for a response; two empty strings if it has not enough data."""
    start_x10, peak_x10, is_wellness = response.start_x10, response.peak_x10, mode == "wellness"
    if start_x10 is None or peak_x10 is None or response.nadir_x10 is None:
        return "", ""
    if response.nadir_x10 < 700 <= start_x10:
        verdict = _GRADES[1 + (response.nadir_x10 < 540)]
        if response.kind == ACTIVITY:
            return verdict, "You went low: have a snack before this next time."
        return verdict, _LOWS[
            1
        ] if is_wellness else "You went low after this: go over it with your care team."
    if response.kind == ACTIVITY:
        if start_x10 < 700:
            return "poor", "You began this low: eat first, and wait for it to rise."
        return "good", "No low followed: keep it up."
    if response.nadir_x10 < start_x10 - 50 < 650:
        return "poor", "You began this low and went lower: treat a low with fast sugar first."
    if is_wellness:
        rank = ("low", "medium", "high").index(impact(peak_x10))
    else:
        rank = (peak_x10 >= 1805) + (peak_x10 >= 2505)
    if not rank and start_x10 < 700:
        rank, suggestion = 1, "You began this low: treat a low with fast sugar first."
    elif not rank:
        suggestion = "This meal suits you."
    elif peak_x10 - start_x10 < 300:
        suggestion = "It was high before you ate: leave longer after the meal before."
    elif (response.peak_min or 0) <= 60:
        suggestion = _SPEED[0]
    else:
        suggestion = "Try a third less of it, or a walk afterwards."
    return _GRADES[rank], suggestion


def budget(glucose_response: int, carb_allowance_g: int) -> int:
    """A day's area, from the area after 50 g of glucose (0 if it was never measured)."""
    return (glucose_response or POPULATION_RESPONSE) * carb_allowance_g // 50


def spent(responses: "list[Response]") -> int:
    """Like the glucose test, each meal counts for its first two hours."""
    return sum(response.area_2h or 0 for response in responses if response.kind != ACTIVITY)
