"""Home, alarms, sleep, the lock, and what is redrawn."""

import gc
import sys

from checks import equal, new_folder, raises
from ui_bench import worn
from vigil import records, units
from vigil.alarms import kinds
from vigil.insight import reminders
from vigil.ui import canvas, home, plot, widgets, words
from vigil.ui.fonts import BODY


def title(bench):
    return bench.shell.top().title


def test_home_shows_value_change_and_age():
    bench = worn(new_folder())
    bench.reading(1264, after_s=300)
    bench.wait(130)
    assert "126" in bench.read() and "+6 mg/dL 2 min ago" in bench.read()
    bench.receiver.change_setting("mmol", True)
    assert "7.0" in bench.read() and "+0.3 mmol/L" in bench.read()


def test_a_stale_value_leaves_every_screen():
    for keys in ("", "d", "o", "uo"):
        bench = worn(new_folder())
        bench.reading(1370, after_s=300)
        bench.wait(200)
        bench.press("b" + keys)
        assert "137" in bench.read()
        bench.wait(470)
        assert "137" not in bench.read().replace("Last was 137, 11 min ago", "") and "---" in bench.read()


def test_out_of_range_is_a_word_and_a_fault_is_no_number():
    bench = worn(new_folder())
    bench.reading(records.ABOVE_RANGE_X10, records.ABOVE_RANGE, 300)
    equal(words.now(bench.receiver), ("HIGH", "", canvas.AMBER))
    bench.reading(records.BELOW_RANGE_X10, records.BELOW_RANGE, 300)
    equal(words.now(bench.receiver), ("LOW", "", canvas.RED))
    bench.receiver.acknowledge()
    bench.reading(0, records.NO_VALUE, 300)
    assert "--- Sensor gives no value" in bench.read()


def test_number_colour_word_and_alarm_agree_around_the_low_limit():
    for mmol in (False, True):
        bench = worn(new_folder(), mmol=mmol)
        for mg_dl_x10 in range(720, 679, -4):
            bench.reading(mg_dl_x10, after_s=300)
            digits, _, ink = words.now(bench.receiver)
            looks_low = int(digits.replace(".", "")) < units.steps(700, mmol)
            equal((ink == canvas.RED, kinds.LOW in bench.receiver.alarms.active()), (looks_low, looks_low))


def test_every_value_fits_beside_its_arrow():
    bench = worn(new_folder())
    for mmol in (False, True):
        for shown in range(units.steps(400, mmol), units.steps(6000, mmol) + 1):
            strip = canvas.Canvas(bench.display.pixels, 0, 72)
            strip.fill(0)
            home._value(strip, units.text(shown, mmol), "→", canvas.WHITE)
            bench.inspector.end_frame()
    equal(bench.inspector.problems, [])


def test_the_status_line_has_room_for_all_that_it_may_hold():
    bench = worn(new_folder(), clock_24h=False)
    bench.receiver.set_clock(bench.receiver.clock.local_s() - 2 * 3600)
    bench.reading(500, after_s=300)
    bench.receiver.acknowledge()
    for bench.receiver.settings.vibrate_only in (False, True):
        for bench.receiver.battery_pct in (0, 20, 88, 100):
            assert bench.read().startswith("10:05am Urgent low")
    equal(bench.inspector.problems, [])


def test_the_inspector_catches_each_kind_of_flaw():
    bench = worn(new_folder())
    strip = canvas.Canvas(bench.display.pixels, 0, 60)
    strip.fill(0)
    bench.inspector.may_shorten = []
    strip.write("edge", 225, 15)
    strip.write("tail y", 100, 59)
    strip.write("one", 0, 15)
    strip.write("two", 12, 15)
    strip.write("€", 60, 15)
    strip.write("struck", 0, 40)
    strip.hline(0, 35, 50, canvas.RED)
    widgets.fit("far too long", 40, BODY)
    bench.inspector.end_frame()
    expected = ["clipped: edge", "clipped: tail y", "overlaps: two", "no glyph for €: €"]
    equal(
        bench.inspector.problems,
        expected + ["shortened: far too long", "drawn over: one", "drawn over: struck"],
    )


