"""The trial's figures, by patient and by group. All are of true plasma glucose."""

from dataclasses import dataclass
from statistics import mean
from typing import Any

from vigil_host.measure.trial.patients import GROUPS, INTERVAL_MIN, STEPS_A_DAY, is_tuning
from vigil_host.measure.trial.runs import ARMS, Run

_COLUMNS = {
    "in_range_pct": ("70-180 %", ".1f"),
    "below_70_pct": ("<70 %", ".2f"),
    "below_54_pct": ("<54 %", ".2f"),
    "above_250_pct": (">250 %", ".1f"),
    "mean_mg_dl": ("mean", ".0f"),
    "insulin_u_day": ("U/day", ".1f"),
    "sugar_g_day": ("sugar g", ".0f"),
}


@dataclass
class Cohort:
    label: str
    groups: tuple[str, ...]
    tuning: bool | None = None

    def holds(self, name: str) -> bool:
        return name.split("#")[0] in self.groups and self.tuning in (None, is_tuning(name))


_COHORTS = (
    Cohort("adults and adolescents", GROUPS[:2]),
    Cohort("adults", GROUPS[:1]),
    Cohort("adults, tuning half", GROUPS[:1], True),
    Cohort("adults, held out", GROUPS[:1], False),
    Cohort("adolescents", GROUPS[1:2]),
    Cohort("adolescents, tuning half", GROUPS[1:2], True),
    Cohort("adolescents, held out", GROUPS[1:2], False),
    Cohort("children, held out", GROUPS[2:]),
)


def figures(run: Run) -> dict[str, float]:
    mg_dl = run.plasma_mg_dl
    return {
        "in_range_pct": 100 * float(((mg_dl >= 70) & (mg_dl <= 180)).mean()),
        "below_70_pct": 100 * float((mg_dl < 70).mean()),
        "below_54_pct": 100 * float((mg_dl < 54).mean()),
        "above_250_pct": 100 * float((mg_dl > 250).mean()),
        "mean_mg_dl": float(mg_dl.mean()),
        "insulin_u_day": STEPS_A_DAY * float((run.bolus_u + run.basal_u_h * INTERVAL_MIN / 60).mean()),
        "sugar_g_day": STEPS_A_DAY * run.sugar_g / len(mg_dl),
    }


def summary(runs: list[Run]) -> dict[str, list[dict[str, Any]]]:
    patients: list[dict[str, Any]] = [{"patient": run.name, "arm": run.arm} | figures(run) for run in runs]
    cohorts = []
    for cohort in _COHORTS:
        for arm in ARMS:
            if rows := [row for row in patients if row["arm"] == arm and cohort.holds(row["patient"])]:
                means = {key: mean(row[key] for row in rows) for key in _COLUMNS}
                cohorts.append({"cohort": cohort.label, "arm": arm, "patients": len(rows)} | means)
    return {"cohorts": _rounded(cohorts), "patients": _rounded(patients)}


def _rounded(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [row | {key: round(row[key], 3) for key in _COLUMNS} for row in rows]


def table(cohorts: list[dict[str, Any]]) -> str:
    lines, label = [], None
    for row in cohorts:
        if row["cohort"] != label:
            label = row["cohort"]
            title = f"{label.capitalize()} ({row['patients']})"
            lines += ["", f"{title:30}" + "".join(f"{heading:>9}" for heading, _ in _COLUMNS.values())]
        cells = "".join(f"{row[key]:9{style}}" for key, (_, style) in _COLUMNS.items())
        lines.append(f"  {ARMS[row['arm']]:28}{cells}")
    return "\n".join(lines[1:])
