"""What each entry of food is for: a meal, a rescue from a low, or nothing, being a meal logged twice."""

from vigil.compat import TYPE_CHECKING, const
from vigil.records import BREAKFAST, DINNER, RESCUE, SECOND_HELPING

if TYPE_CHECKING:
    from vigil.records import Event

REPEAT_S = const(30 * 60)
MEAL_S = const(2 * 3600)  # for this long, a meal may be mentioned again
DOUBLED_RESCUE_S = const(5 * 60)  # a second rescue after this is an ordinary one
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
        self.ratio_x10 = self.meal_x10 = self.owed_x10 = 0
        self.purpose = "meal"
        self.original: Food | None = None  # what it seems to repeat, whatever insulin was taken for it
        self.follows_low = False  # it may be that low's sugar, logged late
        self.dosed_s = self.time_s  # or when its first insulin was taken, if that is earlier
        self.is_sure = True  # it was really eaten, as far as the entries alone can tell

    def is_treatment(self) -> bool:
        """By its type or by the readings, it was eaten for a low."""
        return self.tag == RESCUE or min(self.lowest_x10, self.heading_x10) < self.low_x10

    def rescue_x10(self) -> int:
        """The part not to be dosed for."""
        if self.tag == RESCUE or (self.lowest_x10 < self.low_x10 and not BREAKFAST <= self.tag <= DINNER):
            return self.value
        room_x10 = min(self.lowest_x10, self.heading_x10, self.level_x10 - self.to_fall_x10) - self.low_x10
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


def sort_out(foods: list[Food], boluses: list[int]) -> None:
    """Give each food its purpose. `boluses` has a time and milliunits for each, and is used up.

    Food in doubt counts as a meal only as far as insulin was taken for it, so it never draws any more.
    """
    for at, food in enumerate(foods):
        meal_x10 = food.value - food.rescue_x10()
        food.purpose, food.is_sure, food.dosed_s = "meal", True, food.time_s
        for other in foods[:at]:
            if food.tag != RESCUE and repeats(food, other):  # no screen logs a rescue twice unasked
                # Sugar twice in half an hour is usual, and so is a meal after it.
                apart_s = food.time_s - other.time_s
                is_apart = apart_s >= DOUBLED_RESCUE_S
                food.is_sure &= apart_s > REPEAT_S or (is_apart and food.value <= SMALL_X10)
                if not (is_apart and other.purpose == "rescue"):
                    food.purpose, meal_x10, food.original = "repeat", 0, food.original or other
        if not meal_x10 and food.purpose == "meal":
            food.purpose = "rescue"
        food.meal_x10 = food.owed_x10 = meal_x10
    for before_min, after_min in ((15, 15), (120, 120)):
        for food in foods:
            food.owed_x10 -= _claim(food, food.owed_x10, boluses, before_min, after_min)
    for food in foods:
        if food.tag != RESCUE:
            before_min = 120 if food.purpose == "meal" else 30
            food.meal_x10 += _claim(food, food.value - food.meal_x10, boluses, before_min, 60)
            if 2 * food.meal_x10 > food.value:
                food.purpose = "meal"


def _claim(food: Food, wanted_x10: int, boluses: list[int], before_min: int, after_min: int) -> int:
    """Take insulin for `wanted_x10` from the boluses around `food`, and return how much that covers."""
    left_mu = wanted_mu = wanted_x10 * 1000 // food.ratio_x10
    for at in range(0, len(boluses) if wanted_mu else 0, 2):
        if -60 * before_min <= boluses[at] - food.time_s <= 60 * after_min:
            taken_mu = min(left_mu, boluses[at + 1])
            boluses[at + 1] -= taken_mu
            left_mu -= taken_mu
            if taken_mu:
                food.dosed_s = min(food.dosed_s, boluses[at])
            if not left_mu:
                break
    return (wanted_mu - left_mu) * food.ratio_x10 // 1000 if left_mu else wanted_x10
