"""Phase plots, and every metric with its grade."""

from collections.abc import Iterator

from vigil.insight import goals
from vigil_host.report.chart import Chart, round_ticks
from vigil_host.report.page import (
    BLUE,
    GRADE_COLOURS,
    GREY,
    INK,
    LEFT,
    PALE_GREEN,
    RIGHT,
    TOP,
    Box,
    Cell,
    Column,
    Page,
    Point,
)
from vigil_host.report.subject import NOT_KNOWN, Subject

_WHOSE = ("Targets other than the ranges, mean and CV are Vigil's own.", "The targets are Vigil's own.")
# The figure, its name, and what it measures. Numbers in braces are mg/dL.
_METRICS = (
    ("in_range_pct", "Time in range", "From {70} to {180}"),
    ("tight_pct", "Time in tight range", "From {70} to {140}"),
    ("below_pct", "Time below range", "Under {70}"),
    ("very_low_pct", "Time very low", "Under {54}"),
    ("above_pct", "Time above range", "Over {180}"),
    ("very_high_pct", "Time very high", "Over {250}"),
    ("mean_mg_dl", "Mean", "Weighted by time"),
    ("median_mg_dl", "Median", "Half of the time is below it"),
    ("fasting_baseline_mg_dl", "Fasting baseline", "The steadiest two hours of each night"),
    ("sd_mg_dl", "SD", "Standard deviation"),
    ("cv_pct", "CV", "SD as a share of the mean"),
    ("gri", "GRI", "Time out of range, weighted by severity"),
    ("lbgi", "LBGI", "How often and how far glucose is low"),
    ("hbgi", "HBGI", "How often and how far glucose is high"),
    ("adrr", "ADRR", "Each day's worst low risk plus its worst high risk"),
    ("mage_mg_dl", "MAGE", "Mean size of the swings larger than one SD"),
    ("modd_mg_dl", "MODD", "Mean difference from the day before"),
    *((f"conga{n}_mg_dl", f"CONGA {n}", f"SD of the change over {n} h") for n in (1, 2, 4, 24)),
    ("slope_sd_mg_dl_min", "SD of slope", "Spread of the rate of change"),
    ("stability_per_h", "Stability", "SD of slope, with the trace scaled to SD 1"),
    ("lyapunov_per_h", "Lyapunov exponent", "How fast similar moments drift apart"),
    ("j_index", "J-index", "Mean and SD in one figure"),
    ("m_value", "M-value", "Distance from an ideal of {90}"),
    ("pi_value", "Pi-value (simplified)", "Distance from an ideal that moves with meals"),
    ("pi_ratio", "Pi-ratio (simplified)", "The part above that ideal over the part below"),
    ("daily_differential_mg_dl", "Daily differential", "Evening minus that morning"),
    ("overnight_differential_mg_dl", "Overnight differential", "Evening minus the next morning"),
)


def pages(subject: Subject) -> Iterator[Page]:
    page = Page("Variability")
    if subject.analysis.summary["mean_mg_dl"] is None:
        return
    rates, risks = subject.analysis.phase()
    if rates and risks:
        _phase_plots(page, subject, rates, risks)
    _metrics(page, subject, 334 if rates and risks else TOP)
    yield page


def _phase_plots(page: Page, subject: Subject, rates: list[Point], risks: list[Point]) -> None:
    middle = LEFT + 272
    page.heading(TOP, "Phase plot: glucose and its rate", "The tighter the cloud, the steadier the glucose.")
    about = "Lows are negative. Points far from the diagonal are fast changes."
    y = page.heading(TOP, "Phase plot: risk an hour apart", about, middle)
    box = Box(LEFT + 36, y, middle - 20, y + 185)
    chart = Chart(page, box, (30, 410), (-5, 5))
    chart.bars([(70, -5, 180, 5)], PALE_GREEN)
    chart.x_axis(subject.round_ticks(30, 410, 5), f"Glucose, {subject.unit}")
    chart.y_axis(subject.round_ticks(-5, 5, 6), f"{subject.unit} a minute")
    chart.dots(rates, BLUE, 1.3, 0.6)
    chart.frame()
    box = box._replace(left=middle + 36, right=RIGHT)
    reach = max(max(abs(risk) for pair in risks for risk in pair), 10) * 1.05
    chart = Chart(page, box, (-reach, reach), (-reach, reach))
    chart.x_axis(round_ticks(-reach, reach, 7), "Risk index an hour earlier")
    chart.y_axis(round_ticks(-reach, reach, 7), "Risk index")
    chart.lines([[(-reach, -reach), (reach, reach)]], GREY, 0.5, is_dashed=True)
    chart.dots(risks, BLUE, 1.3, 0.6)
    chart.frame()


def _value(subject: Subject, name: str, value: float | None) -> str:
    if value is None:
        return NOT_KNOWN
    if name.endswith("_mg_dl"):
        return f"{subject.glucose(value)} {subject.unit}"
    if name.endswith("_mg_dl_min"):
        return f"{subject.converted(value):.{2 + subject.mmol}f} {subject.unit}/min"
    return f"{value:.2f} /h" if name.endswith("_per_h") else f"{value:.1f}" + "%" * name.endswith("_pct")


def _metrics(page: Page, subject: Subject, y: float) -> None:
    analysis = subject.analysis
    figures = analysis.metrics | subject.figures | {"fasting_baseline_mg_dl": analysis.fasting_baseline_mg_dl}
    grades = {grade.name: grade for grade in analysis.grades}
    rows = []
    for name, label, meaning in _METRICS:
        for limit in (54, 70, 90, 140, 180, 250):
            meaning = meaning.replace(f"{{{limit}}}", subject.glucose(limit))
        value, target, verdict = figures[name], "", Cell("")
        if grade := grades.get(name):
            target = (
                f"{'at least' if grade.is_floor else 'at most'} {_value(subject, name, grade.target / 1000)}"
            )
            verdict = Cell(
                ", ".join(filter(None, (grade.grade, grade.change))), GRADE_COLOURS[grade.grade], True
            )
        elif "differential" in name and value is not None:
            verdict = Cell(goals.differential_band(round(value * 1000)), GREY)
        shown = Cell(_value(subject, name, value), INK, True)
        rows.append((label, Cell(meaning, GREY), shown, Cell(target, GREY), verdict))
    about = f"Graded in {analysis.settings.mode} mode. {_WHOSE[subject.is_wellness]}"
    if any(grade.change for grade in analysis.grades):
        about += " Changes are from the period before."
    columns = (
        Column("Metric", 92, "left"),
        Column("What it measures", 190, "left"),
        Column("Value", 82),
        Column("Target", 91),
        Column("Grade", 68),
    )
    page.table(page.heading(y, "Metrics and grades", about) - 2, columns, rows, height=13)
