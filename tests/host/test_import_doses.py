"""Insulin and carbohydrate are read once, as delivered, and never guessed."""

import gzip
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import layouts, needs
from support.exports import events, load, readings
from support.layouts import at, table, zipped
from vigil.records import BASAL, BOLUS, CARBS, FINGERSTICK, LONG_ACTING
from vigil_host.data import doses, importers
from vigil_host.data.importers import archive, files, logbook
from vigil_host.data.trace_format import write_trace
from vigil_host.errors import VigilError

ADVISE = ("--carb-ratio", 10, "--sensitivity", 40, "--max-bolus", 10, "--accept-notice", "--json")


@pytest.fixture
def save(tmp_path):
    def save(content, name="export"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


def totals(trace):
    days = doses.daily(trace).values()
    names = {"carbs": "carbs_g", "boluses": "bolus_u", "long": "long_acting_u", "rates": "basal_u"}
    return {part: sum(getattr(day, name) for day in days) for part, name in names.items()} | {
        "readings": sum(reading.mg_dl_x10 for reading in trace.readings) / 10,
        "sticks": sum(event.value for event in trace.events if event.kind == FINGERSTICK) / 10,
    }


def timed(amounts, step_min, least=1, most=4):
    minutes = st.integers(1, layouts.DAY_MIN // step_min - 1).map(lambda step: step * step_min)
    return st.dictionaries(minutes, amounts, min_size=least, max_size=most).map(
        lambda found: sorted(found.items())
    )


DAMAGE = st.text('09,;."\n-:e', max_size=4)
LEVELS = st.integers(45, 390)
RATES = st.integers(1, 40).map(lambda steps: round(steps * 0.06, 2))
HISTORIES = st.builds(
    layouts.History,
    st.lists(LEVELS, min_size=25, max_size=25).map(
        lambda levels: list(zip(range(0, 1441, 60), levels, strict=True))
    ),
    timed(LEVELS, 20),
    timed(st.integers(5, 150), 3),
    timed(st.integers(1, 200).map(lambda tenths: tenths / 10), 2, most=8),
    timed(st.integers(4, 40), 480, most=2),
    st.builds(lambda first, rest: [(0, first), *rest], RATES, timed(RATES, 30, 0)),
)


@settings(max_examples=12)
@given(HISTORIES)
def test_one_history_gives_the_same_totals_in_every_layout(tmp_path_factory, history):
    path = tmp_path_factory.getbasetemp() / "history"
    for write, lacking in layouts.WRITERS.items():
        content = write(history)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        expected = pytest.approx(history.totals() | dict.fromkeys(lacking, 0), abs=0.002)
        trace = load(path)
        assert (totals(trace), trace.left_out) == (expected, []), write.__name__
        assert list(doses.daily(trace)) == [9204], write.__name__  # 14 March, on the wearer's clock
        assert totals(load(path, path)) == expected, write.__name__
        write_trace(trace, path)
        assert totals(load(path)) == expected, write.__name__


@given(
    st.sampled_from(list(layouts.WRITERS)), st.lists(st.tuples(st.floats(0, 1), st.integers(0, 9), DAMAGE))
)
def test_damage_gives_a_trace_or_a_message(tmp_path_factory, write, edits):
    content = write(
        layouts.History([(0, 99)], [(20, 90)], [(9, 30)], [(8, 3)], [(480, 9)], [(0, 0.6), (30, 1.2)])
    )
    content = content if isinstance(content, bytes) else content.encode()
    for where, length, new in edits:
        place = int(where * len(content))
        content = content[:place] + new.encode() + content[place + length :]
    path = tmp_path_factory.getbasetemp() / "damaged"
    path.write_bytes(content)
    try:
        trace = load(path)
    except VigilError as error:
        assert str(error).startswith(f"{path}: ")
    else:
        assert all(0 <= rate.u_h <= 50 for rate in doses.rates(trace))


def test_the_reference_exports_give_their_expected_values():
    listing = needs.reference("data/failing-exports/expected.json")
    for name, expected in json.loads(listing.read_text()).items():
        trace = importers.load_all([listing.with_name(name)], may_be_empty=True)
        sums, count = totals(trace), len(trace.readings)
        found = {
            "readings": count,
            "first_time": trace.moment(trace.readings[0].time_s).isoformat() if count else None,
            "mean_mg_dl": round(sums["readings"] / count, 1) if count else None,
            "carbs_g": sums["carbs"],
            "bolus_u": sums["boluses"],
            "basal_u": sums["rates"],
            "long_acting_u": sums["long"],
            "total_insulin_u": sums["boluses"] + sums["rates"],
            "basal_u_h": next((rate.u_h for rate in doses.rates(trace)), None),
            "fingersticks": sum(event.kind == FINGERSTICK for event in trace.events),
            "special": expected["special"],
        }
        assert {key: found[key] for key in expected} == pytest.approx(expected), name


def pump(*rows):
    header = (
        "Date|Time|Basal Rate (U/h)|Temp Basal Amount|Temp Basal Type|Temp Basal Duration (h:mm:ss)|Suspend|"
        "Bolus Type|Bolus Volume Delivered (U)|Bolus Source|Sensor Glucose (mg/dL)"
    )
    return table(header, [{"Date": "2025/03/14", "Time": f"{time}:00"} | cells for time, cells in rows])


def rates(trace):
    return [(time, value) for time, kind, value in events(trace) if kind == BASAL]


def test_temporary_rates_and_suspensions_end_in_the_schedule(save):
    def temporary(amount, kind, length):
        return {"Temp Basal A": amount, "Temp Basal T": kind, "Temp Basal D": length}

    text = pump(
        ("00:00", {"Basal": 1}),
        ("01:00", temporary(50, "Percent", "01:00:00")),
        ("01:30", {"Basal": 0.8}),
        ("03:00", temporary(2, "Insulin Rate", "02:00:00")),
        ("03:30", temporary(0, "Insulin Rate", "00:00:00")),
        ("06:00", {"Suspend": "ALARM_SUSPEND"}),
        ("06:10", {"Basal": 1.1}),
        ("06:20", {"Suspend": "NORMAL_PUMPING"}),
    )
    times = ("00:00", "01:00", "01:30", "02:00", "03:00", "03:30", "06:00", "06:20")
    assert rates(load(save(text))) == list(zip(times, (1000, 500, 400, 800, 2000, 800, 0, 1100), strict=True))


def test_auto_mode_gives_nothing_between_micro_boluses_and_the_schedule_after_them(save):
    micro = {"Bolus Volume": 0.1, "Bolus Source": "CLOSED_LOOP_MICRO_BOLUS"}
    text = pump(("00:00", {"Basal": 2}), ("01:00", micro), ("02:00", micro), ("09:00", {"Sensor": 99}))
    assert rates(load(save(text)))[1:] == [("01:00", 1200), ("01:05", 0), ("02:00", 1200), ("02:05", 2000)]


def test_the_equal_halves_of_a_dual_bolus_both_count(save):
    halves = (("08:00", {"Bolus Type": f"Dual ({part} part)", "Bolus V": 2}) for part in ("normal", "square"))
    assert events(load(save(pump(*halves)))) == [("08:00", BOLUS, 4000)]


def treatments(*items):
    return json.dumps(
        [
            {"created_at": at(minute, "%FT%T+01:00", second), "enteredBy": "a"} | item
            for minute, second, item in items
        ]
    )


def test_a_dose_repeated_by_one_device_is_two_doses(save):
    one, echo = {"insulin": 1}, {"insulin": 1, "enteredBy": "b"}
    text = treatments((0, 0, one), (0, 2, echo), (0, 40, one), (0, 42, echo), (5, 0, one), (5, 1, one))
    assert totals(load(save(text)))["boluses"] == 3
    twice = save(f"time,bolus_u\n{at(0)},1\n{at(0, second=5)},1\n", "twice")
    assert totals(load(save(f"time,bolus_u\n{at(0)},1\n"), twice))["boluses"] == 2


def test_a_temporary_rate_ends_even_if_only_another_file_goes_on(save):
    rate = save(treatments((0, 0, {"eventType": "Temp Basal", "absolute": 2, "duration": 30})))
    trace = load(rate, save(f"time,glucose_mg_dl\n{at(180)}+01:00,100\n", "readings"))
    assert rates(trace) == [("00:00", 2000), ("00:30", 0)]
    assert "basal" in doses.why_incomplete(trace, 6 * 3600, needs_timing=True)


def test_a_percentage_applies_to_the_profile_that_was_switched_to(save):
    switch = {"profileJson": json.dumps({"basal": [{"time": "00:00", "value": 1}]}), "percentage": 80}
    half = {"eventType": "Temp Basal", "percent": -50, "duration": 30}
    trace = load(save(treatments((0, 0, switch), (10, 0, half), (60, 0, {"carbs": 9}))))
    assert rates(trace) == [("00:10", 400), ("00:40", 800)]


def diary(columns, step_min=300, count=14):
    rows = [{"Time": at(420 + step_min * n)} | columns for n in range(count)]
    return table("|".join(("Time", *columns)), rows)


@pytest.mark.parametrize(
    ("columns", "step_min"),
    [
        ({"Total insulin": 40}, 300),
        ({"Insulin": 22}, 1440),
        ({"Insulin": 0.02}, 5),
        ({"Basal": 0.8}, 300),
        ({"Basal insulin": 0.07}, 5),
        ({"Basal rate": 800}, 300),
        ({"Insulin": 4, "Bolus": 4}, 300),
        ({"Bolus": 4, "Correction bolus": 1}, 300),
        ({"Carbs (exchanges)": 3}, 300),
        ({"Carbs": 30}, 5),
        ({"carb_input": 4}, 300),
        ({"basal_rate": 0.08}, 5),
        ({"Bolus": 4, "Correction": 1}, 300),
        ({"CBG (mg/dL)": 100}, 5),
        ({"Insulin": 12, "Insulin type": "Lantus"}, 300),
        ({"Glucose A": 100, "Glucose B": 120}, 5),
    ],
)
def test_an_unclear_column_is_a_question(save, columns, step_min):
    with pytest.raises(importers.Question, match="--column") as caught:
        load(save(diary(columns, step_min)))
    assert caught.value.option == "column"
    assert set(caught.value.columns) <= set(columns)
    assert all(repr(name) in str(caught.value) for name in caught.value.columns)


def test_named_columns_are_read_and_an_ignored_dose_is_a_warning(save, capsys):
    path = save(diary({"Bolus": 4, "Correction_bolus": 1, "Qa": 30, "Basal": 9}, count=1))
    named = "--column Bolus=bolus --column correction_bolus=bolus --column Qa=carbs --column Basal="
    trace = load(path, options=named + "long-acting")
    assert [event[1:] for event in events(trace)] == [(CARBS, 300), (BOLUS, 5000), (LONG_ACTING, 9000)]
    assert load(path, options=named + "ignore").left_out == ["column 'Basal' was not read"]
    assert "WARNING" in capsys.readouterr().err
    with pytest.raises(VigilError, match="'Qb'"):
        load(path, options=named + "ignore --column Qb=carbs")


def test_doses_written_in_words_are_a_warning(save):
    assert load(save(diary({"CGM": 100, "Insulin dose": "Novolin R, 4 IU"}))).left_out


@pytest.mark.parametrize(
    ("label", "kind"),
    [
        ("Tresiba", LONG_ACTING),
        ("evening Lantus, left leg", LONG_ACTING),
        ("long-acting", LONG_ACTING),
        ("12u basal", LONG_ACTING),
        ("forgot Lantus", BOLUS),
        ("Lantus forgotten", BOLUS),
        ("Levemir and Fiasp", BOLUS),
        ("long walk", BOLUS),
        ("basal too low", BOLUS),
    ],
)
def test_a_label_makes_a_dose_long_acting_only_if_it_names_that_dose(save, label, kind):
    for text in (
        treatments((420, 0, {"insulin": 12, "notes": label})),
        f"DAY;TIME;UDT_CGMS;BG_LEVEL;CH_GR;BOLUS;REMARK\n14.03.2025;07:00;;;;12;{label}\n",
        f'Time,Bolus (U),Notes\n{at(420)},12,"{label}"\n',
        f'Time,Bolus (U),Type\n{at(420)},12,"{label}"\n',
    ):
        found = [event[1:] for event in events(load(save(text))) if event[1] in (BOLUS, LONG_ACTING)]
        assert found == [(kind, 12000)], text


def test_a_small_amount_labelled_basal_is_a_warning(save):
    trace = load(save(f"Time,Bolus (U),Type\n{at(0)},0.8,basal\n{at(300)},4,meal\n"))
    assert (events(trace), bool(trace.left_out)) == ([("05:00", BOLUS, 4000)], True)


def test_a_combo_bolus_counts_whole_and_priming_not_at_all(save):
    combo = {"eventType": "Combo Bolus", "duration": 90, "enteredinsulin": 6}
    text = treatments(
        (0, 0, combo | {"insulin": 2}),
        (200, 0, combo | {"relative": 4}),
        (400, 0, {"insulin": 0.9, "type": "PRIMING"}),
        (500, 0, {"notes": "soon", "preBolus": 15}),
    )
    trace = load(save(text))
    assert (totals(trace)["boluses"], trace.left_out) == (12, [])


def test_a_table_that_borrows_a_name_from_carelink_loses_nothing(save):
    trace = load(save(diary({"CGM": 100, "bolus_volume_delivered": 3, "Carbs (g)": 30}, count=2)))
    assert [totals(trace)[part] for part in ("readings", "boluses", "carbs")] == [200, 6, 60]


def test_doses_joined_to_a_vendors_export_are_read_or_warned_of(save):
    entries = f"dateString,sgv,direction,insulin,carbs\n{at(0)}Z,100,Flat,2,25\n"
    assert [event[1:] for event in events(load(save(entries)))] == [(BOLUS, 2000), (CARBS, 250)]
    added = entries.replace("insulin,carbs", "Bolus (U),Carbs (g)")
    assert load(save(added)).left_out == [
        f"column '{name}' was not read" for name in ("Bolus (U)", "Carbs (g)")
    ]
    typed = f"time,type,value,units\n{at(0)}Z,cbg,100,mg/dL\n{at(5)}Z,insulin,4,U\n"
    assert load(save(typed)).left_out


def test_doses_that_were_filled_down_are_a_question(save):
    def text(units):
        return "Time,CGM,Bolus\n" + "".join(f"{at(5 * n)},100,{units * (3 <= n < 7)}\n" for n in range(12))

    with pytest.raises(importers.Question, match=r"filled down.*fit no role"):
        load(save(text(5)))
    assert totals(load(save(text(0.25))))["boluses"] == 1  # an extended bolus, in parts


def test_a_meters_rows_among_a_sensors_are_fingersticks(save):
    trace = load(save(f"Time,Glucose,Type\n{at(0)},100,cgm\n{at(2)},140,manual\n{at(5)},104,cgm\n"))
    assert (totals(trace)["readings"], events(trace)) == (204, [("00:02", FINGERSTICK, 1400)])


def test_settings_beside_doses_raise_no_question(save):
    trace = load(
        save(diary({"Insulin on board": 2, "Carb ratio": 10, "Bolus (U)": 3, "Bolus type": "Normal"}))
    )
    assert {event[1:] for event in events(trace)} == {(BOLUS, 3000)}


def test_glucose_that_is_hours_apart_is_from_a_meter(save):
    trace = load(save(diary({"Blood glucose": 120})))
    assert (trace.readings, {event.kind for event in trace.events}) == ([], {FINGERSTICK})


def test_one_column_of_several_quantities_is_refused_without_a_hint(save):
    with pytest.raises(VigilError, match="depends on column 'kind'") as caught:
        load(save(f"time,kind,value\n{at(0)},sensor,100\n{at(5)},carbs,60\n"))
    assert "--" not in str(caught.value)


@pytest.mark.parametrize(("bad", "is_suggested"), [(["x,"], True), (["x,2"], False), (["x,"] * 9, False)])
def test_skipping_rows_is_suggested_only_where_it_loses_little(save, bad, is_suggested):
    rows = (f"{at(5 * n)},{cells}\n" for n, cells in enumerate(["100,"] * 20 + bad))
    with pytest.raises(VigilError) as caught:
        load(save("time,glucose_mg_dl,bolus_u\n" + "".join(rows)))
    assert ("--skip-bad-rows" in str(caught.value)) == is_suggested


@pytest.mark.parametrize(
    "text",
    [
        "Time UTC,Timestamp,glucose\n2025-03-14 05:00,2025-03-14T07:00+02:00,100\n",
        "Device time,Timestamp,glucose\n2025-03-14 07:00,2025-03-14T05:00Z,100\n",
        '"2025-03-14T07:00:00.000+02:00",1741928400000,100,"Flat",\n',
    ],
)
def test_a_time_with_an_offset_beats_one_without(save, text):
    trace = load(save(text))
    assert trace.moment(trace.readings[0].time_s).isoformat() == "2025-03-14T07:00:00+02:00"


def test_advise_and_tune_refuse_what_lost_a_dose_even_once_converted(vigil, save):
    rows = "".join(f"{at(5 * n)},150,{'4' * (n == 9)}\n" for n in range(40))
    path = save("time,glucose_mg_dl,insulin\n" + rows)
    status, printed, errors = vigil("convert", path, "--out", path.with_name("out.csv"))
    assert (status, "WARNING" in printed, "WARNING" in errors) == (0, True, True)
    for file in (path, path.with_name("out.csv")):
        assert json.loads(vigil("advise", file, *ADVISE)[1])["refused"] == "left_out"
        status, printed, errors = vigil("tune", file)
        assert (status, printed, "left out" in errors) == (2, "", True)
    assert (
        json.loads(vigil("advise", path, *ADVISE, "--column", "insulin=bolus")[1]).get("refused")
        != "left_out"
    )


def test_convert_ends_with_the_totals_of_each_day(vigil, save):
    path = save(f"time,carbs_g,bolus_u,basal_u_h\n{at(1320)},45,4.5,1\n{at(1500)},,1,\n")
    lines = vigil("convert", path, "--out", path.with_name("out.csv"))[1].splitlines()
    assert [line.split()[:5] for line in lines[-2:]] == [
        ["2025-03-14", "45", "4.50", "2.00", "6.50"],
        ["2025-03-15", "0", "1.00", "1.00", "2.00"],
    ]


def test_glooko_marks_low_and_high_and_one_file_settles_the_dates_of_all(save):
    def glooko(header, *rows):
        return "\n".join(
            ("Name:A B,Date Range:01/03/2025 - 14/03/2025", f"Timestamp,{header},Serial Number", *rows)
        )

    members = {
        "bg.csv": glooko("Glucose Value (mmol/l),Manual Reading", "04/03/2025 08:00,5.0,M,1"),
        "cgm.csv": glooko("CGM Glucose Value (mmol/l)", "13/03/2025 08:00,0.1,1", "13/03/2025 09:00,111.1,1"),
        "__MACOSX/._cgm.csv": b"\0\5\26\7" * 9,
    }
    trace = load(save(zipped(members)))
    assert (readings(trace), trace.glucose_unit) == ([("08:00", 39), ("09:00", 401)], "mmol/L")
    assert trace.local_time(trace.events[0].time_s).month == 3
    assert load(save(zipped(members | {"insulin_data_9.csv": "Qa,Qb\n1,2\n"}))).left_out


def test_a_paradigm_and_glooko_are_read_by_the_order_of_their_columns(save):
    names = [f"Q{column}" for column in range(39)]
    names[1:3], names[23], names[30:32] = ("Datum", "Zeit"), "Qa (Gramm)", ("Qb (mg/dl)", "ISIG-Wert")
    when = {"Datum": "14.03.25", "Zeit": "08:00:00"}
    rows = [when | {"Q12": 2.5, "Qa": 30}, when | {"Q33": "BasalProfileStart", "Q34": "RATE=0,9, X=1"}]
    expected = [("08:00", CARBS, 300), ("08:00", BOLUS, 2500)]
    assert sorted(events(load(save(table("|".join(names), rows, ";", True))))) == [
        *expected,
        ("08:00", BASAL, 900),
    ]
    glooko = "Qa:A B,Qb:2025-03-01 - 2025-03-14\nQc,Qd,Qe (mg/dl),Qf (g),Qg,Qh (U),Qi,Qj,Qk\n"
    assert events(load(save(glooko + "2025-03-14 08:00,Qz,120,30,10,2.5,,,1\n"))) == expected


def test_archives_are_unpacked_within_limits(save, monkeypatch):
    text = f"time,glucose_mg_dl\n{at(0)},100\n"
    assert readings(load(save(gzip.compress(text.encode())))) == [("00:00", 100)]
    monkeypatch.setattr(archive, "MOST_UNPACKED_MB", 1)
    monkeypatch.setattr(files, "MOST_MB", 1)
    for content, cause in (
        (zipped({"a.csv": bytes(2 << 20)}), "limit of 1 MB"),
        (gzip.compress(bytes(2 << 20)), "limit of 1 MB"),
        (zipped({f"{n}.csv": "" for n in range(501)}), "limit of 500 files"),
        (zipped({"a.csv": text})[:-30], "damaged"),
        (zipped({"a.zip": zipped({"a.csv": text})}), "no export"),
    ):
        with pytest.raises(VigilError, match=cause):
            load(save(content))


def test_the_limit_on_rows_applies_to_the_period(vigil, save, monkeypatch):
    path = save("time,glucose_mg_dl\n" + "".join(f"{at(60 * n)},{100 + n % 50}\n" for n in range(24 * 400)))
    whole = vigil("metrics", path, "--days", 14, "--json")
    monkeypatch.setattr(files, "MOST_ROWS", 5000)
    monkeypatch.setattr(logbook, "_FEW_ROWS", 1000)
    assert vigil("metrics", path, "--days", 14, "--json") == whole
    assert "limit of 5,000 rows" in vigil("metrics", path)[2]
