"""The patterns that matter most, each with its evidence; and the day in parts of three hours."""

from collections.abc import Iterator

from vigil_host.analysis.findings import LEAST_DAYS, WINDOW_H, Finding
from vigil_host.report import wording
from vigil_host.report.chart import GlucoseChart
from vigil_host.report.page import (
    BOTTOM,
    DARK_AMBER,
    GREY,
    INK,
    LEFT,
    ORANGE,
    PALE_GREEN,
    RED,
    RIGHT,
    TOP,
    Box,
    Cell,
    Column,
    Page,
    Point,
    shorten,
)
from vigil_host.report.subject import NOT_KNOWN, Subject

_PITCH = 112
_CHART_LEFT = 382
_MOST_CURVES = 20
_MARGIN_H = 2
_GAP_S = 25 * 60


def pages(subject: Subject) -> Iterator[Page]:
    page = Page("Findings")
    about = "Found by fixed rules, lows first. They show timing and not cause, and are for discussion."
    y = page.heading(TOP, "What matters most", about)
    for number, finding in enumerate(subject.findings, 1):
        _card(page, subject, number, finding, y)
        y += _PITCH
    if not subject.findings:
        y = page.paragraph(y + 6, _nothing_found(subject), colour=INK)
    y = _parts_of_day(page, subject, y + 18)
    _about_the_file(page, subject, y + 22)
    yield page


def _nothing_found(subject: Subject) -> str:
    if not subject.patterns.has_enough_days:
        return f"Patterns need {LEAST_DAYS} days of readings, and this period has fewer."
    return (
        "No low or high came back at one time of day often enough to be a pattern. The goals are on page 1."
    )


def _card(page: Page, subject: Subject, number: int, finding: Finding, y: float) -> None:
    words = wording.describe(subject, finding)
    colour, left, right = RED if finding.lows else ORANGE, LEFT + 11, _CHART_LEFT - 28
    page.rectangle(Box(LEFT, y, LEFT + 3, y + _PITCH - 12), colour)
    page.text(left, y + 11, f"{number}. {words.title}", 11.5, bold=True)
    below = page.paragraph(y + 26, words.evidence, left, right, INK)
    page.text(left, below + 4, "Suggestion", 8, bold=True)
    page.paragraph(below + 15, words.suggestion, left, right, INK)
    _cases(page, subject, finding, Box(_CHART_LEFT, y + 2, RIGHT - 8, y + _PITCH - 24), colour)


def _cases(page: Page, subject: Subject, finding: Finding, box: Box, colour: str) -> None:
    """The latest cases, on the clock if they have a time of day, and else from where each begins."""
    hour = finding.hour
    first, last = (-1, 4) if hour is None else (hour - _MARGIN_H, hour + WINDOW_H + _MARGIN_H)
    chart = GlucoseChart(page, box, (first, last))
    page.rectangle(chart.between(70, subject.patterns.high_mg_dl), PALE_GREEN)
    if hour is None:
        chart.x_axis((at, f"{at} h") for at in range(last + 1))
    else:
        chart.x_axis((at, f"{at % 24:02}:00") for at in (hour, hour + WINDOW_H))
    origins_s = {
        at_s
        if hour is None
        else at_s - (subject.trace.local_s(at_s) - hour * 3600) % 86400 - hour * 3600: None
        for at_s in finding.moments_s
    }
    runs: list[list[Point]] = []
    for origin_s in list(origins_s)[-_MOST_CURVES:]:
        last_s = 0
        for reading in subject.patterns.between(origin_s + first * 3600, origin_s + last * 3600 + 1):
            if reading.time_s - last_s > _GAP_S:
                runs.append([])
            runs[-1].append(((reading.time_s - origin_s) / 3600, reading.mg_dl_x10 / 10))
            last_s = reading.time_s
    chart.lines(runs, GREY, 0.6, opacity=0.7)
    chart.lines(
        runs,
        colour,
        1.1,
        clip=chart.between(1, 70) if finding.lows else chart.between(subject.patterns.high_mg_dl, 999),
    )
    chart.y_axis(subject.limit_ticks(54, 70, subject.patterns.high_mg_dl, 400), has_grid=False, size=6.5)
    chart.frame()


def _parts_of_day(page: Page, subject: Subject, y: float) -> float:
    patterns = subject.patterns
    about = f"A low is 15 minutes or more under {subject.glucose(70)} {subject.unit}."
    y = page.heading(y, "By time of day", about)
    titles = (
        f"Mean, {subject.unit}",
        f"Under {subject.glucose(70)}",
        f"Over {subject.glucose(patterns.high_mg_dl)}",
    )
    columns = [Column("Hours", 123, "left"), *(Column(title, 100) for title in (*titles, "Lows begun"))]
    rows = []
    for hour in range(0, 24, WINDOW_H):
        tally, lows = patterns.window(hour), len(patterns.lows_from(hour))
        cells: list[str | Cell] = [NOT_KNOWN] * 4
        if tally.worn_s:
            below_pct = 100 * tally.below_s / tally.worn_s
            cells = [
                subject.glucose(tally.mg_dl_s / tally.worn_s),
                Cell(f"{below_pct:.1f}%", *((RED, True) if below_pct >= 4 else (INK, False))),
                Cell(
                    f"{tally.above_pct:.1f}%",
                    *((DARK_AMBER, True) if tally.above_pct >= 25 else (INK, False)),
                ),
                str(lows),
            ]
        rows.append([f"{hour:02}:00–{hour + WINDOW_H:02}:00", *cells])
    return page.table(y - 2, columns, rows)


def _about_the_file(page: Page, subject: Subject, y: float) -> None:
    lines = [(f"Left out: {what}", RED) for what in subject.trace.left_out]
    if not subject.totals:
        lines.append(("No insulin or carbohydrate was logged in this period.", GREY))
    lines += [(remark[0].upper() + remark[1:] + ".", GREY) for remark in subject.trace.remarks]
    room = int((BOTTOM - y - 6) / 10.5)
    if lines:
        y = page.heading(y, "About the data") + 3
    if lines[room:]:
        lines[room - 1 :] = [("The rest is on the page of notes, in the full report.", GREY)]
    for index, (text, colour) in enumerate(lines):
        page.text(LEFT, y + 10.5 * index, shorten(text, RIGHT - LEFT, 8), 8, colour)
