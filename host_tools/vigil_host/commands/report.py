"""`vigil report`: the Ambulatory Glucose Profile and what follows it, as HTML or PDF."""

import argparse
import sys
from pathlib import Path

from vigil_host import output, report
from vigil_host.commands import insight_options
from vigil_host.errors import VigilError
from vigil_host.report import wording
from vigil_host.report.page import printable
from vigil_host.report.subject import Subject

_MOST_DAYS = 1100


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="PATH", help="a .html or a .pdf file")
    parser.add_argument("--name", default="", metavar="TEXT", help="the wearer's, for the top of each page")
    parser.add_argument(
        "--profile", choices=("child", "adult"), default="adult", help="of the risk surface (default: adult)"
    )
    parser.add_argument(
        "--add",
        type=_extras,
        action="extend",
        default=[],
        metavar="PAGES",
        help=f"add to the short report, with commas between: {', '.join(report.EXTRAS)}",
    )
    parser.add_argument(
        "--full", dest="add", action="store_const", const=list(report.EXTRAS), help="add them all"
    )
    insight_options.configure(parser)


def _extras(text: str) -> list[str]:
    names = [name.strip().lower() for name in text.split(",")]
    if not set(names) <= set(report.EXTRAS):
        raise argparse.ArgumentTypeError(f"{text!r} is not among {', '.join(report.EXTRAS)}")
    return names


def run(args: argparse.Namespace) -> None:
    suffix = args.out.suffix.lower()
    if suffix == ".pdf":
        from vigil_host.report.to_pdf import write
    elif suffix in (".html", ".htm"):
        from vigil_host.report.to_html import write
    else:
        raise VigilError(f"{args.out}: the report's name must end in .html or .pdf")
    with output.whole_file(args.out, *insight_options.files(args)) as scratch:
        analysis = insight_options.analyse(args, {})
        subject = Subject(analysis, printable(args.name), args.mmol, args.profile)
        if not subject.trace.readings:
            where = " in that period" if subject.analysis.trace.readings else ""
            raise VigilError(f"{args.file}: has no sensor readings{where}, and a report needs some")
        if len(subject.curves) > _MOST_DAYS:
            raise VigilError(
                f"{args.file}: has readings on {len(subject.curves):,} days, over a report's limit of"
                f" {_MOST_DAYS:,}; choose a period with --days, --from or --to"
            )
        with output.progress("Drawing", len(report.SECTIONS) + 1) as advance:
            pages = report.compose(subject, advance, args.add)
            write(
                pages,
                ", ".join(filter(None, ("Glucose report", subject.name, subject.period_text()))),
                scratch,
            )
    if args.json:
        found = [wording.describe(subject, finding)._asdict() for finding in subject.findings]
        output.print_json({"out": str(args.out), "pages": [page.title for page in pages], "findings": found})
    else:
        more = " (--full has more)" * (not args.add)
        print(
            f"Wrote {args.out}: {len(pages)} pages{more}",
            file=sys.stdout if args.out.is_file() else sys.stderr,
        )
