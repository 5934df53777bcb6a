"""The one decision on who drives each vehicle in the next step, and on whether SUMO watches its leader."""

from collections.abc import Iterable

import numpy as np
from traci import constants as tc

from sumo_ann.control.fleet import Driver, Fleet, Shield
from sumo_ann.control.lanes import EQUAL_RIGHTS_APPROACH, Lanes, Traffic
from sumo_ann.control.perception import Scene
from sumo_ann.control.presence import Presence
from sumo_ann.control.takeover import IgnoreLists, Shields, line_ahead, usual_shields
from sumo_ann.models.adjusted import FREEWAY_SPEED
from sumo_ann.models.base import Array
from sumo_ann.simulator.client import Client
from sumo_ann.simulator.link.plain import Survey
from sumo_ann.support.sumo_xml import mentions

_ROUNDING = 1e-6  # m/s
_HALTING_SPEED = 0.1  # m/s, as SUMO defines it
_PULLING_UP = 5.0  # m/s; a leader below it may be about to serve its stop
_ROOM_TO_PULL_UP = 1.5  # s
_ROOM_AT_REST = 1.0  # m
_TIME_TO_MERGE, _ROOM_TO_MERGE = 10.0, 15.0  # s and m; about when SUMO's default driver finds a change urgent

# For the left and the right: the wish to go there, and getNeighbors' code for the followers there.
_SIDES = ((tc.LCA_LEFT, 0b000), (tc.LCA_RIGHT, 0b001))
_BLOCKED = tc.LCA_BLOCKED | tc.LCA_OVERLAPPING


