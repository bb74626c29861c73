"""The wiring files against each board's pin-out and the builder's guide; the .mpy files for each chip."""

import io
import runpy
import sys
import zipfile
from types import SimpleNamespace

import pytest

from support import needs
from vigil_host.deploy import boards, bundle, flash_image, image
from vigil_host.errors import VigilError

PICO_HEADER = {*range(23), 26, 27, 28}
# By board: the GPIOs that can be wired to, those that are spoken for, and those that can read the battery.
PIN_OUTS = {
    "esp32": (
        {*range(20), 21, 22, 23, 25, 26, 27, *range(32, 37), 39},
        {"flash": range(6, 12), "PSRAM": (16, 17), "USB serial": (1, 3), "strapping": (0, 2, 5, 12, 15)},
        range(32, 40),  # ADC2 is shared with the radio
    ),
    "esp32_s3": (
        {*range(22), *range(35, 49)},
        {
            "flash and PSRAM": range(26, 38),
            "USB": (19, 20),
            "UART": (43, 44),
            "strapping": (0, 3, 45, 46),
            "LED": (38, 48),
        },
        range(1, 11),
    ),
    "nano_rp2040_connect": (
        {0, 1, 4, 5, 6, 7, 12, 13, *range(15, 22), *range(25, 30)},
        {"radio": (2, 3, 8, 9, 10, 11, 14), "I2C sensors": (12, 13, 24), "microphone": (22, 23)},
        range(26, 30),
    ),
    "pico_w": (PICO_HEADER, {"radio": (23, 24, 25, 29)}, range(26, 29)),
    "emulated_rp2040": (PICO_HEADER, {"power and LED": (23, 24, 25, 29)}, range(26, 29)),
}
ESP32_INPUT_ONLY = range(34, 40)  # and without pull-ups
ARCH_NUMBERS = {"armv6m": 4, "xtensawin": 10}

each_board = pytest.mark.parametrize("board", boards.BOARDS.values(), ids=boards.BOARDS)


@pytest.fixture
def wire(monkeypatch):
    """Run a wiring file and all its parts on a `machine` that notes what is asked of it."""

    def run(board):
        seen = SimpleNamespace(pins=[], pwm=[], adc=[], spi=None)

        class Pin:
            IN, OUT, PULL_UP, IRQ_RISING, IRQ_FALLING = range(5)

            def __init__(self, number, *_mode, **_options):
                self.number = number
                seen.pins.append(number)

            value = irq = lambda *_: None

        def pwm(pin, **_options):
            seen.pwm.append(pin.number)
            return SimpleNamespace(duty_u16=lambda _: None)

        def spi(bus, _hz, *, sck, mosi, miso, **_mode):
            seen.spi = bus, sck.number, mosi.number, miso.number

        machine = SimpleNamespace(Pin=Pin, PWM=pwm, SPI=spi, ADC=lambda pin: seen.adc.append(pin.number))
        monkeypatch.setitem(sys.modules, "machine", machine)
        monkeypatch.setitem(sys.modules, "bluetooth", SimpleNamespace(BLE=lambda: "radio"))
        for name, driver in (("st7789", "St7789"), ("buttons", "Buttons")):
            monkeypatch.setitem(
                sys.modules, f"vigil.drivers.{name}", SimpleNamespace(**{driver: lambda *_: None})
            )
        try:
            seen.wiring = runpy.run_path(board.folder / "board.py")
        finally:
            del sys.modules["vigil.drivers.kit"]
        for part in ("display", "buzzer", "motor", "buttons", "battery"):
            seen.wiring[part]()
        return seen

    return run


