"""Runs under MicroPython: records in, a line of the engine's raw outputs for each reading out.

Arguments: the records file, the folder of risk tables, the forecast's weights, 1 or 0 for learning,
and the setting `warnings`.
"""

import sys

from vigil.alarms import conditions, kinds
from vigil.alarms.rules import Alarms
from vigil.glucose import risk
from vigil.glucose.engine import Engine
from vigil.glucose.forecast import Forecaster
from vigil.ledger.account import Ledger
from vigil.ledger.book import Book
from vigil.ledger.outlook import Outlook
from vigil.records import Event, Reading
from vigil.store.settings import Settings

_SLOWEST_SENSOR_S = 15 * 60
_LINE = "%d " * 19 + "\n"


class Replay:
    def __init__(self, settings: Settings, table: risk.RiskTable, forecaster: Forecaster) -> None:
        self._settings = settings
        self._engine = Engine(settings, table)
        self._engine.forecaster = forecaster
        self._alarms = Alarms(settings)
        self._now = conditions.Situation()
        self._offset_s = 0
        self._book = Book(settings, lambda time_s: (time_s + self._offset_s) // 60 % 1440)

    def take(self, line: str) -> None:
        is_reading, time_s, local_s, first, second, third = map(int, line.split())
        self._offset_s = local_s - time_s
        if is_reading:
            self._take_reading(Reading(time_s, first, second, third), local_s)
        else:
            event = Event(time_s, first, second, third)
            self._engine.add_event(event, local_s)
            self._book.take(event)
            self._check()

    def _check(self) -> None:
        """The device would carry on after a fault. Here it must not pass for a result."""
        if self._engine.faults:
            raise self._engine.faults[0][1]

    def _take_reading(self, reading: Reading, local_s: int) -> None:
        engine, now = self._engine, self._now
        self._wait_until(reading.time_s)
        now.minute_of_day = local_s // 60 % 1440
        low_mg_dl = conditions.limits(self._settings, now.minute_of_day)[0]
        engine.add_reading(reading, local_s, low_mg_dl, self._settings.warnings)
        self._check()
        now.mg_dl_x10 = reading.mg_dl_x10
        now.set_outlook(engine, False)
        self._alarms.update(now)
        self._alarms.changes.clear()
        estimator, forecaster, active = engine.estimator, engine.forecaster, self._alarms.active()
        outputs = [
            estimator.glucose_q8,
            estimator.glucose_var_q8,
            estimator.rate_q16,
            engine.risk_q8,
            engine.ea1c.pct_x1000 if engine.ea1c.shown else 0,
            active[0] if active else kinds.NONE,
            int(engine.warns()),
            forecaster.low_probability_q16,
            forecaster.night_low_probability_q16(),
        ]
        for minutes in (30, 60, 120):
            outputs.append(forecaster.mg_dl_x10(minutes))
            outputs.extend(forecaster.band_x10(minutes))
        outputs.append(self._shown_x10(reading, any(kind <= kinds.LOW_SOON for kind in active)))
        sys.stdout.write(_LINE % tuple(outputs))  # `print` makes a system call for each word

    def _shown_x10(self, reading: Reading, warned: bool) -> int:
        """The home screen's forecast, or -1."""
        self._book.take(reading)
        self._book.forget(reading.time_s)
        shown_x10 = Outlook(Ledger(self._book, reading.time_s), self._engine, warned).forecast_x10(30)
        return -1 if shown_x10 is None else shown_x10

    def _wait_until(self, time_s: int) -> None:
        """A gap ends the alarms that it ends on the device."""
        now = self._now
        if time_s - now.now_s >= conditions.stale_after_s(_SLOWEST_SENSOR_S):
            now.mg_dl_x10 = None
            now.set_outlook(None, True)
            self._alarms.update(now)
        now.now_s = time_s


def main() -> None:
    settings = Settings()
    settings.set("warnings", sys.argv[5])
    with open(sys.argv[3], "rb") as file:
        forecaster = Forecaster(sys.argv[4] == "1", file.read())
    path = f"{sys.argv[2]}/{risk.profile_for(settings.age_years)}.bin"
    with open(path, "rb") as table, open(sys.argv[1]) as lines:
        replay = Replay(settings, risk.RiskTable(table), forecaster)
        for line in lines:
            replay.take(line)


if __name__ == "__main__":
    main()