class Authority:
    def __init__(self, client: Client, lanes: Lanes, presence: Presence, ignore_lists: IgnoreLists) -> None:
        self._client, self._lanes, self._presence, self._ignore_lists = client, lanes, presence, ignore_lists
        self._oncoming = OncomingLanes(client)

    def decide(
        self, fleet: Fleet, scene: Scene, traffic: Traffic, command: Array, held: Iterable[str], time: float
    ) -> tuple[Array, Shields]:
        """Each vehicle's Driver, and the vehicles that SUMO's safe speed leaves to the envelope.

        `command` is the speed that each would get under its model, and `held` are the vehicles that the user holds.
        """
        devices, between = self._presence.devices, scene.between_action_steps
        driver = np.zeros(len(fleet), dtype=int)
        for who, rows in (  # a later one prevails
            (Driver.MERGING, yielding(self._client, fleet, scene, traffic, command)),
            (Driver.STARTUP_DELAY, self._starting(fleet, scene, command)),
            (Driver.GIVING_WAY, fleet.gives_way),
            (Driver.BEHIND_A_STOP, self._behind_a_stop(fleet, scene)),
            (Driver.EMERGENCY, self._emergencies(fleet, scene)),
            (Driver.MODEL, fleet.exposed),
            (Driver.MODEL, between[fleet.driver[between] == Driver.MODEL.value]),  # SUMO would drive on without looking
            (Driver.IGNORED_LEADER, self._ignoring_their_leaders(fleet)),
            (Driver.ONCOMING_LANE, self._near_oncoming(fleet)),
            (Driver.DEVICE, devices.at_work(fleet, scene.survey, time)),
            (Driver.BLUE_LIGHT, devices.rows(fleet, "bluelight")),
            (Driver.BETWEEN_CONFLICTS, fleet.idle),
            (Driver.USER, [fleet.row[vehicle] for vehicle in held if vehicle in fleet.row]),
        ):
            if len(rows):
                driver[rows] = who.value
        return driver, self._shields(fleet, scene, driver)

    def _shields(self, fleet: Fleet, scene: Scene, driver: Array) -> Shields:
        shields = usual_shields(fleet, scene)
        # A car that overlooks the queue before it announces itself at the junction, and its foes wait for it in vain.
        if self._lanes.has_equal_rights:
            near = fleet.position > self._lanes.equal_rights_from[fleet.lane_number]
            shields.kind[near & (scene.leader.gap < EQUAL_RIGHTS_APPROACH)] = Shield.NOBODY.value
        for row in fleet.exposed.nonzero()[0].tolist():
            shields.kind[row], shields.lists[row] = Shield.LIST.value, line_ahead(self._client, fleet.ids[row])
        shields.kind[driver.nonzero()[0]] = Shield.NOBODY.value
        return shields

    def _starting(self, fleet: Fleet, scene: Scene, command: Array) -> Array:
        """SUMO alone knows how long a vehicle has waited, and how much of its `startupDelay` is left."""
        rows = fleet.startup_delay.nonzero()[0]
        if not rows.size:
            return rows
        moving = np.minimum(_HALTING_SPEED, fleet.accel[rows] * self._client.dt / 2)
        return rows[(scene.survey.speed[rows] <= _HALTING_SPEED) & (command[rows] > moving)]

    def _emergencies(self, fleet: Fleet, scene: Scene) -> Array:
        """SUMO may brake a commanded vehicle at `decel` only. Where it wanted more, it drives until that is over."""
        speed = scene.survey.speed
        beyond_decel = fleet.speed - speed - fleet.decel * self._client.dt
        rows = (beyond_decel > -_ROUNDING).nonzero()[0]
        if not rows.size:
            return rows
        wanted = self._client.numbers("getSpeedWithoutTraCI", fleet.names(rows))
        # A leader that has just cut in is the model's to deal with.
        denied = (np.maximum(wanted, 0) < speed[rows] - _ROUNDING) & ~(scene.new_leader & fleet.on_route)[rows]
        denied |= scene.slowed[rows] & (beyond_decel[rows] > _ROUNDING)  # it had no floor, and may need none again
        was = fleet.driver[rows]
        return rows[np.where(was == Driver.EMERGENCY, beyond_decel[rows] > _ROUNDING, denied & (was == Driver.MODEL))]

    def _behind_a_stop(self, fleet: Fleet, scene: Scene) -> list[int]:
        """A car that halts inside its `minGap` behind a vehicle at a stop never pulls out to pass it."""
        leader, survey = scene.leader, scene.survey
        rows = (fleet.on_route & (leader.row < 0) & (leader.speed < _PULLING_UP)).nonzero()[0]
        if rows.size:
            rows = rows[(leader.gap - survey.min_gap - survey.speed * _ROOM_TO_PULL_UP)[rows] < _ROOM_AT_REST]
        return [row for row in rows.tolist() if self._stops_here(fleet.leader[row])]

    def _stops_here(self, vehicle: str) -> bool:
        api = self._client.vehicle
        return any(
            # A stop that was declared by its edge has no lane.
            stop.lane == api.getLaneID(vehicle) if stop.lane else stop.endPos >= api.getLanePosition(vehicle)
            for stop in api.getStops(vehicle, 1)
        )

    def _ignoring_their_leaders(self, fleet: Fleet) -> list[int]:
        return [
            row
            for row in fleet.has_ignore_list.nonzero()[0].tolist()
            if fleet.leader[row] and self._ignore_lists.ignores(fleet.ids[row], fleet.leader[row])
        ]

    def _near_oncoming(self, fleet: Fleet) -> list[int]:
        """On the oncoming lane `getLeader` looks the wrong way, and gives an overtaker to those that it faces."""
        if not (oncoming := self._oncoming.vehicles(self._presence.everyone)):
            return []
        return [
            row for row, pair in enumerate(zip(fleet.ids, fleet.leader, strict=True)) if oncoming.intersection(pair)
        ]


