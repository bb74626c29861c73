"""The clinic's report. Pages are laid out once, as shapes and text, and written as HTML or as PDF."""

from collections.abc import Callable, Iterator

from vigil_host.report import a1c, agp, daily, episodes, meals, notes, risk, variability
from vigil_host.report.page import BOTTOM, GREY, LEFT, RIGHT, RULE, Page, shorten
from vigil_host.report.subject import Subject

SECTIONS: tuple[Callable[[Subject], Iterator[Page]], ...] = (
    agp.pages,
    daily.pages,
    episodes.pages,
    a1c.pages,
    risk.pages,
    variability.pages,
    meals.pages,
    notes.pages,
)


def compose(subject: Subject, on_section: Callable[[int], None] = lambda done: None) -> list[Page]:
    pages: list[Page] = []
    for done, section in enumerate(SECTIONS, 1):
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
