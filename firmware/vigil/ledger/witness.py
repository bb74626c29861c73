"""Whether the sensor can be believed: what fingersticks say of it, and whether it still moves."""

from vigil import records
from vigil.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from vigil.records import Reading

NEAR_S = const(15 * 60)  # a fingerstick speaks of the readings this close to it
LONGEST_WEAR_S = const(15 * 86400)  # a file may not say when its sensor was changed
_APART_X10 = const(300)
_APART_PCT = const(30)
_STUCK_S = const(2 * 3600)
_LONGEST_STEP_S = const(20 * 60)  # a gap is no evidence of being stuck,
_LONGEST_GAP_S = const(6 * 3600)  # and hardly any of having moved
_VOUCHED_S = const(3600)


class Witness:
    """Takes readings that have a value, and fingersticks, in time order."""

    def __init__(self) -> None:
        self.reading: Reading | None = None
        self.stick_s = self.stick_x10 = 0  # the newest fingerstick
        self.judged_s = 0  # the time of the newest one that had a reading near it
        self.is_contradicted = False
        self._agreed_s = 0
        self._same_s = 0

    def take_reading(self, reading: "Reading") -> None:
        before, self.reading = self.reading, reading
        same_s, self._same_s = self._same_s, 0
        if reading.flags & records.STEP or (before and before.session != reading.session):
            self.is_contradicted = False
        elif before and before.mg_dl_x10 == reading.mg_dl_x10 and 400 < reading.mg_dl_x10 < 4000:
            step_s = reading.time_s - before.time_s
            if step_s <= _LONGEST_GAP_S:
                self._same_s = same_s + min(step_s, _LONGEST_STEP_S)
        # The sensor lags the blood, so it has a quarter of an hour to come round.
        if self._agreed_s < self.stick_s >= reading.time_s - NEAR_S:
            self._compare(reading)

    def take_fingerstick(self, time_s: int, mg_dl_x10: int) -> None:
        self.stick_s, self.stick_x10, self._agreed_s = time_s, mg_dl_x10, 0
        if self.reading and time_s - self.reading.time_s <= NEAR_S:
            self._compare(self.reading)

    def doubt(self, now_s: int) -> str:
        if self.is_contradicted and now_s - self.judged_s < LONGEST_WEAR_S:
            return "contradicted"
        if not self.reading or now_s - self.reading.time_s > _LONGEST_GAP_S:
            return ""
        is_vouched = self._agreed_s and now_s - self._agreed_s <= _VOUCHED_S
        return "stuck" if self._same_s > _STUCK_S and not is_vouched else ""

    def _compare(self, reading: "Reading") -> None:
        stick_x10, apart_x10 = self.stick_x10, abs(reading.mg_dl_x10 - self.stick_x10)
        if min(reading.mg_dl_x10, stick_x10) >= 4000:  # HIGH is only a bound
            apart_x10 = 0
        self.judged_s = self.stick_s
        self.is_contradicted = apart_x10 > max(_APART_X10, stick_x10 * _APART_PCT // 100)
        if not self.is_contradicted:
            self._agreed_s = self.stick_s
