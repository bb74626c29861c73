"""Each day's trace, with what was eaten, dosed and noted."""

from collections import defaultdict, deque
from collections.abc import Iterator
from datetime import timedelta
from itertools import pairwise

from vigil import records
from vigil.records import Event
from vigil_host.analysis.insight import Metrics
from vigil_host.data.trace import EPOCH
from vigil_host.report import fonts
from vigil_host.report.chart import Chart, hour_ticks
from vigil_host.report.page import (
    AMBER,
    BLUE,
    DARK_AMBER,
    GREEN,
    GREY,
    INK,
    LEFT,
    PALE_GREEN,
    PURPLE,
    RED,
    RIGHT,
    TOP,
    Box,
    Page,
    Point,
    shorten,
)
from vigil_host.report.subject import Subject

_DAYS_A_PAGE = 7
_PITCH, _HEIGHT = 102, 77
_LINES, _LINE = 2, 7.5  # of labels, above the curve
_SAME_MEAL_H = 0.4
_LEAST_LABELLED_MU = 1000
_KEY = {
    records.CARBS: (DARK_AMBER, "Carbohydrate (g)"),
    records.BOLUS: (BLUE, "Rapid-acting insulin (U)"),
    records.LONG_ACTING: (PURPLE, "Long-acting insulin (U)"),
    records.FINGERSTICK: (RED, "Fingerstick"),
    records.ACTIVITY: (GREEN, "Activity"),
    records.NOTE: (GREY, "Note"),
}

Timed = list[tuple[float, Event]]


def beyond(run: list[Point], limit: float, side: int) -> Iterator[list[Point]]:
    """The polygons between a curve and a limit, where it is above (side 1) or below (-1)."""
    polygon: list[Point] = []
    for (x0, y0), (x1, y1) in pairwise([(run[0][0], limit), *run, (run[-1][0], limit)]):
        is_out = (y1 - limit) * side > 0
        if is_out != bool(polygon):
            polygon.append((x0 + (x1 - x0) * (limit - y0) / (y1 - y0), limit))
        if is_out:
            polygon.append((x1, y1))
        elif polygon:
            yield polygon
            polygon = []


def draw_day(chart: Chart, runs: list[list[Point]], width: float) -> None:
    chart.page.rectangle(chart.between(70, 180), PALE_GREEN)
    for limit, side, colour in ((180, 1, AMBER), (70, -1, RED)):
        chart.level(limit, "#9ccfae")
        chart.areas((polygon for run in runs for polygon in beyond(run, limit, side)), colour)
    chart.lines((run for run in runs if len(run) > 1), INK, width)
    chart.dots([run[0] for run in runs if len(run) == 1], INK, 2 * width)


def pages(subject: Subject) -> Iterator[Page]:
    events: dict[int, Timed] = defaultdict(list)
    for event in subject.trace.events:
        day, share = divmod(subject.day(event.time_s), 1)
        if event.kind in _KEY and subject.day_span[0] <= day < subject.day_span[1]:
            events[int(day)].append((24 * share, event))
    figures = {(day.date - EPOCH.date()).days: day.metrics for day in subject.analysis.days}
    days = sorted(subject.curves.keys() | events.keys())
    kinds = {event.kind for timed in events.values() for _, event in timed}
    highest = max(reading.mg_dl_x10 for reading in subject.trace.readings) / 10
    scale = 250 if highest <= 250 else 300 if highest <= 300 else 400
    ceiling = scale * (1.3 if kinds else 1.03)  # with room for the labels
    for start in range(0, len(days), _DAYS_A_PAGE):
        page = Page("Daily traces")
        key = [(GREEN, f"Target range, in {subject.unit}")] * (not kinds)
        page.legend(TOP - 10, key + [entry for kind, entry in _KEY.items() if kind in kinds])
        for index, day in enumerate(days[start : start + _DAYS_A_PAGE]):
            top = TOP + 12 + index * _PITCH
            chart = Chart(page, Box(LEFT + 22, top, RIGHT - 10, top + _HEIGHT), (0, 24), (20, ceiling))
            before = days[max(start + index - 1, 0)]
            _caption(chart, subject, day, day - before - 1, figures.get(day, {}), events[day])
            draw_day(chart, subject.curves.get(day, []), 0.9)
            chart.x_axis(hour_ticks(3), has_grid=False)
            chart.y_axis(subject.limit_ticks(70, 180, scale), has_grid=False, size=6.5)
            _events(chart, events[day])
            chart.frame()
        yield page


