"""Pictures every screen in the states named: `ui_shoot.py FOLDER STATE...`.

Appends each frame buffer to FOLDER/frames, and prints a line of JSON for it.
"""

import json
import os
import sys

from tour import tour

from ui_scenes import Scene
from ui_site_scenes import site_scenes
from vigil import faults, records
from vigil.alarms import kinds
from vigil.dosing import advice
from vigil.insight import reminders

sys.modules["bluetooth"] = type("NoRadio", (), {"UUID": None})  # only the collector's messages are wanted
_PROBLEMS = __import__("vigil.sensor.central", None, None, ("",)).PROBLEMS


def _alarms(scene):
    receiver = scene.receiver
    readings = {
        kinds.URGENT_LOW: (520, -14),
        kinds.LOW: (660, -8),
        kinds.LOW_SOON: (880, -22),
        kinds.HIGH: (2620, 11),
    }
    readings.update({kinds.FALLING_FAST: (1640, -34), kinds.RISING_FAST: (1900, 33)})
    kept = receiver.latest, receiver.previous, receiver.engine
    for kind, name in enumerate(kinds.NAMES):
        if scene.state == "usual":
            scene.show(*readings.get(kind, (1240, 2)), records.NO_VALUE if kind == kinds.SENSOR_FAULT else 0)
            receiver.latest.time_s -= 1200 * (kind == kinds.SIGNAL_LOSS)
        receiver.alarms.sounding = kind
        yield "Alarm: " + name
    alarms = receiver.alarms
    alarms.sounding = kinds.URGENT_LOW
    alarms.meter_low = records.Event(receiver.clock.now_s(), records.FINGERSTICK, 480)
    receiver.clock.resumed_s -= 1  # it was taken since the boot
    for calls, name in ((2, "meter"), (1, "meter, again")):
        alarms.meter_calls = calls
        yield "Alarm: " + name
    receiver.clock.resumed_s += 1
    alarms.sounding, alarms.meter_low, alarms.meter_calls = kinds.DEVICE_FAULT, None, 0
    had = dict(receiver.faults)
    for name in sorted(faults._MESSAGES):
        receiver.faults = {name: faults.message(name)}
        if not all(word in scene.read() for word in faults.message(name).split()):
            scene.inspector.problems.append("cut short: " + faults.message(name))
    receiver.faults = had
    receiver.alarms.sounding = kinds.NONE
    receiver.latest, receiver.previous, receiver.engine = kept


def _moments(scene):
    """What no button leads to."""
    receiver, shell, alarms = scene.receiver, scene.shell, scene.receiver.alarms
    shell.go_home("45 g saved")
    yield "Home: saved"
    shell.lock()
    yield "Home: locked"
    scene.press("udo")
    shell.toast = ""
    for kind in range(len(kinds.NAMES)):
        alarms.active = lambda kind=kind: [kind]
        alarms.quiet_until_s = lambda kind: receiver.clock.now_s() + (28 * 60 if kind < 3 else 115 * 60)
        scene.settle()
    alarms.active = lambda: [kinds.LOW_SOON]
    yield "Home: snoozed"
    alarms.active = list
    night_start_min = receiver.settings.night_start_min
    receiver.settings.night_start_min = receiver.clock.minute_of_day() + 30
    yield "Home: bedtime"
    receiver.settings.night_start_min = night_start_min
    had, receiver.faults = receiver.faults, {"tables": "Risk table missing or damaged, so risk is off."}
    yield "Home: fault"
    receiver.faults = had
    receiver.demo = True
    yield "Home: demonstration"
    alarms.sounding = kinds.URGENT_LOW
    yield "Alarm: demonstration"
    alarms.sounding, receiver.demo = kinds.NONE, False
    reminder = receiver.insights.reminders.add(reminders.AFTER, 120, "Check glucose")
    reminder.is_ringing = True
    yield "Ringing: Reminder"
    receiver.insights.reminders.dismiss(reminder)
    shell.go_home()
    for check_s, grams, name in ((0, 15, "now"), (900, 0, "logged"), (900, 10, "too little")):
        shell.open("treat.Treat")
        shell.top()._check_s, shell.top()._grams = check_s and receiver.clock.now_s() + check_s, grams
        shell.top()._taken_g = 15
        yield "Treat: " + name
        shell.go_home()
    missed = reminders.Reminder(reminders.NO_DOSE_BY, 1380, "Long-acting insulin", True)
    shell.open("reminders.Ringing", missed)
    yield "Ringing: missed dose"
    shell.go_home()
    alarms.muted_until_s, alarms.active = receiver.clock.now_s() + 19800, lambda: [kinds.LOW_SOON]
    alarms.quiet_until_s = lambda kind: 0
    yield "Home: quiet time, and a silent repeat"
    alarms.muted_until_s, alarms.active = 0, list
    shell.attempt(records.check, records.Event(0, records.FINGERSTICK, 1))
    yield "Message: Not saved"
    shell.go_home()
    for receiver.refusal, _ in advice._MESSAGES:
        shell.open("advice.Dose", 0)
        scene.settle()
        if receiver.refusal in ("low", "stale"):
            yield "Dose: refused, " + receiver.refusal
        shell.go_home()
    receiver.refusal = ""
    yield from _battery(scene)
    yield from site_scenes(scene)
    yield from _pairing(scene)


