"""`--headless --seconds N`: a live run of a set length, with the results of any other."""

import json
import tempfile
from pathlib import Path
from typing import Any, cast

from vigil_host import output
from vigil_host.sim import headless, overview
from vigil_host.sim.live.plan import LivePlan, RealLife
from vigil_host.sim.lives import DAY_S
from vigil_host.sim.plan import Plan
from vigil_host.sim.pulses import write_wav


def run(plan: LivePlan, seconds: float, out: Path) -> dict[str, Any]:
    """Returns the summary. No alarm is answered: the snooze would outlive the run."""
    headless._check_writable(out)
    with tempfile.TemporaryDirectory(prefix="vigil-") as scratch:
        folder = Path(scratch)
        with plan.running(folder / "ble.btsnoop") as running:
            sim, scene, life = running.sim, running.scene, cast(RealLife, running.life)
            camera = headless._Camera(running, folder / "screens")
            began_s = sim.now_s
            with output.progress(f"Running for {seconds:g} s", seconds) as show:
                while sim.now_s < began_s + seconds - 0.001:
                    scene.run_until(min(sim.now_s + 1, began_s + seconds))
                    show(sim.now_s - began_s)
            sim.screen(wake=True)
            camera._take("home")
            if status := scene.look():
                life.take(status)
            life.length_s = sim.now_s
            summary = headless._summarise(cast(Plan, plan), running)
            summary |= {
                "start": life.time_text(began_s),
                "days": round(seconds / DAY_S, 2),
                "seconds": seconds,
                "readings_sent": summary["readings_stored"] - cast(Any, sim).readings_at_start,
                "status": status,
                "data": str(plan.data_folder),
                "screens": camera.names,
            }
            write_wav(folder / "buzzer.wav", sim.buzzer.since())
            overview.draw(running, plan.name, folder / "overview.png")
        (folder / "summary.json").write_text(json.dumps(summary, indent=2) + "\n", "utf-8")
        headless._publish(folder, out)
    return summary
