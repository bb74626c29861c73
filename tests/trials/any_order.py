"""The property test of the whole receiver, for longer: says of each promise whether it held.

python tests/trials/any_order.py [--lives 500] [--seed N] [--each [PROMISE...]] [--firmware DIR]
"""

import argparse
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from support import any_order
from vigil_host.measure.trial.handheld import handhelds


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--lives", type=int, default=500, help=f"each of {any_order.STEPS} steps")
    parser.add_argument("--seed", type=int, default=0, help="of the first life")
    parser.add_argument("--each", nargs="*", choices=any_order.PROMISES, help="look for each failure in turn")
    parser.add_argument("--firmware", type=Path, help="the `firmware` folder of another checkout")
    args = parser.parse_args()
    if args.firmware and not (args.firmware / "vigil").is_dir():
        parser.error(f"{args.firmware} holds no package `vigil`")
    singly = [(promise,) for promise in args.each or any_order.PROMISES]
    failed = False
    with handhelds([args.firmware.resolve()] if args.firmware else []) as device:
        for promises in [any_order.PROMISES] if args.each is None else singly:
            try:
                seen = any_order.run(device, range(args.seed, args.seed + args.lives), promises)
                print("Held:", ", ".join(f"{name} in {seen[name]} checks" for name in promises), flush=True)
            except any_order.Broken as broken:
                failed = True
                print("Broken:", *broken.args, *broken.__notes__, sep="\n  ", flush=True)
    sys.exit(failed)


if __name__ == "__main__":
    main()
