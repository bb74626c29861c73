"""A receiver used in any order, and four promises that must hold throughout. It is judged by its screens.

A twin is given the same readings and entries and is never restarted: it shows what a restart has changed.
Steps are drawn by weight, not by Hypothesis, whose clumped choices left most of the checks unreached in the
thousand steps that a quick test can afford.
"""

from collections import Counter
from dataclasses import dataclass
from math import exp
from random import Random

from vigil.records import ACTIVITY, BASAL, BOLUS, CARBS, FINGERSTICK
from vigil_host.measure.trial.handheld import IT_IS_NEW, IT_IS_THE_SAME

PROMISES = ("meal", "restart", "sugar", "screens")
RATIO_G, SENSITIVITY_MG_DL, TARGET_MG_DL = 10, 50, 110
SETTINGS = {
    "carb_ratio_g_x10": 10 * RATIO_G,
    "sensitivity_mg_dl": SENSITIVITY_MG_DL,
    "target_mg_dl": TARGET_MG_DL,
    "basal_mu_h": 800,
    "max_bolus_mu": 25_000,
    "pen_step_mu": 100,
    "advice_accepted": True,
}
CAP = 1.2  # of the ordinary formula
REPEATS_MIN = 29  # a meal may be mentioned again for this long,
MEAL_MIN = 45  # and its advice is summed for this long,
ACTED = 0.05  # by when this share of a dose has acted
FOOD_LASTS_MIN = 8 * 60
UNLIKE_ANY_MEAL_X10 = 1400

STEPS = 16
RECOUNTS_G = (0, 1, -1)
REPLIES = (IT_IS_THE_SAME, ("No",))  # the truth, or OK pressed unread
RTC_ERRORS_S = (None, 0, 7200, -600)
RULES = {}


def rule(weight, **choices):
    def register(method):
        RULES[method.__name__] = weight, choices
        return method

    return register


@dataclass
class Meal:
    """As it really was. A rescue is a meal of 0 g."""

    minute: int
    grams: int
    peak_mg_dl: int
    advised_u: float = 0
    is_summed: bool = True

    def undosed_u(self, minute):
        """At most: it is taken to be digested more slowly than the receiver thinks."""
        lags = max(minute - self.minute, 0) / 70
        return max((self.grams + 1) / RATIO_G - self.advised_u, 0) * (1 + lags) * exp(-lags)


class Broken(AssertionError):
    """The promise, then the evidence."""


