"""Insulin and carbohydrate, day by day. No page if neither was logged."""

from collections.abc import Iterator
from datetime import timedelta
from statistics import fmean

from vigil_host.data import doses
from vigil_host.data.doses import Totals
from vigil_host.data.trace import EPOCH
from vigil_host.report.chart import Chart, day_ticks, hour_ticks, round_ticks
from vigil_host.report.page import (
    AMBER,
    BLUE,
    DARK_AMBER,
    GREY,
    INK,
    LEFT,
    PALE_BLUE,
    PANEL,
    PURPLE,
    RED,
    RIGHT,
    TOP,
    Box,
    Cell,
    Column,
    Page,
)
from vigil_host.report.subject import DAY_S, NOT_KNOWN, Subject, counted, whole_percents

_LISTED = 14
_SLACK_S = 3600
# From the bottom of a day's bar up.
_PARTS = {
    "basal_u": ("Basal", PALE_BLUE),
    "long_acting_u": ("Long-acting", PURPLE),
    "bolus_u": ("Bolus", BLUE),
}


def pages(subject: Subject) -> Iterator[Page]:
    days = subject.totals
    parts = [part for part in _PARTS if any(getattr(day, part) for day in days.values())]
    has_carbs = any(day.carbs_g for day in days.values())
    if not (parts or has_carbs):
        return
    page = Page(" and ".join(["insulin"] * bool(parts) + ["carbohydrate"] * has_carbs).capitalize())
    whole = whole_days(subject)
    y = _averages(page, subject, [days[day] for day in whole], parts)
    if parts:
        y = page.heading(y + 22, "Insulin each day")
        page.legend(y - 10, [_PARTS[part][::-1] for part in parts], LEFT + 120)
        y = _bars(page, subject, {part: _PARTS[part][1] for part in parts}, "Units", y, 100)
    if has_carbs:
        y = _bars(
            page, subject, {"carbs_g": AMBER}, "Grams", page.heading(y + 18, "Carbohydrate each day"), 60
        )
    if "basal_u" in parts:
        y = _basal_profile(page, subject, y + 18)
    _listing(page, subject, parts, has_carbs, whole, y + 18)
    yield page


def whole_days(subject: Subject) -> list[int]:
    """Those that the file covers from midnight to midnight, with their basal if it has any."""
    trace, days = subject.analysis.trace, subject.totals
    ends = [
        trace.local_s(found[at].time_s) for found in (trace.readings, trace.events) if found for at in (0, -1)
    ]
    has_basal = any(day.basal_u or day.long_acting_u for day in days.values())
    has_bolus = any(day.bolus_u for day in days.values())
    return [
        day
        for day, totals in days.items()
        if min(ends) <= day * DAY_S + _SLACK_S
        and max(ends) >= (day + 1) * DAY_S - _SLACK_S
        and (not has_basal or totals.long_acting_u or totals.basal_s >= DAY_S - _SLACK_S)
        # A rate holds on after the pump's records end, and a bolus shows that they have not.
        and (not has_bolus or totals.bolus_u or totals.long_acting_u)
    ]


def _averages(page: Page, subject: Subject, days: list[Totals], parts: list[str]) -> float:
    about = f"Means of the {counted(len(days), 'day')} with a whole record."
    if not days:
        about = "No day has a whole record, so there are no means."
    if parts in (["bolus_u"], ["basal_u"], ["long_acting_u"]):
        lacking = "basal" if "bolus_u" in parts else "bolus"
        about += f" No {lacking} insulin was logged, so the daily total is not known."
    y = page.heading(TOP, "A usual day", about)
    if subject.trace.left_out:
        page.text(
            LEFT,
            y,
            "Insulin or carbs were left out of the file: these totals are too low.",
            8,
            RED,
            bold=True,
        )
        y += 10
    if not days:
        return y - 10
    means = {part: round(fmean(getattr(day, part) for day in days), 1) for part in parts}
    total = sum(means.values())
    is_split = len(parts) > 1 and total > 0
    tiles = [("All insulin", f"{total:.1f} U", "")] * is_split
    for (part, mean), pct in zip(means.items(), whole_percents(list(means.values())), strict=True):
        tiles.append((_PARTS[part][0], f"{mean:.1f} U", f"{pct}% of all" * is_split))
    if fed := [day.carbs_g for day in days if day.carbs_g]:
        tiles.append(
            ("Carbohydrate", f"{fmean(fed):.0f} g", f"on {counted(len(fed), 'day')}" * (len(fed) < len(days)))
        )
    width = (RIGHT - LEFT + 8) / max(len(tiles), 4)
    for index, (name, value, share) in enumerate(tiles):
        left = LEFT + index * width
        page.rectangle(Box(left, y - 2, left + width - 8, y + 44), PANEL)
        page.text(left + 8, y + 10, name, 8, GREY, bold=True)
        page.text(left + 8, y + 27, value, 15, bold=True)
        page.text(left + 8, y + 38, share, 7.5, GREY)
    return y + 44


