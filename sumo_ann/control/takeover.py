"""What changes in SUMO when a vehicle is taken over, what its safe speed then overlooks, and how all is undone."""

from collections.abc import Container, Iterable, Mapping, Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np

from sumo_ann.control.fleet import LIMIT_DECEL, SAFE_SPEED, Driver, Fleet, Shield, under_command
from sumo_ann.control.perception import Scene
from sumo_ann.control.selection import Selection, character
from sumo_ann.control.vehicle_types import Losses, MinGaps, Permissions, TypeAttributes
from sumo_ann.models.base import Array, Arrays, Model
from sumo_ann.simulator.client import Client
from sumo_ann.simulator.link.plain import LOOK_AHEAD
from sumo_ann.support.sumo_xml import VehicleParameters
from sumo_ann.support.units import SAME_TIME

IGNORED_IDS, IGNORED_TYPES = "carFollowModel.ignoreIDs", "carFollowModel.ignoreTypes"
# Our part of a list is marked, so that it can be cut from a file. No id may hold a bar. Blanks cost SUMO less to read.
AFTER_THEIRS, ALL_OURS = " | ", "  "

_LONGEST_CHAIN = 6  # vehicles

RELEASE = -1.0  # as a commanded speed, this lets SUMO choose
_SAME_ACCELERATION = 1e-6  # m/s²

_TYPE_GETTERS = {
    "accel": "getAccel",
    "decel": "getDecel",
    "emergency_decel": "getEmergencyDecel",
    "tau": "getTau",
    "min_gap": "getMinGap",
    "sigma": "getImperfection",
    "action_step": "getActionStepLength",
}
_MODEL_PARAMETERS = ("carFollowModel.", "junctionModel.", "laneChangeModel.")
_LIMITS = ("accel", "decel", "emergency_decel", "action_step")  # those that matter under any model


