"""Return-path risk, read from a packed table by seeking. See docs/methods/risk.md."""

import struct
from array import array
from binascii import crc32

from vigil.compat import TYPE_CHECKING, const, micropython, ptr8, ptr16, ptr32
from vigil.glucose.fixed import limited, sqrt

if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

_VERSION = const(1)
_HEADER_BYTES = const(16)
_ADULT_YEARS = const(18)

# The surface: a column every 5 mg/dL, a row every 1/16 mg/dL/min, and a border beyond the grid.
_COLUMNS = const(122)
_COLUMN_Q8 = const(1280)
_ROWS = const(163)
_STILL_Q12 = const(81 * 256)
_LAST_Q12 = const(162 * 256 - 1)
_MOVES_AT = const(_HEADER_BYTES + 2 * _COLUMNS * _ROWS)
_NO_DANGER_Q8 = const(128)

# The moves: glucose in half mg/dL, rate in steps of the acceleration limit.
_LOWEST_X2 = const(2)
_HIGHEST_X2 = const(1200)
_RATE_LIMIT_X1000 = const(5000)
_ARRIVED = const(3)
_WINDOW_ROWS = const(16)
_MOST_RUNS = const(64)
_LONGEST_MIN = const(2048)

# The normal density, in 2048ths, every 0.3 SD.
_BELL = b"\x01\x03\x06\x0e\x1b\x31\x50\x77\xa3\xcd\xea\xf6\xea\xcd\xa3\x77\x50\x31\x1b\x0e\x06\x03\x01"
_NODES = const(23)
_ROOT_3_Q8 = const(443)

_LOW = const(0)  # its place in the kernel's work array
_CUT_SHORT = "risk table was cut short while in use"


class TableError(ValueError):
    """The file is not a risk table that this firmware can trust."""


def profile_for(age_years: int) -> str:
    return "child" if age_years < _ADULT_YEARS else "adult"


@micropython.viper
def _sweep(cells: ptr16, row: int, sums: ptr32, rate_q12: int, step_q12: int) -> int:
    """The mean penalty over a bell of rates, `row` 256ths of the way between two columns.

    Leaves the lows' part in `sums`.
    """
    bell = ptr8(_BELL)
    across = row
    back = 256 - across
    nearest = (across >> 7) * _ROWS
    total = low = node = 0
    rate_q12 += _STILL_Q12 - _NODES // 2 * step_q12
    while node - _NODES:
        row = 0 if rate_q12 < 0 else _LAST_Q12 if rate_q12 > _LAST_Q12 else rate_q12
        up = row & 255
        down = 256 - up
        row >>= 8
        is_low = cells[(up >> 7) + nearest + row] & 1
        root = ((cells[row] >> 1) * down + (cells[row + 1] >> 1) * up >> 4) * back
        row += _ROWS
        root = ((cells[row] >> 1) * down + (cells[row + 1] >> 1) * up >> 4) * across + root + 2048 >> 12
        root = root * root + 16384 >> 15
        root = (root * root + 128 >> 8) * bell[node] >> 4
        total += root
        low = root * is_low + low
        rate_q12 += step_q12
        node += 1
    sums[_LOW] = low >> 7
    return total >> 7


