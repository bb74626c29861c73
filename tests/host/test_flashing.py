"""`vigil flash`, `pull` and `config`, with real mpremote on the socket of an emulator started here."""

import csv
import io
import json
import socket
import subprocess
import sys
import time
import zipfile
from types import SimpleNamespace

import pytest

from support import emulated
from vigil.records import CARBS, CLOCK, Event, Reading
from vigil.store.journal import Journal
from vigil.store.settings import Settings
from vigil.store.slots import Slots
from vigil_host import paths
from vigil_host.data.trace import START_S
from vigil_host.deploy import boards, bundle
from vigil_host.deploy.usb import console, deploy, session, suitability
from vigil_host.errors import VigilError

KEY = b"a bond's long-term key"
MPY_6_3_ARMV6M = 6 | 3 << 8 | 4 << 10


def wearer_files(folder):
    journal, slots = Journal(str(folder)), Slots(str(folder))
    journal.add(Event(START_S, CLOCK, 9132 * 86400 - START_S))
    journal.add_many([Reading(START_S + 300 * at, 1000 + 10 * at, 0, -1, 1, 5 * at) for at in range(6)])
    Settings(slots).update({"setup_done": True, "low_mg_dl": 80})
    slots.save("bonds", KEY)
    slots.save("sensor", KEY)
    (folder / "crashes.v1").write_bytes(b"an old crash\n\f\n")
    return {f"data/{path.relative_to(folder)}": path.read_bytes() for path in folder.rglob("*.v1")}


def wait_for(condition, seconds=300):
    give_up = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < give_up
        time.sleep(0.05)


def read_with_mpremote(port, path):
    """It waits ten seconds, which the emulated board's restart can outlast on a busy machine."""
    command = [sys.executable, "-m", "mpremote", "connect", port, "resume", "cat", path]
    for _ in range(8):
        done = subprocess.run(command, capture_output=True, timeout=300)
        if done.returncode == 0:
            break
    return done.stdout


