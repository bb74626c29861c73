"""The ledger at one moment: what is on board, where glucose goes if nothing is done, and what is in doubt."""

from vigil.compat import TYPE_CHECKING, const
from vigil.ledger import action
from vigil.ledger.action import HISTORY_S, Lags, OnBoard
from vigil.ledger.book import Book
from vigil.ledger.food import MEAL_S, SMALL_X10, are_similar, sort_out, treatment_g
from vigil.ledger.therapy import Therapy, exercise_cut_pct
from vigil.records import BASAL, RESCUE

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable

    from vigil.ledger.food import Food
    from vigil.records import Event, Reading
    from vigil.store.settings import Settings

RECENT_S = const(15 * 60)  # a reading or a fingerstick is current, and sugar has yet to show
SOON_MIN = const(120)
_DOUBTED_AFTER_MIN = const(60)
_UNEXPLAINED_MIN = const(120)
_FALL_S = const(45 * 60)
_FED_X10 = const(45)  # of food still to act
_GROSS_X10 = const(-2000)  # where the curve ends
_GROSS_UNFED_X10 = const(-400)
TIME_DOUBT_S = const(4 * 3600)  # by then, food of any age is gone
_AFTER_LOW_S = const(2 * 3600)
_OFFER_S = const(4 * 3600)
_AIM_OVER_LOW_X10 = const(100)


