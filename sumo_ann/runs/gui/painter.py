"""Colouring the vehicles, and filling their parameter windows."""

from itertools import repeat

import numpy as np

from sumo_ann.control.last_step import LastStep
from sumo_ann.models.base import NO_LEADER_GAP, Array
from sumo_ann.models.regimes import regimes
from sumo_ann.runs.gui import choices
from sumo_ann.runs.gui.choices import Colour
from sumo_ann.simulator.client import Client

_FULL_COLOUR = 2.0  # m/s²
_SHADES = 8  # on either side of zero; a vehicle's colour is sent only when it changes
_SMALL_FLEET = 100  # vehicles; in a larger one the parameters are written once a simulated second


class Painter:
    def __init__(self, client: Client, scheme: str) -> None:
        self._client, self._scheme = client, scheme
        self._painted: dict[str, Colour] = {}
        self._switched: set[str] = set()
        self._next_writing = 0.0

    def paint(self, time: float, everyone: tuple[str, ...], switched: list[str], last_step: LastStep | None) -> None:
        """`switched` are the vehicles that have just been given one of SUMO's own models."""
        self._switched = self._switched.union(switched).intersection(everyone)
        wanted = dict.fromkeys(everyone, choices.GREY)
        if self._scheme in ("control", "acceleration"):
            others = sorted(self._switched)
            wanted.update(zip(others, self._plain(self._client.numbers("getAcceleration", others)), strict=True))
        if last_step:
            regime = np.where(
                last_step.in_conflict, "conflict", regimes(last_step.model, last_step.seen, last_step.state)
            )
            colours = zip(last_step.ids, self._colours(last_step, regime), np.isfinite(last_step.asked), strict=True)
            wanted.update((vehicle, colour) for vehicle, colour, driven in colours if driven)
            if len(last_step.ids) <= _SMALL_FLEET or time >= self._next_writing:
                self._next_writing = time + 1 - 1e-6
                self._write_parameters(time, last_step, regime)
        changed = [vehicle for vehicle, colour in wanted.items() if self._painted.get(vehicle) != colour]
        self._client.each("setColor", changed, [wanted[vehicle] for vehicle in changed])
        self._painted = wanted

    def _colours(self, last_step: LastStep, regime: Array) -> list[Colour]:
        if self._scheme == "regime":
            return [choices.REGIME_COLOURS[name] for name in regime]
        if self._scheme == "override":
            return [choices.OVERRIDE_COLOURS[cause] for cause in last_step.overridden]
        return self._plain(self._client.numbers("getAcceleration", last_step.ids))

    def _plain(self, acceleration: Array) -> list[Colour]:
        if self._scheme == "control":
            return [choices.ORANGE] * len(acceleration)
        depth = np.round(np.clip(acceleration / _FULL_COLOUR, -1, 1) * _SHADES)[:, None] / _SHADES
        colours = choices.WHITE + np.abs(depth) * (np.where(depth < 0, choices.RED, choices.BLUE) - choices.WHITE)
        return list(map(tuple, colours.astype(int).tolist()))

    def _write_parameters(self, time: float, last_step: LastStep, regime: Array) -> None:
        seen = last_step.seen

        def texts(values: Array) -> list[str]:
            return [f"{value:z.2f}" if abs(value) < NO_LEADER_GAP else "none" for value in values.tolist()]

        # SUMO sorts them by name.
        parameters = {
            "at [s]": [f"{time:.2f}"] * len(last_step.ids),
            "input ahead": [name or "free road" for name in last_step.followed],
            "input speed [m/s]": texts(seen.speed),
            "input gap [m]": texts(seen.gap),
            "input leader speed [m/s]": texts(seen.leader_speed),
            "input leader accel. [m/s^2]": texts(seen.leader_acceleration),
            "input desired speed [m/s]": texts(seen.desired_speed),
            "model": [last_step.model.name] * len(last_step.ids),
            "output accel. [m/s^2]": texts((last_step.asked - seen.speed) / self._client.dt),
            "overridden": last_step.overridden.tolist(),
            "regime": regime.tolist(),
        }
        for name, values in parameters.items():
            self._client.each("setParameter", last_step.ids, repeat(f"sumo-ann {name}"), values)
