"""`vigil convert`: any exports, merged, as a trace or as Nightscout JSON."""

import argparse
import json
import sys
from collections import Counter
from pathlib import Path

from vigil import records
from vigil_host import output
from vigil_host.data import importers, nightscout_export, trace_format
from vigil_host.data.trace import Trace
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


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", type=Path, nargs="+", metavar="FILE", help="traces or exports of one person")
    parser.add_argument(
        "--out", type=Path, required=True, metavar="PATH", help="a trace, or Nightscout JSON if named .json"
    )
    parser.add_argument(
        "--only", choices=_COLLECTIONS, help="of the JSON, one bare list, as Nightscout's API takes it"
    )
    parser.add_argument("--json", action="store_true", help="print the counts as JSON")
    importers.add_options(parser)


def run(args: argparse.Namespace) -> None:
    suffix = args.out.suffix.lower()
    if args.only and suffix != ".json":
        raise VigilError("--only is for Nightscout JSON: give --out a name that ends in .json")
    if suffix in (".xlsx", ".xls", ".tsv", ".pdf", ".html"):
        raise VigilError(f"{args.out}: cannot write {suffix}; name a .csv or a .json file")
    with output.whole_file(args.out, *args.files) as scratch:
        trace = importers.load_all(args.files, args)
        if suffix == ".json":
            _write_nightscout(trace, scratch, args.only)
        else:
            trace_format.write_trace(trace, scratch)
    kinds = Counter(event.kind for event in trace.events)
    counts = {"readings": len(trace.readings)} | {name: kinds[kind] for kind, name in _NAMES.items()}
    if args.json:
        output.print_json(counts | {"skipped": trace.skipped, "remarks": trace.remarks})
        return
    summary = ", ".join(f"{name.replace('_', ' ')} {count}" for name, count in counts.items() if count)
    print(f"Wrote {args.out}: {summary}", file=sys.stdout if args.out.is_file() else sys.stderr)


def _write_nightscout(trace: Trace, path: Path, only: str | None) -> None:
    lists = {name: make(trace) for name, make in _COLLECTIONS.items() if only in (None, name)}
    path.write_text(json.dumps(lists[only] if only else lists) + "\n")
    if trace.utc_offset_s is None:
        print(
            "vigil: the local times were written as UTC; for the true ones, give --timezone", file=sys.stderr
        )
