"""The options that settle what a file leaves open."""

import argparse
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from datetime import tzinfo
from typing import NamedTuple

from vigil_host.data.importers import times, values
from vigil_host.errors import VigilError

ROLES = ("bolus", "long-acting", "basal-rate", "carbs", "sensor", "fingerstick", "ignore")


class Question(VigilError):
    """A file leaves something open, which the field `option` of `Options` settles with one of `choices`."""

    def __init__(
        self, message: str, option: str, choices: Sequence[str], columns: Sequence[str] = ()
    ) -> None:
        super().__init__(message)
        self.option, self.choices, self.columns = option, tuple(choices), tuple(columns)


class Period(NamedTuple):
    """The part of a file that a command needs, in local seconds since EPOCH; None is open."""

    first_s: int | None
    last_s: int | None
    length_s: int | None  # back from `last_s`, or from the file's end


@dataclass(frozen=True)
class Options:
    date_order: str | None = None
    glucose_unit: str | None = None
    timezone: tzinfo | None = None
    encoding: str | None = None
    skip_bad_rows: bool = False
    column: Sequence[tuple[str, str]] = ()  # a name, and one of ROLES
    period: Period | None = None
    serving_g: float | None = None

    @classmethod
    def of(cls, args: argparse.Namespace | None) -> "Options":
        return cls(
            **{field.name: getattr(args, field.name) for field in fields(cls) if hasattr(args, field.name)}
        )


def add_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading files")
    group.add_argument("--date-order", choices=times.ORDERS, help="for dates such as 03/04/2025")
    group.add_argument(
        "--glucose-unit", type=_unit, metavar="UNIT", help="mg/dL, mmol/L or g/L, for a file that names none"
    )
    group.add_argument(
        "--timezone", type=_zone, metavar="ZONE", help="where the wearer was, such as Europe/Paris or +02:00"
    )
    group.add_argument("--encoding", type=_encoding, metavar="NAME", help="such as cp1251, if not Unicode")
    group.add_argument(
        "--column",
        type=_column,
        action="append",
        default=[],
        metavar="NAME=ROLE",
        help=f"what a column of a plain table holds: {', '.join(ROLES)}; may be repeated",
    )
    group.add_argument(
        "--serving-g", type=_serving, metavar="N", help="grams of carbs in one exchange or serving"
    )
    group.add_argument("--skip-bad-rows", action="store_true", help="leave out rows that cannot be read")


def _column(text: str) -> tuple[str, str]:
    name, _, role = text.rpartition("=")
    if not name.strip() or role.strip().lower() not in ROLES:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=ROLE, with a role of {', '.join(ROLES)}")
    return name.strip(), role.strip().lower()


def _serving(text: str) -> float:
    with suppress(values.BadValue):
        if 5 <= (grams := values.number(text)) <= 25:
            return grams
    raise argparse.ArgumentTypeError(f"{text!r} is not a number from 5 to 25")


def _unit(text: str) -> str:
    if unit := values.unit_in(text):
        return unit
    raise argparse.ArgumentTypeError(f"{text!r} is not mg/dL, mmol/L or g/L")


def _zone(text: str) -> tzinfo:
    from zoneinfo import ZoneInfo

    try:
        return times.fixed_zone(text) or ZoneInfo(text)
    except (KeyError, ValueError, OSError):
        raise argparse.ArgumentTypeError(f"{text!r} is not a zone like Europe/Paris or +02:00") from None


def _encoding(text: str) -> str:
    try:
        b"text".decode(text, "replace")
    except (LookupError, ValueError):
        raise argparse.ArgumentTypeError(f"{text!r} is not a known text encoding") from None
    return text
