"""Seeded situations for the dose optimiser, the same in every interpreter."""

from checks import Dice
from vigil.dosing import bolus, model
from vigil.dosing.optimiser import Optimiser
from vigil.records import BOLUS, CARBS
from vigil.store.settings import Settings


def finish(work):
    while True:
        try:
            next(work)
        except StopIteration as stop:
            return stop.value


class Case:
    def __init__(self, seed):
        dice = Dice(seed)
        self.settings = settings = Settings()
        settings.carb_ratio_g_x10 = dice.between(30, 300)
        settings.sensitivity_mg_dl = dice.between(10, 120)
        settings.target_mg_dl = dice.between(90, 150)
        settings.max_bolus_mu = dice.between(2, 30) * 1000
        settings.pen_step_mu = dice.choice((10, 50, 500, 1000))
        self.mg_dl = dice.between(75, 400)
        self.carbs_x10 = dice.choice((0, dice.between(1, 1500)))
        self.modes = [
            (dice.between(1, 100) / 100, dice.between(-8, 8), dice.between(-200, 200) / 100) for _ in range(3)
        ]
        total = sum(mode[0] for mode in self.modes)
        self.modes = [(share / total, offset, rate) for share, offset, rate in self.modes]
        self.events = [
            (dice.between(0, 400), kind, dice.between(0, most))
            for kind, most in ((BOLUS, 3000), (CARBS, 600))
            for _ in range(dice.between(0, 2))
        ]

    def _inputs(self):
        on_board = model.OnBoard(0, 0)
        for minutes_ago, kind, value in sorted(self.events, reverse=True):
            on_board.advance_to(60 * (1000 - minutes_ago))
            on_board.add(kind, value)
        on_board.advance_to(60_000)
        return [(share, self.mg_dl + offset, rate) for share, offset, rate in self.modes], on_board

    def advice(self, recent_mu=0):
        advice = bolus.Advice(self.carbs_x10)
        advice.glucose_x10 = 10 * self.mg_dl
        modes, on_board = self._inputs()
        finish(bolus.calculate(advice, self.settings, modes, on_board, 70, recent_mu))
        return advice

    def plan(self):
        """A bolus and three basal rates, as a loop would ask."""
        modes, on_board = self._inputs()
        optimiser, carbs_g = Optimiser((2, 4, 8), 0.5, 1.5), self.carbs_x10 / 10
        futures = model.predict(self.settings, modes, on_board, carbs_g)
        path = optimiser.target_path(self.settings, (500, 0.3, 0, 0.3), self.mg_dl, on_board, carbs_g)
        bounds = [(0, carbs_g / 10)] + [(-1, 2.5)] * 3
        return finish(optimiser.plan(futures, path, self.settings.sensitivity_mg_dl, bounds, 0.5))


def answers(count):
    """Every figure is in units, or units an hour."""
    rows = []
    for seed in range(count):
        case = Case(seed)
        case.settings.pen_step_mu = 10
        advice = case.advice()
        rows.append([advice.dose_mu / 1000, advice.optimum_mu / 1000] + case.plan())
    return rows
