"""Where the sensor's reading is heading: the filter's model, rolled forward."""

from array import array

from vigil.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from vigil.glucose.estimator import Estimator
    from vigil.records import Event


class Forecaster:
    def __init__(self, learn: bool = True) -> None:
        self.learn = learn
        self.ready = self.low_soon = False
        self.low_probability_q16 = 0
        self._path = array("i", bytearray(96))

    def update(
        self,
        estimator: "Estimator",
        time_s: int,
        minute_of_day: int,
        mg_dl_x10: int,
        flags: int,
        low_mg_dl: int,
    ) -> None:
        estimator.forecast(self._path)
        self.ready = True
        self.low_soon = self.mg_dl_x10(30) < low_mg_dl * 10
        self.low_probability_q16 = self.low_soon << 16

    def add_event(self, event: "Event") -> None:
        pass

    def mg_dl_x10(self, minutes: int) -> int:
        return self._path[max(minutes // 5 - 1, 0)] * 10 >> 8

    def band_x10(self, minutes: int) -> tuple[int, int]:
        middle = self.mg_dl_x10(minutes)
        return middle - 6 * minutes, middle + 6 * minutes

    def night_low_probability_q16(self) -> int:
        return self.low_probability_q16

    def snapshot(self) -> bytes:
        return bytes((0, self.ready, self.low_soon)) + bytes(self._path)

    def restore(self, data: bytes) -> None:
        self.ready, self.low_soon = bool(data[1]), bool(data[2])
        self._path = array("i", bytearray(data[3:]))
