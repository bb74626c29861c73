"""One wrong call across each seam. If the checker misses one, it reports that line's unused ignore."""

# mypy: warn-unused-ignores

from vigil.app import App
from vigil.receiver import Receiver
from vigil.sensor.collector import Collector
from vigil.ui.screen import Screen


def board(app: App) -> None:
    app._board.speaker()  # type: ignore[attr-defined]
    app._board.buzzer().on("loud", True)  # type: ignore[arg-type]
    app._board.motor().on(200)  # type: ignore[call-arg]
    app._watchdog.starve()  # type: ignore[attr-defined]
    if battery := app._board.battery():
        battery.volts()  # type: ignore[attr-defined]
    if radio := app._board.radio():
        radio.gattc_read(1)  # type: ignore[call-arg]


async def buttons(app: App) -> None:
    await app._board.buttons().run(None)  # type: ignore[arg-type]


def core(receiver: Receiver) -> None:
    receiver.journal.add(120)  # type: ignore[arg-type]
    receiver.link.calibrate("120")  # type: ignore[arg-type]
    receiver.clock._ticks.ticks_s()  # type: ignore[attr-defined]


def sink(collector: Collector) -> None:
    collector._listener.on_readings([120], True)  # type: ignore[list-item]


def screens(screen: Screen) -> None:
    screen.shell.display.mark(0)  # type: ignore[call-arg]
    screen.insights.summary("week")  # type: ignore[arg-type]
