"""The trips that were due in the period: who made them, when they are over, and their figures."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from sumo_ann.control.selection import vehicle_class
from sumo_ann.runs.entries import UNKNOWN, Entries
from sumo_ann.runs.stepping import Stepper
from sumo_ann.support.sumo_xml import elements
from sumo_ann.support.units import SAME_TIME

DIMENSIONS = ("route", "origin", "vehicle_class", "driver", "interval")
# How a trip ends.
ARRIVED, REMOVED, UNFINISHED, NEVER_ENTERED = "arrived", "removed", "unfinished", "never_entered"
_FAILURES = ("collision", "teleport")  # SUMO's reasons for removing a vehicle that nobody meant to remove


class Period(NamedTuple):
    """In s. A trip counts if it was due from `start` to `end`, and is charged until `cap` if it does not end."""

    start: float
    end: float
    cap: float

    def holds(self, time: float) -> bool:
        return self.start - SAME_TIME <= time < self.end - SAME_TIME


class Who(NamedTuple):
    route: str = UNKNOWN  # its first and last edge
    origin: str = UNKNOWN
    vehicle_class: str = UNKNOWN
    driver: str = UNKNOWN


class Trip(NamedTuple):
    id: str
    route: str
    origin: str
    vehicle_class: str
    driver: str
    due: float  # s
    entered: bool
    arrived: bool
    travel_time: float  # s
    delay: float  # s
    stops: int = 0
    distance: float = 0.0  # m
    fuel: float = 0.0  # mg
    co2: float = 0.0  # mg
    ending: str = NEVER_ENTERED


class TripLog:
    """What SUMO's trip information does not tell."""

    def __init__(self, sumo: Any, stepper: Stepper) -> None:
        self._sumo, self._stepper, self.entries = sumo, stepper, Entries(sumo)
        self.who: dict[str, Who] = {}
        self._route_ids: dict[str, set[str]] = {}

    @property
    def route_names(self) -> dict[str, str]:
        """For the pairs of edges between which all vehicles took one named route."""
        return {ends: min(ids) for ends, ids in self._route_ids.items() if len(ids) == 1}

    def after_step(self, time: float) -> None:
        departed = self._sumo.simulation.getDepartedIDList()
        self._describe([*departed, *sorted(self.entries.after_step(time, departed))])

    def _describe(self, ids: Iterable[str]) -> None:
        api = self._sumo.vehicle
        for vehicle in ids:
            try:
                edges, type_id, route_id = api.getRoute(vehicle), api.getTypeID(vehicle), api.getRouteID(vehicle)
            except Exception:  # it left in the step in which it came; each client has its own class
                continue
            kind = vehicle_class(api.getVehicleClass(vehicle), api.getLength(vehicle), api.getShapeClass(vehicle))
            driver = self._stepper.driver_for(vehicle, type_id, kind == "car")
            who = self.who[vehicle] = Who(f"{edges[0]} → {edges[-1]}", edges[0], kind, driver)
            if not route_id.startswith("!"):  # as SUMO names a route that the scenario did not
                self._route_ids.setdefault(who.route, set()).add(route_id)

    def present(self) -> set[str]:
        """On the road, teleporting, or waiting to enter."""
        api = self._sumo.vehicle
        return {*api.getIDList(), *api.getTeleportingIDList(), *self._sumo.simulation.getPendingVehicles()}

    def under_way(self, period: Period) -> set[str]:
        api, now = self._sumo.vehicle, self._sumo.simulation.getTime()
        departures = {vehicle: api.getDeparture(vehicle) for vehicle in self.present()}
        return {
            vehicle
            for vehicle, departure in departures.items()
            if period.holds((departure if departure >= 0 else now) - api.getDepartDelay(vehicle))
        }


def read_trips(path: Path, log: TripLog, finish: float, cap: float) -> list[Trip]:
    """All of a run that stopped at `finish`. One that has failed to arrive is charged until the `cap`."""
    trips = []
    for row in elements(path, "tripinfo", "emissions"):
        ending, entered = _ending(row), float(row["depart"]) >= 0
        due = round((float(row["depart"]) if entered else finish) - float(row["departDelay"]), 2)
        if not entered and row["id"] not in log.entries.waiting:  # nobody has boarded it, or split it off
            continue
        time = (float(row["arrival"]) if ending in (ARRIVED, REMOVED) else cap) - due
        lost_on_road = max(float(row["timeLoss"]), 0.0)  # SUMO counts time above a lowered limit as gained
        delay = time - (float(row["duration"]) - lost_on_road if entered else 0.0)
        fuel, co2 = (float(row.get(f"emissions.{name}_abs", 0)) for name in ("fuel", "CO2"))
        driven = (int(row["waitingCount"]), max(float(row["routeLength"]), 0.0), fuel, co2) if entered else ()
        who = log.who.get(row["id"], Who())
        trip = Trip(row["id"], *who, due, entered, ending == ARRIVED, round(time, 2), round(delay, 2), *driven)
        trips.append(trip._replace(ending=ending))
    written = {trip.id for trip in trips}
    for ending, vehicles in ((NEVER_ENTERED, log.entries.given_up), (REMOVED, log.entries.removed)):
        for vehicle, due in vehicles.items():
            time, who = cap - due if ending == NEVER_ENTERED else 0.0, log.who.get(vehicle, Who())
            if vehicle not in written:
                trips.append(Trip(vehicle, *who, due, False, False, time, time, ending=ending))
    return trips


def _ending(row: Mapping[str, str]) -> str:
    if float(row["depart"]) < 0:
        return NEVER_ENTERED
    if float(row["arrival"]) < 0:
        return UNFINISHED
    reason = row.get("vaporized", "")
    return reason if reason in _FAILURES else REMOVED if reason else ARRIVED


def groups(trips: Iterable[Trip], period: Period, interval: float) -> dict[str, dict[str, dict[str, float]]]:
    """By dimension and label. An interval is labelled with its begin, in s."""
    members: dict[str, dict[str, list[Trip]]] = {name: {} for name in DIMENSIONS}
    for trip in (trip for trip in trips if trip.ending != REMOVED):
        begin = period.start + max(trip.due - period.start, 0) // interval * interval
        for name, labels in members.items():
            labels.setdefault(f"{begin:.10g}" if name == "interval" else getattr(trip, name), []).append(trip)
    return {name: {label: _figures(own) for label, own in labels.items()} for name, labels in members.items()}


def _figures(trips: list[Trip]) -> dict[str, float]:
    return {
        "demand": len(trips),
        "travel_time": fmean(trip.travel_time for trip in trips),
        "delay": fmean(trip.delay for trip in trips),
    }


def of_the_same_vehicles(trips: Iterable[Mapping[str, str]], others: Iterable[Mapping[str, str]]) -> dict[str, Any]:
    """Like `groups` by driver for the `others`, with each vehicle under the driver that it has among `trips`."""
    driver_of, members = {trip["id"]: trip["driver"] for trip in trips}, dict[str, list[Mapping[str, str]]]()
    for trip in others:
        if trip["id"] in driver_of and trip.get("ending") != REMOVED:
            members.setdefault(driver_of[trip["id"]], []).append(trip)
    return {
        driver: {"demand": len(own), **{key: fmean(float(one[key]) for one in own) for key in ("travel_time", "delay")}}
        for driver, own in members.items()
    }
