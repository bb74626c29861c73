"""The journal against a list."""

import tempfile

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

from checks import Dice
from heavy_days import rows
from vigil.records import Event, Reading
from vigil.store.journal import Journal

times = st.integers(0, 30) | st.integers(-(10**6), 10**8)
words = st.integers(0, 65535)
readings = st.builds(
    Reading, times, words, st.integers(0, 31), st.integers(-1, 100), st.integers(0, 17), words
)
events = st.builds(
    Event, times, st.integers(1, 18), st.integers(-(2**31), 2**32 - 1), words, st.text(max_size=10)
)


class JournalModel(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.journal = Journal(self.folder.name)
        self.model = []

    def teardown(self):
        assert rows(Journal(self.folder.name).records()) == rows(self.expected())
        self.folder.cleanup()

    def expected(self, kind=object):
        chosen = [record for record in self.model if isinstance(record, kind)]
        return sorted(chosen, key=lambda record: (record.time_s, isinstance(record, Reading)))

    @rule(record=readings | events)
    def add(self, record):
        self.journal.add(record)
        self.model.append(record)

    @rule(seed=words, start_s=times, step_s=st.sampled_from([-300, 0, 300]))
    def add_enough_to_seal_segments(self, seed, start_s, step_s):
        dice = Dice(seed)
        batch = []
        for step in range(40):
            time_s = start_s + step * step_s + dice.between(0, 900)
            batch.append(Event(time_s, dice.between(1, 18), step, 0, "x" * dice.between(20, 40)))
            for _ in range(4):
                batch.append(Reading(time_s, *(dice.between(0, 30000) for _ in range(3)), seed % 18, step))
        self.journal.add_many(batch)
        self.model += batch

    @precondition(lambda self: self.expected(Event))
    @rule(choice=words)
    def remove(self, choice):
        stored = self.expected(Event)
        event = stored[choice % len(stored)]
        self.journal.remove(event)
        self.model.remove(event)

    @rule()
    def reboot(self):
        self.journal = Journal(self.folder.name)

    @rule(start_s=times, end_s=times, number=st.integers(1, 17))
    def query(self, start_s, end_s, number):
        inside = [record for record in self.expected() if start_s <= record.time_s < end_s]
        assert rows(self.journal.records(start_s, end_s)) == rows(inside)
        idents = [each.ident for each in inside if isinstance(each, Event) and each.kind == number]
        assert [event.ident for event in self.journal.events(start_s, end_s, number)] == idents
        offsets = [reading.offset_min for reading in self.expected(Reading) if reading.session == number]
        assert sorted(self.journal.offsets(number)) == sorted(offsets)

    @invariant()
    def summaries_agree(self):
        moments = [record.time_s for record in self.model]
        assert self.journal.oldest_s == min(moments, default=None)
        assert self.journal.newest_s == max(moments, default=None)
        assert rows(filter(None, [self.journal.latest_reading()])) == rows(self.expected(Reading)[-1:])
        assert self.journal.damaged == 0


TestJournalModel = JournalModel.TestCase
TestJournalModel.settings = settings(max_examples=30, stateful_step_count=25)
