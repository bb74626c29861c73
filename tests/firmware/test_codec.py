import struct

from checks import Dice, equal, raises
from vigil import records
from vigil.sensor import codec
from vigil.sensor.finder import parse_advert


def packet(glucose, status=0, cal_temp=0, warning=0, quality=90, offset_min=300):
    body = struct.pack(
        "<BBHHBBBHH", 15, 0xE3, glucose, offset_min, status, cal_temp, warning, 0xFFFB, quality
    )
    return codec.sealed(body, True)


def meaning(*args, **options):
    reading = codec.to_reading(codec.measurements(packet(*args, **options), True)[0], 0, 0)
    return reading.mg_dl_x10, reading.flags


def test_crc_has_the_catalogue_check_value():
    equal(codec.crc16(b"123456789"), 0x6F91)


def test_optional_fields_are_read_in_order():
    equal(codec.measurements(packet(100, 1, 2, 4), True), [(300, 100, 0x040201, 0xFFFB, 90)])
    equal(codec.measurements(bytes.fromhex("0922640005000450" + "00"), False), [(5, 100, 0x040000, None, 80)])


def test_every_exponent_gives_tenths():
    for raw, expected in ((0x0064, 1000), (0x100C, 1200), (0xF3DB, 987), (0xE7CB, 200)):
        equal(meaning(raw), (expected, 0))


def test_range_comes_before_the_malfunction_bit():
    low, high = (390, records.BELOW_RANGE), (4010, records.ABOVE_RANGE)
    equal(meaning(0x0802, status=8, warning=0x40), low)
    equal(meaning(0x0802, status=8), low)
    equal(meaning(0x07FF, status=8, warning=0x40), low)
    equal(meaning(40, warning=0x40), low)
    equal(meaning(0x07FE, status=8, warning=0x80), high)
    equal(meaning(400, warning=0x80), high)


def test_faults_and_special_values_are_no_value():
    for raw in (0x07FF, 0x0800, 0x0801, 0, 0x0FFF, 0x77FD, 0x8001):
        equal(meaning(raw), (0, records.NO_VALUE))
    for status in (0x04, 0x08, 0x20):
        equal(meaning(50, status=status), (0, records.NO_VALUE))
    equal(meaning(50, status=0x12, cal_temp=0x32, warning=0x05), (500, 0))


def test_calibration_required_marks_the_reading():
    equal(meaning(100, cal_temp=0x0A), (1000, records.UNCALIBRATED))


def test_quality_is_a_percentage_or_unknown():
    for raw, expected in ((0, 0), (0xF3E5, 100), (0x07FF, -1), (101, -1), (0x0FFF, -1)):
        record = codec.measurements(packet(100, quality=raw), True)[0]
        equal(codec.to_reading(record, 0, 0).quality_pct, expected)


def test_every_flipped_bit_and_every_truncation_is_caught():
    good = packet(0xF3DB)
    for at in range(len(good)):
        with raises(codec.PacketError):
            codec.measurements(good[:at], True)
        for bit in range(8):
            with raises(codec.PacketError):
                codec.measurements(good[:at] + bytes([good[at] ^ 1 << bit]) + good[at + 1 :], True)


def test_one_flipped_bit_cannot_switch_the_crc_off():
    good = codec.sealed(b"\x00\x10\x00\x59", True)
    equal(codec.feature(good), (0x1000, 0x59, True))
    with raises(codec.PacketError, "crc"):
        codec.feature(b"\x00\x00" + good[2:])


def test_calibration_keeps_tenths_where_they_fit():
    equal(codec.calibration_request(1234, 700)[:6], b"\x04\xd2\xf4\xbc\x02\x11")
    equal(codec.calibration_request(2506, 700)[1:3], b"\xfb\x00")


def test_adverts():
    equal(parse_advert(b"\x02\x01\x06\x05\x03\x0a\x18\x1f\x18\x04\x09A\xffB"), ("A?B", True))
    equal(parse_advert(b"\x05\x03\x00\x1f\x18\x00\x09\x09cut"), ("", False))


def test_fuzzed_packets_parse_or_are_refused():
    dice = Dice(5)
    parsers = (codec.status, codec.start_time, codec.control_reply)
    parsers += (lambda data, _: codec.feature(data), lambda data, _: codec.access_reply(data))
    readings = 0
    for _ in range(4000):
        data = bytes(dice.between(0, dice.choice((15, 255, 255))) for _ in range(dice.between(0, 16)))
        crc = bool(dice.between(0, 1))
        if dice.between(0, 1):  # get past the length and CRC checks
            data = codec.sealed(bytes([len(data) + 1 + 2 * crc]) + data, crc)
        assert len(parse_advert(data)[0]) <= len(data)
        for parse in parsers:
            try:
                parse(data, crc)
            except codec.PacketError:
                pass
        try:
            found = codec.measurements(data, crc)
        except codec.PacketError:
            continue
        for record in found:
            reading = codec.to_reading(record, 0, 0)
            assert 0 < reading.mg_dl_x10 <= 10000 if reading.has_value() else reading.mg_dl_x10 == 0
            assert -1 <= reading.quality_pct <= 100
            readings += 1
    assert readings > 50  # so the checks above did run
