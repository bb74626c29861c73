"""Frozen modules come first: imports skip the file system, and .mpy files left there cannot mix in."""

import sys

sys.path.remove(".frozen")
sys.path.insert(0, ".frozen")
