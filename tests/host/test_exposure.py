import pytest

from vigil import records
from vigil.records import Event, Reading
from vigil_host.analysis import exposure
from vigil_host.data.trace import START_S, Trace
from vigil_host.generate.tables import open_table


def measure(mg_dl, events=(), every_min=5, final_weight=0):
    readings = [Reading(START_S + 60 * at, round(10 * mg_dl(at / 60))) for at in range(0, 1440, every_min)]
    logged = [Event(START_S + round(hour * 3600), kind, 500) for hour, kind in events]
    with open_table() as table:
        return exposure.measure(Trace(readings, logged), table, final_weight)


@pytest.mark.parametrize("every_min", [1, 5, 15])
def test_j_does_not_depend_on_the_sensor_interval(every_min):
    assert measure(lambda hour: 70, every_min=every_min, final_weight=12).total == pytest.approx(
        25.6 * (288 + 12), rel=0.005
    )
    ramp = measure(lambda hour: 100 + 6 * hour, every_min=every_min)
    assert all(state.rate_mg_dl_min == pytest.approx(0.1) for state in ramp.states)


def test_each_excursion_is_charged_to_its_habit():
    def mg_dl(hour):
        bumps = ((3, -40), (9.5, 90), (15, -40), (20, -40))
        return 112.5 + sum(height * max(0, 1 - abs(hour - peak)) for peak, height in bumps)

    events = [(8, records.BOLUS), (8.1, records.CARBS), (9.5, records.BOLUS), (13, records.BOLUS)]
    found = measure(mg_dl, [*events, (18, records.ACTIVITY), (19.9, records.CARBS)])
    worst = sorted(found.shares, key=lambda share: -share.total)[:4]
    assert {(share.cause, (share.time_s - START_S) // 3600) for share in worst} == {
        ("night", -2),
        ("meal", 8),
        ("dose", 13),
        ("exercise", 18),
    }
    assert sum(found.by_cause().values()) == pytest.approx(sum(state.penalty for state in found.states))
    assert [night.minutes for night in found.nights] == [420, 120]


def test_no_readings_carry_no_risk():
    with open_table() as table:
        assert exposure.measure(Trace(), table).total == 0
