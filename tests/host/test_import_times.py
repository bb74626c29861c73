"""Date orders, offsets, daylight saving, and merging."""

import random
from itertools import pairwise

import pytest

from support.exports import contents, every_five_minutes, load, readings
from vigil_host.errors import VigilError


@pytest.fixture
def save(tmp_path):
    def save(times, values=None, name="trace.csv", column="glucose_mg_dl"):
        rows = zip(times, values or range(100, 100 + len(times)), strict=True)
        (tmp_path / name).write_text(
            f"time,{column}\n" + "".join(f"{time},{value}\n" for time, value in rows)
        )
        return tmp_path / name

    return save


def steps(trace):
    return {later.time_s - one.time_s for one, later in pairwise(trace.readings)}


def first_date(trace):
    return str(trace.local_time(trace.readings[0].time_s).date())


def test_an_ambiguous_date_is_refused_until_the_option_settles_it(save):
    path = save(["03/04/2025 08:00", "03/04/2025 08:05"])
    with pytest.raises(
        VigilError, match="line 2: .*'03/04/2025 08:00'.*--date-order dmy or --date-order mdy"
    ):
        load(path)
    assert first_date(load(path, options="--date-order dmy")) == "2025-04-03"
    assert first_date(load(path, options="--date-order mdy")) == "2025-03-04"


@pytest.mark.parametrize(
    "form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%m-%d-%y %H:%M", "%y/%m/%d %H:%M", "%d %b %Y %H:%M"]
)
def test_readings_that_run_on_over_midnight_prove_the_order(save, form):
    trace = load(save(every_five_minutes("2025-03-04T23:50", 30, form)))
    assert (first_date(trace), steps(trace)) == ("2025-03-04", {300})


def test_days_with_gaps_between_them_prove_nothing(save):
    with pytest.raises(VigilError, match="--date-order"):
        load(save(["01/02/2025 08:00", "01/03/2025 08:00", "01/04/2025 08:00"]))


def test_mixed_orders_are_refused(save):
    with pytest.raises(VigilError, match="different orders"):
        load(save(["25/03/2025 08:00", "03/26/2025 08:00"]))


def test_an_ambiguous_unit_is_refused_until_the_option_settles_it(save):
    path = save(every_five_minutes("2025-03-04T08:00", 2), [25, 25], column="glucose")
    with pytest.raises(VigilError, match="line 2: .*--glucose-unit"):
        load(path)
    assert readings(load(path, options="--glucose-unit mmol/L"))[0][1] == 450.4
    assert readings(load(path, options="--glucose-unit mg/dL"))[0][1] == 25


def autumn(day, hour):
    """From an hour before the repeated one to an hour after it."""
    return every_five_minutes(f"{day}T{hour - 1:02}:00", 24) + every_five_minutes(f"{day}T{hour:02}:00", 24)


@pytest.mark.parametrize("arrange", [list, lambda rows: rows[::-1], lambda rows: rows + rows, sorted])
@pytest.mark.parametrize(("day", "hour"), [("2024-11-03", 1), ("2024-10-27", 2), ("2025-04-06", 2)])
def test_the_repeated_hour_loses_no_reading(save, day, hour, arrange):
    rows = arrange(list(zip(autumn(day, hour), range(100, 148), strict=True)))
    trace = load(save(*zip(*rows, strict=True)))
    assert [one.mg_dl_x10 // 10 for one in trace.readings] == list(range(100, 148))
    assert steps(trace) == {300}
    assert [trace.local_time(one.time_s).isoformat() for one in trace.readings] == autumn(day, hour)


def test_the_repeated_hour_is_kept_even_if_glucose_is_flat(save):
    assert len(load(save(autumn("2024-11-03", 1), [100] * 48)).readings) == 48


def test_a_clock_set_back_on_another_day_is_told_from_a_repeated_stretch(save):
    times = autumn("2024-06-12", 14)
    assert len(load(save(times)).readings) == 48
    assert len(load(save(times, [100 + int(time[14:16]) for time in times])).readings) == 36


def test_shuffled_rows_are_only_sorted(save):
    times = every_five_minutes("2024-11-03T00:00", 60)
    for seed in range(20):
        assert steps(load(save(random.Random(seed).sample(times, 60)))) == {300}


def test_cutting_a_trace_short_changes_nothing_earlier(save):
    times = autumn("2024-10-27", 2)
    whole = contents(load(save(times)))
    for count in range(1, len(times)):
        assert contents(load(save(times[:count]))) == whole[:count]


def test_offsets_give_elapsed_time_and_the_local_clock(save):
    times = ["2025-03-30T01:55:00+01:00", "2025-03-30 03:00+02:00", "2025-03-30T03:05:00.250"]
    trace = load(save(times))
    assert steps(trace) == {300}
    assert [time for time, _ in readings(trace)] == ["01:55", "03:00", "03:05"]
    assert [trace.time_text(one.time_s) for one in trace.readings] == times
    assert trace.readings[-1].time_s < 2**30


def test_a_timezone_closes_the_spring_gap_and_moves_utc_to_the_wearers_clock(save):
    paris = "--timezone Europe/Paris"
    assert steps(load(save(["2025-03-30T01:55", "2025-03-30T03:00"]), options=paris)) == {300}
    assert steps(load(save(autumn("2024-10-27", 2)), options=paris)) == {300}
    assert readings(load(save(["2025-07-01T10:00Z"]), options=paris)) == [("12:00", 100)]


def test_two_services_copies_of_the_same_readings_merge_into_one(save):
    local = save(every_five_minutes("2025-07-01T12:00:00", 4), name="local.csv")
    zoned = save(every_five_minutes("2025-07-01T12:10:07", 4, "%FT%T+02:00"), [102.5, 103, 104, 105])
    trace = load(local, zoned)
    assert [value for _, value in readings(trace)] == [100, 101, 102, 103, 104, 105]
    assert trace.moment(trace.readings[0].time_s).isoformat() == "2025-07-01T12:00:00+02:00"


def test_events_from_another_file_stay_on_the_wall_clock_across_a_change(save):
    meals = save(["2024-11-03T00:30", "2024-11-03T02:30"], [10, 20], "meals.csv", "carbs_g")
    trace = load(meals, save(autumn("2024-11-03", 1)))
    assert [f"{trace.local_time(event.time_s):%H:%M}" for event in trace.events] == ["00:30", "02:30"]
    assert trace.events[1].time_s - trace.events[0].time_s == 3 * 3600
    assert len(trace.local_offsets) == 2


def test_of_two_values_for_one_moment_the_first_is_kept_and_the_other_reported(save):
    trace = load(save(["2025-07-01T12:00", "2025-07-01T12:00"], [100, 150]))
    assert readings(trace) == [("12:00", 100)]
    assert ["different value" in reason for reason in trace.skipped] == [True]
