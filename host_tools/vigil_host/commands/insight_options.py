"""The options that `vigil metrics`, `meals` and `report` share: files, period, mode and unit."""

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
_LEAD_S = 120 * DAY_S  # what estimated HbA1c still remembers


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a trace or an export")
    parser.add_argument("more_files", type=Path, nargs="*", metavar="FILE", help="more of the same person")
    parser.add_argument("--json", action="store_true", help="print JSON, always in mg/dL")
    unit = parser.add_mutually_exclusive_group()
    unit.add_argument("--mmol", action="store_true", help="show mmol/L (default: the file's own unit)")
    unit.add_argument("--mg-dl", action="store_true", help="show mg/dL")
    parser.add_argument(
        "--from", dest="first", type=_start, metavar="WHEN", help="local date, or date and time"
    )
    parser.add_argument(
        "--to", dest="last", type=_end, metavar="WHEN", help="the same; a date is included whole"
    )
    parser.add_argument(
        "--days", type=whole_number(1, _MOST_DAYS), metavar="N", help="only the last N calendar days"
    )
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


def files(args: argparse.Namespace) -> list[Path]:
    return [args.file, *getattr(args, "more_files", ())]


def _needed(args: argparse.Namespace) -> importers.Period | None:
    """The period, the one before it that grades are compared with, and a margin."""
    first_s, last_s = (moment and int((moment - EPOCH).total_seconds()) for moment in (args.first, args.last))
    if first_s:
        first_s -= max(_LEAD_S, (last_s or first_s) - first_s)
    length_s = args.days and args.days * DAY_S + max(_LEAD_S, args.days * DAY_S + DAY_S)
    return (
        importers.Period(first_s, last_s and last_s + DAY_S, length_s)
        if first_s or last_s or length_s
        else None
    )


def analyse(args: argparse.Namespace, changes: dict[str, int], ideal_mg_dl: int = 90) -> Analysis:
    """`changes` are to the default settings. Unless a unit was asked for, sets `args.mmol` by the file."""
    if args.first and args.days:
        raise VigilError("give --from or --days, not both")
    if args.first and args.last and args.first >= args.last:
        raise VigilError("--from must be before --to")
    settings = Settings()
    try:
        settings.update({"mode": args.mode, **changes})
    except ValueError as error:
        raise VigilError(str(error)) from error
    trace = importers.load_all(files(args), argparse.Namespace(**vars(args) | {"period": _needed(args)}))
    args.mmol = (
        getattr(args, "mmol", False) or trace.glucose_unit == "mmol/L" and not getattr(args, "mg_dl", False)
    )
    start_s, end_s = _time_s(trace, args.first), _time_s(trace, args.last)
    if args.days:
        last_s = end_s - 1 if end_s is not None else (trace.readings or trace.records())[-1].time_s
        last_day = trace.local_time(last_s).replace(hour=0, minute=0, second=0)
        start_s = _time_s(trace, last_day - timedelta(days=args.days - 1))
    analysis = Analysis(trace, start_s, end_s, settings, ideal_mg_dl)
    if analysis.start_s > analysis.end_s:
        raise VigilError(f"{args.file}: has no readings in that period")
    return analysis


def glucose_text(mg_dl: float, mmol: bool) -> str:
    return units.text(units.steps(round(mg_dl * 10), mmol), mmol)
