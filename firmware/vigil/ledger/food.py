"""What each entry of food is for: a meal, a rescue from a low, or nothing, being a meal logged twice."""

from vigil.compat import TYPE_CHECKING, const
from vigil.ledger.action import food_left, insulin_left
from vigil.records import BREAKFAST, DINNER, RESCUE, SECOND_HELPING

if TYPE_CHECKING:
    from vigil.records import Event

REPEAT_S = const(30 * 60)
MEAL_S = const(2 * 3600)  # for this long, a meal may be mentioned again
DOUBLED_RESCUE_S = const(5 * 60)  # a second rescue after this is an ordinary one
_RIVAL_S = const(150 * 60)  # meals this close may claim the same bolus
_RIVAL_DOSED_S = const(45 * 60)  # how early its dose may be, with room for the trend that it explains
UNSEEN_X10 = const(9999)
TREATMENT_X10 = const(150)
MOST_RESCUE_X10 = const(450)  # the most that is ever suggested
SMALL_X10 = const(200)


class Food:
    """An entry, and the glucose that it was eaten at. `Ledger` works out the rest.

    `meal_x10` is the part that needs insulin, and `owed_x10` the part of that which has had none.
    """

    def __init__(self, event: "Event", low_x10: int) -> None:
        self.time_s, self.value, self.tag = event.time_s, event.value, event.tag
        self.low_x10 = low_x10  # the limit then
        self.level_x10 = self.lowest_x10 = self.heading_x10 = UNSEEN_X10
        self.to_fall_x10 = 0  # from spare insulin
        self.ratio_x10 = self.meal_x10 = self.owed_x10 = self.dosed_x10 = 0
        self.plain_x10 = 0  # the meal by the readings alone
        self.certain_x10 = 0  # and allowing for spare insulin
        # What is left of the dosed part, taken to be as old as its insulin: for a dose, and for the curve.
        self.covered_x10: float = 0
        self.believed_x10: float = 0
        self.most_left: float = 1  # the largest share of it that may be left
        self.purpose = "meal"
        self.original: Food | None = None  # what it seems to repeat, whatever insulin was taken for it
        self.follows_low = False  # it may be that low's sugar, logged late
        self.is_sure = True  # it was really eaten, as far as the entries alone can tell

    def is_treatment(self) -> bool:
        """By its type or by the readings, it was eaten for a low."""
        return self.tag == RESCUE or min(self.lowest_x10, self.heading_x10) < self.low_x10

    def rescue_x10(self, to_fall_x10: int) -> int:
        """The part not to be dosed for."""
        if self.tag == RESCUE or (self.lowest_x10 < self.low_x10 and not BREAKFAST <= self.tag <= DINNER):
            return self.value
        room_x10 = min(self.lowest_x10, self.heading_x10, self.level_x10 - to_fall_x10) - self.low_x10
        if (room_x10 < 0 and self.value <= MOST_RESCUE_X10) or (room_x10 < 300 and self.value <= SMALL_X10):
            return self.value
        return min(self.value, TREATMENT_X10) if room_x10 < 100 else 0


def was_rescue(event: "Event", lowest_x10: int, heading_x10: int, low_x10: int, is_dosed: bool) -> bool:
    """For looking back, where a meal taken for a rescue is the worse mistake."""
    most_x10 = MOST_RESCUE_X10 if lowest_x10 < low_x10 else SMALL_X10 if heading_x10 < low_x10 else 0
    return event.tag == RESCUE or (0 < event.value <= most_x10 and not is_dosed)


