"""`vigil meals`: the response to each meal and activity."""

import argparse
from typing import Any

from vigil import units
from vigil_host import output
from vigil_host.analysis.insight import Analysis
from vigil_host.commands import insight_options
from vigil_host.commands.insight_options import glucose_text, whole_number

_ROW = "{:<17} {:>5} {:>5} {:>5} {:>7} {:>7} {:>7}  {:<7} {}"


def configure(parser: argparse.ArgumentParser) -> None:
    insight_options.configure(parser)
    parser.add_argument("--logged", action="store_true", help="leave out the meals that were only detected")
    parser.add_argument("--name", metavar="TEXT", help="only those with this in their name: compare repeats")
    parser.add_argument(
        "--allowance",
        type=whole_number(10, 1000),
        default=250,
        metavar="G",
        help="carbs a day (default: 250)",
    )
    parser.add_argument(
        "--glucose-response",
        type=whole_number(1, 30000),
        default=0,
        metavar="AREA",
        help="your 2-hour area after 50 g of glucose, in mg/dL x min, for the budget",
    )


def run(args: argparse.Namespace) -> None:
    changes = {"carb_allowance_g": args.allowance, "glucose_response_auc": args.glucose_response}
    analysis = insight_options.analyse(args, changes)
    meals = [
        analysis.describe(response)
        for response in analysis.responses
        if (response.event or not args.logged) and (args.name or "").casefold() in response.name.casefold()
    ]
    if args.json:
        output.print_json(meals)
    elif meals:
        _print_table(analysis, meals, args.mmol)
    else:
        print("No meals were found.")


def _print_table(analysis: Analysis, meals: list[dict[str, Any]], mmol: bool) -> None:
    verdict = "impact" if analysis.settings.mode == "wellness" else "grade"
    print(
        _ROW.format("Time", "Carbs", "Start", "Peak", "To peak", "To back", "Budget", verdict.title(), "What")
    )
    for meal in meals:
        when = meal["time"][:16].replace("T", " ")
        carbs = f"{meal['carbs_g']:g}" if meal["carbs_g"] else ""
        what = (
            meal["name"] or meal["type"] or ("(detected)" if meal["origin"] == "detected" else meal["kind"])
        )
        what = "".join(letter if letter.isprintable() else " " for letter in what)  # no terminal escapes
        if meal["peak_mg_dl"] is None:
            print(f"{when:<17} {carbs:>5}  {'not enough data':<44}{what}")
            continue
        start, peak = (glucose_text(meal[name], mmol) for name in ("start_mg_dl", "peak_mg_dl"))
        back = "-" if meal["time_to_return_min"] is None else meal["time_to_return_min"]
        share = "" if meal["budget_pct"] is None else f"{meal['budget_pct']:.0f}%"
        print(
            _ROW.format(
                when, carbs, start, peak, meal["time_to_peak_min"], back, share, meal[verdict] or "", what
            )
        )
    print(
        f"\nGlucose in {units.name(mmol)}, carbs in grams, times in minutes; budget is the share of a day's."
    )
