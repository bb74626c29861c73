"""The whole firmware uploading: to a stand-in, and to the real Nightscout with a follower."""

import math
from collections import Counter
from datetime import UTC, datetime, timedelta

import pytest

from support import nightscout, sites
from support.sites import Authority, Site
from vigil import records
from vigil.alarms import conditions

RECEIVER = "vigil.receiver.Receiver"


def posted(site, path):
    return [one for at, batch in site.posted if at.endswith(path) for one in batch]


def remove(sim, kind, value):
    sim.evaluate(
        f"[receiver.remove(e) for e in list(receiver.journal.events()) if (e.kind, e.value) == {kind, value}]"
    )


def test_saving_power_it_sends_in_batches_with_the_radio_off_between_but_a_low_at_once():
    with Site() as site, sites.receiver("upload", site, settings={"power_saving": True}) as sim:
        sim.run(60)
        sim.wear([110] * 12)
        assert len(posted(site, "/entries")) >= 9 and 6 <= site.connections <= 8
        assert sim.device.meter.seconds["wifi"] < 60 and not sim.wifi.is_active
        sim.wear([60])
        sim.run(40)
        assert posted(site, "/entries")[-1]["sgv"] == 60 and not sim.wifi.is_active
        assert [body["uploader"] for at, body in site.posted if "status" in at][-1] == {"battery": 100}


def test_saving_power_the_sites_newest_reading_is_never_stale_to_a_follower():
    with Site() as site, sites.receiver("upload", site, settings={"power_saving": True}) as sim:
        sim.run(60)
        sim.wear([110] * 3)
        ages_s = []
        for _ in range(9):
            sim.reading(110)
            for _ in range(30):
                sim.run(10)
                ages_s.append(site.now().timestamp() - posted(site, "/entries")[-1]["date"] / 1000)
        assert max(ages_s) + 25 < conditions.stale_after_s(300)  # it asks every 25 s


def test_what_happened_while_it_was_off_reaches_the_site_with_its_true_time():
    with Site() as site, sites.receiver("upload", site, expose=[RECEIVER]) as sim:
        sim.run(60)
        sim.console("log bolus 8000")
        sim.wear([100])
        sim.run(30)
        (wrong,) = posted(site, "/treatments")
        sites.set_upload(sim, None)
        sim.wear([101])
        remove(sim, records.BOLUS, 8000)
        sim.reboot(off_s=5 * 3600)
        sim.new_sensor()
        sim.pair()
        sim.wear([102])
        measured_s = site.now().timestamp()
        sim.run(30)
        assert [one["sgv"] for one in posted(site, "/entries")] == [100]
        sites.set_upload(sim, site)
        sim.wear([103])
        sim.run(30)
        deletions = [line for line in site.requests if line.startswith("DELETE")]
        assert len(deletions) == 1 and f"find[identifier]={wrong['identifier']}&" in deletions[0]
        dates_s = {one["sgv"]: one["date"] / 1000 for one in posted(site, "/entries")}
        assert sorted(dates_s) == [100, 101, 102, 103] and abs(dates_s[102] - measured_s) < 75


def test_another_address_gets_the_same_documents_so_one_site_under_two_names_stores_them_once():
    with Site() as site, Site() as other, sites.receiver("upload", site) as sim:
        sim.run(60)
        sim.console("log bolus 8000")
        sim.wear([100, 101])
        sim.run(30)
        sites.set_upload(sim, other)
        sim.wear([102])
        sim.run(30)
        assert posted(other, "/treatments") == posted(site, "/treatments") != []
        before, after = (
            {(one["sgv"], one["date"]) for one in posted(it, "/entries")} for it in (site, other)
        )
        assert before < after and len(after) == 3


def test_in_a_small_heap_it_waits_for_a_screen_in_use_but_not_for_long_and_never_with_a_low():
    authority = Authority()
    with (
        Site(authority.context()) as site,
        sites.receiver("upload", site, roots=[authority.root], expose=[sites.SHELL]) as sim,
    ):

        def after(mg_dl, seconds):
            if mg_dl:
                sim.reading(mg_dl)
            sim.run(seconds)
            return posted(site, "/entries")[-1]["sgv"], sim.evaluate("len(shell.stack)")

        sim.run(60)
        assert after(110, 300) == (110, 1)
        sites.shrink_the_heap(sim)
        sites.crowd_the_heap(sim, "shell.receiver.uploader")
        assert after(111, 100) == (110, 2) and not sim.evaluate("shell.receiver.uploader.problem")
        assert after(None, 40) == (111, 1)  # the wearer has left it
        sim.run(160)
        sim.set(screen_timeout_s=600)
        sim.screen(wake=True)
        sim.press("ok")
        assert after(112, 200) == (111, 2) and after(None, 100) == (112, 1)
        sim.press("ok")
        assert after(50, 20) == (50, 1) and sim.crashes() == []


@pytest.mark.slow
def test_nothing_is_lost_to_a_page_that_says_yes_and_time_lost_with_a_sensor_does_not_misdate_readings():
    with Site() as site, sites.receiver("upload", site) as sim:
        sim.run(60)
        sim.wear([100])
        sim.run(20)
        site.mischief = lambda it: it.command == "POST" and it.send(200, b"<html>Welcome to our Wi-Fi</html>")
        measured = {100: site.now() - timedelta(seconds=20)}
        sim.wear([101])
        measured[101] = site.now()
        sim.run(30)
        sim.reboot(off_s=5 * 3600)
        sim.new_sensor()
        sim.pair()
        sim.wear([102])
        measured[102] = site.now()
        site.mischief = None
        sim.run(400)
        sent = {(one["sgv"], one["date"]) for one in posted(site, "/entries")}
        assert sorted(sgv for sgv, _ in sent) == [100, 101, 102]
        assert all(abs(date / 1000 - measured[sgv].timestamp()) < 75 for sgv, date in sent)


