import struct

from checks import Dice, equal, raises
from stand_ins import Rig
from vigil.records import FINGERSTICK
from vigil.sensor import results
from vigil.sensor.codec import PacketError
from vigil.sensor.results import HI, LO, UNDATED, UNKNOWN, UNUSABLE, Dating

NOW_S = 5000000
HOUR_S = 3600


def packet(raw, flags=0x0A, sample=0x12, status=0, year=2025):
    return struct.pack("<BHH5BHBH", flags, 7, year, 3, 3, 12, 0, 0, raw, sample, status)


def value(*fields, **named):
    return results.read(packet(*fields, **named))[1]


def dated(dating, stamps, now_s, meter_s=UNDATED, wall_skew_s=0):
    dating.date(stamps, now_s, meter_s, wall_skew_s)
    return stamps


def test_values_in_both_units():
    equal([value(0xB000 | 123), value(0xA000 | 1234), value(0xC000 | 56, 0x0E)], [1230, 1234, 1009])


def test_what_is_not_blood_glucose_is_unusable():
    found = [value(0xB064, sample=0x1A), value(0xB064, sample=0x42), value(0x07FF), value(30), value(0xBFFF)]
    found += [value(0xB064, status=1 << bit) for bit in (1, 2, 3, 4, 7, 8, 9, 10)]
    equal(set(found), {UNUSABLE})
    equal(value(0xB064, status=1), 1000)  # a weak battery


def test_range_comes_before_faults():
    equal(
        [value(0x0802), value(0x07FF, status=0x42), value(0x07FE), value(0x07FF, status=0x20)],
        [LO, LO, HI, HI],
    )


def test_a_time_that_the_meter_doubts_is_not_used():
    equal(
        [results.read(packet(0xB064, **named))[2] for named in ({"status": 0x800}, {"year": 0})],
        [UNDATED] * 2,
    )


def test_any_bytes_decode_or_are_refused():
    dice, decoded = Dice(4), 0
    for _ in range(1500):
        try:
            found = results.read(bytes(dice.between(0, 255) for _ in range(dice.between(0, 18))))
        except PacketError:
            continue
        decoded += 1
        assert found[1] in (UNUSABLE, LO, HI) or 100 <= found[1] <= 9000
    assert decoded > 30
    with raises(PacketError):
        results.decode(b"")


def test_a_clock_that_was_reset_between_two_results():
    dating = Dating(1000, UNKNOWN, NOW_S - 9 * HOUR_S)
    stamps = [NOW_S - 8 * HOUR_S - 1000, 50]
    equal(dated(dating, stamps, NOW_S, 60), [NOW_S - 8 * HOUR_S, NOW_S - 10])


def test_a_result_from_the_future_is_undated():
    equal(dated(Dating(), [900000, 50], NOW_S, 60), [UNDATED, NOW_S - 10])


def test_a_meter_that_will_not_tell_the_time_is_learned():
    dating = Dating()
    dated(dating, [], NOW_S)
    times = [NOW_S + day * 86400 for day in (1, 2, 3, 4)]
    found = [dated(dating, [time_s - HOUR_S], time_s + 5)[0] for time_s in times[:3]]
    found += dated(dating, [times[3] - HOUR_S], times[3] + 5 * HOUR_S)  # fetched late
    equal([found[at] - times[at] for at in range(4)], [-HOUR_S, 5, 5, 5])


def test_its_old_results_are_never_taken_for_new_ones():
    equal(dated(Dating(), [NOW_S + 9 * HOUR_S], NOW_S), [UNDATED])
    equal(dated(Dating(), [NOW_S], NOW_S, UNDATED, UNKNOWN), [UNDATED])


def test_months_of_fingersticks_outlast_a_restart_and_a_late_result():
    rig = Rig(a1c_drive="profile")
    for day in range(40):
        for wait_h in (19, 2, 3) if day else (0, 2, 4, 2, 2, 9, 2, 3):
            rig.ticks.ms += wait_h * 3600000
            rig.log(FINGERSTICK, 2400 - 30 * day)
    before = rig.receiver.engine.ea1c.pct_x1000
    assert before > 7000
    rig.boot()
    equal(rig.receiver.engine.ea1c.pct_x1000, before)
    rig.log(FINGERSTICK, 1230, 60)
    equal(rig.receiver.engine.ea1c.pct_x1000, before)
