"""The simulator's `bluetooth` must fit the seam that the firmware is checked against."""

from bluetooth import _NimBLE

from vigil.seams import Radio


def radio(stand_in: _NimBLE) -> Radio:
    return stand_in