def treatment_g(weight_kg: int) -> int:
    """15 g, or for a child 0.3 g/kg, rounded up to 5 g."""
    return min(TREATMENT_X10 // 10, (weight_kg * 3 + 49) // 50 * 5)


def are_similar(one_x10: int, other_x10: int) -> bool:
    return 4 * abs(one_x10 - other_x10) <= max(one_x10, other_x10)


def repeats(entry: "Food | Event", other: "Food | Event") -> bool:
    """Whether the two look like one entry made twice, and nobody has said that they are not."""
    is_rescue = entry.tag == RESCUE
    within_s = DOUBLED_RESCUE_S if is_rescue else MEAL_S if entry.value > SMALL_X10 else REPEAT_S
    return (
        entry.tag != SECOND_HELPING
        and is_rescue == (other.tag == RESCUE)
        and abs(entry.time_s - other.time_s) <= within_s
        and are_similar(entry.value, other.value)
    )


def sort_out(foods: list[Food], boluses: list[int], now_s: int) -> None:
    """Give each food its purpose, and its share of `boluses`: a flat list of times and milliunits.

    Food in doubt counts only as far as insulin was taken for it, so it never draws any more; and as no
    more than is left of that insulin, so a further bolus raises neither a dose nor the curve.
    """
    for at, food in enumerate(foods):
        food.plain_x10, food.is_sure, food.most_left = food.value - food.rescue_x10(0), True, 1
        food.purpose = "meal" if food.plain_x10 else "rescue"
        for other in foods[:at]:
            apart_s = food.time_s - other.time_s
            if apart_s <= _RIVAL_S and other.tag != RESCUE and other.is_sure and food.most_left == 1:
                # That one's dose may free a later bolus for this one, which must not outweigh it.
                food.most_left = insulin_left(now_s - other.time_s + _RIVAL_DOSED_S)
            if food.tag != RESCUE and repeats(food, other):  # no screen logs a rescue twice unasked
                # Sugar twice in half an hour is usual, and so is a meal after it.
                is_apart = apart_s >= DOUBLED_RESCUE_S
                food.is_sure &= apart_s > REPEAT_S or (is_apart and food.value <= SMALL_X10)
                if not (is_apart and other.purpose == "rescue"):
                    food.purpose, food.plain_x10, food.original = "repeat", 0, food.original or other
        food.certain_x10 = min(food.plain_x10, food.value - food.rescue_x10(food.to_fall_x10))
    if not all(food.is_sure for food in foods):  # shared by the entries alone, or a fall could lift the curve
        _share(foods, [food.value * (food.is_sure and food.tag != RESCUE) for food in foods], boluses, now_s)
        for food in foods:
            food.believed_x10 = food.covered_x10
    _share(foods, [food.plain_x10 for food in foods], boluses, now_s)
    for food in foods:
        food.dosed_x10 = food.meal_x10  # should the wearer say that it was a meal after all
    if any(food.certain_x10 < food.plain_x10 for food in foods):  # meals come before sugar
        _share(foods, [food.certain_x10 for food in foods], boluses, now_s)
    for food in foods:
        food.dosed_x10 = max(food.dosed_x10, food.meal_x10)
        food.owed_x10 = max(food.certain_x10 - food.meal_x10, 0)
        food.meal_x10 += food.owed_x10
        if food.certain_x10 or 2 * food.meal_x10 > food.value:
            food.purpose = "meal"
        elif food.purpose == "meal":
            food.purpose = "rescue"


def _share(foods: list[Food], firsts_x10: list[int], boluses: list[int], now_s: int) -> None:
    """`firsts_x10` of each food take the boluses nearest to them; then the rest takes what is left."""
    boluses, shares = boluses[:], list(zip(foods, firsts_x10))
    for food in foods:
        food.meal_x10 = food.covered_x10 = 0
    for before_min, after_min in ((15, 15), (30, 60), (120, 120)):
        for food, first_x10 in shares:
            _claim(food, first_x10 - food.meal_x10, boluses, before_min, after_min, now_s)
    for food, first_x10 in shares:
        if food.tag != RESCUE:
            before_min, after_min = (120, 120) if first_x10 else (30, 60)
            _claim(food, food.value - first_x10, boluses, before_min, after_min, now_s)


def _claim(
    food: Food, wanted_x10: int, boluses: list[int], before_min: int, after_min: int, now_s: int
) -> None:
    """Take insulin for `wanted_x10` from the boluses around `food`.

    The newest go first: a further bolus then frees only older ones, of which less is left, for other food.
    """
    left_mu, at = wanted_x10 * 1000 // food.ratio_x10, len(boluses)
    while at and left_mu:
        at -= 2
        after_s = boluses[at] - food.time_s
        if -60 * before_min <= after_s <= 60 * after_min and boluses[at + 1]:
            taken_mu = min(boluses[at + 1], left_mu)
            boluses[at + 1] -= taken_mu
            left_mu -= taken_mu
            taken_x10 = wanted_x10 - (left_mu * food.ratio_x10 + 999) // 1000
            wanted_x10 -= taken_x10
            food.meal_x10 += taken_x10
            food.covered_x10 += taken_x10 * min(
                food_left(now_s - food.time_s - min(after_s, 0)), food.most_left
            )
