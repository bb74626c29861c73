"""`vigil advise`: the firmware's bolus advice at the end of a trace."""

import argparse
from collections.abc import Callable
from datetime import datetime
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

from vigil import units
from vigil.dosing import advice, bolus, model, reasons
from vigil.dosing.model import STEP_MIN
from vigil.glucose.engine import Engine
from vigil.ledger.therapy import PERIODS
from vigil.records import Reading
from vigil.store.settings import SCHEMA, Settings
from vigil_host.data import doses, importers
from vigil_host.data.importers.values import MMOL_L
from vigil_host.data.trace import Trace
from vigil_host.errors import VigilError
from vigil_host.output import print_json

_WARM_UP_S = 3 * 86400  # the longest that the filter remembers
_MG_DL_PER_MMOL = Decimal("18.016")
# A sensitivity under this many mg/dL could as well be in mmol/L: for a file in mg/dL, and for one in mmol/L.
_AMBIGUOUS_UNDER = (15, 28)
# The option, the setting, how many of the setting's units make one of the option's, and what it is.
_THERAPY = (
    ("--carb-ratio", "carb_ratio_g_x10", 10, "grams that a unit covers; required"),
    ("--sensitivity", "sensitivity_mg_dl", 1, "how far a unit lowers glucose; required"),
    ("--max-bolus", "max_bolus_mu", 1000, "units; required"),
    ("--target", "target_mg_dl", 1, "the glucose to aim for"),
    ("--low", "low_mg_dl", 1, "the low limit"),
    ("--pen-step", "pen_step_mu", 1000, "units"),
    ("--basal", "basal_mu_h", 1000, "the usual basal, U/h (default: the median of the file's last 3 days)"),
    ("--weight", "weight_kg", 1, "kg"),
)
_BY_PERIOD = tuple(
    (f"--{period}{option[1:]}", f"{period}_{name}", scale, "")
    for period in PERIODS
    for option, name, scale, _ in _THERAPY
    if f"{period}_{name}" in SCHEMA
)
_REMEDIES = {
    "missing_settings": "Give --carb-ratio, --sensitivity and --max-bolus.",
    "not_accepted": "Read the notice in 'vigil advise --help', then give --accept-notice.",
    "already_logged": "The file already has carbs like these. Give --same-meal or --more-food.",
}
_NO_INSULIN = (
    "The file holds no insulin, so none counts as on board. If you took any in the last six hours, this dose"
    " may be too much: merge your doses in with 'vigil convert' and ask again."
)
_LIMITS = {
    "low_guard": "the risk of a low",
    "formula": "the cap relative to the formula",
    "maximum": "the maximum bolus",
    "after_low": "a recent low",
    "stuck": "a sensor that may be stuck",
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
    meal = parser.add_mutually_exclusive_group()
    for option, is_same, meaning in (
        ("--same-meal", True, "--carbs include the recent carbs that the file has"),
        ("--more-food", False, "--carbs come on top of them"),
    ):
        meal.add_argument(option, dest="same_meal", action="store_const", const=is_same, help=meaning)
    unit = parser.add_mutually_exclusive_group()
    unit.add_argument("--mmol", action="store_true", help="sensitivity, target and low limit are in mmol/L")
    unit.add_argument("--mg-dl", action="store_true", help="they are in mg/dL: the default, if that is plain")
    by_period = parser.add_argument_group("therapy by time of day (default: as for the whole day)")
    for option, name, scale, meaning in _THERAPY + _BY_PERIOD:
        _, default, least, most = SCHEMA[name]
        is_glucose = name.endswith("_mg_dl")
        (parser if meaning else by_period).add_argument(
            option,
            dest=name,
            type=_number if is_glucose else _scaled(scale, least, most),
            default=None if is_glucose else default,
            metavar="N",
            help=meaning + (f" (default: {default / scale:g}{' mg/dL' * is_glucose})" if default else ""),
        )
    for period in PERIODS:
        name = f"{period}_start_min"
        default = SCHEMA[name][1]
        by_period.add_argument(
            f"--{period}-from",
            dest=name,
            type=_minute_of_day,
            default=default,
            metavar="HH:MM",
            help=f"(default: {default // 60:02}:{default % 60:02})",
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


def _number(text: str) -> Decimal:
    try:
        if Decimal(text).is_finite() and abs(Decimal(text).adjusted()) < 9:
            return Decimal(text)
    except InvalidOperation:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number")


def _minute_of_day(text: str) -> int:
    try:
        moment = datetime.strptime(text, "%H:%M")
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a time of day such as 06:30") from None
    return 60 * moment.hour + moment.minute


def _mg_dl(option: str, name: str, given: Decimal | None, mmol: bool) -> int:
    _, default, least, most = SCHEMA[name]
    if given is None:
        return default
    per_unit = _MG_DL_PER_MMOL if mmol else 1
    if not least <= round(given * per_unit) <= most:
        span = (
            f"{least / per_unit:.1f} to {most / per_unit:.1f} mmol/L" if mmol else f"{least} to {most} mg/dL"
        )
        raise VigilError(
            f"{option}: {given} is not from {span}" + ("" if mmol else "; for mmol/L give --mmol")
        )
    return round(given * per_unit)


def _settings(args: argparse.Namespace) -> Settings:
    chosen = {f"{period}_start_min": getattr(args, f"{period}_start_min") for period in PERIODS}
    for option, name, _, _ in _THERAPY + _BY_PERIOD:
        given = getattr(args, name)
        chosen[name] = _mg_dl(option, name, given, args.mmol) if name.endswith("_mg_dl") else given
    for option, name, _, _ in _THERAPY + _BY_PERIOD:
        if name.endswith("target_mg_dl") and 0 < chosen[name] <= chosen["low_mg_dl"]:
            raise VigilError(f"{option} must be above --low")
    if 0 < args.max_bolus_mu < args.pen_step_mu:
        raise VigilError("--max-bolus must be at least --pen-step")
    settings = Settings()
    settings.update(chosen | {"night_low_mg_dl": chosen["low_mg_dl"], "advice_accepted": args.accept_notice})
    return settings


def _require_unit(args: argparse.Namespace, trace: Trace) -> None:
    """Taken as mg/dL, a sensitivity in mmol/L makes every correction 18 times too large."""
    for option, name, _, _ in _THERAPY + _BY_PERIOD:
        given = getattr(args, name) if "sensitivity" in name and not (args.mmol or args.mg_dl) else None
        if given and given < _AMBIGUOUS_UNDER[trace.glucose_unit == MMOL_L]:
            raise VigilError(f"{option}: {given} could be mmol/L or mg/dL; give --mmol or --mg-dl")


def run(args: argparse.Namespace) -> None:
    settings = _settings(args)
    read = importers.load(args.file, args)
    _require_unit(args, read)
    trace = doses.without_gaps(read)
    now_s = max((record.time_s for record in trace.records()), default=0) + args.after
    answer = _fields(_ask(trace, settings, now_s, args.carbs, args.same_meal), trace, settings)
    answer["time"] = trace.time_text(now_s)
    if answer.get("refused") not in ("low", "predicted_low") and (
        reason := doses.why_incomplete(read, model.HISTORY_S, needs_timing=True)
    ):
        answer = {"refused": "left_out", "reason": reason, "suggested_carbs_g": None, "time": answer["time"]}
    if "units" in answer and not doses.has_insulin(read):
        answer["warning"] = _NO_INSULIN
    if args.json:
        print_json(answer)
    else:
        print("\n".join(_lines(answer, args.mmol, args.same_meal)))


def _ask(
    trace: Trace, settings: Settings, now_s: int, carbs_x10: int, same_meal: bool | None
) -> bolus.Advice:
    engine = Engine(settings)
    history = trace.records()
    recent = [record for record in history if record.time_s >= now_s - _WARM_UP_S]
    reading = None
    for record in recent:
        if isinstance(record, Reading):
            reading = record
            engine.add_reading(record, trace.local_s(record.time_s), settings.low_mg_dl)
        else:
            engine.add_event(record, trace.local_s(record.time_s))
    whole = engine if engine.is_valid and not engine.faults else None
    work = bolus.assess(
        settings,
        reading,
        whole,
        history,
        now_s,
        settings.low_mg_dl,
        carbs_x10,
        same_meal,
        lambda time_s: trace.local_s(time_s) // 60 % 1440,
    )
    while True:
        try:
            next(work)
        except StopIteration as stop:
            return stop.value


def _fields(answer: bolus.Advice, trace: Trace, settings: Settings) -> dict[str, Any]:
    on_board = {
        "insulin_on_board_u": answer.insulin_on_board_mu / 1000,
        "carbs_on_board_g": answer.carbs_on_board_g,
        "rescue_on_board_g": answer.rescue_g,
    }
    if answer.refused:
        is_treated = answer.check_again_s and not answer.suggested_carbs_g
        return {
            "refused": answer.refused,
            "reason": advice.TREATED
            if is_treated
            else _REMEDIES.get(answer.refused) or advice.message(answer.refused),
            "suggested_carbs_g": answer.suggested_carbs_g or None,
            "check_again": trace.time_text(answer.check_again_s) if answer.check_again_s else None,
        } | on_board
    return {
        "units": answer.dose_mu / 1000,
        "limited_by": answer.limited_by or None,
        "why": reasons.explain(answer, settings.pen_step_mu),
        "covers": [{"time": trace.time_text(time_s), "carbs_g": x10 / 10} for time_s, x10 in answer.covers],
        "left_out_g": answer.left_out[1] / 10 if answer.left_out else None,
        "exercise_pct": answer.exercise_pct,
        "glucose_mg_dl": answer.glucose_x10 / 10,
        "target_mg_dl": answer.target_mg_dl,
        "carbs_g": answer.carbs_x10 / 10,
        **on_board,
        "meal_u": answer.meal_mu / 1000,
        "correction_u": answer.correction_mu / 1000,
        "on_board_u": answer.on_board_mu / 1000,
        "formula_u": answer.formula_mu / 1000,
        "optimum_u": answer.optimum_mu / 1000,
        "step_min": STEP_MIN,
        "predicted_mg_dl": [value / 10 for value in answer.curve_x10],
        "expires_after_min": advice.VALID_S // 60,
    }


def _lines(answer: dict[str, Any], mmol: bool, same_meal: bool | None) -> list[str]:
    def level(mg_dl: float) -> str:
        return units.text(units.steps(round(10 * mg_dl), mmol), mmol)

    if "refused" in answer:
        grams = f" Suggested: {answer['suggested_carbs_g']} g." if answer["suggested_carbs_g"] else ""
        again = f" Check again at {answer['check_again']}." if answer.get("check_again") else ""
        return [f"No advice ({answer['refused']}). {answer['reason']}{grams}{again}"]
    limit = f", limited by {_LIMITS[answer['limited_by']]}" if answer["limited_by"] else ""
    hourly = " ".join(level(value) for value in answer["predicted_mg_dl"][:: 60 // STEP_MIN])
    on_board = "On board: {insulin_on_board_u:.1f} U, {carbs_on_board_g} g".format(**answer)
    parts = (
        (f"Carbs: {answer['carbs_g']:g} g", answer["meal_u"]),
        (f"Glucose: {level(answer['glucose_mg_dl'])} {units.name(mmol)}", answer["correction_u"]),
        (on_board, answer["on_board_u"]),
        ("Ordinary formula", answer["formula_u"]),
        ("Optimiser", answer["optimum_u"]),
    )
    return [
        f"{answer['units']:g} U at {answer['time']}{limit}. Good for {answer['expires_after_min']} min.",
        *[f"WARNING: {answer.get('warning')}"] * ("warning" in answer),
        *(f"  {label:28}{amount:z7.2f} U" for label, amount in parts),
        *("  It covers {carbs_g:g} g logged at {time}.".format(**food) for food in answer["covers"]),
        *["  If --carbs include that food, give --same-meal."]
        * bool(answer["covers"] and answer["carbs_g"] and same_meal is None),
        *("  " + reason for reason in answer["why"]),
        *[f"  If so, give --carbs {answer['left_out_g'] or 0:g} --same-meal."] * bool(answer["left_out_g"]),
        f"  Predicted, hourly: {hourly} {units.name(mmol)}",
        "Not a medical device: check each dose yourself. Nothing was logged.",
    ]
