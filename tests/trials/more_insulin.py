"""Whether a further bolus ever raises a dose, or it or a lower reading ever lowers the sugar to take.

python tests/trials/more_insulin.py [--cases 50000] [--seed N]
"""

import argparse
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from support import more_insulin


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=int, default=50_000)
    parser.add_argument("--seed", type=int, default=0, help="of the first case")
    args = parser.parse_args()
    faults = list(more_insulin.faults(range(args.seed, args.seed + args.cases)))
    print(*faults, f"{len(faults)} faults in {args.cases} cases", sep="\n")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
