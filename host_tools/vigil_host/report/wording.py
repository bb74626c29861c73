"""Each finding in words: what it is, its evidence, and what to look at. None names an amount of insulin."""

from typing import NamedTuple

from vigil_host.analysis.findings import LEAST_MEAL_G, WINDOW_H, Finding, is_at_night
from vigil_host.report.subject import Subject, counted, duration_text

# By the hour at which a window begins: until when, and the meal that acts in it.
_MEALS = ((5, ""), (11, "breakfast"), (17, "lunch"), (22, "the evening meal"), (24, ""))
_URGENT_PCT = {"below_pct": 12, "very_low_pct": 3}  # three times the consensus goals
_URGENT = "This much time low is dangerous: call the care team today."


class Words(NamedTuple):
    title: str
    evidence: str
    suggestion: str


def hours_text(hour: int) -> str:
    return f"{hour:02}:00 and {(hour + WINDOW_H - 1) % 24 + 1:02}:00"


def describe(subject: Subject, finding: Finding) -> Words:
    describers = {
        "lows": _lows,
        "scattered_lows": _scattered_lows,
        "deep_lows": _deep_lows,
        "rebounds": _rebounds,
        "highs": _highs,
        "always_high": _always_high,
        "no_bolus": _no_bolus,
    }
    words = describers[finding.kind](subject, finding)
    if finding.lows and finding is subject.findings[0] and _is_much_too_low(subject):
        return words._replace(suggestion=f"{_URGENT} {words.suggestion}")
    return words


def _is_much_too_low(subject: Subject) -> bool:
    figures = subject.analysis.summary
    return not subject.is_wellness and any((figures[name] or 0) >= pct for name, pct in _URGENT_PCT.items())


def _meal(hour: int) -> str:
    return next(name for until, name in _MEALS if hour < until)


def _basal(subject: Subject, when: str) -> str:
    days = subject.totals.values()
    if any(day.basal_u for day in days):
        return f"the pump's basal {when}"
    return (
        "the long-acting dose" if any(day.long_acting_u for day in days) else "any basal insulin or tablets"
    )


def _days(finding: Finding) -> str:
    return (
        f"{finding.count} of"
        f" {counted(finding.out_of, 'night' if is_at_night(finding.hour or 0) else 'day')} with readings then"
    )


def _worst(subject: Subject, finding: Finding) -> str:
    lowest = subject.reading(min(low.furthest_mg_dl for low in finding.lows))
    longest = duration_text(max(low.end_s - low.start_s for low in finding.lows) / 60)
    lowest += f" {subject.unit}" * (lowest != "LOW")
    if len(finding.lows) == 1:
        return f"This low reached {lowest} and lasted {longest}."
    return f"The deepest of these lows reached {lowest}, and the longest lasted {longest}."


def _lows(subject: Subject, finding: Finding) -> Words:
    hour, cases = finding.hour or 0, len(finding.lows)
    evidence = (
        f"A low began in these hours on {_days(finding)}: {cases} of the period's"
        f" {counted(len(subject.patterns.lows), 'low')}. {_worst(subject, finding)}"
    )
    if finding.after_bolus:
        evidence += f" {finding.after_bolus} of the {cases} came within four hours of a bolus."
    if finding.after_activity:
        evidence += f" {finding.after_activity} of the {cases} followed logged activity."
    is_night, is_dosed = is_at_night(hour), 2 * finding.after_bolus > cases
    if subject.is_wellness and is_night:
        advice = (
            "Lying on a sensor can make it read low. If you wake unwell, check with a meter and"
            " tell a doctor."
        )
    elif subject.is_wellness:
        advice = (
            f"Avoid a long gap around {_meal(hour)}, and have protein with sweet food. Tell a"
            " doctor if you feel these lows."
        )
    elif is_night:
        cause = (
            "late boluses and corrections" if is_dosed else _basal(subject, "in the late evening and night")
        )
        advice = f"Check glucose before bed, and keep the low alarm on. Review {cause} with the care team."
    elif is_dosed:
        before = "breakfast" if hour < 12 else _meal(hour)
        advice = (
            "Review the boluses before these lows with the care team: the carb ratio for"
            f" {before}, and corrections."
        )
    else:
        advice = (
            f"Check glucose at about {hour:02}:00 and carry sugar. Review the timing of {_meal(hour)},"
            f" and {_basal(subject, 'in the hours before')}, with the care team."
        )
    if 2 * finding.after_activity >= cases:
        advice += f" On active days, plan a snack {'at bedtime' if is_night else 'beforehand'}."
    return Words(f"Lows between {hours_text(hour)}", evidence, advice)


