"""`vigil config` and `vigil sim --follow` trying a site. The board is MicroPython on the host."""

import ast
import json
import subprocess
from contextlib import contextmanager, nullcontext
from types import SimpleNamespace

import pytest

from support import browser, needs
from support.sites import HOST, TOKEN, Authority, Site
from vigil.net import http
from vigil.net.cursor import Cursor
from vigil.net.follower import Follower
from vigil.records import Reading
from vigil.sensor.pairing import Choice
from vigil.store.journal import Journal
from vigil.store.slots import Slots
from vigil_host import runtime
from vigil_host.commands import config_site, pull, sim_follow, sim_live
from vigil_host.deploy import boards
from vigil_host.deploy.usb import session
from vigil_host.deploy.usb.device import site_setup
from vigil_host.errors import VigilError
from vigil_host.nightscout import address, probe
from vigil_host.sim.live import kept

WIFI = "wifi=Home", "wifi_password=hunter2hunter2"
_BOARD = """import json, sys
while line := sys.stdin.readline():
    try:
        print(json.dumps(["", repr((eval if line[0] == "?" else exec)(json.loads(line[1:])))]))
    except Exception as error:
        print(json.dumps([type(error).__name__ + ": " + str(error), ""]))
"""


@pytest.fixture(autouse=True)
def _no_real_names(monkeypatch):
    monkeypatch.setattr(probe, "resolve", {HOST: "127.0.0.1"}.__getitem__)


@pytest.fixture
def board(tmp_path, monkeypatch):
    """Its data folder."""
    (tmp_path / "board.py").write_text(_BOARD)
    (tmp_path / "network.py").touch()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with runtime.find().start(tmp_path / "board.py", **pipes) as process:

        def send(mark, code):
            print(mark + json.dumps(code), file=process.stdin, flush=True)
            error, value = json.loads(process.stdout.readline())
            if error:
                raise session.BoardError("board", error)
            return ast.literal_eval(value)

        @contextmanager
        def stopped(port):
            yield SimpleNamespace(
                port="board",
                run=lambda code: send("!", code),
                evaluate=lambda code: send("?", code),
                survey=lambda: SimpleNamespace(machine="Raspberry Pi Pico W with RP2040"),
            )

        monkeypatch.setattr(session, "stopped", stopped)
        monkeypatch.setattr(config_site, "ROOT", str(tmp_path / "data"))
        yield tmp_path / "data"


def test_following_is_set_up_changed_and_ended_without_showing_a_secret(vigil, board, tmp_path):
    authority = Authority()
    trust = "--ca", authority.save(tmp_path / "ca.pem")

    def config(*words):
        status, printed, complaint = vigil("config", *words, "--json")
        assert status == 0, complaint
        assert TOKEN not in printed + complaint and "hunter2" not in printed + complaint
        return json.loads(printed)

    config("mmol=on", "weight_kg=90")
    with Site(authority.context()) as site, Site(authority.context()) as other:
        site.add(100, 180)
        shown = config(f"follow={site.url()}/?token={TOKEN}", *WIFI, "low_mg_dl=80", *trust)
        assert shown == {"follow": site.url(), "wifi": "Home", "low_mg_dl": 80}
        assert Slots(str(board)).load("root0") == authority.root
        assert not any(pull._PULLED.fullmatch(f"state/{path.name}") for path in board.glob("state/*-site*"))
        everything = config("site_name=Anna") | config()
        assert [everything[name] for name in ("site_name", "mmol", "weight_kg")] == ["Anna", True, 70]
        Journal(f"{board}/followed").add(Reading(1, 1000))
        config(f"follow={site.url()}", f"token={TOKEN}", *trust)
        assert Journal(f"{board}/followed").latest_reading()
        config(f"follow={other.url()}", f"token={TOKEN}", *trust)
        assert not Journal(f"{board}/followed").latest_reading()
        assert config(f"upload={site.url()}", f"token={TOKEN}", "follow", *trust)["follow"] == "off"
    assert json.loads(Slots(str(board)).load("upload-site"))["password"] == "hunter2hunter2"
    assert config("upload=off", "low_mg_dl", "weight_kg") == {
        "upload": "off",
        "low_mg_dl": 70,
        "weight_kg": 90,
    }
    assert not any(b"hunter2" in path.read_bytes() for path in board.rglob("*.v1"))


