"""Runs under MicroPython: records in, the forecast's inputs for each reading out, as 32-bit words.

Arguments: the records file, as for replay_engine.py, in which an empty line is a new device; the output.
"""

import sys

from vigil.glucose.estimator import Estimator
from vigil.glucose.features import Features
from vigil.glucose.fixed import clamp
from vigil.records import Event


def main() -> None:
    estimator, features = Estimator(), Features()
    with open(sys.argv[1]) as lines, open(sys.argv[2], "wb") as out:
        for line in lines:
            if line == "\n":
                estimator, features = Estimator(), Features()
                continue
            is_reading, time_s, local_s, first, second, third = map(int, line.split())
            if is_reading:
                estimator.add_reading(time_s, first, third, second)
                features.update(
                    estimator, time_s, local_s // 60 % 1440, clamp(first, 100, 7000), second, True
                )
                out.write(features.inputs)
            else:
                event = Event(time_s, first, second, third)
                estimator.add_event(event)
                features.add_event(event)


if __name__ == "__main__":
    main()
