"""Each day's trace, with its lows, its basal, and what was eaten, dosed and noted."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from datetime import timedelta
from itertools import pairwise

from vigil import records
from vigil.records import Event
from vigil_host.data.trace import EPOCH
from vigil_host.report import fonts
from vigil_host.report.chart import Chart, GlucoseChart, hour_ticks
from vigil_host.report.page import (
    AMBER,
    BLUE,
    DARK_AMBER,
    DARK_RED,
    GREEN,
    GREY,
    INK,
    LEFT,
    PALE_BLUE,
    PALE_GREEN,
    PALE_RED,
    PURPLE,
    RED,
    RIGHT,
    RULE,
    TOP,
    Box,
    Page,
    Point,
    shorten,
)
from vigil_host.report.subject import Subject, counted

_DAYS_A_PAGE = 7
_SHORT_DAYS = 14
_PITCH, _HEIGHT = 99, 84
_LABELS, _BASAL = 17, 15  # the heights of the strips above and below the curve
_LINES, _LINE = 2, 7.5  # of labels, above the curve
_LEAST_WORN_H = 0.7 * 24
_SAME_MEAL_H = 0.4
_LEAST_LABELLED_MU = 1000
_KEY = {
    records.CARBS: (DARK_AMBER, "Carbs"),
    records.BOLUS: (BLUE, "Bolus"),
    records.LONG_ACTING: (PURPLE, "Long-acting"),
    records.FINGERSTICK: (DARK_RED, "Fingerstick"),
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


def draw_day(chart: Chart, runs: list[list[Point]], width: float, lows: Sequence[Point] = ()) -> None:
    """`lows` are the first and last hour of each."""
    chart.page.rectangle(chart.between(70, 180), PALE_GREEN)
    for first, last in lows:
        chart.page.rectangle(chart.box._replace(left=chart.x(first), right=chart.x(last)), PALE_RED)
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
    days = sorted(subject.curves)[-_SHORT_DAYS if subject.is_short else 0 :]
    kinds = {event.kind for day in days for _, event in events[day]}
    rates = sorted(rate for day in days for _, _, rate, _ in subject.rates.get(day, ()))
    most_u_h = math.ceil(2.2 * rates[len(rates) * 98 // 100] or 1) / 2 if any(rates) else 0
    lows = _lows_by_day(subject)
    key = [(PALE_RED, "Low, with its lowest value")] * any(day in lows for day in days)
    key += [entry for kind, entry in _KEY.items() if kind in kinds] + [(PALE_BLUE, "Basal, U/h")] * bool(
        most_u_h
    )
    for start in range(0, len(days), _DAYS_A_PAGE):
        page = Page("Daily traces")
        which = f"The last {len(days)} days with readings. " * (len(days) < len(subject.curves))
        scale = f"Glucose in {subject.unit}, on a scale that gives lows more room."
        page.text(LEFT, TOP - 11, f"{which}{scale} A dip under 15 minutes has no band.", 7.5, GREY)
        page.legend(TOP, key)
        shown = days[start : start + _DAYS_A_PAGE]
        for index, day in enumerate(shown):
            top = TOP + 17 + index * _PITCH
            whole = Chart(page, Box(LEFT + 22, top, RIGHT - 10, top + _HEIGHT), (0, 24), (0, 1))
            box = whole.box._replace(
                top=top + _LABELS * bool(kinds), bottom=top + _HEIGHT - _BASAL * bool(most_u_h)
            )
            chart = GlucoseChart(page, box, (0, 24))
            whole.x_axis((hour, name * (day == shown[-1])) for hour, name in hour_ticks(3))
            _caption(whole, subject, day, day - days[max(start + index - 1, 0)] - 1)
            draw_day(chart, subject.curves[day], 0.9, [(first, last) for first, last, _ in lows.get(day, ())])
            chart.y_axis(subject.limit_ticks(70, 180, 350), has_grid=False, size=6.5)
            _nadirs(chart, lows.get(day, []))
            _events(chart, whole, events[day])
            if most_u_h:
                _basal(Chart(page, whole.box._replace(top=box.bottom), (0, 24), (0, most_u_h)), subject, day)
            whole.frame()
        yield page


def _lows_by_day(subject: Subject) -> dict[int, list[tuple[float, float, str]]]:
    """The hours of each low, and its lowest value in them."""
    found = defaultdict(list)
    for low in subject.patterns.lows:
        start, end = subject.day(low.start_s), subject.day(low.end_s)
        readings = subject.patterns.between(low.start_s, low.end_s)
        for day in range(int(start), math.ceil(end)):
            lowest = min(
                (one.mg_dl_x10 for one in readings if int(subject.day(one.time_s)) == day), default=700
            )
            label = subject.reading(lowest / 10) * (lowest < 700)
            found[day].append((24 * max(start - day, 0), 24 * min(end - day, 1), label))
    return found


def _nadirs(chart: Chart, lows: list[tuple[float, float, str]]) -> None:
    free_from = chart.box.left + 1
    for first, last, label in lows:
        width = fonts.width(label, 7, True)
        left = min(
            max(chart.x((first + last) / 2) - width / 2, chart.box.left + 1), chart.box.right - width - 1
        )
        if left >= free_from:
            chart.page.text(left, chart.box.top + 8, label, 7, RED, bold=True)
            free_from = left + width + 2


def _basal(chart: Chart, subject: Subject, day: int) -> None:
    outlines: list[list[Point]] = []
    for first, last, u_h, _ in subject.rates.get(day, ()):
        if not outlines or abs(outlines[-1][-1][0] - first) > 1e-3:
            outlines.append([(first, 0), (first, 0)])
        outlines[-1][-1:] = [(first, u_h), (last, u_h), (last, 0)]
    chart.areas(outlines, PALE_BLUE)
    chart.level(chart.y_span[1], RULE)
    chart.page.text(chart.box.left - 4, chart.box.top + 5, f"{chart.y_span[1]:g}", 6, BLUE, align="right")
    chart.page.text(chart.box.left - 4, chart.box.bottom, "0", 6, BLUE, align="right")


def _caption(chart: Chart, subject: Subject, day: int, missed: int) -> None:
    date, y = EPOCH + timedelta(days=day), chart.box.top - 3.5
    name = f"{date:%A} {date.day} {date:%B %Y}"
    chart.page.text(chart.box.left, y, name, 8, bold=True)
    figures, parts = subject.day_figures(day), []
    if (mean := figures.get("mean_mg_dl")) and (in_range := figures.get("in_range_pct")) is not None:
        worn_h = 24 * (figures["wear_days"] or 0) / 1000
        part = f" of {worn_h:.1f} h" * (worn_h < _LEAST_WORN_H)
        parts = [f"Mean {subject.glucose(mean / 1000)}", f"In range {in_range / 1000:.0f}%{part}"]
    if totals := subject.totals.get(day):
        parts += [f"Carbs {totals.carbs_g:.0f} g"] * bool(totals.carbs_g)
        amounts = (
            ("Basal", totals.basal_u),
            ("Long-acting", totals.long_acting_u),
            ("Bolus", totals.bolus_u),
        )
        parts += [f"{kind} {units:.1f} U" for kind, units in amounts if units]
    text = "  ·  ".join(parts)
    chart.page.text(chart.box.right, y, text, 7.5, GREY, align="right")
    if missed > 0:
        left = chart.box.left + fonts.width(name, 8, True) + 5
        room = chart.box.right - fonts.width(text, 7.5) - left
        chart.page.text(
            left, y, shorten(f"after {counted(missed, 'day')} without readings", room, 7), 7, DARK_AMBER
        )


def _summed(events: Timed, kind: int) -> list[tuple[float, int]]:
    """Amounts close in time as one, so that their labels do not collide."""
    totals: list[tuple[float, int]] = []
    for hour, event in events:
        if event.kind == kind and totals and 0 <= hour - totals[-1][0] < _SAME_MEAL_H:
            totals[-1] = (totals[-1][0], totals[-1][1] + event.value)
        elif event.kind == kind:
            totals.append((hour, event.value))
    return totals


def _events(chart: Chart, whole: Chart, events: Timed) -> None:
    def of(kind: int) -> Timed:
        return [(hour, event) for hour, event in events if event.kind == kind]

    chart.bars(((hour, 37, hour + event.value / 60, 41) for hour, event in of(records.ACTIVITY)), GREEN)
    chart.lines(([(hour, 37), (hour, 44)] for hour, _ in of(records.BOLUS)), BLUE, 0.7)
    chart.dots([(hour, min(event.value / 10, 400)) for hour, event in of(records.FINGERSTICK)], DARK_RED, 3.5)
    # Long-acting first: crowded out, it would look missed.
    doses = [(hour, mu, PURPLE) for hour, mu in _summed(events, records.LONG_ACTING)]
    doses += [(hour, mu, BLUE) for hour, mu in _summed(events, records.BOLUS) if mu >= _LEAST_LABELLED_MU]
    meals = [(hour, f"{x10 / 10:.0f} g", DARK_AMBER) for hour, x10 in _summed(events, records.CARBS)]
    notes = [(hour, shorten(event.text, 90, 6.5), GREY) for hour, event in of(records.NOTE) if event.text]
    _labels(
        whole, [meals, [(hour, f"{round(mu / 1000, 1):g} U", colour) for hour, mu, colour in doses], notes]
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