def _scattered_lows(subject: Subject, finding: Finding) -> Words:
    figures = subject.figures
    evidence = (
        f"Glucose was under {subject.glucose(70)} {subject.unit} for"
        f" {figures['below_pct'] or 0:.1f}% of the time."
    )
    if very := int(figures["very_low_episodes"] or 0):
        evidence += f" It stayed under {subject.glucose(54)} for 15 minutes or more {_times(very)}."
    evidence += f" {_worst(subject, finding)}"
    return Words(f"Low {_times(finding.count)}", evidence, _one_by_one(subject, finding))


def _deep_lows(subject: Subject, finding: Finding) -> Words:
    deepest = min(finding.lows, key=lambda low: low.furthest_mg_dl)
    evidence = (
        f"{finding.count} of the period's {counted(finding.out_of, 'low')} began at other hours and"
        f" stayed under {subject.glucose(54)} {subject.unit} for 15 minutes or more."
        f" {_worst(subject, finding)} {'The deepest' if finding.lows[1:] else 'It'} began on"
        f" {subject.when(deepest.start_s)}."
    )
    return Words(f"Very low {_times(finding.count)} at other hours", evidence, _one_by_one(subject, finding))


def _one_by_one(subject: Subject, finding: Finding) -> str:
    if subject.is_wellness:
        return "A new or pressed sensor can read low. If you felt low, check with a meter and tell a doctor."
    which = "each" if finding.lows[1:] else "it"
    advice = f"Go through {which} with the care team: the dose, meal or activity before it."
    if any(subject.trace.local_time(low.start_s).hour in (23, *range(6)) for low in finding.lows):
        advice += " For the nights, check glucose before bed and keep the low alarm on."
    return advice


def _times(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count, f"{count:,} times")


def _rebounds(subject: Subject, finding: Finding) -> Words:
    return Words(
        "Highs after lows",
        f"{finding.count} of the period's {counted(finding.out_of, 'low')} were followed within two hours by"
        f" a reading over {subject.glucose(180)} {subject.unit}.",
        "Treat a low with about 15 g of sugar and wait 15 minutes before more: the sensor"
        " lags behind the blood.",
    )


def _above(subject: Subject, finding: Finding) -> str:
    patterns = subject.patterns
    return (
        f"over {subject.glucose(patterns.high_mg_dl)} {subject.unit} for"
        f" {patterns.window(finding.hour or 0).above_pct:.1f}% of the time, and for an hour"
        f" or more on {_days(finding)}."
    )


def _highs(subject: Subject, finding: Finding) -> Words:
    hour = finding.hour or 0
    evidence = f"In these hours glucose was {_above(subject, finding)}"
    if finding.after_meal:
        evidence += f" {finding.after_meal} of the {finding.count} came within three hours of a logged meal."
    meal = "the evening meal" if hour >= 16 or hour < 2 else _meal(hour)
    is_fed = 2 * finding.after_meal >= finding.count or not any(
        day.carbs_g for day in subject.totals.values()
    )
    if subject.is_wellness:
        advice = (
            f"Try less starch at {meal}, and a walk after it."
            if meal
            else "Finish eating three hours before bed."
        )
    elif is_at_night(hour):
        advice = f"Look at late or fatty meals, and review {_basal(subject, 'overnight')} with the care team."
    elif is_fed:
        advice = (
            f"Look at the portion at {meal}. If it takes a bolus, review with the care team how long before"
            " eating it is given, and the carb ratio."
        )
    else:
        cause = (
            "a rise at dawn, or a breakfast that was not logged" if hour < 9 else "food that was not logged"
        )
        advice = (
            f"This may be {cause}. If not food, review {_basal(subject, 'at this time')} with the care team."
        )
    if any(one.lows for one in subject.findings) and not subject.is_wellness:
        advice = f"Deal with the lows first. {advice}"
    return Words(f"Highs between {hours_text(hour)}", evidence, advice)


def _always_high(subject: Subject, finding: Finding) -> Words:
    return Words(
        "High at all times of day",
        f"Every part of the day was high at least half of the time. Between {hours_text(finding.hour or 0)},"
        f" the worst, glucose was {_above(subject, finding)}",
        "Show this report to a doctor soon."
        if subject.is_wellness
        else "No one meal explains this. Ask the care team soon for a review of the whole treatment.",
    )


def _no_bolus(subject: Subject, finding: Finding) -> Words:
    return Words(
        "Highs after meals with no bolus logged",
        f"{finding.count} of {counted(finding.out_of, 'meal')} of {LEAST_MEAL_G} g or more"
        " had no bolus within an"
        f" hour, and were followed by a reading over {subject.glucose(180)} {subject.unit}.",
        "Find out whether these doses were missed or only not logged. A reminder at mealtimes may help.",
    )
