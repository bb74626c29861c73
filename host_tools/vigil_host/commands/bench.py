"""`vigil bench`: speed, memory, flash and power."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from vigil_host import output
from vigil_host.deploy import toolchain
from vigil_host.deploy.boards import KB
from vigil_host.errors import VigilError
from vigil_host.measure.bench import heap, power, running, speed, storage

_PARTS = ("speed", "running", "heap", "flash", "power")
_LONGEST_BASELINE_BYTES = 32 * KB

Rows = Iterator[tuple[str, str]]


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--only", action="append", choices=_PARTS, help="may be given more than once")
    parser.add_argument(
        "--baseline",
        type=Path,
        default=speed.TEXTBOOK_IMM,
        metavar="FILE",
        help="a MicroPython script that prints how many microseconds it took; default: a textbook float IMM",
    )
    parser.add_argument("--json", action="store_true")


def run(args: argparse.Namespace) -> None:
    if not args.baseline.is_file():
        raise VigilError(f"{args.baseline}: no such file")
    if args.baseline.stat().st_size > _LONGEST_BASELINE_BYTES:
        raise VigilError(
            f"{args.baseline}: is over {_LONGEST_BASELINE_BYTES // KB} KB, too large for the chip"
        )
    parts = [part for part in _PARTS if part in (args.only or _PARTS)]
    results = {}
    with output.progress("Measuring", len(parts)) as advance:
        for done, part in enumerate(parts, 1):
            results[part] = _measure(part, args.baseline)
            advance(done)
    if args.json:
        output.print_json(results)
        return
    tables = {"speed": _speed_rows, "running": _running_rows, "heap": _heap_rows, "flash": _flash_rows}
    tables["power"] = _power_rows
    for part, result in results.items():
        for name, value in tables[part](result):
            print(f"  {name:<32}{value}" if value else f"{name}:")
    print("Emulated times leave out flash cache misses and erases. Nothing here was measured on hardware.")


def _measure(part: str, baseline: Path) -> dict[str, Any]:
    if part == "speed":
        return speed.measure(baseline)
    if part == "heap":
        return heap.measure(toolchain.unix32(frozen=True))
    if part == "flash":
        return storage.measure()
    if part == "power":
        return power.measure()
    result = running.measure()
    return result | {"battery": power.estimate(**result["duty"])}


def _kb(count: int) -> str:
    return f"{count / KB:.1f} KB"


def _speed_rows(result: dict[str, Any]) -> Rows:
    yield "One sample, in the frozen image on an emulated RP2040 at 125 MHz", ""
    yield f"baseline ({result['baseline']})", f"{result['baseline_us'] / 1000:.2f} ms"
    for name in ("filter_step", "whole_sample"):
        cost = result[name]
        yield (
            name.replace("_", " "),
            f"{cost['mean_us'] / 1000:.2f} ms, {cost['times_faster']} times faster "
            f"({cost['times_faster_at_worst']} at worst); allocates {cost['heap_bytes']} bytes",
        )


def _running_rows(result: dict[str, Any]) -> Rows:
    yield "The whole application, on the same", ""
    yield "power-on to the first picture", f"{result['boot_ms']} ms"
    for name, cost in result["screen"].items():
        frames = f"{cost['ms'] / result['frame_on_wire_ms']:.1f} times a frame on the wire"
        yield name.replace("_", " "), f"{cost['ms']} ms, {frames}; {_kb(cost['spi_bytes'])} to the display"
    duty = result["duty"]
    yield "a reading with the display off", f"{duty['dark_reading_ms']} ms"
    yield "awake between events", f"{duty['idle_dark_pct']}%"


def _power_rows(result: dict[str, Any]) -> Rows:
    for name, spent in result.items():
        yield f"A simulated day with power {name.replace('_', ' ')}; the currents are calculated", ""
        shares = (f"{spent[key]}%" for key in ("radio_on_pct", "awake_pct", "display_on_pct"))
        yield "radio, processor, display on", ", ".join(shares)
        yield "latest alarm", f"{spent['worst_alarm_delay_s']} s after its reading"
        for board, life in spent["boards"].items():
            yield board, f"{life['mean_ma']} mA, {life['hours']:.0f} hours on {life['cell_mah']} mAh"


def _heap_rows(result: dict[str, Any]) -> Rows:
    yield f"A heap of {result['heap_bytes'] // KB} KB, frozen, on 32-bit MicroPython on this machine", ""
    yield "used at rest", _kb(result["resting_bytes"])
    yield (
        f"most on {len(result['screens'])} screens",
        f"{_kb(result['peak_bytes'])} ({result['fullest_screen']})",
    )
    yield "to spare", _kb(result["spare_bytes"])
    yield "largest free piece afterwards", _kb(result["largest_piece_bytes"])


def _flash_rows(result: dict[str, Any]) -> Rows:
    yield f"The Pico W's file system of {result['file_system_bytes'] // KB} KB", ""
    yield "firmware as .mpy", _kb(result["mpy_firmware_bytes"])
    yield "tables and folders", _kb(result["tables_bytes"])
    yield f"{result['data_days']} days of data", _kb(result["data_bytes"])
    yield "free", _kb(result["free_bytes"])
    yield "frozen firmware, outside it", _kb(result["frozen_firmware_bytes"])