class RiskTable:
    """Checks the whole file once, a piece at a time; the caller keeps it open."""

    def __init__(self, file: "Any") -> None:
        self.sign = 0
        self._file = file
        self._columns = array("H", bytes(4 * _ROWS))
        self._work = array("i", (0,))
        size = file.seek(0, 2)
        file.seek(0)
        header = file.read(_HEADER_BYTES)
        if len(header) < _HEADER_BYTES or header[:4] != b"VRSK":
            raise TableError("not a risk table")
        version, self._runs, self.acceleration_x1000, self.target_low_x2, self.target_high_x2, checksum = (
            struct.unpack_from("<BBHHHI", header, 4)
        )
        if version != _VERSION:
            raise TableError(f"risk table is version {version}, not {_VERSION}")
        if not (0 < self._runs <= _MOST_RUNS and 0 < self.acceleration_x1000 <= 100):
            raise TableError("risk table has a damaged header")
        self._still = _RATE_LIMIT_X1000 // self.acceleration_x1000
        expected = _MOVES_AT + 2 * self._runs * (2 * self._still + 1)
        if size != expected:
            raise TableError(f"risk table has {size} bytes, not {expected}")
        found = crc32(header[:12])
        piece = memoryview(bytearray(512))
        while count := file.readinto(piece):
            found = crc32(piece[:count], found)
        if found != checksum:
            raise TableError("risk table fails its checksum")

    def lookup(self, glucose_q8: int, rate_q16: int) -> int:
        """The penalty of one state, in q8. Sets `sign`."""
        return self.expected_q8(glucose_q8, rate_q16, 0, 0, 0)

    @micropython.native
    def expected_q8(
        self, glucose_q8: int, rate_q16: int, glucose_var_q8: int, covariance_q12: int, rate_var_q16: int
    ) -> int:
        """The mean penalty under a Gaussian over glucose and rate. Sets `sign`.

        Three Gauss-Hermite nodes in glucose cost one read each. Across rate, where the surface has a
        cliff, nodes cost no reads, so there are many.
        """
        limit = limited
        rate_q12 = limit(rate_q16, -1 << 22, 1 << 22) >> 4
        glucose_sd_q8 = sqrt(limit(glucose_var_q8, 0, 10000 << 8) << 8)
        rate_var_q24 = limit(rate_var_q16, 0, 25 << 16) << 8
        lean_q12 = 0  # how far the rate moves with one SD of glucose
        if glucose_sd_q8:
            most = sqrt(rate_var_q24)
            lean_q12 = limit((limit(covariance_q12, -1 << 21, 1 << 21) << 8) // glucose_sd_q8, -most, most)
        step_q12 = sqrt(rate_var_q24 - lean_q12 * lean_q12) * 3 // 10
        work = self._work
        total = self._sweep_at(glucose_q8, rate_q12, step_q12)
        low = work[_LOW]
        if glucose_sd_q8:
            aside_q8 = glucose_sd_q8 * _ROOT_3_Q8 >> 8
            lean_q12 = lean_q12 * _ROOT_3_Q8 >> 8
            total = 4 * total + self._sweep_at(glucose_q8 - aside_q8, rate_q12 - lean_q12, step_q12)
            low = 4 * low + work[_LOW]
            total = (total + self._sweep_at(glucose_q8 + aside_q8, rate_q12 + lean_q12, step_q12)) // 6
            low = (low + work[_LOW]) // 6
        self.sign = 0 if total < _NO_DANGER_Q8 else -1 if 2 * low > total else 1
        return total

    def return_path(self, glucose_q8: int, rate_q16: int, limit_min: int = _LONGEST_MIN) -> list[int]:
        """Glucose in mg/dL now and every 5 minutes until back at target; empty if there is no way back."""
        path = []
        minute = glucose_x2 = 0
        for glucose_x2 in self.walk(glucose_q8, rate_q16):
            if minute % 5 == 0:
                path.append((glucose_x2 + 1) >> 1)
            if minute >= limit_min:
                return path
            minute += 1
        if minute and (minute - 1) % 5:
            path.append((glucose_x2 + 1) >> 1)
        return path

    def walk(self, glucose_q8: int, rate_q16: int) -> "Iterator[int]":
        """The full grid's own path, in half mg/dL, minute by minute; nothing if there is no way back."""
        step, still, runs = self.acceleration_x1000, self._still, self._runs
        glucose_x2 = (glucose_q8 + 64) >> 7
        row = still + ((rate_q16 >> 2) * 1000 // step + 8192 >> 14)
        if not (_LOWEST_X2 <= glucose_x2 <= _HIGHEST_X2 and 0 <= row <= 2 * still):
            return
        window = array("H", bytes(2 * runs * _WINDOW_ROWS))
        first = -_WINDOW_ROWS
        for minute in range(_LONGEST_MIN):
            if not first <= row < first + _WINDOW_ROWS:
                first = min(row - row % _WINDOW_ROWS, 2 * still + 1 - _WINDOW_ROWS)
                self._read(_MOVES_AT + 2 * runs * first, window)
            index = (row - first) * runs
            last = index + runs - 1
            while index < last and window[index] >> 3 < glucose_x2:
                index += 1
            move = window[index] & 7
            if move > _ARRIVED:
                if minute:
                    break
                return
            yield glucose_x2
            if move == _ARRIVED:
                return
            row += move - 1
            travel_x1000 = (2 * (row - still) + move - 1) * step
            glucose_x2 += (travel_x1000 + 499) // 1000 | (travel_x1000 % 1000 == 500)  # ties go to odd
            if not (_LOWEST_X2 <= glucose_x2 <= _HIGHEST_X2 and 0 <= row <= 2 * still):
                break
        raise TableError("risk table has a path that does not return")

    @micropython.native
    def _sweep_at(self, glucose_q8: int, rate_q12: int, step_q12: int) -> int:
        place = limited(glucose_q8, 0, (_COLUMNS - 1) * _COLUMN_Q8 - 1)
        file, columns = self._file, self._columns
        file.seek(_HEADER_BYTES + place // _COLUMN_Q8 * (2 * _ROWS))
        if file.readinto(columns) != 4 * _ROWS:
            raise TableError(_CUT_SHORT)
        return _sweep(columns, place % _COLUMN_Q8 // (_COLUMN_Q8 >> 8), self._work, rate_q12, step_q12)

    def _read(self, position: int, cells: "array[int]") -> None:
        self._file.seek(position)
        if self._file.readinto(cells) != 2 * len(cells):
            raise TableError(_CUT_SHORT)
