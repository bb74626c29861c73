"""eA1c from a Bluetooth meter alone, against `vigil a1c`: `python tests/trials/meter_alone.py [DAYS]`."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from support.meters import live_on_a_meter


def main(days=90):
    count, device_pct, command_pct = live_on_a_meter(days)
    print(f"{count} results in {days} days: {device_pct}% on the device, {command_pct}% from vigil a1c")
    return abs(device_pct - command_pct) > 0.0011


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
