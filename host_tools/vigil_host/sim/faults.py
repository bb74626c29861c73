"""What can be made to go wrong, written `KIND[=VALUE]@WHEN[+FOR]`, as in `corrupt=0.2@1d6h+90m`."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from vigil_host.errors import VigilError
from vigil_host.sim.scene import Activity
from vigil_host.sim.wearer import Wearer

_UNIT_S = {"d": 86400, "h": 3600, "m": 60, "s": 1}
_LONGEST_S = 400 * 86400
_SPAN = r"(\d{1,8}(?:\.\d+)?)([dhms])"
_SPELLING = re.compile(r"(?P<kind>[^=@]*)(?:=(?P<value>[^@]*))?@(?P<when>[^+]*)(?:\+(?P<lasts>.*))?")
_PARTS = {
    "filter": "vigil.glucose.estimator.Estimator.add_reading",
    "tables": "vigil.glucose.risk.RiskTable.expected_q8",
    "display": "vigil.drivers.st7789.St7789.flush",
    "storage": "vigil.store.journal.Journal.add_many",
}
_ERRORS = {"display": "OSError", "storage": "OSError"}
_FILES = {"journal": "journal/", "settings": "state/settings", "bonds": "state/bonds", "tables": "tables/"}


class Kind(NamedTuple):
    summary: str
    act: Callable[[Wearer, Any, float], Activity | None]
    lasts: str = ""  # by default; "" for what is over in a moment
    value: str = ""  # by default; "" if it takes none
    parse: Callable[[str], Any] = str


class Fault(NamedTuple):
    kind: str
    value: Any
    after_s: float
    lasts_s: float

    def schedule(self, wearer: Wearer) -> None:
        wearer.scene.start(self._happen(wearer), self.after_s)

    def _happen(self, wearer: Wearer) -> Activity:
        value = (
            f"={self.value:g}" if isinstance(self.value, float) else f"={self.value}" if self.value else ""
        )
        lasts = f" for {self.lasts_s / 60:g} min" if self.lasts_s else ""
        wearer.scene.tell(self.kind + value + lasts)
        yield from EVERY_KIND[self.kind].act(wearer, self.value, self.lasts_s) or ()


def parse(text: str) -> Fault:
    try:
        if not (words := _SPELLING.fullmatch(text)):
            raise ValueError("write KIND[=VALUE]@WHEN[+FOR], such as out-of-range@1d2h+90m")
        if not (kind := EVERY_KIND.get(words["kind"])):
            raise ValueError(f"the kinds are {', '.join(EVERY_KIND)}")
        if words["value"] is not None and not kind.value:
            raise ValueError("it takes no value")
        if words["lasts"] is not None and not kind.lasts:
            raise ValueError("it is over in a moment: leave out the +")
        value = kind.parse(kind.value if words["value"] is None else words["value"])
        lasts = (kind.lasts or "0s") if words["lasts"] is None else words["lasts"]
        return Fault(words["kind"], value, seconds(words["when"]), seconds(lasts))
    except ValueError as error:
        raise VigilError(f"--fault {text}: {error}") from error


def seconds(text: str) -> float:
    if not re.fullmatch(f"(?:{_SPAN})+", text):
        raise ValueError(f"'{text}' is not a time such as 90s, 45m or 1d6h")
    total_s = sum(float(count) * _UNIT_S[unit] for count, unit in re.findall(_SPAN, text))
    if total_s > _LONGEST_S:
        raise ValueError(f"{text} is more than {_LONGEST_S // 86400} days")
    return total_s


def _number(least: float, most: float) -> Callable[[str], float]:
    def parse_number(text: str) -> float:
        if not (re.fullmatch(r"-?\d*\.?\d+", text) and least <= float(text) <= most):
            raise ValueError(f"its value is a number from {least:g} to {most:g}")
        return float(text)

    return parse_number


def _function(text: str) -> str:
    if text not in _PARTS and not re.fullmatch(r"vigil(\.[A-Za-z_]\w*){2,}", text):
        raise ValueError(f"its value is {', '.join(_PARTS)} or a name such as {_PARTS['filter']}")
    return text


def _file(text: str) -> str:
    if text not in _FILES:
        raise ValueError(f"its value is one of {', '.join(_FILES)}")
    return text


def _meanwhile(owner: object, name: str, value: object, lasts_s: float) -> Activity:
    setattr(owner, name, value)
    yield lasts_s
    setattr(owner, name, not value)


def _power_cut(wearer: Wearer, _: None, lasts_s: float) -> Activity:
    wearer.sim.power_off()
    wearer.scene.look()
    yield lasts_s
    wearer.sim.device.power_on()


def _torn_write(wearer: Wearer, writes: float, _: float) -> None:
    wearer.sim.device.set_flash_faults(writes_until_cut=int(writes))


def _flash_fails(wearer: Wearer, _: None, lasts_s: float) -> Activity:
    wearer.sim.device.set_flash_faults(fails=True)
    yield lasts_s
    wearer.sim.device.set_flash_faults()


def _damage(wearer: Wearer, which: str, _: float) -> None:
    sim = wearer.sim
    was_on = sim.device.is_on
    sim.power_off()
    files = {name: data for name, data in sim.flash.read().items() if name.startswith(_FILES[which])}
    if which == "journal":
        files = dict(sorted(files.items(), key=lambda file: len(file[1]))[-1:])
    for name, data in files.items():
        middle = len(data) // 2
        sim.flash.write({name: data[:middle] + bytes([data[middle] ^ 0xFF]) + data[middle + 1 :]})
    if was_on:
        sim.device.power_on()


def _packets(fate: str) -> Callable[[Wearer, float, float], Activity]:
    def act(wearer: Wearer, chance: float, lasts_s: float) -> Activity:
        wearer.set_packet_fault(fate, chance)
        yield lasts_s
        wearer.set_packet_fault(fate, 0)

    return act


def _habits(**habits: object) -> Callable[[Wearer, None, float], Activity]:
    """The link drops, and for a while the sensor is awkward about the next ones."""

    def act(wearer: Wearer, _: None, lasts_s: float) -> Activity:
        sensor = wearer.sim.sensor
        before = {name: getattr(sensor, name) for name in habits}
        vars(sensor).update(habits)
        wearer.sim.loop.call(sensor.drop_link)
        yield lasts_s
        vars(sensor).update(before)

    return act


def _expiry(wearer: Wearer, _: None, lasts_s: float) -> Activity:
    wearer.sim.loop.call(wearer.sim.sensor.stop)
    yield lasts_s
    wearer.change_sensor(age_min=0)


def _wrong_pin(wearer: Wearer, _: None, lasts_s: float) -> Activity:
    wearer.mistypes_pin = True
    wearer.change_sensor()
    yield lasts_s
    wearer.mistypes_pin = False
    wearer.pair_again()


def _neighbour(wearer: Wearer, _: None, lasts_s: float) -> Activity:
    """The nearer one, open to anyone, and dangerously low."""
    sim = wearer.sim
    other = sim.add_sensor(pin=None, rssi=-40)
    for _turn in range(int(lasts_s // 300) + 1):
        sim.loop.call(other.measure, 450)
        yield 300
    sim.radio.remove_sensor(other)


def _bias(wearer: Wearer, mg_dl: float, lasts_s: float) -> Activity:
    wearer.sim.sensor.bias_x10 = round(10 * mg_dl)
    yield lasts_s
    wearer.calibrate()


def _battery(wearer: Wearer, charge_pct: float, lasts_s: float) -> Activity:
    wearer.sim.device.battery_pct = charge_pct
    yield lasts_s
    wearer.sim.device.battery_pct = 100


def _clock(wearer: Wearer, hours: float, lasts_s: float) -> Activity:
    wearer.shift_clock(3600 * hours)
    yield lasts_s
    wearer.shift_clock(-3600 * hours)


def _breaks(error: str) -> Callable[[Wearer, str, float], Activity]:
    def act(wearer: Wearer, part: str, lasts_s: float) -> Activity:
        wearer.sim.break_function(_PARTS.get(part, part), error or _ERRORS.get(part, "RuntimeError"))
        yield lasts_s
        wearer.sim.mend_function(_PARTS.get(part, part))

    return act


_CHANCE = _number(0, 1)
KINDS = {
    "out-of-range": Kind(
        "the wearer leaves the receiver behind",
        lambda wearer, _, lasts_s: _meanwhile(wearer.sim.radio, "in_range", False, lasts_s),
        "1h",
    ),
    "drop-link": Kind(
        "the link drops once", lambda wearer, *_: wearer.sim.loop.call(wearer.sim.sensor.drop_link)
    ),
    "corrupt": Kind("the chance that a packet is damaged", _packets("corrupt"), "1h", "0.3", _CHANCE),
    "repeat": Kind("the chance that a packet comes twice", _packets("repeat"), "1h", "0.3", _CHANCE),
    "reorder": Kind("the chance that a packet is overtaken", _packets("reorder"), "1h", "0.3", _CHANCE),
    "lose": Kind("the chance that a packet vanishes", _packets("lose"), "1h", "0.3", _CHANCE),
    "lost-bond": Kind(
        "the sensor forgets the receiver",
        lambda wearer, *_: wearer.sim.loop.call(wearer.sim.sensor.forget_bond),
    ),
    "wrong-pin": Kind("a new sensor, with its PIN mistyped at first", _wrong_pin, "30m"),
    "neighbour": Kind("someone else's sensor, nearer and reading 45", _neighbour, "1h"),
    "sensor-fault": Kind(
        "the sensor sends no values",
        lambda wearer, _, lasts_s: _meanwhile(wearer, "sensor_is_faulty", True, lasts_s),
        "1h",
    ),
    "bias": Kind("mg/dL added by the sensor, until a calibration", _bias, "3h", "30", _number(-100, 100)),
    "new-sensor": Kind(
        "a new sensor, with its hour of warm-up", lambda wearer, *_: wearer.change_sensor(age_min=0)
    ),
    "expiry": Kind("the sensor ends early, and is replaced afterwards", _expiry, "1h"),
    "reboot": Kind("the power fails for a moment", _power_cut),
    "power-cut": Kind("the power fails", _power_cut, "30m"),
    "torn-write": Kind(
        "the power fails within the n-th flash write", _torn_write, "", "1", _number(1, 100_000)
    ),
    "flash-fails": Kind("every flash write fails", _flash_fails, "1h"),
    "damage": Kind(f"a byte changes in: {', '.join(_FILES)}", _damage, "", "journal", _file),
    "battery": Kind("the charge falls to this per cent", _battery, "2h", "4", _number(0, 100)),
    "clock": Kind("the clock is set ahead by hours, then back", _clock, "3h", "24", _number(-8784, 8784)),
    "break": Kind(f"a function raises: {', '.join(_PARTS)}, or any", _breaks(""), "1h", "filter", _function),
    "hang": Kind(
        "a function never returns: watchdog, then safe mode", _breaks("hang"), "30m", "filter", _function
    ),
}
# What real sensors do on reconnecting. These should not show at all.
HABITS = {
    "asks-security": Kind(
        "the sensor opens each link with a Security Request", _habits(asks_security=True), "1h"
    ),
    "pairing-drops": Kind("three links drop while they are secured", _habits(drops_pairings=3), "10m"),
    "private": Kind("a changing address, and no name", _habits(private="bonded", nameless="bonded"), "1h"),
    "no-count": Kind("two requests for a count go unanswered", _habits(ignores_counts=2), "10m"),
}
EVERY_KIND = KINDS | HABITS
