"""The first page: the Ambulatory Glucose Profile of the international consensus."""

from collections.abc import Iterator
from datetime import timedelta
from itertools import groupby

from vigil.glucose import ea1c
from vigil_host.analysis.shares import apportioned
from vigil_host.data.trace import EPOCH
from vigil_host.report import daily, wording
from vigil_host.report.chart import Chart, hour_ticks
from vigil_host.report.page import (
    AMBER,
    DARK_AMBER,
    DARK_RED,
    GREEN,
    GREY,
    INK,
    LEFT,
    ORANGE,
    RED,
    RIGHT,
    RULE,
    TOP,
    Box,
    Page,
    Point,
)
from vigil_host.report.subject import NOT_KNOWN, Subject, duration_text

_SLOTS = 96
_WEIGHTS = (1, 2, 3, 4, 3, 2, 1)  # over the quarter-hours around each
_MIDDLE = 322
# From, to, and the colours of the outer band, the inner band and the median.
_ZONES = (
    (0, 54, "#e3b4b2", "#bb6663", DARK_RED),
    (54, 70, "#f7cfcc", "#ec8f89", RED),
    (70, 180, "#d3ebdb", "#8ccba3", "#176b38"),
    (180, 250, "#fcecc2", "#f7d273", "#c98f06"),
    (250, 1000, "#fadcc2", "#f2ae76", "#c75d0a"),
)


def pages(subject: Subject) -> Iterator[Page]:
    page = Page("Ambulatory Glucose Profile")
    _headline(page, subject)
    _ranges(page, subject)
    _statistics(page, subject)
    _profile(page, subject, 318)
    _last_days(page, subject, 614)
    yield page


def _headline(page: Page, subject: Subject) -> None:
    if subject.findings:
        first = subject.findings[0]
        title = wording.describe(subject, first).title
        page.text(
            LEFT,
            300 if subject.analysis.is_representative else 304,
            f"First finding: {title[0].lower()}{title[1:]}. See page 2.",
            8,
            RED if first.lows else DARK_AMBER,
            bold=True,
        )


def _percent(value: float | None) -> str:
    if value is None:
        return NOT_KNOWN
    return f"{value:.1f}%"


def _share(subject: Subject, name: str) -> str:
    shown = subject.figures[name]
    return "<0.1%" if subject.analysis.summary[name] and not shown else _percent(shown)


def _goal(subject: Subject, name: str, side: str = "under") -> str:
    target = subject.target(name)
    return f"Goal: {side} {target:g}%" if target else ""


def _ranges(page: Page, subject: Subject) -> None:
    figures, level = subject.analysis.summary, subject.glucose
    goals = (
        "Vigil's, for people who take no insulin"
        if subject.is_wellness
        else "those for type 1 and type 2 diabetes"
    )
    page.heading(TOP, "Time in ranges", f"Goals are {goals}.", right=_MIDDLE)
    step = 1.8 if subject.mmol else 1
    rows = (
        ("Very high", f"over {level(250)}", "very_high_pct", ORANGE, _goal(subject, "very_high_pct")),
        ("High", f"{level(180 + step)}–{level(250)}", "high_pct", AMBER, _goal(subject, "above_pct")),
        (
            "In range",
            f"{level(70)}–{level(180)}",
            "in_range_pct",
            GREEN,
            _goal(subject, "in_range_pct", "over"),
        ),
        ("Low", f"{level(54)}–{level(70 - step)}", "low_pct", RED, _goal(subject, "below_pct")),
        ("Very low", f"under {level(54)}", "very_low_pct", DARK_RED, _goal(subject, "very_low_pct")),
    )
    totals = {"high_pct": ("highs", "above_pct"), "low_pct": ("lows", "below_pct")}
    top, height = 106.0, 180
    shares = [max(share, 0.8) if (share := figures[row[2]]) else 0 for row in rows]
    if not any(shares):
        page.notice(Box(LEFT, top, _MIDDLE - 16, top + height), "Not enough readings")
        return
    y, minutes = top, apportioned([figures[row[2]] or 0 for row in rows], 24 * 60)
    for index, ((name, limits, key, colour, goal), share) in enumerate(zip(rows, shares, strict=True)):
        tall, row_y = height * share / sum(shares), top + 14 + index * 36
        if share:
            page.rectangle(Box(LEFT, y, LEFT + 40, y + tall), colour)
            page.line([(LEFT + 42, y + tall / 2), (LEFT + 60, row_y - 3)], RULE)
        y += tall
        page.rectangle(Box(LEFT + 63, row_y - 7, LEFT + 70, row_y), colour)
        page.text(LEFT + 75, row_y, name, 9.5, bold=True)
        page.text(LEFT + 75, row_y + 10.5, f"{limits} {subject.unit}", 7.5, GREY)
        if key in totals:
            goal = f"All {totals[key][0]} {_share(subject, totals[key][1])}. {goal}"
        page.text(_MIDDLE - 70, row_y, f"{duration_text(minutes[index])} a day", 7.5, GREY, align="right")
        page.text(_MIDDLE - 16, row_y + 0.5, _share(subject, key), 13, bold=True, align="right")
        page.text(_MIDDLE - 16, row_y + 10.5, goal, 7, GREY, align="right")


