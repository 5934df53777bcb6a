"""One row of rules.py on its stage, in plain SUMO or under a model."""

import warnings
from typing import NamedTuple

import libsumo
import numpy as np
import traci

import sumo_ann
from sumo_ann.simulator.installation import binary

SCRIPT_TIME = 5  # s
_REPLAYED = '<vehicle id="ego" x="{0}" y="-1.6" angle="90" type="DEFAULT_VEHTYPE" speed="6" pos="{0}" lane="ab_0"/>'


class Drive(NamedTuple):
    distances: np.ndarray  # m that `ego` has come, after each step
    arrived: int
    summary: dict

    @property
    def distance(self):
        return self.distances[-1]

    @property
    def wavering(self):
        """The standard deviation of the distance covered in a step, in the second half."""
        return np.diff(self.distances[len(self.distances) // 2 :]).std()

    def apart(self, other):
        """m, on average."""
        return np.abs(self.distances - other.distances).mean()


def drive(row, model, roads, folder, seed=1, step=0.5):
    """`model` None is plain SUMO. A lone `ego` does not dawdle unless the row says so, so that runs can be equal."""
    stage, steps = row.stage, round(row.stage.seconds / step)
    steady = 'sigma="0"' if 'id="ego"' in stage.demand and 'sigma="' not in row.vtype else ""
    vtype = f'<vType id="car" speedDev="0" {steady} {row.vtype}>{row.type_body}</vType>'
    demand = row.demand + stage.demand.format(body=row.body, vehicle=row.vehicle)
    (folder / "r.xml").write_text(f'<routes><route id="r" edges="ab bc"/>{vtype}{demand}</routes>')
    (folder / "a.xml").write_text(f"<additional>{stage.additional}{row.additional}</additional>")
    replay = (f'<timestep time="{n * step}">{_REPLAYED.format(10 + 6 * n * step)}</timestep>' for n in range(steps + 9))
    (folder / "replay.xml").write_text(f"<fcd-export>{''.join(replay)}</fcd-export>")
    options = ["-n", roads / f"{stage.net}.net.xml", "-r", folder / "r.xml", "-a", folder / "a.xml", "--seed", seed]
    options += ["--step-length", step, "--no-step-log", "--no-warnings", "--collision.mingap-factor", 0]
    options += [word.format(step=step, replay=folder / "replay.xml") for word in row.options.split()]
    sumo = traci if "replay" in row.options else libsumo  # libsumo crashes on a second replay
    sumo.start([binary("sumo"), *map(str, options)])
    try:
        types = ["car", "DEFAULT_VEHTYPE", *(["slow"] if 'id="slow"' in row.demand else [])]
        controller = model and sumo_ann.attach(sumo, model, vtypes=types, seed=seed, variety=False, hold_speed=True)
        distances, arrived = [0.0], 0
        for number in range(steps):
            sumo.simulationStep()
            if row.script and number == round(SCRIPT_TIME / step):
                row.script(sumo, "ego")
            arrived += sumo.simulation.getArrivedNumber()
            distances.append(sumo.vehicle.getDistance("ego") if "ego" in sumo.vehicle.getIDList() else distances[-1])
        summary = controller.summary() if controller else {}
        with warnings.catch_warnings(action="ignore"):
            controller and controller.detach()
        return Drive(np.array(distances), arrived, summary)
    finally:
        sumo.close()
