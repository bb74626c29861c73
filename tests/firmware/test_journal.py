import os

import damage
import heavy_days
from checks import Dice, equal, new_folder, raises
from heavy_days import START_S, row, rows
from vigil import records
from vigil.records import Event, Reading
from vigil.store import pages
from vigil.store.journal import Journal


def _filled(days):
    root = new_folder()
    heavy_days.fill(Journal(root), days)
    return root


def _path(root, prefix):
    (name,) = [name for name in os.listdir(root + "/journal") if name.startswith(prefix)]
    return root + "/journal/" + name


def _assert_appends(root):
    journal = Journal(root)
    more = [Event(START_S * 9, records.NOTE, text="later"), Reading(START_S * 9, 999)]
    journal.add_many(more)
    equal(rows(Journal(root).records(START_S * 9)), rows(more))


def test_an_empty_journal_has_nothing_and_writes_nothing():
    root = new_folder()
    journal = Journal(root)
    equal((journal.oldest_s, journal.newest_s, journal.latest_reading()), (None, None, None))
    equal((list(journal.records()), journal.damaged, os.listdir(root)), ([], 0, []))


def test_extreme_records_come_back_exactly():
    root = new_folder()
    made = [
        Event(pages.EARLIEST_S, 255, -0xFFFFFFFF, 65535, "é" * 20),
        Reading(0, 0, 0, 0, 0, 0),
        Reading(1, 0xFFFFFFF, 65535, 100, 65535, 65535),
        Event(2, records.CLOCK, 0xFFFFFFFF),
        Reading(pages.LATEST_S - 1, -0xFFFFFFF, 4, -1, 0, 0),
    ]
    for record in made:
        Journal(root).add(record)
    equal(rows(Journal(root).records()), rows(made))


def test_a_record_that_cannot_be_stored_is_refused_with_its_batch():
    journal = Journal(new_folder())
    for bad, cause in (
        (Event(1, records.NOTE, text="é" * 21), "text"),
        (Event(1, 0), "kind"),
        (Event(1, records.CARBS, 1.5), "value"),
        (Reading(1 << 30, 1000), "time_s"),
        (Reading(1, 1000, session=65536), "session"),
    ):
        with raises(ValueError, cause):
            journal.add_many([Reading(0, 1000), bad])
    equal(list(journal.records()), [])


def test_ranges_kinds_and_sessions_across_segments():
    journal = Journal(_filled(11))
    made = [record for number in (9, 10) for record in heavy_days.day(number)]
    start_s, end_s = made[100].time_s, made[700].time_s
    made = [record for record in made if start_s <= record.time_s < end_s]
    equal(rows(journal.records(start_s, end_s)), rows(made))
    boluses = [each for each in made if isinstance(each, Event) and each.kind == records.BOLUS]
    equal(rows(journal.events(start_s, end_s, records.BOLUS)), rows(boluses))
    equal(sorted(journal.offsets(1)), list(range(0, 1440, 5)))
    equal(list(journal.offsets(17)), [])


def test_shuffled_records_come_out_in_order():
    dice = Dice(3)
    journal = Journal(new_folder())
    made = [Reading(dice.between(0, 200), number) for number in range(1500)]
    journal.add_many(made)
    expected = sorted(rows(made))
    for reading in journal.readings():
        equal(row(reading), expected.pop(0))
    equal(expected, [])


def test_a_suspended_query_survives_adding_sealing_and_removing():
    root = _filled(2)
    journal = Journal(root)
    expected = rows(journal.records())
    found = []
    for number, record in enumerate(journal.records()):
        found.append(record)
        if number < 400:
            journal.add_many([Reading(record.time_s - 1, number)] * 8)
            if isinstance(record, Event):
                journal.remove(record)
    assert "r0.v1" not in os.listdir(root + "/journal")
    equal([each for each in rows(found) if each in expected], expected)


