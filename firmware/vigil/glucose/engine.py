"""What is computed from each sample: filter, forecast, risk and eA1c. One failing does not stop the rest."""

import struct

from vigil.compat import TYPE_CHECKING, const, micropython
from vigil.glucose.ea1c import Ea1c
from vigil.glucose.estimator import Estimator
from vigil.glucose.forecast import Forecaster

if TYPE_CHECKING:
    from vigil.glucose.risk import RiskTable
    from vigil.records import Event, Reading
    from vigil.store.settings import Settings

NO_RISK = const(-1)
_VERSION = const(1)
_HEADER = "<BBiiHHH"  # version, is_valid, time_s, first_s, and the sizes of the three parts
_HEADER_BYTES = const(16)
_PARTS = (("estimator", Estimator), ("forecaster", Forecaster), ("ea1c", Ea1c))
_MOST_HELD = const(8)


class Engine:
    """Takes records in time order. `faults` collects (part, error); whoever reports them empties it."""

    def __init__(self, settings: "Settings", table: "RiskTable | None" = None) -> None:
        self._settings = settings
        self.table = table
        self.faults: list[tuple[str, Exception]] = []
        # The state at the last reading: () while nothing has followed it, None once there is no way back.
        self._mark: tuple[bytes, ...] | None = ()
        self._held: list[Event] = []
        self.reset()

    def reset(self) -> None:
        self.time_s = 0  # of the last reading
        self.first_s = 0
        self.failed_s = 0  # when a part last lost its state through a fault
        self.is_valid = False  # the filter took that reading
        self.risk_q8 = NO_RISK
        self.risk_sign = 0
        self.estimator = Estimator()
        self.forecaster = Forecaster()
        self.ea1c = Ea1c()
        self._forget_mark()
        self.configure()

    def configure(self) -> None:
        """Take up a change of settings."""
        settings = self._settings
        self.estimator.configure(settings.weight_kg, settings.basal_mu_h)
        self.forecaster.learn = settings.personal_learning
        self.ea1c.drive = settings.a1c_drive

    def estimate_x10(self) -> int:
        return (self.estimator.glucose_q8 * 10 + 128) >> 8

    def low_soon(self) -> bool:
        return self.is_valid and bool(self.forecaster.low_soon)

    def warns(self) -> bool:
        """`low_soon`, as early or as seldom as the wearer has chosen to be alarmed."""
        return self.is_valid and self.forecaster.warns

    @micropython.native
    def add_reading(
        self, reading: "Reading", local_s: int = -1, low_mg_dl: int = 70, warnings: str = "balanced"
    ) -> None:
        """`local_s` is -1 while the wall clock is not set."""
        if not reading.has_value():
            return
        time_s, value, flags = reading.time_s, reading.mg_dl_x10, reading.flags
        self.time_s = time_s
        self.first_s = self.first_s or time_s
        self.is_valid = False
        try:
            self.estimator.add_reading(time_s, value, reading.quality_pct, flags)
            self.is_valid = True
        except Exception as error:
            self._restart("filter", error)
        if self.is_valid:
            try:
                minute_of_day = local_s // 60 % 1440 if local_s >= 0 else -1
                self._release_events()
                self.forecaster.warnings = warnings
                self.forecaster.update(self.estimator, time_s, minute_of_day, value, flags, low_mg_dl)
            except Exception as error:
                self._restart("forecast", error)
        self._forget_mark()
        self.assess_risk()
        try:
            self.ea1c.add_reading(time_s, local_s, value)
        except Exception as error:
            self.faults.append(("ea1c", error))

    def add_event(self, event: "Event", local_s: int = -1) -> None:
        try:
            self._set_mark()
            self.estimator.add_event(event)
            self.ea1c.add_event(event, local_s)
            # The forecaster's state is too large to mark, and it needs no event before the next reading.
            self._held.append(event)
            if len(self._held) > _MOST_HELD:
                self._mark = None
                self._release_events()
        except Exception as error:
            self.failed_s = event.time_s
            self.faults.append(("filter", error))

    def let_time_pass(self, time_s: int) -> None:
        """Without readings, eA1c must still age."""
        self._set_mark()
        self.ea1c.advance(time_s)

    def back_to_last_reading(self) -> bool:
        """Undo all that followed it, if that can still be done."""
        if self._mark is None or not self.time_s:
            return False
        if self._mark:
            self.estimator.restore(self._mark[0])
            self.ea1c.restore(self._mark[1])
            self.configure()
        self._forget_mark()
        return True

    @micropython.native
    def assess_risk(self) -> None:
        self.risk_q8, self.risk_sign = NO_RISK, 0
        if not (self.table and self.is_valid):
            return
        now = self.estimator
        try:
            self.risk_q8 = self.table.expected_q8(
                now.glucose_q8, now.rate_q16, now.glucose_var_q8, now.covariance_q12, now.rate_var_q16
            )
            self.risk_sign = self.table.sign
        except Exception as error:
            self.table = None
            self.faults.append(("tables", error))

    def snapshot(self) -> bytes:
        """Take it just after a reading."""
        return b"".join(self.snapshot_pieces())

    def snapshot_pieces(self) -> list[bytes]:
        """`snapshot`, for a heap that has no gap long enough."""
        estimator, forecaster, ea1c = (
            self.estimator.snapshot(),
            list(self.forecaster.snapshot_pieces()),
            self.ea1c.snapshot(),
        )
        sizes = len(estimator), sum(map(len, forecaster)), len(ea1c)
        header = struct.pack(_HEADER, _VERSION, self.is_valid, self.time_s, self.first_s, *sizes)
        return [header, estimator] + forecaster + [ea1c]

    def restore(self, data: bytes) -> None:
        """A part that cannot be read starts afresh, and the others are kept."""
        self.time_s, self.first_s = span_of(data)
        self.failed_s = 0
        self._forget_mark()
        header = struct.unpack_from(_HEADER, data)
        at = _HEADER_BYTES
        for (name, make), size in zip(_PARTS, header[4:]):
            piece = memoryview(data)[at : at + size]
            try:
                getattr(self, name).restore(piece if make is Forecaster else bytes(piece))
            except ValueError as error:
                setattr(self, name, make())
                self.failed_s = self.time_s
                self.faults.append(("damage", error))
            at += size
        self.is_valid = bool(header[1]) and self.estimator.ready
        self.configure()
        self.assess_risk()

    def _set_mark(self) -> None:
        if self._mark == () and self.time_s:
            self._mark = self.estimator.snapshot(), self.ea1c.snapshot()

    def _forget_mark(self) -> None:
        self._mark = ()
        self._held.clear()

    def _release_events(self) -> None:
        while self._held:
            self.forecaster.add_event(self._held.pop(0))

    def _restart(self, part: str, error: Exception) -> None:
        """A part that raised may be left in any state, so it starts again."""
        self.failed_s = self.time_s or 1
        self.faults.append((part, error))
        if part == "filter":
            self.estimator = Estimator()
        self.forecaster = Forecaster()
        self.configure()


def span_of(snapshot: bytes) -> tuple[int, int]:
    """The times of the last and the first reading that a snapshot has seen."""
    if len(snapshot) < _HEADER_BYTES or snapshot[0] != _VERSION:
        raise ValueError("not a saved engine state")
    return struct.unpack_from("<ii", snapshot, 2)
