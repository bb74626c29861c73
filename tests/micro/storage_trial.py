"""The long measurements behind docs/storage.md. Started by tests/trials/storage.py."""

import gc
import os
import sys
import time

import damage
import heavy_days
import power_cuts
from flash import BLOCK_BYTES, Flash
from heavy_days import START_S
from vigil.records import ALARM, Reading
from vigil.store import files
from vigil.store.journal import Journal
from vigil.store.slots import Slots

_PICO_W_BLOCKS = 212
_ERASED = b"\xff" * BLOCK_BYTES


class _QuickFlash(Flash):
    """Changes its blocks in place, so it cannot be cut."""

    def writeblocks(self, block, buffer, offset):
        self.blocks[block][offset : offset + len(buffer)] = buffer

    def _erase(self, block):
        self.blocks[block][:] = _ERASED
        self.erases[block] += 1
        return 0


def cuts():
    for seed, program_bytes, uncut_steps, cut_steps in ((1, 256, 0, 12), (1, 256, 60, 24), (2, 32, 60, 4)):
        count, readings, events = power_cuts.run(seed, program_bytes, uncut_steps, cut_steps)
        print(f"{program_bytes}-byte programs: {count} cuts passed; pruned {readings} + {events} times")


def wear():
    """A Pico W's file system with 400 KB of firmware and tables, its journal already being pruned."""
    flash = _QuickFlash([bytearray(_ERASED) for _ in range(_PICO_W_BLOCKS)]).format()
    with flash.mounted() as root:
        for number in range(100):
            damage.write(f"{root}/fixed{number}", bytes(4000))
        journal, slots = Journal(root), Slots(root)
        heavy_days.fill(journal, 150)
        flash.erases = [0] * _PICO_W_BLOCKS
        for number in range(150, 170):
            for record in heavy_days.day(number):
                journal.add(record)
                if isinstance(record, Reading):
                    if record.offset_min % 60 == 0:
                        slots.save("engine", bytes(2000))
                elif record.kind == ALARM:
                    slots.save("alarms", bytes(100))
        used = [count * 365 // 20 for count in flash.erases if count]
        print(f"scaled to a year: {sum(used)} erases on {len(used)} blocks, at most {max(used)} on one")
        print(f"holds {(journal.newest_s - journal.oldest_s) // 86400} days; damaged {journal.damaged}")


def size():
    for program_bytes in (256, 32):
        with Flash(_PICO_W_BLOCKS, program_bytes).format().mounted() as root:
            free = files.free_bytes(root)
            heavy_days.fill(Journal(root))
            blocks = (free - files.free_bytes(root)) // BLOCK_BYTES
            print(f"{program_bytes}-byte programs: 90 heavy days take {blocks} blocks, {blocks * 4} KB")


def speed():
    """On a host folder, so that the Python block device is not what is timed."""
    root = sys.argv[2]
    heavy_days.fill(Journal(root))
    gc.collect()
    base = gc.mem_alloc()
    journal = Journal(root)
    gc.collect()
    print("resident bytes:", gc.mem_alloc() - base, "files:", len(os.listdir(root + "/journal")))
    end_s = START_S + 90 * 86400
    jobs = (
        ("all 90 days", lambda: sum(1 for _ in journal.records())),
        ("14 days of readings", lambda: sum(1 for _ in journal.readings(end_s - 14 * 86400))),
        ("3 hours", lambda: sum(1 for _ in journal.records(end_s - 10800))),
        ("open", lambda: Journal(root)),
        ("add", lambda: journal.add(Reading(journal.newest_s + 300, 1000))),
    )
    whole_us = 0
    for name, job in jobs:
        times_us = []
        for _ in range(7):
            start = time.ticks_us()
            job()
            times_us.append(time.ticks_diff(time.ticks_us(), start))
        whole_us = whole_us or min(times_us)
        print(f"{name}: 1/{whole_us // min(times_us)} of reading it all")


{"cuts": cuts, "wear": wear, "size": size, "speed": speed}[sys.argv[1]]()
