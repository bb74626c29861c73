"""What the simulator's server refuses."""

import json
from http.client import HTTPConnection

import pytest

from vigil_host.errors import VigilError
from vigil_host.sim.plan import Plan
from vigil_host.sim.web.server import MOST_UPLOAD_MB, Server

JSON = {"Content-Type": "application/json"}


@pytest.fixture(scope="module")
def server():
    with Server(0) as server, server.running(Plan(factory_new=True)):
        yield server


def ask(server, path, body=None, headers=None):
    connection = HTTPConnection(*server.server_address)
    connection.request("GET" if body is None else "POST", path, body, headers or {})
    with connection.getresponse() as response:
        answer = response.status, response.read()
    connection.close()
    return answer


def test_it_listens_on_loopback_and_says_when_the_port_is_taken(server):
    assert server.server_address[0] == "127.0.0.1"
    assert ask(server, "/", headers={"Host": f"localhost:{server.server_port}"})[0] == 200
    with pytest.raises(VigilError, match="--port"):
        Server(server.server_port)


@pytest.mark.parametrize(
    "header",
    [
        {"Host": "example.invalid"},
        {"Origin": "http://example.invalid"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
)
def test_other_hosts_and_origins_can_neither_look_nor_act(server, header):
    assert ask(server, "/state", headers=header)[0] == 403
    assert ask(server, "/act", '{"action": "power_cut", "value": true}', JSON | header)[0] == 403
    assert server.bench.running.sim.device.is_on


@pytest.mark.parametrize(
    ("path", "body", "headers", "status"),
    [
        ("/../server.py", None, None, 404),
        ("/state?since=nan", None, None, 400),
        ("/act", '{"action": "pause", "value": true}', {"Content-Type": "text/plain"}, 415),
        ("/act", "[", JSON, 400),
        ("/act", "[]", JSON, 400),
        ("/act", '{"action": []}', JSON, 400),
        ("/act", '{"action": "speed", "value": NaN}', JSON, 400),
        ("/act", '{"action": "press", "value": "left"}', JSON, 400),
        ("/act", '{"action": "dose", "value": {"amount": -1}}', JSON, 400),
        ("/trace", "", {"Content-Type": "application/octet-stream"}, 400),
        (
            "/trace",
            "",
            {"Content-Type": "application/octet-stream", "Content-Length": (MOST_UPLOAD_MB << 20) + 1},
            413,
        ),
    ],
)
def test_a_bad_request_is_told_why_and_changes_nothing(server, path, body, headers, status):
    answer = ask(server, path, body, headers)
    assert answer[0] == status
    assert json.loads(answer[1])["error"]
    state = json.loads(ask(server, "/state")[1])
    assert (state["speed"], state["switches"]["pause"], server.bench.run_number) == (60, False, 1)
