"""The other ways to pair, starting a session, and calibrating from a meter, by the buttons alone."""

from checks import equal, new_folder
from ui_bench import worn
from vigil import records


def ask_to_pair(way):
    bench = worn(new_folder())
    link, asked = bench.receiver.link, []
    choose = link.choose
    link.choose = lambda *arguments: asked.append(arguments[1:]) or choose(*arguments)
    bench.shell.open("sensor.Find")
    bench.settle()
    bench.choose("CGM-7730")
    bench.choose(way)
    return bench, link, asked


def test_a_pin_is_entered_while_the_sensor_shows_it():
    bench, link, asked = ask_to_pair("It will show a PIN")
    assert "Look for its PIN" in bench.read()
    bench.press("o" + "uo" + "o" * 4 + "do")
    equal((asked, link.pin), ([(None, "shown")], 100009))
    assert "Paired" in bench.read()


def test_just_works_needs_a_yes_to_its_warning():
    bench, link, asked = ask_to_pair("It has no PIN")
    link.state, link.problem = "failed", "needs_pin"
    bench.press("o")
    assert "false values" in bench.read()
    bench.press("o")
    equal(asked, [(None,)])
    bench.press("odo")
    equal(asked, [(None,), (None, "just_works")])


def test_just_works_is_not_offered_after_a_pin():
    for problem in ("needs_pin", "not_secure", "wrong_pin"):
        bench, link, asked = ask_to_pair("Enter its PIN")
        bench.press("o" * 6)
        link.state, link.problem = "failed", problem
        bench.press("o")
        equal((bench.shell.top().title, asked), ("Find sensor", [(0,)]))


def test_a_session_is_started_only_on_a_yes_to_erasing():
    bench = worn(new_folder())
    link = bench.receiver.link
    link.can_start = True
    bench.shell.open("sensor.Sensor")
    bench.choose("Start a session")
    assert "erases" in bench.read()
    bench.press("o")
    assert link.can_start
    bench.press("odo")
    assert not link.can_start


def test_only_a_fresh_result_of_the_meter_is_offered_for_calibration():
    for age_s, expected_x10 in ((60, 1430), (600, None)):
        bench = worn(new_folder())
        link = bench.receiver.link
        link.open_meter().latest = records.Event(
            bench.receiver.clock.now_s() - age_s, records.FINGERSTICK, 1430
        )
        bench.shell.open("sensor.Sensor")
        bench.choose("Calibrate")
        bench.press("do")
        equal(getattr(link, "calibrated_x10", None), expected_x10)


def test_a_fingerstick_is_logged_even_if_it_is_not_used_to_calibrate():
    bench = worn(new_folder())
    bench.shell.open("sensor.Sensor")
    bench.choose("Calibrate")
    bench.press("oo")
    equal((len(bench.logged(records.FINGERSTICK)), bench.receiver.link.calibration), (1, ""))


def test_no_results_are_promised_while_power_is_saved():
    bench = worn(new_folder(), power_saving=True)
    meter = bench.receiver.link.open_meter()
    meter.choose("Meter", 0)
    bench.shell.open("sensor.Pairing", None, meter)
    assert "Fetch results" in bench.read() and "themselves" not in bench.read()
