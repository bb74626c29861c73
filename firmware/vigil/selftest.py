"""Checks each part of a running receiver, for its menu and for `vigil selftest`. No check delays an alarm.

A check gives a status and a text. "ask" leaves the verdict to a person, since no pin can tell whether a wire
is open; after "wait", call it again.
"""

import gc
import sys
from binascii import crc32

from vigil import records
from vigil.alarms import kinds, patterns
from vigil.compat import TYPE_CHECKING, const
from vigil.store import files

if TYPE_CHECKING:
    from typing import Any

    from vigil.receiver import Receiver
    from vigil.seams import Board, Parts
    from vigil.ui.shell import Shell

    _Result = tuple[str, str]

BUTTONS = ("up", "down", "ok", "back")
CHECKS = ("display",) + BUTTONS + ("buzzer", "motor", "battery", "flash", "heap", "filter", "radio", "clock")
KNOWN_ANSWER = const(0xAB2F50A)
_ADVICE = {
    "display": "Check its power and wires. With no CS pin, leave cs open.",
    "colours": "Give Kit bgr=True or invert=False in board.py.",
    "buzzer": "Check the piezo: it must be passive, and go to ground.",
    "motor": "Check the cell, the MOSFET and the way the diode points.",
    "battery": "Check the cell, and that both resistors are equal.",
    "flash": "Run vigil flash again. If it stays, pull the data and erase the flash.",
    "heap": "It needs a frozen image, or a MicroPython build that finds its PSRAM.",
    "filter": "Do not rely on it. Build it again with make image or vigil flash.",
    "radio": "Check that MicroPython is the build for this board, and a sensor is near.",
}


def check(name: str, receiver: "Receiver", parts: "Parts | None") -> "_Result":
    if name in receiver.faults:
        return "fail", receiver.faults[name]
    if name == "display":
        return "ask", "Is each bar in the colour of its name?"
    if not parts:
        return "skipped", "There is no board."
    try:
        if name in BUTTONS:
            is_stuck = _made(parts[3]).is_down(BUTTONS.index(name))
            return ("fail", "It is held down.") if is_stuck else ("ask", f"Press {name.upper()}.")
        return globals()["_" + name](receiver, parts)
    except Exception as error:
        return "fail", f"{error!r}."


def advice(name: str, board: "Board") -> str:
    """A wiring file may give `PINS`, and `ADVICE` of its own."""
    text = getattr(board, "ADVICE", _ADVICE).get(name) or _ADVICE.get(name, "It must join its pin to ground.")
    pins = getattr(board, "PINS", {})
    wires = ("sck", "mosi", "cs", "dc", "reset", "backlight") if name == "display" else (name,)
    numbers = ", ".join(f"{wire} {pins[wire]}" for wire in wires if wire in pins)
    return f"{text} GPIO: {numbers}." if numbers else text


def answer(receiver: "Receiver", parts: "Parts", shell: "Shell | None", word: str = "") -> "dict[str, Any]":
    """The console's `selftest`. Alone it begins one; `pressed` tells the answer to the last question."""
    if not word:
        receiver.link.scan()
        return {"board": parts[0].NAME, "micropython": sys.version, "checks": CHECKS}
    question: Any = shell and hasattr(shell.stack[-1], "pressed") and shell.stack[-1]
    if word == "pressed":
        return {"pressed": question.pressed if question else ""}
    if word not in CHECKS:
        raise ValueError("the checks are " + ", ".join(CHECKS))
    if shell and question:
        shell.close()
        receiver.refresh()
    if receiver.alarms.sounding == kinds.DEVICE_FAULT:  # it would hide the search for its own cause
        receiver.acknowledge()
    status, text = check(word, receiver, parts)
    if status == "ask":
        is_stuck = any(
            check(each, receiver, parts)[0] == "fail" for each in BUTTONS
        )  # it may work the screen
        if receiver.alarms.sounding != kinds.NONE:
            status, text = "unconfirmed", "An alarm is sounding: answer it first."
        elif shell and not is_stuck and "display" not in receiver.faults:
            shell.wake()
            shell.unlock_presses = 0
            shell.open("selftest.Question", word, text)
        elif word not in ("buzzer", "motor"):
            status, text = "unconfirmed", "The display must work, and no button be held."
    remedy = advice(word, parts[0])
    if word == "display" and status == "ask":
        remedy += " Wrong colours? " + advice("colours", parts[0])
    return {"status": status, "text": text, "advice": remedy}