@pytest.mark.slow
def test_flash_a_bare_board_then_pull_and_configure_it_while_it_runs(vigil, tmp_path):
    before = wearer_files(tmp_path / "wearer")
    # One table is there already, which saves the emulator ten seconds.
    child_table = {name: data for name, data in bundle.table_files().items() if "child" in name}
    board = emulated.bare(before | child_table | {"main.py": b"print('mine')"})
    with emulated.serving(board) as port:
        status, printed, warning = vigil("flash", "--port", port)
        assert status == 0 and "4 copied and verified, 1 already there" in printed
        assert "needs a frozen image" in warning
        expected = before | bundle.files(boards.EMULATED) | {"main.py.before-vigil": b"print('mine')"}
        found = emulated.files_on(board)
        assert [name for name, data in expected.items() if found.get(name) != data] == []
        # The board has restarted, and may already have written data of its own.
        assert [name for name in found if name not in expected and not name.startswith("data/")] == []

        wait_for(lambda: board.chip.resets and board.chip.connected)
        with console.opened(port) as ask:
            assert ask("status")["faults"] == ["memory"]
            ask("log carbs 450 0 =toast")
        assert vigil("pull", "--port", port, "--out", tmp_path / "pulled")[0] == 0
        assert vigil("config", "--port", port, "mmol=on", "high_mg_dl=200", "--json") == (
            0,
            json.dumps({"mmol": True, "high_mg_dl": 200}, indent=2) + "\n",
            "",
        )
        saved = read_with_mpremote(port, ":data/state/settings.v1")
    assert b'"high_mg_dl": 200' in saved and b'"low_mg_dl": 80' in saved

    with open(tmp_path / "pulled" / "trace.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["glucose_mg_dl"]) for row in rows if row["glucose_mg_dl"]] == list(range(100, 106))
    assert [float(row["carbs_g"]) for row in rows if row["carbs_g"]] == [45]
    assert rows[0]["time"].startswith("2025-01-01T00:00")
    assert "an old crash" in (tmp_path / "pulled" / "crashes.txt").read_text()
    assert [event.text for event in Journal(str(tmp_path / "pulled" / "raw")).events(kind=CARBS)] == [
        "=toast"
    ]
    assert not any(KEY in path.read_bytes() for path in (tmp_path / "pulled").rglob("*.*"))


@pytest.mark.slow
def test_ctrl_c_is_heard_while_an_import_searches_the_archive():
    emulated.require()
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("vigil/units.mpy", b"")
    main = b"""
while 1:
    try:
        while 1:
            try: import missing
            except ImportError: pass
    except KeyboardInterrupt: print("heard")
"""
    mounting = (paths.BOARDS_DIR / "stock" / "boot.py").read_bytes() + b"sys.path[:] = [_MOUNT]"
    chip = emulated.bare({"vigil.zip": packed.getvalue(), "boot.py": mounting, "main.py": main}).chip
    assert chip.run(0.5, lambda: chip.connected)
    chip.run(0.05)
    for turn in range(20):
        chip.run(0.002 + turn * 0.00013)
        chip.send(b"\x03")
        chip.read_until(b"heard", 0.02)


def test_what_a_client_said_before_it_hung_up_reaches_the_emulated_chip():
    from vigil_host.emulator import server

    heard = []
    chip = SimpleNamespace(received=bytearray(b"unread"), send=heard.append)
    ours, theirs = socket.socketpair()
    with ours:
        theirs.sendall(b"restart")
        theirs.close()
        server._exchange(chip, ours, 0)
    assert heard == [b"restart"]


# The rest use a tiny firmware that starts the watchdog, since the real one takes a minute to copy.
def release(number, size=7000):
    main = b"import machine,time\nw=machine.WDT(timeout=8000)\nwhile 1:print('runs');w.feed();time.sleep(1)"
    return {"vigil.zip": bytes([number]) * size, "boot.py": b'"""Vigil: %d"""' % number, "main.py": main}


def install(port, files, said=None):
    with session.stopped(port) as link:
        return deploy.install(link, boards.EMULATED, files, (said if said is not None else []).append)


def install_until_the_cable_is_pulled(port, files, monkeypatch, said=None):
    """In the middle of the archive. Nothing more reaches the board, not even the word to restart."""
    write = session.Session.write

    def failing(link, path, data, on_piece=None):
        if path.startswith("vigil.zip"):
            return write(link, path, data, lambda _: link._transport.serial.close())
        return write(link, path, data)

    with monkeypatch.context() as patch, pytest.raises(VigilError, match="the link to the board failed"):
        patch.setattr(session.Session, "write", failing)
        install(port, files, said)


@pytest.mark.slow
def test_a_pulled_cable_leaves_the_old_firmware_running_and_a_rerun_finishes(monkeypatch):
    board = emulated.bare(release(1) | {"data/journal/kept": b"readings"})
    board.chip.read_until(b"runs", 5)
    with emulated.serving(board) as port:
        install_until_the_cable_is_pulled(port, release(2), monkeypatch)
    assert board.chip.run(8.5, lambda: board.chip.resets), "the watchdog did not bring it back"
    board.chip.read_until(b"runs", 3)
    assert release(1).items() <= emulated.files_on(board).items()
    with emulated.serving(board) as port:
        assert install(port, release(2)) == ["vigil.zip", "boot.py"]
        wait_for(lambda: board.chip.resets == 2)
        assert install(port, release(2)) == []
    assert emulated.files_on(board) == release(2) | {"data/journal/kept": b"readings"}


@pytest.mark.slow
def test_on_a_full_board_an_unfinished_update_buzzes_and_too_large_a_one_is_refused(monkeypatch):
    data = {"data/journal/kept": bytes(700 * 1024)}
    board = emulated.bare(release(1, 100_000) | data)
    said = []
    with emulated.serving(board) as port:
        with pytest.raises(VigilError, match=r"needs \d+ KB more free space; nothing was changed"):
            install(port, release(2, 200_000))
        assert emulated.files_on(board) == release(1, 100_000) | data
        wait_for(lambda: board.chip.resets)
        install_until_the_cable_is_pulled(port, release(2), monkeypatch, said)
    assert "no room" in said[0]
    assert board.chip.run(8.5, lambda: board.chip.resets == 2)
    buzzer, motor = board.record("buzzer"), board.record("motor")
    board.chip.run(1)
    assert len(buzzer) > 1000 and [level for _, level in motor][-2:] == [True, False]
    with emulated.serving(board) as port:
        install(port, release(2))
    assert emulated.files_on(board) == release(2) | data


@pytest.mark.slow
def test_a_board_without_vigil_is_told_apart(vigil, tmp_path):
    board = emulated.bare()
    with emulated.serving(board) as port:
        for restarts, (words, cause) in enumerate(
            [
                (["config"], "Vigil is not on this board"),
                (["pull", "--out", tmp_path / "out"], "holds no data"),
                (["flash", "--board", "esp32"], "not esp32"),
            ],
            1,
        ):
            status, printed, complaint = vigil(*words, "--port", port)
            assert (status, printed, complaint.count("\n")) == (2, "", 1) and cause in complaint
            wait_for(lambda restarts=restarts: board.chip.resets == restarts)
    assert not list(tmp_path.iterdir()) and emulated.files_on(board) == {}


def survey(machine="Raspberry Pi Pico W with RP2040", version=(1, 26, 0), mpy=MPY_6_3_ARMV6M, heap_kb=190):
    return session.Survey(machine, version, mpy, heap_kb * 1024, False, False)


@pytest.mark.parametrize(
    ("found", "cause"),
    [
        (survey(version=(1, 24, 1)), "has MicroPython 1.24.1; Vigil needs 1.25"),
        (survey(mpy=7 | 4 << 10), r"loads \.mpy version 7\.0"),
        (survey(mpy=6 | 3 << 8), "cannot load armv6m"),
        (survey(machine="Raspberry Pi Pico 2 W with RP2350"), "not a known board"),
    ],
)
def test_an_unsuitable_board_is_refused(found, cause):
    with pytest.raises(VigilError, match=cause):
        suitability.check_runtime(found, "port", suitability.choose_board(found, "port", None, False))


def test_a_small_heap_needs_a_frozen_image():
    assert "frozen image (make image BOARD=pico_w)" in suitability.heap_shortfall(survey(), boards.PICO_W)
    assert suitability.heap_shortfall(survey(heap_kb=4000), boards.ESP32) is None


@pytest.mark.parametrize(
    ("item", "cause"),
    [
        ("low_mg=80", "did you mean low_mg_dl?"),
        ("low_mg_dl=20", "from 60 to 100"),
        ("low_mg_dl=nan", "whole number"),
        ("low_mg_dl=-70", "whole number"),
        ("mmol=perhaps", "true or false"),
        ("mode=');reset('", "diabetes or wellness"),
    ],
)
def test_config_refuses_a_bad_setting_before_it_stops_any_board(vigil, tmp_path, item, cause):
    status, _, complaint = vigil("config", item, "--port", tmp_path / "no-such-port")
    assert status == 2 and cause in complaint


def test_a_port_that_is_missing_or_hangs_up_gives_one_line(vigil, tmp_path):
    status, _, complaint = vigil("config", "--port", tmp_path / "no-such-port")
    assert status == 2 and "failed to access" in complaint
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = f"socket://127.0.0.1:{listener.getsockname()[1]}"
        with pytest.raises(VigilError, match="the link to the board failed"), console.opened(port) as ask:
            listener.accept()[0].close()
            ask("status")
