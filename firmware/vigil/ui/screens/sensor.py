"""The sensor: its state, finding and pairing a new one, and calibration."""

from vigil import records
from vigil.compat import TYPE_CHECKING, const
from vigil.ui import widgets, words
from vigil.ui.canvas import AMBER, BLUE, CENTRE, GREEN, GREY
from vigil.ui.controls import Choice, Fields, Menu, Message, centred, confirm
from vigil.ui.fonts import BODY, SMALL
from vigil.ui.screen import Screen

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator, Sequence
    from typing import Any

    from vigil.ui.shell import Shell
    from vigil.ui.widgets import Row

_FRESH_S = const(180)  # a meter's result is offered for calibration for this long
_STATES = {
    "scanning": "Searching",
    "connecting": "Connecting",
    "pairing": "Pairing",
    "enter_pin": "Pairing",
    "warming_up": "Warming up",
    "connected": "Connected",
    "lost": "Out of range",
    "ended": "Ended",
    "failed": "Not paired",
}
_OUTCOMES = {
    "pending": ("Calibrating", "Waiting for the sensor's answer."),
    "accepted": ("✓ Accepted", "The next reading may step to meet your meter."),
    "rejected": ("✗ Rejected", "Wash your hands, and try again when glucose is steady."),
}


class Sensor(Menu):
    title = "Sensor"

    def heading(self) -> "list[Row]":
        link, now_s = self.receiver.link, self.receiver.clock.now_s()
        if not link.name:
            return widgets.paragraph(link.problem_text() or "No sensor is paired.") + [(8, widgets.blank)]
        state = _STATES.get(link.state, "Not connected")
        rows: list[Row] = [(22, widgets.pair, widgets.fit(link.name, 120), state)]
        if link.problem:
            return rows + widgets.paragraph(link.problem_text(), SMALL, AMBER)
        if link.started_s is not None and link.ends_s is not None:
            left_s = link.ends_s - now_s
            rows.append((20, widgets.pair, "Time left", words.span(left_s)))
            rows.append((18, widgets.bar, left_s, max(link.ends_s - link.started_s, 1), GREEN))
        return rows

    def items(self) -> "Sequence[Row]":
        link, shell = self.receiver.link, self.shell
        new: Row = ("Pair a sensor", "", "sensor.Find")
        meter: list[Row] = []
        if link.can_pair:
            meter.append(("Fingerstick meter", "", "meter.Meter"))
        if not link.name:
            return [new] + meter
        question = "Readings and glucose alarms stop until you pair a sensor."
        items: list[Row] = [("Start a session", "", _offer_start, shell)] if _can_start(link) else []
        if link.problem == "needs_clock":
            items.append(("Set the clock", "", "settings.set_clock"))
        return (
            items
            + [
                ("Calibrate", "⚠ due" if link.calibration_due else "", self._calibrate),
                new,
                ("Details", "", self._details),
                (
                    "Forget this sensor",
                    "",
                    confirm,
                    shell,
                    "Forget",
                    question,
                    "Forget it",
                    lambda: shell.attempt(link.forget),
                ),
            ]
            + meter
        )

    def _calibrate(self) -> None:
        shell = self.shell
        link = self.receiver.link
        latest = getattr(getattr(link, "meter", None), "latest", None)
        if link.calibration_allowed and latest and self.receiver.clock.now_s() - latest.time_s <= _FRESH_S:
            offer_calibration(shell, latest.value)
        elif link.calibration_allowed:
            shell.open("entry.ask_amount", records.FINGERSTICK, None, self._log_and_offer)
        else:
            shell.push(
                Message(shell, "Calibrate", "The sensor is not connected, or takes no calibration just now.")
            )

    def _log_and_offer(self, mg_dl_x10: int) -> None:
        offer_calibration(self.shell, mg_dl_x10, True)

    def _details(self) -> None:
        receiver, link = self.receiver, self.receiver.link
        lines = [link.name, f"A reading every {link.interval_min} min"]
        for label, time_s in (("Started", link.started_s), ("Ends", link.ends_s)):
            if time_s is not None and receiver.clock.is_set:
                lines.append(label + " " + words.moment(receiver, time_s))
        reading = receiver.current()
        if reading and reading.quality_pct >= 0:
            lines.append(f"Signal quality {reading.quality_pct}%")
        if link.calibration:
            lines.append("Last calibration " + link.calibration)
        lines.append(f"Bad packets dropped: {link.dropped_packets}")
        self.shell.push(Message(self.shell, "Sensor", "\n".join(lines)))


