"""What is in a driver's way. Signals and places to give way are stop lines, which a model sees as standing leaders."""

from typing import NamedTuple

import numpy as np
from traci import constants as tc

from sumo_ann.control.fleet import HEEDS_RED, Fleet
from sumo_ann.control.lanes import Lanes, Link
from sumo_ann.control.vehicle_types import STOP_SIGNALS
from sumo_ann.models.base import Array
from sumo_ann.simulator.client import Client
from sumo_ann.simulator.link.plain import LOOK_AHEAD, Survey
from sumo_ann.support.units import SAME_TIME

FREE_ROAD, LEADER, GIVE_WAY_LINE, FIRST_SIGNAL = range(4)

UNCERTAIN = "?"  # in place of a state: the signal answers to traffic, and may switch now

_STOP_LINE_GAP = 1.0  # m that SUMO leaves before the line
_USUAL_STANDSTILL_GAP = 2.0  # m
_HALTING_SPEED = 0.1  # m/s, as SUMO defines it
_AT_THE_LINE = 8.0  # m
_QUEUING_SPEED = 1.0  # m/s
_ROUNDING = 1e-6  # m


class Ahead(NamedTuple):
    """Arrays of shape (vehicles,)."""

    what: Array  # one of the kinds above; each signal has a number of its own
    gap: Array  # m
    speed: Array  # m/s
    acceleration: Array  # m/s²
    row: Array  # in the fleet, or -1

    def unless(self, rows: Array, what: Array | int, gap: Array) -> "Ahead":
        """With standing obstacles in these `rows`."""
        if not len(rows):
            return self
        blocked = Ahead(*map(np.ndarray.copy, self))
        for column, values in zip(blocked, (what, gap, 0.0, 0.0, -1), strict=True):
            column[rows] = values
        return blocked


class ComingStates(dict[str, str]):
    """For one step. By signal, the states of all its links if it switches now, or UNCERTAIN, or else "".

    SUMO switches as a step begins, after the controller has looked.
    """

    def __init__(self, client: Client) -> None:
        self._api, self._step_ends = client.sumo.trafficlight, client.simulation.getTime() + client.dt

    def __missing__(self, signal: str) -> str:
        switches = self._api.getNextSwitch(signal) < self._step_ends - SAME_TIME
        states = self[signal] = self._next_phase(signal) if switches else ""
        return states

    def _next_phase(self, signal: str) -> str:
        running, index = self._api.getProgram(signal), self._api.getPhase(signal)
        for logic in self._api.getAllProgramLogics(signal):
            if logic.programID == running and logic.type == tc.TRAFFICLIGHT_TYPE_STATIC and index < len(logic.phases):
                following = [*logic.phases[index].next, -1][0]
                return str(logic.phases[following if following >= 0 else (index + 1) % len(logic.phases)].state)
        return UNCERTAIN


