"""The wearer's notes, and what the import left out or had to assume. No page if there is neither."""

from collections.abc import Iterator

from vigil import records
from vigil_host.report.page import BOTTOM, GREY, LEFT, RIGHT, RULE, TOP, Page, wrap
from vigil_host.report.subject import Subject

_LONGEST = 2000  # characters of one note
_FEW, _SHORT = 25, 200  # notes, and characters of each, in the short report
_LINE = 10.5
_TEXT_LEFT = LEFT + 112


def _entries(subject: Subject) -> Iterator[tuple[str, str, str]]:
    """A heading, a label and a text."""
    if not subject.is_short:
        for what in subject.trace.left_out:
            yield "About the file", "Insulin or carbs left out", what
        for reason, count in subject.trace.skipped.items():
            yield "About the file", f"Left out: {count:,}", reason
        for remark in subject.trace.remarks:
            yield "About the file", "Assumed", remark
    first, end = subject.day_span
    notes = [
        event
        for event in subject.trace.events
        if event.kind == records.NOTE and event.text and first <= subject.day(event.time_s) < end
    ]
    shown, longest = (notes[-_FEW:], _SHORT) if subject.is_short else (notes, _LONGEST)
    heading = "The wearer's notes" + f" (the last {_FEW} of {len(notes):,})" * (len(shown) < len(notes))
    for event in shown:
        yield heading, subject.when(event.time_s), event.text[:longest] + "…" * (len(event.text) > longest)


def pages(subject: Subject) -> Iterator[Page]:
    page, y, current = None, 0.0, ""
    for heading, label, text in _entries(subject):
        lines = wrap(text, RIGHT - _TEXT_LEFT, 8)
        if page and y + len(lines) * _LINE + 40 * (heading != current) > BOTTOM:
            yield page
            page = None
        if not page:
            page, y, current = Page("Notes"), TOP - 14, ""
        if heading != current:
            y, current = page.heading(y + 14, heading) + 8, heading
        page.text(LEFT, y, label, 8, GREY)
        for line in lines:
            page.text(_TEXT_LEFT, y, line)
            y += _LINE
        page.line([(LEFT, y - 5.5), (RIGHT, y - 5.5)], RULE, 0.3)
        y += 5
    if page:
        yield page
