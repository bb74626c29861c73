"""The report's findings, its insulin figures, and what it shows by default."""

import json
import re
import shutil
import subprocess

import pytest

from support.layouts import at
from vigil import records
from vigil.records import Event, Reading
from vigil_host import report
from vigil_host.analysis.insight import Analysis
from vigil_host.data.trace import START_S, Trace
from vigil_host.data.trace_format import write_trace
from vigil_host.report import wording
from vigil_host.report.page import PALE_BLUE, PALE_RED, Shape, Text
from vigil_host.report.subject import Subject, whole_percents

LOCAL_S = 9204 * 86400  # 14 March 2025


def wearer(days=14, spells=(), events=()):
    """Flat, but for spells of (days, from hour, to hour, mg/dL). Events are (days, hour, kind, value)."""
    trace = Trace(local_offsets=[(0, LOCAL_S - START_S)])
    for step in range(days * 288):
        day, hour = step // 288, step % 288 / 12
        mg_dl = next((level for on, first, end, level in spells if day in on and first <= hour < end), 120)
        trace.readings.append(Reading(START_S + 300 * step, 10 * mg_dl))
    timed = ((START_S + day * 86400 + int(hour * 3600), *rest) for on, hour, *rest in events for day in on)
    trace.events = [Event(*event) for event in sorted(timed)]
    return trace


def found(trace):
    subject = Subject(Analysis(trace))
    return [wording.describe(subject, finding) for finding in subject.findings]


def texts(page):
    return [item.text for item in page.items if isinstance(item, Text)]


def test_night_lows_come_first_with_their_evidence_and_a_suggestion_for_the_night():
    spells = [((1, 3, 5), 0.25, 1, 60), ((7, 9), 2.25, 3, 50), (range(14), 8, 11, 230), ((4,), 15, 16, 65)]
    lows, highs = found(wearer(spells=spells, events=[(range(14), 7.5, records.CARBS, 500)]))
    assert lows.title == "Lows between 00:00 and 03:00"
    assert all(part in lows.evidence for part in ("5 of 14 nights", "5 of the period's 6 lows", "50 mg/dL"))
    assert "before bed" in lows.suggestion
    assert highs.title == "Highs between 08:00 and 11:00"
    assert "breakfast" in highs.suggestion and "lows first" in highs.suggestion


def test_lows_after_boluses_point_to_that_meal():
    trace = wearer(spells=[(range(5), 14.5, 15.5, 60)], events=[(range(14), 12.5, records.BOLUS, 6000)])
    (lows,) = found(trace)
    assert "5 of the 5 came within four hours of a bolus" in lows.evidence
    assert "lunch" in lows.suggestion and "bed" not in lows.suggestion


def test_one_deep_low_is_reported_and_one_high_is_no_pattern():
    assert [one.title for one in found(wearer(spells=[((2,), 5, 6, 45), ((3,), 9, 14, 300)]))] == ["Low once"]
    assert found(wearer()) == []


def test_a_pattern_of_mild_lows_does_not_hide_a_deep_one():
    _, deep = found(wearer(spells=[(range(5), 14, 15, 65), ((8,), 3, 4, 42), ((9,), 20, 21, 65)]))
    assert deep.title == "Very low once at other hours"
    assert all(
        part in deep.evidence for part in ("1 of the period's 7 lows", "42 mg/dL", "22 Mar 2025, 03:00")
    )


def test_days_without_a_dose_or_with_few_readings_say_so():
    events = [((0, 1, 3, 5), 22, records.LONG_ACTING, 14000), ((0, 1, 2, 3, 5), 8, records.BOLUS, 4000)]
    trace = wearer(7, events=events)
    del trace.readings[-252:]
    _, _, insulin, daily = report.compose(Subject(Analysis(trace)), extras=())
    assert [text for text in texts(insulin) if text.endswith("logged")] == [
        "no long-acting logged",
        "nothing logged",
    ]
    assert [text[-8:] for text in texts(daily) if "% of" in text] == ["of 3.0 h"]


def test_rebounds_and_meals_without_a_bolus():
    spells = [((day,), 3 + 4 * day, 3.5 + 4 * day, 60) for day in range(4)]
    spells += [((day,), 4 + 4 * day, 4.5 + 4 * day, 220) for day in range(4)] + [((8, 9, 10), 20, 21, 250)]
    events = [(range(14), 19, records.CARBS, 600), (range(8), 19, records.BOLUS, 5000)]
    rebounds, missed = found(wearer(spells=spells, events=events))
    assert rebounds.evidence.startswith("4 of the period's 4 lows")
    assert missed.evidence.startswith("3 of 14 meals")