def _statistics(page: Page, subject: Subject) -> None:
    figures, left = subject.analysis.summary, _MIDDLE + 12
    page.heading(TOP, "Glucose statistics", f"From {len(subject.trace.readings):,} readings.", left)
    mean, gmi, gri = figures["mean_mg_dl"], figures["gmi_pct"], figures["gri"]
    mean_goal = f"Goal: under {subject.glucose(subject.target('mean_mg_dl'))} {subject.unit}"
    gmi_about = (
        f"{ea1c.mmol_mol(round(round(gmi, 1) * 1000))} mmol/mol; not a laboratory HbA1c" if gmi else ""
    )
    tight = (
        f"{subject.glucose(70)}–{subject.glucose(140)} {subject.unit}. {_goal(subject, 'tight_pct', 'over')}"
    )
    rows = (
        ("Time CGM active", "Goal: 70% or more, over 14 days", _percent(figures["wear_pct"])),
        ("Mean glucose", mean_goal, f"{subject.glucose(mean)} {subject.unit}" if mean else NOT_KNOWN),
        ("Glucose management indicator (GMI)", gmi_about, _percent(gmi)),
        (
            "Glucose variability (CV)",
            f"Goal: {subject.target('cv_pct'):g}% or less",
            _percent(figures["cv_pct"]),
        ),
        ("Time in tight range", tight.rstrip(". "), _share(subject, "tight_pct")),
        ("Glycemia risk index (GRI)", "0 is best, 100 worst", NOT_KNOWN if gri is None else f"{gri:.0f}"),
    )
    for index, (name, about, value) in enumerate(rows):
        y = 117 + index * 30.5
        page.line([(left, y - 13), (RIGHT, y - 13)], RULE)
        page.text(left, y - 1, name, 8.5, bold=True)
        page.text(left, y + 9, about, 7.5, GREY)
        page.text(RIGHT, y + 5, value, 13, bold=True, align="right")
    if not subject.analysis.is_representative:
        caution = "Less than 14 days with 70% wear: these figures may not represent the usual pattern."
        page.text(LEFT, 294 if subject.findings else 300, caution, 8, DARK_AMBER, bold=True)


