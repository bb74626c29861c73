"""A sensor's session, memory and control points, with no Bluetooth in it."""

import struct
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

from vigil import records
from vigil_host.sim import packets

_FEATURES = 0x010140  # malfunction detection, range detection, quality
_FEATURE_CALIBRATION = 0x0001
_FEATURE_CRC = 0x1000
_INTERSTITIAL_SUBCUTANEOUS = 0x59
_NONE_DUE = 0xFFFF
_SECOND_CALIBRATION_MIN = 180
_LAST_OFFSET_MIN = 0xFFFF

_SUCCESS, _UNSUPPORTED, _BAD_OPERAND, _NOT_COMPLETED, _OUT_OF_RANGE = 1, 2, 3, 4, 5
BAD_OPERATOR, UNSUPPORTED_OPERATOR, BAD_SELECTION = 3, 4, 5


@dataclass(frozen=True)
class Model:
    """What kind of sensor it is, and where in its life the simulation finds it."""

    interval_min: int = 5
    run_time_h: int = 336
    warm_up_min: int = 60
    age_min: float = 0
    history_h: float = 336
    crc: bool = True
    drift_ppm: float = 0  # positive runs fast
    calibration: str = "optional"  # or "none", or "required": two fingersticks from `calibrate_from_min`
    calibrate_from_min: int = 720
    basic_access: bool = False  # only the mandatory operators of the record access point
    records_per_s: float = 130  # in a report
    just_works: bool = False  # it pairs without asking for the PIN
    rssi: int = -60
    shows_pin: bool = False  # a random one, during each pairing
    asks_security: bool = False  # it sends a Security Request as soon as it is connected
    private: str = "never"  # when its address changes with each link: or "bonded", or "always"
    nameless: str = "never"  # when it advertises no name, likewise
    access: str = (
        "full"  # or "no_ranges", which cannot abort either; or "report_only", which ignores the rest
    )
    time: str = "asks"  # or "ignores"; or "insists": no values until it is given one with zone 0
    says_required: bool = True  # its records say so while it requires a calibration
    wide_interval: bool = False  # it tells its interval in two bytes
    measures_each_min: bool = False  # and notifies only at its interval
    starts_stopped: bool = False
    single_session: bool = False


class Calibration(NamedTuple):
    glucose: int  # SFLOAT
    offset_min: int
    sample: int
    due_min: int
    number: int
    status: int


