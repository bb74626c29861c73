"""Many random lives of the sensor link: `python tests/trials/link_chaos.py [LIVES [FIRST_SEED]]`."""

import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from support.link_chaos import live_through

_READINGS = 300


def main(lives=40, first_seed=0):
    taken = failures = 0
    for seed in range(first_seed, first_seed + lives):
        with tempfile.TemporaryDirectory() as folder:
            try:
                taken += live_through(Path(folder), seed, _READINGS)
            except AssertionError as error:
                failures += 1
                print(f"seed {seed}: {str(error)[:600]}")
    print(f"{lives - failures} of {lives} lives stored each of their {taken} readings exactly once")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
