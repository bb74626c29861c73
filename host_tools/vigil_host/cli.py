"""The `vigil` command. Only the chosen command's module is imported, so that start-up stays quick."""

import argparse
import importlib
import os
import re
import sys
from typing import NoReturn

from vigil_host.errors import VigilError

COMMANDS = {
    "sim": "run the firmware against a virtual sensor, in a browser or headless",
    "sensor": "be a sensor on a Bluetooth adapter, for trying a board over the air",
    "replay": "run the per-sample engine over a trace",
    "decode": "decode a CGM Service packet",
    "tables": "generate the risk tables",
    "risk": "look up the risk of a glucose value and rate",
    "a1c": "estimate HbA1c from a trace",
    "metrics": "glucose statistics of a trace",
    "meals": "the meal responses in a trace",
    "convert": "merge exports into one trace",
    "report": "write an HTML or PDF report",
    "advise": "bolus advice at the end of a trace",
    "tune": "estimate therapy settings from a trace",
    "trial": "run the dose optimiser on virtual patients",
    "train": "fit the forecaster to a folder of traces",
    "flash": "copy the firmware to a board",
    "selftest": "check each part of a board",
    "pull": "download a board's journal and crash log",
    "config": "read or change a board's settings",
    "feed": "run a board without a sensor, or the emulator, through a trace",
    "bench": "measure speed and memory",
}
_TAKE_SECRETS = ("config", "sim")
_BAD_INPUT = 2
_INTERRUPTED = 130
_BROKEN_PIPE = 141


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        message = re.sub(r"(token=|--\w[\w-]*=|://)[^\s']+", r"\1...", message)  # may be a secret
        raise VigilError(f"{message} (see '{self.prog} --help')")


def _parse(argv: list[str]) -> argparse.Namespace:
    parser = _Parser(prog="vigil", description="Tools for the Vigil glucose receiver. Not a medical device.")
    if not argv or argv[0] not in COMMANDS:  # looking it up is slow
        from importlib.metadata import version

        parser.add_argument("--version", action="version", version=f"vigil {version('vigil')}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary[0].upper() + summary[1:] + ".")
        if argv[:1] == [name]:
            module = importlib.import_module(f"vigil_host.commands.{name}")
            module.configure(command)
            command.set_defaults(run=module.run)
    args, unknown = parser.parse_known_args(argv)
    if unknown:
        if args.command in _TAKE_SECRETS:
            unknown = [word if word.startswith("--") else "..." for word in unknown]
        hint = "; write a setting as NAME=VALUE, before any option" * (args.command == "config")
        parser.error(f"unrecognized arguments: {' '.join(unknown)}{hint}")
    return args


def main(argv: list[str] | None = None) -> int:
    try:
        args = _parse(sys.argv[1:] if argv is None else argv)
        status = args.run(args) or 0
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE
    except VigilError as error:
        message = str(error)
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    print("vigil: " + " ".join(message.splitlines()), file=sys.stderr)
    return _BAD_INPUT