def _can_start(link: "Any") -> bool:
    return getattr(link, "can_start", False)


def _offer_start(shell: "Shell") -> None:
    link: Any = shell.receiver.link
    question = "This erases the records in the sensor. Those in this receiver are kept."
    confirm(shell, "New session", question, "Erase and start", lambda: shell.attempt(link.start_session))


def offer_calibration(shell: "Shell", mg_dl_x10: int, log_too: bool = False) -> None:
    """A fingerstick counts whatever the wearer or the sensor then says, and a low one comes first."""
    receiver = shell.receiver
    event = records.Event(receiver.clock.now_s(), records.FINGERSTICK, mg_dl_x10)
    if log_too and not shell.attempt(receiver.log, event):
        return
    if mg_dl_x10 < 10 * receiver.limits()[0]:
        shell.go_home()
        return

    def send() -> None:
        if shell.attempt(receiver.link.calibrate, mg_dl_x10):
            shell.push(Calibration(shell))

    level = words.glucose(receiver, mg_dl_x10, True)
    question = f"Calibrate the sensor to {level}? Do it only when glucose is steady."
    confirm(shell, "Calibrate", question, "Calibrate", send)


class Calibration(Screen):
    title = "Calibrate"
    hints = ("", "", "OK Close")

    def body(self) -> "list[Row]":
        heading, text = _OUTCOMES.get(
            self.receiver.link.calibration, ("✗ No answer", "Stay near the sensor and try again.")
        )
        return centred(text, heading)


class Find(Menu):
    """Devices keep their places in the list, so that none moves under the cursor. `then` follows pairing."""

    title = "Find sensor"
    # With some found, while searching, and with none found.
    prompts = (
        "Choose the name that is printed on your sensor.",
        "Searching… Keep the sensor within arm's reach.",
        "No sensor found. Is it inserted, and near?",
    )

    def __init__(
        self, shell: "Shell", then: "Callable[[], object] | None" = None, link: "Any" = None
    ) -> None:
        super().__init__(shell)
        self._then = then
        self._link = link
        self._names: list[str] = []
        self._digits = [0] * 6  # kept, so that one wrong digit is all there is to correct

    @property
    def link(self) -> "Any":
        return self._link or self.receiver.link

    def load(self) -> "Iterator[None]":
        self.link.scan()
        return iter(())

    def heading(self) -> "list[Row]":
        link = self.link
        self.prompt = self.prompts[0 if self._names or link.found else 1 if link.is_scanning else 2]
        if link.problem == "no_radio":
            self.prompt = link.problem_text()
        return super().heading()

    def items(self) -> "Sequence[Row]":
        link = self.link
        new = [name for name, _ in link.found if name not in self._names][: 8 - len(self._names)]
        if self.index and self.index >= len(self._names):
            self.index += len(new)
        self._names += new
        items: list[Row] = []
        for name in self._names:
            rssi = max([-100] + [strength for other, strength in link.found if other == name])
            items.append((name, "near" if rssi > -70 else "far", self._ask, name))
        items.append(("Searching…" if link.is_scanning else "Search again", "", link.scan))
        if self._then:
            keeps = link.name and not link.problem
            items.append(("Keep my sensor" if keeps else "Pair later", "", self._finish))
        return items

    def _ask(self, name: str) -> None:
        shell, link = self.shell, self.link

        def answer(way: str) -> None:
            if way == "printed":
                shell.push(Pin(shell, self._digits, lambda *digits: self._pair(name, _number(digits))))
            elif way:
                self._pair(name, None, way)
            else:
                self._pair(name, None)

        prompt = widgets.fit(name, 228) + (
            "" if link.name in ("", name) else " will replace the present one."
        )
        options = [("Enter its PIN", "printed"), ("It has no PIN", "")]
        if hasattr(link, "enter_pin"):
            options.append(("It will show a PIN", "shown"))
        if not link.can_pair:
            prompt, options = prompt + "\nThis radio cannot use a PIN.", [("Try without one", "")]
        shell.push(Choice(shell, "Pair", prompt, options, None, answer))

    def _pair(self, name: str, pin: "int | None", *pairing: str) -> None:
        if self.shell.attempt(self.link.choose, name, pin, *pairing):
            screen = Pairing(self.shell, self._finish, self._link)
            if pin is None and not pairing:  # never after a PIN: whoever jams one must not get in without
                screen.without_pin = lambda: self._pair(name, None, "just_works")
            self.shell.push(screen)

    def _finish(self) -> None:
        self.shell.close()
        if self._then:
            self._then()