def smoothed(slots: list[tuple[float, ...] | None]) -> list[tuple[float, ...] | None]:
    """A weighted mean around the clock. It keeps the percentiles in order, and fills no empty slot."""
    result: list[tuple[float, ...] | None] = []
    for index, own in enumerate(slots):
        around = (slots[(index + at - len(_WEIGHTS) // 2) % len(slots)] for at in range(len(_WEIGHTS)))
        near = [(weight, slot) for weight, slot in zip(_WEIGHTS, around, strict=True) if slot]
        total = sum(weight for weight, _ in near)
        result.append(own and tuple(sum(w * slot[rank] for w, slot in near) / total for rank in range(5)))
    return result


def _profile(page: Page, subject: Subject, y: float) -> None:
    slots = smoothed(subject.analysis.agp(_SLOTS))
    is_thin = sum(map(bool, slots)) < _SLOTS / 2
    about = (
        "All days folded into one: the median, and the bands that hold half and nine tenths of the readings."
    )
    if is_thin:
        about = (
            "Percentiles need three days of readings at each time of day. These are the single days instead."
        )
    elif not all(slots):
        about += " Blank: under three days."
    y = page.heading(y, "Glucose through the day", about)
    ceiling = 410 if is_thin or any(slot and slot[-1] > 345 for slot in slots) else 350
    chart = Chart(page, Box(LEFT + 36, y, RIGHT - 26, y + 236), (0, 24), (0, ceiling))
    chart.x_axis(hour_ticks(3))
    if is_thin:
        chart.lines((run for runs in subject.curves.values() for run in runs), INK, 1.2)
    else:
        _percentiles(chart, slots)
    chart.y_axis(subject.limit_ticks(0, 54, 70, 180, 250, ceiling // 50 * 50), subject.unit)
    for limit in (70, 180):
        chart.level(limit, GREEN, 1.1)
    page.text(
        chart.box.left - 21, chart.y(125), "Target range", 7, GREEN, bold=True, align="centre", upward=True
    )
    chart.frame()


def _percentiles(chart: Chart, slots: list[tuple[float, ...] | None]) -> None:
    timed = [((index + 0.5) * 24 / _SLOTS, slots[index % _SLOTS]) for index in range(-1, _SLOTS + 1)]
    runs = [list(run) for known, run in groupby(timed, lambda pair: bool(pair[1])) if known]

    def curves(rank: int) -> list[list[Point]]:
        return [[(hour, slot[rank]) for hour, slot in run if slot] for run in runs]

    for low, high, outer, inner, median in _ZONES:
        zone = chart.between(low, high)
        for rank, colour in ((0, outer), (1, inner)):
            edges = zip(curves(rank), curves(4 - rank), strict=True)
            chart.areas((lower + upper[::-1] for lower, upper in edges), colour, zone)
        chart.lines(curves(2), median, 2.2, clip=zone)
    if last := slots[-1]:
        y = chart.box.bottom + 8
        for value, name in zip(last, ("5%", "25%", "50%", "75%", "95%"), strict=True):
            y = min(max(chart.y(value), chart.box.top) + 2.5, y - 8)
            chart.page.text(chart.box.right + 4, y, name, 7.5, GREY, bold=name == "50%")


def _last_days(page: Page, subject: Subject, y: float) -> None:
    end = max(subject.curves) + 1
    first = max(end - 14, subject.day_span[0])
    about = "The last 14 days" if first > subject.day_span[0] else "Each day"
    y = page.heading(y, "Daily glucose profiles", f"{about}, from midnight to midnight.")
    width = (RIGHT - LEFT - 36) / 7
    for index, day in enumerate(range(first, end)):
        left, top = LEFT + 36 + index % 7 * width, y + index // 7 * 80
        chart = Chart(page, Box(left, top, left + width, top + 72), (0, 24), (0, 480))
        daily.draw_day(chart, subject.curves.get(day, []), 0.6)
        if not index % 7:
            chart.y_axis(subject.limit_ticks(70, 180), subject.unit, has_grid=False)
        date = EPOCH + timedelta(days=day)
        page.text(left + 3, top + 8, f"{date:%a} {date.day} {date:%b}", 6.5, GREY)
        if day not in subject.curves:
            page.text(left + width / 2, top + 34, "No readings", 7, GREY, align="centre")
        chart.frame()
