"""`vigil convert`: round trips, bad files and limits."""

import csv
import io
import json
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import exports
from support.exports import contents, load
from vigil import records
from vigil.records import Event, Reading
from vigil_host.data.importers import files
from vigil_host.data.trace import START_S, Trace
from vigil_host.data.trace_format import write_trace
from vigil_host.errors import VigilError

LOCAL_S = 25 * 365 * 86400
HEADER = "time,glucose_mg_dl,bolus_u,note\n2025-03-14T08:00:00,100,,\n"
NOTES = ["=1+1", "'=1+1", "-2", "@a", "<script>", '"a",\nb;\tc', "long " * 2000 + "end", "'plain", "борщ 🍲"]


def everything():
    trace = Trace(local_offsets=[(0, LOCAL_S), (START_S + 600, LOCAL_S - 6 * 3600)])
    values = [
        (1005, 0),
        (390, records.BELOW_RANGE),
        (4010, records.ABOVE_RANGE),
        (390, 0),
        (900, records.STEP),
    ]
    trace.readings = [Reading(START_S + 300 * n, *value) for n, value in enumerate(values)]
    trace.events = [
        Event(START_S, records.CARBS, 455, records.LUNCH, "=soup"),
        Event(START_S, records.BOLUS, 4525),
        Event(START_S, records.BOLUS, 1000),
        Event(START_S, records.BASAL, 0),
        Event(START_S + 1, records.LONG_ACTING, 299999),
        Event(START_S + 2, records.FINGERSTICK, 1234),
        Event(START_S + 3, records.HBA1C, 655),
        Event(START_S + 4, records.ACTIVITY, 40, records.CYCLE, "to work"),
        Event(START_S + 5, records.ALARM, records.ALARM_ACKNOWLEDGED, 1),
        Event(START_S + 6, records.NOTE, 90, records.DINNER, "pizza"),
        *(Event(START_S + 900, records.NOTE, 0, 0, note) for note in NOTES),
    ]
    return trace


@pytest.fixture
def trace_file(tmp_path):
    write_trace(everything(), tmp_path / "trace.csv")
    return tmp_path / "trace.csv"


@pytest.mark.parametrize("name", ["out.csv", "out.json"])
def test_a_round_trip_keeps_everything(vigil, trace_file, name):
    out = trace_file.with_name(name)
    assert vigil("convert", trace_file, "--out", out)[0] == 0
    assert contents(load(out)) == contents(everything())


def test_importing_twice_changes_nothing(vigil, trace_file):
    out = trace_file.with_name("out.csv")
    status, printed, errors = vigil("convert", trace_file, trace_file, "--out", out, "--json")
    assert (status, json.loads(printed)["readings"]) == (0, 5)
    assert "an earlier file holds" in errors
    assert out.read_bytes() == trace_file.read_bytes()


def test_no_text_is_written_as_a_formula(trace_file):
    with open(trace_file, encoding="utf-8", newline="") as file:
        cells = [row[name] for row in csv.DictReader(file) for name in ("note", "event_label")]
    assert {"'=1+1", "'=soup"} <= set(cells)
    assert not [cell for cell in cells if cell.startswith(("=", "+", "-", "@"))]


def test_nightscout_gets_true_moments_and_no_long_acting_dose_as_a_bolus(vigil, tmp_path):
    source, out = tmp_path / "in.csv", tmp_path / "out.json"
    source.write_text("time,glucose_mg_dl,bolus_u,long_acting_u\n2025-03-14T09:00:00,100,2,20\n")
    vigil("convert", source, "--out", out, "--timezone", "Europe/Berlin", "--only", "entries")
    (entry,) = json.loads(out.read_text())
    assert (entry["sgv"], entry["date"], entry["utcOffset"]) == (100, 1741939200000, 60)
    vigil("convert", source, "--out", out, "--only", "treatments")
    assert [item["insulin"] for item in json.loads(out.read_text()) if "insulin" in item] == [2]


@pytest.mark.parametrize("column", ["fingerstick_mg_dl", "carbs_g", "note"])
def test_a_file_without_readings_loads(tmp_path, column):
    (tmp_path / "in.csv").write_text(f"time,{column}\n2025-03-14T09:00:00,100\n")
    trace = load(tmp_path / "in.csv")
    assert (len(trace.readings), len(trace.events)) == (0, 1)


def zipped(name, content):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(name, content)
    return data.getvalue()


