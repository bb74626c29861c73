"""`vigil metrics`: glucose statistics, graded against targets."""

import argparse

from vigil import units
from vigil.insight import goals, patterns
from vigil_host import output
from vigil_host.analysis import shares
from vigil_host.analysis.insight import Analysis
from vigil_host.commands import insight_options
from vigil_host.commands.insight_options import glucose_text, whole_number

_MG_DL_PER_MMOL = 18.016
_TARGETS = [setting.removeprefix("target_") for _, setting, *_ in goals.TARGETS if setting]
_DIFFERENTIALS = ("daily_differential", "overnight_differential")
_LABELS = {
    "wear_pct": "Time with readings",
    "mean_mg_dl": "Mean",
    "median_mg_dl": "Median",
    "sd_mg_dl": "SD",
    "cv_pct": "CV",
    "gmi_pct": "GMI",
    "gri": "GRI",
    "very_high_pct": "Above {250}",
    "above_pct": "Above {180}",
    "in_range_pct": "{70} to {180}",
    "tight_pct": "{70} to {140}",
    "below_pct": "Below {70}",
    "very_low_pct": "Below {54}",
    "low_episodes": "Episodes below {70}",
    "very_low_episodes": "Episodes below {54}",
    "extended_low_episodes": "Extended lows",
    "high_episodes": "Episodes above {180}",
    "very_high_episodes": "Episodes above {250}",
    "extended_high_episodes": "Extended highs",
    "lbgi": "LBGI",
    "hbgi": "HBGI",
    "risk_index": "Risk index",
    "adrr": "ADRR",
    "j_index": "J-index",
    "m_value": "M-value",
    "pi_value": "Pi-value (simplified)",
    "pi_ratio": "Pi-ratio (simplified)",
    "mage_mg_dl": "MAGE",
    "modd_mg_dl": "MODD",
    "conga1_mg_dl": "CONGA 1",
    "conga2_mg_dl": "CONGA 2",
    "conga4_mg_dl": "CONGA 4",
    "conga24_mg_dl": "CONGA 24",
    "slope_sd_mg_dl_min": "SD of slope",
    "stability_per_h": "Stability",
    "lyapunov_per_h": "Lyapunov exponent",
    "fasting_baseline_mg_dl": "Fasting baseline",
    "daily_differential_mg_dl": "Daily differential",
    "overnight_differential_mg_dl": "Overnight differential",
}


def configure(parser: argparse.ArgumentParser) -> None:
    insight_options.configure(parser)
    parser.add_argument(
        "--ideal",
        type=whole_number(40, 400),
        default=90,
        metavar="MG_DL",
        help="of the M-value (default: 90)",
    )
    parser.add_argument(
        "--target",
        type=_target,
        action="append",
        default=[],
        metavar="NAME=N",
        help="replace a target; may be repeated. Names: " + ", ".join(_TARGETS),
    )


def _target(text: str) -> tuple[str, int]:
    name, _, value = text.partition("=")
    if name not in _TARGETS:
        raise argparse.ArgumentTypeError(f"{name!r} is not one of {', '.join(_TARGETS)}")
    return "target_" + name, whole_number(1, 1000)(value)


def run(args: argparse.Namespace) -> None:
    analysis = insight_options.analyse(args, dict(args.target), args.ideal)
    metrics = analysis.metrics | {"fasting_baseline_mg_dl": analysis.fasting_baseline_mg_dl}
    if args.json:
        output.print_json(metrics | _details(analysis, metrics))
    else:
        _print_table(analysis, shares.as_shown(metrics), args.mmol)


def _bands(metrics: dict[str, float | None]) -> dict[str, str | None]:
    values = {name: metrics[name + "_mg_dl"] for name in _DIFFERENTIALS}
    return {
        name + "_band": None if value is None else goals.differential_band(round(value * 1000))
        for name, value in values.items()
    }


def _details(analysis: Analysis, metrics: dict[str, float | None]) -> dict[str, object]:
    def when(time_s: int) -> str:
        return analysis.trace.local_time(time_s).isoformat()

    pressing = goals.most_pressing(analysis.grades)
    return {
        **_bands(metrics),
        "not_enough_data": [name for name, value in metrics.items() if value is None],
        "start": when(analysis.start_s),
        "end": when(analysis.end_s),
        "representative": analysis.is_representative,
        "m_value_ideal_mg_dl": analysis.ideal_mg_dl,
        "pi_form": "simplified",
        "mode": analysis.settings.mode,
        "suggestion": pressing and pressing.suggestion,
        "grades": {
            grade.name: {
                "grade": grade.grade,
                "at_least" if grade.is_floor else "at_most": grade.target / 1000,
                "earlier": None if grade.earlier is None else grade.earlier / 1000,
                "change": grade.change or None,
                "suggestion": grade.suggestion,
            }
            for grade in analysis.grades
        },
        "agp": [
            {"hour": hour}
            | {f"p{rank}_mg_dl": row and row[at] for at, rank in enumerate(patterns.PERCENTILES)}
            for hour, row in enumerate(analysis.agp(24))
        ],
        "episodes": [
            {
                "kind": episode.kind,
                "start": when(episode.start_s),
                "minutes": (episode.end_s - episode.start_s) // 60,
                "furthest_mg_dl": episode.furthest_mg_dl,
                "extended": episode.is_extended,
            }
            for episode in analysis.episodes
        ],
    }


def _value_text(name: str, value: float, mmol: bool) -> str:
    if name.endswith("_mg_dl"):
        return f"{glucose_text(value, mmol)} {units.name(mmol)}"
    if name.endswith("_mg_dl_min"):
        return f"{value / _MG_DL_PER_MMOL:.3f} mmol/L/min" if mmol else f"{value:.2f} mg/dL/min"
    if name.endswith("_per_h"):
        return f"{value:.2f} /h"
    if name.endswith("_episodes"):
        return str(value)
    return f"{value:.1f}" + ("%" if name.endswith("_pct") else "")


def _print_table(analysis: Analysis, metrics: dict[str, float | None], mmol: bool) -> None:
    start, end = (analysis.trace.local_time(time_s) for time_s in (analysis.start_s, analysis.end_s))
    print(f"{metrics['readings']} readings, {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}")
    if not analysis.is_representative:
        print("Less than the 14 days with 70% wear that the consensus asks for.")
    print()
    grades = {grade.name: grade for grade in analysis.grades}
    earlier = shares.as_shown({name: one.earlier and one.earlier / 1000 for name, one in grades.items()})
    bands = _bands(metrics)
    for name, label in _LABELS.items():
        for limit in (54, 70, 140, 180, 250):
            label = label.replace(f"{{{limit}}}", glucose_text(limit, mmol))
        value = metrics[name]
        remark = bands.get(name.replace("_mg_dl", "_band")) or ""
        if grade := grades.get(name):
            side = "at least" if grade.is_floor else "at most"
            remark = f"{grade.grade}; target {side} {_value_text(name, grade.target / 1000, mmol)}"
            if (was := earlier[name]) is not None:
                remark += f"; {grade.change} (was {_value_text(name, was, mmol)})"
        shown = "not enough data" if value is None else _value_text(name, value, mmol)
        print(f"{label:<24}{shown:<18}{remark}".rstrip())
    if pressing := goals.most_pressing(analysis.grades):
        print(f"\n{pressing.suggestion}")
