"""Sends a fingerstick to the sensor, and reads back what the sensor made of it."""

from vigil.compat import TYPE_CHECKING, const
from vigil.sensor import codec
from vigil.sensor.session import NEVER

if TYPE_CHECKING:
    from vigil.sensor.history import History
    from vigil.sensor.service import Service
    from vigil.sensor.session import Session

_GET_LATEST = b"\x05\xff\xff"
_RECORD = const(6)
_NONE_DUE = const(0xFFFF)
_REFUSED = const(3)  # rejected, or out of range
_PENDING = const(4)
_BAD_VALUE_REPLIES = ((0x1C, 4, 3), (0x1C, 4, 5))
_STALE_S = const(120)  # an older fingerstick would calibrate the wrong moment
_PATIENCE_S = const(30 * 60)
_MISSES = const(3)
_LOOK_BACK = const(3)  # records


class Calibration:
    """`outcome` is "", "pending", "accepted", "rejected" or "failed"."""

    def __init__(self) -> None:
        self.outcome = ""
        self.unsent_x10 = 0
        self.is_awaited = False  # the sensor is, or may be, working on one
        self._asked_s = 0
        self._misses = 0
        self._has_stepped = False

    def request(self, mg_dl_x10: int, now_s: int) -> None:
        self.outcome = "pending"
        self.unsent_x10 = mg_dl_x10
        self._asked_s = now_s

    def expire(self, now_s: int) -> None:
        if self.outcome == "pending" and now_s - self._asked_s > (
            _STALE_S if self.unsent_x10 else _PATIENCE_S
        ):
            self._finish("failed")

    def on_record(self, session: "Session", record: "codec.Record") -> None:
        """A reading must not wait for the read-back, so one that may be the first to jump is marked."""
        if self.is_awaited and not record[2] & codec.CALIBRATION_PENDING:
            session.expect_step(record[0])
            self._has_stepped = True

    async def send(self, service: "Service", offset_min: int) -> None:
        request = codec.calibration_request(self.unsent_x10, offset_min)
        self.unsent_x10 = self._misses = 0
        self.is_awaited = True
        self._has_stepped = False
        if await service.control(request) in _BAD_VALUE_REPLIES:
            self._finish("rejected")

    async def read_back(self, service: "Service", history: "History", session: "Session") -> None:
        reply = await service.control(_GET_LATEST)
        if reply[0] == _RECORD:
            offset_min, _, _, number, status = reply[2:]
            await self._judge_fitness(service, history, reply)
            if status & _PENDING:
                self.is_awaited = True
                return
            is_good = number > 0 and not status & _REFUSED
            if number != session.calibration_number:
                session.calibration_number = number
                session.changed = True
                if is_good and not self._has_stepped:
                    session.expect_step(max(offset_min, session.newest_min + 1))
                if not self.unsent_x10:
                    self._finish("accepted" if is_good else "rejected")
        self._misses += 1
        if self.is_awaited and self._misses >= _MISSES:
            self._finish("failed")

    async def _judge_fitness(self, service: "Service", history: "History", record: "tuple[int, ...]") -> None:
        """Once a sensor has wanted or refused calibrations, only an accepted one makes it fit for dosing."""
        latest = record[5]
        is_wanted = latest > 1 or record[4] != _NONE_DUE
        for number in range(latest, max(latest - _LOOK_BACK - 1, 0), -1):
            if number < latest:
                record = await service.control(bytes((5, number & 0xFF, number >> 8)))
            if record[0] != _RECORD or record[5] != number:
                break
            if not record[6] & (_REFUSED | _PENDING):
                offset_min, due_min = record[2], record[4]
                first_min = offset_min if number == 1 else min(history.calibrated_min[0], offset_min)
                history.calibrated_min = (first_min, NEVER if due_min == _NONE_DUE else due_min or offset_min)
                history.was_calibrated = True
            if history.was_calibrated:
                return
        if is_wanted and not history.was_calibrated:
            history.calibrated_min = (NEVER, NEVER)

    def _finish(self, outcome: str) -> None:
        if self.outcome == "pending":
            self.outcome = outcome
        self.unsent_x10 = 0
        self.is_awaited = self._has_stepped = False
