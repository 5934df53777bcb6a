"""A hook without memory: a speed limit that follows the speed at a bottleneck."""

from typing import Any

UPDATE = 30.0  # s
LIMITS = ((50, 60), (70, 80))  # km/h: below this speed at the bottleneck, this limit before it
USUAL_LIMIT = 100  # km/h


def respond(sumo: Any, time: float, watched: str, limited: str) -> None:
    if time % UPDATE < sumo.simulation.getDeltaT() / 2:
        speed = 3.6 * sumo.edge.getLastStepMeanSpeed(watched)
        limit = next((limit for below, limit in LIMITS if speed < below), USUAL_LIMIT)
        sumo.edge.setMaxSpeed(limited, limit / 3.6)
