"""Shares that are shown together add up, and no page rounds one differently."""

import re

from hypothesis import given
from hypothesis import strategies as st

from support.layouts import at
from vigil_host import report
from vigil_host.analysis import shares
from vigil_host.analysis.insight import Analysis
from vigil_host.data import importers
from vigil_host.report.subject import Subject

SPANS = {"very_low": (0, 1), "low": (1, 2), "below": (0, 2), "tight": (2, 3), "in_range": (2, 4)}
SPANS |= {"high": (4, 5), "very_high": (5, 6), "above": (4, 6)}


@given(st.lists(st.just(0) | st.integers(0, 9) | st.integers(0, 4000), min_size=6, max_size=6).filter(any))
def test_every_share_is_the_sum_of_its_parts_and_within_two_tenths(counts):
    exact = {f"{name}_pct": round(100 * sum(counts[a:b]) / sum(counts), 3) for name, (a, b) in SPANS.items()}
    shown = shares.as_shown(exact)
    tenths = {name: round(10 * shown[f"{name}_pct"]) for name in SPANS}
    assert tenths["below"] + tenths["in_range"] + tenths["above"] == 1000
    assert tenths["below"] == tenths["low"] + tenths["very_low"]
    assert tenths["above"] == tenths["high"] + tenths["very_high"]
    assert tenths["tight"] <= tenths["in_range"]
    assert all(abs(shown[name] - share) < 0.2 and (share or not shown[name]) for name, share in exact.items())


def test_thirds_make_100_in_the_report_and_in_metrics(vigil, tmp_path):
    path = tmp_path / "thirds.csv"
    rows = (f"{at(5 * n)},{(60, 120, 200)[n // 96]}\n" for n in range(288))
    path.write_text("time,glucose_mg_dl\n" + "".join(rows))
    printed = vigil("metrics", path)[1]
    three = [
        re.search(rf"^{name} +(\S+)%", printed, re.M)[1] for name in ("Above 180", "70 to 180", "Below 70")
    ]
    assert sorted(three) == ["33.3", "33.3", "33.4"]
    for page in report.compose(Subject(Analysis(importers.load(path))), extras=["variability"]):
        if page.title in ("Ambulatory Glucose Profile", "Variability"):
            assert "33.4%" in [getattr(shape, "text", "") for shape in page.items], page.title
