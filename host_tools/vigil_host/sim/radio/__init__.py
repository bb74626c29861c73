"""The simulator's radio: the receiver's Bluetooth stack and the sensors around it, all on Bumble."""

import logging
from collections.abc import Callable
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

from vigil_host.sim.loop import VirtualLoop
from vigil_host.sim.radio.air import Air
from vigil_host.sim.radio.capture import Capture
from vigil_host.sim.radio.meter import VirtualMeter
from vigil_host.sim.radio.models import MODELS
from vigil_host.sim.radio.sensor import VirtualSensor
from vigil_host.sim.radio.stack import Stack
from vigil_host.sim.radio.transmitter import Model

__all__ = ["MODELS", "Model", "Radio", "VirtualMeter", "VirtualSensor"]


class Radio:
    """`call` serves the device's `bluetooth` module, and `emit` carries events back to it.

    `start` is the wall time at which the loop's clock read zero, for the capture.
    """

    def __init__(
        self,
        loop: VirtualLoop,
        emit: Callable[..., None],
        flavour: str = "nimble",
        seed: int = 0,
        capture: Path | None = None,
        start: datetime = datetime(2025, 1, 1),
    ) -> None:
        logging.getLogger("bumble").setLevel(logging.ERROR)  # it warns of the faults that we inject
        self.sensors: list[VirtualSensor] = []
        self._loop = loop
        self._seed = seed
        self._capture = Capture(capture, start, loop.time) if capture else None
        self._air = loop.call(Air, loop, seed)
        self._air.central.device.host.snooper = self._capture
        self._stack = Stack(self._air, emit, flavour)

    @property
    def in_range(self) -> bool:
        return self._air.in_range

    @in_range.setter
    def in_range(self, in_range: bool) -> None:
        self._air.in_range = in_range

    def add_sensor(self, name: str, pin: int | None, **model: Any) -> VirtualSensor:
        """The keywords are the fields of `Model`. The address follows from the name and the seed."""
        namesakes = sum(sensor.name == name for sensor in self.sensors)
        seed = f"{name} {self._seed} {namesakes}"
        sensor = self._loop.call(VirtualSensor, self._air, name, pin, Model(**model), seed)
        self.sensors.append(sensor)
        self._air.peripherals.append(sensor.node)
        return sensor

    def add_meter(self, name: str, pin: int | None, clock: datetime, **options: Any) -> VirtualMeter:
        """The keywords are those of `VirtualMeter`."""
        make = partial(VirtualMeter, self._air, name, pin, f"{name} {self._seed}", clock, **options)
        meter = self._loop.call(make)
        self._air.peripherals.append(meter.node)
        return meter

    def remove_sensor(self, sensor: VirtualSensor) -> None:
        self.sensors.remove(sensor)
        self._loop.call(self._air.remove, sensor.node)

    def call(self, name: str, *args: Any) -> Any:
        return self._loop.call(getattr(self._stack, name), *args)

    def power_off(self) -> None:
        self._loop.call(self._stack.reset)

    def close(self) -> None:
        if self._capture:
            self._capture.close()
