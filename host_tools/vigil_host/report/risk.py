"""Return-path risk: where the trace lay on the surface, and which meals and nights carried the risk."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from contourpy import FillType, contour_generator

from vigil.glucose.risk import RiskTable
from vigil_host.analysis import exposure
from vigil_host.analysis.exposure import Exposure, Share, State
from vigil_host.generate import tables
from vigil_host.report.chart import Chart, day_ticks, hour_ticks, round_ticks
from vigil_host.report.page import (
    GREY,
    INK,
    LEFT,
    NAVY,
    ORANGE,
    RED,
    RIGHT,
    TOP,
    WHITE,
    Box,
    Column,
    Page,
    Point,
)
from vigil_host.report.subject import Subject, date_text, whole_percents

_GLUCOSE, _RATE = (30, 410), (-3.5, 3.5)
_PENALTIES = (10, 30, 100, 300, 1000)
_LOW_COLOURS = ("#fdecea", "#fad5d1", "#f4b3ad", "#ea8f88", "#d9736d")
_HIGH_COLOURS = ("#fef6dc", "#fde9b4", "#fad68d", "#f5bb72", "#eb9f5f")
_CAUSES = {
    "meal": "After meals",
    "dose": "After other doses",
    "exercise": "After exercise",
    "night": "Other, at night",
    "other": "Other, by day",
}
_TIMES = {"night": "At night", "other": "By day"}
_KEY = ((RED, "Danger of a low"), (ORANGE, "Danger of a high"))
_GAP_S = 25 * 60
_LISTED = 8


def pages(subject: Subject) -> Iterator[Page]:
    page = Page("Risk surface")
    about = (
        "The risk of a moment is the hazard gathered on the safest way back to target, so it counts the"
        " rate of change as well as the level: normal and falling fast is riskier than normal and flat."
    )
    y = page.heading(TOP, "The path through the surface", about)
    chart = Chart(page, Box(LEFT + 36, y + 4, RIGHT, y + 380), _GLUCOSE, _RATE)
    with tables.open_table(subject.profile) as table:
        found = exposure.measure(subject.trace, table)
        _surface(chart, table)
    _path(chart, subject, found.states)
    about = "Risk is charged to the latest logged event that could explain it. This shows timing, not cause."
    if found.shares:
        _causes(page, found, page.heading(y + 462, "What carried the risk", about))
    yield page
    meals = [share for share in found.shares if share.cause == "meal"]
    page = Page("Risk by " + " and ".join(["meal"] * bool(meals) + ["night"] * bool(found.nights)))
    if meals:
        _meals(page, subject, meals)
    if found.nights:
        _nights(page, subject, found.nights, 470 if meals else TOP)
    if meals or found.nights:
        yield page


def _surface(chart: Chart, table: RiskTable) -> None:
    glucose, rates = np.linspace(*_GLUCOSE, 96), np.linspace(*_RATE, 71)
    size, sign = np.zeros((2, len(rates), len(glucose)))
    for row, rate in enumerate(rates):
        for column, mg_dl in enumerate(glucose):
            size[row, column] = table.lookup(round(mg_dl * 256), round(rate * 65536)) / 256
            sign[row, column] = table.sign
    # The high side is painted everywhere and the low side over it, which leaves no seam where they meet.
    for heights, colours in ((size, _HIGH_COLOURS), (np.where(sign < 0, size, 0), _LOW_COLOURS)):
        contours = contour_generator(glucose, rates, heights, fill_type=FillType.OuterOffset)
        for penalty, colour in zip(_PENALTIES, colours, strict=True):
            polygons: Any = contours.filled(penalty, math.inf)
            for points, offsets in zip(*polygons, strict=True):
                chart.areas((ring.tolist() for ring in np.split(points, offsets[1:-1])), colour)
    y, x = chart.box.bottom + 38, chart.box.left
    for colours, name, left in (
        (_LOW_COLOURS, "Risk of a low", x),
        (_HIGH_COLOURS, "Risk of a high", x + 250),
    ):
        chart.page.text(left, y, name, 7.5, GREY)
        chart.page.legend(y, zip(colours, map(str, _PENALTIES), strict=True), left + 54)


def _path(chart: Chart, subject: Subject, states: list[State]) -> None:
    chart.x_axis(subject.round_ticks(*_GLUCOSE), f"Glucose, {subject.unit}", has_grid=False)
    chart.y_axis(subject.round_ticks(*_RATE), f"Rate of change, {subject.unit} a minute", has_grid=False)
    chart.level(0, GREY)
    chart.dots([(state.mg_dl, state.rate_mg_dl_min) for state in states], INK, 1.3, 0.4)
    by_day: dict[int, list[State]] = defaultdict(list)
    for state in states:
        by_day[int(subject.day(state.time_s))].append(state)
    worst = max(by_day.values(), key=lambda day: sum(state.penalty for state in day))
    runs: list[list[Point]] = []
    for index, state in enumerate(worst):
        if not index or state.time_s - worst[index - 1].time_s > _GAP_S:
            runs.append([])
        runs[-1].append((state.mg_dl, state.rate_mg_dl_min))
    chart.lines(runs, WHITE, 2.6, opacity=0.8)
    chart.lines(runs, NAVY, 1.2)
    chart.dots(runs[0][:1], NAVY, 6)
    chart.frame()
    day = date_text(subject.trace.local_time(worst[0].time_s))
    about = f"Small dots: readings of the whole period. Line, from the large dot: the riskiest day, {day}."
    chart.page.text(chart.box.left, chart.box.bottom + 53, about, 7.5, GREY)


def _causes(page: Page, found: Exposure, y: float) -> None:
    causes = {
        cause: name for cause, name in _CAUSES.items() if any(one.cause == cause for one in found.shares)
    }
    if causes.keys() <= _TIMES.keys():  # nothing was logged, so nothing is "other"
        causes = {cause: _TIMES[cause] for cause in causes}
    chart = Chart(
        page, Box(LEFT + 90, y + 2, RIGHT - 130, y + 2 + 28 * len(causes)), (0, 100), (len(causes), 0)
    )
    chart.x_axis(((pct, f"{pct}%") for pct in range(0, 101, 25)), "Share of all the risk")
    chart.y_axis(((row + 0.5, name) for row, name in enumerate(causes.values())), has_grid=False, size=8)
    percents = whole_percents(
        [
            sum(getattr(share, side) for share in found.shares if share.cause == cause)
            for cause in causes
            for side in ("low", "high")
        ]
    )
    for row, (low, high) in enumerate(zip(percents[::2], percents[1::2], strict=True)):
        chart.bars([(0, row + 0.2, low, row + 0.8)], RED)
        chart.bars([(low, row + 0.2, low + high, row + 0.8)], ORANGE)
        text = f"{low + high}% (lows {low}%, highs {high}%)"
        page.text(chart.box.right + 10, chart.y(row + 0.5) + 3, text, 8, INK)
    page.legend(chart.box.bottom + 38, _KEY, chart.box.left)


def _hourly(share: Share) -> tuple[float, float]:
    """The mean risk, on the low side and on the high side. A share is a sum over five-minute steps."""
    return 5 * share.low / share.minutes, 5 * share.high / share.minutes


def _meals(page: Page, subject: Subject, meals: list[Share]) -> None:
    about = "The mean risk in the hours after each logged meal, up to four, by the time of day it was eaten."
    y = page.heading(TOP, "By meal", about)
    box = Box(LEFT + 36, y + 4, RIGHT - 10, y + 174)
    top = max(sum(_hourly(meal)) for meal in meals) * 1.06 + 1
    chart = Chart(page, box, (0, 24), (0, top))
    chart.x_axis(hour_ticks(3))
    chart.y_axis(round_ticks(0, top), "Mean risk")
    for colour, is_low in ((ORANGE, False), (RED, True)):
        chosen = [meal for meal in meals if (meal.low > meal.high) == is_low]
        chart.dots(
            [(subject.day(meal.time_s) % 1 * 24, sum(_hourly(meal))) for meal in chosen], colour, 4, 0.8
        )
    chart.frame()
    page.legend(box.bottom + 26, _KEY, box.left)
    total = sum(meal.total for meal in meals) or 1
    columns = (
        Column("The meals that carried most", 125, "left"),
        Column("Name" * any(meal.event and meal.event.text for meal in meals), 153, "left"),
        Column("Carbs", 45),
        Column("Mostly", 50),
        Column("Mean risk", 55),
        Column("Share of meals' risk", 95),
    )
    rows = (
        (
            subject.when(meal.time_s),
            meal.event.text,
            f"{meal.event.value / 10:.0f} g",
            "low" if meal.low > meal.high else "high",
            f"{sum(_hourly(meal)):,.0f}",
            f"{100 * meal.total / total:.1f}%",
        )
        for meal in sorted(meals, key=lambda meal: -meal.total)[:_LISTED]
        if meal.event
    )
    page.table(box.bottom + 40, columns, rows)


def _nights(page: Page, subject: Subject, nights: list[Share], y: float) -> None:
    about = "The mean risk from 22:00 to 07:00, by the evening's date. Highs point up and lows down."
    y = page.heading(y, "By night", about)
    box = Box(LEFT + 36, y + 4, RIGHT - 10, y + 254)
    risks = [(int(subject.day(night.time_s)), *_hourly(night)) for night in nights]
    lowest, highest = (max(max(risk[side] for risk in risks), 10) * 1.06 for side in (1, 2))
    lowest = max(lowest, highest / 8)
    first, last = risks[0][0], risks[-1][0]
    chart = Chart(page, box, (first - 0.6, max(last, first + 6) + 0.6), (-lowest, highest))
    chart.x_axis(day_ticks(first, last), has_grid=False)
    chart.y_axis(((value, name.lstrip("-")) for value, name in round_ticks(-lowest, highest, 7)), "Mean risk")
    chart.bars(((day - 0.4, 0, day + 0.4, high) for day, _, high in risks), ORANGE)
    chart.bars(((day - 0.4, 0, day + 0.4, -low) for day, low, _ in risks), RED)
    chart.level(0, GREY)
    chart.frame()
    page.legend(box.bottom + 26, _KEY, box.left)
