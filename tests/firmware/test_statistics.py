import math

from checks import Dice, equal, near
from meal_days import DAY_S, OFFSET_S, at, history, line, steps
from vigil import records
from vigil.insight import patterns, scales
from vigil.insight.series import finish
from vigil.insight.summary import summarize
from vigil.insight.variability import vary
from vigil.records import Event, Reading


def summary(made, hours=24, **options):
    return finish(summarize(history(made), at(0), at(hours), **options))


def swings(made, hours):
    return finish(vary(history(made), at(0), at(hours)))


def episodes(values):
    found = []
    summary(
        steps(values), on_episode=lambda kind, a, b, x10, long: found.append((kind, (b - a) // 60, x10, long))
    )
    return sorted(found)


def test_integer_scales_follow_their_formulas():
    for x10 in range(200, 6001, 37):
        symmetric = 1.509 * (math.log(x10 / 10) ** 1.084 - 5.381)
        near(scales.risk_x1000(x10), 10000 * symmetric * abs(symmetric), 2 + 12 * abs(symmetric) ** 1.5)
        cubed = abs(10 * math.log(x10 / 900) / math.log(10)) ** 3
        near(scales.deviation_x100(scales.ln_q16(x10) - scales.ln_q16(900)), 100 * cubed, 1 + cubed / 5)
    equal([scales.root(n) for n in (0, 1, 2, 3, 6, 7, 10**20)], [0, 1, 1, 2, 2, 3, 10**10])


def test_too_little_data_is_none():
    for made in ([], steps([100]), steps([100, 120, 90])):
        for figures in (summary(made), swings(made, 24)):
            for name, value in figures.items():
                assert (value is None) != (name.endswith("_episodes") or name[:4] in ("read", "wear")), name


def test_a_flat_trace_has_no_spread_and_no_excursions():
    figures = summary(steps([100] * 576), 48)
    equal(
        [figures[name] for name in ("mean_mg_dl", "sd_mg_dl", "wear_pct", "gmi_pct")],
        [100000, 0, 100000, 5702],
    )
    figures = swings(steps([100] * 576), 48)
    equal([figures[name] for name in ("modd_mg_dl", "mage_mg_dl", "stability_per_h")], [0, None, None])


def test_each_hour_counts_the_same_at_any_cadence():
    for order in ((60, 300, 900), (900, 60, 300), (300, 900, 60)):
        made = []
        for part, step_s in enumerate(order):
            made += line([(8 * part, 60 + 80 * part), (8 * part + 8, 60 + 80 * part)], step_s)
        figures = summary(made)
        equal([figures["mean_mg_dl"], figures["below_pct"], figures["wear_pct"]], [140000, 33333, 100000])


def test_scans_between_readings_add_no_weight():
    made = line([(0, 100), (12, 100)], 900) + line([(12, 200), (24, 200)], 900)
    figures = summary(made + [Reading(at(hour) + 200, 2000) for hour in range(12, 24)])
    equal([figures["mean_mg_dl"], figures["wear_pct"]], [150000, 100000])


def test_a_reading_beside_a_dropout_counts_once():
    figures = summary(steps([100] * 20 + [None, None, 400] + [None] * 99 + [100] * 19))
    equal([figures["mean_mg_dl"], figures["wear_pct"]], [107500, 13889])


def test_repeats_and_readings_without_a_value_are_left_out():
    made = steps(range(100, 160))
    extra = [Reading(one.time_s, 3000) for one in made] + [Reading(at(1) + 9, 900, records.NO_VALUE)]
    equal(summary(made + extra), summary(made))


def test_ranges_at_their_edges_and_beyond_the_sensor():
    figures = summary(steps([39, 53.9, 54, 69.9, 70, 180.2, 181, 250.4, 251, 401] * 2))
    names = ("very_low_pct", "low_pct", "in_range_pct", "high_pct", "very_high_pct")
    equal([figures[name] for name in names], [20000] * 5)
    equal(
        [figures[name] for name in ("gri", "mean_mg_dl", "min_mg_dl", "max_mg_dl")],
        [100000, 155040, 39000, 401000],
    )


def test_an_episode_takes_15_minutes_to_start_and_15_to_end():
    equal(episodes([100, 60, 60, 100, 60, 60, 100]), [])
    equal(episodes([60] * 3 + [100] * 2 + [58] + [100] * 3), [("low", 30, 580, False)])
    equal(episodes([60] * 3 + [100] * 3 + [60] * 3), [("low", 15, 600, False)] * 2)
    equal(episodes([60, 50, 39, 50, 60]), [("low", 25, 390, False), ("very_low", 15, 390, False)])
    equal(episodes([200] * 3 + [None] * 10 + [200] * 3), [("high", 15, 2000, False)] * 2)


def test_extended_episodes():
    equal([episodes([60] * count)[0][3] for count in (24, 25)], [False, True])
    equal([summary(steps([260] * count))["extended_high_episodes"] for count in (23, 24)], [0, 1])


def test_days_follow_the_wall_clock_through_a_change():
    made = line([(0, 100), (20, 100)]) + line([(20, 130), (26, 130)]) + line([(26, 110), (47, 110)])
    made = [Reading(one.time_s, 900) if at(29) <= one.time_s < at(30) else one for one in made]
    source = history(made, [(0, OFFSET_S), (at(26), OFFSET_S + 3600)])
    equal([source.day_start_s(at(40)), source.day_end_s(at(24))], [at(24), at(47)])
    figures = finish(summarize(source, at(0), at(47)))
    equal([figures["daily_differential_mg_dl"], figures["overnight_differential_mg_dl"]], [25000, 40000])


def test_lagged_differences():
    figures = swings(line([(0, 100), (48, 196)], 1800), 48)
    equal(figures["modd_mg_dl"], 48000)
    assert figures["conga24_mg_dl"] == 0 and figures["slope_sd_mg_dl_min"] < 5
    equal(swings(line([(0, 100), (24, 100)]), 24)["modd_mg_dl"], None)


def test_mage_ignores_swings_under_one_sd():
    corners = []
    for hour in range(0, 30 * 24, 12):
        corners += [
            (hour, 80),
            (hour + 2, 200),
            (hour + 4, 190),
            (hour + 5, 200),
            (hour + 7, 80),
            (hour + 9, 95),
        ]
    near(swings(line(corners), 30 * 24)["mage_mg_dl"], 120000, 1000)


def test_pi_value_forgives_a_rise_after_a_meal():
    made = line([(0, 74), (8, 74), (8.5, 100), (10, 95), (16, 74), (24, 74)])
    assert swings(made + [Event(at(8), records.CARBS, 500)], 24)["pi_value"] < 30
    assert swings(made, 24)["pi_value"] > 150


def test_neighbours_part_in_a_random_walk_and_not_in_a_cycle():
    dice, walk = Dice(1), [150]
    while len(walk) < 1200:
        walk.append(walk[-1] + dice.between(-8, 8) + (150 - walk[-1]) // 40)
    assert swings(steps(walk), 100)["lyapunov_per_h"] > 700
    near(swings(steps([100 + abs(n % 60 - 30) * 3 for n in range(1200)]), 100)["lyapunov_per_h"], 0, 20)


def test_profile_ranks_the_days_at_each_hour():
    made = []
    for day in range(19):
        made += line([(24 * day, 60 + 10 * day), (24 * day + 12, 60 + 10 * day)])
    table = finish(patterns.profile(history(made), at(0), at(0) + 19 * DAY_S))
    for got, wanted in zip(table[15:20], (600, 1000, 1500, 2000, 2400)):
        near(got, wanted, 35)
    equal(list(table[60:]), [0] * 60)


def test_profile_counts_past_a_byte():
    made = line([(0, 100), (60, 100)], 1800) + line([(60, 200), (90, 200)], 1800)
    table = finish(patterns.profile(history(made), at(0), at(90), 1))
    equal([round(x10 / 100) for x10 in table], [10, 10, 10, 20, 20])


def test_phase_points_skip_gaps():
    curve = finish(history(line([(0, 100), (2, 220)]) + line([(4, 50), (5, 50)])).curve(at(0), 60))
    rates = list(patterns.rate_phase(curve))
    equal([rates[0], len(rates), rates[-1]], [(3, 1150, 100), 30, (59, 500, 0)])
    equal(list(patterns.risk_phase(curve))[0], (12, scales.risk_x1000(1000), scales.risk_x1000(1600)))
