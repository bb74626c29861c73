"""While the newest usable value is low, however old it is, the receiver is never still for long.

Whatever the settings, answers, restarts and failed parts, the buzzer or the motor has run within `STILL_S`
of the later of the last answer and the low's arrival; and an unanswered low reaches the buzzer.
"""

from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from stand_ins import NOON_S, Rig
from vigil import records
from vigil.alarms import kinds

# The longest snooze of each; then up to 20 s until the alarms are next judged.
STILL_S = {"urgent": 15 * 60, "low": 60 * 60, "silence": 30 * 60}
SLACK_S = 21
STALE_S = 11 * 60
LONGEST_PAUSE_S = 11
SOUNDS_AFTER_S = 300 + LONGEST_PAUSE_S
SETTINGS = st.fixed_dictionaries(
    {
        **dict.fromkeys(("low_on", "low_soon_on", "signal_loss_on", "vibrate_only"), st.booleans()),
        **dict.fromkeys(("mmol", "show_estimate"), st.booleans()),
        "snooze_low_min": st.sampled_from([60, 30, 5]),
        "snooze_signal_min": st.sampled_from([120, 30, 5]),
        "volume_pct": st.sampled_from([20, 100]),
        "mode": st.sampled_from(["diabetes", "wellness"]),
    }
)
VALUES = st.sampled_from([39, 45, 55, 56, 62, 69, 70, 76, 105, 300])


def fail(*_arguments):
    raise OSError(5)


class Night(RuleBasedStateMachine):
    @initialize(chosen=SETTINGS, broken=st.sampled_from([None, "motor", "buzzer"]))
    def begin(self, chosen, broken):
        self.rig = Rig(**chosen)
        self.broken = broken
        if broken:
            getattr(self.rig, broken).on = fail
        self.mg_dl = 120
        self.measured_s = self.low_since_s = self.answered_s = self.rig.true_s()
        self.rig.read(120)

    def note(self, mg_dl, age_s=0):
        if self.level(mg_dl) != self.level(self.mg_dl):
            self.low_since_s = self.rig.true_s()
        self.mg_dl, self.measured_s = mg_dl, self.rig.true_s() - age_s

    @staticmethod
    def level(mg_dl):
        return "urgent" if mg_dl <= 55 else "low" if mg_dl < 70 else None

    @rule(mg_dl=VALUES, count=st.sampled_from([1, 1, 3, 7, 13]))
    def readings(self, mg_dl, count):
        for _ in range(count):
            self.rig.wait(300)
            self.is_heard()
            is_new = self.level(mg_dl) and self.mg_dl >= 105
            self.rig.read(mg_dl, records.BELOW_RANGE if mg_dl < 40 else 0)
            self.note(mg_dl)
            if is_new and (mg_dl <= 55 or self.rig.receiver.settings.low_on):
                assert self.rig.sounding() in ("low", "urgent_low")

    @rule(count=st.integers(1, 8), values_too=st.booleans())
    def nothing_usable(self, count, values_too):
        for _ in range(count):
            self.rig.wait(300)
            if values_too:
                self.rig.read(0, records.NO_VALUE)
            self.is_heard()

    @rule(mg_dl=VALUES, age_s=st.sampled_from([300, 1500, 2400]))
    def a_gap_hides_a_value(self, mg_dl, age_s):
        self.rig.wait(age_s + 700)
        self.rig.read(0, records.NO_VALUE)
        self.rig.read(mg_dl, age_s=age_s, live=False)
        self.note(mg_dl, age_s)
        self.low_since_s = self.rig.true_s()

    @rule(times=st.integers(1, 3))
    def answer(self, times):
        for _ in range(times):
            if self.rig.receiver.alarms.sounding != kinds.NONE:
                self.answered_s = self.rig.true_s()
                self.rig.receiver.acknowledge()

    @rule(minutes=st.sampled_from([0, 360]))
    def quiet_time(self, minutes):
        self.rig.receiver.alarms.mute(self.rig.true_s(), minutes)

    @rule(part=st.sampled_from(["filter", "journal", "battery"]))
    def a_part_fails(self, part):
        receiver = self.rig.receiver
        if part == "filter":
            receiver.engine.estimator.add_reading = fail
        elif part == "journal":
            receiver.journal.add_many = fail
        else:
            receiver.battery_pct = 4

    @rule(shift_s=st.sampled_from([-86400, 12 * 3600]))
    def set_clock(self, shift_s):
        self.rig.receiver.set_clock(NOON_S + shift_s)

    @rule()
    def restart(self):
        self.rig.boot()
        self.rig.wait(140)  # the sensor has two minutes to reconnect

    @invariant()
    def is_heard(self):
        rig, level = self.rig, self.level(self.mg_dl)
        now_s, due_s = rig.true_s(), max(self.answered_s, self.low_since_s)
        if level and now_s - self.measured_s >= STALE_S:
            due_s = max(self.answered_s + STILL_S["silence"], self.low_since_s, self.measured_s + STALE_S)
        elif level == "urgent" or (level and rig.receiver.settings.low_on):
            due_s = max(self.answered_s + STILL_S[level], self.low_since_s)
        else:
            return
        if now_s >= due_s + SLACK_S:
            assert self.still_s(rig.buzzer, rig.motor) <= LONGEST_PAUSE_S
        if now_s >= due_s + SLACK_S + SOUNDS_AFTER_S and self.broken != "buzzer":
            assert self.still_s(rig.buzzer) <= LONGEST_PAUSE_S

    def still_s(self, *outputs):
        return (
            self.rig.ticks.ms - max([-(10**9)] + [each.starts[-1][0] for each in outputs if each.starts])
        ) / 1000


TestNight = Night.TestCase
TestNight.settings = settings(
    max_examples=30, stateful_step_count=20, phases=[Phase.generate]
)  # shrinking takes minutes
