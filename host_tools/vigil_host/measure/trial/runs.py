"""One patient on one therapy."""

import json
import subprocess
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from vigil import records
from vigil_host import runtime
from vigil_host.data.trace import START_S, Trace
from vigil_host.errors import VigilError
from vigil_host.measure.trial import wearer
from vigil_host.measure.trial.handheld import Handhelds, handhelds
from vigil_host.measure.trial.patients import INTERVAL_MIN, Patient, Scenario, simglucose

ARMS = {
    "basal_bolus": "simglucose's basal-bolus",
    "formula": "ordinary formula",
    "advice": "Vigil's advice",
    "attentive": "advice, treating lows",
    "careless": "advice, used carelessly",
    "loop": "closed loop",
    "loop_unannounced": "loop, meals unannounced",
}
_SLIPS = {"attentive": wearer.ATTENTIVE, "careless": wearer.CARELESS}
_SCRIPT = Path(__file__).parent / "device" / "dose.py"
_MAX_BOLUS_MU = 30_000  # simglucose's pump
_PUMP_STEP_MU = 50

# From a reading and the grams announced, to a bolus (U) and a basal rate (U/h).
_Controller = Callable[[records.Reading, float], tuple[float, float]]
# The same, and the grams of sugar eaten for a low.
_Therapy = Callable[[records.Reading, float], tuple[float, float, float]]


@dataclass
class Run:
    """The arrays have one value for each interval."""

    name: str
    arm: str
    readings: list[records.Reading]
    plasma_mg_dl: np.ndarray
    announced_g: np.ndarray
    bolus_u: np.ndarray
    basal_u_h: np.ndarray
    sugar_g: float = 0  # eaten for lows, in all

    def trace(self) -> Trace:
        """What a receiver would have recorded."""
        events = []
        for step, reading in enumerate(self.readings):
            if step == 0 or self.basal_u_h[step] != self.basal_u_h[step - 1]:
                events.append(
                    records.Event(reading.time_s, records.BASAL, round(1000 * self.basal_u_h[step]))
                )
            for kind, value in (
                (records.CARBS, round(10 * self.announced_g[step])),
                (records.BOLUS, round(1000 * self.bolus_u[step])),
            ):
                if value:
                    events.append(records.Event(reading.time_s, kind, value))
        return Trace(self.readings, events)


class Firmware:
    """Vigil's side of the trial, in a MicroPython process."""

    def __init__(
        self, process: "subprocess.Popen[str]", start_handhelds: Callable[[], Handhelds] | None = None
    ) -> None:
        assert process.stdin and process.stdout
        self._input, self._output = process.stdin, process.stdout
        self._start_handhelds = start_handhelds

    @cached_property
    def handhelds(self) -> Handhelds:
        assert self._start_handhelds
        return self._start_handhelds()

    def begin(self, therapy: str, patient: Patient) -> _Controller:
        print(json.dumps([therapy, _settings(patient)]), file=self._input)
        return self._decide

    def _decide(self, reading: records.Reading, carbs_g: float) -> tuple[float, float]:
        line = ""
        try:
            words = reading.time_s, reading.mg_dl_x10, reading.flags, round(10 * carbs_g)
            print(*words, file=self._input, flush=True)
            line = self._output.readline()
            bolus_mu, basal_mu_h = map(int, line.split())
        except (ValueError, BrokenPipeError):
            cause = (line + self._output.read()).strip().splitlines() or ["it printed nothing"]
            raise VigilError(f"the firmware stopped during the trial: {cause[-1]}") from None
        return bolus_mu / 1000, basal_mu_h / 1000


@contextmanager
def firmware(script: Path = _SCRIPT, firmware_dirs: Sequence[Path] = ()) -> Iterator[Firmware]:
    """`firmware_dirs` are searched for the package `vigil` first, so that another release can be tried."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    path = [_SCRIPT.parent, *firmware_dirs]
    with ExitStack() as stack:
        process = stack.enter_context(
            runtime.find().start(script, heap_kb=512, path=path, text=True, **pipes)
        )
        yield Firmware(process, lambda: stack.enter_context(handhelds(firmware_dirs)))


def simulate(name: str, arm: str, scenario: Scenario, device: Firmware) -> Run:
    patient = Patient(name)
    decide = _therapy(name, arm, patient, scenario, device)
    announced_g = scenario.counted_g * (arm != "loop_unannounced")
    readings, rows = [], []
    for step, (eaten_g, noise) in enumerate(
        zip(scenario.eaten_g.tolist(), scenario.noise_mg_dl, strict=True)
    ):
        readings.append(_reading(START_S + 60 * INTERVAL_MIN * step, patient.tissue_mg_dl() + noise))
        bolus_u, basal_u_h, sugar_g = decide(readings[-1], float(announced_g[step]))
        rows.append((patient.plasma_mg_dl(), bolus_u, basal_u_h, sugar_g))
        patient.live(eaten_g + sugar_g, bolus_u, basal_u_h)
    plasma_mg_dl, boluses_u, basals_u_h, sugars_g = np.array(rows).T
    return Run(name, arm, readings, plasma_mg_dl, announced_g, boluses_u, basals_u_h, float(sugars_g.sum()))


def _therapy(name: str, arm: str, patient: Patient, scenario: Scenario, device: Firmware) -> _Therapy:
    if arm not in _SLIPS:
        decide = _basal_bolus(name) if arm == "basal_bolus" else device.begin(arm.split("_")[0], patient)
        return lambda reading, carbs_g: (*decide(reading, carbs_g), 0)
    person = wearer.Wearer(device.handhelds.new(arm, _settings(patient)), _SLIPS[arm], scenario.slip_seed)

    def live(reading: records.Reading, carbs_g: float) -> tuple[float, float, float]:
        bolus_u, sugar_g = person.step(
            reading.mg_dl_x10 // 10, 10 * round(carbs_g)
        )  # the dial has whole grams
        return bolus_u, patient.basal_u_h, sugar_g

    return live


def _settings(patient: Patient) -> dict[str, int]:
    return {
        "weight_kg": round(patient.weight_kg),
        "basal_mu_h": round(1000 * patient.basal_u_h),
        "carb_ratio_g_x10": round(10 * patient.carb_ratio_g),
        "sensitivity_mg_dl": round(patient.sensitivity_mg_dl),
        "max_bolus_mu": _MAX_BOLUS_MU,
        "pen_step_mu": _PUMP_STEP_MU,
        "advice_accepted": True,
    }


def _basal_bolus(name: str) -> _Controller:
    def ask(mg_dl: float, carbs_g: float) -> tuple[float, float]:
        action = simglucose().therapy.policy(
            SimpleNamespace(CGM=mg_dl),
            0,
            False,
            patient_name=name,
            meal=carbs_g / INTERVAL_MIN,
            sample_time=INTERVAL_MIN,
        )
        return action.bolus * INTERVAL_MIN, action.basal * 60

    fasting = ask(0, 0)  # without a meal it does not look at glucose, and asking is slow
    return lambda reading, carbs_g: ask(reading.mg_dl_x10 / 10, carbs_g) if carbs_g else fasting


def _reading(time_s: int, mg_dl: float) -> records.Reading:
    if mg_dl < 40:
        return records.Reading(time_s, records.BELOW_RANGE_X10, records.BELOW_RANGE)
    if mg_dl > 400:
        return records.Reading(time_s, records.ABOVE_RANGE_X10, records.ABOVE_RANGE)
    return records.Reading(time_s, 10 * round(mg_dl))