def test_removing_erases_the_text_and_never_frees_an_ident():
    root = new_folder()
    journal = Journal(root)
    first, second = Event(5, records.NOTE, text="secret"), Event(5, records.NOTE, text="other")
    journal.add(first)
    journal.remove(first)
    assert b"secret" not in damage.read(_path(root, "e0"))
    Journal(root).add(second)
    assert second.ident > first.ident > 0
    for absent in (first, Event(5, records.NOTE)):
        with raises(ValueError, "not in the journal"):
            Journal(root).remove(absent)
    equal(rows(Journal(root).events()), [row(second)])


def test_a_missing_segment_is_counted_wherever_it_was():
    for prefix in ("r0_", "r1_", "r2.", "e0_"):
        root = _filled(7)
        whole = len(list(Journal(root).records()))
        os.remove(_path(root, prefix))
        assert whole - 1100 < len(list(Journal(root).records())) < whole
        _assert_appends(root)
        equal(Journal(root).damaged, 1)


def test_the_latest_reading_is_the_latest_that_can_be_read():
    root = new_folder()
    Journal(root).add_many([Reading(START_S + step * 300, 1000) for step in range(pages.SLOTS * 32)])
    Journal(root).add(Reading(0, 500))
    path = _path(root, "r0_")
    damage.write(path, damage.read(path)[: -pages.SIZE])
    equal(Journal(root).latest_reading().time_s, START_S + (pages.SLOTS * 31 - 1) * 300)


def test_fuzzed_files_cost_only_the_pages_touched():
    root = _filled(4)
    paths = [_path(root, prefix) for prefix in ("r0_", "r1.", "e0_", "e1.")]
    originals = [damage.read(path) for path in paths]
    dice = Dice(5)
    for _ in range(60):
        which = dice.between(0, 3)
        good, query = originals[which], Journal.readings if which < 2 else Journal.events
        whole = set(rows(query(Journal(root))))
        bad = damage.spoil(dice, good)
        damage.write(paths[which], bad)
        lost = set()
        for at in range(0, len(good), pages.SIZE):
            if good[at : at + pages.SIZE] != bad[at : at + pages.SIZE]:
                seed = (which % 2 * 32 + at // pages.SIZE) * 2 + (which < 2)
                lost.update(rows(pages.decode(good[at : at + pages.SIZE], seed, which < 2)))
        journal = Journal(root)
        list(journal.verify())
        # The one loss that leaves no mark is of whole pages from the very end.
        assert journal.damaged or not lost or (which % 2 and len(bad) % pages.SIZE == 0)
        equal(set(rows(query(journal))), whole - lost)
        _assert_appends(root)
        for path, data in zip(paths, originals):
            damage.write(path, data)


def test_nonsense_under_a_valid_checksum_is_damage_and_no_crash():
    dice = Dice(6)
    root = new_folder()
    os.mkdir(root + "/journal")
    refused = 0
    for _ in range(300):
        page = pages.Page()
        page._put(damage.noise(dice, dice.between(0, 8) * dice.between(0, 12)))
        page.first_s, page.last_s, page.tags = pages.EARLIEST_S, dice.choice((5, pages.LATEST_S)), 1
        for letter in "er":
            damage.write(f"{root}/journal/{letter}0.v1", page.packed(letter == "r"))
        journal = Journal(root)
        moments = [record.time_s for record in journal.records()]
        equal(moments, sorted(moments))
        journal.add_many([Reading(-7, 999), Event(-7, records.NOTE)])
        equal(len(list(Journal(root).records(-7, -6))), 2)
        refused += journal.damaged
    assert refused > 300


def test_a_page_in_the_wrong_place_is_not_a_duplicate():
    root = _filled(1)
    path = _path(root, "r0")
    data = damage.read(path)
    damage.write(path, data[: pages.SIZE] * 2 + data[2 * pages.SIZE :])
    journal = Journal(root)
    found = rows(journal.readings())
    equal((len(set(found)), journal.damaged), (len(found), 1))


def test_strange_names_are_ignored():
    root = _filled(1)
    for name in ("r.v1", "rx.v1", "r-1.v1", "r1_2_3.v1", "e_gone.v1", "rgone.v1", "r99999999999.v1", "x"):
        damage.write(root + "/journal/" + name, b"junk")
    journal = Journal(root)
    equal((len(list(journal.readings())), journal.damaged), (heavy_days.READINGS_A_DAY, 0))
    _assert_appends(root)