def test_following_says_that_it_ends_uploading(vigil, board):
    with Site() as site:
        assert "now off" not in vigil("config", f"upload={site.url()}", f"token={TOKEN}", *WIFI)[2]
        assert (
            f"upload={site.url()} is now off" in vigil("config", f"follow={site.url()}", f"token={TOKEN}")[2]
        )


def test_a_board_without_the_network_code_is_not_set_up(vigil, board):
    with session.stopped("board") as link:
        link.run("import vigil.net; del vigil.net.run")
    with Site() as site:
        status, _, text = vigil("config", f"follow={site.url('127.0.0.1')}", f"token={TOKEN}", *WIFI)
    assert status == 2 and "frozen image" in text and not board.exists()


def test_a_paired_sensor_is_set_aside_only_when_that_is_meant(vigil, board):
    Choice("CGM-1234", 123456).save(Slots(str(board)))
    with Site() as site:
        words = "config", f"follow={site.url()}", f"token={TOKEN}", *WIFI
        status, _, complaint = vigil(*words)
        assert status == 2 and "CGM-1234" in complaint and not Slots(str(board)).load("follow-site")
        assert vigil(*words, "--set-sensor-aside")[0] == vigil(*words)[0] == 0


def test_each_failure_is_explained_before_any_board_is_stopped(vigil, tmp_path):
    def complaint(*words):
        status, printed, text = vigil("config", *words, "--port", tmp_path / "no-such-port")
        assert (status, printed, text.count("\n")) == (2, "", 1)
        assert TOKEN not in text and "hunter2" not in text
        return text

    with Site() as site, Site() as other, Site(Authority().context()) as secure:
        follow = f"follow={site.url()}", f"token={TOKEN}", *WIFI
        assert "needs a token" in complaint(follow[0])
        assert "role admin" in complaint(f"upload={site.url()}", "token=hunter2hunter2")
        assert "refuses this token" in complaint(follow[0], "token=hunter2hunter2")
        assert "hunter2" not in "".join(site.requests)
        assert "certificate is refused" in complaint(f"follow={secure.url()}", follow[1])
        assert "does not speak TLS" in complaint(follow[0].replace("http:", "https:"))
        assert "as Nightscout" in complaint(follow[0] + "/elsewhere", follow[1])
        site.mischief = lambda it: it.send(302, b"", Location=other.url() + it.path)
        assert f"redirects to {other.url()};" in complaint(*follow)
        site.mischief = lambda it: it.send(200, b"<html>")
        assert "as Nightscout" in complaint(*follow)
        site.mischief = lambda it: it.command == "POST" and it.send(401, b"")
        assert "may read but not write" in complaint(f"upload={site.url()}", follow[1])
        assert not other.requests and not secure.requests
    assert "cannot be reached" in complaint(*follow)
    assert "not both" in complaint(follow[0], f"upload={site.url()}")
    assert "did you mean wifi_password" in complaint("wifi_pasword=hunter2hunter2")
    assert "never shown" in complaint("token")
    for slip in (["--token", TOKEN], [f"--token={TOKEN}"], [f"--upload={site.url()}?token={TOKEN}"]):
        assert "NAME=VALUE" in complaint(follow[0], *slip)
    assert "word 2" in complaint("wifi_password=my", "hunter2")
    assert "not like https" in complaint(f"follow=ftp://x/?token={TOKEN}")


@pytest.mark.parametrize(
    "given, origin, path, token",
    [
        (" Anna.Example.test/ ", "https://anna.example.test", "/api/v1/entries/sgv.json", ""),
        (
            f"https://a.test:443/ns/api/v1/entries.json?token={TOKEN}",
            "https://a.test",
            "/ns/api/v1/entries/sgv.json",
            TOKEN,
        ),
        ("https://my%20secret@a.test/api/v1/", "https://a.test", "/api/v1/entries/sgv.json", "my secret"),
        *(
            (f"https://a.test{base}{page}", "https://a.test", base + "/api/v1/entries/sgv.json", "")
            for base in ("", "/reports")
            for page in ("/report", "/admin/", "/profile/index.html", "/clock/bgclock", "/api/v3/entries")
        ),
        (f"https://a.test/ns/{TOKEN}/", "https://a.test", "/ns/api/v1/entries/sgv.json", TOKEN),
        ("https://a.test/food/api/v1", "https://a.test", "/food/api/v1/entries/sgv.json", ""),
        ("http://192.168.1.9:17580/sgv.json", "http://192.168.1.9:17580", "/sgv.json", ""),
    ],
)
def test_addresses_as_people_copy_them(given, origin, path, token):
    plan, found = address.parse(given)
    assert (plan["origin"], plan["api"] + plan["entries"], found) == (origin, path, token)
    assert "my secret" not in repr(plan)


