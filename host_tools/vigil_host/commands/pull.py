"""`vigil pull`: download a board's journal and crash log."""

import argparse
import re
import shutil
import sys
import tempfile
from pathlib import Path

from vigil.store import crashlog
from vigil_host import output
from vigil_host.data import stored
from vigil_host.data.trace_format import write_trace
from vigil_host.deploy.boards import DATA_DIR
from vigil_host.deploy.usb import session
from vigil_host.errors import VigilError

# Named one by one, so that bond keys and the sensor's PIN stay on the board, whatever they are called.
_PULLED = re.compile(
    r"(journal/\w+|crashes|state/(settings|settings-copy|clock|alarms|reminders|engine\d))\.v\d+"
)


def configure(parser: argparse.ArgumentParser) -> None:
    session.add_port_option(parser)
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("vigil-data"),
        metavar="PATH",
        help="a new folder for trace.csv, crashes.txt and raw/ (default: vigil-data), "
        "or a .csv file for the trace alone",
    )
    parser.add_argument(
        "--followed", action="store_true", help="the followed person's data, not the wearer's"
    )


def run(args: argparse.Namespace) -> None:
    out: Path = args.out
    is_trace_only = out.suffix.lower() == ".csv"
    if not is_trace_only and out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise VigilError(
            f"{out}: is there already, and may hold what the board has since dropped; choose --out"
        )
    with tempfile.TemporaryDirectory(prefix="vigil-") as scratch:
        raw = Path(scratch, "raw")
        _download(args.port, raw, DATA_DIR + "/followed" * getattr(args, "followed", False))
        trace, crashes = stored.read_trace(raw), crashlog.read(str(raw))
        with output.whole_file(out if is_trace_only else out / "trace.csv") as path:
            write_trace(trace, path)
        if not is_trace_only:
            (out / "crashes.txt").write_text("".join(entry + "\n\n" for entry in crashes), "utf-8")
            shutil.copytree(raw, out / "raw")
    print(f"{out}: {len(trace.readings)} readings and {len(trace.events)} events.")
    if crashes:
        where = "pull to a folder to read it" if is_trace_only else f"see {out / 'crashes.txt'}"
        print(f"Entries in the crash log: {len(crashes)}; {where}.")
    for reason, count in trace.skipped.items():
        print(f"vigil: warning: left out: {reason}: {count}", file=sys.stderr)


def _download(port: str, folder: Path, store: str = DATA_DIR) -> None:
    """Nothing slow happens here but the copying, since the alarms are off until it ends."""
    with session.stopped(port) as link:
        sizes = link.sizes(store)
        names = [name for path in sizes if _PULLED.fullmatch(name := path.removeprefix(store + "/"))]
        if not names:
            what = "data of Vigil's" if store == DATA_DIR else "followed data"
            raise VigilError(f"{link.port}: holds no {what}")
        with output.progress("Downloading", len(names)) as advance:
            for done, name in enumerate(names, 1):
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(link.read(f"{store}/{name}"))
                advance(done)
