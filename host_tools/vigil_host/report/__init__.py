"""The clinic's report. Pages are laid out once, as shapes and text, and written as HTML or as PDF."""

from collections.abc import Callable, Collection, Iterator

from vigil_host.report import a1c, agp, daily, episodes, findings, insulin, meals, notes, risk, variability
from vigil_host.report.page import BOTTOM, GREY, LEFT, RIGHT, RULE, Page, shorten
from vigil_host.report.subject import Subject

_NAMED: dict[str, Callable[[Subject], Iterator[Page]]] = {
    "agp": agp.pages,
    "findings": findings.pages,
    "insulin": insulin.pages,
    "daily": daily.pages,
    "episodes": episodes.pages,
    "a1c": a1c.pages,
    "risk": risk.pages,
    "variability": variability.pages,
    "meals": meals.pages,
    "notes": notes.pages,
}
SECTIONS = tuple(_NAMED.values())
# What can be asked for beyond the short report. That has only the latest of the daily traces and the notes.
EXTRAS = tuple(_NAMED)[3:]
_ABRIDGED = ("daily", "notes")


def compose(
    subject: Subject, on_section: Callable[[int], None] = lambda done: None, extras: Collection[str] = EXTRAS
) -> list[Page]:
    """A section with nothing to show has no page."""
    pages: list[Page] = []
    for done, (name, section) in enumerate(_NAMED.items(), 1):
        subject.is_short = name in EXTRAS and name not in extras
        if not subject.is_short or name in _ABRIDGED:
            pages += section(subject)
        on_section(done)
    for number, page in enumerate(pages, 1):
        page.text(RIGHT, 38, shorten(subject.name, 200, 9.5, True), 9.5, bold=True, align="right")
        page.text(RIGHT, 51, subject.period_text(), 8.5, GREY, align="right")
        page.line([(LEFT, BOTTOM + 10), (RIGHT, BOTTOM + 10)], RULE)
        caution = (
            "Made by Vigil, which is not a medical device. Discuss changes of therapy with your care team."
        )
        page.text(LEFT, BOTTOM + 22, caution, 7, GREY)
        page.text(RIGHT, BOTTOM + 22, f"Page {number} of {len(pages)}", 7, GREY, align="right")
    return pages
