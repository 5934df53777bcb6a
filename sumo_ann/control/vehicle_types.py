"""What a scenario's vehicle types ask for and allow, and what of it cannot be kept under a model."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from sumolib.miscutils import parseTime

from sumo_ann.control.selection import base_type
from sumo_ann.models.base import Array
from sumo_ann.models.motion import LEAST_GAP
from sumo_ann.simulator.client import Client
from sumo_ann.simulator.session import is_sumo_error
from sumo_ann.support.sumo_xml import declared_types, mentions

_PROFILES = ("maxAccelProfile", "desAccelProfile")
_FEELS_THE_SLOPE = ("KraussPS", "Rail")
_OLDEST_LANE_CHANGE_MODEL = "DK2008"
_MARKS = (
    "startupDelay",
    "sigmaStep",
    "jmSigmaMinor",
    *_PROFILES,
    *_FEELS_THE_SLOPE,
    _OLDEST_LANE_CHANGE_MODEL,
    "IDM",
    "<include",
)

STOP_SIGNALS = ("ruyY", "ru", "")  # red and yellow, red, and none; `u` is red and yellow together

_ROUNDING = 1e-3  # m; keeps the envelope clear of SUMO's collision threshold

_EFFECTS = {
    "sigmaStep": "has no effect on {}: the model slows at random in every step.",
    "jmSigmaMinor": "has no effect on {}: the model uses `sigma` at junctions too.",
    "actionStepLength": "has no effect on the car following of {}: the model reacts in every step.",
    "laneChangeModel": "is DK2008 on {}, whose advice against overtaking on the right has no effect.",
    "minGap": (
        "held back {} from following more closely, since SUMO would call that a collision. "
        "Start SUMO with --collision.mingap-factor 0."
    ),
}


class Hidden(NamedTuple):
    varying_accel: bool  # by the slope, or by a profile
    fade_exponent: float  # an IDM's `delta`, by which its acceleration fades near the desired speed; otherwise 0
    startup_delay: bool
    dawdling: tuple[str, ...]  # the attributes that change how SUMO's own driver dawdles
    oldest_lane_change_model: bool  # which tells nothing of itself through TraCI
    overtakes_right: float  # `lcOvertakeRight`, with sublanes


class TypeAttributes:
    def __init__(self, client: Client) -> None:
        self._client, files = client, client.files("additional-files", "route-files", "load-state")
        # Parsing a long route file is slow, and few have any of these.
        marks = (*_MARKS, "lcOvertakeRight") if client.has_sublanes else _MARKS
        declared = declared_types(files if any(mentions(path, *map(str.encode, marks)) for path in files) else ())
        self._attributes: dict[str, Mapping[str, str]] = {}
        for name, vtype in declared.types.items():
            attributes = self._attributes[name] = dict(vtype.attrib)
            for child in vtype:
                if (model := child.tag.removeprefix("carFollowing-")) != child.tag:
                    attributes.update(child.attrib, carFollowModel=model)
        self._of_type = cache(self._read)

    def of(self, vehicle: str) -> Hidden:
        return self._of_type(base_type(self._client.vehicle.getTypeID(vehicle), vehicle))

    def _read(self, vtype: str) -> Hidden:
        attributes = self._attributes.get(vtype, {})
        model = attributes.get("carFollowModel") or self._client.simulation.getOption("carfollow.model")
        dawdling = ["sigmaStep"] if parseTime(attributes.get("sigmaStep", "0")) > self._client.dt else []
        if "jmSigmaMinor" in attributes:
            dawdling.append("jmSigmaMinor")
        return Hidden(
            model in _FEELS_THE_SLOPE or any(profile in attributes for profile in _PROFILES),
            float(attributes.get("delta", 4)) if "IDM" in model else 0.0,
            parseTime(attributes.get("startupDelay", "0")) > 0,
            tuple(dawdling),
            attributes.get("laneChangeModel") == _OLDEST_LANE_CHANGE_MODEL,
            float(attributes.get("lcOvertakeRight", 0)),
        )


class Permissions:
    def __init__(self, client: Client, attributes: TypeAttributes) -> None:
        self._attributes = attributes
        self._client, self._has_signals = client, client.sumo.trafficlight.getIDCount() > 0

    def overtaking_right(self, ids: Sequence[str]) -> Array:
        """The probability in each step that a vehicle disregards the rule against it."""
        return np.array(list(map(self._overtakes_right, ids)))

    def stop_signals(self, ids: Sequence[str]) -> Array:
        """Which STOP_SIGNALS each vehicle is never allowed to pass. At the others SUMO decides, by their age."""
        states = np.zeros(len(ids), dtype=int)
        if self._has_signals:
            states[self._seconds(ids, "jmDriveAfterYellowTime") > 0] = 1
            states[self._seconds(ids, "jmDriveAfterRedTime") >= 0] = 2
        return states

    def _overtakes_right(self, vehicle: str) -> float:
        api, hidden = self._client.vehicle, self._attributes.of(vehicle)
        if api.getVehicleClass(vehicle) == "emergency" or hidden.oldest_lane_change_model:
            return 1.0
        if self._client.has_sublanes:  # their lane-change model does not tell
            return hidden.overtakes_right
        try:
            return float(api.getParameter(vehicle, "laneChangeModel.lcOvertakeRight"))
        except Exception as error:
            if not is_sumo_error(error):
                raise
            return 1.0  # it has kept the oldest model from an earlier type

    def _seconds(self, ids: Sequence[str], attribute: str) -> Array:
        """The vehicle's own value, or else its type's, or else -1."""
        client, key = self._client, f"junctionModel.{attribute}"
        types = client.get("getTypeID", ids)
        of_type = {name: client.sumo.vehicletype.getParameter(name, key) for name in set(types)}
        own = client.get("getParameter", ids, key)
        return np.array([float(text or of_type[name] or -1) for text, name in zip(own, types, strict=True)])


class MinGaps:
    """The one attribute of a type that a takeover may change.

    Unless SUMO was started with --collision.mingap-factor 0, it calls a gap below `minGap` a collision, and people
    stand closer than that. A change on one vehicle would give it a type of another name, so only whole types change.
    """

    def __init__(self, client: Client, takes_whole: Callable[[str, bool], bool]) -> None:
        self._vehicles, self._types, self._takes_whole = client.vehicle, client.sumo.vehicletype, takes_whole
        factor = float(client.simulation.getOption("collision.mingap-factor"))
        # Unset, it depends on the type's own model, which TraCI does not reveal; 1 is the strictest.
        self._collision_factor = factor if factor >= 0 else 1.0
        self.harmless = LEAST_GAP / self._collision_factor if self._collision_factor else np.inf  # m
        self.before: dict[str, float] = {}  # type -> its own minGap

    def lower(self, vehicle: str, car: bool) -> bool:
        """Whether it could. It cannot on a type that others share, or that a script has made the vehicle's own."""
        type_id = self._vehicles.getTypeID(vehicle)
        if base_type(type_id, vehicle) != type_id or not self._takes_whole(type_id, car):
            return False
        self.before.setdefault(type_id, self._types.getMinGap(type_id))
        self._types.setMinGap(type_id, self.harmless)
        return True

    def restore(self) -> None:
        while self.before:
            self._types.setMinGap(*self.before.popitem())

    def least_gap(self, min_gap: Array) -> Array:
        """m that the safety envelope keeps."""
        return np.maximum(min_gap * self._collision_factor, np.minimum(min_gap, LEAST_GAP)) + _ROUNDING


class Losses:
    def __init__(self) -> None:
        self._on_the_road: dict[str, set[str]] = defaultdict(set)
        self._counts: dict[str, int] = defaultdict(int)

    def note(self, vehicle: str, attributes: Iterable[str]) -> None:
        for attribute in attributes:
            self._counts[attribute] += vehicle not in self._on_the_road[attribute]
            self._on_the_road[attribute].add(vehicle)

    def forget(self, ids: set[str]) -> None:
        for vehicles in self._on_the_road.values():
            vehicles -= ids

    def warnings(self, counted: bool = True) -> list[str]:
        return [
            f"The attribute {attribute} " + _EFFECTS[attribute].format(vehicles(count, counted))
            for attribute, count in self._counts.items()
        ]


def vehicles(count: int, counted: bool) -> str:
    if not counted:
        return "some vehicles"
    return "1 vehicle" if count == 1 else f"{count:,} vehicles"
