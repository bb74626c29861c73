"""The property test of the whole receiver, for longer: says of each promise whether it held.

python tests/trials/any_order.py [--examples 300] [--seed N] [--each] [--shrink] [--firmware DIR]
"""

import argparse
import sys
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from support import any_order
from vigil_host.measure.trial.handheld import handhelds


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--examples", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--each", nargs="*", choices=any_order.PROMISES, help="look for each failure in turn")
    parser.add_argument("--shrink", action="store_true", help="find the shortest steps to a failure")
    parser.add_argument("--firmware", type=Path, help="the `firmware` folder of another checkout")
    args = parser.parse_args()
    if args.firmware and not (args.firmware / "vigil").is_dir():
        parser.error(f"{args.firmware} holds no package `vigil`")
    groups = (
        [any_order.PROMISES] if args.each is None else [(one,) for one in args.each or any_order.PROMISES]
    )
    failed = False
    for promises in groups:
        seen = Counter()
        with handhelds([args.firmware.resolve()] if args.firmware else []) as device:
            try:
                any_order.run(device, args.examples, args.seed, promises, seen, args.shrink)
                print("Held:", ", ".join(f"{name} in {seen[name]} checks" for name in promises), flush=True)
            except AssertionError as error:
                failed = True
                print("Broken:", error, *error.__notes__, sep="\n", flush=True)
    sys.exit(failed)


if __name__ == "__main__":
    main()
