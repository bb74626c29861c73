"""Reads a trace."""

import argparse
import csv
from datetime import datetime
from pathlib import Path

from vigil import records
from vigil_host.errors import VigilError
from vigil_host.trace import EPOCH, START_S, Trace

_EVENTS = {
    "carbs_g": (records.CARBS, 10),
    "bolus_u": (records.BOLUS, 1000),
    "basal_u_h": (records.BASAL, 1000),
    "long_acting_u": (records.LONG_ACTING, 1000),
    "fingerstick_mg_dl": (records.FINGERSTICK, 10),
    "hba1c_pct": (records.HBA1C, 100),
}
_WORDS = {
    "LOW": (records.BELOW_RANGE_X10, records.BELOW_RANGE),
    "HIGH": (records.ABOVE_RANGE_X10, records.ABOVE_RANGE),
}


def add_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that settle an ambiguous file."""


def load(path: Path, options: argparse.Namespace | None = None) -> Trace:
    trace = Trace()
    with open(path, encoding="utf-8-sig") as file:
        for line, row in enumerate(csv.DictReader(file), 2):
            try:
                local_s = int(
                    (datetime.fromisoformat(row["time"]).replace(tzinfo=None) - EPOCH).total_seconds()
                )
                if line == 2:
                    trace.local_offsets = [(0, local_s - START_S)]
                time_s = local_s - trace.local_offsets[0][1]
                if text := row.get("glucose_mg_dl"):
                    value = _WORDS.get(text) or (round(float(text) * 10), 0)
                    trace.readings.append(records.Reading(time_s, *value))
                    trace.given_times[time_s] = row["time"]
                for column, (kind, scale) in _EVENTS.items():
                    if row.get(column):
                        trace.events.append(records.Event(time_s, kind, round(float(row[column]) * scale)))
            except (KeyError, ValueError) as error:
                raise VigilError(f"{path}: line {line}: {error}") from error
    return trace
