"""`vigil sensor` and `vigil sim --adapter`, each in a process of its own, on Bumble's virtual controllers."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import pytest

from vigil_host.sim.radio import dongle

VIGIL = [sys.executable, "-m", "vigil_host"]


def closed_ports(count):
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [each.getsockname()[1] for each in sockets]


@contextmanager
def running(*command):
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def controllers(ports):
    servers = [f"tcp-server:127.0.0.1:{port}" for port in ports]
    with running(sys.executable, "-m", "bumble.apps.controllers", *servers) as process:
        give_up = time.monotonic() + 120
        while True:
            with socket.socket() as probe:
                if not probe.connect_ex(("127.0.0.1", ports[-1])):
                    break
            assert process.poll() is None and time.monotonic() < give_up
            time.sleep(0.2)
        yield [f"tcp-client:127.0.0.1:{port}" for port in ports]


@pytest.mark.slow
def test_they_pair_by_passkey_exchange_readings_and_keep_them(tmp_path):
    trace = tmp_path / "falling.csv"
    rows = [f"2025-03-03T{at // 12:02}:{at % 12 * 5:02},{max(120 - 2 * at, 48)}" for at in range(80)]
    trace.write_text("\n".join(["time,glucose_mg_dl", *rows]))

    def receive(adapter):
        options = ["--adapter", adapter, "--pin", "004711", "--headless", "--seconds", "15", "--json"]
        environment = os.environ | {"VIGIL_DATA": str(tmp_path / "data")}
        command = [*VIGIL, "sim", *options, "--out", tmp_path / "out"]
        done = subprocess.run(command, capture_output=True, text=True, timeout=240, env=environment)
        assert (done.returncode, done.stderr) == (0, "")
        return json.loads(done.stdout)

    with (
        controllers(closed_ports(2)) as (one, other),
        running(*VIGIL, "sensor", trace, "--adapter", one, "--pin", "4711") as sensor,
    ):
        assert "37 records; PIN 004711" in sensor.stdout.readline()
        second = subprocess.run(
            [*VIGIL, "sensor", "--adapter", one], capture_output=True, text=True, timeout=120
        )
        assert (second.returncode, second.stderr.count("\n")) == (2, 1) and "is busy" in second.stderr
        first, again = receive(other), receive(other)
        sensor.terminate()
        said, complained = sensor.communicate(timeout=60)
    assert (first["readings_sent"], first["status"]["mg_dl_x10"], first["faults"]) == (37, 480, [])
    assert "urgent_low" in [alarm["kind"] for alarm in first["alarms"]]
    assert again["readings_stored"] == 37 + again["readings_sent"] <= 39
    assert (again["status"]["link"], again["faults"]) == ("connected", [])
    assert (said.count("has connected"), said.count("paired"), complained) == (2, 1, "")


@pytest.mark.slow
def test_a_missing_or_wrong_pin_gets_one_line(vigil, tmp_path):
    options = ["--headless", "--seconds", "1", "--out", tmp_path / "out", "--data", tmp_path / "data"]
    with (
        controllers(closed_ports(2)) as (one, other),
        running(*VIGIL, "sensor", "--adapter", one, "--pin", "4711") as sensor,
    ):
        sensor.stdout.readline()
        for pin, cause in (([], "no sensor is paired"), (["--pin", "4712"], "did not accept the PIN")):
            status, _, err = vigil("sim", "--adapter", other, *pin, *options)
            assert (status, err.count("\n")) == (2, 1) and cause in err
        assert vigil("sim", "--adapter", other, "--pin", "4711", *options)[0] == 0
        sensor.terminate()
        assert sensor.communicate(timeout=60)[0].count("pairing failed") == 2


@pytest.mark.parametrize("command", ["sensor", "sim"])
@pytest.mark.parametrize(
    ("adapter", "cause"),
    [("tcp-client:127.0.0.1:{port}", "nothing is listening"), ("usb:99", ""), ("hci0", "as Bumble does")],
)
def test_a_missing_adapter_gets_one_line(vigil, tmp_path, command, adapter, cause):
    adapter = adapter.format(port=closed_ports(1)[0])
    options = ["--headless", "--seconds", "1", "--out", tmp_path / "out", "--data", tmp_path / "data"]
    status, _, err = vigil(command, "--adapter", adapter, *options * (command == "sim"))
    assert (status, err.count("\n")) == (2, 1)
    assert err.startswith(f"vigil: --adapter {adapter}: ") and cause in err
    assert not (tmp_path / "out").exists()


def test_an_adapter_that_says_nothing_gets_one_line(vigil, monkeypatch):
    monkeypatch.setattr(dongle, "_ANSWER_S", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        status, _, err = vigil("sensor", "--adapter", f"tcp-client:127.0.0.1:{mute.getsockname()[1]}")
    assert (status, err.count("\n")) == (2, 1) and "no controller answered" in err
