"""What published exports do that their layout's description does not say. The values are made up."""

import json

import pytest

from support.exports import events, load
from support.layouts import at, table, zipped
from vigil.records import BASAL, BOLUS, CARBS, LONG_ACTING
from vigil_host.data import doses, importers
from vigil_host.data.importers import values
from vigil_host.errors import VigilError

CARELINK = (
    "Date|Time|Basal Rate (U/h)|Bolus Type|Bolus Volume Selected (U)|Bolus Volume Delivered (U)|"
    "Bolus Duration (h:mm:ss)|Bolus Number|Bolus Source|BWZ Carb Input (exchanges)|Sensor Glucose (mg/dL)|"
    "Daily Insulin Total (U)|Raw-Type|Raw-Values"
)


@pytest.fixture
def read(tmp_path):
    def read(content, options=""):
        (tmp_path / "export").write_bytes(content if isinstance(content, bytes) else content.encode())
        return load(tmp_path / "export", options=options)

    return read


def carelink(*rows):
    return table(CARELINK, [{"Date": at(m, "%Y/%m/%d"), "Time": at(m, "%T")} | cells for m, cells in rows])


def given(units, kind="Normal"):
    return {"Bolus Type": kind, "Bolus Volume D": units}


def days(trace):
    return [(round(day.bolus_u, 3), round(day.basal_u, 3)) for day in doses.daily(trace).values()]


def test_an_early_paradigms_basal_is_what_the_boluses_leave_of_its_total(read):
    halves = [(600, given(2, f"Dual/{part}")) for part in ("Normal", "Normal", "Square", "Square")]
    rows = [(0, {"Daily": 30}), (480, given(5)), (480, given(5)), *halves]  # two uploads overlap
    assert days(read(carelink(*rows))) == [(9, 21)]
    rate = (0, {"Raw-Type": "BasalProfileStart", "Raw-Values": "RATE=0.6"})
    assert days(read(carelink(rate, *rows))) == [(9, 6)]


def test_a_schedule_that_smartguard_replaced_does_not_run_on_beside_the_sensor(read):
    total = {"Bolus Volume D": 20, "Bolus Source": "CLOSED_LOOP_AUTO_INSULIN"}
    rows = [(0, total), (0, {"Basal": 2}), (1440 + 240, {"Sensor": 100})]
    assert days(read(carelink(*rows))) == [(0, 20)]
    assert days(read(carelink(*rows, (1440, {"Basal": 2})))) == [(0, 20), (0, 8)]


@pytest.mark.parametrize(("last", "is_warned"), [({"Basal": 1}, True), (given(3, "Square"), False)])
def test_a_bolus_that_is_still_running_is_a_warning(read, last, is_warned):
    begun = {"Bolus Type": "Square", "Bolus Volume S": 3, "Bolus Duration": "02:00:00", "Bolus Number": 7}
    assert bool(read(carelink((600, begun), (660, last | {"Bolus Number": 7}))).left_out) == is_warned


def test_exchanges_are_read_once_their_size_is_given(read, capsys):
    text = carelink((480, {"BWZ": 4.5}), (481, given(3)))
    assert read(text).left_out
    assert "--serving-g" in capsys.readouterr().err
    trace = read(text, "--serving-g 12")
    assert (events(trace)[0], trace.left_out) == (("08:00", CARBS, 540), [])


def nightscout(*items):
    return "\n".join(json.dumps({"created_at": at(minute) + "+01:00"} | item) for minute, item in items)


def switch(rate, **more):
    profile = json.dumps({"basal": [{"time": "00:00", "value": rate}]})
    return {"eventType": "Profile Switch", "profileJson": profile} | more


def test_a_670g_gives_nothing_between_the_micro_boluses_in_nightscout(read):
    micro = {"eventType": "Temp Basal", "absolute": 1.2, "duration": 5, "notes": "microbolus 0.1U"}
    trace = read(nightscout((0, switch(2)), (0, micro), (10, micro), (60, micro)))
    assert (days(trace), {kind for _, kind, _ in events(trace)}) == ([(0, 0.3)], {BASAL})


def test_a_temporary_profile_ends_when_its_duration_does(read):
    stop = {"eventType": "Temp Basal", "absolute": 0, "duration": 60}
    items = (0, switch(1)), (0, stop), (60, switch(1, percentage=150, duration=120)), (300, {"insulin": 2})
    assert days(read(nightscout(*items))) == [(2, 5)]


def test_a_temporary_basal_with_a_length_and_no_rate_is_a_warning(read):
    bare, dose = {"eventType": "Temp Basal"}, (60, {"insulin": 2})
    assert read(nightscout((0, bare | {"duration": 30}), dose)).left_out
    assert not read(nightscout((0, bare | {"duration": 0}), dose)).left_out


