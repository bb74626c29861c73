"""The little of pytest that firmware tests need, in a form that MicroPython runs too."""

import os


class raises:
    def __init__(self, kind, match=""):
        self.kind = kind
        self.match = match

    def __enter__(self):
        return self

    def __exit__(self, kind, error, traceback):
        assert kind is not None, f"{self.kind} was not raised"
        if not issubclass(kind, self.kind):
            return False
        assert self.match in str(error), f"'{self.match}' is not in '{error}'"
        self.value = error
        return True


def equal(actual, expected):
    """`assert ==` that shows both sides under MicroPython."""
    assert actual == expected, repr(actual) + " != " + repr(expected)


def near(actual, expected, tolerance):
    assert abs(actual - expected) <= tolerance, f"{actual} is not within {tolerance} of {expected}"


class Dice:
    """Seeded random numbers, the same in every interpreter."""

    def __init__(self, seed):
        self.state = seed * 2654435761 % 2147483646 + 1

    def between(self, low, high):
        self.state = self.state * 48271 % 2147483647
        return low + self.state % (high - low + 1)

    def choice(self, options):
        return options[self.between(0, len(options) - 1)]


_folders = []


def new_folder():
    """An empty folder, removed with the rest when the run ends."""
    _folders.append(f"{os.getenv('VIGIL_TEST_SCRATCH')}/{len(_folders)}")
    os.mkdir(_folders[-1])
    return _folders[-1]
