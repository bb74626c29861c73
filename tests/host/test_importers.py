"""Each vendor's layout, in several languages and as people save it again."""

import csv
import io
import json
import re
from collections import Counter
from datetime import datetime

import openpyxl
import pytest

from support import exports, needs
from support.exports import contents, events, load, readings, sparse
from vigil.records import ACTIVITY, BASAL, BOLUS, CARBS, FINGERSTICK, LONG_ACTING, NOTE


def as_text(rows, separator=",", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, **options).writerows(rows)
    return text.getvalue()


def as_xlsx(*sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets:
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(content, options=""):
        path = tmp_path / "export"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load(path, options=options)

    return read


@pytest.mark.parametrize("language", exports.CLARITY)
def test_clarity(read, language):
    trace = read(as_text(exports.clarity(language)))
    assert readings(trace) == [("08:00", 45), ("08:05", 39), ("12:00", 390), ("12:05", 401)]
    assert [one.flags for one in trace.readings] == [0, 1, 0, 2]
    assert events(trace) == [
        ("08:06", FINGERSTICK, 520),
        ("08:07", CARBS, 200),
        ("12:06", BOLUS, 4500),
        ("17:00", ACTIVITY, 40),
        ("22:00", LONG_ACTING, 18000),
    ]
    assert list(trace.skipped.values()) == [1]


def test_insulin_of_an_unknown_kind_is_reported_and_not_guessed(read):
    trace = read(as_text(exports.clarity()).replace("Long-Acting", "Qwerty"))
    assert Counter(event.kind for event in trace.events)[BOLUS] == 1
    assert trace.skipped["insulin of an unknown kind, 'Qwerty'"] == 1


@pytest.mark.parametrize("language", exports.LIBREVIEW)
def test_libreview(read, language):
    trace = read(as_text(exports.libreview(language)))
    assert readings(trace) == [("08:00", 99.1), ("08:15", 180.2), ("08:21", 200)]
    assert events(trace) == [
        ("08:22", FINGERSTICK, 2162),
        ("08:24", BOLUS, 2500),
        ("08:25", LONG_ACTING, 14000),
        ("08:26", CARBS, 350),
        ("08:28", NOTE, 0),
    ]
    assert trace.events[-1].text == "crème, brûlée; again"
    assert sum(trace.skipped.values()) == 3


def commas(rows):
    return [[re.sub(r"^(\d+)\.(\d+)$", r"\1,\2", cell) for cell in row] for row in rows]


RESAVINGS = {
    "bom": lambda rows: as_text(rows).encode("utf-8-sig"),
    "utf-16 tabs": lambda rows: as_text(rows, "\t").encode("utf-16"),
    "utf-16 unmarked": lambda rows: as_text(rows).encode("utf-16-le"),
    "windows": lambda rows: as_text(commas(rows), ";").encode("cp1252"),
    "quoted commas": lambda rows: as_text(commas(rows), quoting=csv.QUOTE_ALL),
    "old mac": lambda rows: as_text(rows, lineterminator="\r"),
    "titles": lambda rows: "sep=;\nGlucose, by time\n\n" + as_text(rows, ";", lineterminator=";\n\n"),
    "columns reversed": lambda rows: as_text(row[::-1] for row in rows),
    "newest first": lambda rows: as_text(rows[:2] + rows[:1:-1]),
    "joined to itself": lambda rows: as_text(rows + rows[rows[0][0] != "Index" :]),
    "capitals": lambda rows: as_text([[cell.upper() for cell in row] for row in rows[:2]] + rows[2:]),
    "xlsx": lambda rows: as_xlsx(("Data", rows)),
    "json rows": json.dumps,
}


@pytest.mark.parametrize("resave", RESAVINGS)
@pytest.mark.parametrize("language", ["english", "german"])
@pytest.mark.parametrize("vendor", [exports.clarity, exports.libreview])
def test_saving_again_changes_nothing(read, vendor, language, resave):
    rows = vendor(language)
    assert contents(read(RESAVINGS[resave](rows))) == contents(read(as_text(rows)))


def test_a_damaged_row_of_an_export_is_counted_and_located(read, capsys):
    trace = read(as_text(exports.clarity()).replace(",390,", ",3x0,"))
    assert len(trace.readings) == 3
    out, errors = capsys.readouterr()
    assert not out
    assert "skipped 1: rows that cannot be read, first line 7: glucose '3x0'" in errors


def test_carelink(read):
    header = (
        "Index;Date;Time;BG Reading (mg/dL);Basal Rate (U/h);Bolus Volume Selected (U);"
        "Bolus Volume Delivered (U);BWZ Target High BG (mg/dL);BWZ Carb Input (grams);Sensor Glucose (mg/dL);"
        "ISIG Value;Event Marker;Bolus Source;Sensor Exception"
    )

    def section(name, *rows):
        timed = (row | {0: "1,000", 1: "2025/03/14", 2: f"{row[2]}:00"} for row in rows)
        return f"\n-------;Pump;{name};0;-------\n{header}\n" + as_text(
            (sparse(14, row) for row in timed), ";"
        )

    trace = read(
        "Last Name;First Name;Start Date\nA;B;01.03.2025 00:00:00\n"
        + section(
            "Pump",
            {2: "09:00", 11: "Meal: 12,50grams"},
            {2: "08:30", 5: "6,0", 6: "4,25"},
            {2: "08:29", 7: 120, 8: 50},
            {2: "08:28", 3: 140},
            {2: "08:00", 4: "0,8"},
        )
        + section("Sensor", {2: "08:05", 13: "SENSOR_SG_BELOW_40"}, {2: "08:00", 9: 44, 10: "9,5"})
    )
    assert readings(trace) == [("08:00", 44), ("08:05", 39)]
    assert events(trace) == [
        ("08:00", BASAL, 800),
        ("08:28", FINGERSTICK, 1400),
        ("08:29", CARBS, 500),
        ("08:30", BOLUS, 4250),
        ("09:00", CARBS, 125),
    ]
    assert trace.skipped == {}


def nightscout():
    def entry(minute, **fields):
        return {"type": "sgv", "date": 1741939200000 + minute * 60000, "utcOffset": 60} | fields

    def treatment(minute, kind, **fields):
        return {
            "created_at": f"2025-03-14T08:{minute:02}:00.000Z",
            "eventType": kind,
            "utcOffset": 0,
        } | fields

    return [
        entry(15, sgv=39),
        entry(10, sgv=5),
        entry(7, type="mbg", mbg=88),
        entry(0, sgv=101),
        treatment(20, "Meal Bolus", carbs=30, insulin=3, notes="lunch"),
        treatment(21, "Correction Bolus", insulin=9, isValid=False),
        treatment(22, "Temp Basal", absolute=0, duration=30),
        treatment(23, "BG Check", glucose=5.5, units="mmol"),
        treatment(24, "Exercise", duration=25, carbs=None),
        treatment(25, "Temporary Target", targetTop=140, duration=60),
    ]


def keyed(items):
    keys = list(dict.fromkeys(key for item in items for key in item))
    return [keys, *([item.get(key) for key in keys] for item in items)]


@pytest.mark.parametrize(
    "save",
    [
        json.dumps,
        lambda items: "\n".join(map(json.dumps, items)),
        lambda items: json.dumps({"entries": items[:4], "treatments": items[4:]}),
        lambda items: as_text(keyed(items)),
    ],
)
def test_nightscout(read, save):
    trace = read(save(nightscout()))
    assert readings(trace) == [("09:00", 101), ("09:15", 39)]
    assert trace.readings[1].is_out_of_range()
    assert sorted(events(trace)) == [
        ("09:07", FINGERSTICK, 880),
        ("09:20", CARBS, 300),
        ("09:20", BOLUS, 3000),
        ("09:20", NOTE, 0),
        ("09:22", BASAL, 0),
        ("09:23", FINGERSTICK, 991),
        ("09:24", ACTIVITY, 25),
    ]
    assert sum(trace.skipped.values()) == 3


def test_tidepool_json(read):
    items = [
        {"type": "cbg", "value": 5.55075, "units": "mmol/L"},
        {"type": "smbg", "value": 120, "units": "mg/dL"},
        {"type": "bolus", "normal": 2, "extended": 1.5, "expectedNormal": 9},
        {"type": "basal", "deliveryType": "suspend"},
        {"type": "wizard", "carbInput": 40, "bgInput": 9, "units": "mmol/L"},
        {"type": "food", "nutrition": {"carbohydrate": {"net": 15, "units": "grams"}}},
        {"type": "insulin", "dose": {"total": 20}, "formulation": {"simple": {"actingType": "long"}}},
        {"type": "physicalActivity", "duration": {"value": 1800, "units": "seconds"}},
        {"type": "cgmSettings", "highAlerts": {"level": 13.9}, "units": "mmol/L"},
    ]
    timed = [
        item | {"time": f"2025-03-14T13:0{n}:00Z", "timezoneOffset": -300} for n, item in enumerate(items)
    ]
    trace = read(json.dumps(timed))
    assert readings(trace) == [("08:00", 100)]
    assert [event[1:] for event in events(trace)] == [
        (FINGERSTICK, 1200),
        (BOLUS, 3500),
        (BASAL, 0),
        (CARBS, 400),
        (CARBS, 150),
        (LONG_ACTING, 20000),
        (ACTIVITY, 30),
    ]


def test_tidepool_workbook(read):
    when = ["Zulu Time", "Local Time", "Timezone Offset"], [datetime(2025, 3, 14, 13), None, -300]
    trace = read(
        as_xlsx(
            ("CGM", [[*when[0], "Value", "Units"], [*when[1], 123, "mg/dL"]]),
            ("Bolus", [[*when[0], "Normal"], [*when[1], 2.5]]),
        )
    )
    assert (readings(trace), events(trace)) == ([("08:00", 123)], [("08:00", BOLUS, 2500)])


@pytest.mark.parametrize(
    "text",
    [
        "Timestamp,Glucose (mg/dL)\n2025-03-14 20:05,180.2\n",
        "2025-03-14 20:05\t10,0\n",
        "Datum;Uhrzeit;Blutzucker (mmol/l)\n14.03.25;20:05;10,0\n",
        "Glucose log;Date: last week\n\nTimestamp;Glucose (mmol/L)\n2025-03-14 20:05;10,0\n",
        "Qa;Qb mmol/L\n14/03/2025 20.05;10\n",
        "Date,Time,BG\n,,mmol/L\n3/14/2025,8:05 PM,10\n",
        "Heure,Glycémie (g/L)\n14 mars 2025 20h05,1.802\n",
        'when,sugar\n"Friday, March 14, 2025 8:05:00 p.m.",10 mmol/L\n',
        "时间,血糖\n2025年3月14日 下午8:05,10.0\n",
        "id,time,gl\nA,45730.8368056,180.2\n",
        "date,value,unit\n1741982700,10,mmol/L\n",
        "time,glucose_mg_dl,local time\n20250314T200500,180.2,21:05\n",
        '{"data": [{"time": "2025-03-14T20:05", "glucose": 180.2}]}',
        '{"time": ["2025-03-14T20:05"], "glucose_mmol_l": [10]}',
    ],
)
def test_plain_tables(read, text):
    trace = read(text)
    assert [(trace.local_time(one.time_s), one.mg_dl_x10) for one in trace.readings] == [
        (datetime(2025, 3, 14, 20, 5), 1802)
    ]


def test_a_diary_with_everyday_column_names(read):
    trace = read("Time,Glucose (mg/dL),Insulin (U),Carbs (g),Comments\n2025-03-14 08:00,NA,2,30,toast\n")
    assert events(trace) == [("08:00", CARBS, 300), ("08:00", BOLUS, 2000), ("08:00", NOTE, 0)]
    assert trace.skipped == {"cells marked as missing": 1}


def test_a_workbook_keeps_its_dates_and_a_note_typed_like_a_formula(read):
    trace = read(
        as_xlsx(("A", [["time", "glucose_mg_dl", "note"], [datetime(2025, 3, 4, 8, 5), 99, "=1+1"]]))
    )
    assert (trace.time_text(trace.readings[0].time_s), trace.events[0].text) == (
        "2025-03-04T08:05:00",
        "=1+1",
    )


# Counted in the files' text, by patterns that share nothing with the importers.
SAMPLES = {
    "clarity_events.csv": {0: ",EGV,", BOLUS: "Fast-Acting", LONG_ACTING: "Long-Acting"},
    "clarity_mmol.csv": {0: ",EGV,"},
    "clarity_tabs.txt": {0: "\tEGV\t", FINGERSTICK: "\tCalibration\t", ACTIVITY: "\tExercise\t"},
    "libreview_2018.csv": {0: r":\d\d,1,\d"},
    "libreview_libre3.csv": {0: r":\d\d,0,\d"},
    "libreview_mmol.csv": {0: r":\d\d,[01],", FINGERSTICK: ",2,", BOLUS: r":\d\d,4,", CARBS: ",5,"},
    "carelink_guardian.csv": {
        0: r":\d\d;{29}\d",
        FINGERSTICK: r":\d\d;;\d",
        CARBS: "Meal: ",
        BOLUS: "Insulin: ",
    },
    "nightscout_entries.json": {0: '"sgv": '},
    "nightscout_treatments.json": {BOLUS: r'"insulin": \d', CARBS: r'"carbs": \d', BASAL: '"absolute"'},
}


@pytest.mark.parametrize("name", SAMPLES)
def test_real_exports_give_the_counts_in_their_text(name):
    path = needs.reference(f"data/exports/{name}")
    text = path.read_text("utf-8")
    if name.startswith("carelink"):  # two markers are there twice, under different indices
        text = "\n".join({line.partition(";")[2] for line in text.splitlines()})
    trace = load(path)
    found = Counter(event.kind for event in trace.events) + Counter({0: len(trace.readings)})
    assert found == {kind: len(re.findall(pattern, text)) for kind, pattern in SAMPLES[name].items()}
