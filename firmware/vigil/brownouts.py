"""Catches a cell that sags under the motor until the chip resets, which would silence every alarm.

MicroPython reports a brown-out as a power-on. So after a run that lost its power early, a mark stays on the
flash for as long as the motor's first pulse lasts: a start that finds the mark knows what ended the last.
"""

import errno
import time

from vigil import recovery
from vigil.compat import TYPE_CHECKING, const
from vigil.store.slots import Slots

if TYPE_CHECKING:
    from vigil.seams import Board, Motor

_SLOT = "brownouts"  # a version, how many there have been, and the mark
_VERSION = const(1)
_PROOF_MS = const(100)  # a motor draws most as it starts
_RECHARGED_MV = const(200)


class MotorGuard:
    """Stands before the motor. After a brown-out it fails until the cell is charged, so the buzzer sounds."""

    _motor: "Motor"
    _on_ms = 0

    def __init__(self, board: "Board") -> None:
        self._board = board
        self._make = board.motor
        self._is_proven = self._is_marked = False
        saved = Slots(board.ROOT).load(_SLOT)
        if not (saved and len(saved) == 3 and saved[0] == _VERSION):
            saved = bytes(3)
        self._count = min(saved[1] + saved[2], 255)
        self._weak_mv = self._cell_mv() if saved[2] else -1
        if saved[2]:
            recovery.log_error(board.ROOT, f"brown-out under the motor ({self._count} so far)", None)
            self._store(False)

    def motor(self) -> "Motor":
        self._motor = self._make()
        return self

    def on(self) -> None:
        if self._weak_mv >= 0:
            if self._cell_mv() < self._weak_mv + _RECHARGED_MV:
                raise OSError(errno.EIO, "the cell sags under the motor: charge or replace it")
            self._weak_mv = -1
        if not (self._is_proven or self._is_marked):
            self._store(True)
            self._on_ms = time.ticks_ms()
        self._motor.on()

    def off(self) -> None:
        self._motor.off()
        if self._is_marked:
            self._is_proven = time.ticks_diff(time.ticks_ms(), self._on_ms) >= _PROOF_MS
            self._store(False)

    def _cell_mv(self) -> int:
        try:
            battery = self._board.battery()
            return battery.millivolts() if battery else 0
        except Exception:
            return 0

    def _store(self, is_marked: bool) -> None:
        self._is_marked = is_marked
        try:
            Slots(self._board.ROOT).save(_SLOT, bytes((_VERSION, self._count, is_marked)))
        except Exception:
            pass  # the alarm comes first
