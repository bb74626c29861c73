"""The host's side of the self-test: it has the board run each check, and a witness judge what no pin can."""

import time
from collections.abc import Callable
from importlib import metadata
from typing import Any, NamedTuple

from vigil_host.errors import VigilError

BUTTONS = ("up", "down", "ok", "back")
_POLL_S = 0.25
_START_S = 1  # opening the port restarts some boards, and their first screen would replace a question
_SCAN_S = 30
_DENIED = {
    "display": "The pattern was not seen.",
    "buzzer": "Nothing was heard.",
    "motor": "Nothing was felt.",
}

Ask = Callable[[str], Any]


class Result(NamedTuple):
    part: str
    status: str  # "pass", "fail", "unconfirmed" or "skipped"
    detail: str
    advice: str


class Witness:
    """Whoever can see, hear, feel and press. This one is absent."""

    name = "nobody"
    press_s = 1  # how long a press may take to come

    def meet(self, board: str) -> None:
        """Called first."""

    def confirms(self, part: str, question: str) -> bool | None:
        """None if there is no answer."""
        return None

    def presses(self, button: str) -> bool:
        """Whether a press has been made, or will be."""
        return False

    def wait(self, seconds: float) -> None:
        time.sleep(seconds)


def run(ask: Ask, witness: Witness, on_result: Callable[[Result], None] = lambda _: None) -> dict[str, Any]:
    """The report. It holds no glucose, settings or keys."""
    try:
        about = ask("selftest")
    except VigilError as error:
        if "the commands are" in str(error):
            raise VigilError("this board's Vigil is too old to have a self-test: update it") from error
        if "not running" in str(error):
            raise VigilError(f"{error}; 'vigil flash' installs it, and 'vigil pull' shows crashes") from error
        raise
    witness.meet(about["board"])
    witness.wait(_START_S)
    faults = ask("status")["faults"]
    results = []
    for part in about["checks"]:
        results.append(_check(ask, witness, part))
        on_result(results[-1])
    return {
        "passed": all(result.status != "fail" for result in results),
        "complete": all(result.status != "unconfirmed" for result in results),
        "failed": [result.part for result in results if result.status == "fail"],
        "board": about["board"],
        "micropython": about["micropython"],
        "vigil": metadata.version("vigil"),
        "witness": witness.name,
        "faults": faults,
        "checks": [result._asdict() for result in results],
    }


def _check(ask: Ask, witness: Witness, part: str) -> Result:
    for _ in range(round(_SCAN_S / _POLL_S)):
        answer = ask(f"selftest {part}")
        if answer["status"] != "wait":
            break
        witness.wait(_POLL_S)
    status, detail = answer["status"].replace("wait", "unconfirmed"), answer["text"]
    if status == "ask":
        verdict = _press(ask, witness, part) if part in BUTTONS else _confirm(witness, part, detail)
        status, detail = verdict or ("unconfirmed", "Its driver works, but nobody was there to judge.")
    is_doubtful = status == "fail" or (status, part) == ("unconfirmed", "radio")
    return Result(part, status, detail, answer["advice"] if is_doubtful else "")


def _confirm(witness: Witness, part: str, question: str) -> tuple[str, str] | None:
    agrees = witness.confirms(part, question)
    if agrees is None:
        return None
    return ("pass", f"Confirmed by {witness.name}.") if agrees else ("fail", _DENIED[part])


def _press(ask: Ask, witness: Witness, button: str) -> tuple[str, str] | None:
    if not witness.presses(button):
        return None
    for _ in range(round(witness.press_s / _POLL_S)):
        if pressed := ask("selftest pressed")["pressed"]:
            if pressed == button:
                return "pass", "The press arrived."
            return "fail", f"It arrived as {pressed.upper()}: are the two swapped?"
        witness.wait(_POLL_S)
    return "fail", f"No press arrived in {witness.press_s} s."
