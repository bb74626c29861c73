"""Random afternoons, each judged as it is, with one more bolus, and with a lower last reading."""

from random import Random
from types import SimpleNamespace
from unittest.mock import patch

from vigil.dosing import bolus, model
from vigil.ledger import account
from vigil.records import BOLUS, CARBS, LUNCH, RESCUE, SECOND_HELPING, Event, Reading
from vigil.store.settings import Settings

NOW_S = 800_000_000
ROUNDING_MU = 20  # food is shared out in tenths of a gram
THERAPIES = ((100, 50), (100, 50), (50, 25), (150, 40), (200, 100), (0, 0))
QUESTIONS = ((0, None), (600, None), (600, False), (600, True), (300, True))


def judge(settings, readings, events, question):
    ledger = account.of(sorted(readings + events, key=lambda record: record.time_s), settings, NOW_S)
    before, last = readings[-2:]
    modes = [(1, last.mg_dl_x10 / 10, (last.mg_dl_x10 - before.mg_dl_x10) / 50)]
    estimator = SimpleNamespace(suspect=0, failed=0, trend_settled=1, modes=modes)
    work = bolus.decide(
        settings, last, SimpleNamespace(low_soon=bool, estimator=estimator), ledger, *question
    )
    try:
        while True:
            next(work)
    except StopIteration as stop:
        return stop.value.dose_mu, (ledger.sugar_g(), ledger.sugar_g(True), ledger.is_low_soon())


def afternoon(dice):
    settings, (ratio_x10, sensitivity) = Settings(), dice.choice(THERAPIES)
    settings.update({"max_bolus_mu": 25_000, "advice_accepted": True})
    settings.carb_ratio_g_x10, settings.sensitivity_mg_dl = ratio_x10, sensitivity
    settings.pen_step_mu = 1  # no pen hides a rise
    span_min, mg_dl, readings = dice.choice((60, 150, 150, 300)), dice.choice((70, 100, 140, 200)), []
    for step in range(-(span_min // 30 * 6), 1):
        if step % 6 == 0:
            change = dice.choice((-8, -3, 0, 4, 10))
        mg_dl = min(max(mg_dl + change, 50), 330)
        readings.append(Reading(NOW_S + 300 * step, 10 * mg_dl + step % 2))

    def entry(kind, values, tags=(0,)):
        ago_min = dice.randrange(span_min) * (dice.random() < 0.85)
        return Event(NOW_S - 60 * ago_min, kind, dice.choice(values), dice.choice(tags))

    tags = (0, 0, 0, LUNCH, RESCUE, SECOND_HELPING)
    events = [entry(CARBS, (150, 300, 300, 600, 600), tags) for _ in range(dice.randrange(1, 5))]
    events += [entry(BOLUS, (500, 1000, 3000, 6000)) for _ in range(dice.randrange(1, 5))]
    return settings, readings, events


def faults(seeds):
    """(seed, what went the wrong way, before, after)."""
    with patch.object(model, "modes_of", lambda estimator: estimator.modes):
        for seed in seeds:
            dice = Random(seed)
            (settings, readings, events), question = afternoon(dice), dice.choice(QUESTIONS)
            lower = Reading(NOW_S, max(readings[-1].mg_dl_x10 - dice.choice((30, 150, 500)), 390))
            dose_mu, sugar = judge(settings, readings, events[:-1], question)
            dosed_mu, dosed_sugar = judge(settings, readings, events, question)
            _, lower_sugar = judge(settings, readings[:-1] + [lower], events[:-1], question)
            if dosed_mu > dose_mu + ROUNDING_MU:
                yield seed, "more insulin, a larger dose", dose_mu, dosed_mu
            for cause, after in (("more insulin", dosed_sugar), ("lower glucose", lower_sugar)):
                if any(now < before for before, now in zip(sugar, after, strict=True)):
                    yield seed, cause + ", less sugar", sugar, after
