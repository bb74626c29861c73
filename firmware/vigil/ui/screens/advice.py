"""Bolus advice: the notice that switches it on."""

from vigil.compat import TYPE_CHECKING
from vigil.ui.controls import Message, confirm

if TYPE_CHECKING:
    from vigil.ui.shell import Shell

_NOTICE = (
    "Vigil is not a medical device, and its advice has been tried only on simulated people.\n\n"
    "Too much insulin can kill. Check each dose yourself, and agree your settings with your care team.\n"
    "It knows only the insulin and food that you log. Log every dose, or it will advise too much."
)


def notice(shell: "Shell") -> Message:
    def accept() -> None:
        shell.attempt(shell.receiver.change_setting, "advice_accepted", True)

    def ask() -> None:
        confirm(
            shell, "Bolus advice", "Do you accept that each dose is your own decision?", "I accept", accept
        )

    return Message(shell, "Read this", _NOTICE, "Go on", ask)
