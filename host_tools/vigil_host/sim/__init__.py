"""The simulator: the unmodified firmware under MicroPython, on virtual hardware and virtual time."""
