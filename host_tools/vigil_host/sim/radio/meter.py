"""The virtual fingerstick meter: the Glucose Service, on a clock of its own."""

import asyncio
import struct
from datetime import datetime, timedelta

from bumble import gatt

from vigil_host.sim import packets
from vigil_host.sim.radio.peripheral import ACCESS, Medium, Peripheral

_SERVICE, _MEASUREMENT, _CONTEXT, _FEATURE = 0x1808, 0x2A18, 0x2A34, 0x2A51
_TIME_SERVICE, _CURRENT_TIME, _DATE_TIME = 0x1805, 0x2A2B, 0x2A08
_FINGER_PLASMA, _CONTROL_SOLUTION = 0x12, 0x4A
_MG_DL_PER_MMOL_L = 18.016
_CALLS_FOR_S = 30
_MEMORY = 720
_PER_RECORD_S = 0.015


class VirtualMeter(Peripheral):
    """It can be heard only for a while after `test` or `switch_on`. `lose` is the chance that a result is.

    `clock` is its time at the start. `tells_time` is "service" (Current Time), "inline" (a Date Time in the
    Glucose Service) or "no".
    """

    def __init__(
        self,
        air: Medium,
        name: str,
        pin: int | None,
        seed: str,
        clock: datetime,
        tells_time: str = "service",
        mmol: bool = False,
    ) -> None:
        super().__init__(air, name, pin, seed, _SERVICE, -55)
        self.results: dict[int, bytes] = {}
        self.sequence = 0
        self.lose = 0.0
        self.base_time = clock - timedelta(seconds=self._loop.time())  # when the loop's clock read zero
        self.user_offset_min = 0  # setting the time changes this, and leaves the base time alone
        self._mmol = mmol
        self._timer: asyncio.TimerHandle | None = None
        can = gatt.Characteristic.Properties
        self._serve(
            _SERVICE,
            {
                _MEASUREMENT: (can.NOTIFY, bytes, None),
                _CONTEXT: (can.NOTIFY, bytes, None),
                _FEATURE: (can.READ, lambda: bytes(2), None),
                ACCESS: (can.WRITE | can.INDICATE, bytes, self._on_access),
                **({_DATE_TIME: (can.READ, self._shown_time, None)} if tells_time == "inline" else {}),
            },
        )
        if tells_time == "service":
            self._serve(
                _TIME_SERVICE, {_CURRENT_TIME: (can.READ, lambda: self._shown_time() + bytes(3), None)}
            )

    def test(self, mg_dl: float, control: bool = False, status: int = 0) -> None:
        """Under 20 and over 600 are LO and HI."""
        raw = packets.sfloat(round(mg_dl), -5)
        if self._mmol:
            raw = packets.sfloat(round(10 * mg_dl / _MG_DL_PER_MMOL_L), -4)
        if not 20 <= mg_dl <= 600:
            raw = packets.MINUS_INFINITY if mg_dl < 20 else packets.PLUS_INFINITY
            status |= 0x40 if mg_dl < 20 else 0x20
        self.sequence += 1
        sample = _CONTROL_SOLUTION if control else _FINGER_PLASMA
        head = struct.pack("<BH", 0x1B | 4 * self._mmol, self.sequence) + self._time(0)
        self.results[self.sequence] = head + struct.pack("<hHBH", self.user_offset_min, raw, sample, status)
        self.results.pop(self.sequence - _MEMORY, None)
        self.switch_on()

    def switch_on(self, seconds: float = _CALLS_FOR_S) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = self._loop.call_later(seconds, self._switch_off)
        if not self.connected:
            self._advertise()

    def _switch_off(self) -> None:
        self._timer = None
        self.node.fall_silent()

    def _advertise(self) -> None:
        if self._timer:
            super()._advertise()

    def _time(self, offset_min: int) -> bytes:
        now = self.base_time + timedelta(seconds=self._loop.time(), minutes=offset_min)
        return struct.pack("<H5B", *now.timetuple()[:6])

    def _shown_time(self) -> bytes:
        return self._time(self.user_offset_min)

    def _on_access(self, value: bytes) -> None:
        opcode = value[0]
        if opcode not in (1, 4) or not (
            value[1:] == b"\x01" or (value[1:3] == b"\x03\x01" and len(value) == 5)
        ):
            self._spawn(self._indicate(ACCESS, bytes([6, 0, opcode, 4 if opcode in (1, 4) else 2])))
            return
        chosen = [number for number in self.results if number >= int.from_bytes(value[3:], "little")]
        if opcode == 4:
            self._spawn(self._indicate(ACCESS, struct.pack("<BBH", 5, 0, len(chosen))))
        else:
            self._spawn(self._report(chosen))

    async def _report(self, chosen: list[int]) -> None:
        for number in chosen:
            await asyncio.sleep(_PER_RECORD_S)
            if self._dice.random() >= self.lose:
                self._notify(_MEASUREMENT, self.results[number])
            self._notify(_CONTEXT, struct.pack("<BH", 0, number))
        await self._indicate(ACCESS, bytes([6, 0, 1, 1 if chosen else 6]))
