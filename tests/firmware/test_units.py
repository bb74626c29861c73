from checks import equal
from vigil import units


def test_number_and_zone_agree_in_both_units():
    for mmol in (False, True):
        for low in (60, 70, 74, 100):
            for mg_dl_x10 in range(390, 2700):
                shown = units.shown_steps(mg_dl_x10, mmol, low)
                zone = units.zone(mg_dl_x10, mmol, low, 250)
                equal(zone <= units.LOW, shown < units.steps(low * 10, mmol))
                equal(zone == units.URGENT_LOW, shown <= units.steps(550, mmol))
                equal(zone == units.HIGH, shown >= units.steps(2500, mmol))


def test_limits_are_never_missed_through_rounding():
    for mmol in (False, True):
        equal(units.zone(550, mmol, 70, 250), units.URGENT_LOW)
        equal(units.zone(699, mmol, 70, 250), units.LOW)
        equal(units.zone(700, mmol, 70, 250), units.IN_RANGE)
        equal(units.zone(2500, mmol, 70, 250), units.HIGH)


def test_text():
    equal([units.text(units.steps(x10, True), True) for x10 in (680, 700, 1802)], ["3.8", "3.9", "10.0"])
    equal(units.text(-4, True), "-0.4")
    equal(units.text(-4, False), "-4")


def test_an_entered_number_reads_back_the_same():
    for shown in range(11, 334):
        equal(units.steps(units.from_steps(shown, True), True), shown)