def test_the_insulin_page_and_the_daily_traces_agree_and_draw_basal_and_lows():
    days = range(7)
    events = [(days, 0, records.BASAL, 500), (days, 12, records.BASAL, 1000), (days, 8, records.BOLUS, 6000)]
    trace = wearer(
        8, [((2,), 4, 5, 58)], [*events, (days, 8, records.CARBS, 600), ((7,), 1, records.BASAL, 0)]
    )
    del trace.readings[-200:]  # a part of a day must not lower the means
    _, _, insulin, daily, _ = report.compose(Subject(Analysis(trace)), extras=())
    assert {"24.0 U", "18.0 U", "75% of all", "6.0 U", "25% of all", "60 g"} <= set(texts(insulin))
    assert texts(insulin).count("24.0") == 7
    assert sum(text.endswith("Carbs 60 g · Basal 18.0 U · Bolus 6.0 U") for text in texts(daily)) == 7
    fills = [item.fill for item in daily.items if isinstance(item, Shape)]
    assert (fills.count(PALE_BLUE), fills.count(PALE_RED)) == (7 + 1, 1 + 1)  # one of each is the key
    assert "58" in texts(daily)


def test_someone_with_no_logs_gets_no_empty_page():
    titles = {page.title for page in report.compose(Subject(Analysis(wearer(2))))}
    assert not {title for title in titles if re.search("(?i)insulin|meal|episodes|hba1c|notes", title)}


def test_the_default_is_short_and_days_are_calendar_days(vigil, tmp_path):
    trace = wearer(40)
    del trace.readings[-100:]
    write_trace(trace, tmp_path / "in.csv")

    def pages(*options):
        words = ("report", tmp_path / "in.csv", "--out", tmp_path / "a.html", "--json", *options)
        return json.loads(vigil(*words)[1])["pages"][1:]

    assert pages() == ["Findings", "Daily traces", "Daily traces"]
    assert pages("--days", 14, "--add", "variability,daily")[1:] == [*["Daily traces"] * 2, "Variability"]
    html = (tmp_path / "a.html").read_text()
    assert "9 Apr 2025 – 22 Apr 2025 (14 days)" in html and "Less than 14 days" not in html
    assert html.count("<text ") == html.count(" textLength=")


def test_several_files_are_shown_in_their_own_unit(vigil, tmp_path):
    paths = tmp_path / "sensor.csv", tmp_path / "pen.csv"
    paths[0].write_text("Time,CGM (mmol/L)\n" + "".join(f"{at(5 * n)},7.2\n" for n in range(288)))
    paths[1].write_text(f"time,bolus_u\n{at(60)},4\n")
    assert "7.2 mmol/L" in vigil("metrics", *paths)[1]
    assert "130 mg/dL" in vigil("metrics", *paths, "--mg-dl")[1]
    vigil("report", *paths, "--out", tmp_path / "a.html")
    html = (tmp_path / "a.html").read_text()
    assert "Bolus 4.0 U" in html and "mg/dL" not in html


def test_the_pdf_draws_its_text_in_fonts_that_it_carries(vigil, tmp_path):
    if not shutil.which("pdftohtml"):
        pytest.skip("needs pdftohtml, from Poppler")
    write_trace(wearer(1), tmp_path / "in.csv")
    vigil("report", tmp_path / "in.csv", "--out", tmp_path / "a.pdf")
    listing = subprocess.run(
        ["pdftohtml", "-xml", "-stdout", tmp_path / "a.pdf"], capture_output=True, text=True
    )
    families = set(re.findall(r'family="([^"]*)"', listing.stdout))
    assert families and all("DejaVu" in family for family in families)


def test_a_great_deal_of_time_low_is_called_urgent_once():
    much = found(wearer(spells=[(range(14), 1, 3, 60), (range(14), 13, 15, 60)]))
    assert ["call the care team today" in words.suggestion for words in much] == [True, False]
    assert "today" not in found(wearer(spells=[(range(14), 1, 2, 60)]))[0].suggestion


def test_whole_percents_add_up_to_100():
    assert whole_percents([1, 1, 1]) == [34, 33, 33]
    assert whole_percents([10.6, 20.6, 68.8, 0]) in ([11, 20, 69, 0], [10, 21, 69, 0])
    assert whole_percents([0, 0]) == [0, 0]
