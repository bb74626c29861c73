"""The options that `vigil metrics` and `vigil meals` share: the file, the period, the mode and the units."""

import argparse
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path

from vigil import units
from vigil.insight.series import DAY_S
from vigil.store.settings import Settings
from vigil_host.analysis.insight import Analysis
from vigil_host.data import importers
from vigil_host.data.trace import EPOCH, Trace
from vigil_host.errors import VigilError

_MOST_DAYS = 36600


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a trace or an export")
    parser.add_argument("--json", action="store_true", help="print JSON, always in mg/dL")
    parser.add_argument("--mmol", action="store_true", help="print the table in mmol/L")
    parser.add_argument(
        "--from", dest="first", type=_start, metavar="WHEN", help="local date, or date and time"
    )
    parser.add_argument(
        "--to", dest="last", type=_end, metavar="WHEN", help="the same; a date is included whole"
    )
    parser.add_argument("--days", type=whole_number(1, _MOST_DAYS), metavar="N", help="only the last N days")
    parser.add_argument(
        "--mode",
        choices=("diabetes", "wellness"),
        default="diabetes",
        help="whose targets to grade by; wellness is for people who take no insulin (default: diabetes)",
    )
    importers.add_options(parser)


def whole_number(low: int, high: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isascii() and text.isdigit() and len(text) < 10 and low <= int(text) <= high):
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {low} to {high}")
        return int(text)

    return parse


def _start(text: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not like 2025-03-31 or 2025-03-31T18:00") from None
    if moment.tzinfo or not 1970 <= moment.year <= 2200:
        raise argparse.ArgumentTypeError(
            f"{text!r} must be a local time, without an offset, from 1970 to 2200"
        )
    return moment


def _end(text: str) -> datetime:
    return _start(text) + timedelta(days=len(text) <= len("2025-03-31"))


def _time_s(trace: Trace, moment: datetime | None) -> int | None:
    if moment is None:
        return None
    local_s = int((moment - EPOCH).total_seconds())
    fitting = [offset_s for from_s, offset_s in trace.local_offsets if local_s - offset_s >= from_s]
    return local_s - (fitting[-1] if fitting else trace.local_offsets[0][1])


def analyse(args: argparse.Namespace, changes: dict[str, int], ideal_mg_dl: int = 90) -> Analysis:
    """`changes` are to the default settings."""
    if args.first and args.days:
        raise VigilError("give --from or --days, not both")
    if args.first and args.last and args.first >= args.last:
        raise VigilError("--from must be before --to")
    settings = Settings()
    try:
        settings.update({"mode": args.mode, **changes})
    except ValueError as error:
        raise VigilError(str(error)) from error
    trace = importers.load(args.file, args)
    start_s, end_s = _time_s(trace, args.first), _time_s(trace, args.last)
    if args.days:
        start_s = Analysis(trace, None, end_s).end_s - args.days * DAY_S
    analysis = Analysis(trace, start_s, end_s, settings, ideal_mg_dl)
    if analysis.start_s > analysis.end_s:
        raise VigilError(f"{args.file}: has no readings in that period")
    return analysis


def glucose_text(mg_dl: float, mmol: bool) -> str:
    return units.text(units.steps(round(mg_dl * 10), mmol), mmol)
