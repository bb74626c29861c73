"""The sensor: its state, finding and pairing a new one, and calibration."""

from vigil import records
from vigil.compat import TYPE_CHECKING
from vigil.ui import widgets, words
from vigil.ui.canvas import AMBER, BLUE, CENTRE, GREEN, GREY
from vigil.ui.controls import Choice, Fields, Menu, Message, centred, confirm
from vigil.ui.fonts import BODY, SMALL
from vigil.ui.screen import Screen

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator, Sequence

    from vigil.ui.shell import Shell
    from vigil.ui.widgets import Row

_STATES = {
    "scanning": "Searching",
    "connecting": "Connecting",
    "pairing": "Pairing",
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
        if not link.name:
            return (new,)
        question = "Readings and glucose alarms stop until you pair a sensor."
        return (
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
        )

    def _calibrate(self) -> None:
        shell = self.shell
        if self.receiver.link.calibration_allowed:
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


def offer_calibration(shell: "Shell", mg_dl_x10: int, log_too: bool = False) -> None:
    receiver = shell.receiver
    asked_s = receiver.clock.now_s()

    def send() -> None:
        if shell.attempt(receiver.link.calibrate, mg_dl_x10):
            shell.push(Calibration(shell))
            if log_too:
                shell.attempt(receiver.log, records.Event(asked_s, records.FINGERSTICK, mg_dl_x10))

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
    """Sensors keep their places in the list, so that none moves under the cursor. `then` follows pairing."""

    title = "Find sensor"

    def __init__(self, shell: "Shell", then: "Callable[[], object] | None" = None) -> None:
        super().__init__(shell)
        self._then = then
        self._names: list[str] = []
        self._digits = [0] * 6  # kept, so that one wrong digit is all there is to correct

    def load(self) -> "Iterator[None]":
        self.receiver.link.scan()
        return iter(())

    def heading(self) -> "list[Row]":
        link = self.receiver.link
        if link.problem == "no_radio":
            self.prompt = link.problem_text()
        elif self._names or link.found:
            self.prompt = "Choose the name that is printed on your sensor."
        elif link.is_scanning:
            self.prompt = "Searching… Keep the sensor within arm's reach."
        else:
            self.prompt = "No sensor found. Is it inserted, and near?"
        return super().heading()

    def items(self) -> "Sequence[Row]":
        link = self.receiver.link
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
        shell = self.shell

        def answer(has_pin: bool) -> None:
            if has_pin:
                shell.push(
                    Pin(shell, self._digits, lambda *digits: self._pair(name, int("".join(map(str, digits)))))
                )
            else:
                self._pair(name, None)

        replaces = self.receiver.link.name not in ("", name)
        prompt = widgets.fit(name, 228) + (" will replace your present sensor." if replaces else "")
        options = [("Enter its PIN", True), ("It has no PIN", False)]
        if not self.receiver.link.can_pair:
            prompt, options = prompt + "\nThis radio cannot use a PIN.", [("Try without one", False)]
        shell.push(Choice(shell, "Pair", prompt, options, None, answer))

    def _pair(self, name: str, pin: "int | None") -> None:
        if self.shell.attempt(self.receiver.link.choose, name, pin):
            self.shell.push(Pairing(self.shell, self._finish))

    def _finish(self) -> None:
        self.shell.close()
        if self._then:
            self._then()


class Pin(Fields):
    title = "PIN"
    prompt = "Enter the six digits from the sensor's cap or box."
    widths = (38,) * 6

    def limits(self, at: int) -> tuple[int, int]:
        return 0, 9


class Pairing(Screen):
    title = "Pairing"

    def __init__(self, shell: "Shell", then: "Callable[[], object]") -> None:
        super().__init__(shell)
        self._then = then

    def body(self) -> "list[Row]":
        link, now_s = self.receiver.link, self.receiver.clock.now_s()
        self.hints = ("", "", "OK Try again" if link.problem else "OK Continue" if self._is_over() else "")
        if link.problem:
            return centred(link.problem_text(), "✗ Not paired")
        if link.state == "ended":
            return centred("It gives no more readings. Pair a new one.", "This sensor has ended")
        if link.state == "connected":
            return centred("Readings will come by themselves.", "✓ Paired")
        if link.state != "warming_up":
            self.hints = ("BACK Leave", "", "")
            return centred("Keep the sensor close.", _STATES.get(link.state, "Searching") + "…")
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

    def _is_over(self) -> bool:
        return self.receiver.link.state in ("connected", "warming_up", "ended")

    def ok(self) -> None:
        if self.receiver.link.problem:
            self.shell.close()
        elif self._is_over():
            self.shell.close()
            self._then()
