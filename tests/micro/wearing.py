"""A receiver with therapy settings, worn quickly: for tests of the ledger."""

from dosing_cases import finish
from stand_ins import Rig
from vigil import records
from vigil.dosing import advice

THERAPY = {"carb_ratio_g_x10": 100, "sensitivity_mg_dl": 50, "max_bolus_mu": 15000, "advice_accepted": True}


class Worn(Rig):
    """Half an hour at `mg_dl`, from noon."""

    def __init__(self, mg_dl=110, **changes):
        super().__init__()
        self.session = 1
        self.receiver.settings.update(dict(THERAPY, **changes))
        self.follow(*[mg_dl] * 6)

    def reading(self, *arguments):
        reading = super().reading(*arguments)
        reading.session = self.session
        return reading

    def skip(self, minutes):
        self.ticks.ms += int(60000 * minutes)

    def follow(self, *values):
        for mg_dl in values:
            self.skip(5)
            self.read(mg_dl)

    def hold(self, mg_dl, minutes):
        """Steady, but not stuck, and with few readings until the last quarter of an hour."""
        for step in range((minutes - 15) // 15):
            self.skip(15)
            self.read(mg_dl + step % 2)
        self.follow(*[mg_dl] * (3 + (minutes - 15) % 15 // 5))

    def eat(self, grams, tag=0, age_s=0):
        event = records.Event(self.receiver.clock.now_s() - age_s, records.CARBS, 10 * grams, tag)
        self.receiver.log(event)
        self.settle()
        return event

    def ask(self, grams=0, same_meal=None):
        self.settle()
        return finish(advice.advise(self.receiver, 10 * grams, same_meal))

    def ledger(self):
        return self.receiver.ledger()

    def restart(self, off_s=5, rtc_runs=False, rtc_fast_s=0):
        self.rtc.zero_ms += 1000 * rtc_fast_s
        self.boot(off_s, rtc_runs)

    def pair_another(self, worn_h=0):
        """As the link does: it leaves room for the records that the new sensor holds."""
        clock = self.receiver.clock
        if not clock.is_certain:
            clock.advance_to(self.receiver.latest.time_s + 3600 * worn_h + 60)
        clock.write_off()
        self.receiver.on_link_change()
        self.zero_s += clock.now_s() - self.true_s()
        self.session += 1
