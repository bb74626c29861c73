"""Estimated HbA1c over time, beside the laboratory's values."""

import math
from collections.abc import Iterator
from itertools import groupby

from vigil.glucose import ea1c
from vigil_host.analysis import a1c
from vigil_host.report.chart import Chart, day_ticks, round_ticks
from vigil_host.report.page import (
    BLUE,
    GREY,
    INK,
    LEFT,
    PURPLE,
    RIGHT,
    TOP,
    WHITE,
    Box,
    Column,
    Page,
)
from vigil_host.report.subject import DAY_S, NOT_KNOWN, Subject, date_text

_LAB_REACH_S = 92 * DAY_S  # a laboratory value speaks of about three months
_LISTED = 16
_GRID = (4, 14)


def _both_units(pct: float) -> str:
    return f"{pct:.1f}% ({ea1c.mmol_mol(round(round(pct, 1) * 1000))} mmol/mol)"


def pages(subject: Subject) -> Iterator[Page]:
    analysis = subject.analysis
    history = a1c.history(analysis.trace)
    estimates = [one for one in history.estimates if analysis.start_s <= one.time_s <= analysis.end_s]
    labs = [
        lab
        for lab in history.labs
        if analysis.start_s - _LAB_REACH_S <= lab.time_s <= analysis.end_s + _LAB_REACH_S
    ]
    if not labs and not any(one.status == "shown" and one.pct for one in estimates):
        return
    page = Page("Estimated HbA1c")
    about = (
        "The estimate follows mean glucose with a delay of about 20 days, as HbA1c itself does, and each"
        " laboratory value recalibrates it. It is an estimate, and does not replace the test."
        " The GMI on page 1 is of the whole period's mean, so the two can differ."
    )
    y = page.heading(TOP, "Over time", about)
    if shown := [one for one in estimates if one.status == "shown" and one.pct]:
        day = date_text(subject.trace.local_time(shown[-1].time_s))
        page.text(LEFT, y + 10, _both_units(shown[-1].pct or 0), 15, bold=True)
        since = "" if shown[-1] is estimates[-1] else "; too few readings since then"
        page.text(LEFT, y + 22, f"Latest estimate, {day}{since}", 7.5, GREY)
    else:
        page.text(
            LEFT, y + 14, "No estimate yet: it needs three days of readings, and 70% wear.", 9, bold=True
        )
    _course(page, subject, estimates, labs, Box(LEFT + 36, y + 36, RIGHT - 6, y + 276))
    if any(lab.estimate_pct for lab in labs):
        _against_laboratory(page, subject, labs, y + 336)
    elif labs:
        _listing(page, subject, labs, page.heading(y + 336, "Laboratory values"), LEFT)
    yield page


def _against_laboratory(page: Page, subject: Subject, labs: list[a1c.LabResult], y: float) -> None:
    about = (
        "Each point is a laboratory value against the estimate just before it. Zone A: within 10%, or both"
        " under 6%, or both over 10%. Zone B: within 20%. Zone C: further apart."
    )
    y = page.heading(y, "Against the laboratory", about)
    _error_grid(page, labs, Box(LEFT + 36, y + 6, LEFT + 276, y + 246))
    _listing(page, subject, labs, y + 6, LEFT + 298)


def _course(
    page: Page, subject: Subject, estimates: list[a1c.Estimate], labs: list[a1c.LabResult], box: Box
) -> None:
    points = [(subject.day(lab.time_s), lab.lab_pct) for lab in labs]
    levels = [one.pct for one in estimates if one.pct] + [pct for _, pct in points]
    days = [*subject.day_span, *(day for day, _ in points)]
    margin = (max(days) - min(days)) / 50
    span = math.floor(min(levels) - 0.4), math.ceil(max(levels) + 0.4)
    chart = Chart(page, box, (min(days) - margin, max(days) + margin), span)
    chart.x_axis(day_ticks(min(days), max(days)))
    chart.y_axis(round_ticks(*span, 7), "HbA1c, %")
    for is_shown, run in groupby(estimates, lambda one: one.status == "shown" if one.pct else None):
        path = [(subject.day(one.time_s), one.pct) for one in run if one.pct]
        chart.lines([path], BLUE if is_shown else GREY, 2 if is_shown else 0.8, is_dashed=not is_shown)
    chart.dots(points, WHITE, 10)
    chart.dots(points, PURPLE, 7.5)
    chart.frame()
    drawn = {one.status == "shown" for one in estimates if one.pct}
    key = [(BLUE, "Estimate")] * (True in drawn) + [(GREY, "Dashed: too few readings to rely on")] * (
        False in drawn
    )
    page.legend(box.bottom + 26, key + [(PURPLE, "Laboratory")] * bool(labs), box.left)


def _error_grid(page: Page, labs: list[a1c.LabResult], box: Box) -> None:
    low, high = _GRID
    chart = Chart(page, box, _GRID, _GRID)
    page.rectangle(box, "#f9e2df")
    for share, colour in ((0.2, "#fcf0cf"), (0.1, "#d3ebdb")):
        chart.areas([[(0, 0), (high, high * (1 - share)), (high, high * (1 + share))]], colour)
    chart.bars(((low, low, 6, 6), (10, 10, high, high)), "#d3ebdb")
    chart.lines([[(low, low), (high, high)]], GREY, 0.5, is_dashed=True)
    ticks = round_ticks(low, high)
    chart.x_axis(ticks, "Laboratory, %", has_grid=False)
    chart.y_axis(ticks, "Estimate, %", has_grid=False)
    for name, x, y in (("A", 12.8, 11), ("B", 9.2, 10.4), ("B", 10.8, 8.9), ("C", 6, 11.5), ("C", 12, 6)):
        page.text(chart.x(x), chart.y(y), name, 10, GREY, bold=True, align="centre")
    pairs = [(lab.lab_pct, lab.estimate_pct) for lab in labs if lab.estimate_pct]
    chart.dots([(min(max(x, low), high), min(max(y, low), high)) for x, y in pairs], PURPLE, 7)
    chart.frame()


def _listing(page: Page, subject: Subject, labs: list[a1c.LabResult], y: float, left: float) -> None:
    columns = (
        Column("Date", 68, "left"),
        Column("Laboratory", 60),
        Column("Estimate", 57),
        Column("Zone", 40),
    )
    rows = (
        (
            date_text(subject.trace.local_time(lab.time_s)),
            f"{lab.lab_pct:.1f}%",
            f"{lab.estimate_pct:.1f}%" if lab.estimate_pct else NOT_KNOWN,
            a1c.zone(lab.lab_pct, lab.estimate_pct) if lab.estimate_pct else NOT_KNOWN,
        )
        for lab in labs[-_LISTED:]
    )
    y = page.table(y, columns, rows, left)
    if errors := [abs(lab.estimate_pct - lab.lab_pct) for lab in labs if lab.estimate_pct]:
        page.paragraph(
            y + 14, f"Mean absolute error: {sum(errors) / len(errors):.1f} points.", left, colour=INK
        )