def test_the_first_stored_format_still_opens():
    root = needs.ROOT / "tests/samples/site-v1"
    assert site_setup.shown(str(root)) == {"follow": "https://anna.test", "site_name": "Anna", "wifi": "Home"}
    plan = json.loads(Slots(str(root)).load("follow-site"))
    assert plan.keys() - {"wifi", "password", "roots"} == address.parse("anna.test")[0].keys()
    assert http.request(plan, "GET", "/x", b"").startswith(f"GET /x?token={TOKEN} ".encode())
    clock = SimpleNamespace(now_s=lambda: 0, uptime_ms=lambda: 0, skipped_s=0)
    cursor = Cursor(SimpleNamespace(slots=Slots(str(root)), clock=clock))
    assert (cursor.places, cursor.removed, cursor.identifier(7)) == ([9, 300], [7], "vigil-825000000-7")
    assert [cursor.utc_s(at_s) - at_s for at_s in (0, 2700000)] == [822408000, 822411600]
    receiver = SimpleNamespace(slots=Slots(str(root / "followed")), latest=None)
    assert Follower(SimpleNamespace(plan=plan), receiver)._lead_s == 822408000


def test_plain_http_is_refused_beyond_the_home():
    plan = address.parse("http://a.test")[0]
    address.check_plain(plan, "192.168.0.2")
    with pytest.raises(VigilError, match="use https://"):
        address.check_plain(plan, "203.0.113.9")


def test_an_address_given_as_a_file_is_not_repeated(vigil):
    status, _, text = vigil("sim", f"http://127.0.0.1:9/?token={TOKEN}")
    assert status == 2 and "--follow" in text and TOKEN not in text


def test_the_list_of_settings_keeps_each_name_apart_from_its_range(vigil):
    rows = dict(line.split(None, 1) for line in vigil("config", "--list")[1].splitlines())
    assert rows["morning_carb_ratio_g_x10"] == "10 to 1500 tenths; default 0, not entered"
    assert rows["low_mg_dl"] == "60 to 100; default 70"


def test_a_first_try_that_fails_stops_the_simulator_and_leaves_nothing(vigil, tmp_path, monkeypatch):
    monkeypatch.setenv("VIGIL_DATA", str(tmp_path / "data"))
    monkeypatch.delenv("VIGIL_TOKEN", raising=False)
    with Site() as site:
        url = site.url("127.0.0.1")
        for cause, *words in (
            ("needs a token", url),
            ("refuses this token", url, "--token", "mistyped"),
            ("404", url + "/elsewhere", "--token", TOKEN),
            ("does not speak TLS", url.replace("http:", "https:"), "--token", TOKEN),
        ):
            status, _, text = vigil(
                "sim", "--follow", *words, "--headless", "--seconds", 1, "--out", tmp_path / "out"
            )
            assert (status, text.count("\n")) == (2, 1) and cause in text
    assert not (tmp_path / "data").exists()