def _bars(page: Page, subject: Subject, colours: dict[str, str], unit: str, y: float, height: float) -> float:
    first, end = subject.day_span
    top = 1.08 * max(sum(getattr(day, part) for part in colours) for day in subject.totals.values())
    chart = Chart(page, Box(LEFT + 36, y, RIGHT - 8, y + height), (first, max(end, first + 7)), (0, top))
    chart.y_axis(round_ticks(0, top, 4), unit)
    chart.x_axis(((day + 0.5, name) for day, name in day_ticks(first, end - 1)), has_grid=False)
    for day, totals in subject.totals.items():
        bottom = 0.0
        for part, colour in colours.items():
            if amount := getattr(totals, part):
                chart.bars([(day + 0.15, bottom, day + 0.85, bottom + amount)], colour)
                bottom += amount
    chart.frame()
    return y + height + 12


def _basal_profile(page: Page, subject: Subject, y: float) -> float:
    units, hours = [0.0] * 24, [0.0] * 24
    for rates in subject.rates.values():
        for start_h, end_h, u_h, label in rates:
            for hour in range(int(start_h), min(int(end_h) + 1, 24)) if label != doses.EVEN else ():
                length_h = min(end_h, hour + 1) - max(start_h, hour)
                units[hour] += u_h * length_h
                hours[hour] += length_h
    means = {hour: units[hour] / hours[hour] for hour in range(24) if hours[hour]}
    if not any(means.values()):
        return y - 18
    y = page.heading(y, "Mean basal rate through the day")
    top = 1.15 * max(means.values())
    chart = Chart(page, Box(LEFT + 36, y, RIGHT - 8, y + 60), (0, 24), (0, top))
    chart.y_axis(round_ticks(0, top, 4), "U/h")
    chart.x_axis(hour_ticks(3), has_grid=False)
    chart.bars(((hour + 0.04, 0, hour + 0.96, mean) for hour, mean in means.items()), PALE_BLUE)
    chart.frame()
    return y + 72


def _lacks_long_acting(subject: Subject, day: int) -> bool:
    """Between days that have it, and not on a pump. A missed dose may explain the days after."""
    dosed = [at for at, totals in subject.totals.items() if totals.long_acting_u]
    totals = subject.totals[day]
    return bool(dosed) and dosed[0] < day < dosed[-1] and not (totals.long_acting_u or totals.basal_u)


def _listing(
    page: Page, subject: Subject, parts: list[str], has_carbs: bool, whole: list[int], y: float
) -> None:
    days = range(min(subject.totals), max(subject.totals) + 1)
    y = page.heading(y, f"The last {_LISTED} days of the record" if days[_LISTED:] else "Day by day")
    titles = (
        [f"{_PARTS[part][0]}, U" for part in parts] + ["All, U"] * (len(parts) > 1) + ["Carbs, g"] * has_carbs
    )
    columns = [Column("Day", 100, "left"), *(Column(title, 68) for title in titles)]
    columns.append(Column("", RIGHT - LEFT - 100 - 68 * len(titles)))
    rows = []
    for day in days[-_LISTED:]:
        totals, date = subject.totals.get(day, Totals()), EPOCH + timedelta(days=day)
        units = [round(getattr(totals, part), 1) for part in parts]
        cells: list[str | Cell] = [f"{amount:.1f}" if amount else NOT_KNOWN for amount in units]
        cells += [Cell(f"{sum(units):.1f}" if any(units) else NOT_KNOWN, INK, True)] * (len(parts) > 1)
        cells += [f"{totals.carbs_g:.0f}" if totals.carbs_g else NOT_KNOWN] * has_carbs
        remark = Cell("not in the means" * (day not in whole), GREY)
        if day not in subject.totals:
            remark = Cell("nothing logged", DARK_AMBER)
        elif _lacks_long_acting(subject, day):
            remark = Cell("no long-acting logged", DARK_AMBER)
        rows.append([f"{date:%a} {date.day} {date:%b %Y}", *cells, remark])
    page.table(y - 2, columns, rows, height=13)
