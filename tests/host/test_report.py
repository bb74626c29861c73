"""`vigil report`: its figures, its layout, and that a wearer's text stays text."""

import json
import shutil
import subprocess
from html.parser import HTMLParser
from itertools import combinations

import pytest

from support.wearers import generated
from vigil import records
from vigil.records import Event, Reading
from vigil.store.settings import Settings
from vigil_host import report
from vigil_host.analysis.insight import Analysis
from vigil_host.data.trace import START_S
from vigil_host.data.trace_format import write_trace
from vigil_host.report import agp, daily, fonts
from vigil_host.report.page import HEIGHT, WIDTH, Text
from vigil_host.report.subject import Subject

NOTES = ["<script>alert(1)</script>", "=1+1", "$x$ \\frac{", "a) Tj (b & c", "борщ", "w" * 300]
SECTIONS = [
    "Ambulatory Glucose Profile",
    "Findings",
    "Insulin and carbohydrate",
    "Daily traces",
    "Episodes",
    "Estimated HbA1c",
    "Risk surface",
    "Risk by meal and night",
    "Variability",
    "Meals",
    "Notes",
]


def noted(kind, days):
    trace = generated(kind, days)
    trace.events += [
        Event(START_S + 600 + 3600 * n, records.NOTE, 0, 0, note) for n, note in enumerate(NOTES)
    ]
    trace.events.append(Event(START_S + 15 * 3600, records.CARBS, 900, 0, NOTES[0] + "\x00\u202e"))
    trace.events.sort(key=lambda event: event.time_s)
    return trace


@pytest.fixture(scope="module")
def trace_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "trace.csv"
    write_trace(noted("erratic", 5), path)
    return path