@pytest.mark.slow
def test_a_week_offline_catches_up_with_the_current_reading_first():
    with Site() as site, sites.receiver("upload", site) as sim:
        sim.wifi.in_range = False
        sim.run(60)
        sim.wear(100 + step % 50 for step in range(7 * 288))
        sim.run(60)
        sim.wifi.in_range = True
        sim.run(600)
        dates = [one["date"] for one in posted(site, "/entries")]
        assert len(set(dates)) == 7 * 288 and max(dates) == max(dates[:13])


def test_nothing_of_the_network_is_loaded_until_it_is_set_up():
    with sites.Simulator() as sim:
        assert sim.evaluate("[name for name in __import__('sys').modules if 'net.' in name + '.']") == []


def _glucose(step):
    """A low in the third night."""
    return round(135 + 35 * math.sin(step / 17) if abs(step - 760) > 9 else 50 + 6 * abs(step - 760))


@pytest.mark.slow
def test_three_days_reach_the_real_nightscout_exactly_once_and_a_follower_sounds_the_low():
    authority = Authority()
    start = (datetime.now(UTC) - timedelta(days=3.8)).replace(
        hour=12, minute=0, second=0, microsecond=0, tzinfo=None
    )
    start += timedelta(days=start < datetime.now(UTC).replace(tzinfo=None) - timedelta(days=4))
    with (
        nightscout.running() as real,
        Site(authority.context(), real.port) as front,
        Site(authority.context(), real.port) as other_front,
        sites.receiver(
            "upload", front, real.token("admin"), [authority.root], start=start, expose=[RECEIVER]
        ) as sim,
    ):
        cuts = []

        def lose_the_reply(handler):
            """The site has stored it, and the receiver loses its power before it hears so."""
            if handler.command == "POST" and "status" not in handler.path and not cuts[-1]:
                cuts[-1] = handler.answer()[0]
                return True
            return False

        sim.run(60)
        carer, meals = None, []
        for step in range(864):
            sim.run_until(600 + 300 * step)
            sim.reading(_glucose(step))
            sim.wifi.in_range = not (40 <= step < 330 or 400 <= step < 700)
            if step % 60 == 5:
                meals.append(200 + step)
                sim.console(f'log carbs {meals[-1]} 0 Grüße "=1')
                sim.console("log bolus 1050")
                sim.console("log bolus 1050")  # in the same second
            if step in (20, 420):  # a correction of what was sent; then, offline, a deletion
                sim.console(f"log carbs {step + 1} 4000")
                remove(sim, records.CARBS, meals.pop(-1 if step == 20 else -2))
                meals.append(step + 1)
            if step in (5, 12, 330, 365, 700):
                cuts.append(None)
                front.mischief = lose_the_reply
                while not cuts[-1] and sim.now_s < 880 + 300 * step:
                    sim.run(1)
                sim.reboot(off_s=5)
                front.mischief = None
            elif step in (100, 500):
                sim.reboot(off_s=200)
            elif step == 750:
                sim.run(30)
                carer = sites.receiver(
                    "follow", other_front, real.token("readable"), [authority.root], start=sim.now
                )
                shift_s = sim.now_s - carer.now_s + (carer.now - sim.now).total_seconds()
            if carer:
                carer, delay_s = _follow(sim, carer, shift_s, step, meals)
        sim.run(600)

        assert cuts == [200] * 5 and sim.status()["faults"] == []
        stored = sim.stored().readings
        entries = sorted(real.everything("entries"), key=lambda one: one["date"])
        assert (
            [one["sgv"] for one in entries]
            == [one.mg_dl_x10 // 10 for one in stored]
            == list(map(_glucose, range(864)))
        )
        first_s = start.replace(tzinfo=UTC).timestamp() + 540
        assert all(abs(one["date"] / 1000 - first_s - 300 * step) < 120 for step, one in enumerate(entries))
        treatments = real.everything("treatments")
        assert sorted(round(10 * one["carbs"]) for one in treatments if one["carbs"]) == sorted(meals)
        assert Counter(one["insulin"] for one in treatments if not one["carbs"]) == {1.05: 30}
        assert 'Grüße "=1' in {one.get("notes") for one in treatments}
        assert real.everything("devicestatus")[0]["uploader"] == {"battery": 100}
        print(f"The follower sounded the low {delay_s:.0f} s after the sensor measured it.")
        assert delay_s < 60


def _follow(sim, carer, shift_s, step, meals):
    """Keep the two in step. Once the first low has sounded: None, and the seconds that it took."""
    measured_s = sim.now_s
    if _glucose(step) >= 70:
        sim.run(15)
        carer.run_until(max(sim.now_s + 280 - shift_s, carer.now_s))
        assert "low" not in carer.status()["active"]
        return carer, None
    with carer:
        while "low" not in carer.status()["active"] and sim.now_s < measured_s + 120:
            sim.run(1)
            carer.run_until(sim.now_s - shift_s)
        delay_s = sim.now_s - measured_s
        assert carer.vibrates_within(10) and carer.status()["sounding"] == "low"
        readings, events = sites.followed(carer)
        assert [one.mg_dl_x10 // 10 for one in readings] == list(map(_glucose, range(step + 1)))
        assert sorted(one.value for one in events if one.kind == records.CARBS) == sorted(meals)
        assert sum(one.kind == records.BOLUS for one in events) == 26
    return None, delay_s