def yielding(client: Client, fleet: Fleet, scene: Scene, traffic: Traffic, command: Array) -> Array:
    """Cooperative merging: the rows of the vehicles whose next speed SUMO should set.

    SUMO's lane-change model slows a vehicle that must change lanes, and the one behind it in the other lane, but a
    commanded speed replaces that advice. So SUMO drives those two for as long as it would be slower than the model.
    """
    rows = fleet.rows(_changing_lanes(client, fleet, traffic))
    if rows.size:
        rows = rows[(rows >= 0) & (command[rows] > 0)]  # nobody drives slower than a model that stands
        # SUMO's next speed is unknown, so its last stands in. Its last acceleration would not do: under the ballistic
        # update, TraCI hides a wish to halt, and the two would take turns and undo each other's work.
        advised = client.numbers("getSpeedWithoutTraCI", fleet.names(rows))
        rows = rows[advised <= command[rows] + _HALTING_SPEED]
    if not scene.at_zipper.any():
        return rows
    # SUMO dawdles below the zipper's speed. Drivers who dawdle only above it reach the line side by side, and halt.
    held = scene.slowed | (fleet.driver == Driver.MERGING.value)
    return np.concatenate([rows, (scene.at_zipper & fleet.dawdles & held).nonzero()[0]])


def _changing_lanes(client: Client, fleet: Fleet, traffic: Traffic) -> list[str]:
    """Those that urgently need another lane and are blocked, and those behind them there.

    SUMO also advises a follower that has made room already, so that it does not close up again.
    """
    involved: list[str] = []
    survey = traffic.survey
    for states, (wish, code) in zip((survey.left_state, survey.right_state), _SIDES, strict=True):
        state, wanted = states.astype(int), wish | tc.LCA_URGENT
        urgent = (state & (wanted | tc.LCA_UNKNOWN) == wanted).nonzero()[0]
        blocked = urgent[state[urgent] & _BLOCKED > 0].tolist()
        mergers = [traffic.ids[row] for row in blocked if not _can_wait(client, fleet, survey, row)]
        involved += mergers
        for followers in client.get("getNeighbors", mergers, code):
            involved += [vehicle for vehicle, _ in followers]
    return involved


def _can_wait(client: Client, fleet: Fleet, survey: Survey, row: int) -> bool:
    """Whether a learned driver on a freeway is still far from the place where its lane leaves its route.

    With a high `lcStrategic`, SUMO calls a change urgent a kilometre before. Its drivers lose little by that. A
    learned driver follows more closely than the type's `tau`, so SUMO would brake it, and the car that is to let it in.
    """
    if row >= len(fleet) or fleet.heeds_type[row] or survey.allowed_speed[row] < FREEWAY_SPEED:
        return False
    for_a_change = _ROOM_TO_MERGE + _TIME_TO_MERGE * survey.speed[row]  # m
    return any(
        lane == fleet.lane[row] and changes and length - survey.lane_position[row] > abs(changes) * for_a_change
        for lane, length, _, changes, *_ in client.vehicle.getBestLanes(fleet.ids[row])
    )


class OncomingLanes:
    def __init__(self, client: Client) -> None:
        self._client, nets = client, client.files("net-file")
        # Few networks have any, and looking costs a call for every vehicle.
        self._exist = not nets or any(mentions(net, b"<neigh") for net in nets)
        self._roads: dict[str, str] = {}  # vehicle -> where it was a step ago
        self._oncoming: set[str] = set()

    def vehicles(self, everyone: tuple[str, ...]) -> set[str]:
        """SUMO gives such a vehicle the other direction's edge, which is not the one that its route has reached."""
        if self._exist:
            client = self._client
            roads = dict(zip(everyone, client.get("getRoadID", everyone), strict=True))
            # Inside a junction it stays on the side on which it came.
            moved = [name for name, road in roads.items() - self._roads.items() if road and road[0] != ":"]
            routes = zip(moved, client.get("getRoute", moved), client.get("getRouteIndex", moved), strict=True)
            self._oncoming = self._oncoming.intersection(roads).difference(moved)
            self._oncoming.update(vehicle for vehicle, route, index in routes if route[index] != roads[vehicle])
            self._roads = roads
        return self._oncoming
