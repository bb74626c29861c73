"""Checks a headless run against its trace: python tests/trials/sim_trace.py FILE DIR/summary.json

Every reading must be stored, and every fall below a low limit must have its alarm: at that very reading,
unless the alarm was still active from a dip just before.
"""

import json
import sys
from datetime import datetime
from pathlib import Path

from vigil_host.data import importers

trace = importers.load(Path(sys.argv[1]))
summary = json.loads(Path(sys.argv[2]).read_text())
print(f"{len(trace.readings)} readings, {summary['readings_sent']} sent, {summary['readings_stored']} stored")
is_good = len(trace.readings) == summary["readings_stored"]

# An alarm is taken to end once the value is this far above its limit: more than its hysteresis.
CLEAR_X10 = 100
for kind, limit_x10 in (("low", 694), ("urgent_low", 550)):
    onsets = {
        datetime.fromisoformat(alarm["time"]).replace(tzinfo=None)
        for alarm in summary["alarms"]
        if alarm["kind"] == kind
    }
    falls = alarmed = 0
    is_clear = True
    for reading in filter(lambda reading: reading.has_value(), trace.readings):
        if reading.mg_dl_x10 <= limit_x10 and is_clear:
            falls += 1
            alarmed += trace.local_time(reading.time_s) in onsets
            is_clear = False
        is_clear |= reading.mg_dl_x10 >= limit_x10 + CLEAR_X10
    print(f"{kind}: {alarmed} of {falls} falls raised it at their first reading; {len(onsets)} onsets in all")
    is_good &= alarmed == falls
sys.exit(not is_good)
