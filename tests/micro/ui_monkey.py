"""Random presses on a real receiver, while its wearer goes high and low.

`ui_monkey.py FOLDER TABLES SEED PRESSES` prints JSON: what went wrong, and the kinds of screen reached.
"""

import io
import json
import sys

from checks import Dice
from ui_bench import Bench
from vigil import calendar, records
from vigil.alarms import kinds

_KEYS = "dddddduuuoooooobb"
_WAY_OUT_PRESSES = 60


def _pass_time(bench, dice, level_x10):
    level_x10 = max(390, min(level_x10 + dice.between(-130, 130) + (1400 - level_x10) // 30, 4010))
    if not dice.between(0, 40):
        level_x10 = dice.choice((390, 600, 3000, 4010))
    flags = {390: records.BELOW_RANGE, 4010: records.ABOVE_RANGE}.get(level_x10, 0)
    bench.reading(level_x10, flags or dice.choice((0,) * 30 + (records.NO_VALUE, records.UNCALIBRATED)), 300)
    bench.receiver.insights.due(bench.receiver.clock.now_s())
    return level_x10


def _is_dead_end(bench):
    """BACK, with the unlock sequence and the answers to alarms, must lead to the first screen."""
    shell = bench.shell
    for _ in range(_WAY_OUT_PRESSES):
        if shell.top() is shell.stack[0] and shell.is_awake and not shell.unlock_presses:
            return False
        bench.receiver.acknowledge()
        bench.ticks.ms += 1000
        bench.press("udo" if shell.unlock_presses else "b")
    return True


def main(folder, tables, seed, presses):
    bench, dice = Bench(folder, tables), Dice(int(seed))
    receiver, shell = bench.receiver, bench.shell
    receiver.set_clock(calendar.from_fields(2026, 9, 30, 12))
    receiver.settings.update({"carb_ratio_g_x10": 100, "sensitivity_mg_dl": 50, "max_bolus_mu": 10000})
    receiver.settings.set("advice_accepted", True)
    level_x10, reached, problems = 1200, set(), []
    for _ in range(150):
        level_x10 = _pass_time(bench, dice, level_x10)
    for count in range(1, int(presses) + 1):
        key = dice.choice(_KEYS)
        bench.ticks.ms += 300
        if key == "o" and receiver.alarms.sounding != kinds.NONE:
            receiver.acknowledge()
        elif shell.unlock_presses and not dice.between(0, 3):
            bench.press("udo")
        else:
            bench.press(key, held=not dice.between(0, 30))
        reached.add(type(shell.top()).__name__)
        if count % 50 == 0 and receiver.settings.setup_done:
            if _is_dead_end(bench):
                problems.append("dead end: " + bench.read())
                break
            level_x10 = _pass_time(bench, dice, level_x10)
            # Uniform presses seldom get far down a list: start some runs from there.
            bench.press("b" + dice.choice(("u", "o", "o", "o", "d")) + "d" * dice.between(0, 10))
        elif count % 333 == 0:
            bench.wait(dice.choice((40, 900)))
    for _, error in receiver.errors:
        trace = io.StringIO()
        sys.print_exception(error, trace)
        problems.append(trace.getvalue())
    problems += sorted(set(bench.inspector.problems)) + list(receiver.faults)
    print(json.dumps({"problems": problems, "reached": sorted(reached)}))


main(*sys.argv[1:])
