"""`vigil config`: read or change the settings on a board."""

import argparse
import difflib
import json
from pathlib import Path
from typing import Any

from vigil.store import settings
from vigil_host import output
from vigil_host.commands import config_site
from vigil_host.deploy.usb import session
from vigil_host.errors import VigilError

_NAMES = [*settings.SCHEMA, *config_site.NAMES]
_WORDS = {"true": True, "on": True, "yes": True, "false": False, "off": False, "no": False}
# The board's own code reads and writes them, so its release decides the format.
_OPEN = "settings = Settings(Slots(store_in_use({!r})))"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "items", nargs="*", metavar="NAME[=VALUE]", help="show or change these; all changes are made, or none"
    )
    session.add_port_option(parser)
    parser.add_argument("--list", action="store_true", help="what each setting may be; needs no board")
    parser.add_argument(
        "--ca",
        type=Path,
        metavar="FILE",
        help="with follow= or upload=: trust this certificate authority alone",
    )
    parser.add_argument(
        "--set-sensor-aside", action="store_true", help="with follow=: although a sensor is paired"
    )
    parser.add_argument("--json", action="store_true")


def run(args: argparse.Namespace) -> None:
    names, changes = _parse(args.items)
    if args.list:
        if changes:
            raise VigilError("--list changes nothing: leave it out to change a setting")
        shown: dict[str, Any] = {name: _describe(name) for name in names or _NAMES}
    elif asked := [name for name in names if name in config_site.SECRETS and name not in changes]:
        raise VigilError(f"{asked[0]} is never shown")
    else:
        site = {name: changes.pop(name) for name in config_site.NAMES if name in changes}
        values = _exchange(args.port, changes, config_site.prepare(site, args.ca, args.set_sensor_aside))
        names = [name for name in names if name not in config_site.SECRETS]
        values = {name: "off" for name in names if name in config_site.NAMES} | values
        if missing := [name for name in names if name not in values]:
            raise VigilError(
                f"{args.port}: its firmware has no setting called {missing[0]}; run 'vigil flash'"
            )
        shown = {name: values[name] for name in names or sorted(values)}
    if args.json:
        output.print_json(shown)
        return
    width = max(24, *(len(name) + 2 for name in shown))
    for name, value in shown.items():
        print(f"{name:<{width}}{value if isinstance(value, str) else json.dumps(value)}")


def _parse(items: list[str]) -> tuple[list[str], dict[str, Any]]:
    names: list[str] = []
    changes = {}
    for item in items:
        name, is_change, text = item.partition("=")
        if name not in _NAMES:
            near = difflib.get_close_matches(name, _NAMES, 1)
            hint = f"did you mean {near[0]}?" if near else "write NAME or NAME=VALUE; --list names them all"
            # The value is never repeated, and a stray word may itself be a password or an address.
            is_safe = near or (name.isidentifier() and (is_change or len(items) == 1))
            called = f"called '{name}'" if is_safe else f"like word {len(names) + 1}"
            raise VigilError(f"there is no setting {called}; {hint}")
        if is_change and name in changes:
            raise VigilError(f"{name} is given twice")
        names.append(name)
        if is_change:
            changes[name] = text if name in config_site.NAMES else _value(name, text)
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
    if name in config_site.NAMES:
        return config_site.NAMES[name]
    kind, default, *allowed = settings.SCHEMA[name]
    if kind == "bool":
        return f"true or false; default {json.dumps(default)}"
    if kind == "str":
        return f"{' or '.join(allowed[0])}; default {default}"
    unit = " thousandths of a unit" if "_mu" in name else " tenths" if name.endswith("_x10") else ""
    return f"{allowed[0]} to {allowed[1]}{unit}; default {default}" + ", not entered" * (default < allowed[0])


def _exchange(port: str, changes: dict[str, Any], site: config_site.Change) -> dict[str, Any]:
    """While it follows, the settings are those of the followed data."""
    with session.stopped(port) as link:
        is_site_changed = False
        try:
            config_site.apply(link, site)
            is_site_changed = bool(site.calls)
            link.run(_OPEN.format(config_site.ROOT))
            if changes:
                link.evaluate(f"settings.update({changes!r})")
        except session.BoardError as error:
            kind, _, cause = error.cause.partition(": ")
            if kind == "ImportError":
                raise VigilError(f"{link.port}: Vigil is not on this board; run 'vigil flash'") from error
            if kind == "ValueError":
                outcome = "only the site was changed" if is_site_changed else "nothing was changed"
                raise VigilError(f"{link.port}: {cause}; {outcome}") from error
            raise
        return link.evaluate("settings.as_dict()") | link.evaluate(f"shown({config_site.ROOT!r})")
