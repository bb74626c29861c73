"""What the chip's ROM and MicroPython's port do before main.py, with stand-ins for the hardware."""

import gc
import struct
import sys

import flash_chip
import hardware
import probes
import sleep
import tasks
import vfs
import virtual_time
import wire

sys.modules["time"] = sys.modules["select"] = virtual_time
sys.modules["machine"] = hardware
sys.modules["esp32"] = sleep
sys.modules["_asyncio"] = tasks
for name in wire.config["stand_ins"]:
    __import__(name)
if wire.config["flavour"]:
    __import__("bluetooth")
else:
    sys.path.pop(0)  # out of sight, as on a board without a radio
chip = flash_chip.FlashChip(wire.config["flash"])

# The heap was made larger by an allowance for the stand-ins. Using up the rest of it leaves the firmware
# exactly the heap that was asked for.
gc.collect()
wire.note("stand_ins", gc.mem_alloc())
# A block at a time, so that it fills the gaps which loading them left: a chip's heap has none.
ballast: tuple = ()
for _ in range((wire.config["allowance_bytes"] - gc.mem_alloc()) // (4 * struct.calcsize("P"))):
    ballast = (ballast,)

try:
    vfs.mount(vfs.VfsLfs2(chip, progsize=256, mtime=False), "/flash")  # type: ignore[arg-type]
    for path in wire.config["exposed"]:
        probes.expose(path)
    for path, error in wire.config["broken"]:
        probes.break_function(path, error)
    execfile(wire.config["main"], {"__name__": "__main__"})  # noqa: F821
except Exception as error:
    sys.print_exception(error)
wire.note("main_ended")
while True:  # at the REPL, where only the watchdog can help
    wire.idle(-1)
