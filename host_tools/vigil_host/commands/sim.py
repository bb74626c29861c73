"""`vigil sim`: the whole firmware against a virtual sensor, in a browser or headless."""

import argparse
import json
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from vigil.store import settings
from vigil_host import output, runtime
from vigil_host.commands import radio_options, sim_live
from vigil_host.data import importers
from vigil_host.errors import VigilError
from vigil_host.sim import faults
from vigil_host.sim.hardware import CHIPS
from vigil_host.sim.lives import DAY_S
from vigil_host.sim.plan import DEMO_DAYS, MOST_DAYS, Plan
from vigil_host.sim.radio import MODELS

_LONGEST_TIMELINE = 40


def _between(least: float, most: float, kind: type = int) -> Callable[[str], Any]:
    def number(text: str) -> Any:
        if not least <= kind(text) <= most:
            raise argparse.ArgumentTypeError(f"{text} is not from {least} to {most}")
        return kind(text)

    return number


def _fault_help() -> str:
    lines = ["faults, with their defaults (times are like 90s, 45m or 1d6h, from the first reading):"]
    for name, kind in faults.EVERY_KIND.items():
        spelling = name + f"={kind.value}" * bool(kind.value) + "@WHEN" + f"+{kind.lasts}" * bool(kind.lasts)
        lines.append(f"  {spelling:<24}{kind.summary}")
    return "\n".join(lines)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = _fault_help()
    radio_options.add_file(parser)
    add = parser.add_argument
    add(
        "--days", type=_between(0.01, MOST_DAYS, float), help=f"how many to run; default: all, or {DEMO_DAYS}"
    )
    add(
        "--fault",
        action="append",
        default=[],
        metavar="KIND[=VALUE]@WHEN[+FOR]",
        help="see below; repeatable",
    )
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="a setting, as in 'vigil config'")
    add("--seed", type=_between(0, 2**32), default=0, help="for the patient, the wearer and the radio")
    importers.add_options(parser)

    sim_live.add_options(parser)

    add = parser.add_argument_group("headless").add_argument
    add("--headless", action="store_true", help="run to the end and write the results to --out")
    add("--out", type=Path, metavar="DIR")
    add("--json", action="store_true", help="print summary.json")

    add = parser.add_argument_group("in a browser").add_argument
    add("--port", type=_between(0, 65535), help="on 127.0.0.1; default: any free one")
    add("--no-browser", action="store_true", help="only print the address")
    add("--factory-new", action="store_true", help="start at the first-run screens")

    add = parser.add_argument_group("the receiver").add_argument
    add(
        "--micropython",
        choices=("host", "32", "frozen"),
        default="host",
        help="32 and frozen are built on first use",
    )
    add("--heap-kb", type=_between(32, 65536), default=0, metavar="KB", help="default: 190 if frozen")
    add("--flash-kb", type=_between(192, 16384), metavar="KB", help="default: a Pico W's, or enough for FILE")
    add("--board", choices=("t_watch_s3",), help="be this ready-made board; default: the wired parts")
    add("--chip", choices=CHIPS, default="rp2", help="its epoch, and whether its clock survives a reset")
    add("--radio", choices=("nimble", "btstack"), default="nimble", help="btstack cannot pair")
    add("--clock-battery", action="store_true", help="the real-time clock runs through power cuts")
    add(
        "--sleep-clock-pct", type=_between(-4, 4, float), metavar="PCT", help="how fast it runs; default: 0.5"
    )
    add("--cell-mah", type=_between(10, 20000), metavar="MAH", help="a battery that runs down")
    add("--ticks-wrap-s", type=_between(1, 1_073_741), metavar="S", help="wrap this soon after each boot")

    add = parser.add_argument_group("the sensor").add_argument
    add("--open-sensor", action="store_true", help="it demands no pairing")
    add("--sensor-interval-min", type=_between(1, 15), metavar="MIN", help="default: 5, or that of FILE")
    add("--sensor-days", type=_between(1, 30), default=14, metavar="DAYS", help="its life; default: 14")
    add(
        "--sensor-drift-ppm",
        type=_between(-20000, 20000),
        default=0,
        metavar="PPM",
        help="how fast its clock runs",
    )
    add("--needs-calibration", action="store_true", help="not fit for dosing until two fingersticks")
    add("--sensor-model", choices=MODELS, help="another maker's habits; ncs and nrf5 are paired on the page")
    add("--meter", action="store_true", help="fingersticks come from a Bluetooth meter; FILE needs no more")