class IgnoreLists:
    """SUMO does not tell a vehicle's lists, so they are read from the scenario's files."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._lists = VehicleParameters(client.files("additional-files", "route-files"), "carFollowModel.ignore")
        self._own = self._lists.get

    def set(self, vehicle: str, key: str, value: str) -> None:
        if key in (IGNORED_IDS, IGNORED_TYPES):
            self._lists.set(vehicle, key, value)

    def has(self, vehicle: str) -> bool:
        return bool(self._own(vehicle, IGNORED_IDS) or self._own(vehicle, IGNORED_TYPES))

    def ignores(self, vehicle: str, other: str) -> bool:
        return other in self._own(vehicle, IGNORED_IDS).split() or (
            self._client.vehicle.getTypeID(other) in self._own(vehicle, IGNORED_TYPES).split()
        )

    def joined(self, vehicle: str, ours: str) -> str:
        """The value of IGNORED_IDS."""
        own = self._own(vehicle, IGNORED_IDS)
        return own + (AFTER_THEIRS if own else ALL_OURS) + ours if ours else own


class Shields(NamedTuple):
    kind: Array  # each vehicle's Shield
    lists: dict[int, str]  # by row, for Shield.LIST: ids, separated by blanks
    new_leader: Array

    def ids(self, fleet: Fleet, rows: Array) -> list[str]:
        lists, listed = self.lists, Shield.LIST.value
        columns = zip(rows.tolist(), self.kind[rows].tolist(), fleet.leader[rows].tolist(), strict=True)
        return [lists[row] if kind == listed else leader if kind else "" for row, kind, leader in columns]


def usual_shields(fleet: Fleet, scene: Scene) -> Shields:
    """That is the leader, if it is on the route.

    Near the end of a lane SUMO also heeds the first vehicle on the next, even behind the leader, and an IDM brakes for
    it. So once SUMO has held a vehicle back, the leader's own leaders are added, unless all are on its own lane.
    """
    on_route = fleet.on_route
    fleet.held_back[:] = (fleet.held_back | (fleet.following & scene.slowed)) & on_route
    shields, held = Shields(on_route.astype(int), {}, scene.new_leader), fleet.held_back.nonzero()[0]
    if held.size:
        # Row -1 ends a chain, and leads to itself.
        onward, chain = np.concatenate([np.where(on_route, scene.leader.row, -1), [-1]]), [held]
        while len(chain) < _LONGEST_CHAIN:
            chain.append(onward[chain[-1]])
        links = np.array(chain)
        named = on_route[links] & (links >= 0)
        wanted = (named if scene.lateral else named & ~fleet.same_lane[links]).any(axis=0).nonzero()[0]
        rows, names = held[wanted], np.where(named[:, wanted], fleet.leader[links[:, wanted]], "")
        shields.kind[rows] = Shield.LIST.value
        shields.lists.update(zip(rows.tolist(), map(str.rstrip, map(" ".join, names.T.tolist())), strict=True))
    return shields


def line_ahead(client: Client, vehicle: str) -> str:
    """The leader and its leaders, whoever drives them. With sublanes SUMO sees past the first."""
    chain = [vehicle]
    while len(chain) <= _LONGEST_CHAIN and (found := client.vehicle.getLeader(chain[-1], LOOK_AHEAD)) and found[0]:
        chain.append(found[0])
    return " ".join(chain[1:])


class Takeover:
    """The vehicle keeps its type, so lane changes, insertion and right of way stay as the scenario has them.

    SUMO's safe speed stays on, but is told to ignore the one leader that the model follows.
    """

    def __init__(self, client: Client, models: Sequence[Model], selection: Selection, variety_seed: int | None) -> None:
        self._client, self._heeds_type = client, np.array([model.uses_vehicle_type for model in models])
        self._is_krauss = self._heeds_type & [model.like_sumos_krauss for model in models]
        self.min_gaps, self.ignore_lists = MinGaps(client, selection.takes_whole), IgnoreLists(client)
        self.losses, self._attributes = Losses(), TypeAttributes(client)
        self._permissions = Permissions(client, self._attributes)
        self._ignored: dict[str, str] = {}  # vehicle -> our part of its list, as last sent
        self._type_numbers: dict[str, int] = {}
        self._variety_seed = variety_seed  # None makes every driver an average one

    def take(self, fleet: Fleet, ids: Sequence[str], cars: Sequence[bool], models: Sequence[int]) -> None:
        client, heeds_type = self._client, self._heeds_type[list(models)]
        columns, hidden = self._type_columns(ids, _TYPE_GETTERS), list(map(self._attributes.of, ids))
        is_krauss, min_gap = self._is_krauss[list(models)], columns["min_gap"].copy()
        for row, vehicle in enumerate(ids):
            lost = list(hidden[row].dawdling) if is_krauss[row] else []
            if heeds_type[row] and columns["action_step"][row] > client.dt + SAME_TIME:
                lost.append("actionStepLength")
            if hidden[row].oldest_lane_change_model:
                lost.append("laneChangeModel")
            if not heeds_type[row] and min_gap[row] > self.min_gaps.harmless:
                if self.min_gaps.lower(vehicle, cars[row]):
                    min_gap[row] = self.min_gaps.harmless
                else:
                    lost.append("minGap")
            self.losses.note(vehicle, lost)
        seed = self._variety_seed
        if seed is not None:
            columns["character"] = [character(seed, name) for name in ids]
        modes = client.get("getSpeedMode", ids)
        fleet.add(
            ids,
            **columns,
            length=client.numbers("getLength", ids),
            least_gap=self.min_gaps.least_gap(min_gap),
            may_exceed_accel=cars,
            model=models,
            heeds_type=heeds_type,
            is_krauss=is_krauss,
            varying_accel=[one.varying_accel for one in hidden],
            fade_exponent=[one.fade_exponent for one in hidden],
            startup_delay=heeds_type & [one.startup_delay for one in hidden],
            own_speed_mode=modes,
            speed_mode=modes,
            overtakes_right=self._permissions.overtaking_right(ids),
            stop_signals=self._permissions.stop_signals(ids),
            has_ignore_list=list(map(self.ignore_lists.has, ids)),
        )

    def refresh(self, fleet: Fleet, type_of: Mapping[str, str]) -> None:
        """Follow what the user or a device has changed on the vehicles' types."""
        if not fleet:
            return
        numbers = self._type_numbers
        if len(numbers) > 2 * len(fleet):  # most were single vehicles' own types
            numbers.clear()
            fleet.type_number[:] = -1
        rows = (fleet.type_number < 0).nonzero()[0]
        fleet.type_number[rows] = [numbers.setdefault(type_of[name], len(numbers)) for name in fleet.names(rows)]
        speaker = np.full(len(numbers), -1)  # one vehicle answers for its type
        speaker[fleet.type_number] = np.arange(len(fleet))
        asked, place = fleet.names(speaker[speaker >= 0]), ((speaker >= 0).cumsum() - 1)[fleet.type_number]
        heeds = fleet.heeds_type
        for name, values in self._type_columns(asked, _TYPE_GETTERS if heeds.any() else _LIMITS).items():
            np.copyto(getattr(fleet, name), values[place], where=name in _LIMITS or heeds)
        if heeds.any():
            np.copyto(fleet.least_gap, self.min_gaps.least_gap(fleet.min_gap), where=heeds)

    def command(self, fleet: Fleet, was: Array, shields: Shields, unchecked: Array, unfloored: Array) -> None:
        """Send the fleet's `command` where the model drives, and the `shields` that have changed.

        `was` is each vehicle's last Driver. The rows in `unchecked` go without SUMO's safe speed, and in those in
        `unfloored` it may brake harder than `decel`.
        """
        client, by_model = self._client, fleet.driver == Driver.MODEL.value
        # Under a command SUMO's safe speed has no floor but `decel`, so harder braking goes without both.
        gentle = fleet.command - fleet.speed > (-fleet.decel - _SAME_ACCELERATION) * client.dt
        checks = gentle * (SAFE_SPEED | LIMIT_DECEL)
        checks[unchecked], checks[unfloored] = LIMIT_DECEL, SAFE_SPEED
        modes = np.where(by_model, under_command(fleet.own_speed_mode, checks), fleet.own_speed_mode)
        rows = (modes != fleet.speed_mode).nonzero()[0]
        new_modes = dict(zip(fleet.names(rows), modes[rows].tolist(), strict=True))
        fleet.speed_mode[:], speeds = modes, np.where(by_model, fleet.command, np.nan)
        if not by_model.all():
            # Only once, since it would also cancel the command of a device.
            commanded = (was == Driver.MODEL.value) | (was == Driver.USER.value)
            speeds[commanded & ~by_model & (fleet.driver != Driver.USER.value)] = RELEASE
        client.link.command(fleet.ids, speeds, new_modes, IGNORED_IDS, self._new_lists(fleet, shields))

    def step_aside(self, fleet: Fleet, vehicle: str) -> None:
        """Leave the next step to the user, with the vehicle's own speed mode, and SUMO watching its leader."""
        if (row := fleet.row.get(vehicle)) is not None and fleet.driver[row] != Driver.USER:
            self._undo(fleet, [vehicle], [vehicle])
            fleet.driver[row], fleet.following[row] = Driver.USER, False
            fleet.asked[row] = fleet.allowed[row] = fleet.command[row] = np.nan

    def repeat_command(self, fleet: Fleet, vehicle: str) -> None:
        """After the user has cancelled the speed command: SUMO must not drive with its leader hidden."""
        if (row := fleet.row.get(vehicle)) is not None and fleet.driver[row] == Driver.MODEL:
            self._client.vehicle.setSpeed(vehicle, float(fleet.command[row]))

    def adopt_speed_mode(self, fleet: Fleet, vehicle: str, mode: int) -> None:
        """The user has set it. Under our command it must not switch the safe speed off."""
        if (row := fleet.row.get(vehicle)) is not None:
            fleet.own_speed_mode[row], by_model = mode, fleet.driver[row] == Driver.MODEL
            fleet.speed_mode[row] = under_command(mode, fleet.speed_mode[row]) if by_model else mode
            if fleet.speed_mode[row] != mode:
                self._client.vehicle.setSpeedMode(vehicle, int(fleet.speed_mode[row]))

    def adopt_parameter(self, fleet: Fleet, vehicle: str, key: str, value: str) -> None:
        """The user has set it."""
        self.ignore_lists.set(vehicle, key, value)
        if (row := fleet.row.get(vehicle)) is not None and key.startswith(_MODEL_PARAMETERS):
            fleet.overtakes_right[row] = self._permissions.overtaking_right([vehicle])[0]
            fleet.has_ignore_list[row] = self.ignore_lists.has(vehicle)
            fleet.stop_signals[row] = self._permissions.stop_signals([vehicle])[0]
            self._ignore({vehicle: self._ignored.get(vehicle, "")})

    def hand_back(self, fleet: Fleet, ids: Sequence[str], commanded: Container[str]) -> None:
        """Return vehicles that still exist to SUMO, as they were. The `commanded` keep the user's command."""
        if ids:
            self._undo(fleet, ids, [vehicle for vehicle in ids if vehicle not in commanded])
            for vehicle in ids:
                del self._ignored[vehicle]
            fleet.remove(ids)

    def forget(self, fleet: Fleet, ids: Sequence[str]) -> None:
        for vehicle in ids:
            self._ignored.pop(vehicle, None)
        fleet.remove(ids)

    def _undo(self, fleet: Fleet, ids: Sequence[str], cancelled: Sequence[str]) -> None:
        rows = fleet.rows(ids)
        self._client.get("setSpeed", cancelled, RELEASE)
        self._ignore(dict.fromkeys(ids, ""))
        changed = rows[fleet.speed_mode[rows] != fleet.own_speed_mode[rows]]
        self._client.each("setSpeedMode", fleet.names(changed), fleet.own_speed_mode[changed].tolist())
        fleet.speed_mode[rows], fleet.shield[rows] = fleet.own_speed_mode[rows], Shield.NOBODY.value

    def _new_lists(self, fleet: Fleet, shields: Shields) -> dict[str, str]:
        """The values of IGNORED_IDS that must be sent."""
        rows = ((shields.kind != fleet.shield) | (shields.kind == Shield.LIST.value) | shields.new_leader).nonzero()[0]
        fleet.shield[:], sent = shields.kind, self._ignored
        ours = zip(fleet.names(rows), shields.ids(fleet, rows), strict=True)
        return self._joined({vehicle: ids for vehicle, ids in ours if ids != sent.get(vehicle)})

    def _ignore(self, ours: Mapping[str, str]) -> None:
        self._client.each("setParameter", list(ours), repeat(IGNORED_IDS), self._joined(ours).values())

    def _joined(self, ours: Mapping[str, str]) -> dict[str, str]:
        self._ignored.update(ours)
        return dict(zip(ours, map(self.ignore_lists.joined, ours, ours.values()), strict=True))

    def _type_columns(self, ids: Sequence[str], names: Iterable[str]) -> Arrays:
        columns = {name: self._client.numbers(_TYPE_GETTERS[name], ids) for name in names}
        if "sigma" in columns:
            columns["sigma"] = np.maximum(columns["sigma"], 0.0)  # -1 where the type's model has none
        columns["emergency_decel"] = np.maximum(columns["emergency_decel"], columns["decel"])
        return columns
