"""The simulator's own hardware, with small scripts in place of the firmware."""

import textwrap
import wave
from contextlib import contextmanager

import pytest

from support import needs
from vigil_host import runtime
from vigil_host.errors import VigilError
from vigil_host.sim.hardware import Hardware
from vigil_host.sim.loop import VirtualLoop
from vigil_host.sim.panel import Panel
from vigil_host.sim.patient import Patient
from vigil_host.sim.pulses import Pulse, write_wav
from vigil_host.sim.receiver import Device
from vigil_host.sim.simulator import Simulator

DAY_MS = 86_400_000
SCHEDULING = """
import asyncio

async def worker(name, ms, fails=False):
    try:
        await asyncio.sleep_ms(ms)
    except asyncio.CancelledError:
        print(name, "cancelled")
        raise
    if fails:
        raise ValueError(name)
    return name

async def waits(what):
    print("got", await what)

async def main():
    event, flag = asyncio.Event(), asyncio.ThreadSafeFlag()
    sleeper = asyncio.create_task(worker("sleeper", 60000))
    tasks = [asyncio.create_task(waits(what)) for what in (sleeper, event.wait(), event.wait(), flag.wait())]
    await asyncio.sleep_ms(1)
    tasks[0].cancel()
    tasks[1].cancel()
    event.set()
    print(await asyncio.gather(worker("a", 30), worker("b", 20, True), return_exceptions=True))
    flag.set()
    try:
        await asyncio.wait_for_ms(worker("slow", 60000), 20)
    except asyncio.TimeoutError:
        print("timed out")
    print(await asyncio.wait_for_ms(worker("quick", 5), 60000))
    print([task.done() for task in tasks], sleeper.cancel())

asyncio.run(main())
"""


@pytest.fixture
def board(tmp_path):
    @contextmanager
    def powered(script, **hardware):
        main = tmp_path / "main.py"
        main.write_text(textwrap.dedent(script))
        device = Device(loop := VirtualLoop(), tmp_path, Hardware(main=main, **hardware))
        device.power_on()
        try:
            yield device
        finally:
            device.power_off()
            loop.close()

    return powered


def lines(device):
    return device.printed().decode().splitlines()


def test_tasks_run_as_on_micropythons_own_queue_even_across_a_wrap(board, tmp_path):
    with board(SCHEDULING, ticks_wrap_after_s=0.03) as device:
        device.run_until(5000)
        assert device.main_ended
        assert lines(device) == runtime.find().run(tmp_path / "main.py").splitlines()
        assert "timed out" in lines(device)


@pytest.mark.slow
def test_a_month_passes_in_few_round_trips_with_ticks_wrapping_on_32_bits(board):
    script = """
    import time
    for day in range(30):
        before = time.ticks_ms()
        time.sleep_ms(86400000)
        print(time.ticks_diff(time.ticks_ms(), before), time.ticks_ms() < before)
    """
    with board(script, runtime=needs.micropython32()) as device:
        device.run_until(30 * DAY_MS + 1000)
        assert sorted(lines(device)) == ["86400000 False"] * 28 + ["86400000 True"] * 2
        assert device.round_trips < 40


@pytest.mark.parametrize(
    ("hardware", "after_reset", "after_power_cut"),
    [
        ({"chip": "rp2"}, "3 2021 1609459200", "1 2021 1609459200"),
        ({"chip": "esp32"}, "3 2030 946771209", "1 2000 0"),
        ({"chip": "rp2", "clock_battery": True}, "3 2030 1893456009", "1 2030 1893456003"),
    ],
)
def test_the_watchdog_resets_and_the_rtc_keeps_what_that_chip_would(
    board, hardware, after_reset, after_power_cut
):
    script = """
    import machine, time
    print(machine.reset_cause(), machine.RTC().datetime()[0], time.time())
    machine.RTC().datetime((2030, 1, 1, 0, 0, 0, 0, 0))
    watchdog = machine.WDT(timeout=5000)
    time.sleep(3)
    watchdog.feed()
    """
    with board(script, **hardware) as device:
        device.run_until(12_000)
        device.power_off()
        device.power_on()
        device.run_until(13_000)
        assert device.boots == [(1, "power"), (10, "watchdog"), (13, "power")]
        assert lines(device)[1:] == [after_reset, after_power_cut]


