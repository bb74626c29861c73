"""`vigil convert`: any exports, merged, as a trace or as Nightscout JSON."""

import argparse
import json
import sys
from collections import Counter
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

from vigil import records
from vigil_host import output
from vigil_host.data import doses, importers, nightscout_export, trace_format
from vigil_host.data.trace import EPOCH, Trace
from vigil_host.errors import VigilError

_COLLECTIONS = {"entries": nightscout_export.entries, "treatments": nightscout_export.treatments}
_NAMES = {
    records.CARBS: "meals",
    records.BOLUS: "boluses",
    records.BASAL: "basal_rates",
    records.LONG_ACTING: "long_acting_doses",
    records.FINGERSTICK: "fingersticks",
    records.HBA1C: "hba1c_values",
    records.ACTIVITY: "activities",
    records.NOTE: "notes",
    records.ALARM: "alarm_events",
}
_TOTALS = {
    "carbs_g": "Carbs g",
    "bolus_u": "Bolus U",
    "basal_u": "Basal U",
    "long_acting_u": "Long-acting U",
    "insulin_u": "All insulin U",
}
_WHOLE_DAY_S = 23 * 3600


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", type=Path, nargs="+", metavar="FILE", help="traces or exports of one person")
    parser.add_argument(
        "--out", type=Path, required=True, metavar="PATH", help="a trace, or Nightscout JSON if named .json"
    )
    parser.add_argument(
        "--only", choices=_COLLECTIONS, help="of the JSON, one bare list, as Nightscout's API takes it"
    )
    parser.add_argument("--json", action="store_true", help="print the counts and totals as JSON")
    importers.add_options(parser)


def run(args: argparse.Namespace) -> None:
    suffix = args.out.suffix.lower()
    if args.only and suffix != ".json":
        raise VigilError("--only is for Nightscout JSON: give --out a name that ends in .json")
    if suffix in (".xlsx", ".xls", ".tsv", ".pdf", ".html"):
        raise VigilError(f"{args.out}: cannot write {suffix}; name a .csv or a .json file")
    with output.whole_file(args.out, *args.files) as scratch:
        trace = importers.load_all(args.files, args, may_be_empty=True)
        if suffix == ".json":
            _write_nightscout(trace, scratch, args.only)
        else:
            trace_format.write_trace(trace, scratch)
    kinds = Counter(event.kind for event in trace.events)
    counts = {"readings": len(trace.readings)} | {name: kinds[kind] for kind, name in _NAMES.items()}
    days = {f"{EPOCH + timedelta(days=day):%Y-%m-%d}": totals for day, totals in doses.daily(trace).items()}
    if args.json:
        listed = [
            {"date": date} | {name: round(getattr(totals, name), 3) for name in _TOTALS}
            for date, totals in days.items()
        ]
        account = {"skipped": trace.skipped, "remarks": trace.remarks, "left_out": trace.left_out}
        output.print_json(counts | account | {"days": listed})
        return
    summary = ", ".join(f"{name.replace('_', ' ')} {count}" for name, count in counts.items() if count)
    lines = [f"Wrote {args.out}: {summary or 'no readings or events'}", *_table(days)]
    if trace.left_out:
        lines.append("WARNING: these totals are incomplete, because insulin or carbs were left out.")
    print("\n".join(lines), file=sys.stdout if args.out.is_file() else sys.stderr)


def _table(days: dict[str, doses.Totals]) -> Iterator[str]:
    shown = {
        name: title for name, title in _TOTALS.items() if any(getattr(day, name) for day in days.values())
    }
    if not shown:
        return
    yield "\nTotals a day, to check against your pump or diary:"
    yield f"{'Date':10}" + "".join(f"{title:>15}" for title in shown.values())
    for date, totals in days.items():
        cells = (f"{getattr(totals, name):15.{0 if name == 'carbs_g' else 2}f}" for name in shown)
        is_part = "basal_u" in shown and totals.basal_s < _WHOLE_DAY_S
        yield date + "".join(cells) + f"  basal for {totals.basal_s / 3600:.1f} h" * is_part


def _write_nightscout(trace: Trace, path: Path, only: str | None) -> None:
    lists = {name: make(trace) for name, make in _COLLECTIONS.items() if only in (None, name)}
    path.write_text(json.dumps(lists[only] if only else lists) + "\n")
    if trace.utc_offset_s is None:
        print(
            "vigil: the local times were written as UTC; for the true ones, give --timezone", file=sys.stderr
        )
