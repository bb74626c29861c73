"""Meals, ranked by the area of their response."""

from collections import defaultdict
from collections.abc import Iterator
from statistics import fmean, median

from vigil import records
from vigil.insight import goals
from vigil.insight.response import SHAPE_STEP_MIN, Response
from vigil_host.data import trace_format
from vigil_host.report.chart import Chart
from vigil_host.report.page import (
    BLUE,
    GRADE_COLOURS,
    GREY,
    LEFT,
    NAVY,
    RIGHT,
    ROW,
    TOP,
    Box,
    Cell,
    Column,
    Page,
    Point,
)
from vigil_host.report.subject import NOT_KNOWN, Subject, counted

_LARGEST, _SMALLEST, _REPEATED = 12, 6, 4
_ROW = 17
_HOURS = 4
_MOST_CURVES = 120
_PARTS_OF_DAY = (("Morning", 4, 11), ("Midday", 11, 16), ("Evening and night", 16, 28))
_IMPACT_GRADES = {"low": "good", "medium": "fair", "high": "poor"}


def pages(subject: Subject) -> Iterator[Page]:
    page = Page("Meals")
    found = [response for response in subject.analysis.responses if response.kind != records.ACTIVITY]
    meals = sorted((meal for meal in found if meal.peak_x10), key=lambda meal: -(meal.area_2h or 0))
    if not meals:
        return
    logged = sum(meal.origin != "detected" for meal in meals)
    origins = [f"{logged} logged or noted"] * bool(logged)
    origins += [f"{len(meals) - logged} detected from a rise, which may have had another cause"] * (
        logged < len(meals)
    )
    about = f"The rise after {counted(len(meals), 'meal')}, and its median: {', '.join(origins)}."
    y = page.heading(TOP, "Responses by time of day", about)
    _overlays(page, subject, meals, y + 12)
    ranked = [meal for meal in meals if meal.area_2h is not None]
    if not ranked:
        yield page
        return
    about = f"By the area above the starting value in the first two hours, in {subject.unit} × minutes." + (
        " Impact goes by the peak." if subject.is_wellness else " The grade goes by the peak, or by a low."
    )
    y = page.heading(y + 168, "Ranked by response", about)
    ranks = [rank for rank in range(len(ranked)) if rank < _LARGEST or rank >= len(ranked) - _SMALLEST]
    y = _ranking(page, subject, {rank + 1: ranked[rank] for rank in ranks}, y - 2)
    if len(ranks) < len(ranked):
        about = (
            f"The {_LARGEST} largest and the {_SMALLEST} smallest. The command 'vigil meals' lists them all."
        )
        page.text(LEFT, y + 11, about, 7.5, GREY)
    _repeats(page, subject, ranked, y + 36)
    yield page


def _rise(meal: Response) -> list[Point]:
    return [(at * SHAPE_STEP_MIN / 60, (x10 - meal.shape[0]) / 10) for at, x10 in enumerate(meal.shape)]


def _overlays(page: Page, subject: Subject, meals: list[Response], y: float) -> None:
    top = max(max(rise for meal in meals for _, rise in _rise(meal)), 40) * 1.05
    width = (RIGHT - LEFT - 36 - 2 * 12) / 3
    parts = {
        name: [_rise(meal) for meal in meals if first <= (subject.day(meal.start_s) * 24 - 4) % 24 + 4 < last]
        for name, first, last in _PARTS_OF_DAY
    }
    for index, (name, curves) in enumerate(part for part in parts.items() if part[1]):
        left = LEFT + 36 + index * (width + 12)
        chart = Chart(page, Box(left, y, left + width, y + 120), (0, _HOURS), (-top / 2, top))
        page.text(left, y - 4, f"{name} ({len(curves)})", 8, bold=True)
        chart.x_axis((hour, f"{hour} h") for hour in range(_HOURS))
        ticks = [(value, "" if index else label) for value, label in subject.round_ticks(-top / 2, top, 6)]
        chart.y_axis(ticks, "" if index else subject.unit)
        chart.lines(
            curves[:: len(curves) // _MOST_CURVES + 1], BLUE, 0.6, opacity=0.35 if curves[9:] else 0.8
        )
        middle = []
        for at in range(_HOURS * 60 // SHAPE_STEP_MIN + 1):
            points = [curve[at] for curve in curves if at < len(curve)]
            # A response ends when it is back, but not within two hours; later, the slow ones are left.
            if len(points) >= max(3, 0.8 * len(curves) * (at * SHAPE_STEP_MIN > 120)):
                middle.append((points[0][0], median(rise for _, rise in points)))
        chart.lines([middle], NAVY, 2.2)
        chart.frame()


def _name(meal: Response) -> Cell:
    name = meal.name or meal.note or trace_format.tag_name(meal.kind, meal.tag)
    return Cell(name) if name else Cell(meal.origin, GREY)


def _area(subject: Subject, area: float) -> str:
    return f"{subject.converted(area):,.0f}"


def _ranking(page: Page, subject: Subject, meals: dict[int, Response], y: float) -> float:
    columns = (
        Column("", 26),
        Column("When", 102, "left"),
        Column("Meal", 109, "left"),
        Column("Carbs", 34),
        Column("Start", 32),
        Column("Peak", 32),
        Column("To peak", 42),
        Column("Area", 40),
        Column("Impact" if subject.is_wellness else "Grade", 42),
        Column("First 4 hours", 64),
    )
    rows = []
    top = max((rise for meal in meals.values() for _, rise in _rise(meal)), default=0) + 10
    for row, (rank, meal) in enumerate(meals.items()):
        peak_x10 = meal.peak_x10 or 0
        verdict = goals.impact(peak_x10) if subject.is_wellness else goals.judge(meal, "diabetes")[0]
        rows.append(
            (
                str(rank),
                subject.when(meal.start_s),
                _name(meal),
                f"{meal.carbs_x10 / 10:.0f} g" if meal.carbs_x10 else NOT_KNOWN,
                subject.reading((meal.start_x10 or 0) / 10),
                subject.reading(peak_x10 / 10),
                f"{meal.peak_min} min",
                Cell(_area(subject, meal.area_2h or 0), bold=True),
                Cell(verdict, GRADE_COLOURS[_IMPACT_GRADES.get(verdict, verdict)], True),
                "",
            )
        )
        above = y + ROW + row * _ROW
        chart = Chart(
            page, Box(RIGHT - 52, above + 1, RIGHT - 4, above + _ROW - 1), (0, _HOURS), (-top / 2, top)
        )
        chart.level(0)
        chart.lines([_rise(meal)], BLUE, 1)
    return page.table(y, columns, rows, height=_ROW)


def _repeats(page: Page, subject: Subject, meals: list[Response], y: float) -> None:
    areas: dict[str, list[int]] = defaultdict(list)
    for meal in meals:
        if name := (meal.name or meal.note).casefold():
            areas[name].append(meal.area_2h or 0)
    repeated = sorted((item for item in areas.items() if item[1][1:]), key=lambda item: -len(item[1]))
    if repeated:
        titles = ("Times", "Least area", "Mean area", "Most area")
        rows = (
            (name, str(len(found)), *(_area(subject, pick(found)) for pick in (min, fmean, max)))
            for name, found in sorted(repeated[:_REPEATED], key=lambda item: -fmean(item[1]))
        )
        columns = [Column("Meal", 263, "left"), *(Column(title, 65) for title in titles)]
        page.table(page.heading(y, "The meals repeated most"), columns, rows)
