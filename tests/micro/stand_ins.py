"""A receiver with no radio and no tasks, whose time and pins are in a test's hands."""

from checks import new_folder
from vigil import calendar
from vigil.alarms import kinds
from vigil.alarms.annunciator import IDLE, Annunciator
from vigil.clock import Clock
from vigil.faults import NoLink
from vigil.receiver import Receiver
from vigil.records import Event, Reading

NOON_S = 9500 * 86400 + 12 * 3600


class Ticks:
    def __init__(self, ms=0):
        self.ms = ms

    def ticks_ms(self):
        return self.ms % 2**30


class Rtc:
    """Starts in 2021, as the RP2040's does."""

    def __init__(self, ticks):
        self.ticks = ticks
        self.datetime((2021, 1, 1, 4, 0, 0, 0, 0))

    def datetime(self, fields=None):
        if fields:
            self.zero_ms = 1000 * calendar.from_fields(*(fields[:3] + fields[4:7])) - self.ticks.ms
        fields = calendar.to_fields((self.zero_ms + self.ticks.ms) // 1000)
        return fields[:3] + fields[6:] + fields[3:6] + (0,)


class Output:
    """A buzzer or a motor: `starts` has (ms, arguments) for each time it was switched on."""

    def __init__(self, ticks):
        self.ticks = ticks
        self.starts = []
        self.is_on = False

    def on(self, *arguments):
        self.is_on = True
        self.starts.append((self.ticks.ms, arguments))

    def off(self):
        self.is_on = False


class Rig:
    def __init__(self, local_s=NOON_S, root=None, **settings):
        self.root = root or new_folder()
        self.ticks = Ticks()
        self.rtc = Rtc(self.ticks)
        self.buzzer = Output(self.ticks)
        self.motor = Output(self.ticks)
        self.offset_min = 0
        self.boot()
        self.zero_s = self.receiver.clock.now_s()
        self.receiver.set_clock(local_s)
        for name, value in settings.items():
            self.receiver.change_setting(name, value)

    def boot(self, off_s=0, rtc_runs=True):
        self.buzzer.off()
        self.motor.off()
        self.ticks.ms += 1000 * off_s
        if not rtc_runs:
            self.rtc = Rtc(self.ticks)
        self.receiver = receiver = Receiver(self.root, Clock(self.ticks, self.rtc))
        receiver.faults.pop("tables", None)  # the rig has none
        receiver.link = NoLink()
        receiver.link.name = "sensor"
        self.annunciator = Annunciator(receiver, self.buzzer, self.motor)
        receiver.listeners.append(self.annunciator.step)
        self.settle()

    def true_s(self):
        """The time line as it would be had the receiver never been off."""
        return self.zero_s + self.ticks.ms // 1000

    def settle(self):
        for _ in self.receiver.tracker.catch_up() if self.receiver.tracker else ():
            pass
        self.receiver.refresh()

    def reading(self, mg_dl, flags=0, age_s=0):
        self.offset_min += 1
        return Reading(self.true_s() - age_s, round(mg_dl * 10), flags, -1, 1, self.offset_min)

    def read(self, mg_dl, flags=0, age_s=0, live=True):
        self.receiver.clock.confirm(self.true_s())
        self.receiver.on_readings([self.reading(mg_dl, flags, age_s)], live)
        self.settle()

    def follow(self, *values):
        """One reading every five minutes."""
        for mg_dl in values:
            self.wait(300)
            self.read(mg_dl)

    def log(self, kind, value, age_s=0):
        event = Event(self.receiver.clock.now_s() - age_s, kind, value)
        self.receiver.log(event)
        self.settle()
        return event

    def wait(self, seconds):
        """As the tasks would: play the pattern, and judge every 20 s."""
        end_ms = self.ticks.ms + int(1000 * seconds)
        while self.ticks.ms < end_ms:
            judge_ms = min(self.ticks.ms + 20000, end_ms)
            while self.ticks.ms < judge_ms:
                wait_ms = self.annunciator.step()
                self.ticks.ms = judge_ms if wait_ms == IDLE else min(self.ticks.ms + wait_ms, judge_ms)
            self.receiver.tick()

    def sounding(self):
        kind = self.receiver.alarms.sounding
        return None if kind == kinds.NONE else kinds.NAMES[kind]

    def active(self):
        return [kinds.NAMES[kind] for kind in self.receiver.alarms.active()]
