"""Who really braked: the model, the safety envelope, or SUMO, and why SUMO did."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from sumo_ann.control.fleet import Driver, Fleet
from sumo_ann.control.lanes import Lanes, Link
from sumo_ann.models.following import OVERRIDE_TOLERANCE
from sumo_ann.simulator.client import Client
from sumo_ann.simulator.link.plain import Survey
from sumo_ann.simulator.roads import edge_of

REASONS = (
    "turn", "lower_limit", "junction", "signal", "stop", "lane_end", "keeping_right", "lane_change", "device",
    "between_conflicts", "other",
)  # fmt: skip
_ALL, _ENVELOPE = "all", "envelope"
_HANDED_OVER = {
    Driver.MERGING: "lane_change",
    Driver.GIVING_WAY: "junction",
    Driver.DEVICE: "device",
    Driver.BETWEEN_CONFLICTS: "between_conflicts",
}
_STOPPING = "ruyRY"  # a signal's states
_BINDING = 0.3  # of the vehicle's `decel`; what needs less braking than this is not why SUMO slowed it
_AT_THE_LIMIT = 0.05  # m/s
_NEAREST = 0.1  # m


class Braking:
    """Adds up the speed that the vehicles lose, in m/s, by their model's number and by its cause."""

    def __init__(self, client: Client, lanes: Lanes) -> None:
        self._client, self._lanes = client, lanes
        self._reasons: dict[tuple[str, str], str] = {}  # by vehicle and lane, for those that SUMO has just slowed
        self.lost: dict[int, dict[str, float]] = defaultdict(lambda: defaultdict(float))

    def count(self, fleet: Fleet, survey: Survey, groups: Iterable[Any]) -> None:
        """The step just made."""
        lost, tolerance = fleet.speed - survey.speed, OVERRIDE_TOLERANCE * self._client.dt
        braked = lost > 0
        for group in groups:
            self.lost[group.number][_ALL] += float(lost[group.rows].sum(where=braked[group.rows]))
        as_asked = (survey.speed >= fleet.asked - tolerance) & (fleet.driver == Driver.MODEL.value)
        rows, earlier, self._reasons = (braked & ~as_asked).nonzero()[0], self._reasons, {}
        if not rows.size:
            return
        columns = (lost, fleet.model, fleet.driver, survey.speed, fleet.allowed, fleet.command, fleet.keeps_right)
        for row, loss, model, driver, speed, allowed, command, keeps_right in zip(
            rows.tolist(), *(column[rows].tolist() for column in columns), strict=True
        ):
            if driver == Driver.USER:  # a script's braking is neither the model's nor SUMO's
                self.lost[model][_ALL] -= loss
                continue
            if driver != Driver.MODEL:
                reason = _HANDED_OVER.get(driver, "other")
            elif speed >= allowed - tolerance:
                reason = _ENVELOPE
            elif speed >= command - tolerance:
                reason = "keeping_right" if keeps_right else "other"
            else:  # asking SUMO is slow, so the answer stands until the braking ends or the lane changes
                place = fleet.ids[row], fleet.lane[row]
                reason = self._reasons[place] = earlier.get(place) or self._reason(fleet, survey, row)
            self.lost[model][reason] += loss

    def totals(self) -> tuple[float, float]:
        """What SUMO took off all vehicles, and all that they lost."""
        lost = self._summed(None)
        return sum(lost[reason] for reason in REASONS), lost[_ALL]

    def summary(self, model: int | None = None) -> dict[str, Any]:
        """Shares of the speed that one model's vehicles lost, or all."""
        return braking_shares(self._summed(model))

    def _summed(self, model: int | None) -> Counter[str]:
        lost: Counter[str] = Counter()
        for number, own in self.lost.items():
            lost.update(own if model in (None, number) else {})
        return lost

    def _reason(self, fleet: Fleet, survey: Survey, row: int) -> str:
        """SUMO does not say why. It is taken to be whatever ahead needs the hardest braking."""
        speed, lane = survey.speed[row], fleet.lane[row]
        if speed >= survey.allowed_speed[row] - _AT_THE_LIMIT and fleet.speed[row] > survey.allowed_speed[row]:
            return "turn" if lane.startswith(":") and self._turns(lane) else "lower_limit"
        needs = [
            ((fleet.speed[row] ** 2 - target**2) / (2 * max(distance + speed * self._client.dt, _NEAREST)), reason)
            for reason, distance, target in self._ahead(fleet.ids[row], lane, survey, row)
        ]
        need, reason = max(needs, default=(0.0, ""))
        if need >= _BINDING * fleet.decel[row]:
            return reason
        return "junction" if lane.startswith(":") else "other"

    def _turns(self, internal_lane: str) -> bool:
        return any(link.direction != "s" for link in self._lanes.links(internal_lane))

    def _ahead(self, vehicle: str, lane: str, survey: Survey, row: int) -> Iterator[tuple[str, float, float]]:
        """Each reason to slow down, with its distance in m and the speed in m/s that it allows."""
        client, lanes = self._client, self._client.sumo.lane
        distance = client.lane_length(lane) - survey.lane_position[row]
        factor, reach = client.vehicle.getSpeedFactor(vehicle), max(survey.speed[row], 5.0) ** 2
        starts = {edge_of(lane): -survey.lane_position[row]}
        links = list(map(Link._make, client.vehicle.getNextLinks(vehicle)))
        if (
            links
            and not lane.startswith(":")
            and all(own.to_lane != links[0].to_lane for own in self._lanes.links(lane))
        ):
            links = []  # on a lane that does not go on along the route, SUMO lists the links of one that does
        for link in links:
            if distance > reach:
                break
            if not link.has_priority:
                yield "signal" if link.state in _STOPPING else "junction", distance, 0.0
            if link.via_lane:
                yield (
                    "lower_limit" if link.direction == "s" else "turn",
                    distance,
                    factor * lanes.getMaxSpeed(link.via_lane),
                )
            distance += link.length
            yield "lower_limit", distance, factor * lanes.getMaxSpeed(link.to_lane)
            starts[edge_of(link.to_lane)] = distance
            distance += client.lane_length(link.to_lane)
        else:
            if distance < reach and client.vehicle.getRoute(vehicle)[-1] not in starts:
                yield "lane_end", distance, 0.0
        for stop in client.vehicle.getStops(vehicle, 1):
            for edge, start in starts.items():  # a stop that was declared by its edge has no lane
                if edge_of(stop.lane) in (edge, "") and start + stop.endPos >= 0:
                    yield "stop", start + stop.endPos, 0.0


def braking_shares(lost: Counter[str]) -> dict[str, Any]:
    """None where no model's vehicle has braked."""
    whole = lost[_ALL]
    by_reason = {reason: lost[reason] / whole for reason in REASONS} if whole > 0 else None
    return {
        "braking_by_sumo_share": round(sum(by_reason.values()), 4) if by_reason else None,
        "braking_by_sumo_reasons": {reason: round(share, 4) for reason, share in by_reason.items()}
        if by_reason
        else {},
        "braking_by_envelope_share": round(lost[_ENVELOPE] / whole, 4) if by_reason else None,
    }