def _battery(scene):
    receiver, shell, gauge = scene.receiver, scene.shell, scene.receiver.battery
    gauge.left_min, gauge.is_short, receiver.link.saving = 400, True, lambda: "low"
    yield "Home: charge before bed"
    shell.open("battery.Battery")
    yield "Battery: link kept"
    shell.go_home()
    receiver.alarms.sounding = kinds.BATTERY
    yield "Alarm: battery at bedtime"
    gauge.is_empty = True
    yield "Alarm: battery empty"
    receiver.alarms.sounding = kinds.NONE
    gauge.__init__()
    gauge.is_charging, receiver.link.saving = True, lambda: "missed"
    yield "Home: charging, link kept"
    gauge.is_charging, receiver.link.saving = False, str


def _pairing(scene):
    shell, link = scene.shell, scene.receiver.link
    kept = link.name, link.state
    link.name = link.name or "CGM-4821"
    for link.state in ("connecting", "ended", "warming_up"):
        link.warm_until_s = scene.receiver.clock.now_s() + 42 * 60 if link.state == "warming_up" else None
        shell.go_home()
        shell.open("sensor.Pairing", None)
        yield "Pairing: " + link.state
    shell.go_home()
    yield "Home: warming up"
    link.warm_until_s, link.state = None, "failed"
    scene.inspector.may_shorten += list(_PROBLEMS)
    for at in range(len(_PROBLEMS) - 2, -1, -2):
        link.problem, link.message = _PROBLEMS[at : at + 2]
        for screen in (("sensor.Sensor",), ("sensor.Pairing", None)):
            shell.go_home()
            shell.open(*screen)
            scene.settle()
    yield "Pairing: wrong PIN"
    link.problem = ""
    yield from _other_pairings(scene)
    link.name, link.state = kept
    for link.calibration in ("pending", "rejected", "accepted"):
        shell.go_home()
        shell.open("sensor.Calibration")
        yield "Calibration: " + link.calibration
    link.calibration = ""
    shell.go_home()


def _other_pairings(scene):
    shell, link = scene.shell, scene.receiver.link
    for link.state, link.problem in (
        ("enter_pin", ""),
        ("failed", "needs_pin"),
        ("connected", "not_started"),
    ):
        link.message = _PROBLEMS[_PROBLEMS.index(link.problem) + 1] if link.problem else ""
        shell.go_home()
        shell.open("sensor.Pairing", None)
        shell.top().without_pin = list
        yield "Pairing: " + (link.problem or link.state)
        shell.top().ok()
        yield f"Pairing: {link.problem or link.state}, then"
    link.problem, kept = "", link.meter
    link.meter = meter = type(link)()
    meter.name, meter.skipped = "Contour7830H6123456", 2
    meter.latest = records.Event(scene.receiver.clock.now_s() - 5400, records.FINGERSTICK, 1430)
    shell.go_home()
    shell.open("meter.Meter")
    yield "Meter: paired"
    link.meter = kept


def _first_run(scene):
    settings = scene.receiver.settings
    settings.setup_done = False
    scene.restart_shell()
    scene.receiver.link.scan()
    for name in tour(scene.shell, scene.settle):
        yield "First run, " + name
    settings.setup_done = True


def main(folder, *states):
    with open(folder + "/frames", "ab") as frames:
        for state in states:
            os.mkdir(f"{folder}/{state}")
            scene = Scene(f"{folder}/{state}", state)
            scene.receiver.link.scan()
            for mmol in (False, True):
                scene.receiver.settings.mmol = mmol
                scene.restart_shell()
                for part in (
                    tour(scene.shell, scene.settle),
                    _moments(scene),
                    _alarms(scene),
                    _first_run(scene),
                ):
                    for name in part:
                        scene.settle()
                        frames.write(scene.display.pixels)
                        problems = scene.inspector.problems + [repr(error) for error in scene.receiver.errors]
                        for _, error in scene.receiver.errors:
                            sys.print_exception(error, sys.stderr)
                        screen = type(scene.shell.top())
                        print(
                            json.dumps(
                                [name, state, mmol, f"{screen.__module__}.{screen.__name__}", problems]
                            )
                        )
                        scene.inspector.problems.clear()
                        scene.receiver.errors.clear()


main(*sys.argv[1:])
