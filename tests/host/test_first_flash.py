"""What stands between a new board and a running receiver: ports, MicroPython's builds, SPI, C modules."""

import runpy
import sys
from types import SimpleNamespace

import pytest

from support import emulated, needs
from vigil_host.deploy import boards, bundle, flash_image, image
from vigil_host.deploy.toolchain import rp2, sources, steps
from vigil_host.deploy.usb import session, suitability
from vigil_host.errors import VigilError


def attach(monkeypatch, *devices):
    ports = [SimpleNamespace(device=str(device), vid=1, pid=1) for device in devices]
    monkeypatch.setattr(session.list_ports, "comports", lambda: ports)


@pytest.mark.parametrize("command", ["flash", "config", "selftest"])
def test_with_no_board_attached_it_says_what_to_do(vigil, monkeypatch, command):
    attach(monkeypatch)
    status, printed, complaint = vigil(command)
    assert (status, printed, complaint.count("\n")) == (2, "", 1)
    assert "no board is attached" in complaint and "vigil sim" in complaint


def test_a_missing_a_busy_and_a_forbidden_port_are_told_apart(vigil, monkeypatch, tmp_path):
    port = tmp_path / "ttyACM0"
    port.touch()
    attach(monkeypatch, port)
    complaint = vigil("config", "--port", tmp_path / "ttyACM1")[2]
    assert f"no such port); attached: {port}" in complaint and complaint.count("ttyACM1") == 1
    assert "is in use" in vigil("config")[2]
    monkeypatch.setattr(session.os, "access", lambda *_: False)
    assert "permission denied" in vigil("config")[2]


def test_a_slow_computer_feeds_the_watchdog_while_it_compiles(monkeypatch):
    now_s, fed_s = [0], []

    def compile_slowly(*_):
        now_s[0] += 0.4
        return b""

    transport = SimpleNamespace(
        device_name="port", exec_raw_no_follow=lambda _: fed_s.append(now_s[0]), follow=lambda _: (b"", b"")
    )
    monkeypatch.setattr(bundle, "compile_module", compile_slowly)
    monkeypatch.setattr(session, "time", SimpleNamespace(monotonic=lambda: now_s[0]))
    bundle.files(boards.ESP32_S3, session.Session(transport).keep_alive)
    assert now_s[0] > 30
    assert max(later - earlier for earlier, later in zip(fed_s, fed_s[1:] + now_s, strict=True)) < 2


@pytest.mark.parametrize(
    ("board", "machine", "advice"),
    [
        (boards.ESP32_S3, "Generic ESP32S3 module with ESP32S3", "SPIRAM_OCT build"),
        (boards.ESP32, "Generic ESP32 module with ESP32", "SPIRAM build"),
    ],
)
def test_psram_that_went_unnoticed_needs_another_build_and_not_another_board(board, machine, advice):
    survey = session.Survey(machine, (1, 26, 0), 0, 240 * 1024, False, False)
    assert advice in suitability.heap_shortfall(survey, board)


@pytest.mark.parametrize(
    ("chip", "sck", "mhz"), [("ESP32", 18, 40), ("ESP32", 5, 26), ("ESP32S3", 5, 40), ("RP2040", 5, 40)]
)
def test_a_rewired_display_gets_a_speed_that_the_original_esp32_allows(monkeypatch, chip, sck, mhz):
    class Pin:
        OUT = 1

        def __init__(self, *_, **__):
            pass

    machine = SimpleNamespace(Pin=Pin, PWM=Pin, ADC=Pin, SPI=lambda _bus, hz, **_: hz)
    monkeypatch.setitem(sys.modules, "machine", machine)
    monkeypatch.setitem(sys.modules, "vigil.drivers.st7789", SimpleNamespace(St7789=lambda spi, *_: spi))
    monkeypatch.setattr(sys.implementation, "_machine", f"A module with {chip}", raising=False)
    kit = runpy.run_path(needs.ROOT / "firmware" / "vigil" / "drivers" / "kit.py")["Kit"]
    assert kit(2, **boards.pins(boards.ESP32) | {"sck": sck}).display() == mhz * 1_000_000


@pytest.fixture
def build(monkeypatch, tmp_path, capsys):
    """`make image` for the emulator, with a toolchain that links a program of the given sizes."""
    monkeypatch.setenv("USER_C_MODULES", str(tmp_path / "module"))
    (tmp_path / "module").mkdir()
    (tmp_path / "module" / "micropython.cmake").touch()
    for name, answer in (("micropython_dir", tmp_path), ("identity", ""), ("mpy_cross", "")):
        monkeypatch.setattr(sources, name, lambda *_, answer=answer: answer)
    monkeypatch.setattr(steps, "require", lambda *_: None)
    monkeypatch.setattr(steps, "cache_dir", lambda: tmp_path)

    def run(program_kb, heap_kb):
        commands = []

        def tool(*command, cwd, env=None):
            commands.append(" ".join(map(str, command)))
            (cwd / "build").mkdir(exist_ok=True)
            (cwd / "build" / "firmware.bin").write_bytes(bytes(1024 * program_kb))
            return f"20040000 B __GcHeapEnd\n{0x20040000 - 1024 * heap_kb:x} A __GcHeapStart\n"

        monkeypatch.setattr(steps, "run", tool)
        (tmp_path / "module" / "module.c").write_text(f"// {program_kb} {heap_kb}")
        return image.main(["--out", str(tmp_path / "out")]), "".join(capsys.readouterr()), commands

    return run


def test_c_modules_reach_cmake_and_an_image_that_does_not_fit_is_refused(build, tmp_path):
    status, said, _ = build(1201, 205)
    assert status == 2 and "1201 KB; only 1200 KB fit" in said
    status, said, _ = build(1100, 189)
    assert status == 2 and "leaves a heap of 189 KB" in said
    assert not (tmp_path / "out").exists()
    status, said, commands = build(1100, 205)
    assert status == 0 and "100 KB of flash to spare" in said
    assert f"-DUSER_C_MODULES={tmp_path / 'module' / 'micropython.cmake'}" in commands[0]


def test_c_modules_that_cannot_be_used_are_refused(build, tmp_path, capsys):
    assert image.main(["--c-modules", str(tmp_path)]) == 2
    assert "is not a CMake file" in capsys.readouterr().err
    assert image.main(["esp32_s3", "--out", str(tmp_path / "out")]) == 2
    assert "stock MicroPython takes none" in capsys.readouterr().err


@pytest.mark.slow
def test_the_emulator_says_that_it_cannot_be_a_pico_w():
    emulated.require()
    program = rp2.bare_program(boards.EMULATED)
    name = b"Raspberry Pi Pico with RP2040"
    assert name in program
    with pytest.raises(VigilError, match="Pico W, whose radio chip and PIO are not emulated"):
        emulated.rig(flash_image.regions(boards.PICO_W, program.replace(name, name.replace(b"co", b"co W"))))
