"""A Bluetooth meter beside the whole firmware."""

import contextlib
import io
import json
import random
import tempfile
from datetime import timedelta
from pathlib import Path

from vigil_host import cli
from vigil_host.sim.simulator import Simulator

EXPOSED = ["vigil.receiver.Receiver"]
METER = "receiver.link.meter"


def pair_meter(sim, **options):
    """Its clock is over a year out."""
    meter = sim.radio.add_meter("Meter+0123", 246810, sim.now + timedelta(days=-400, hours=5), **options)
    sim.loop.call(meter.switch_on)
    sim.evaluate("receiver.link.open_meter().choose('Meter+0123', 246810)")
    sim.run(45)
    assert sim.evaluate(f"{METER}.state") == "connected"
    return meter


def prick(sim, meter, mg_dl, *args, then_s=600):
    """Returns when, on the receiver's time line."""
    time_s = sim.evaluate("receiver.clock.now_s()") if sim.device.is_running else None
    sim.loop.call(meter.test, mg_dl, *args)
    sim.run(then_s)
    return time_s


def live_on_a_meter(days):
    """With no sensor, and days out of range. Returns the results, the device's eA1c and `vigil a1c`'s."""
    dice = random.Random(5)
    rows = ["time,fingerstick_mg_dl"]
    with Simulator(expose=EXPOSED) as sim:
        sim.evaluate("receiver.link.forget()")
        sim.radio.remove_sensor(sim.sensor)
        meter = pair_meter(sim)
        midnight = sim.now.replace(hour=0, minute=0, second=0, microsecond=0)
        for day in range(1, days + 1):
            sim.radio.in_range = day % 20 not in (4, 5)
            for hour in (7, 9, 12, 14, 18, 20, 22.5) if day % 10 == 1 else (7, 18):
                moment = midnight + timedelta(days=day, hours=hour, minutes=dice.randint(-20, 20))
                sim.run((moment - sim.now).total_seconds())
                mg_dl = round(dice.gauss(210 - day, 15)) + 40 * (hour in (9, 14, 20))
                rows.append(f"{moment.isoformat()},{mg_dl}")
                prick(sim, meter, mg_dl, then_s=20)
        shown, pct_x1000 = sim.evaluate("receiver.engine.ea1c.shown, receiver.engine.ea1c.pct_x1000")
        assert shown and not sim.stored().readings and not sim.crashes()
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()) as printed:
        trace = Path(folder, "meter.csv")
        trace.write_text("\n".join(rows))
        assert cli.main(["a1c", str(trace), "--json"]) == 0
    return len(rows) - 1, pct_x1000 / 1000, json.loads(printed.getvalue())["ea1c_pct"]