class StopLines:
    def __init__(self, client: Client, lanes: Lanes) -> None:
        self._client, self._lanes = client, lanes
        self.signals = {name: number for number, name in enumerate(client.sumo.trafficlight.getIDList(), FIRST_SIGNAL)}
        self._least_signal_decel = float(client.simulation.getOption("tls.yellow.min-decel")) if self.signals else 0.0

    def before(self, fleet: Fleet, survey: Survey, leader: Ahead, slowed: Array) -> Ahead:
        """The leaders, or the lines that bind first. `slowed` are those that SUMO has just held back."""
        ahead = self._with_signals(fleet, survey, leader) if self.signals else leader
        return self._with_give_way(fleet, survey, leader, ahead, slowed)

    def _with_signals(self, fleet: Fleet, survey: Survey, leader: Ahead) -> Ahead:
        margin = margin_behind_line(fleet)
        leader_stops = leader.gap + leader.speed**2 / (2 * fleet.decel)
        at_least = self._lanes.nearest_signal[fleet.lane_number] - survey.lane_position - _ROUNDING
        in_reach = (at_least <= LOOK_AHEAD) & (at_least - _STOP_LINE_GAP + margin < leader_stops)
        rows, signal, distance = self._next_stops(
            fleet, (in_reach & (fleet.own_speed_mode & HEEDS_RED > 0)).nonzero()[0]
        )
        gap = distance - _STOP_LINE_GAP + margin[rows]
        binds = (distance >= self.stopping_distance(fleet, survey.speed)[rows]) & (gap < leader_stops[rows])
        return leader.unless(rows[binds], signal[binds], gap[binds])

    def may_brake_harder(self, fleet: Fleet, survey: Survey) -> Array:
        """The rows that SUMO would halt at a yellow light by braking harder than `decel`, if one came now."""
        rows = (fleet.decel < self._least_signal_decel).nonzero()[0]
        if not rows.size:
            return rows
        ahead = self._client.get("getNextTLS", fleet.names(rows))
        distance, speed = np.array([signals[0][2] if signals else np.inf for signals in ahead]), survey.speed[rows]
        soon = speed + fleet.accel[rows] * self._client.dt
        too_near = distance < soon**2 / (2 * fleet.decel[rows]) + soon * self._client.dt + _STOP_LINE_GAP
        return rows[too_near & (distance >= self.stopping_distance(fleet, survey.speed)[rows])]

    def decel(self, fleet: Fleet) -> Array:
        """m/s² up to which SUMO brakes for a signal."""
        return np.maximum(fleet.decel, np.minimum(fleet.emergency_decel, self._least_signal_decel))

    def stopping_distance(self, fleet: Fleet, speed: Array) -> Array:
        """m within which SUMO lets a vehicle pass a signal, since it cannot halt."""
        return speed**2 / (2 * self.decel(fleet)) - speed * self._client.dt / 2

    def _next_stops(self, fleet: Fleet, rows: Array) -> tuple[Array, Array, Array]:
        """Those of the rows that see a signal to stop at, its number, and the m to it."""
        found: list[float] = []
        ahead = self._client.get("getNextTLS", fleet.names(rows))
        coming = ComingStates(self._client)
        for row, signals, stops_at in zip(rows.tolist(), ahead, fleet.stop_signals[rows].tolist(), strict=True):
            for signal, link, metres, state in signals:
                if metres > LOOK_AHEAD:
                    break
                if (states := coming[signal]) == UNCERTAIN:
                    state = "G" if fleet.is_krauss[row] else state  # SUMO's safe speed stops it just as it would
                elif states:
                    state = states[link]
                if state in STOP_SIGNALS[stops_at]:
                    found += row, self.signals.setdefault(signal, FIRST_SIGNAL + len(self.signals)), metres
                    break
        return np.array(found[::3], dtype=int), np.array(found[1::3], dtype=int), np.array(found[2::3])

    def _with_give_way(self, fleet: Fleet, survey: Survey, leader: Ahead, ahead: Ahead, slowed: Array) -> Ahead:
        """Where SUMO has halted a vehicle at a junction, it waits while it must give way or keep clear."""
        client, waits = self._client, fleet.gives_way
        rows = ((survey.speed < _HALTING_SPEED) & (ahead.what < FIRST_SIGNAL) & (slowed | waits)).nonzero()[0]
        waits[:] = False
        if not rows.size:
            return ahead
        ids = fleet.names(rows)
        for row, vehicle, links in zip(rows, ids, client.get("getNextLinks", ids), strict=True):
            if not links:
                continue
            link = Link(*links[0])
            to_line = client.lane_length(fleet.lane[row]) - survey.lane_position[row]
            to_clear = to_line + link.length + client.vehicle.getLength(vehicle) + fleet.min_gap[row]
            no_room = leader.speed[row] < _QUEUING_SPEED and to_line < leader.gap[row] < to_clear
            waits[row] = to_line < _AT_THE_LINE and (no_room or not link.is_open)
        rows = rows[waits[rows]]
        return ahead.unless(rows, GIVE_WAY_LINE, np.minimum(fleet.min_gap[rows], _STOP_LINE_GAP))


def margin_behind_line(fleet: Fleet) -> Array:
    """m beyond SUMO's place to halt at which the standing leader is put, so that a car halts about there too."""
    return np.minimum(fleet.min_gap, _USUAL_STANDSTILL_GAP)
