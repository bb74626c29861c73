"""The states in which every screen is pictured. Filter and forecast are fixed stand-ins; the rest is real."""

from checks import Dice
from ui_bench import Bench
from vigil import calendar, records
from vigil.dosing import advice
from vigil.insight import reminders
from vigil.records import Event, Reading
from vigil.ui import screens

LONG_NAME = "WWW Große Käsespätzle mit Salat WWW"
_DAYS = 16
_MEALS = (
    (450, 450, records.BREAKFAST, "Porridge"),
    (760, 600, records.LUNCH, ""),
    (1150, 750, records.DINNER, "Pasta"),
)


class Engine:
    """Stands in for the engine and for each of its parts."""

    ready = trend_settled = shown = True
    suspect = low_soon = False
    missing = ""
    pct_x1000, trend = 6840, -1
    low_probability_q16, risk_q8, risk_sign = 1900, 5 << 8, 1
    usual_basal_mu_h = 800

    def __init__(self, time_s, mg_dl_x10, rate_x10):
        self.estimator = self.body = self.forecaster = self.table = self.ea1c = self
        self.time_s, self.now_x10, self.rate_x10 = time_s, mg_dl_x10, rate_x10
        self.glucose_q8, self.rate_q16 = mg_dl_x10 * 256 // 10, rate_x10 * 65536 // 10
        self.faults = []

    def estimate_x10(self):
        return self.now_x10

    def configure(self):
        pass

    def mg_dl_x10(self, minutes):
        return self.now_x10 + self.rate_x10 * 40 * minutes // (minutes + 40)

    def band_x10(self, minutes):
        spread = 560 * minutes // (minutes + 60)
        return self.mg_dl_x10(minutes) - spread, self.mg_dl_x10(minutes) + spread

    def night_low_probability_q16(self):
        return 9200

    def return_path(self, glucose_q8, rate_q16, limit_min=120):
        drift = [self.mg_dl_x10(5 * step) // 10 for step in range(25)]
        return [112 + (level - 112) * (24 - step) ** 2 // 576 for step, level in enumerate(drift)]


def _advise(receiver, carbs_x10):
    """Stands in for the optimiser, whose answers follow the filter's tuning."""
    yield
    reading = receiver.current()
    answer = advice.Advice(carbs_x10, receiver.refusal or ("" if reading else "stale"))
    if answer.refused in ("low", "predicted_low"):
        answer.suggested_carbs_g = 15
    elif not answer.refused:
        is_extreme = reading.mg_dl_x10 > 3000
        answer.carbs_x10, answer.glucose_x10 = 3000 if is_extreme else 450, reading.mg_dl_x10
        answer.meal_mu, answer.correction_mu, answer.on_board_mu = (
            (300000, 57600, -188800) if is_extreme else (4500, 320, -1150)
        )
        answer.formula_mu = answer.meal_mu + answer.correction_mu + answer.on_board_mu
        answer.dose_mu, answer.limited_by = (49950, "maximum") if is_extreme else (3500, "")
        answer.insulin_on_board_mu, answer.carbs_on_board_g = 800 - answer.on_board_mu, 8
        if not is_extreme:  # as the other screens have them
            ledger = receiver.ledger()
            answer.insulin_on_board_mu, answer.carbs_on_board_g = ledger.insulin_mu, ledger.carbs_g
        answer.curve_x10 = [
            1100 + (reading.mg_dl_x10 - 1100 + 16 * at) * (24 - at) ** 2 // 576 + at * (24 - at) ** 3 // 70
            for at in range(25)
        ]
    return answer


def _remembering(question):
    """The answers do not depend on the units, and take long to compute."""
    answers = {}

    def ask(*arguments, **options):
        key = repr((arguments, options))
        if key not in answers:
            answers[key] = yield from question(*arguments, **options)
        return list(answers[key]) if isinstance(answers[key], list) else answers[key]

    return ask


def _live_through(receiver, swing_pct, lift_x10, name):
    """Days of three meals. `swing_pct` scales what they do."""
    dice, journal, now_s = Dice(4), receiver.journal, receiver.clock.now_s()
    midnight_s = now_s - receiver.clock.local_s() % 86400
    drift = 0
    for day in range(-_DAYS, 1):
        day_s, found, bumps = midnight_s + day * 86400, [], []
        for minute, carbs_x10, tag, text in _MEALS:
            minute += dice.between(-4, 4) * 5
            bumps.append((minute, carbs_x10 * dice.between(90, 230) // 100))
            found.append(
                Event(day_s + 60 * minute, records.CARBS, carbs_x10 * swing_pct // 100, tag, name or text)
            )
            found.append(Event(day_s + 60 * minute - 300, records.BOLUS, carbs_x10 * swing_pct // 10))
        found.append(Event(day_s + 60 * 1000, records.ACTIVITY, 40, records.WALK, name))
        found.append(Event(day_s + 60 * 1320, records.LONG_ACTING, 140 * swing_pct))
        bumps.append((1000, -dice.between(100, 520)))
        if day % 3 == 0:
            found.append(Event(day_s + 60 * 420, records.FINGERSTICK, 1080))
            found.append(Event(day_s + 60 * bumps[0][0] + 60, records.NOTE, 0, 0, name or "Slept badly"))
            for what in range(3):
                found.append(Event(day_s + 60 * (1040 + 9 * what), records.ALARM, what, -day * 2 // 3 % 12))
        for minute in range(0, 1440, 5):
            drift += dice.between(-16, 16) - drift // 24
            level = drift
            for start, height in bumps:
                since = minute - start
                if 0 < since < 220:
                    level += height * (since * (220 - since) ** 2 // 1000) ** 2 // 1577**2
            level = 1060 + lift_x10 + level * swing_pct // 100
            flags = records.BELOW_RANGE if level < 400 else records.ABOVE_RANGE if level > 4000 else 0
            found.append(
                Reading(
                    day_s + 60 * minute,
                    max(390, min(level, 4010)),
                    flags,
                    96,
                    1,
                    (day + _DAYS) * 1440 + minute,
                )
            )
        journal.add_many([record for record in found if record.time_s < now_s - 200])


class Scene(Bench):
    """`state` is "usual", "empty", "stale", "high" or "low"; the last two are as extreme as can be."""

    def __init__(self, root, state):
        super().__init__(root)
        self.state = state
        receiver = self.receiver
        self.inspector.may_shorten = ["WWW", "any preview"]
        receiver.tracker = receiver.engine = None
        receiver.faults.clear()
        receiver.errors.clear()
        receiver.settings.update({"setup_done": True, "screen_timeout_s": 600})
        receiver.refresh = lambda *_: None
        receiver.outlook = lambda: receiver.engine if receiver.current() else None
        if state == "empty":
            receiver.engine = Engine(0, 0, 0)
            receiver.engine.shown, receiver.engine.missing = False, "readings"
        else:
            self._wear(state)
        for question in ("summary", "variability", "profile", "day", "find"):
            setattr(receiver.insights, question, _remembering(getattr(receiver.insights, question)))
        receiver.refusal = ""
        screens._DOSING = "nothing"  # keeps the stand-ins loaded
        advice.advise, advice.check = _advise, lambda _, answer: answer.refused
        advice.confirm = lambda *_: None
        self.restart_shell()

    def show(self, mg_dl_x10, rate_x10, flags=0):
        """Make this the reading of two minutes ago."""
        receiver, time_s = self.receiver, self.receiver.clock.now_s() - 120
        receiver.previous = Reading(time_s - 300, mg_dl_x10 - 5 * rate_x10, 0, 96, 1)
        receiver.latest = Reading(time_s, mg_dl_x10, flags, 96, 1)
        receiver.engine = Engine(time_s, mg_dl_x10, rate_x10)
        return receiver.engine

    def _wear(self, state):
        receiver = self.receiver
        clock, link = receiver.clock, receiver.link
        hour, minute = {"high": (22, 47), "low": (22, 7)}.get(state, (14, 47))
        clock.set_local(calendar.from_fields(2026, 9, 30, hour, minute))
        _live_through(
            receiver, *{"high": (330, 300, LONG_NAME), "low": (60, -500, "")}.get(state, (100, 0, ""))
        )
        link.choose("CGM-4821", 0)
        link.started_s, link.ends_s = clock.now_s() - 5 * 86400, clock.now_s() + 9 * 86400 + 600
        receiver.battery_pct = 76
        therapy = {"carb_ratio_g_x10": 100, "sensitivity_mg_dl": 50, "max_bolus_mu": 10000}
        receiver.settings.update(dict(therapy, advice_accepted=state != "stale"))
        add = receiver.insights.reminders.add
        add(reminders.AT, 1320, "Take insulin", True)
        add(reminders.AFTER, 120, "Check glucose")
        if state == "high":
            self._go_high()
        elif state == "low":
            receiver.settings.update({"mode": "wellness"})
            engine = self.show(390, -31, records.BELOW_RANGE)
            engine.pct_x1000, engine.risk_q8, engine.risk_sign, engine.low_probability_q16 = (
                5100,
                4000 << 8,
                -1,
                65536,
            )
            receiver.battery_pct = 4
        else:
            self.show(receiver.journal.latest_reading().mg_dl_x10 - 50, -11)
        receiver.journal.add(receiver.latest)
        if state == "stale":
            self.ticks.ms += 1000 * (2 * 3600 + 48 * 60)
            link.state, link.calibration_allowed = "lost", False

    def _go_high(self):
        receiver = self.receiver
        receiver.settings.update(
            {"clock_24h": False, "vibrate_only": True, "high_mg_dl": 400, "low_mg_dl": 100}
        )
        engine = self.show(3980, 48, records.UNCALIBRATED)
        engine.suspect, engine.risk_q8, engine.pct_x1000, engine.trend = True, 4000 << 8, 12400, 1
        for kind, value in ((records.BOLUS, 94400), (records.CARBS, 5000)) * 2:  # the most digits on board
            receiver.journal.add(Event(receiver.latest.time_s, kind, value))
        receiver.battery_pct = 100
        receiver.faults["tables"] = "The message of a fault may be longer than any preview of it."
        receiver.faults["damage"] = "Some data was damaged."
        link = receiver.link
        link.name, link.calibration_due, link.dropped_packets = "W" * 32, True, 888888
        link.found = [("W" * 32, -40)]
        link.scan = lambda: None
        for kind in range(reminders.ABOVE, reminders.FALLING + 1):
            receiver.insights.reminders.add(kind, 4000 if kind <= reminders.BELOW else 50, LONG_NAME, True)
