"""A main.py that runs the collector alone. The host plays the journal: see `link_bench`."""

import asyncio
import time

import bluetooth
import machine
import wire

from vigil.clock import Clock
from vigil.records import Reading
from vigil.sensor.collector import Collector
from vigil.store.slots import Slots

clock = Clock(time, machine.RTC())


class Listener:
    def __init__(self):
        fields = wire.call("latest")
        self.latest = fields and Reading(*fields)

    def on_readings(self, readings, live):
        if live:
            self.latest = readings[-1]
        rows = [(r.time_s, r.mg_dl_x10, r.flags, r.quality_pct, r.session, r.offset_min) for r in readings]
        return wire.call("readings", rows, live, clock.now_s(), clock.is_certain)

    def on_backfill(self, running):
        wire.call("backfill", running)

    def on_link_change(self):
        wire.call("state", link.state)

    def stored_offsets(self, session):
        at = 0
        while offsets := wire.call("offsets", session, at):
            yield from offsets
            at += len(offsets)


listener = Listener()
clock.resume(None, listener.latest.time_s if listener.latest else 0)
link = Collector(bluetooth.BLE(), Slots("/flash/data"), clock, listener)
asyncio.run(link.run())
