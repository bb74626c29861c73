import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import needs
from vigil import records
from vigil.sensor import codec
from vigil_host.commands.dissect import DISSECTORS
from vigil_host.sim import packets


def test_every_reference_packet_decodes_to_its_expected_value(vigil):
    vectors = json.loads(needs.reference("data/ble-vectors.json").read_text())
    assert {vector["characteristic"] for vector in vectors} == set(DISSECTORS)
    for vector in vectors:
        expected = vector["expect"]
        words = ["decode", vector["hex"], "--json", "--characteristic", vector["characteristic"]]
        for extra in ([], ["--crc"]) if expected.get("crc") in ("valid", "invalid") else ([],):
            status, printed, errors = vigil(*words, *extra)
            if "error" in expected:
                assert (status, printed) == (2, "")
                assert f": {expected['error']} " in errors
            else:
                assert json.loads(printed) == expected


def test_two_records_as_a_sniffer_prints_them(vigil):
    data = packets.measurement(987, 65, crc=True, trend_x100=-125) + packets.measurement(
        0, 70, records.BELOW_RANGE, 80, crc=True
    )
    found = json.loads(vigil("decode", "(0x)", data.hex("-").upper(), "--json")[1])
    assert found["crc"] == "valid"
    assert [tuple(record.values()) for record in found["records"]] == [
        (98.7, 65, 0, 0, 0, -1.25, None),
        ("-INF", 70, 8, 0, 64, None, 80),
    ]
    assert "98.7" in vigil("decode", data.hex(":"))[1]


@pytest.mark.parametrize(
    ("characteristic", "text", "expected"),
    [
        ("record_access_control_point", "0104010a001400", {"first_offset_min": 10, "last_offset_min": 20}),
        ("record_access_control_point", "0300", {"opcode": 3, "operator": 0}),
        ("cgm_specific_ops_control_point", "0d3700", {"direction": "write", "level_mg_dl": 55}),
        ("cgm_specific_ops_control_point", "15e2ff", {"opcode": 21, "rate_mg_dl_min": -3}),
        ("glucose_measurement", "060700e90701020304053ac011", {"concentration": 0.0058, "unit": "mol/L"}),
    ],
)
def test_other_characteristics(vigil, characteristic, text, expected):
    found = json.loads(vigil("decode", text, "--characteristic", characteristic, "--json")[1])
    assert expected.items() <= found.items()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["06zz"], "byte 1: 'z'"),
        (["060"], "odd number"),
        ([""], "length is 0"),
        (["00" * 513], "length is 513"),
        (["060064000500", "--crc"], "crc is missing"),
        (["0800640005000000"], "crc does not match"),
        (["06006400050006"], "record at byte 6"),
        (["ff", "--characteristic", "cgm_specific_ops_control_point"], "reserved"),
        (["06000101", "--crc", "--characteristic", "record_access_control_point"], "never"),
    ],
)
def test_bad_input_gets_one_line(vigil, words, cause):
    status, printed, errors = vigil("decode", *words, "--json")
    assert (status, printed, errors.count("\n")) == (2, "", 1)
    assert cause in errors


@given(st.binary(min_size=1, max_size=20), st.booleans())
def test_any_bytes_decode_or_are_refused(data, sealed):
    for dissect in DISSECTORS.values():
        for first in range(32):
            try:
                fields = dissect(packets.with_crc(bytes([first]) + data[1:], sealed), False)
            except codec.PacketError:
                continue
            json.dumps(fields, allow_nan=False)


@given(st.binary(max_size=40))
def test_the_two_crc_implementations_agree(data):
    assert codec.sealed(data, True) == packets.with_crc(data)


@given(st.integers(1, 6000), st.integers(0, 0xFFFF), st.integers(-1, 100), st.booleans(), st.booleans())
def test_the_firmware_reads_what_the_simulator_writes(mg_dl_x10, offset_min, quality_pct, crc, raw):
    flags = records.UNCALIBRATED * raw
    (record,) = codec.measurements(packets.measurement(mg_dl_x10, offset_min, flags, quality_pct, crc), crc)
    reading = codec.to_reading(record, 0, 0)
    assert (reading.offset_min, reading.quality_pct, reading.flags) == (offset_min, quality_pct, flags)
    assert reading.mg_dl_x10 == (mg_dl_x10 if mg_dl_x10 <= 2045 else (mg_dl_x10 + 5) // 10 * 10)
