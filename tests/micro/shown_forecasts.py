"""Replays records as `vigil replay` does, with given settings, and ends with a line of counts as JSON.

Arguments: the records file, the risk table, and the settings as JSON.
"""

import json
import sys

from replay_engine import Replay

from vigil.glucose.forecast import Forecaster
from vigil.glucose.risk import RiskTable
from vigil.ledger.account import Ledger
from vigil.ledger.outlook import Outlook
from vigil.store.settings import Settings

counts = {"readings": 0, "shown": 0, "insulin_warns": 0}


class Counting(Replay):
    def _shown_x10(self, reading, warned):
        self._book.take(reading)
        self._book.forget(reading.time_s)
        ledger = Ledger(self._book, reading.time_s)
        counts["readings"] += 1
        counts["shown"] += Outlook(ledger, self._engine, warned).forecast_x10(30) is not None
        counts["insulin_warns"] += ledger.is_low_soon() and not (warned or self._engine.low_soon())
        return -1


settings = Settings()
settings.update(json.loads(sys.argv[3]))
with open(sys.argv[2], "rb") as table, open(sys.argv[1]) as lines:
    replay = Counting(settings, RiskTable(table), Forecaster())
    for line in lines:
        replay.take(line)
print(json.dumps(counts))