class Document(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("href", "src", "xlink:href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_the_html_stands_alone_and_shows_the_figures_of_vigil_metrics(vigil, trace_file, tmp_path):
    words = ("report", trace_file, "--out", tmp_path / "a.html", "--name", "<b>", "--json")
    status, printed, _ = vigil(*words, "--full")
    assert (status, json.loads(printed)["pages"]) == (0, SECTIONS)
    document = Document(tmp_path / "a.html")
    assert not document.tags & {"script", "img", "link", "b"}
    assert all(link.startswith("#") for link in document.links)
    assert {*NOTES[:5], "<b>"} <= set(document.texts)
    metrics = json.loads(vigil("metrics", trace_file, "--json")[1])
    for name in ("in_range_pct", "very_high_pct", "gmi_pct", "cv_pct"):
        assert f"{metrics[name]:.1f}%" in document.texts
    assert f"{metrics['mean_mg_dl']:.0f} mg/dL" in document.texts


def test_the_pdf_holds_notes_as_text_and_only_the_chosen_unit(vigil, trace_file, tmp_path):
    assert vigil("report", trace_file, "--out", tmp_path / "a.pdf", "--mmol")[0] == 0
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
    if not shutil.which("pdftotext"):
        pytest.skip("needs pdftotext, from Poppler")
    result = subprocess.run(["pdftotext", tmp_path / "a.pdf", "-"], capture_output=True, encoding="utf-8")
    assert result.stderr == ""
    assert SECTIONS[0] in result.stdout.split("\f")[0]
    assert all(note in result.stdout for note in NOTES[:5])
    assert "3.9–10.0 mmol/L" in result.stdout
    assert "mg/dL" not in result.stdout


def extent(text):
    width = fonts.width(text.text, text.size, text.bold)
    before = width * {"left": 0, "centre": 0.5, "right": 1}[text.align]
    if text.upward:
        return text.x - 0.72 * text.size, text.y + before - width, text.x, text.y + before
    return text.x - before, text.y - 0.72 * text.size, text.x - before + width, text.y


def shaped(kind):
    if kind in ("steady", "erratic", "gappy"):
        return noted(kind, 15)
    trace = generated("steady", 4)
    if kind == "pump":
        trace = generated("erratic", 9)
        trace.events += [Event(START_S + 7200 * n, records.BASAL, 350 * (n % 5)) for n in range(108)]
        trace.events.sort(key=lambda event: event.time_s)
        trace.left_out, trace.remarks = ["w " * 200] * 3, ["w " * 200] * 20
        return trace
    if kind == "years apart":
        trace.readings.append(Reading(START_S + 3000 * 86400, 1000))
    elif kind in ("all low", "all high"):
        for reading in trace.readings:
            reading.mg_dl_x10, reading.flags = (390, 1) if kind == "all low" else (4010, 2)
    else:
        trace.readings, trace.events = trace.readings[100 : 100 + kind], []
    return trace


@pytest.mark.parametrize(
    ("kind", "mmol", "mode"),
    [
        ("steady", True, "wellness"),
        ("erratic", False, "diabetes"),
        ("gappy", True, "diabetes"),
        ("pump", True, "diabetes"),
        ("years apart", False, "wellness"),
        ("all low", False, "diabetes"),
        ("all high", True, "diabetes"),
        (1, False, "diabetes"),
        (40, True, "wellness"),
    ],
)
def test_no_text_overlaps_another_or_leaves_the_page(kind, mmol, mode):
    settings = Settings()
    settings.set("mode", mode)
    for page in report.compose(Subject(Analysis(shaped(kind), settings=settings), "N" * 200, mmol)):
        texts = [(item.text, *extent(item)) for item in page.items if isinstance(item, Text)]
        for text, left, top, right, bottom in texts:
            assert left > 20 and right < WIDTH - 20 and top > 20 and bottom < HEIGHT - 20, (page.title, text)
            assert not {"nan", "inf", "None%"} & set(text.split())
        for one, other in combinations(texts, 2):
            is_apart = one[3] <= other[1] or other[3] <= one[1] or one[4] <= other[2] or other[4] <= one[2]
            assert is_apart, (page.title, one, other)


def test_no_line_crosses_a_gap():
    trace = generated("steady", 1)
    del trace.readings[120:144]
    ((_, runs),) = Subject(Analysis(trace)).curves.items()
    assert [(round(run[0][0], 2), round(run[-1][0], 2)) for run in runs] == [(0, 9.92), (12, 23.92)]


def test_shading_meets_the_curve_where_it_crosses_the_limit():
    run = [(0, 160), (1, 200), (2, 160), (3, 190)]
    first, second = daily.beyond(run, 180, 1)
    assert (first, second[1:]) == ([(0.5, 180), (1, 200), (1.5, 180)], [(3, 190), (3, 180)])


def test_smoothing_wraps_around_midnight_and_fills_no_gap():
    slots = [(100,) * 5] * 96
    slots[0], slots[50] = (260,) * 5, None
    smooth = agp.smoothed(slots)
    assert (smooth[0][2], smooth[95][2], smooth[49][2], smooth[50]) == (140, 130, 100, None)


def test_a_period_limits_the_pages(vigil, trace_file, tmp_path):
    vigil("report", trace_file, "--out", tmp_path / "a.html", "--from", "2025-03-05", "--to", "2025-03-06")
    texts = Document(tmp_path / "a.html").texts
    assert {"5 Mar 2025 – 6 Mar 2025 (2 days)", "From 576 readings."} <= set(texts)
    assert "Tuesday 4 March 2025" not in texts


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["a.docx"], ".html or .pdf"),
        (["a.pdf", "--from", "2020-01-01", "--to", "2020-01-02"], "no sensor readings"),
    ],
)
def test_bad_requests_write_nothing(vigil, trace_file, tmp_path, words, cause):
    status, printed, errors = vigil("report", trace_file, "--out", tmp_path / words[0], *words[1:])
    assert (status, printed, errors.count("\n"), list(tmp_path.iterdir())) == (2, "", 1, [])
    assert cause in errors