class Ledger:
    """Amounts are as of the newest reading while it is recent: what has acted since does not show in it.

    `undated_s` is when the receiver started, if it does not yet know how long it was off. Without
    `has_reading`, the newest reading is not taken as current.
    """

    def __init__(self, book: Book, now_s: int, undated_s: int = 0, has_reading: bool = True) -> None:
        self.now_s = now_s
        self._book = book
        witness, reading = book.witness, book.witness.reading
        if reading and now_s - reading.time_s > RECENT_S:
            reading = None
        self._as_of_s = min(reading.time_s, now_s) if reading else now_s
        self._doubted_s = max(book.lost_s, undated_s)
        self.low_x10 = book.low_x10(now_s)
        self.therapy = Therapy(book.settings, book.minute_at(now_s))
        self.exercise_pct = exercise_cut_pct(book.activities, now_s)
        self.foods = [food for food in book.foods if food.time_s >= now_s - HISTORY_S]
        self._count_insulin()
        self._count_food()

        lost_until_s = book.lost_s + TIME_DOUBT_S
        self.undated_until_s = lost_until_s if book.lost_s and now_s < lost_until_s else 0
        doubts = ("time" if undated_s or self.undated_until_s else "", witness.doubt(now_s))
        self.doubts = tuple(doubt for doubt in doubts if doubt)
        stick_x10 = witness.stick_x10 if now_s - witness.stick_s <= RECENT_S else 0
        self.meter_low_x10 = stick_x10 if stick_x10 < self.low_x10 else 0
        self._look_ahead(reading.mg_dl_x10 if reading and has_reading else 0, stick_x10)

        lows_s = [book.low_s] + [food.time_s for food in self.foods if _treated_a_low(food)]
        self.after_low = max(lows_s) > max(now_s - _AFTER_LOW_S, 0)
        self.nadir = book.nadir if book.low_s > max(now_s - _AFTER_LOW_S, 0) else None
        offer = book.offer
        is_open = offer and now_s - offer.time_s < _OFFER_S
        if offer and is_open and not offer.value:  # the dose is logged, but is its meal?
            since_s = offer.time_s - RECENT_S
            is_open = offer.tag > 0 and all(
                food.time_s < since_s or food.tag == RESCUE for food in self.foods
            )
        self.offer = (offer.time_s, offer.value, offer.tag) if offer and is_open else None

    def sugar_g(self, warned: bool = False) -> int:
        """What to eat now. It depends on no guess at a purpose, so it only grows as things get worse."""
        if not (warned or self.low_in_min >= 0):
            return 0
        least_g = treatment_g(self._book.settings.weight_kg)
        need_g = 0
        if self.curve_x10:
            short_x10 = self.low_x10 + _AIM_OVER_LOW_X10 - self.curve_x10[-1]
            need_g = int(short_x10 / 10 / self.therapy.mg_dl_per_g())
        eaten_g, most_g = self.eaten_g(RECENT_S), 3 * least_g
        if need_g > most_g:
            need_g = max(most_g - eaten_g, least_g)
        elif eaten_g:
            need_g = min(need_g, most_g - eaten_g)
            need_g *= need_g >= least_g
        return (max(need_g, least_g - eaten_g, 0) + 4) // 5 * 5

    def is_low_soon(self) -> bool:
        """Real logs lack much food, so the curve is believed only if it is gross or a fall bears it out."""
        curve = self.curve_x10
        gross_x10 = (_GROSS_X10 if self._is_fed else _GROSS_UNFED_X10) + _GROSS_X10 * self.therapy.is_guess
        return 0 <= self.low_in_min <= SOON_MIN and (
            self.low_in_min <= action.STEP_MIN
            or curve[0] + self._book.change_x10(_FALL_S) < self.low_x10
            or curve[-1] < gross_x10
        )

    def goes_low_with(self, carbs_x10: int) -> bool:
        """Whether the do-nothing curve goes low even if this is eaten now."""
        if self.low_in_min < 0:
            return False
        rises = Lags(action.GUT_LAG_MIN).released(carbs_x10 * self.therapy.mg_dl_per_g())
        return any(level + rise < self.low_x10 for level, rise in zip(self.curve_x10[1:], rises))

    def like(self, carbs_x10: int, or_rescue: bool = False) -> "list[Food]":
        """The logged food that `carbs_x10` may be: a like entry, like courses, or any that lacks insulin.

        A rescue draws no insulin, so a meal like it is safely a new one, unless the wearer says otherwise.
        """
        courses: list[Food] = []
        for food in self.foods[::-1] if carbs_x10 else ():
            is_meal = food.plain_x10 or food.meal_x10 or food.original or (or_rescue and food.tag != RESCUE)
            is_recent = self.now_s - food.time_s <= MEAL_S or any(each.original is food for each in courses)
            if is_meal and is_recent:
                courses.insert(0, food)
                for choice in ([food], courses):
                    total_x10 = sum(each.value for each in choice)
                    if not food.original and are_similar(total_x10, carbs_x10):
                        return choice
        meals = [food for food in courses if food.plain_x10 or food.original]
        return meals if any(4 * food.owed_x10 > food.value and not food.follows_low for food in meals) else []

    def eaten_g(self, within_s: int) -> int:
        return sum(food.value for food in self._eaten(within_s)) // 10

    def bolused_mu(self, within_s: int) -> int:
        boluses, since_s = self._book.boluses, self.now_s - within_s
        return sum(boluses[at + 1] for at in range(0, len(boluses), 2) if boluses[at] >= since_s)

    def for_dosing(self, undosed_x10: "dict[Food, int]") -> tuple[Therapy, OnBoard]:
        """What is on board, and settings that allow for exercise.

        The foods in `undosed_x10` count as that much, besides what their insulin covers.
        Food counts by the ratio that it was eaten under, so a new period neither calls for more nor less.
        """
        book = self._book
        therapy = Therapy(book.settings, book.minute_at(self.now_s), self.exercise_pct)
        on_board, owed = self._with_insulin(), Lags(action.GUT_LAG_MIN)
        for food in self.foods:
            cut_pct = max(self.exercise_pct, exercise_cut_pct(book.activities, food.time_s))
            units_per_x10, age_min = (100 - cut_pct) / 100 / food.ratio_x10, self._age_min(food.time_s)
            g_per_x10, doubted_x10 = units_per_x10 * therapy.carb_ratio_g_x10 / 10, food.covered_x10
            if food not in undosed_x10:
                doubted_x10 -= food.certain_x10 * action.food_left(self._as_of_s - food.time_s)
            on_board.carbs.put(undosed_x10.get(food, food.certain_x10) * g_per_x10, age_min, True)
            on_board.carbs.first += max(doubted_x10, 0) * g_per_x10  # as in the curve
            owed.put(undosed_x10.get(food, food.owed_x10) * units_per_x10, age_min, True)
        # Logged late, a meal would seem to outlast the insulin that was taken for it.
        on_board.most_owed_mu = round(1000 * owed.left())
        return therapy, on_board

    def _eaten(self, within_s: int) -> "list[Food]":
        """Food from before a doubt about the time may be long gone."""
        since_s = max(self.now_s - within_s, self._doubted_s)
        return [food for food in self.foods if food.time_s > since_s and food.is_sure]

    def _age_min(self, time_s: int) -> float:
        return max(self._as_of_s - time_s, 0) / 60

    def _with_insulin(self) -> OnBoard:
        on_board = OnBoard(self._as_of_s, 0)
        on_board.insulin = self._insulin
        return on_board

    def _count_insulin(self) -> None:
        book, as_of_s = self._book, self._as_of_s
        pumped = OnBoard(self.now_s - HISTORY_S, book.usual_basal_mu_h(self.now_s))
        for at in range(0, len(book.rates), 2):
            pumped.count(min(book.rates[at], as_of_s), BASAL, book.rates[at + 1])
        pumped.advance_to(as_of_s)
        self._insulin = pumped.insulin
        self.last_bolus_s = self.last_bolus_mu = 0
        for at in range(0, len(book.boluses), 2):
            if book.boluses[at] >= self.now_s - HISTORY_S:
                self.last_bolus_s, self.last_bolus_mu = book.boluses[at : at + 2]
                self._insulin.put(self.last_bolus_mu / 1000, self._age_min(self.last_bolus_s))
        self.insulin_mu = pumped.insulin_mu()

    def _count_food(self) -> None:
        book, meals = self._book, Lags(action.GUT_LAG_MIN)
        for food in self.foods:
            if not food.ratio_x10:  # nothing later changes these
                then = Therapy(book.settings, book.minute_at(food.time_s))
                food.ratio_x10 = then.carb_ratio_g_x10
                food.to_fall_x10 = int(10 * then.sensitivity_mg_dl * self._spare_u(food))
        sort_out(self.foods, book.boluses, self._as_of_s)
        self.rescues, left_x10 = Lags(action.SUGAR_LAG_MIN), 0.0
        for food in self.foods:
            fed_x10 = food.plain_x10 if food.value > SMALL_X10 else food.certain_x10  # no bolus adds to it
            left_x10 += fed_x10 * action.food_left(self._as_of_s - food.time_s)
            age_min = self._age_min(food.time_s)
            meals.put(food.meal_x10 / 10, age_min, True)
            if food.purpose != "repeat":
                self.rescues.put((food.value - food.meal_x10) / 10, age_min, True)
        self._is_fed = left_x10 >= _FED_X10
        self.carbs_g, self.rescue_g = round(meals.left()), round(self.rescues.left())
        eaten = self._eaten(RECENT_S)
        self.check_again_s = eaten[-1].time_s + RECENT_S if eaten else 0

    def _spare_u(self, food: "Food") -> float:
        """The insulin on board, when `food` was eaten, that earlier meals did not need."""
        boluses = self._book.boluses
        insulin, carbs = Lags(action.INSULIN_LAG_MIN), Lags(action.GUT_LAG_MIN)
        for at in range(0, len(boluses), 2):
            if boluses[at] < food.time_s - RECENT_S:  # a later one may be its own
                insulin.put(boluses[at + 1] / 1000, (food.time_s - boluses[at]) / 60)
        for other in self.foods[: self.foods.index(food)]:
            if other.tag != RESCUE:
                carbs.put(other.value / other.ratio_x10, (food.time_s - other.time_s) / 60, True)
        return max(insulin.left() - carbs.left(), 0)

    def _look_ahead(self, level_x10: int, stick_x10: int) -> None:
        """A meter is believed where it is low, or lower than a sensor that it contradicts."""
        change_x10 = self.change_x10 = self._book.change_x10(600)
        if self.meter_low_x10 or (stick_x10 and "contradicted" in self.doubts):
            level_x10, change_x10 = min(level_x10 or stick_x10, stick_x10), min(change_x10, 0)
        self.is_low = 0 < level_x10 < self.low_x10
        self.curve_x10: list[int] = []
        self.low_in_min = -1
        self.may_go_low = self.is_low_doubted = False
        if not level_x10:
            return
        therapy, on_board, sugar = self.therapy, self._with_insulin(), Lags(action.SUGAR_LAG_MIN)
        for food in self.foods:
            age_min, g_per_x10 = self._age_min(food.time_s), therapy.carb_ratio_g_x10 / food.ratio_x10 / 10
            if not food.is_sure:  # it acts no faster than a new bolus, so more insulin never lifts the curve
                on_board.carbs.first += food.believed_x10 * g_per_x10
            elif food.tag != RESCUE:
                on_board.carbs.put(food.value * g_per_x10, age_min, True)
            elif food.time_s > self._doubted_s:
                sugar.put(food.value / 10, age_min, True)
        per_g = therapy.mg_dl_per_g()
        rate = change_x10 / 100 - per_g * sugar.outflow_per_min()
        curve = action.predict(therapy, [(1, level_x10 / 10, rate)], on_board, 0)[0][1]
        self.curve_x10 = [level_x10]
        self.curve_x10 += [round(10 * (mg_dl + per_g * g)) for mg_dl, g in zip(curve, sugar.released())]
        for step, mg_dl_x10 in enumerate(self.curve_x10):
            if mg_dl_x10 < self.low_x10:
                self.low_in_min = step * action.STEP_MIN
                break
        self.may_go_low = self.low_in_min >= 0
        if therapy.is_guess and not self.is_low_soon():
            # The guess is too weak to reassure by: for most people insulin does twice as much.
            self.may_go_low = self.insulin_mu >= 500 and 2 * min(self.curve_x10) - level_x10 < self.low_x10
            if self._is_fed or self.curve_x10[-1] >= _GROSS_UNFED_X10:
                self.low_in_min = -1
        # Glucose that holds up against its insulin tells of unlogged food, or of a sensitivity set too high.
        rise_x10 = 10 * _UNEXPLAINED_MIN * (rate - action.explained(therapy, on_board))
        self.is_low_doubted = (
            self.low_in_min > _DOUBTED_AFTER_MIN
            and min(self.curve_x10) + rise_x10 >= self.low_x10
            and not self.is_low_soon()
        )


def _treated_a_low(food: "Food") -> bool:
    """Whatever insulin followed it: more insulin must not end the hold on corrections."""
    return food.is_treatment() and food.rescue_x10(food.to_fall_x10) == food.value


def of(
    records: "Iterable[Reading | Event]",
    settings: "Settings",
    now_s: int,
    minute_at: "Callable[[int], int] | None" = None,
) -> Ledger:
    """The ledger of `records`, which are in time order."""
    book = Book(settings, minute_at)
    for record in records:
        book.take(record)
    book.forget(now_s)
    return Ledger(book, now_s)