def test_a_reset_loop_is_an_error_and_not_an_endless_run(board):
    with (
        board("import machine; print('again'); machine.reset()") as device,
        pytest.raises(VigilError, match="again"),
    ):
        device.run_until(DAY_MS)


@pytest.mark.slow
def test_the_heap_is_capped_and_the_stand_ins_take_none_of_it(board):
    script = """
    blocks = []
    try:
        while True:
            blocks.append(bytes(990))
    except MemoryError:
        count = len(blocks)
    del blocks
    print(count)
    """
    with board(script, heap_kb=150, runtime=needs.micropython32()) as device:
        device.run_until(1000)
        assert 130 < int(lines(device)[0]) <= 150
        assert device.heap().stand_in_bytes < 24 * 1024


def test_a_torn_write_leaves_the_file_as_it_was(board):
    script = """
    import time
    time.sleep(10)
    with open("/flash/data/file", "wb") as file:
        file.write(b"new" * 1000)
    """
    with board(script) as device:
        device.flash.write({"file": b"old"})
        device.run_until(2000)
        device.set_flash_faults(writes_until_cut=3)
        device.run_until(15_000)
        assert (device.boots[-1].cause, device.flash.read()) == ("torn_write", {"file": b"old"})
        device.run_until(30_000)
        assert device.flash.read() == {"file": b"new" * 1000}


def test_the_panel_shows_a_window_of_pixels_only_when_awake_and_lit():
    panel = Panel()

    def command(code, data=b""):
        for is_data, part in enumerate((bytes([code]), data)):
            panel.set_pin("dc", is_data)
            if part:
                panel.write(part)

    for code, data in ((0x3A, b"\x55"), (0x21, b""), (0x2A, b"\0\5\0\6"), (0x2B, b"\0\7\0\10")):
        command(code, data)
    command(0x2C, bytes.fromhex("f800 07e0 001f ffff"))
    panel.set_backlight(0.5)
    command(0x29)
    assert panel.image().getbbox() is None
    command(0x11)
    pixels = [panel.image().getpixel(at) for at in ((5, 7), (6, 7), (5, 8), (6, 8))]
    assert pixels == [(255, 0, 0), (0, 255, 0), (0, 0, 255), (255, 255, 255)]
    command(0x20)
    assert panel.image().getpixel((5, 7)) == (0, 255, 255)


def test_hours_of_buzzing_make_a_short_recording(tmp_path):
    write_wav(tmp_path / "a.wav", [Pulse(60 * at, 60 * at + 1, 880, 0.5) for at in range(10_000)])
    with wave.open(str(tmp_path / "a.wav")) as file:
        assert file.getnframes() / file.getframerate() == 120
        assert any(file.readframes(32_000))


@pytest.mark.parametrize(
    ("deed", "amount", "change"), [("eat", 40, 90), ("inject", 1, -20), ("exercise", 60, -20)]
)
def test_the_patient_responds(deed, amount, change):
    resting, other = Patient(1), Patient(1)
    getattr(other, deed)(amount)
    for _ in range(150):
        resting.step(14)
        other.step(14)
    assert 1 < (other.mg_dl - resting.mg_dl) / change < 2


def test_a_run_repeats_exactly():
    def run():
        with Simulator() as sim:
            sim.wear([110, 90, 70, 50])
            sim.run(40)
            return sim.buzzer.since(), sim.motor.since(), sim.screen().tobytes()

    first = run()
    assert first[0]
    assert first == run()
