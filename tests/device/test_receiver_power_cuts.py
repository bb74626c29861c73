"""Power is cut at every write of a receiver at work, on LittleFS: it boots, alarms, and knows every dose."""

from checks import equal
from flash import Flash
from heavy_days import rows
from power_cuts import cut_everywhere
from stand_ins import Rig, Ticks
from vigil import records
from vigil.alarms import kinds
from vigil.clock import Clock
from vigil.glucose.engine import Engine
from vigil.receiver import Receiver
from vigil.store.journal import Journal


def an_evening(rig):
    for mg_dl in (140, 130, 120):
        rig.follow(mg_dl)
        yield "reading"
    rig.ticks.ms += 8 * 3600 * 1000
    rig.read(120)
    yield "a checkpoint"
    dose = rig.log(records.BOLUS, 3000, 600)
    yield "a dose from before the checkpoint"
    rig.follow(50)
    yield "an alarm"
    rig.receiver.acknowledge()
    yield "a snooze"
    rig.receiver.set_clock(123456789)
    yield "the clock"
    rig.receiver.remove(dose)
    rig.settle()
    yield "a deletion"


def stored(root):
    return set(rows(Journal(root).records()))


def judge(root, before, after):
    assert before & after <= stored(root) <= before | after
    receiver = Receiver(root, Clock(Ticks()))
    for _ in receiver.tracker.catch_up():
        pass
    receiver.refresh()
    equal(list(receiver.faults), ["tables"])
    from_scratch = Engine(receiver.settings)
    for record in receiver.journal.records():
        (from_scratch.add_event if isinstance(record, records.Event) else from_scratch.add_reading)(record)
    equal(receiver.engine.estimator.snapshot(), from_scratch.estimator.snapshot())
    receiver.clock.confirm(receiver.clock.now_s() + 900)
    receiver.on_readings([records.Reading(receiver.clock.now_s(), 500, 0, -1, 1, 999)], True)
    equal(receiver.alarms.sounding, kinds.URGENT_LOW)


def test_every_cut_of_an_evening():
    flash = Flash(40, 256).format()
    with flash.mounted() as root:
        cuts = cut_everywhere(flash, root, an_evening(Rig(root=root)), stored, judge)
    assert cuts > 100, cuts