BAD_ROWS = {
    "2025-03-14T08:05:00,abc,,": "'abc' is not a number",
    "2025-03-14T08:05:00,NaN,,": "'NaN'",
    "2025-03-14T08:05:00,inf,,": "'inf'",
    "2025-03-14T08:05:00,1e999,,": "outside",
    "2025-03-14T08:05:00,-90,,": "outside",
    "2025-03-14T08:05:00,5.5,,": "mmol/L",
    "2025-03-14T08:05:00,100,-0.0001,": "a bolus must be 0 to 200 U",
    "2025-03-14T08:05:00,100,1e300,": "too large",
    "2025-03-14T08:05:00,100,5,,": "more cells than columns",
    '2025-03-14T08:05:00,100,,"open\n2025-03-14T08:10:00,100,,': "quotation mark",
    "yesterday,100,,": "'yesterday' is not a date and time",
    "2025-02-30T08:05:00,100,,": "not a date and time",
    "2025-03-14T25:05:00,100,,": "not a date and time",
    "9999-03-14T08:05:00,100,,": "2000 to 2099",
    ",100,,": "the time is missing",
}
BAD_FILES = {
    "is empty": b" \n",
    "binary": bytes(range(256)) * 4,
    "no readings or events": b"time,glucose_mg_dl\n",
    "line 2: 'soon'": b"time,glucose_mg_dl\nsoon,fine\n2025-03-14T08:05:00,100\n",
    "no header names": b"name,age\nAda,36\n",
    "line 2: '2025-03-14 805'": b"date,time,glucose\n2025-03-14,805,100\n",
    "is a PDF": b"%PDF-1.4",
    "line 1, column 13: bad JSON": b'[{"sgv": 100',
    "nested too deeply": b"[" * 100000,
    "not an xlsx": zipped("a.csv", "x"),
    "not a readable xlsx": zipped("xl/workbook.xml", "x"),
    "XML entities": zipped("xl/workbook.xml", '<!DOCTYPE a [<!ENTITY b "c">]>'),
    "20 years": (HEADER + "2095-03-14T08:00:00,100,,").encode(),
    "2 people": b"id,time,gl\n" + b"".join(b"%d,2025-03-14 08:0%d,99\n" % (n % 2, n) for n in range(4)),
    "time of day missing": b"date,glucose\n" + b"".join(b"2025-03-14,%d\n" % (90 + n) for n in range(9)),
}


def refusal(vigil, path):
    status, printed, errors = vigil("convert", path, "--out", path.with_name("out.csv"))
    assert (status, printed, errors.count("\n")) == (2, "", 1)
    assert [file.name for file in path.parent.iterdir() if file != path] == []
    assert str(path) in errors
    return errors


@pytest.mark.parametrize("row", BAD_ROWS)
def test_a_bad_row_is_refused_with_its_line_and_cause(vigil, tmp_path, row):
    (tmp_path / "in.csv").write_text(HEADER + row + "\n")
    errors = refusal(vigil, tmp_path / "in.csv")
    assert "line 3: " in errors
    assert BAD_ROWS[row] in errors


@pytest.mark.parametrize("cause", BAD_FILES)
def test_a_bad_file_is_refused_with_its_cause(vigil, tmp_path, cause):
    (tmp_path / "in.csv").write_bytes(BAD_FILES[cause])
    assert cause in refusal(vigil, tmp_path / "in.csv")


def test_bad_rows_can_be_left_out(tmp_path):
    (tmp_path / "in.csv").write_text(HEADER + "2025-03-14T08:05:00,abc,2,\n")
    trace = load(tmp_path / "in.csv", options="--skip-bad-rows")
    assert (len(trace.readings), trace.events, list(trace.skipped.values())) == (1, [], [1])


def test_folders_missing_files_and_the_limits_of_size(vigil, tmp_path):
    path = tmp_path / "in"
    assert "No such file" in refusal(vigil, path)
    with open(path, "wb") as file:
        file.truncate((files.MOST_MB << 20) + 1)
    assert "limit of 64 MB" in refusal(vigil, path)
    path.write_text(HEADER + "\n" * files.MOST_ROWS)
    assert "limit of 1,100,000 rows" in refusal(vigil, path)
    path.write_bytes(zipped("xl/workbook.xml", bytes(129 << 20)))
    assert "limit of 128 MB" in refusal(vigil, path)
    path.unlink()
    path.mkdir()
    assert "is a folder" in refusal(vigil, path)


def test_the_input_is_never_overwritten(vigil, trace_file):
    before = trace_file.read_bytes()
    assert vigil("convert", trace_file, "--out", trace_file)[0] == 2
    assert trace_file.read_bytes() == before


@pytest.mark.parametrize("rows", [exports.clarity(), exports.libreview(), list(csv.reader(HEADER.split()))])
@given(st.lists(st.tuples(st.floats(0, 1), st.integers(0, 9), st.text('09,;."\n-:T/eZ\x00é', max_size=5))))
def test_damage_gives_a_trace_or_a_message(tmp_path_factory, rows, edits):
    text = "\n".join(",".join(row) for row in rows)
    for where, length, new in edits:
        at = int(where * len(text))
        text = text[:at] + new + text[at + length :]
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes(text.encode())
    try:
        times_s = [record.time_s for record in load(path).records()]
    except VigilError as error:
        assert str(error).startswith(f"{path}: ")
    else:
        assert times_s[0] == START_S and times_s[-1] < 2**30
