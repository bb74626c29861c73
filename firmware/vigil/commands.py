"""What may be typed on the USB serial port. Each line is answered by `ok`, perhaps with JSON, or `error`."""

import asyncio
import binascii
import json

from vigil import records
from vigil.alarms import kinds
from vigil.clock import START_S
from vigil.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

    from vigil.app import App
    from vigil.receiver import Receiver
    from vigil.seams import Source

EVENT_KINDS = {
    "carbs": records.CARBS,
    "bolus": records.BOLUS,
    "basal": records.BASAL,
    "long_acting": records.LONG_ACTING,
    "fingerstick": records.FINGERSTICK,
    "hba1c": records.HBA1C,
    "activity": records.ACTIVITY,
    "note": records.NOTE,
}
_USAGE = {
    "status": "status",
    "log": "log KIND VALUE [AGE_S [TEXT]]",
    "set": "set NAME JSON",
    "clock": "clock LOCAL_S",
    "pair": "pair PIN|open [NAME]",
    "calibrate": "calibrate MG_DL_X10",
    "demo": "demo",
    "selftest": "selftest [CHECK]",
    "cgm": "cgm HEX",
}
_SCAN_S = const(20)
_AHEAD_MIN = (30, 60, 90, 120)
_LATEST_LOCAL_S = 2_100_000_000  # 2066: the offset must fit in 32 bits


async def answer(app: "App", line: str) -> str:
    """Raises ValueError or OSError with the cause."""
    words = line.split(None, 4)
    command = words.pop(0) if words else ""
    if command not in _USAGE:
        raise ValueError("the commands are " + ", ".join(sorted(_USAGE)))
    usage = _USAGE[command]
    if not len(usage.split("[")[0].split()) - 1 <= len(words) <= (4 if "[" in usage else usage.count(" ")):
        raise ValueError("usage: " + usage)
    receiver = app.receiver
    if command == "log":
        _log(receiver, *words)
    elif command == "set":
        receiver.change_setting(words[0], json.loads(words[1]))
    elif command == "clock":
        receiver.set_clock(_whole(words[0], 0, _LATEST_LOCAL_S))
    elif command == "pair":
        await _pair(receiver.link, words[0], " ".join(words[1:]))
    elif command == "calibrate":
        receiver.link.calibrate(_whole(words[0], 200, 6000))
    elif command == "selftest":
        from vigil import selftest

        return "ok " + json.dumps(selftest.answer(app.receiver, app.parts(), app.shell, " ".join(words)))
    elif command == "demo":
        app.start_demo()
    else:
        if command == "cgm":
            _take_demo_record(receiver, words[0])
        return "ok " + json.dumps(_status(receiver))
    return "ok"


def _whole(word: str, least: int, most: int) -> int:
    if not (word.isdigit() and least <= int(word) <= most):
        raise ValueError(f"{word} is not a whole number from {least} to {most}")
    return int(word)


def _log(receiver: "Receiver", kind: str, value: str, age_s: str = "0", text: str = "") -> None:
    kind, tag = ("carbs", records.RESCUE) if kind == "rescue" else (kind, 0)
    if kind not in EVENT_KINDS:
        raise ValueError("the kinds are " + ", ".join(sorted(EVENT_KINDS)) + ", rescue")
    time_s = receiver.clock.now_s() - _whole(age_s, 0, START_S - 1)
    receiver.log(records.Event(time_s, EVENT_KINDS[kind], _whole(value, 0, 1000000), tag, text))


async def _pair(link: "Source", pin: str, name: str) -> None:
    number = None if pin == "open" else _whole(pin, 0, 999999)
    if link.problem == "no_radio":
        raise ValueError(link.problem_text())
    if not name:
        link.scan()
        await asyncio.sleep(_SCAN_S)
        if len(link.found) != 1:
            raise ValueError(
                "name the sensor; in range: " + (", ".join(one[0] for one in link.found) or "none")
            )
        name = link.found[0][0]
    link.choose(name, number)


def _take_demo_record(receiver: "Receiver", hex_digits: str) -> None:
    """The time line follows the records' offsets, so a trace can be fed faster than it happened."""
    if not receiver.demo:
        raise ValueError("records are taken only in a demonstration: send 'demo' first")
    from vigil.sensor import codec

    for record in codec.measurements(binascii.unhexlify(hex_digits), False):
        latest, now_s = receiver.latest, receiver.clock.now_s()
        if latest and record[0] <= latest.offset_min:
            raise ValueError("the offset must rise from one record to the next")
        time_s = latest.time_s + 60 * (record[0] - latest.offset_min) if latest else now_s
        receiver.clock.advance_to(time_s)
        receiver.on_readings([codec.to_reading(record, time_s, 0)], True)


def _status(receiver: "Receiver") -> "dict[str, Any]":
    alarms, link, engine, reading = receiver.alarms, receiver.link, receiver.outlook(), receiver.current()
    status: dict[str, Any] = {
        "time_s": receiver.clock.now_s(),
        "local_s": receiver.clock.local_s() if receiver.clock.is_set else None,
        "mg_dl_x10": reading.mg_dl_x10 if reading else None,
        "age_s": receiver.age_s(),
        "sounding": None if alarms.sounding == kinds.NONE else kinds.NAMES[alarms.sounding],
        "active": [kinds.NAMES[kind] for kind in alarms.active()],
        "faults": sorted(receiver.faults),
        "demo": receiver.demo,
        "battery_pct": receiver.battery_pct,
        "battery_left_min": receiver.battery.left_min,
        "charging": receiver.battery.is_charging,
        "saving": receiver.saving(),
        "link": link.state,
        "problem": link.problem,
        "sensor": link.name,
        "dropped_packets": link.dropped_packets,
    }
    if ledger := receiver.ledger():
        status["insulin_on_board_mu"] = ledger.insulin_mu
        status["carbs_on_board_g"] = ledger.carbs_g
        status["rescue_on_board_g"] = ledger.rescue_g
        status["sugar_g"] = ledger.sugar_g(bool(engine and engine.low_soon()))
        status["doubts"] = ledger.doubts
    if engine:
        now, forecaster = engine.estimator, engine.forecaster
        status["filter"] = (
            now.glucose_q8,
            now.rate_q16,
            now.glucose_var_q8,
            now.covariance_q12,
            now.rate_var_q16,
        )
        status["risk_q8"] = engine.risk_q8
        status["ea1c_x1000"] = engine.ea1c.pct_x1000
        if forecaster.ready:
            status["forecast_x10"] = [forecaster.mg_dl_x10(minutes) for minutes in _AHEAD_MIN]
        from vigil.ui import words

        outlook = words.outlook(receiver)
        if outlook and outlook.is_ready:  # as the graphs draw it
            status["shown_x10"] = [outlook.band_x10(minutes)[1] for minutes in _AHEAD_MIN]
    return status