class Transmitter:
    """`records` maps each offset that is still held to its packet."""

    def __init__(self, model: Model, now_s: Callable[[], float]) -> None:
        self.model = model
        self.bias_x10 = 0  # added to every value, until a calibration corrects it
        self.accepts_calibration = True
        self.calibration_takes_s = 0.0
        self._now_s = now_s
        self.start_session(model.age_min)
        if model.starts_stopped:
            self.start_session()
            self.stop()

    def start_session(self, age_min: float = 0) -> None:
        self.records: dict[int, bytes] = {}
        self.calibrations: list[Calibration] = []
        self._began_s = self._now_s() - 60 * age_min / self._rate()
        self._end_min = min(60 * self.model.run_time_h, _LAST_OFFSET_MIN)
        self._newest_min = -1
        self._last_x10 = 0
        self._start_time: tuple[datetime, bytes] | None = None
        self._pending: tuple[float, Calibration] | None = None

    def _rate(self) -> float:
        return 1 + self.model.drift_ppm / 1e6

    def _elapsed_min(self) -> int:
        return int((self._now_s() - self._began_s) * self._rate() / 60 + 1e-6)

    @property
    def offset_min(self) -> int:
        """Its clock stops with the session."""
        return min(self._elapsed_min(), self._end_min)

    @property
    def is_stopped(self) -> bool:
        return self._elapsed_min() > self._end_min

    def stop(self) -> None:
        self._end_min = max(self.offset_min, self._newest_min)
        self._began_s -= 120

    def record(self, mg_dl_x10: int, flags: int, quality_pct: int, offset_min: int | None) -> int | None:
        """The new record's offset; None in warm-up, after the end, or if there are too many a minute."""
        if offset_min is None:
            offset_min = max(self.offset_min, self._newest_min + 1)
            if self.is_stopped or not self.model.warm_up_min <= offset_min <= self.offset_min + 1:
                return None
            if self.model.time == "insists" and not self._start_time:
                return None
        cal_temp = self._cal_temp()
        if not flags & (records.BELOW_RANGE | records.ABOVE_RANGE | records.NO_VALUE):
            mg_dl_x10 = self._last_x10 = mg_dl_x10 + self.bias_x10
        packet = packets.measurement(
            mg_dl_x10, offset_min, flags, quality_pct, self.model.crc, cal_temp=cal_temp
        )
        self.records[offset_min] = packet
        if offset_min < self._newest_min:
            self.records = dict(sorted(self.records.items()))
        self._newest_min = max(self._newest_min, offset_min)
        while (oldest_min := next(iter(self.records))) < self._newest_min - 60 * self.model.history_h:
            del self.records[oldest_min]
        return offset_min

    def _sealed(self, data: bytes) -> bytes:
        return packets.with_crc(data, self.model.crc)

    def feature(self) -> bytes:
        bits = (
            _FEATURES
            | _FEATURE_CRC * self.model.crc
            | _FEATURE_CALIBRATION * (self.model.calibration != "none")
        )
        return self._sealed(bits.to_bytes(3, "little") + bytes([_INTERSTITIAL_SUBCUTANEOUS])).ljust(
            6, b"\xff"
        )

    def status(self) -> bytes:
        return self._sealed(struct.pack("<HBBB", self.offset_min, self.is_stopped, self._cal_temp(), 0))

    def run_time(self) -> bytes:
        return self._sealed(struct.pack("<H", self.model.run_time_h))

    def start_time(self) -> bytes:
        if not self._start_time:
            return self._sealed(bytes(7) + b"\x80\xff")
        moment, zone = self._start_time
        return self._sealed(struct.pack("<H5B", *moment.timetuple()[:6]) + zone)

    def set_time(self, value: bytes) -> None:
        now = datetime(*struct.unpack_from("<H5B", value))
        self._start_time = (now - timedelta(minutes=self.offset_min), value[7:9])

    def select(self, operator: int, operand: bytes) -> list[int] | int:
        """The offsets that a record access request means, or the response code that refuses it."""
        if not 1 <= operator <= 6:
            return BAD_OPERATOR
        if self.model.basic_access and operator not in (1, 3):
            return UNSUPPORTED_OPERATOR
        if self.model.access == "no_ranges" and operator in (2, 4):
            return UNSUPPORTED_OPERATOR
        if len(operand) != {2: 3, 3: 3, 4: 5}.get(operator, 0) or operand[:1] not in (b"", b"\x01"):
            return BAD_SELECTION
        if operator in (5, 6):
            return [next(iter(self.records)) if operator == 5 else self._newest_min] if self.records else []
        limits = struct.unpack(f"<{len(operand) // 2}H", operand[1:])
        low = limits[0] if operator in (3, 4) else 0
        high = limits[-1] if operator in (2, 4) else _LAST_OFFSET_MIN
        if low > high:
            return BAD_SELECTION
        return [offset for offset in range(low, min(high, self._newest_min) + 1) if offset in self.records]

    def control(self, request: bytes) -> bytes:
        """Answer the Specific Ops Control Point. `request` is without its CRC."""
        opcode, code = request[0], _SUCCESS
        can_calibrate = self.model.calibration != "none"
        if opcode == 0x02:
            return self._sealed(bytes([0x03, self.model.interval_min]) + bytes(self.model.wide_interval))
        if opcode == 0x05 and can_calibrate:
            record, number = self._latest_calibration(), int.from_bytes(request[1:], "little")
            if 0 < number <= len(self.calibrations):
                record = self.calibrations[number - 1]._replace(due_min=record.due_min)
            return self._sealed(struct.pack("<BHHBHHB", 0x06, *record))
        if opcode == 0x04 and can_calibrate:
            code = self._calibrate(request[1:])
        elif opcode == 0x1A and (self.model.single_session or not self.is_stopped):
            code = _NOT_COMPLETED
        elif opcode == 0x1A:
            self.start_session()
        elif opcode == 0x1B:
            self.stop()
        else:
            code = _UNSUPPORTED
        return self._sealed(bytes([0x1C, opcode, code]))

    def _accepted(self) -> list[Calibration]:
        """Also where a pending calibration falls due: the sensor has no timers of its own."""
        if self._pending and self._pending[0] <= self._now_s():
            calibration = self._pending[1]
            self._pending = None
            self.calibrations.append(calibration)
            if not calibration.status and self._last_x10:
                self.bias_x10 += round(10 * packets.sfloat_value(calibration.glucose)) - self._last_x10
        return [calibration for calibration in self.calibrations if not calibration.status]

    def _due_min(self) -> int:
        accepted = self._accepted()
        if self.model.calibration != "required" or len(accepted) > 1:
            return _NONE_DUE
        return accepted[0].offset_min + _SECOND_CALIBRATION_MIN if accepted else self.model.calibrate_from_min

    def _latest_calibration(self) -> Calibration:
        due_min = self._due_min()
        if self._pending:
            return self._pending[1]._replace(due_min=due_min, status=4)
        latest = self.calibrations[-1] if self.calibrations else Calibration(packets.NAN, 0, 0, 0, 0, 0)
        return latest._replace(due_min=due_min)

    def _cal_temp(self) -> int:
        model, accepted = self.model, len(self._accepted())
        needs_time = not self._start_time and model.time != "ignores"
        bits = packets.NEEDS_TIME * needs_time | packets.CALIBRATION_PENDING * bool(self._pending)
        opens_min = model.warm_up_min
        if model.calibration == "required":
            opens_min = model.calibrate_from_min
            first = packets.CALIBRATION_REQUIRED if model.says_required else packets.CALIBRATION_RECOMMENDED
            bits |= (first, packets.CALIBRATION_RECOMMENDED, 0)[min(accepted, 2)]
        is_barred = model.calibration == "none" or self.offset_min < opens_min or self.is_stopped
        return bits | packets.CALIBRATION_BARRED * is_barred

    def _calibrate(self, operand: bytes) -> int:
        if len(operand) != 10:
            return _BAD_OPERAND
        if self._cal_temp() & (packets.CALIBRATION_BARRED | packets.CALIBRATION_PENDING):
            return _NOT_COMPLETED
        asked = Calibration(*struct.unpack("<HHBHHB", operand))
        if not 40 <= packets.sfloat_value(asked.glucose) <= 400:
            return _OUT_OF_RANGE
        judged = asked._replace(number=len(self.calibrations) + 1, status=int(not self.accepts_calibration))
        self._pending = (self._now_s() + self.calibration_takes_s, judged)
        return _SUCCESS
