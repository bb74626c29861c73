"""`vigil advise`: the firmware's bolus advice at the end of a trace."""

import argparse
from collections.abc import Callable
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

from vigil.dosing import advice, bolus, model
from vigil.dosing.model import STEP_MIN
from vigil.glucose.engine import Engine
from vigil.records import Event, Reading
from vigil.store.settings import SCHEMA, Settings
from vigil_host.data import doses, importers
from vigil_host.data.trace import Trace
from vigil_host.errors import VigilError
from vigil_host.output import print_json

_WARM_UP_S = 3 * 86400  # the longest that the filter remembers
# The option, the setting, how many of the setting's units make one of the option's, and what it is.
_THERAPY = (
    ("--carb-ratio", "carb_ratio_g_x10", 10, "grams that a unit covers; required"),
    ("--sensitivity", "sensitivity_mg_dl", 1, "mg/dL that a unit lowers glucose; required"),
    ("--max-bolus", "max_bolus_mu", 1000, "units; required"),
    ("--target", "target_mg_dl", 1, "mg/dL"),
    ("--low", "low_mg_dl", 1, "the low limit, mg/dL"),
    ("--pen-step", "pen_step_mu", 1000, "units"),
    ("--basal", "basal_mu_h", 1000, "the usual basal, U/h (default: learned from the file)"),
    ("--weight", "weight_kg", 1, "kg"),
)
_REMEDIES = {
    "missing_settings": "Give --carb-ratio, --sensitivity and --max-bolus.",
    "not_accepted": "Read the notice in 'vigil advise --help', then give --accept-notice.",
    "already_logged": "The file already ends with these carbs. Ask without --carbs.",
}
_LIMITS = {
    "low_guard": "the risk of a low",
    "formula": "the cap relative to the formula",
    "maximum": "the maximum bolus",
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = advice.NOTICE
    parser.add_argument("file", type=Path, metavar="FILE", help="a trace or an export")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument(
        "--carbs",
        type=_scaled(10, 0, bolus.MAX_CARBS_X10),
        default=0,
        metavar="N",
        help="grams about to be eaten that are not in the file (default: none, a correction)",
    )
    for option, name, scale, meaning in _THERAPY:
        _, default, least, most = SCHEMA[name]
        parser.add_argument(
            option,
            dest=name,
            type=_scaled(scale, least, most),
            default=default,
            metavar="N",
            help=meaning + (f" (default: {default / scale:g})" if default else ""),
        )
    parser.add_argument(
        "--after",
        type=_scaled(60, 0, 86400),
        default=0,
        metavar="MINUTES",
        help="ask this long after the file's last record (default: 0)",
    )
    parser.add_argument("--accept-notice", action="store_true", help="accept the notice below; required")
    importers.add_options(parser)


def _scaled(scale: int, least: int, most: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        try:
            if Decimal(least) / scale <= Decimal(text) <= Decimal(most) / scale:
                return round(Decimal(text) * scale)
        except InvalidOperation:
            pass
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a number from {least / scale:g} to {most / scale:g}"
        )

    return parse


def run(args: argparse.Namespace) -> None:
    settings = Settings()
    chosen = {name: getattr(args, name) for _, name, _, _ in _THERAPY}
    if args.target_mg_dl <= args.low_mg_dl:
        raise VigilError("--target must be above --low")
    if 0 < args.max_bolus_mu < args.pen_step_mu:
        raise VigilError("--max-bolus must be at least --pen-step")
    settings.update(chosen | {"advice_accepted": args.accept_notice})
    read = importers.load(args.file, args)
    trace = doses.without_gaps(read)
    now_s = max((record.time_s for record in trace.records()), default=0) + args.after
    answer = _fields(_ask(trace, settings, now_s, args.carbs)) | {"time": trace.time_text(now_s)}
    if not answer.get("suggested_carbs_g") and (
        reason := doses.why_incomplete(read, model.HISTORY_S, needs_timing=True)
    ):
        answer = {"refused": "left_out", "reason": reason, "suggested_carbs_g": None, "time": answer["time"]}
    if args.json:
        print_json(answer)
    else:
        print("\n".join(_lines(answer)))


def _ask(trace: Trace, settings: Settings, now_s: int, carbs_x10: int) -> bolus.Advice:
    engine = Engine(settings)
    recent = [record for record in trace.records() if record.time_s >= now_s - _WARM_UP_S]
    reading = None
    for record in recent:
        if isinstance(record, Reading):
            reading = record
            engine.add_reading(record, trace.local_s(record.time_s), settings.low_mg_dl)
        else:
            engine.add_event(record, trace.local_s(record.time_s))
    history: list[Reading | Event] = [record for record in recent if record.time_s >= now_s - model.HISTORY_S]
    whole = engine if engine.is_valid and not engine.faults else None
    work = bolus.assess(settings, reading, whole, history, now_s, settings.low_mg_dl, carbs_x10)
    while True:
        try:
            next(work)
        except StopIteration as stop:
            return stop.value


def _fields(answer: bolus.Advice) -> dict[str, Any]:
    if answer.refused:
        return {
            "refused": answer.refused,
            "reason": _REMEDIES.get(answer.refused) or advice.message(answer.refused),
            "suggested_carbs_g": answer.suggested_carbs_g or None,
        }
    return {
        "units": answer.dose_mu / 1000,
        "limited_by": answer.limited_by or None,
        "glucose_mg_dl": answer.glucose_x10 / 10,
        "carbs_g": answer.carbs_x10 / 10,
        "insulin_on_board_u": answer.insulin_on_board_mu / 1000,
        "carbs_on_board_g": answer.carbs_on_board_g,
        "meal_u": answer.meal_mu / 1000,
        "correction_u": answer.correction_mu / 1000,
        "on_board_u": answer.on_board_mu / 1000,
        "formula_u": answer.formula_mu / 1000,
        "optimum_u": answer.optimum_mu / 1000,
        "step_min": STEP_MIN,
        "predicted_mg_dl": [value / 10 for value in answer.curve_x10],
        "expires_after_min": advice.VALID_S // 60,
    }


def _lines(answer: dict[str, Any]) -> list[str]:
    if "refused" in answer:
        grams = f" Suggested: {answer['suggested_carbs_g']} g." if answer["suggested_carbs_g"] else ""
        return [f"No advice ({answer['refused']}). {answer['reason']}{grams}"]
    limit = f", limited by {_LIMITS[answer['limited_by']]}" if answer["limited_by"] else ""
    hourly = " ".join(f"{value:.0f}" for value in answer["predicted_mg_dl"][:: 60 // STEP_MIN])
    on_board = "On board: {insulin_on_board_u:.1f} U, {carbs_on_board_g} g".format(**answer)
    parts = (
        (f"Carbs: {answer['carbs_g']:g} g", answer["meal_u"]),
        (f"Glucose: {answer['glucose_mg_dl']:.0f} mg/dL", answer["correction_u"]),
        (on_board, answer["on_board_u"]),
        ("Ordinary formula", answer["formula_u"]),
        ("Optimiser", answer["optimum_u"]),
    )
    return [
        f"{answer['units']:g} U at {answer['time']}{limit}. Good for {answer['expires_after_min']} min.",
        *(f"  {label:28}{units:z7.2f} U" for label, units in parts),
        f"  Predicted, hourly: {hourly} mg/dL",
        "Not a medical device: check each dose yourself. Nothing was logged.",
    ]
