"""How often a low followed each thing that the ledger says, for real people with rule-of-thumb settings.

python tests/trials/low_later.py FOLDER...

Every other person who logs insulin was used to choose when "Low later?" is withheld; the rest check it.
"""

import argparse
from bisect import bisect_left
from collections import Counter, defaultdict
from pathlib import Path

import guards

from vigil.ledger.account import Ledger
from vigil.ledger.book import Book
from vigil.records import Reading
from vigil.store.settings import Settings
from vigil_host.data import importers

EVERY_S, FIRST_DAYS, LEAST_READINGS = 1750, 50, 50
VERDICTS = ("no low", "withheld", "low later", "near")


def verdict(ledger):
    if ledger.low_in_min < 0:
        return "no low"
    return "near" if ledger.is_low_soon() else "withheld" if ledger.is_low_doubted else "low later"


def follow(trace, therapy, tallies, leads):
    """Half-hourly readings that are not low, and have most of the next six hours."""
    settings, readings = Settings(), [each for each in trace.readings if each.has_value()]
    settings.update(therapy)
    book, times_s, asked_s = Book(settings), [each.time_s for each in readings], 0
    for record in trace.records():
        book.take(record)
        now_s = record.time_s
        if isinstance(record, Reading) and asked_s + EVERY_S <= now_s <= times_s[0] + 86400 * FIRST_DAYS:
            book.forget(asked_s := now_s)
            ledger = Ledger(book, now_s)
            ahead = readings[bisect_left(times_s, now_s + 1) : bisect_left(times_s, now_s + 6 * 3600)]
            if len(ahead) >= LEAST_READINGS and ledger.curve_x10 and not ledger.is_low:
                lows_s = [each.time_s - now_s for each in ahead if each.mg_dl_x10 < ledger.low_x10]
                soon = any(after_s < 7200 for after_s in lows_s)
                tallies[verdict(ledger)].update(readings=1, in_2_h=int(soon), in_6_h=int(bool(lows_s)))
                if soon and lows_s[0] >= 1800:
                    leads[times_s[0], now_s + lows_s[0]].add(verdict(ledger))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", nargs="+", type=Path)
    halves, people = [(defaultdict(Counter), defaultdict(set)) for _ in range(2)], 0
    for path in (path for folder in parser.parse_args().folders for path in sorted(folder.glob("*.csv"))):
        trace = importers.load(path)
        if therapy := guards.therapy(trace, guards.doubts(trace)["days"]):
            follow(trace, therapy, *halves[people % 2])
            people += 1
    for name, (tallies, leads) in zip(("tuned on", "left out"), halves, strict=True):
        total = sum(tally["readings"] for tally in tallies.values())
        print(f"{name}: {total} readings of half of {people} people")
        shown = sum(bool(said & {"near", "low later"}) for said in leads.values()) / len(leads)
        foreseen = sum(said != {"no low"} for said in leads.values()) / len(leads)
        print(f"  of {len(leads)} lows, 30 to 120 min before: {foreseen:.1%} foreseen, {shown:.1%} shown")
        for said in filter(tallies.get, VERDICTS):
            count, in_2_h, in_6_h = (tallies[said][key] for key in ("readings", "in_2_h", "in_6_h"))
            print(
                f"  {said:10} {count / total:6.1%}; low in 2 h {in_2_h / count:.1%}, 6 h {in_6_h / count:.1%}"
            )


if __name__ == "__main__":
    main()
