import gc
import os

import damage
import heavy_days
import power_cuts
from checks import equal, raises
from flash import BLOCK_BYTES, Flash
from heavy_days import START_S, row, rows
from vigil import records
from vigil.records import Event, Reading
from vigil.store import files
from vigil.store.journal import RESERVE_BYTES, Journal
from vigil.store.slots import Slots

_DAY_S = 86400
_made = []


def _ninety_days():
    """A fresh copy of a flash that holds them, and the blocks they took."""
    if not _made:
        flash = Flash(100).format()
        with flash.mounted() as root:
            free = files.free_bytes(root)
            heavy_days.fill(Journal(root))
            _made.extend((flash.blocks, (free - files.free_bytes(root)) // BLOCK_BYTES))
    return Flash(list(_made[0])), _made[1]


def _use_up(root):
    """Fill every free block with other files."""
    with raises(OSError):
        for number in range(1000):
            damage.write(f"{root}/filler{number}", bytes(4000))
    assert files.free_bytes(root) <= 0


def test_power_cuts_while_adding_removing_pruning_and_saving():
    cuts, readings_pruned, events_pruned = power_cuts.run(1, 256, 60, 12)
    assert cuts > 200 and readings_pruned and events_pruned


def test_the_cuts_catch_a_file_that_is_written_in_two_goes():
    def steps():
        damage.write(root + "/file", b"ne")
        with open(root + "/file", "ab") as file:
            file.write(b"w")
        yield "rewrite"

    def observe(folder):
        return damage.read(folder + "/file")

    def judge(folder, before, after):
        assert observe(folder) in (before, after), "half written"

    flash = Flash(8).format()
    with flash.mounted() as root:
        damage.write(root + "/file", b"old")
        with raises(AssertionError, "half written"):
            power_cuts.cut_everywhere(flash, root, steps(), observe, judge)


def test_ninety_heavy_days_fit_in_270_kb():
    flash, blocks = _ninety_days()
    assert blocks * BLOCK_BYTES <= 270 * 1024, blocks
    with flash.mounted() as root:
        journal = Journal(root)
        equal(rows(journal.records(0, START_S + _DAY_S)), rows(heavy_days.day(0)))
        equal(rows(journal.records(START_S + 89 * _DAY_S)), rows(heavy_days.day(89)))


def test_opening_and_recent_queries_leave_old_segments_unread():
    with _ninety_days()[0].mounted() as root:
        for name in os.listdir(root + "/journal"):
            if "_" in name and int(name.split("_")[2]) < START_S + 89 * _DAY_S:
                damage.write(root + "/journal/" + name, b"")
        journal = Journal(root)
        equal(len(list(journal.readings(START_S + 90 * _DAY_S - 10800))), 36)
        equal(journal.damaged, 0)
        list(journal.verify())
        assert journal.damaged > 1000


def test_reading_it_all_holds_little_memory_even_with_back_dated_events():
    with Flash(100).format().mounted() as root:
        journal = Journal(root)
        for number in range(40):
            journal.add_many(heavy_days.day(number) + [Event(START_S + number, records.NOTE)])
        gc.collect()
        base, most = gc.mem_alloc(), 0
        for number, _ in enumerate(journal.records()):
            if number % 400 == 39:
                gc.collect()
                most = max(most, gc.mem_alloc() - base)
        assert most < 40000, most  # the records themselves would take 2 MB


def test_the_oldest_goes_first_and_what_matters_outlives_it():
    first_set = Event(START_S + 50, records.CLOCK, 800_000_000, records.CLOCK_FIRST_SET)
    labs = [Event(START_S + number * 100, records.HBA1C, 600 + number) for number in range(10)]
    clocks = [Event(START_S + 2000 + number, records.CLOCK, 800_000_000 + number) for number in range(3)]
    with Flash(24).format().mounted() as root:
        os.mkdir(root + "/journal")
        damage.write(root + "/journal/r0.v2", b"from the future")
        journal = Journal(root)
        journal.add_many([first_set] + labs + clocks)
        query = None
        for number in range(25):
            journal.add_many(heavy_days.day(number))
            assert files.free_bytes(root) >= RESERVE_BYTES
            if number == 5:
                query = journal.readings()
                next(query)
        list(query)  # begun before its segments were pruned
        assert files.free_bytes(root) <= RESERVE_BYTES + 2 * BLOCK_BYTES
        equal(journal.damaged, 0)
        journal = Journal(root)
        assert START_S + 5 * _DAY_S < journal.oldest_s < START_S + 17 * _DAY_S
        recent = [record for number in range(19, 25) for record in heavy_days.day(number)]
        equal(rows(journal.records(START_S + 19 * _DAY_S)), rows(recent))
        equal(rows(journal.events(kind=records.HBA1C)), rows(labs[2:]))
        equal(rows(journal.events(kind=records.CLOCK)), [row(first_set), row(clocks[-1])])
        journal.remove(labs[-1])
        equal(rows(Journal(root).events(kind=records.HBA1C)), rows(labs[2:-1]))
        equal((journal.damaged, journal.newer()), (0, ["r0.v2"]))
        equal(damage.read(root + "/journal/r0.v2"), b"from the future")
        damage.write(root + "/journal/kept.v1", b"rubbish")
        journal = Journal(root)
        equal((rows(journal.records(START_S + 19 * _DAY_S)), journal.damaged), (rows(recent), 1))


def test_a_flash_filled_by_something_else_is_recovered():
    with _ninety_days()[0].mounted() as root:
        journal = Journal(root)
        _use_up(root)
        journal.add(Reading(START_S * 9, 999))
        Slots(root).save("state", bytes(9000))
        journal = Journal(root)
        equal((journal.latest_reading().mg_dl_x10, journal.damaged), (999, 0))
        assert journal.oldest_s < START_S + 20 * _DAY_S


def test_a_full_flash_with_nothing_to_drop_is_an_error_that_passes():
    with Flash(12).format().mounted() as root:
        journal = Journal(root)
        journal.add_many(heavy_days.day(0))
        _use_up(root)
        with raises(OSError):
            journal.add(Reading(START_S * 9, 999))
        os.remove(root + "/filler0")
        journal.add(Reading(START_S * 9, 888))
        equal(rows(Journal(root).records()), rows(heavy_days.day(0) + [Reading(START_S * 9, 888)]))


def test_failing_flash_loses_nothing_and_a_retry_stores_once():
    flash = Flash(40).format()
    batch = [Reading(START_S + step * 300, step * 977 % 4000, offset_min=step) for step in range(2000)]
    with flash.mounted() as root:
        journal = Journal(root)
        journal.add(Reading(0, 1000))
        flash.writes_left = 9
        with raises(OSError):
            journal.add_many(batch)
        assert 1 < len(list(journal.readings())) < 2001
        with raises(OSError):
            Slots(root).save("state", b"data")
        flash.writes_left = None
        journal.add_many(batch)
        equal(rows(Journal(root).readings(1)), rows(batch))
