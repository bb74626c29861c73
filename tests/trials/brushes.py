"""How often random brushes of the watch's glass and crown answer an alarm: `brushes.py [COUNT]`."""

import random
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from support import brushes
from vigil.drivers.buttons import OK

count = int(sys.argv[1]) if sys.argv[1:] else 100_000
presses, clicks, unlocks = brushes.presses_from(random.Random(1), count)
print(f"{count} brushes and {clicks} clicks: {unlocks} unlocks, {presses.count(OK)} answers")
