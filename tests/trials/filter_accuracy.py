"""The firmware's filter, under MicroPython, against the true plasma glucose of simglucose's patients.

python tests/trials/filter_accuracy.py
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
sys.path.insert(0, str(Path(__file__).parents[1] / "micro"))

import numpy as np
from rich.progress import track

from support import filter_runs as runs
from support import uva_patients
from vigil_host import runtime

DAYS = 3
METHODS = {"IMM": -1, "Steady alone": 0, "Drifting alone": 1, "Surging alone": 2}


def errors(patient, alone, interval_min=5, logged=True, white_sd=None):
    """For each reading in the sensor's range: glucose and rate errors, and the SDs stated for them."""
    noise = None
    if white_sd is not None:
        noise = np.random.default_rng(patient.weight_kg).normal(0, white_sd, len(patient.plasma))
    trace = patient.trace(interval_min, logged, noise)
    if alone is None:
        sensed = np.array([reading.mg_dl_x10 / 10 for reading in trace.readings])
        result = np.full((len(sensed), len(runs.SCALES)), np.nan)
        result[:, runs.GLUCOSE] = sensed
        back = 15 // interval_min
        result[:, runs.RATE] = (sensed - np.roll(sensed, back)) / 15
    else:
        result = runs.fixed(runs.rows(trace), runtime.find(), patient.weight_kg, alone=alone) / runs.SCALES
    table = np.c_[
        result[:, runs.GLUCOSE] - patient.plasma[::interval_min],
        result[:, runs.RATE] - patient.rate[::interval_min],
        np.sqrt(result[:, [runs.GLUCOSE_VAR, runs.RATE_VAR]]),
    ]
    return table[[not reading.flags for reading in trace.readings]][30 // interval_min :]


def report(title, patients, **case):
    print(f"\n{title}\n{'':16}glucose RMSE, within 2 SD;  rate RMSE, within 2 SD")
    for name, alone in {"Raw sensor": None, **METHODS}.items():
        table = np.vstack([errors(patient, alone, **case) for patient in patients])
        rmse = np.sqrt((table[:, :2] ** 2).mean(0))
        inside = [
            f"{x:.1%}" if alone is not None else "" for x in (abs(table[:, :2]) <= 2 * table[:, 2:]).mean(0)
        ]
        print(f"{name:16}{rmse[0]:12.2f}{inside[0]:>13}{rmse[1]:13.2f}{inside[1]:>13}")


def main(patients):
    held_out = patients[1::2]
    report("Patients used in tuning", patients[::2])
    report("Held-out patients", held_out)
    report("Held out, nothing logged", held_out, logged=False)
    report("Held out, white sensor noise of 2 mg/dL", held_out, white_sd=2)
    report("Held out, every minute", held_out, interval_min=1)
    report("Held out, every 15 minutes", held_out, interval_min=15)


if __name__ == "__main__":
    main([uva_patients.simulate(name, DAYS) for name in track(uva_patients.NAMES, "Simulating")])
