"""Whatever came before, a fresh reading of 55 or under sounds within a second.

The one exception: that very alarm was acknowledged in the last 15 minutes.
"""

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, rule

from stand_ins import NOON_S, Rig
from vigil import records
from vigil.store.settings import SCHEMA

QUIET_MS = 15 * 60 * 1000


def allowed_values(name):
    kind, _, *limits = SCHEMA[name]
    if kind == "bool":
        return st.booleans()
    return st.sampled_from(limits[0]) if kind == "str" else st.sampled_from(limits) | st.integers(*limits)


ALARM_SETTINGS = [name for name in SCHEMA if not name.startswith("target_")]
CHANGES = st.sampled_from(ALARM_SETTINGS).flatmap(lambda name: st.tuples(st.just(name), allowed_values(name)))
SECONDS = st.sampled_from([1, 59, 300, 600, 839, 899, 900, 901, 3600]) | st.integers(1, 1200)


class Night(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.rig = Rig()
        self.acknowledged_ms = -QUIET_MS
        self.session = 1

    def deliver(self, mg_dl_x10, flags, rounded_off_s):
        """As the link does: after a power cut the sensor tells the time, but only to the minute."""
        rig = self.rig
        rig.wait(60 + rounded_off_s / 10)
        clock = rig.receiver.clock
        clock.confirm(rig.true_s() - rounded_off_s)
        rig.offset_min += 1
        reading = records.Reading(clock.now_s(), mg_dl_x10, flags, -1, self.session, rig.offset_min)
        rig.receiver.on_readings([reading], True)

    @rule(mg_dl_x10=st.integers(200, 550), below=st.booleans(), rounded_off_s=st.integers(0, 59))
    def urgent_reading(self, mg_dl_x10, below, rounded_off_s):
        rig = self.rig

        self.deliver(*((390, records.BELOW_RANGE) if below else (mg_dl_x10, 0)), rounded_off_s)
        arrived_ms = rig.ticks.ms
        was_on = rig.buzzer.is_on
        rig.wait(1)
        if arrived_ms - self.acknowledged_ms >= QUIET_MS:
            assert rig.sounding() == "urgent_low"
            assert was_on or (rig.buzzer.starts and rig.buzzer.starts[-1][0] >= arrived_ms)

    @rule(mg_dl_x10=st.integers(560, 4010), flags=st.sampled_from([0, records.STEP, records.NO_VALUE]))
    def other_reading(self, mg_dl_x10, flags):
        self.deliver(mg_dl_x10, flags, 0)

    @rule(mg_dl=st.integers(40, 400), age_s=st.integers(61, 86400))
    def backfill(self, mg_dl, age_s):
        self.rig.read(mg_dl, age_s=age_s, live=False)

    @rule(seconds=SECONDS)
    def gap(self, seconds):
        self.rig.wait(seconds)

    @rule()
    def press(self):
        if self.rig.sounding() == "urgent_low":
            self.acknowledged_ms = self.rig.ticks.ms
        self.rig.receiver.acknowledge()

    @rule()
    def self_test(self):
        self.rig.receiver.test_alarm()

    @rule(change=CHANGES)
    def change_setting(self, change):
        try:
            self.rig.receiver.change_setting(*change)
        except ValueError as error:
            assert "must be" in str(error)

    @rule(shift_s=st.integers(-400 * 86400, 400 * 86400))
    def set_clock(self, shift_s):
        self.rig.receiver.set_clock(NOON_S + shift_s)

    @rule(off_s=SECONDS, rtc_runs=st.booleans())
    def reboot(self, off_s, rtc_runs):
        self.rig.boot(off_s, rtc_runs)

    @rule(off_s=SECONDS)
    def new_sensor_after_a_power_cut(self, off_s):
        rig = self.rig
        rig.boot(off_s, False)
        rig.receiver.clock.write_off()
        rig.receiver.on_link_change()
        rig.zero_s += rig.receiver.clock.now_s() - rig.true_s()
        self.session += 1


TestNight = Night.TestCase
TestNight.settings = settings(max_examples=80, stateful_step_count=30)
