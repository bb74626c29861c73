"""Low and high episodes: how many, when, and the worst."""

from collections.abc import Iterator

from vigil_host.analysis.insight import Episode
from vigil_host.report.chart import Chart, day_ticks, hour_ticks
from vigil_host.report.page import AMBER, DARK_RED, GREY, LEFT, ORANGE, RED, RIGHT, TOP, Box, Column, Page
from vigil_host.report.subject import NOT_KNOWN, Subject, duration_text

_LISTED = 14
_KINDS = {
    "low": ("Low", "under", 70, RED),
    "very_low": ("Very low", "under", 54, DARK_RED),
    "high": ("High", "over", 180, AMBER),
    "very_high": ("Very high", "over", 250, ORANGE),
}


def _minutes(episode: Episode) -> float:
    return (episode.end_s - episode.start_s) / 60


def pages(subject: Subject) -> Iterator[Page]:
    page = Page("Episodes")
    episodes = subject.analysis.episodes
    if not episodes:
        return
    by_kind = {kind: [episode for episode in episodes if episode.kind == kind] for kind in _KINDS}
    about = (
        "An episode begins after 15 minutes past a limit and ends after 15 minutes back. Each very low or"
        " very high one also counts as a low or a high. Extended: two hours low, or two hours very high."
    )
    y = _summary(page, subject, by_kind, page.heading(TOP, "How many", about))
    y = page.heading(y + 26, "When", "One column for each day. A band across the chart is a habit.")
    _calendar(page, subject, by_kind, Box(LEFT + 30, y, RIGHT, y + 270))
    lows = sorted(by_kind["low"], key=lambda episode: (episode.furthest_mg_dl, -_minutes(episode)))
    highs = sorted(by_kind["high"], key=_minutes, reverse=True)
    _listing(page, subject, "Deepest lows", "Lowest", lows, LEFT, y + 326)
    _listing(page, subject, "Longest highs", "Highest", highs, LEFT + 270, y + 326)
    yield page


def _summary(page: Page, subject: Subject, by_kind: dict[str, list[Episode]], y: float) -> float:
    weeks = (subject.analysis.summary.get("wear_days") or 0) / 7
    rows = []
    for kind, (name, side, limit, _) in _KINDS.items():
        minutes = [_minutes(episode) for episode in by_kind[kind]]
        extended = sum(episode.is_extended for episode in by_kind[kind])
        rows.append(
            (
                f"{name}, {side} {subject.glucose(limit)} {subject.unit}",
                str(len(minutes)),
                f"{len(minutes) / weeks:.1f}" if weeks >= 0.5 else NOT_KNOWN,
                str(extended) if kind in ("low", "very_high") else "",
                duration_text(sum(minutes) / len(minutes)) if minutes else NOT_KNOWN,
                duration_text(max(minutes)) if minutes else NOT_KNOWN,
            )
        )
    titles = ("Episodes", "Per week worn", "Extended", "Mean length", "Longest")
    return page.table(y, [Column("Kind", 148, "left"), *(Column(title, 75) for title in titles)], rows)


def _calendar(page: Page, subject: Subject, by_kind: dict[str, list[Episode]], box: Box) -> None:
    first, end = subject.day_span
    chart = Chart(page, box, (first, max(end, first + 7)), (24, 0))
    page.rectangle(box, "#e3e7eb")
    worn = (
        (day, run[0][0] - 0.1, day + 1, run[-1][0] + 0.1)
        for day, runs in subject.curves.items()
        for run in runs
    )
    chart.bars(worn, "#ffffff")
    chart.y_axis(hour_ticks(3))
    chart.x_axis(((day + 0.5, name) for day, name in day_ticks(first, end - 1)), has_grid=False)
    for kind in ("high", "very_high", "low", "very_low"):
        for episode in by_kind[kind]:
            start, stop = subject.day(episode.start_s), subject.day(episode.end_s)
            parts = (
                (day, max(start - day, 0), min(stop - day, 1)) for day in range(int(start), int(stop) + 1)
            )
            chart.bars(((day + 0.1, 24 * a, day + 0.9, 24 * b) for day, a, b in parts), _KINDS[kind][3])
    chart.frame()
    key = [(colour, name) for name, _, _, colour in _KINDS.values()]
    page.legend(box.bottom + 26, [*key, ("#e3e7eb", "No readings")], box.left)


def _listing(
    page: Page, subject: Subject, title: str, extreme: str, episodes: list[Episode], left: float, y: float
) -> None:
    y = page.heading(y, title + (f" ({_LISTED} of {len(episodes)})" if episodes[_LISTED:] else ""), left=left)
    if not episodes:
        page.text(left, y + 6, "None in this period.", 8, GREY)
        return
    columns = (Column("Began", 112, "left"), Column("Length", 63), Column(f"{extreme}, {subject.unit}", 78))
    rows = (
        (
            subject.when(episode.start_s),
            duration_text(_minutes(episode)),
            subject.reading(episode.furthest_mg_dl),
        )
        for episode in episodes[:_LISTED]
    )
    page.table(y, columns, rows, left)