def run(args: argparse.Namespace) -> None:
    if str(args.file).lower().startswith(("http:/", "https:/")):  # not repeated: it may hold a token
        raise VigilError("FILE is a site's address: put --follow before it")
    if args.headless != bool(args.out):
        raise VigilError("--headless and --out DIR go together")
    if args.headless and (args.factory_new or args.port is not None):
        raise VigilError("--factory-new and --port are for the browser page: leave out --headless")
    if args.json and not args.headless:
        raise VigilError("--json needs --headless")
    if args.sensor_model in ("ncs", "nrf5") and (args.open_sensor or not args.factory_new):
        raise VigilError(f"--sensor-model {args.sensor_model} is paired by hand: use it with --factory-new")
    if args.meter and args.radio != "nimble":
        raise VigilError("--meter needs a radio that can pair: leave out --radio btstack")
    if outside := sim_live.chosen(args):
        sim_live.run(args, outside, _plan(args))
        return
    plan = _plan(args)
    if not args.headless:
        from vigil_host.sim.web import server

        server.serve(plan, args.port or 0, not args.no_browser, args)
        return
    from vigil_host.sim import headless

    length_s = plan.life().length_s
    for text, fault in zip(args.fault, plan.faults, strict=True):
        if fault.after_s > length_s:
            raise VigilError(
                f"--fault {text}: comes after the end of the run, at {length_s / DAY_S:.2f} days"
            )
    summary = headless.run(plan, args.out)
    if args.json:
        output.print_json(summary)
    else:
        _print_summary(summary, args.out)


def _plan(args: argparse.Namespace) -> Plan:
    chosen: dict[str, Any] = {
        "faults": tuple(faults.parse(text) for text in args.fault),
        "settings": dict(map(_setting, args.set)),
    }
    if args.file:
        chosen |= {"trace": importers.load(args.file, args), "name": str(args.file)}
    sensor = {
        "interval_min": args.sensor_interval_min,
        "run_time_h": 24 * args.sensor_days,
        "drift_ppm": args.sensor_drift_ppm,
        "calibration": "required" if args.needs_calibration else None,
    }
    hardware = {
        "runtime": _runtime(args.micropython),
        "heap_kb": args.heap_kb,
        "flash_kb": args.flash_kb and args.flash_kb // 4 * 4,
        "board": args.board,
        "chip": args.chip,
        "radio": args.radio,
        "clock_battery": args.clock_battery,
        "ticks_wrap_after_s": args.ticks_wrap_s,
        "sleep_clock_pct": args.sleep_clock_pct,
        "cell_mah": args.cell_mah,
    }
    return Plan(
        days=args.days,
        seed=args.seed,
        factory_new=args.factory_new,
        meter=args.meter,
        sensor=MODELS[args.sensor_model or "vigil"]
        | _given(sensor)
        | ({"pin": None} if args.open_sensor else {}),
        hardware=_given(hardware),
        **chosen,
    )


def _given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _setting(text: str) -> tuple[str, Any]:
    name, _, word = text.partition("=")
    try:
        value = json.loads({"on": "true", "off": "false"}.get(word, word))
    except ValueError:
        value = word
    try:
        settings.check(name, value)
    except ValueError as error:
        raise VigilError(f"--set {text}: {error}") from error
    return name, value


def _runtime(which: str) -> runtime.MicroPython:
    if which == "host":
        return runtime.find()
    from vigil_host.deploy import toolchain

    return toolchain.unix32(frozen=which == "frozen")


def _print_summary(summary: dict[str, Any], out: Path) -> None:
    days = f"{summary['days']:g} day" + "s" * (summary["days"] != 1)
    print(f"{days} of {summary['source']}, on the firmware under {summary['runtime']}.\n")
    timeline = [(one["time"], one["what"]) for one in summary["story"]]
    timeline += [(one["time"], f"the receiver restarts ({one['cause']})") for one in summary["restarts"]]
    timeline += [(one["time"], f"ALARM {one['kind']}") for one in summary["alarms"]]
    if 0 < len(timeline) <= _LONGEST_TIMELINE:
        for time, what in sorted(timeline, key=lambda line: line[0]):
            print(f"  {time[:10]} {time[11:16]}  {what}")
        print()
    alarms = Counter(alarm["kind"] for alarm in summary["alarms"]).most_common()
    readings = f"{summary['readings_sent']} sent over Bluetooth, {summary['readings_stored']} stored on flash"
    rows = {
        "Readings": readings,
        "Left out": summary["readings_not_measured"]
        and f"{summary['readings_not_measured']} readings (warm-up, an ended sensor, or too frequent)",
        "Refused": summary["events_refused"] and f"{summary['events_refused']} events, by the receiver",
        "Alarms": ", ".join(f"{count} {kind}" for kind, count in alarms) or "none",
        "Faults": ", ".join(filter(None, [*summary["faults"], summary["link_problem"]])),
        "Energy": "radio on {radio_on_pct}% of the time; {mean_ma} mA calculated for {board}".format(
            **summary["energy"]
        ),
        "Pictures": f"{out / 'screens'} ({len(summary['screens'])}), {out / 'overview.png'}",
        "Also": f"summary.json, buzzer.wav and ble.btsnoop (for Wireshark), in {out}",
    }
    for label, text in rows.items():
        if text:
            print(f"{label:<10}{text}")
