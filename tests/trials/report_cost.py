"""What a full report costs, start-up included: python tests/trials/report_cost.py [--picture PNG]

Exits with 1 if 90 days take over 10 s of CPU, or 900 days over twelve times their time or memory.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from support.wearers import generated
from vigil_host.data.trace_format import write_trace
from vigil_host.generate import tables

VIGIL = [sys.executable, "-m", "vigil_host"]


def cost(*words):
    """CPU seconds and peak megabytes."""
    process = subprocess.Popen([*VIGIL, *words], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("the report failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (1 << (20 if sys.platform == "darwin" else 10))


def measure(folder):
    tables.default_dir()  # made once for each installation
    costs = {}
    for days in (90, 900):
        write_trace(generated("erratic", days), folder / "trace.csv")
        for suffix in ("html", "pdf"):
            out = folder / f"report.{suffix}"
            seconds, megabytes = costs[days, suffix] = cost(
                "report", folder / "trace.csv", "--out", out, "--full"
            )
            size = out.stat().st_size / 1e6
            print(f"{days} days, {suffix}: {seconds:.1f} s, {megabytes:.0f} MB, file {size:.1f} MB")
    is_met = True
    for suffix in ("html", "pdf"):
        time, memory = (
            large / small for large, small in zip(costs[900, suffix], costs[90, suffix], strict=True)
        )
        print(f"{suffix}: ten times the data takes {time:.1f} times the time, {memory:.1f} times the memory")
        is_met &= costs[90, suffix][0] < 10 and max(time, memory) <= 12
    return is_met


def picture(folder, path):
    write_trace(generated("ordinary", 14), folder / "trace.csv")
    cost("report", folder / "trace.csv", "--out", folder / "report.pdf", "--name", "Generated example")
    subprocess.run(
        ["pdftoppm", "-r", "72", "-l", "4", "-png", folder / "report.pdf", folder / "page"], check=True
    )
    from PIL import Image

    pages = [Image.open(file) for file in sorted(folder.glob("page-*.png"))]
    width, height = (size + 6 for size in pages[0].size)
    sheet = Image.new("RGB", (2 * width + 6, 2 * height + 6), "#d3d9df")
    for index, page in enumerate(pages):
        sheet.paste(page, (6 + index % 2 * width, 6 + index // 2 * height))
    sheet.quantize(255, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--picture", type=Path, help="instead, draw the first pages for the manual")
args = parser.parse_args()
with tempfile.TemporaryDirectory() as scratch:
    if args.picture:
        picture(Path(scratch), args.picture)
    else:
        sys.exit(not measure(Path(scratch)))
