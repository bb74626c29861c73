"""A shell on a real receiver and the real display driver, and an inspector of every text that it draws."""

import struct

import framebuf

from vigil import calendar
from vigil.clock import Clock
from vigil.drivers.buttons import BACK, DOWN, OK, UP
from vigil.drivers.st7789 import St7789
from vigil.receiver import Receiver
from vigil.records import Reading
from vigil.ui import canvas, widgets
from vigil.ui.shell import Shell

BUTTONS = {"u": UP, "d": DOWN, "o": OK, "b": BACK}


class Ticks:
    ms = 0

    def ticks_ms(self):
        return self.ms

    def ticks_diff(self, later, earlier):
        return later - earlier


class Wire:
    """Any pin, bus or PWM of the display."""

    sent = duty = 0

    def value(self, level):
        pass

    freq = value

    def duty_u16(self, duty):
        self.duty = duty

    def write(self, data):
        self.sent += len(bytes(data))


class Link:
    """A collector that is told what state to be in."""

    problem = calibration = message = ""
    interval_min = 5
    can_pair = True
    dropped_packets = 0
    started_s = ends_s = warm_until_s = None
    calibration_due = calibration_allowed = is_scanning = can_start = False
    state, name, found = "unpaired", "", ()

    def problem_text(self):
        return self.message if self.problem else ""

    def scan(self):
        self.found = [("CGM-4821", -52), ("CGM-7730", -84)]

    meter = latest = None
    skipped = 0

    def open_meter(self):
        self.meter = self.meter or Link()
        self.meter.scan()
        return self.meter

    def enter_pin(self, pin):
        self.pin, self.state = pin, "connected"

    def start_session(self):
        self.can_start, self.problem = False, ""

    def choose(self, name, pin, pairing=""):
        self.name, self.pin, self.state = name, pin, "connected"
        self.calibration_allowed = True
        if pairing == "shown":
            self.state = "enter_pin"

    def forget(self):
        self.name, self.state, self.calibration_allowed = "", "unpaired", False

    def calibrate(self, mg_dl_x10):
        self.calibration, self.calibrated_x10 = "accepted", mg_dl_x10


class Inspector:
    """Notes text that is cut off, that lands on anything but its own background, or that is drawn over."""

    def __init__(self):
        self.problems = []
        self.may_shorten = None  # parts of the texts that may end in an ellipsis; None for any
        self.texts = []  # of the last frame
        self._written = []
        self._metrics = {}
        canvas.Canvas.write = lambda *arguments, **options: self._write(*arguments, **options)
        widgets.fit = self._fit

    def end_frame(self):
        for strip, box, pixels, text in self._written:
            if _copy(strip, *box) != pixels:
                self.problems.append(f"drawn over: {text}")
        self.texts = [text for _, _, _, text in self._written]
        self._written = []

    def _fit(self, text, *arguments):
        fitted = _FIT(text, *arguments)
        if (
            fitted != text
            and self.may_shorten is not None
            and not any(part in text for part in self.may_shorten)
        ):
            self.problems.append(f"shortened: {text}")
        return fitted

    def _write(self, strip, text, x, baseline, font=canvas.SMALL, ink=canvas.WHITE, align=0, paper=0):
        box = self._ink_box(text, font, x - canvas.measure(text, font) * align // 2, baseline)
        if box:
            left, top, width, height = box
            if left < 0 or top < 0 or left + width > 240 or top + height > strip.height:
                self.problems.append(f"clipped: {text}")
            elif _copy(strip, *box) != _copy(None, *box, paper):
                self.problems.append(f"overlaps: {text}")
        width = _WRITE(strip, text, x, baseline, font, ink, align, paper)
        if box:
            self._written.append((strip, box, _copy(strip, *box), text))
        return width

    def _ink_box(self, text, font, x, baseline):
        if id(font) not in self._metrics:
            index = (struct.unpack_from("<HH", font, 1 + 4 * at) for at in range(font[0]))
            self._metrics[id(font)] = {chr(code): tuple(font[at : at + 5]) for code, at in index}
        metrics = self._metrics[id(font)]
        left, top, right, bottom = 999, 999, -999, -999
        for character in text:
            if character not in metrics:
                self.problems.append(f"no glyph for {character}: {text}")
                character = "?"
            advance, bearing, rise, width, height = metrics[character]
            if width:
                left, right = min(left, x + bearing), x + bearing + width
                top, bottom = min(top, baseline + 64 - rise), max(bottom, baseline + 64 - rise + height)
            x += advance
        return (left, top, right - left, bottom - top) if right > left else None


_WRITE, _FIT = canvas.Canvas.write, widgets.fit


def _copy(strip, left, top, width, height, paper=0):
    pixels = bytearray((width + 1) // 2 * height)
    copy = framebuf.FrameBuffer(pixels, width, height, framebuf.GS4_HMSB)
    copy.fill(paper)
    if strip:
        copy.blit(strip, -left, -top)
    return pixels


class Bench:
    def __init__(self, root, tables=""):
        self.ticks, self.wire, self.inspector = Ticks(), Wire(), Inspector()
        self.receiver = Receiver(root, Clock(self.ticks), tables)
        self.receiver.link = Link()
        self.display = St7789(*(self.wire,) * 5)
        self.redrawn = set()
        mark = self.display.mark

        def note(top, rows):
            self.redrawn.add((top, rows))
            mark(top, rows)

        self.display.mark = note
        self.restart_shell()

    def restart_shell(self):
        self.receiver.listeners.clear()
        self.shell = Shell(self.receiver, self.display, self.ticks)

    def settle(self, _shell=None):
        for is_frame in self.shell.work():
            if is_frame:
                self.inspector.end_frame()

    def press(self, keys, held=False):
        """`keys` has a letter for each press: u, d, o or b."""
        for key in keys:
            self.shell.press(BUTTONS[key], held)
            self.settle()

    def wait(self, seconds):
        self.ticks.ms += 1000 * seconds
        self.receiver.refresh()
        self.settle()

    def choose(self, label):
        """Go down a list to the item that says `label`, and press OK."""
        menu = self.shell.top()
        for _ in menu.items():
            if label in menu.describe(menu.items()[menu.index])[1]:
                self.press("o")
                return
            self.press("d")
        raise AssertionError(f"no {label} in {self.read()}")

    def read(self):
        """All the text on the screen, from top to bottom."""
        self.settle()
        self.shell.redraw()
        self.settle()
        return " ".join(self.inspector.texts)

    def reading(self, mg_dl_x10, flags=0, after_s=0):
        """A live reading, taken `after_s` from now."""
        self.ticks.ms += 1000 * after_s
        receiver, now_s = self.receiver, self.receiver.clock.now_s()
        receiver.on_readings([Reading(now_s, mg_dl_x10, flags, -1, 1, now_s // 60 % 65536)], True)
        if receiver.tracker and receiver.tracker.is_behind():
            for _ in receiver.tracker.catch_up():
                pass
            receiver.refresh()
        self.settle()

    def logged(self, kind):
        return list(self.receiver.journal.events(kind=kind))


def worn(root, **settings):
    """Set up and paired, at noon, showing 120 mg/dL; it stays lit for ten minutes unless told otherwise."""
    bench = Bench(root)
    receiver = bench.receiver
    receiver.settings.update(dict({"setup_done": True, "screen_timeout_s": 600}, **settings))
    receiver.faults.clear()  # there are no risk tables here
    receiver.errors.clear()
    receiver.link.choose("CGM-4821", 0)
    receiver.set_clock(calendar.from_fields(2026, 9, 30, 12))
    bench.reading(1200)
    return bench
