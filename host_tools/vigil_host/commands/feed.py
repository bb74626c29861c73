"""`vigil feed`: run a board without a sensor, or the emulator, through a trace."""

import argparse
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from vigil import records
from vigil_host import output
from vigil_host.data import importers
from vigil_host.data.trace import Trace
from vigil_host.deploy import bundle, flash_image
from vigil_host.deploy.boards import EMULATED
from vigil_host.deploy.toolchain import rp2
from vigil_host.deploy.usb import console, feed, session
from vigil_host.errors import VigilError

_LONGEST_HOURS = feed.LONGEST_MIN // 60
_LONGEST_EMULATED_HOURS = 24  # each reading takes the emulator a second or two
_LONGEST_PAUSE_S = 600
_WORDS = {records.BELOW_RANGE_X10: "LOW", records.ABOVE_RANGE_X10: "HIGH", None: "-"}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a trace or an export")
    target = parser.add_mutually_exclusive_group()
    session.add_port_option(target)
    target.add_argument("--emulator", action="store_true", help="build the RP2040 image and emulate it")
    parser.add_argument("--hours", type=float, help="feed only this much, from the start")
    parser.add_argument("--pause", type=float, default=1, metavar="S", help="after each reading; default 1")
    parser.add_argument("--screen", type=Path, metavar="PNG", help="save the emulator's last screen")
    importers.add_options(parser)


def run(args: argparse.Namespace) -> None:
    if not 0 <= args.pause <= _LONGEST_PAUSE_S:
        raise VigilError(f"--pause must be from 0 to {_LONGEST_PAUSE_S} seconds")
    if args.hours is not None and not 0 < args.hours < math.inf:
        raise VigilError("--hours must be a positive number")
    if args.screen and not args.emulator:
        raise VigilError("--screen needs --emulator: a real board does not send its picture")
    trace = importers.load(args.file, args)
    minutes = _minutes(args, trace)
    if args.emulator:
        _feed_emulator(args, trace, minutes)
        return
    with console.opened(args.port) as ask:
        _feed(trace, minutes, ask, lambda: time.sleep(args.pause))
    print("The board stays in the demonstration until it is restarted.")


def _minutes(args: argparse.Namespace, trace: Trace) -> int:
    if not trace.readings:
        raise VigilError(f"{args.file}: holds no sensor readings")
    hours = min((trace.readings[-1].time_s - trace.readings[0].time_s) / 3600, args.hours or math.inf)
    longest = _LONGEST_EMULATED_HOURS if args.emulator else _LONGEST_HOURS
    if hours > longest:
        raise VigilError(f"{args.file}: is {hours:.0f} hours long; feed at most {longest}, with --hours")
    return round(60 * hours)


def _feed_emulator(args: argparse.Namespace, trace: Trace, minutes: int) -> None:
    from vigil_host.emulator.rig import Rig

    rig = Rig(flash_image.regions(EMULATED, rp2.frozen_program(EMULATED), bundle.table_files()))
    _feed(trace, minutes, rig.ask, lambda: None)
    if args.screen:
        if not rig.panel.is_lit:
            rig.press("back")
        rig.settle()
        with output.whole_file(args.screen, args.file) as path:
            rig.panel.image().save(path, "PNG")


def _feed(trace: Trace, minutes: int, ask: Callable[[str], Any], pause: Callable[[], None]) -> None:
    for line in feed.lines(trace, minutes):
        status = ask(line.text)
        if line.reading:
            value = status["mg_dl_x10"]
            shown = _WORDS[value] if value is None or line.reading.is_out_of_range() else f"{value / 10:.0f}"
            notes = " ".join([*status["active"], *(f"fault:{name}" for name in status["faults"])])
            print(f"{trace.time_text(line.reading.time_s)}  {shown:>4} mg/dL  {notes}".rstrip(), flush=True)
            pause()
