"""How closely the firmware's reading of the packed tables follows the full grid.

python tests/trials/risk_accuracy.py [--picture docs/images/risk-surface.png]
"""

import argparse
import io

import numpy as np

from vigil.glucose.risk import RiskTable
from vigil_host.generate.tables import PROFILES, grid, packing
from vigil_host.generate.tables.grid import GLUCOSE_MG_DL
from vigil_host.generate.tables.hazard import POINT, Target


def state(full, cell):
    return round(GLUCOSE_MG_DL[cell[0]] * 256), round(full.rates[cell[1]] * 65536)


def share_close(full, table, count=None):
    """Of the reachable cells from 40 to 400 mg/dL, or a sample of them, the share within 3% or 0.5."""
    cells = np.argwhere(full.reachable & ((GLUCOSE_MG_DL >= 40) & (GLUCOSE_MG_DL <= 400))[:, None])
    if count:
        cells = np.random.default_rng(0).choice(cells, count)
    found = np.array([table.lookup(*state(full, cell)) for cell in cells]) / 256
    exact = full.penalty[tuple(cells.T)]
    return np.mean(np.abs(found - exact) <= np.maximum(0.5, 0.03 * exact))


def quadrature_errors(full, table, count):
    """Relative errors of the expected risk, against the Gaussian summed over every cell of the full grid."""
    random = np.random.default_rng(1)
    errors = []
    for _ in range(count):
        mg_dl, rate, sd, rate_sd, lean = random.uniform((55, -2, 2, 0.1, 0), (350, 2, 10, 0.6, 0.8))
        near = np.abs(GLUCOSE_MG_DL - mg_dl) < 5 * sd
        x, y = (GLUCOSE_MG_DL[near, None] - mg_dl) / sd, (full.rates - rate) / rate_sd
        weights = np.exp(-(x * x - 2 * lean * x * y + y * y) / (2 - 2 * lean * lean))
        exact = np.average(full.penalty[near], weights=weights)
        fixed = mg_dl * 256, rate * 65536, sd * sd * 256, lean * sd * rate_sd * 4096, rate_sd**2 * 65536
        errors.append(abs(table.expected_q8(*map(round, fixed)) / 256 - exact) / max(exact, 5))
    return np.array(errors)


def draw(path):
    from matplotlib.figure import Figure

    from vigil_host.generate.tables import plot

    figure = Figure(figsize=(7, 4), layout="constrained")
    plot.draw_penalty(figure.subplots(), grid.solve("adult"))
    figure.savefig(path, dpi=90)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--picture", help="only draw the adult surface, to this file")
    if picture := parser.parse_args().picture:
        draw(picture)
        return
    for target in (POINT, Target(80, 140)):
        for profile in PROFILES:
            full = grid.solve(profile, target)
            packed = packing.pack(full)
            table = RiskTable(io.BytesIO(packed))
            median, tail = np.percentile(quadrature_errors(full, table, 1000), (50, 95))
            print(
                f"{profile}, {target}: {len(packed):,} bytes, {1 - full.reachable.mean():.0%} no way back,"
                f" {share_close(full, table):.1%} close; expected risk off by {median:.1%} (95%: {tail:.1%})"
            )


if __name__ == "__main__":
    main()