def _number(digits: "Sequence[int]") -> int:
    return int("".join(map(str, digits)))


class Pin(Fields):
    title = "PIN"
    prompt = "Enter the six digits from its cap, box or label."
    widths = (38,) * 6

    def limits(self, at: int) -> tuple[int, int]:
        return 0, 9


class Pairing(Screen):
    title = "Pairing"
    without_pin: "Callable[[], None] | None" = None

    def __init__(self, shell: "Shell", then: "Callable[[], object]", link: "Any" = None) -> None:
        super().__init__(shell)
        self._then = then
        self._link = link

    def _step(self) -> "tuple[str, str, str, Callable[[], object] | None]":
        """The heading, the text, and the name and action of OK."""
        link, shell = self._link or self.receiver.link, self.shell
        state, problem = link.state, link.problem
        if problem == "needs_pin" and self.without_pin:
            return (
                "It wants to pair",
                "If it has a PIN, go back and enter that instead.",
                "It has none",
                self._warn,
            )
        if problem == "not_started":
            return "Paired, not started", link.problem_text(), "Start", lambda: _offer_start(shell)
        if problem == "needs_clock":
            return "✓ Paired", link.problem_text(), "Set it", lambda: shell.open("settings.set_clock")
        if problem and state in ("connected", "warming_up", "ended"):
            return "Paired, no readings", link.problem_text(), "Continue", self._finish
        if problem:
            return "✗ Not paired", link.problem_text(), "Try again", shell.close
        if state == "enter_pin":
            return "Look for its PIN", "You have 30 seconds.", "Enter it", self._ask_pin
        if state == "ended":
            return (
                "This sensor has ended",
                "It gives no more readings. Pair a new one.",
                "Continue",
                self._finish,
            )
        if state in ("connected", "warming_up"):
            text = ("Results" if self._link else "Readings") + " will come by themselves."
            if self._link and self.receiver.settings.power_saving:
                text = "Power saving is on: after each test, choose Fetch results now."
            return "✓ Paired", text, "Continue", self._finish
        return _STATES.get(state, "Searching") + "…", "Keep it close.", "", None

    def body(self) -> "list[Row]":
        link = self._link or self.receiver.link
        heading, text, verb, action = self._step()
        self.hints = ("" if verb == "Continue" else "BACK Leave", "", "OK " + verb if action else "")
        if link.problem or link.state != "warming_up":
            return centred(text, heading)
        now_s = self.receiver.clock.now_s()
        left_s = (link.warm_until_s or now_s) - now_s
        gap = [(widgets.FILL, widgets.blank)]
        return (
            gap
            + [
                (26, widgets.line, "✓ Paired, warming up", BODY, GREEN, CENTRE),
                (40, widgets.figure, str(max(left_s + 59, 0) // 60), "min to go"),
                (22, widgets.bar, 3600 - left_s, 3600, BLUE),
            ]
            + widgets.paragraph("No readings and no glucose alarms until then.", SMALL, GREY, CENTRE)
            + gap
        )

    def ok(self) -> None:
        if action := self._step()[3]:
            action()

    def _finish(self) -> None:
        self.shell.close()
        self._then()

    def _warn(self) -> None:
        def agree() -> None:
            self.shell.close()
            assert self.without_pin
            self.without_pin()

        warning = "Without a PIN nothing proves that it is yours. Someone near could send false values."
        confirm(self.shell, "No PIN", warning, "Pair anyway", agree)

    def _ask_pin(self) -> None:
        shell = self.shell
        link: Any = self._link or self.receiver.link
        screen = Pin(shell, [0] * 6, lambda *digits: shell.attempt(link.enter_pin, _number(digits)))
        screen.prompt = "Enter the digits that it shows."
        shell.push(screen)
