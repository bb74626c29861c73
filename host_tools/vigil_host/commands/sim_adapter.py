"""`vigil sim --adapter`: the simulated receiver on a real Bluetooth controller."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from vigil.sensor.pairing import Choice
from vigil.store.slots import Slots
from vigil_host.commands import radio_options
from vigil_host.errors import VigilError
from vigil_host.sim.live.simulator import LiveSimulator, Outside
from vigil_host.sim.radio import dongle
from vigil_host.sim.radio.adapter import Adapter

OPTION = "adapter"
_LISTEN_S = 5  # after the first sensor is heard, for another
_GIVE_UP_S = 30


def add_options(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add("--adapter", metavar="TRANSPORT", help=radio_options.ADAPTER_HELP)
    add("--pin", type=radio_options.pin, metavar="N", help="pair with the only sensor in range")
    add("--pair-with", metavar="NAME", help="with --pin, when there are several")


def outside(args: argparse.Namespace) -> Outside | None:
    if args.pair_with and args.pin is None:
        raise VigilError("--pair-with needs --pin N")
    if args.adapter is None:
        if args.pin is not None:
            raise VigilError("--pin goes with --adapter TRANSPORT")
        return None
    if args.radio != "nimble":
        raise VigilError("--radio is for a simulated sensor: --adapter behaves as NimBLE does")
    return _OnAir(args.adapter, args.pin, args.pair_with, args.headless)


def _stored_choice(sim: LiveSimulator) -> Choice:
    choice = Choice()
    with sim._data_folder() as folder:
        choice.load(Slots(str(folder)))
    return choice


class _OnAir(Outside):
    radio = "nimble"

    def __init__(self, transport: str, pin: int | None, sensor_name: str | None, is_headless: bool) -> None:
        self.name = f"the sensor on {transport}"
        self.key = transport
        self._pin = pin
        self._is_headless = is_headless
        self._sensor_name = sensor_name

    @contextmanager
    def joined(self, sim: LiveSimulator) -> Iterator[None]:
        device = sim.device
        with dongle.claimed(self.key), Adapter(self.key, partial(device.emit, "ble"), sim.capture) as adapter:
            device.services["ble"] = adapter.call
            device.on_power_loss.append(adapter.power_off)
            device.exposed.append("vigil.receiver.Receiver")
            if self._pin is not None and (choice := _stored_choice(sim)).name and not choice.has_connected:
                sim.flash.write({"state/sensor.v1": None})  # or a PIN that was refused would be tried first
            yield

    def begin(self, sim: LiveSimulator) -> None:
        if self._pin is not None and not self._is_paired(sim):
            sim.console(f"pair {self._pin} {self._find(sim)}")
            self._await_pairing(sim)
        elif self._is_headless and not sim.status()["sensor"]:
            raise VigilError(f"--adapter {self.key}: no sensor is paired yet: give --pin N")

    def _await_pairing(self, sim: LiveSimulator) -> None:
        end_s = sim.now_s + _GIVE_UP_S
        while sim.now_s < end_s and sim.status()["link"] in ("scanning", "connecting", "pairing"):
            sim.run(0.25)
        name, state, why = sim.evaluate(
            "receiver.link.name, receiver.link.state, receiver.link.problem_text()"
        )
        if state == "failed":
            raise VigilError(f"--pin: pairing with {name} failed. {why}")

    def _is_paired(self, sim: LiveSimulator) -> bool:
        """The same command again must not swap the wearer's sensor for whichever is in range."""
        choice = _stored_choice(sim)
        return choice.has_connected and choice.pin == self._pin and self._sensor_name in (None, choice.name)

    def _find(self, sim: LiveSimulator) -> str:
        names: set[str] = set()
        end_s = sim.now_s + _GIVE_UP_S
        while sim.now_s < end_s and self._sensor_name not in names:
            sim.evaluate("receiver.link.scan()")
            sim.run(0.5)
            names |= {name for name, _ in sim.evaluate("receiver.link.found")}
            chosen, state = sim.evaluate("receiver.link.name, receiver.link.state")
            if state in ("connected", "warming_up"):  # and so it does not advertise
                names.add(chosen)
            if names and not self._sensor_name:
                end_s = min(end_s, sim.now_s + _LISTEN_S)
        if self._sensor_name in names or (len(names) == 1 and not self._sensor_name):
            return self._sensor_name or names.pop()
        heard = ", ".join(sorted(names))
        if self._sensor_name:
            raise VigilError(f"--pair-with {self._sensor_name}: not heard; in range: {heard or 'none'}")
        if names:
            raise VigilError(f"--pin: several sensors are in range ({heard}); name one with --pair-with")
        raise VigilError(
            f"--pin: no sensor was heard on {self.key} in {_GIVE_UP_S} s; is it near, and free of any phone?"
        )