@each_board
def test_pins_are_free_and_able(board, wire):
    seen = wire(board)
    header, reserved, analog = PIN_OUTS[board.name]
    assert sorted(seen.pins) == sorted(set(boards.pins(board).values())), "a pin is used twice, or not at all"
    assert len(seen.pins) == 14
    assert set(seen.pins) <= header
    assert {owner: set(pins) & set(seen.pins) for owner, pins in reserved.items()} == dict.fromkeys(
        reserved, set()
    )
    assert seen.adc[0] in analog
    if board is boards.ESP32:
        assert set(seen.pins) & set(ESP32_INPUT_ONLY) <= set(seen.adc)
    if board.port == "rp2":
        bus, sck, mosi, miso = seen.spi
        assert [(pin // 8 % 2, pin % 4) for pin in (miso, sck, mosi)] == [(bus, 0), (bus, 2), (bus, 3)]
        assert len({pin // 2 % 8 for pin in seen.pwm}) == 2, "one PWM slice has one frequency"


@each_board
def test_wiring_file_agrees_with_the_tools(board, wire):
    wiring = wire(board).wiring
    assert (wiring["NAME"], wiring["ROOT"]) == (board.name, "/" + boards.DATA_DIR)
    assert wiring["WATCHDOG_MS"] <= 8388  # the RP2040's longest
    assert (wiring["radio"]() is not None) == board.radio
    assert wiring["serial"]() is sys.stdin


def test_the_guide_has_the_wiring_of_every_board():
    guide = (needs.ROOT / "docs" / "building.md").read_text("utf-8")
    rows = [
        [cell.strip() for cell in line.split("|")[1:-1]] for line in guide.splitlines() if line[:1] == "|"
    ]
    start = next(at for at, row in enumerate(rows) if row[0] == "Signal")
    for board in boards.BOARDS.values():
        column = next(at for at, cell in enumerate(rows[start]) if f"`{board.name}`" in cell)
        table = {row[0].strip("`"): int(row[column].split()[0]) for row in rows[start + 2 : start + 16]}
        assert table == boards.pins(board)


@pytest.mark.parametrize(
    ("machine", "name"),
    [
        ("Generic ESP32 module with ESP32", "esp32"),
        ("Generic ESP32 module with SPIRAM with ESP32", "esp32"),
        ("Generic ESP32S3 module with Octal-SPIRAM with ESP32S3", "esp32_s3"),
        ("Generic ESP32S3 module with ESP32-S3", "esp32_s3"),
        ("Arduino Nano RP2040 Connect with RP2040", "nano_rp2040_connect"),
        ("Raspberry Pi Pico W with RP2040", "pico_w"),
        ("Raspberry Pi Pico with RP2040", "emulated_rp2040"),
        ("Raspberry Pi Pico 2 W with RP2350", None),
        ("ESP32C3 module with ESP32C3", None),
    ],
)
def test_boards_are_known_by_what_they_call_themselves(machine, name):
    assert boards.identify(machine) is boards.BOARDS.get(name)


@pytest.mark.parametrize(
    "board", [board for board in boards.BOARDS.values() if board.radio], ids=lambda b: b.name
)
def test_the_whole_firmware_compiles_for_each_radio_board(board, tmp_path, monkeypatch):
    monkeypatch.delenv("MICROPY_DIR", raising=False)
    assert image.main([board.name, "--out", str(tmp_path)]) == 0
    stock = tmp_path / "stock"
    assert {path.name for path in stock.rglob("*.*")} == {
        "boot.py",
        "main.py",
        "vigil.zip",
        "adult.bin",
        "child.bin",
    }
    with zipfile.ZipFile(io.BytesIO((stock / "vigil.zip").read_bytes())) as archive:
        sources = (needs.ROOT / "firmware").glob("vigil/**/*.py")
        expected = {
            path.relative_to(needs.ROOT / "firmware").with_suffix(".mpy").as_posix() for path in sources
        }
        assert set(archive.namelist()) == expected | {"board.mpy"}
        assert {archive.read(name)[2] >> 2 for name in archive.namelist()} == {0, ARCH_NUMBERS[board.arch]}
        assert board.name.encode() in archive.read("board.mpy")


def test_bad_requests_for_an_image_name_the_cause(tmp_path, monkeypatch, capsys):
    assert image.main(["pico_x", "--out", str(tmp_path)]) == 2
    assert "choose from esp32" in capsys.readouterr().err
    monkeypatch.setenv("MICROPY_DIR", str(tmp_path))
    assert image.main(["pico_w", "--out", str(tmp_path)]) == 2
    assert "is not a MicroPython checkout" in capsys.readouterr().err
    (tmp_path / "py").mkdir()
    parts = zip(("MAJOR", "MINOR", "MICRO"), (1, 22, 2), strict=True)
    (tmp_path / "py" / "mpconfig.h").write_text(
        "".join(f"#define MICROPY_VERSION_{n} {v}\n" for n, v in parts)
    )
    assert image.main(["pico_w", "--out", str(tmp_path)]) == 2
    assert "is MicroPython 1.22.2; Vigil needs 1.25" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["py"]


def test_a_syntax_error_names_the_module():
    with pytest.raises(VigilError, match=r"broken\.py.*line 2.*SyntaxError"):
        bundle.compile_module("broken.py", b"a = 1\nb = = 2\n", "armv6m")


def test_a_first_image_replaces_an_old_file_system_and_an_update_keeps_it(tmp_path):
    board, start = boards.PICO_W, boards.PICO_W.flash_bytes - boards.PICO_W.storage_bytes
    storage = bytearray(flash_image.pack_files(board, {}))
    old = flash_image.file_system(storage)
    old.mount()
    for number in range(600):  # enough rewriting for every old log to look newer than ours
        old.makedirs(f"old{number % 60}", exist_ok=True)
        with old.open(f"old{number % 60}/file", "wb") as file:
            file.write(b"%d" % number)
    flash = bytearray(start) + storage

    def load(regions):
        (tmp_path / "image.uf2").write_bytes(flash_image.to_uf2(regions))
        for offset, page in flash_image.read_uf2(tmp_path / "image.uf2").items():
            flash[offset : offset + len(page)] = page
        return flash_image.unpack_files(flash[start:])

    assert len(load(flash_image.regions(board, b"program"))) == 60
    assert flash.startswith(b"program\xff")
    files = bundle.table_files()
    assert load(flash_image.regions(board, b"program", files)) == {"/" + name: files[name] for name in files}


def test_what_does_not_fit_the_flash_is_refused():
    with pytest.raises(VigilError, match="only 1200 KB fit"):
        flash_image.regions(boards.PICO_W, bytes(1201 * 1024))
    with pytest.raises(VigilError, match="do not fit its 848 KB"):
        flash_image.regions(boards.PICO_W, b"", {"large": bytes(848 * 1024)})
