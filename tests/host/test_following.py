"""The whole firmware following a site that misbehaves, over MicroPython's own sockets and TLS."""

import json
from datetime import timedelta

import pytest

from support import sites
from support.eyes import shows
from support.sites import TOKEN, Authority, Site
from vigil import records

RECEIVER = "vigil.receiver.Receiver"
slow = pytest.mark.slow


def history(site, hours, sgv=110):
    for step in range(12 * hours):
        site.add(sgv + step % 7, 300 * step + 30)


def values(sim):
    return [reading.mg_dl_x10 // 10 for reading in sites.followed(sim)[0] if reading.has_value()]


def events(sim):
    return [(one.kind, one.value) for one in sites.followed(sim)[1] if one.kind <= records.BOLUS]


def state(sim):
    status = sim.status()
    assert status["faults"] == [], sim.crashes()
    return status["mg_dl_x10"], status["problem"], status["active"]


def test_it_follows_over_tls_fills_in_the_past_and_keeps_that_apart_from_the_wearers_data():
    authority = Authority()
    with (
        Site(authority.context()) as site,
        sites.receiver("follow", site, roots=[authority.root], expose=[RECEIVER]) as sim,
    ):
        history(site, 9)
        site.treat(3000, carbs=45, insulin=4.55, eventType="Meal Bolus", enteredBy="pump")
        site.treat(2995, insulin=4.55, eventType="Correction Bolus", enteredBy="phone")
        site.treat(5 * 3600, insulin=1, isValid=False)
        site.treat(7 * 3600, carbs="12.5")
        sim.run(40)
        assert state(sim) == (1100, "", []) and 68 <= sim.status()["age_s"] <= 72
        assert len(values(sim)) == 108 and "forecast_x10" in sim.status()
        assert events(sim) == [(records.CARBS, 125), (records.CARBS, 450), (records.BOLUS, 4550)]
        sim.evaluate(
            "exec('from vigil.dosing import advice\\ndef ask(): yield (yield from advice.advise(receiver))')"
        )
        assert sim.evaluate("list(ask())[-1].refused") == "followed"
        sim.console("log carbs 80")
        site.treatments[0]["carbs"] = 30
        sim.run(240)
        site.add(52)
        assert sim.buzzes_within(30) and sim.status()["sounding"] == "urgent_low"
        assert sorted(value for kind, value in events(sim) if kind == records.CARBS) == [80, 125, 300]
        assert site.connections == 1 and sim.wifi.asked == [sites.HOST]
        own = sim.stored()
        assert not own.readings and all(event.kind == records.CLOCK for event in own.events)
        leaks = [name for name, data in sim.flash.read().items() if TOKEN.encode() in data]
        assert leaks == ["state/follow-site.v1"] and TOKEN.encode() not in sim.device.printed()


def test_error_codes_raise_no_low_and_two_uploaders_count_once():
    with Site() as site, sites.receiver("follow", site) as sim:
        for step in range(6, 0, -1):
            site.add(120 + step, 300 * step)
            site.add(121 + step, 300 * step - 7, device="bridge")
        for code in (0, 1, 2, 3, 5, 6, 9, 10, 12, 38):
            site.add(code)
            sim.run(150)
            assert state(sim)[0] is None and not {"low", "urgent_low", "low_soon"} & {*state(sim)[2]}
        assert state(sim)[2] == ["sensor_fault"]
        site.add(130)
        site.add(9, -3, device="bridge")
        sim.run(100)
        site.add(130, device="bridge")
        sim.run(30)
        assert state(sim) == (1300, "", []) and values(sim) == [126, 125, 124, 123, 122, 121, 130]
        site.add(39)
        assert sim.buzzes_within(30) and sim.status()["sounding"] == "urgent_low"  # LOW is no error code


@slow
def test_an_old_or_future_entry_is_never_current_and_a_dead_uploader_is_a_lost_signal():
    with Site() as site, sites.receiver("follow", site) as sim:
        site.add(50, 1800)
        site.add(45, -600)
        site.add(48, -2400)
        site.add(44, -86400 * 400)
        for _ in range(25):
            sim.run(120)
            assert state(sim)[0] is None and set(state(sim)[2]) <= {"signal_loss"}
        assert state(sim) == (None, "ahead", ["signal_loss"])
        site.add(100)
        sim.run(30)
        assert state(sim) == (1000, "", [])
        frozen = site.now()
        site.now = lambda: frozen  # as from a cache
        sim.run(19 * 60)
        assert state(sim) == (None, "no_readings", [])
        assert sim.buzzes_within(400) and state(sim)[2] == ["signal_loss"]


def test_a_low_is_worded_for_a_carer_too():
    with Site() as site, sites.receiver("follow", site) as sim:
        site.add(48)
        sim.run(30)
        assert shows(sim.screen(), "Needs fast sugar")
        sim.press("up")
        sim.run(2)
        assert shows(sim.screen(), "Needs fast sugar") and shows(sim.screen(), "not on the site")
        assert shows(sim.screen(), "g for 70 kg")


def test_a_site_whose_readings_are_old_from_the_start_is_a_lost_signal():
    with Site() as site, sites.receiver("follow", site) as sim:
        site.add(100, 7200)
        assert sim.buzzes_within(21 * 60) and state(sim) == (None, "no_readings", ["signal_loss"])


def test_a_screen_that_leaves_no_room_to_connect_is_closed_and_the_low_comes_in_time():
    with Site() as site, sites.receiver("follow", site, expose=[sites.SHELL]) as sim:
        site.add(100, 300)
        sim.run(30)
        sites.crowd_the_heap(sim, "shell.receiver.link")
        site.add(48)
        assert sim.buzzes_within(30) and sim.status()["sounding"] == "urgent_low"
        assert sim.evaluate("len(shell.stack)") == 1


def test_a_certificate_is_called_wrong_only_once_no_screen_crowds_its_check():
    with (
        Site(Authority().context()) as site,
        sites.receiver("follow", site, roots=[Authority("Other").root], expose=[sites.SHELL]) as sim,
    ):
        sim.run(10)
        sites.shrink_the_heap(sim)
        sim.screen(wake=True)
        sim.press("ok")
        seen = []
        for _ in range(25):
            sim.run(1)
            seen.append(tuple(sim.evaluate("shell.receiver.link.problem, len(shell.stack)")))
        assert list(dict.fromkeys(seen)) == [("certificate", 2), ("memory", 1), ("certificate", 1)]


def test_age_is_by_the_servers_clock_and_survives_a_power_cut():
    with Site() as site, sites.receiver("follow", site) as sim:
        true = site.now
        site.now = lambda: true() - timedelta(hours=7)
        history(site, 1)
        sim.run(30)
        assert state(sim)[0] == 1100
        sim.power_off()
        for _ in range(30):
            sim.run(300)
            site.add(140)
        late = site.entries[-20:-5]
        del site.entries[-20:-5]
        sim.wifi.in_range = False
        sim.power_on()
        sim.run(30)
        assert state(sim)[:2] == (None, "no_wifi")
        sim.wifi.in_range = True
        sim.run(50)
        assert state(sim) == (1400, "", []) and len(values(sim)) == 27
        site.entries += late  # the uploader's own backlog
        sim.run(300)
        times_s = [reading.time_s for reading in sites.followed(sim)[0]]
        assert len(times_s) == 42 and all(
            295 < b - a < 365 for a, b in zip(times_s, times_s[1:], strict=False)
        )


@slow
def test_a_sensor_that_reads_each_quarter_hour_stays_current_also_after_a_restart():
    with Site() as site, sites.receiver("follow", site) as sim:
        for step in range(10):
            site.add(100 + step, 900 * step)
        sim.run(300)
        sim.reboot()
        sim.run(590)
        assert state(sim) == (1000, "", [])


def test_xdrip():
    with Site(is_xdrip=True, token="", secret="open sesame") as site:
        url = site.url("127.0.0.1") + "/sgv.json"
        with sites.receiver("follow", site, "open sesame", url=url) as sim:
            history(site, 10)
            site.treat(600, carbs=20.0, insulin=0.0, eventType="<none>")
            sim.run(40)
            assert state(sim) == (1100, "", [])
            assert len(values(sim)) == 120 and events(sim) == [(records.CARBS, 200)]
            site.secret = "changed"
            sim.run(30)
            assert state(sim)[1] == "refused"


def test_a_wrong_certificate_is_refused_and_a_spare_root_is_found():
    trusted, spare = Authority(), Authority("Spare")
    wrong = [Authority("Stranger").context(), trusted.context("other.test"), trusted.context(days=-1)]
    with Site(wrong[0]) as site, sites.receiver("follow", site, roots=[trusted.root, spare.root]) as sim:
        history(site, 1)
        for site.tls in wrong:
            before = site.connections
            sim.run(110)
            assert state(sim)[:2] == (None, "certificate") and site.connections >= before + 4
        assert site.requests == []
        site.tls = spare.context()
        sim.run(60)
        assert state(sim)[:2] == (1100, "")


def _raw(data):
    return lambda handler: handler.wfile.write(data) or True


def _endless(head, piece, pause_s=0):
    def send(handler):
        handler.wfile.write(head)
        while not handler.server.closing.wait(pause_s):
            handler.wfile.write(piece)
        return True

    return send


@slow
def test_bad_replies_are_dropped_whole_while_an_alarm_keeps_its_beat():
    ok = b"HTTP/1.1 200 OK\r\n"
    with Site() as site, Site() as other, sites.receiver("follow", site) as sim:
        site.add(50)
        sim.run(20)
        sim.wifi.hurry(20)
        fine = json.dumps([{"sgv": 200, "date": 1000 * int(site.now().timestamp()) + 90000}]).encode()
        elsewhere = other.url("127.0.0.1") + "/api/v1/entries/sgv.json?count=1"
        for site.mischief, problem in (
            (lambda it: it.send(200, b"<html>Sign in to this network</html>"), "bad_reply"),
            (lambda it: it.send(302, b"", Location=elsewhere), "address"),
            (lambda it: it.send(503, fine), "bad_reply"),
            (lambda it: True, "unreachable"),
            (lambda it: it.send(200, fine[:-1]), "bad_reply"),
            (_endless(ok + b"\r\n[", b" ", 0.05), "unreachable"),
            (_raw(ok + b"Content-Length: 999\r\n\r\n" + fine), "bad_reply"),
            (lambda it: it.server.closing.wait(20), "unreachable"),
            (_endless(ok + b'\r\n[{"notes":"', b"x" * 4096), "bad_reply"),
            (_endless(ok, b"Padding: " + b"x" * 999 + b"\r\n"), "bad_reply"),
            (lambda it: it.send(200, b"[" * 9999), "bad_reply"),
            (lambda it: it.send(301, b"", Location=it.path), "bad_reply"),
            (lambda it: it.send(401, b"no"), "refused"),
        ):
            asked, began_s = len(site.requests), sim.now_s
            while len(site.requests) == asked or sim.status()["problem"] != problem:
                sim.run(5)
                assert sim.now_s < began_s + 400, (problem, sim.status())
            assert "urgent_low" in state(sim)[2] and values(sim) == [50]
        starts_s = [pulse.start_s for pulse in sim.buzzer.since()] + [sim.now_s]
        assert max(b - a for a, b in zip(starts_s, starts_s[1:], strict=False)) < 10
        assert len(sim.device.boots) == 2 and other.connections == 0


def test_plain_http_stops_where_the_name_resolves_to_an_address_that_is_not_private():
    """Only loopback is ever named here, so the rule itself is made to say no; test_net.py has its table."""
    with Site() as site, sites.receiver("follow", site) as sim:
        sim.run(2)
        sim.evaluate("setattr(__import__('sys').modules['vigil.net.values'], 'is_private', lambda _: False)")
        sim.run(30)
        assert state(sim)[1] == "address" and site.connections == 0
