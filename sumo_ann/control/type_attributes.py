"""The attributes of vehicle types that TraCI does not tell, from the scenario's files."""

from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

from sumolib.miscutils import parseTime

from sumo_ann.control.selection import base_type
from sumo_ann.simulator.client import Client
from sumo_ann.support.sumo_xml import mentions
from sumo_ann.support.vtypes import declared_types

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