def test_only_what_changed_is_redrawn_and_it_equals_a_whole_redraw():
    bench = worn(new_folder())
    bench.redrawn.clear()
    bench.wait(20)
    equal(bench.redrawn, set())
    bench.press("o")
    bench.redrawn.clear()
    bench.press("d")
    equal(sorted(bench.redrawn), [(30, 31), (61, 31)])
    for keys in ("ddddddd", "b", "d", "d", "b", "uo", "uu", "bb"):
        bench.press(keys)
        patched = bytes(bench.display.pixels)
        bench.display.frame.fill(5)
        bench.read()
        assert patched == bytes(bench.display.pixels), keys


def test_an_alarm_takes_over_and_its_presses_reach_nothing_beneath():
    bench = worn(new_folder())
    bench.press("uoo")
    bench.reading(520, after_s=60)
    assert bench.read().startswith("URGENT LOW 52")
    bench.press("ooo")
    bench.receiver.acknowledge()
    bench.press("o")  # doubled
    equal((title(bench), bench.logged(records.CARBS)), ("Carbs", []))
    bench.wait(2)
    bench.press("o")
    equal(len(bench.logged(records.CARBS)), 1)
    assert "Urgent low: quiet 15 min" in bench.read()


def test_asleep_nothing_is_drawn_and_a_press_only_wakes_to_home():
    bench = worn(new_folder(), screen_timeout_s=30)
    bench.press("o")
    bench.wait(36)
    bench.redrawn.clear()
    bench.reading(1250, after_s=300)
    equal((bench.shell.is_awake, bench.redrawn), (False, set()))
    bench.press("u")
    equal((bench.shell.is_awake, title(bench)), (True, "Home"))
    assert "125" in bench.read()


def test_an_alarm_wakes_the_display_and_keeps_it_awake():
    bench = worn(new_folder(), screen_timeout_s=30, button_lock=True)
    bench.wait(36)
    bench.reading(640, after_s=300)
    bench.wait(200)
    assert bench.shell.is_awake and bench.read().startswith("LOW 64")


def test_the_lock_opens_only_to_its_sequence():
    bench = worn(new_folder(), screen_timeout_s=30, button_lock=True)
    bench.wait(36)
    bench.press("ooodduuoobdo")
    assert title(bench) == "Home" and "Locked" in bench.read()
    bench.press("udo" + "o")
    equal(title(bench), "Menu")


def test_holding_back_goes_home_and_holding_ok_does_nothing():
    bench = worn(new_folder())
    bench.press("uo")
    bench.press("ooo", held=True)
    equal(bench.logged(records.CARBS), [])
    bench.press("b", held=True)
    equal(title(bench), "Home")


def broken(*_arguments):
    raise RuntimeError("injected")


def test_a_screen_that_raises_is_reported_and_home_returns():
    bench = worn(new_folder())
    bench.press("o")
    bench.shell.top().move = broken
    bench.press("d")
    equal((title(bench), list(bench.receiver.faults)), ("Home", ["display"]))
    assert "120" in bench.read()


def test_a_broken_graph_costs_the_graph_and_not_the_number():
    bench = worn(new_folder())
    kept, plot._draw = plot._draw, broken
    try:
        assert "120" in bench.read() and "display" in bench.receiver.faults
    finally:
        plot._draw = kept
    kept, home._value = home._value, broken
    try:
        with raises(RuntimeError):
            bench.read()
    finally:
        home._value = kept


def test_a_reminder_wakes_the_display_and_waits_to_be_dismissed():
    bench = worn(new_folder(), screen_timeout_s=30)
    insights = bench.receiver.insights
    insights.reminders.add(reminders.AFTER, 5, "Test strip")
    bench.wait(300)
    assert not bench.shell.is_awake and insights.due(bench.receiver.clock.now_s())
    bench.wait(1)
    assert "Test strip" in bench.read()
    bench.press("o")
    equal((title(bench), insights.reminders.all), ("Home", []))


def test_screens_are_unloaded_on_leaving_and_leak_nothing():
    bench = worn(new_folder())
    used = []
    for _ in range(6):
        bench.press("o")
        for label in ("Time in range", "Meals and diary", "Settings"):
            bench.choose(label)
            bench.press("obb")
        bench.press("buob" + "bdb")
        gc.collect()
        used.append(gc.mem_alloc())
    equal([name for name in sys.modules if ".screens." in name or name.endswith(".summary")], [])
    assert min(used[3:]) - max(used[:3]) < 1024, used
