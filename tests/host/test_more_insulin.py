"""A further bolus never raises a dose; nor it, nor a lower reading, ever means less sugar."""

from support import more_insulin

# Each once went wrong: a repeat turned into a meal, a bolus freed for newer food, a rise corrected twice.
HARD = (52, 246, 272, 838, 1429, 1506, 1918, 2014, 4515, 5414, 5876, 8363, 14629, 37256, 56575)


def test_random_afternoons_and_the_hardest_known():
    assert list(more_insulin.faults((*HARD, *range(100_000, 100_400)))) == []
