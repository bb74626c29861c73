"""MicroPython runs this at power-on. `board` is the wiring file from boards/<name>/."""

import board

from vigil import boot

boot.start(board)
