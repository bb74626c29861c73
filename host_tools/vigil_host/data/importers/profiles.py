"""Nightscout's profiles, for the basal schedule that its treatments leave out."""

import json
from datetime import tzinfo
from typing import Any
from zoneinfo import ZoneInfo

from vigil_host.data.importers import times, values
from vigil_host.data.importers.logbook import Logbook, Schedule
from vigil_host.data.importers.table import Header, Table
from vigil_host.data.importers.values import BadValue

_MOST_MU_H = 50_000


def matches(header: Header) -> bool:
    return header.has("defaultProfile")


def _rates(steps: Any, pct: float = 100) -> list[tuple[int, int]]:
    rates = sorted(
        (round(60 * _minutes(str(step["time"]))), round(values.number(str(step["value"])) * 10 * pct))
        for step in steps
    )
    if not rates or not all(0 <= at_s < times.DAY_S and 0 <= mu_h <= _MOST_MU_H for at_s, mu_h in rates):
        raise ValueError
    return rates


def _minutes(clock: str) -> float:
    hours, minutes, *_ = clock.split(":")
    return 60 * int(hours) + int(minutes)


def _zone(name: object) -> tzinfo | None:
    try:
        return ZoneInfo(str(name).replace("ETC/", "Etc/"))  # as Loop spells it
    except (KeyError, ValueError, OSError):
        return None


def switch(book: Logbook, text: str, pct: float, minutes: float = 0) -> None:
    """A treatment that carries the profile it switches to."""
    try:
        profile = json.loads(text)
        rates = _rates(profile["basal"], pct)
    except (ValueError, TypeError, KeyError, RecursionError):
        raise BadValue("a profile switch has no readable basal schedule") from None
    from_s = book.local_s - (book.offset_s or 0)
    book.schedules.append(
        Schedule(from_s, _zone(profile.get("timezone")), rates, max(round(minutes * 60), 0))
    )


def read(table: Table, book: Logbook) -> None:
    header, book.may_be_empty = table.header, True
    columns = {name: column for column, name in enumerate(header.names)}
    for row in table.rows:
        prefix = f"store.{row[header.named('defaultProfile')]}."
        # A profile that has always applied starts in 1970.
        local_s, offset_s, _ = times.any_stamp(row[header.named("startDate")]) or (0, 0, False)
        try:
            rates = _rates(json.loads(row[columns[prefix + "basal"]]))
        except (ValueError, TypeError, KeyError):
            book.skip("profiles without a readable basal schedule")
            continue
        zone = _zone(row[header.named(prefix + "timezone")])
        book.schedules.append(Schedule(local_s - (offset_s or 0), zone, rates))
