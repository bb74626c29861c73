"""`vigil selftest`: check each part of a board, while its firmware runs and its alarms stay on."""

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from vigil_host import output
from vigil_host.deploy import boards, selftest
from vigil_host.deploy.selftest import Ask, Result, Witness
from vigil_host.deploy.usb import console, session
from vigil_host.errors import VigilError

_A_PART_FAILED = 1
_ON_A_WATCH = (
    "To unlock the watch, press the crown and slide along the bottom of the screen. "
    "Then its upper half is UP, its lower half DOWN, its last row OK, and the crown BACK."
)
_WIRES = ("display", *selftest.BUTTONS, "buzzer", "motor", "battery")


class Person(Witness):
    """At the terminal. Questions go to standard error, which leaves the output to `--json`."""

    name = "a person"
    press_s = 15

    def meet(self, board: str) -> None:
        if board == boards.T_WATCH_S3.name:
            print(_ON_A_WATCH, file=sys.stderr)

    def confirms(self, part: str, question: str) -> bool | None:
        while True:
            print(f"{question} [y/n, or Enter to skip] ", end="", file=sys.stderr, flush=True)
            word = sys.stdin.readline().strip().lower()
            if word in ("", "y", "yes", "n", "no"):
                return word.startswith("y") if word else None

    def presses(self, button: str) -> bool:
        print(f"Press {button.upper()} on the receiver.", file=sys.stderr)
        return True


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "On a terminal it asks what you see, hear and feel, and has you press each button. Otherwise those "
        "checks stay unconfirmed. The exit status is 1 if a part fails."
    )
    where = parser.add_mutually_exclusive_group()
    session.add_port_option(where)
    where.add_argument("--emulator", action="store_true", help="test the frozen image on an emulated RP2040")
    parser.add_argument(
        "--cut", action="append", default=[], choices=_WIRES, help="with --emulator: open this part's wire"
    )
    parser.add_argument("--unattended", action="store_true", help="ask nothing, even on a terminal")
    parser.add_argument("--json", action="store_true", help="print a report to attach to a bug")


def run(args: argparse.Namespace) -> int:
    if args.cut and not args.emulator:
        raise VigilError("--cut needs --emulator")
    with _board(args) as (ask, witness):
        report = selftest.run(ask, witness, (lambda _: None) if args.json else _print_result)
    if args.json:
        output.print_json(report)
    elif report["failed"]:
        print(f"{report['board']}: FAILED: {', '.join(report['failed'])}.")
    elif report["complete"]:
        print(f"{report['board']}: every part passed.")
    else:
        again = "; run it on a terminal to judge the rest" if witness.name == Witness.name else ""
        print(f"{report['board']}: nothing failed, but not every part is confirmed{again}.")
    return 0 if report["passed"] else _A_PART_FAILED


@contextmanager
def _board(args: argparse.Namespace) -> Iterator[tuple[Ask, Witness]]:
    if args.emulator:
        from vigil_host.deploy import bundle, flash_image
        from vigil_host.deploy.toolchain import rp2
        from vigil_host.emulator.rig import Rig
        from vigil_host.sim.witnesses import AtTheEmulator

        program = rp2.frozen_program(boards.EMULATED)
        rig = Rig(flash_image.regions(boards.EMULATED, program, bundle.table_files()))
        for part in args.cut:
            rig.cut(part)
        yield rig.ask, AtTheEmulator(rig)
    else:
        with console.opened(args.port) as ask:
            yield ask, Person() if sys.stdin.isatty() and not args.unattended else Witness()


def _print_result(result: Result) -> None:
    status = result.status.upper() if result.status == "fail" else result.status
    print(f"{result.part:<9}{status:<13}{result.detail} {result.advice}".rstrip(), flush=True)
