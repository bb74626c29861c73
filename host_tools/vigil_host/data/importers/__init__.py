"""Reads traces and other products' exports, recognising each by its content. See docs/wearer/importing.md."""

import argparse
import gc
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from vigil_host.data.importers import layouts, timeline, values
from vigil_host.data.importers.options import Options, Period, Question, add_options
from vigil_host.data.trace import Trace
from vigil_host.errors import VigilError

__all__ = ["Period", "Question", "add_options", "load", "load_all"]


def load(path: Path, args: argparse.Namespace | None = None) -> Trace:
    """`args` holds the options of `add_options`. What was skipped or assumed is told on standard error."""
    return load_all([path], args)


def load_all(
    paths: Sequence[Path], args: argparse.Namespace | None = None, may_be_empty: bool = False
) -> Trace:
    """Several files as one trace. Where they disagree about a moment, the file named first wins."""
    options = Options.of(args)
    with _collector_paused():
        books = [layouts.read(Path(path), options) for path in paths]
        trace = timeline.merge(books, options.timezone)
    for name, _ in options.column:
        if not any(name in book.columns_named for book in books):
            raise VigilError(
                f"{paths[0]}: --column names {values.quoted(name)}, which no plain table here has"
            )
    if not (trace.readings or trace.events or may_be_empty):
        raise VigilError("; ".join([f"{paths[0]}: holds no readings or events", *books[0].account()]))
    units = (book.glucose_unit for book in sorted(books, key=lambda book: -len(book.entries)))
    trace.glucose_unit = values.MMOL_L if next(filter(None, units), "") == values.MMOL_L else values.MG_DL
    trace.has_doses_elsewhere = all(book.has_doses_elsewhere for book in books)
    for book in books:
        trace.left_out += [what for what in book.left_out if what not in trace.left_out]
        for reason, count in book.skipped.items():
            trace.skipped[reason] = trace.skipped.get(reason, 0) + count
        trace.remarks += [remark for remark in book.remarks if remark not in trace.remarks]
        for line in book.account():
            print(f"vigil: {book.path}: {line}", file=sys.stderr)
    return trace


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Rows hold no cycles, and searching them for some takes a third of the time."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()
