"""`vigil config`: read or change the settings on a board."""

import argparse
import difflib
import json
from typing import Any

from vigil.store import settings
from vigil_host import output
from vigil_host.deploy import boards
from vigil_host.deploy.usb import session
from vigil_host.errors import VigilError

_WORDS = {"true": True, "on": True, "yes": True, "false": False, "off": False, "no": False}
# The board's own code reads and writes them, so its release decides the format.
_OPEN = f"""
from vigil.store.settings import Settings
from vigil.store.slots import Slots
settings = Settings(Slots('/{boards.DATA_DIR}'))
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "items", nargs="*", metavar="NAME[=VALUE]", help="show or change these; all changes are made, or none"
    )
    session.add_port_option(parser)
    parser.add_argument("--list", action="store_true", help="what each setting may be; needs no board")
    parser.add_argument("--json", action="store_true")


def run(args: argparse.Namespace) -> None:
    names, changes = _parse(args.items)
    if args.list:
        if changes:
            raise VigilError("--list changes nothing: leave it out to change a setting")
        shown: dict[str, Any] = {name: _describe(name) for name in names or settings.SCHEMA}
    else:
        values = _exchange(args.port, changes)
        if missing := [name for name in names if name not in values]:
            raise VigilError(
                f"{args.port}: its firmware has no setting called {missing[0]}; run 'vigil flash'"
            )
        shown = {name: values[name] for name in names or sorted(values)}
    if args.json:
        output.print_json(shown)
        return
    for name, value in shown.items():
        print(f"{name:<24}{value if isinstance(value, str) else json.dumps(value)}")


def _parse(items: list[str]) -> tuple[list[str], dict[str, Any]]:
    names, changes = [], {}
    for item in items:
        name, is_change, text = item.partition("=")
        if name not in settings.SCHEMA:
            near = difflib.get_close_matches(name, settings.SCHEMA, 1)
            hint = f"did you mean {near[0]}?" if near else "write NAME or NAME=VALUE; --list names them all"
            raise VigilError(f"{item}: there is no setting called '{name}'; {hint}")
        if is_change and name in changes:
            raise VigilError(f"{item}: {name} is given twice")
        names.append(name)
        if is_change:
            changes[name] = _value(name, text)
    return names, changes


def _value(name: str, text: str) -> Any:
    kind, value = settings.SCHEMA[name][0], text.strip().lower()
    parsed: Any = value
    if kind == "bool":
        parsed = _WORDS.get(value)
    elif kind == "int" and value.isascii() and value.isdigit() and len(value) < 10:
        parsed = int(value)
    try:
        settings.check(name, parsed)
    except ValueError as error:
        raise VigilError(f"{name}={text}: {error}") from error
    return parsed


def _describe(name: str) -> str:
    kind, default, *allowed = settings.SCHEMA[name]
    if kind == "bool":
        return f"true or false; default {json.dumps(default)}"
    if kind == "str":
        return f"{' or '.join(allowed[0])}; default {default}"
    return f"{allowed[0]} to {allowed[1]}; default {default}"


def _exchange(port: str, changes: dict[str, Any]) -> dict[str, Any]:
    with session.stopped(port) as link:
        try:
            link.run(_OPEN)
            if changes:
                link.evaluate(f"settings.update({changes!r})")
        except session.BoardError as error:
            kind, _, cause = error.cause.partition(": ")
            if kind == "ImportError":
                raise VigilError(f"{link.port}: Vigil is not on this board; run 'vigil flash'") from error
            if kind == "ValueError":
                raise VigilError(f"{link.port}: {cause}; nothing was changed") from error
            raise
        return link.evaluate("settings.as_dict()")