@pytest.mark.parametrize("length", ["7,200,000.0", "7.200.000,0", "7\xa0200\xa0000,0", "7,200,000"])
def test_a_duration_may_have_thousands_marks(read, length):
    rows = [{"time": at(0) + "Z", "type": "basal", "rate": 1, "duration": length}]
    assert days(read(table("time|type|uploadId|rate|duration", rows))) == [(0, 2)]
    assert [values.number(text) for text in ("227,000.5", "227.000,5", "1,800")] == [227000.5, 227000.5, 1.8]


def test_a_translated_paradigm_may_have_more_columns_than_its_own(read):
    names = [f"Q{column}" for column in range(41)]
    names[1:3], names[23], names[30:32] = ("Dato", "Tid"), "Qa (gram)", ("Qb (mmol/l)", "ISIG")
    when = {"Dato": "14.03.25", "Tid": "00:00:00"}
    assert days(read(table("|".join(names), [when | {"Q32": 30}, when | {"Q12": 6}]))) == [(6, 24)]


def test_tidepools_objects_may_be_printed_by_python(read):
    def tidepool(*rows):
        timed = [{"time": at(60 * n) + "Z"} | row for n, row in enumerate(rows)]
        return table("time|type|uploadId|nutrition|dose|formulation|bolus", timed)

    slow = {"dose": {"total": 12}, "formulation": {"simple": {"actingType": "long"}}}
    food = {"type": "food", "nutrition": {"carbohydrate": {"net": 30, "units": "grams"}}}
    trace = read(tidepool(food, {"type": "insulin"} | slow, {"type": "wizard", "bolus": {"normal": 2.5}}))
    assert [event[1:] for event in events(trace)] == [(CARBS, 300), (LONG_ACTING, 12000), (BOLUS, 2500)]
    assert read(tidepool(food, {"type": "insulin", "dose": {"correction": 2}})).left_out


def test_tandems_hours_survive_a_spreadsheet(read):
    hours = [f"{hour % 12 or 12}:00 {'AP'[hour // 12]}M" for hour in range(24)]
    hourly = f"Serial Number,Event Date,{','.join(hours)}\n1,3/5/25{',0.5' * 24}\n"
    sticks = "Device Type,Serial Number,Description,Event Date Time,BG (mg/dL),Note\n"
    trace = read(zipped({"a.csv": hourly, "b.csv": sticks + "Mobi,1,BG,2025-03-05T09:00:00,99,\n"}))
    assert (days(trace), trace.local_time(trace.events[0].time_s).month) == ([(0, 12)], 3)
    with pytest.raises(importers.Question):
        read(zipped({"a.csv": hourly, "b.csv": sticks + "Mobi,1,BG,2025-04-05T09:00:00,99,\n"}))


def test_a_loops_frequent_boluses_are_read_where_their_rows_say_so(read):
    rows = [f"{at(5 * n)},SMB,0.2\n" for n in range(15)]
    text = "Time,Event Type,Insulin (U)\n" + "".join(rows)
    assert days(read(text)) == [(3, 0)]
    assert read(f"{text}{at(90)},Temp Basal,\n").left_out == ["temporary basals without their rate"]
    with pytest.raises(importers.Question):
        read(text.replace("SMB", "Insulin"))


def test_a_diary_of_several_quantities_is_refused_in_any_language(read):
    with pytest.raises(VigilError, match="depends on column 'Ereignis'"):
        read(f"Datum;Ereignis;Wert\n{at(0)};Kohlenhydrate;45\n{at(5)};Blutzucker;120\n")


def test_an_xdrip_remark_may_begin_with_a_quotation_mark(read):
    rows = ('14.03.2025;07:00;;;30;;"pizza; half', "14.03.2025;07:05;;;;2;")
    trace = read("\r\n".join(("DAY;TIME;UDT_CGMS;BG_LEVEL;CH_GR;BOLUS;REMARK", *rows)))
    assert (days(trace), trace.events[1].text) == ([(2, 0)], '"pizza; half')


def test_mysugr_and_glookos_own_entries_are_read_in_an_unknown_language(read):
    names = [f"Q{letter}" for letter in "abcdefghijklmnopqrstuvwxy"]
    names[:4], names[11] = ("Data", "Czas", "Qc", "Qd (mg/dL)"), "Ql (WW, przelicznik 10)"
    row = {"Data": "14.03.2025", "Czas": "08:00:00", "Qf": 9, "Ql": 4}
    expected = [("08:00", CARBS, 400), ("08:00", LONG_ACTING, 9000)]
    assert sorted(events(read(table("|".join(names), [row])))) == expected
    title = "Qa:A B,Qb:2025-03-01 - 2025-03-14\n"
    members = {
        "a.csv": title + "Qc,Qd,Qe (g),Qf,Qg,Qh,Qi,Qj\n2025-03-14 08:00,Qz,40,5,5,200,,1\n",
        "b.csv": title + "Qc,Qd,Qe,Insuliinityyppi\n2025-03-14 08:00,Tresiba,9,\n",
    }
    assert sorted(events(read(zipped(members)))) == expected