def filter_checksum() -> int:
    """Of all that the filter gives out over a meal and a dose."""
    from vigil.glucose.estimator import Estimator

    now, crc = Estimator(), 0
    for step, mg_dl_x10 in enumerate((1184, 1093, 972, 1051, 1344)):
        now.add_reading(300 * step, mg_dl_x10)
        now.add_event(records.Event(300 * step, (records.CARBS, records.BOLUS)[step & 1], 450))
        outputs = now.glucose_q8, now.rate_q16, now.glucose_var_q8, now.covariance_q12, now.rate_var_q16
        crc = crc32(str(outputs).encode(), crc)
    return crc >> 2


def _made(part: "Any") -> "Any":
    if not part:
        raise OSError("its driver did not start")
    return part


def _verdict(is_good: object, text: str) -> "_Result":
    return "pass" if is_good else "fail", text


def _buzzer(receiver: "Receiver", parts: "Parts") -> "_Result":
    _play(receiver, parts[1], patterns.LOUD, 3000, True)
    return "ask", "Do you hear three tones?"


def _motor(receiver: "Receiver", parts: "Parts") -> "_Result":
    _play(receiver, parts[2], patterns.VIBRATE)
    return "ask", "Do you feel three pulses?"


def _play(receiver: "Receiver", output: "Any", stage: int, *tone: int) -> None:
    """The annunciator plays it, as it would an alarm, but would not say which output raised."""
    _made(output)
    if receiver.alarms.sounding == kinds.NONE:
        output.on(*tone)
        output.off()
        receiver.cues[:] = [(kinds.LOW, kinds.PRIORITY_MEDIUM, stage)]
        receiver.refresh()


def _battery(receiver: "Receiver", parts: "Parts") -> "_Result":
    battery = parts[0].battery()
    if not battery:
        return "skipped", "It has none."
    cell_mv = battery.millivolts()
    return _verdict(3000 <= cell_mv <= 4400, f"{cell_mv} mV; a cell has 3000 to 4400.")


def _flash(receiver: "Receiver", parts: "Parts") -> "_Result":
    if "tables" in receiver.faults:
        return "fail", receiver.faults["tables"]
    data = bytes(range(256))
    receiver.slots.save("selftest", data)
    is_same = receiver.slots.load("selftest") == data
    receiver.slots.remove("selftest")
    free_kb = files.free_bytes(parts[0].ROOT) // 1024
    return _verdict(is_same, f"{free_kb} KB free." if is_same else "It reads back wrongly.")


def _heap(receiver: "Receiver", parts: "Parts") -> "_Result":
    gc.collect()
    free_kb = gc.mem_free() // 1024
    bytearray(4096)  # a flash block must fit in one piece
    return _verdict(free_kb >= 20 and "memory" not in receiver.faults, f"{free_kb} KB free.")


def _filter(receiver: "Receiver", parts: "Parts") -> "_Result":
    if not receiver.engine:
        return "skipped", "It is not running."
    is_right = filter_checksum() == KNOWN_ANSWER
    return _verdict(is_right, f"It gives {'the known' if is_right else 'a WRONG'} answer.")


def _radio(receiver: "Receiver", parts: "Parts") -> "_Result":
    """Start a scan first."""
    link = receiver.link
    if link.problem in ("no_radio", "radio"):
        return "fail" if link.problem == "radio" else "skipped", link.problem_text()
    if link.found or link.state in ("connected", "warming_up"):
        return "pass", "It hears a sensor."
    return "wait" if link.is_scanning else "unconfirmed", "No sensor heard."


def _clock(receiver: "Receiver", parts: "Parts") -> "_Result":
    rtc = getattr(parts[0], "rtc", None)
    return ("pass", rtc().describe()) if rtc else ("skipped", "It has no clock chip.")
