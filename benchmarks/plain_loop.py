"""The loop that a TraCI user would write: a call for each value of each vehicle. Prints µs per vehicle-step.

The model is evaluated once a step for the whole fleet, which favours this loop.

    python benchmarks/plain_loop.py SCENARIO.sumocfg STEPS
"""

import sys
import time

import numpy as np
import traci

import sumo_ann
from sumo_ann.models.base import average_driver
from sumo_ann.models.inputs import NO_LEADER_GAP
from sumo_ann.models.motion import advance, start_state
from sumo_ann.simulator.installation import binary


def look(vehicle: str) -> tuple[float, ...]:
    api = traci.vehicle
    leader, distance = api.getLeader(vehicle, 250) or ("", 0.0)
    ahead = (NO_LEADER_GAP, 0.0, 0.0)
    if leader:
        ahead = (distance + api.getMinGap(vehicle), api.getSpeed(leader), api.getAcceleration(leader))
    return api.getSpeed(vehicle), *ahead, api.getAllowedSpeed(vehicle)


def main(config: str, steps: int) -> None:
    model, state = sumo_ann.load_model("ann"), None
    traci.start([binary("sumo"), "-c", config, "--no-step-log", "--no-warnings"])
    try:
        dt, started = traci.simulation.getDeltaT(), time.perf_counter()
        for _ in range(steps):
            traci.simulationStep()
            vehicles = traci.vehicle.getIDList()  # on the ring, always the same
            seen = average_driver(np, *np.array([look(vehicle) for vehicle in vehicles]).T)
            state = state or start_state(np, model, model.parameters, seen, dt)
            speeds, state = advance(np, model, model.parameters, seen, state, dt, ballistic=False)
            for vehicle, speed in zip(vehicles, speeds.tolist(), strict=True):
                traci.vehicle.setSpeed(vehicle, speed)
        print((time.perf_counter() - started) / (steps * len(vehicles)) * 1e6)
    finally:
        traci.close()


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
