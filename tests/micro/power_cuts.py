"""Cuts the power at every write and erase of a scripted run, and boots from what each cut leaves."""

from checks import Dice, equal
from flash import BLOCK_BYTES, Flash
from heavy_days import START_S, row, rows
from stand_ins import Ticks
from vigil import records
from vigil.alarms import kinds
from vigil.clock import Clock
from vigil.receiver import Receiver
from vigil.records import Event, Reading
from vigil.store import crashlog, files
from vigil.store.journal import RESERVE_BYTES, Journal
from vigil.store.settings import Settings
from vigil.store.slots import Slots

_SLOTS = ("bonds", "state")


def cut_everywhere(flash, root, steps, observe, judge):
    """Returns the number of cuts. `flash` is mounted at `root`.

    `steps` is a generator that does one thing between yields. `observe(root)` starts up from flash and
    returns what it finds; `judge(root, before, after)` is called on each cut within a step, with the
    observations from either side of that step.
    """
    count = 0
    before = observe(root)
    flash.cuts = []
    for step in steps:
        cuts, flash.cuts = flash.cuts, None
        after = observe(root)
        for how, blocks in cuts:
            with Flash(blocks, flash.program_bytes).mounted("/cut") as cut_root:
                try:
                    judge(cut_root, before, after)
                except Exception:
                    print("cut", count, "during", step, "-", how)
                    raise
            count += 1
        before, flash.cuts = after, []
    flash.cuts = None
    return count


class Store:
    """All that is stored, as a start-up finds it."""

    def __init__(self, root):
        self.journal = Journal(root)
        self.slots = Slots(root)
        self.settings = Settings(self.slots)
        found = rows(self.journal.records())
        self.rows = set(found)
        self.state = [self.slots.load(name) for name in _SLOTS]
        self.state += [self.settings.as_dict(), crashlog.read(root)]
        equal(len(self.rows), len(found))
        equal((self.journal.damaged, self.slots.damaged, self.settings.lost), (0, [], False))


def judge_store(root, before, after, offered):
    """`offered` is what the step was adding: on so small a flash it may prune some of that itself."""
    found = Store(root)
    equal((before.rows & after.rows) - found.rows, set())
    equal(found.rows - before.rows - offered, set())
    for now, old, new in zip(found.state, before.state, after.state):
        assert now in (old, new)
    # And life goes on.
    time_s = (found.journal.newest_s or START_S) + 1
    more = [Event(time_s, records.NOTE, text="after the cut"), Reading(time_s, 1234)]
    found.journal.add_many(more)
    found.slots.save("state", b"after the cut")
    equal(rows(Journal(root).records(time_s)), rows(more))
    equal(Slots(root).load("state"), b"after the cut")


class Script:
    """A wearer's life, sped up: the records are bulky, so that segments fill and are pruned quickly.

    It keeps its own ledger, and checks that the uncut run loses only the oldest, and only when full.
    """

    def __init__(self, root, seed):
        self.root = root
        self.dice = Dice(seed)
        self.time_s = START_S
        self.ledgers = [], []
        self.pruned = [0, 0]
        self.offered = set()
        self.store = Store(root)

    def _reading(self):
        dice = self.dice
        self.time_s += dice.between(200, 20000)
        numbers = [dice.between(0, 65535) for _ in range(4)]
        return Reading(self.time_s - dice.choice((0, 0, 0, 90000)), numbers[0], numbers[1], 50, *numbers[2:])

    def _event(self):
        dice = self.dice
        self.time_s += dice.between(200, 20000)
        kind = dice.choice((records.CARBS, records.BASAL, records.ALARM, records.HBA1C, records.CLOCK))
        return Event(self.time_s - dice.choice((0, 0, 90000)), kind, dice.between(0, 999999), 1, "x" * 36)

    def _add(self, made):
        self.offered = set(rows(made))
        self.store.journal.add_many(made)
        for record in made:
            self.ledgers[isinstance(record, Event)].append(record)

    def add_reading(self):
        self._add([self._reading()])

    def add_event(self):
        self._add([self._event()])

    def backfill(self):
        self._add([self._reading() for _ in range(90)] + [self._event() for _ in range(25)])

    def remove_event(self):
        if events := self.ledgers[1]:
            self.store.journal.remove(events.pop(self.dice.between(0, len(events) - 1)))

    def save_slot(self):
        size = self.dice.choice((20, 400, 1500, 5000))
        self.store.slots.save(self.dice.choice(_SLOTS), bytes([self.dice.between(0, 255)]) * size)

    def remove_slot(self):
        self.store.slots.remove("bonds")

    def change_settings(self):
        self.store.settings.update(
            {"low_mg_dl": self.dice.between(60, 100), "mmol": not self.store.settings.mmol}
        )

    def crash(self):
        crashlog.record(self.root, f"Traceback at {self.time_s}\n" * 12)
        self.store = Store(self.root)

    def steps(self, count):
        actions = (
            "add_reading add_event backfill save_slot change_settings remove_event backfill crash "
            "add_reading save_slot backfill remove_slot"
        )
        for number in range(count):
            action = actions.split()[number % 12]
            self.offered = set()
            getattr(self, action)()
            self._audit()
            yield action

    def _audit(self):
        stored = set(rows(self.store.journal.records()))
        for is_event, ledger in enumerate(self.ledgers):
            missing = [at for at, record in enumerate(ledger) if row(record) not in stored]
            if missing:
                assert files.free_bytes(self.root) < RESERVE_BYTES + 3 * BLOCK_BYTES
                older = ledger[: missing[-1] + 1]
                outlived = (records.BASAL, records.HBA1C, records.CLOCK)
                assert all(is_event and each.kind in outlived for each in older if row(each) in stored)
                assert len(older) < len(ledger)
                del ledger[: len(older)]
                self.pruned[is_event] += 1


def _boot(root):
    receiver = Receiver(root, Clock(Ticks()))
    receiver.clock.write_off()  # as the link does for a new sensor
    receiver.on_readings([Reading(receiver.clock.now_s() + 1, 500, 0, -1, 7, 7)], True)
    equal((receiver.alarms.sounding, list(receiver.faults)), (kinds.URGENT_LOW, ["tables"]))


def run(seed, program_bytes, uncut_steps, cut_steps):
    """(cuts, steps that pruned readings, steps that pruned events) for the part of the run that is cut."""

    def judge(cut_root, before, after):
        judge_store(cut_root, before, after, script.offered)
        _boot(cut_root)

    flash = Flash(24, program_bytes).format()
    with flash.mounted() as root:
        script = Script(root, seed)
        for _ in script.steps(uncut_steps):
            pass
        script.pruned = [0, 0]
        cuts = cut_everywhere(flash, root, script.steps(cut_steps), Store, judge)
    return cuts, script.pruned[0], script.pruned[1]