def test_a_later_run_has_the_token_name_and_authority_of_the_last_that_worked(tmp_path, capsys, monkeypatch):
    monkeypatch.delenv("VIGIL_TOKEN", raising=False)
    authority, folder = Authority(), tmp_path / "data"

    def start(site, **given):
        options = dict.fromkeys(("token", "name", "ca")) | given
        found = sim_follow.outside(
            SimpleNamespace(follow=site.url(), data=folder, micropython="host", set=[], **options)
        )
        with kept.held(folder):
            sim_follow.set_up(kept.flash(folder, 512), "follow", found._plan, found._roots)
        assert (found._plan["name"], found._roots[0]) == ("Annie", authority.root)
        return found._plan["token"], capsys.readouterr().err

    with Site(authority.context()) as site, Site(authority.context()) as other:
        site.add(100, 7200)
        _, warning = start(site, token=TOKEN, name="Annie", ca=authority.save(tmp_path / "ca.pem"))
        assert "its newest reading is 2 h old" in warning
        site.add(100)
        assert start(site) == (TOKEN, "")
        token, warning = start(site, token="mistyped")
        assert token == TOKEN and "refuses this token" in warning
        site.mischief = lambda it: it.send(503, b"")
        token, warning = start(site, token="mistyped")
        assert token == TOKEN and "as it was last set up" in warning
        site.mischief, site.token = None, "renewed-0123456789abcdef"
        assert start(site, token=site.token) == start(site) == (site.token, "")
        with pytest.raises(VigilError, match="another site"):
            start(other)
        assert not other.connections


def test_the_summary_explains_a_problem_in_words():
    text = sim_live._link_text({"link_problem": "no_readings", "status": {"age_s": 7300}})
    assert text.startswith("No new readings.") and "2 h old" in text


def test_pull_takes_one_persons_data_and_no_secret(vigil, tmp_path, monkeypatch):
    root = tmp_path / boards.DATA_DIR
    link = SimpleNamespace(
        port="board",
        sizes=lambda top: {
            path.relative_to(tmp_path).as_posix(): 1 for path in (tmp_path / top).rglob("*.v*")
        },
        read=lambda path: (tmp_path / path).read_bytes(),
    )
    monkeypatch.setattr(session, "stopped", lambda _: nullcontext(link))
    Journal(str(root)).add(Reading(300, 1110))
    assert "no followed data" in vigil("pull", "--followed", "--out", tmp_path / "none")[2]
    plan = address.parse(HOST, TOKEN)[0] | {"wifi": "Home", "password": "hunter2hunter2"}
    site_setup.set_up(str(root), "follow", plan, [])
    Journal(f"{root}/followed").add(Reading(300, 2220))
    for name, words, mg_dl in (("own", [], "111"), ("anna", ["--followed"], "222")):
        assert vigil("pull", *words, "--out", tmp_path / name)[0] == 0
        _, row = (tmp_path / name / "trace.csv").read_text().splitlines()
        assert row.split(",")[1].startswith(mg_dl)
        pulled = b"".join(path.read_bytes() for path in (tmp_path / name).rglob("*.*"))
        assert TOKEN.encode() not in pulled and b"hunter2" not in pulled


@pytest.mark.slow
def test_sim_follows_xdrip_in_real_time_and_keeps_what_it_had(vigil, tmp_path, monkeypatch):
    monkeypatch.setenv("VIGIL_DATA", str(tmp_path / "data"))
    with Site(is_xdrip=True, token="", secret="open sesame") as site:
        for step in range(12):
            site.add(50 + 5 * step, 300 * step)
        words = "sim", "--follow", site.url("127.0.0.1"), "--headless", "--out", tmp_path / "out", "--json"
        status, printed, _ = vigil(*words, "--seconds", 12, "--token", "open sesame")
        first = json.loads(printed)
        assert status == 0 and first["readings_stored"] == 12
        assert "urgent_low" in [alarm["kind"] for alarm in first["alarms"]]
        status, printed, warning = vigil(*words, "--seconds", 8, "--token", "mistyped")
        second = json.loads(printed)
    assert "refuses this token" in warning and "mistyped" not in warning + printed
    assert (second["readings_stored"], second["readings_sent"], second["link_problem"]) == (12, 0, "")


@pytest.mark.slow
def test_the_page_asks_for_a_click_sounds_a_followed_low_and_hides_the_number_once_it_stops(tmp_path):
    with Site() as site:
        site.add(50)
        options = "--follow", site.url("127.0.0.1"), "--token", TOKEN, "--data", tmp_path
        with browser.serving(*options) as url, browser.page_at(url) as page:
            page.locator("#problem", has_text="Click this page").wait_for()
            page.click("h1")
            page.locator("#alarm", has_text="urgent low").wait_for()
            assert not page.is_visible("#pause") and page.is_visible("#screen")
            page.route("**/state*", lambda route: route.fulfill(body="gone"))
            page.locator("#screen").wait_for(state="hidden")
