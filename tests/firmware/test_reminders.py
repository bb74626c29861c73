from checks import Dice, equal, new_folder, raises
from meal_days import DAY_S, OFFSET_S, StoppedClock, at
from vigil import records
from vigil.insight import reminders as kinds
from vigil.insight.reminders import Reminders
from vigil.records import Reading
from vigil.store.slots import Slots

# A daily 07:30 "pills", and above 200 mg/dL, ringing.
VERSION_1 = b"\x01\x02\x01\x01\x00\xc2\x01\x00\x00\xf8\x83\x82\x2e\x05pills\x03\x00\x00\x01\xd0\x07" + bytes(
    7
)


def start():
    slots, clock = Slots(new_folder()), StoppedClock(at(12))
    return Reminders(slots, clock), slots, clock


def feed(reminders, clock, values, step_s=300, flags=0):
    rang = []
    for mg_dl in values:
        clock.time_s += step_s
        if reminders.on_reading(Reading(clock.time_s, mg_dl * 10, flags)):
            rang.append(mg_dl)
            reminders.dismiss(reminders.ringing())
    return rang


def test_a_delay_rings_once_and_survives_a_restart():
    reminders, slots, clock = start()
    equal(reminders.next_due_s(), None)
    reminders.add(kinds.AFTER, 120, "check é")
    clock.offset_s += 3600
    reminders = Reminders(slots, clock)
    equal(reminders.next_due_s(), at(14))
    equal([reminders.due(at(14) + late_s) for late_s in (-1, 0, 1)], [False, True, False])
    equal([reminders.ringing().text, reminders.next_due_s()], ["check é", None])
    assert Reminders(slots, clock).due(at(15))
    reminders.dismiss(reminders.ringing())
    equal(Reminders(slots, clock).all, [])


def test_a_time_of_day_follows_the_wall_clock():
    reminders, _, clock = start()
    daily = reminders.add(kinds.AT, 8 * 60, repeats=True)
    equal(reminders.next_due_s(), at(32))
    clock.offset_s += 3600
    clock.time_s = at(31)
    assert reminders.due(at(31))
    reminders.dismiss(daily)
    equal(reminders.next_due_s(), at(55))
    clock.offset_s -= 400 * DAY_S
    assert reminders.next_due_s() <= at(55)


def test_a_level_rings_again_only_after_leaving_it():
    reminders, _, clock = start()
    reminders.add(kinds.ABOVE, 1800, repeats=True)
    reminders.add(kinds.BELOW, 900)
    equal(feed(reminders, clock, [170, 181, 178, 185, 165, 190, 90, 120, 80]), [181, 190, 90])


def test_a_rate_rings_at_any_cadence_but_not_on_a_step():
    for step_min in (1, 5, 15):
        reminders, _, clock = start()
        reminders.add(kinds.FALLING, 20)
        equal(feed(reminders, clock, [300] * 20 + [250], 60 * step_min, records.STEP), [])
        equal(feed(reminders, clock, range(250, 200, -step_min), 60 * step_min), [])
        equal(len(feed(reminders, clock, range(200, 60, -3 * step_min), 60 * step_min)), 1)


def test_an_old_reading_rings_nothing():
    reminders, _, _ = start()
    reminders.add(kinds.ABOVE, 1800)
    assert not reminders.on_reading(Reading(at(11), 3000))


def test_refusals():
    reminders, _, clock = start()
    for kind, value, text in (
        (0, 1, ""),
        (kinds.AFTER, 0, ""),
        (kinds.AT, 1440, ""),
        (kinds.AFTER, 5, "é" * 21),
    ):
        with raises(ValueError):
            reminders.add(kind, value, text)
    clock.is_set = False
    with raises(ValueError, "clock"):
        reminders.add(kinds.AT, 60)
    with raises(ValueError, "room"):
        for _ in range(9):
            reminders.add(kinds.AFTER, 5)
    equal(len(reminders.all), kinds.MOST)


def test_failing_flash_refuses_a_new_one_and_silences_none():
    reminders, slots, clock = start()
    reminders.add(kinds.ABOVE, 1800)

    def fail(name, data):
        raise OSError(28)

    slots.save = fail
    with raises(OSError):
        reminders.add(kinds.AFTER, 5)
    equal([feed(reminders, clock, [200]), reminders.all], [[200], []])


def test_version_1_opens():
    _, slots, clock = start()
    slots.save("reminders", VERSION_1)
    reminders = Reminders(slots, clock)
    equal([(one.kind, one.value, one.text) for one in reminders.all], [(2, 450, "pills"), (3, 2000, "")])
    equal([reminders.ringing().value, reminders.next_due_s() + OFFSET_S], [2000, 9031 * DAY_S + 450 * 60])


def test_damage_is_reported_and_never_crashes():
    _, slots, clock = start()
    dice = Dice(3)
    for _ in range(60):
        data = bytearray(VERSION_1[: dice.between(1, len(VERSION_1))])
        data[dice.between(0, len(data) - 1)] = dice.between(0, 255)
        slots.save("reminders", bytes(data))
        Reminders(slots, clock).due(at(99))
    slots.save("reminders", VERSION_1[:-1])
    equal(len(Reminders(slots, clock).all), 1)
    assert "reminders" in slots.damaged