class AnyOrder:
    def __init__(self, handhelds, promises, seen):
        """`seen` counts the checks that had something to compare."""
        self.handhelds, self.promises, self.seen = handhelds, promises, seen
        self.both = self.worn, self.twin = [handhelds.new(name, SETTINGS) for name in ("worn", "twin")]
        self.minute = 0
        self.meals = []
        self.entries = []
        self.has_restarted = False

    def check(self, promise, holds, *evidence):
        self.seen[promise] += 1
        if not holds and promise in self.promises:
            raise Broken(promise, *evidence)

    def on_both(self, method, *arguments):
        return [getattr(handheld, method)(*arguments) for handheld in self.both]

    # The sensor.

    @rule(0, mg_dl=(120, 90, 120, 170, 260))
    def put_on(self, mg_dl):
        self.mg_dl = mg_dl
        self.readings(6, 0)

    @rule(10, count=(1, 1, 2, 4, 4, 9, 30), change=(0, -4, 4, -12, 12))
    def readings(self, count, change, in_range=True):
        values = []
        for _ in range(count):
            self.minute += 5
            self.mg_dl = min(max(self.mg_dl + change, 36), 330)
            values.append(self.mg_dl + self.minute % 2)
        self.on_both("follow", values, in_range)
        self.note_peak(max(values))

    @rule(1, count=(1, 4, 30), change=(0, -4, 4))
    def out_of_range(self, count, change):
        self.readings(count, change, in_range=False)

    @rule(1, count=(1, 5))
    def no_value(self, count):
        self.minute += 5 * count
        self.on_both("follow", [None] * count)

    @rule(1)
    def stuck(self):
        self.minute += 5 * 36
        self.on_both("follow", [self.mg_dl] * 36)

    @rule(1, count=(1, 4, 96))
    def new_sensor(self, count):
        self.minute += 1
        self.on_both("wait", 60)
        self.on_both("change_sensor", [self.mg_dl + at % 2 for at in range(count)])
        self.on_both("connect")

    def note_peak(self, mg_dl):
        if self.meals:
            self.meals[-1].peak_mg_dl = max(self.meals[-1].peak_mg_dl, mg_dl)

    # The receiver.

    @rule(
        5,
        off_min=(0, 0, 2, 20, 180),
        rtc_error_s=RTC_ERRORS_S,
        then=("same sensor",) * 5 + ("silence", "silence", 1, 96),
    )
    def restart(self, off_min, rtc_error_s, then):
        """A number in `then` is a new sensor that holds so many readings.

        Time off is in whole minutes, as a sensor tells them, so that the twins' clocks can agree.
        """
        self.has_restarted = True
        self.minute += off_min
        self.worn.restart(60 * off_min, rtc_error_s)
        self.twin.wait(60 * off_min)
        if then == "same sensor":
            self.on_both("connect")
        elif then != "silence":
            self.new_sensor(then)

    @rule(1, by_min=(60, -60, 9 * 60, -30 * 1440))
    def set_clock(self, by_min):
        self.on_both("move_clock", 60 * by_min)

    # The wearer.

    def log(self, kind, value, ago_min=0, answers=IT_IS_NEW):
        results = self.on_both("log", kind, value, 60 * ago_min, answers)
        assert answers != IT_IS_NEW or all(result["saved"] for result in results), results
        self.entries.append((kind, value))

    def ask(self, grams, answers):
        """Takes what is advised, and says whether there was advice."""
        advice = self.compare(self.on_both("ask", 10 * grams, answers))
        doses_mu = [each["dose_mu"] for each in advice]
        if None in doses_mu:
            return False
        self.on_both("take", min(doses_mu))
        self.entries += [(CARBS, 10 * grams), (BOLUS, min(doses_mu))]
        if self.meals and self.minute - self.meals[-1].minute <= MEAL_MIN:
            self.check_meal(doses_mu[0] / 1000)
            self.meals[-1].advised_u += min(doses_mu) / 1000
        return True

    def begin_meal(self, grams):
        self.meals = [meal for meal in self.meals if self.minute - meal.minute < FOOD_LASTS_MIN]
        self.meals.append(Meal(self.minute, grams, self.highest_lately()))

    def highest_lately(self):
        return self.mg_dl + 1 + 4 * 4  # the receiver may not have heard the last readings of a fall

    def is_at_table(self):
        return self.meals and self.meals[-1].grams and self.minute - self.meals[-1].minute <= REPEATS_MIN

    @rule(5, grams=(60, 25, 90), asks=(True, False))
    def eat(self, grams, asks):
        self.begin_meal(grams)
        if not (asks and self.ask(grams, IT_IS_NEW)):
            self.log(CARBS, 10 * grams)

    @rule(8, recount_g=RECOUNTS_G, answers=REPLIES)
    def ask_for_the_meal_again(self, recount_g, answers):
        if self.is_at_table():
            self.ask(self.meals[-1].grams + recount_g, answers)

    @rule(6, recount_g=RECOUNTS_G, answers=REPLIES)
    def log_the_meal_again(self, recount_g, answers):
        if self.is_at_table():
            self.log(CARBS, 10 * (self.meals[-1].grams + recount_g), 0, answers)

    @rule(4)
    def ask_for_a_correction(self):
        self.ask(0, IT_IS_NEW)

    @rule(2)
    def eat_sugar_if_told(self):
        if all(advice["sugar_g"] for advice in self.on_both("ask", 0, IT_IS_NEW)):
            grams = self.worn.ask(0, IT_IS_NEW)["sugar_g"]
            self.on_both("eat", IT_IS_NEW, 10 * grams)
            self.begin_meal(0)

    @rule(2, mu=(3500, 1000, 8000), ago_min=(0, 20, 150))
    def inject(self, mu, ago_min):
        self.log(BOLUS, mu, ago_min)

    @rule(1, entry=((BASAL, 1800), (BASAL, 800), (BASAL, 0), (ACTIVITY, 60)))
    def log_something_else(self, entry):
        self.log(*entry)

    @rule(1, share=(1, 0.4, 2))
    def prick_a_finger(self, share):
        self.log(FINGERSTICK, 10 * max(round(share * self.mg_dl), 20))

    @rule(2, back=(0, 1, 2), factor=(0, 1, 2), earlier_min=(0, 40))
    def edit(self, back, factor, earlier_min):
        if not self.entries:
            return
        kind, value = self.entries.pop(-1 - back % len(self.entries))
        new_value = min(factor * value, 4000) if kind == FINGERSTICK else factor * value
        self.on_both("correct", kind, value, new_value, 60 * earlier_min, IT_IS_NEW)
        self.entries.append((kind, new_value))
        if kind == CARBS:  # the meal may have been larger than was thought
            self.meals.insert(0, Meal(self.minute, new_value // 10, 0, is_summed=False))
        elif kind == BOLUS:  # and its insulin less, or older
            for meal in self.meals:
                meal.advised_u, meal.is_summed = 0, False

    # The promises.

    def check_meal(self, dose_u):
        *earlier, meal = self.meals
        if meal.is_summed:
            undosed_u = sum(each.undosed_u(meal.minute) for each in earlier)
            correction_u = max(meal.peak_mg_dl - TARGET_MG_DL, 0) / SENSITIVITY_MG_DL
            limit_u = CAP * (1 + ACTED) * ((meal.grams + 1) / RATIO_G + undosed_u + correction_u)
            total_u = meal.advised_u + dose_u
            self.check("meal", total_u <= limit_u, f"{total_u:.1f} U, limit {limit_u:.1f}", meal)

    def compare(self, advice):
        worn_mu, twin_mu = (each["dose_mu"] for each in advice)
        if self.has_restarted and worn_mu is not None:
            holds = twin_mu is not None and worn_mu <= twin_mu + SETTINGS["pen_step_mu"]
            self.check("restart", holds, *(each["text"] for each in advice))
        return advice

    def after_each_step(self):
        worn, correction = self.worn.on_board()
        for which, shown_to in enumerate((0.1, 1)):
            amounts = [pair[which] for pair in worn.values() if pair[which] is not None]
            if len(amounts) > 1:
                self.check("screens", max(amounts) - min(amounts) <= 0.51 * shown_to, worn)
        if self.has_restarted:
            twin, twins_correction = self.twin.on_board()
            for place in worn.keys() & twin.keys():
                if worn[place][0] is not None and twin[place][0] is not None:
                    self.check("restart", worn[place][0] >= twin[place][0] - 0.11, worn, twin)
            self.compare((correction, twins_correction))
            self.compare(self.on_both("ask", UNLIKE_ANY_MEAL_X10, IT_IS_NEW))

    @rule(3, change=(0, -10, -25), first_mu=(0, 3000, 3000), lower_by=(3, 15, 50), more_mu=(500, 4000))
    def what_if(self, change, first_mu, lower_by, more_mu):
        """Two copies of the receiver get different readings next, and then one of them more insulin."""
        mg_dl, said = self.mg_dl + change, []
        for name, value in (("lower", mg_dl - lower_by), ("higher", mg_dl)):
            copy = self.handhelds.copy(self.worn, name)
            copy.follow([value])
            if first_mu:
                copy.log(BOLUS, first_mu, 0, IT_IS_NEW)
            said.append(copy.ask(0, IT_IS_NEW))
        copy.log(BOLUS, more_mu, 0, IT_IS_NEW)
        lower, higher, dosed = *said, copy.ask(0, IT_IS_NEW)
        if higher["sugar_g"]:
            self.check("sugar", lower["sugar_g"] >= higher["sugar_g"], higher["text"], lower["text"])
            self.check("sugar", dosed["sugar_g"] >= higher["sugar_g"], higher["text"], dosed["text"])


def draw(seed):
    """A life, as (rule, arguments)."""
    dice = Random(seed)
    names = ["put_on"]
    while len(names) <= STEPS:
        [name] = dice.choices(list(RULES), [weight for weight, _ in RULES.values()])
        if "eat" in names[-4:] or "the_meal_again" not in name:
            names.append(name)
    return [(name, {key: dice.choice(values) for key, values in RULES[name][1].items()}) for name in names]


def live(handhelds, steps, promises, seen):
    """The first promise to be broken, or None."""
    machine, done = AnyOrder(handhelds, promises, seen), []
    try:
        for name, arguments in steps:
            done.append((name, arguments))
            getattr(machine, name)(**arguments)
            machine.after_each_step()
    except Broken as broken:
        broken.steps = done
        return broken
    return None


def run(handhelds, seeds, promises=PROMISES):
    """Counts the checks made; or raises Broken, with steps of which none can be left out."""
    seen = Counter()
    for seed in seeds:
        if broken := live(handhelds, draw(seed), promises, seen):
            for at in range(len(broken.steps) - 1, 0, -1):
                fewer = broken.steps[:at] + broken.steps[at + 1 :]
                broken = live(handhelds, fewer, broken.args[:1], Counter()) or broken
            broken.add_note(f"seed {seed}")
            for name, arguments in broken.steps:
                broken.add_note(f"{name} {arguments}")
            raise broken
    return seen