def _caption(chart: Chart, subject: Subject, day: int, missed: int, figures: Metrics, events: Timed) -> None:
    date, y = EPOCH + timedelta(days=day), chart.box.top - 4
    name = f"{date:%A} {date.day} {date:%B %Y}"
    chart.page.text(chart.box.left, y, name, 8, bold=True)
    if missed > 0:
        gap = f"after {missed} {'day' if missed == 1 else 'days'} without data"
        chart.page.text(chart.box.left + fonts.width(name, 8, True) + 5, y, gap, 7, DARK_AMBER)
    parts = [] if day in subject.curves else ["No readings"]
    if (mean := figures.get("mean_mg_dl")) and (in_range := figures.get("in_range_pct")) is not None:
        parts = [f"Mean {subject.glucose(mean)} {subject.unit}", f"In range {in_range:.0f}%"]
    for kind, scale, form in ((records.CARBS, 10, "Carbs {:.0f} g"), (records.BOLUS, 1000, "Bolus {:.1f} U")):
        if total := sum(event.value for _, event in events if event.kind == kind):
            parts.append(form.format(total / scale))
    chart.page.text(chart.box.right, y, "  ·  ".join(parts), 7.5, GREY, align="right")


def _summed(events: Timed, kind: int) -> list[tuple[float, int]]:
    """Amounts close in time as one, so that their labels do not collide."""
    totals: list[tuple[float, int]] = []
    for hour, event in events:
        if event.kind == kind and totals and 0 <= hour - totals[-1][0] < _SAME_MEAL_H:
            totals[-1] = (totals[-1][0], totals[-1][1] + event.value)
        elif event.kind == kind:
            totals.append((hour, event.value))
    return totals


def _events(chart: Chart, events: Timed) -> None:
    def of(kind: int) -> Timed:
        return [(hour, event) for hour, event in events if event.kind == kind]

    chart.bars(((hour, 20, hour + event.value / 60, 38) for hour, event in of(records.ACTIVITY)), GREEN)
    chart.lines(([(hour, 20), (hour, 38)] for hour, _ in of(records.BOLUS)), BLUE, 0.6)
    chart.dots(
        [(hour, min(event.value / 10, 0.8 * chart.y_span[1])) for hour, event in of(records.FINGERSTICK)],
        RED,
        3.5,
    )
    doses = [(hour, mu, BLUE) for hour, mu in _summed(events, records.BOLUS) if mu >= _LEAST_LABELLED_MU]
    doses += [(hour, mu, PURPLE) for hour, mu in _summed(events, records.LONG_ACTING)]
    meals = [(hour, f"{x10 / 10:.0f} g", DARK_AMBER) for hour, x10 in _summed(events, records.CARBS)]
    notes = [(hour, shorten(event.text, 90, 6.5), GREY) for hour, event in of(records.NOTE) if event.text]
    _labels(
        chart, [meals, [(hour, f"{round(mu / 1000, 1):g} U", colour) for hour, mu, colour in doses], notes]
    )


def _labels(chart: Chart, groups: list[list[tuple[float, str, str]]]) -> None:
    """Each goes in its group's own line; those that find no room there then try the other."""
    taken: list[list[Point]] = [[] for _ in range(_LINES)]
    waiting = deque((own % _LINES, True, label) for own, group in enumerate(groups) for label in group)
    while waiting:
        line, is_own, (hour, text, colour) = waiting.popleft()
        x, width = chart.x(hour), fonts.width(text, 6.5) + 4
        left = x if x + width < chart.box.right else x - width
        if all(left > to or left + width < at for at, to in taken[line]):
            taken[line].append((left, left + width))
            y = chart.box.top + _LINE * (line + 1)
            chart.page.line([(x, y - 5), (x, y + 0.5)], colour, 0.9)
            chart.page.text(left + 2, y, text, 6.5, colour)
        elif is_own:
            waiting.append(((line + 1) % _LINES, False, (hour, text, colour)))
