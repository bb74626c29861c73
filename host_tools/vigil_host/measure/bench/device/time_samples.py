"""Times the filter step, and the whole sample, from a saved engine. Prints JSON."""

import gc
import json
import time

import wearer

from vigil.alarms import conditions
from vigil.alarms.rules import Alarms
from vigil.glucose.engine import Engine
from vigil.glucose.risk import RiskTable
from vigil.ledger.book import Book
from vigil.records import Reading
from vigil.store.settings import Settings


class _Samples:
    def __init__(self, table: RiskTable) -> None:
        self._settings = Settings()
        self._settings.update(wearer.SETTINGS)
        self._engine = Engine(self._settings, table)
        self._alarms = Alarms(self._settings)
        self._book = Book(self._settings)
        self._now = conditions.Situation()

    def filter_step(self, reading: Reading) -> None:
        self._engine.estimator.add_reading(reading.time_s, reading.mg_dl_x10, reading.quality_pct, 0)

    def whole_sample(self, reading: Reading) -> None:
        now = self._now
        now.now_s, now.mg_dl_x10 = reading.time_s, reading.mg_dl_x10
        now.minute_of_day = reading.time_s // 60 % 1440
        low_mg_dl = conditions.limits(self._settings, now.minute_of_day)[0]
        self._engine.add_reading(
            reading, reading.time_s, low_mg_dl, conditions.warnings(self._settings, now.minute_of_day)
        )
        self._book.take(reading)
        now.set_outlook(self._engine, False)
        self._alarms.update(now)

    def measure(self, name: str, steps: range) -> list[tuple[int, int]]:
        """Microseconds and heap bytes for each step."""
        engine, take = self._engine, getattr(self, name)
        with open("/data/engine", "rb") as file:
            engine.restore(file.read())
        self._book = Book(self._settings)
        gc.collect()
        gc.disable()
        costs = []
        for step in steps:
            for event in wearer.events(step):
                engine.add_event(event, event.time_s)
                self._book.take(event)
            reading = wearer.reading(step)
            used_bytes, began_us = gc.mem_alloc(), time.ticks_us()
            take(reading)
            took_us = time.ticks_diff(time.ticks_us(), began_us)
            costs.append((took_us, gc.mem_alloc() - used_bytes))
        gc.enable()
        if engine.faults:
            raise engine.faults[0][1]
        if not (engine.forecaster.ready and engine.risk_q8 >= 0):
            raise RuntimeError("the forecast or the risk was left out of the sample")
        return costs


def main(first_step: int, count: int) -> None:
    with open("/data/tables/adult.bin", "rb") as file:
        samples = _Samples(RiskTable(file))
        steps = range(first_step, first_step + count)
        print(json.dumps({name: samples.measure(name, steps) for name in ("filter_step", "whole_sample")}))
