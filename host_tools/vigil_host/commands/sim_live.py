"""`vigil sim` in real time: its options, and the run on the page or headless."""

import argparse
from pathlib import Path
from typing import Any, cast

from vigil import net
from vigil_host import output
from vigil_host.commands import sim_adapter, sim_follow
from vigil_host.errors import VigilError
from vigil_host.nightscout import probe
from vigil_host.sim.live.plan import LivePlan
from vigil_host.sim.live.simulator import Outside
from vigil_host.sim.plan import Plan

# Modules with OPTION, add_options(group), and outside(args), which gives None if OPTION was not given.
_SOURCES: tuple[Any, ...] = (sim_adapter, sim_follow)
_LONGEST_S = 30 * 86400
_SIMULATED_ONLY = (
    "days",
    "fault",
    "open_sensor",
    "sensor_interval_min",
    "sensor_drift_ppm",
    "needs_calibration",
    "sensor_model",
    "meter",
)


def _seconds(text: str) -> float:
    if not 1 <= float(text) <= _LONGEST_S:
        raise argparse.ArgumentTypeError(f"{text} is not from 1 to {_LONGEST_S}")
    return float(text)


def add_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("in real time")
    for source in _SOURCES:
        source.add_options(group)
    group.add_argument("--seconds", type=_seconds, metavar="N", help="how long to run, with --headless")
    group.add_argument(
        "--data", type=Path, metavar="DIR", help="where its data is kept; default: in ~/.local/share/vigil"
    )


def chosen(args: argparse.Namespace) -> Outside | None:
    """The source that the options ask for; None for a simulated sensor."""
    asked = [source for source in _SOURCES if getattr(args, source.OPTION) is not None]
    if len(asked) > 1:
        raise VigilError(f"--{asked[0].OPTION} and --{asked[1].OPTION} do not go together")
    _check(args, bool(asked))
    return next(filter(None, [source.outside(args) for source in _SOURCES]), None)


def _check(args: argparse.Namespace, is_live: bool) -> None:
    if not is_live:
        if args.seconds or args.data:
            raise VigilError("--seconds and --data are for a run in real time, with --follow or --adapter")
        return
    given = ["FILE"] * bool(args.file) + ["--" + name for name in _SIMULATED_ONLY if getattr(args, name)]
    if given:
        raise VigilError(
            f"{given[0].replace('_', '-')} is for a simulated sensor, not for a run in real time"
        )
    if args.headless != bool(args.seconds):
        raise VigilError("in real time, --headless and --seconds N go together")


def run(args: argparse.Namespace, outside: Outside, receiver: Plan) -> None:
    """`receiver` gives the settings and the hardware."""
    plan = LivePlan(outside, args.data, receiver.factory_new, receiver.settings, receiver.hardware)
    if not args.headless:
        from vigil_host.sim.live.bench import LiveBench
        from vigil_host.sim.web import server

        server.serve(cast(Plan, plan), args.port or 0, not args.no_browser, args, LiveBench)
        return
    from vigil_host.sim.live import headless

    summary = headless.run(plan, args.seconds, args.out)
    if args.json:
        output.print_json(summary)
    else:
        _print_summary(summary, args.out)


def _link_text(summary: dict[str, Any]) -> str:
    problem, age_s = summary["link_problem"], (summary["status"] or {}).get("age_s")
    text = net.explain(problem) or problem.replace("_", " ")
    return f"{text} (the newest reading is {probe.span(age_s // 60)} old)" if text and age_s else text


def _print_summary(summary: dict[str, Any], out: Path) -> None:
    print(f"{summary['seconds']:g} s of {summary['source']}, on the firmware under {summary['runtime']}.\n")
    rows = {
        "Readings": f"{summary['readings_sent']} new, {summary['readings_stored']} stored",
        "Alarms": ", ".join(f"{one['kind']} at {one['time'][11:19]}" for one in summary["alarms"]) or "none",
        "Link": _link_text(summary),
        "Faults": ", ".join(summary["faults"]),
        "Results": out,
        "Data": summary["data"],
    }
    for label, text in rows.items():
        if text:
            print(f"{label:<10}{text}")
