"""Which vehicles a controller takes, and for which model."""

import hashlib
from collections.abc import Iterator, Mapping
from itertools import accumulate, pairwise
from statistics import NormalDist
from typing import NamedTuple

from sumo_ann.control.mix import Mix, Rule
from sumo_ann.errors import SumoAnnError, suggestion
from sumo_ann.models.base import TRAITS
from sumo_ann.simulator.client import Client
from sumo_ann.support.sumo_xml import Declared, declared_types
from sumo_ann.support.units import LONGEST_CAR, SHORTEST_CAR

CAR_CLASSES = frozenset({"passenger", "private", "taxi", "hov", "evehicle", "vip"})
# These say where a vehicle may drive, not what it is; it counts as a car if it has a car's size.
_OPEN_CLASSES = frozenset({"ignoring", "custom1", "custom2", "authority"})
_OTHER_SHAPES = ("bus", "truck", "rail", "bicycle", "moped", "motorcycle", "scooter", "pedestrian", "ship")


def is_car(vehicle_class: str, length: float, shape: str) -> bool:
    """Many scenarios give a bus or truck only a length or a shape, and leave its class at `passenger`."""
    if shape.startswith(_OTHER_SHAPES) or length > LONGEST_CAR:
        return False
    return vehicle_class in CAR_CLASSES or (vehicle_class in _OPEN_CLASSES and length >= SHORTEST_CAR)


def vehicle_class(sumo_class: str, length: float, shape: str) -> str:
    """`car`, or SUMO's class where that says what the vehicle is."""
    if is_car(sumo_class, length, shape):
        return "car"
    if sumo_class not in CAR_CLASSES | _OPEN_CLASSES:
        return sumo_class
    return next(
        (other for other in _OTHER_SHAPES if shape.startswith(other)),
        "long vehicle" if length > LONGEST_CAR else "other",
    )


def base_type(type_id: str, vehicle: str) -> str:
    """The type's own id, where a per-vehicle setter has renamed it `type@vehicle`."""
    return type_id.removesuffix(f"@{vehicle}")


def lot(seed: int, vehicle: str) -> float:
    """A number in [0, 1) that depends on the seed and the id alone, not on the model or the traffic."""
    digest = hashlib.blake2b(f"{seed}/{vehicle}".encode(), digest_size=6).digest()
    return int.from_bytes(digest) / 2**48


def character(seed: int, vehicle: str) -> list[float]:
    """Standard normal draws that depend on the seed and the id alone, independent of `lot`."""
    return [NormalDist().inv_cdf(lot(seed, f"{vehicle} {trait}") + 2**-49) for trait in range(TRAITS)]


class _Shares(NamedTuple):
    """A rule's models, each with its stretch of the lots."""

    bands: list[tuple[int, float, float]]

    @classmethod
    def of(cls, rule: Rule) -> "_Shares":
        """The last of several takes its lots from the top, so that it and the first keep theirs as shares change."""
        ends = list(accumulate((share for _, share in rule.shares), initial=0.0))
        bands = [(model, low, high) for (model, _), (low, high) in zip(rule.shares, pairwise(ends), strict=True)]
        if len(bands) > 1:
            bands[-1] = (bands[-1][0], 1 - rule.shares[-1][1], 1.0)
        return cls([band for band in bands if band[0] is not None and band[1] < band[2]])

    def model_at(self, lot: float) -> int | None:
        return next((model for model, low, high in self.bands if low <= lot < high), None)


class Selection:
    def __init__(self, client: Client, mix: Mix, seed: int) -> None:
        known: dict[str, set[str]] = {}
        if any(rule.vtypes for rule in mix.rules):
            known = {name: {name} for name in client.sumo.vehicletype.getIDList()} | scenario_types(client).members
            check_types(mix, known)
        self._seed = seed
        self._draws: dict[str, dict[str | None, _Shares]] = {}  # by draw and type; None stands for the other cars
        for rule in mix.rules:
            types = [None] if rule.vtypes is None else [member for name in rule.vtypes for member in known[name]]
            self._draws.setdefault(rule.draw, {}).update(dict.fromkeys(types, _Shares.of(rule)))

    def model_of(self, vehicle: str, vtype: str, car: bool) -> int | None:
        """Its place among the mix's models, or None if the vehicle stays SUMO's."""
        for draw, shares in self._applying(vtype, car):
            if (model := shares.model_at(lot(self._seed, f"{vehicle} {draw}" if draw else vehicle))) is not None:
                return model
        return None

    def takes_whole(self, vtype: str, car: bool) -> bool:
        """Whether one model drives all vehicles of the type."""
        first = next((shares.bands for _, shares in self._applying(vtype, car) if shares.bands), [])
        return [band[1:] for band in first] == [(0, 1)]

    def _applying(self, vtype: str, car: bool) -> Iterator[tuple[str, _Shares]]:
        for draw, by_type in self._draws.items():
            if shares := by_type.get(vtype, by_type.get(None) if car else None):
                yield draw, shares


def scenario_types(client: Client) -> Declared:
    return declared_types(client.files("additional-files", "route-files"))


def check_types(mix: Mix, known: Mapping[str, set[str]]) -> None:
    """`known` maps the scenario's types and distributions to the types that they stand for."""
    claimed: dict[tuple[str, str], tuple[Rule, str]] = {}
    for rule in mix.rules:
        for name in rule.vtypes or ():
            if name not in known:
                own = sorted(other for other in known if not other.startswith("DEFAULT_") and "@" not in other)
                raise SumoAnnError(
                    f"The scenario has no vehicle type or distribution '{name}'.{suggestion(str(name), known)} "
                    f"It has: {', '.join([*own[:30], 'DEFAULT_VEHTYPE'])}."
                )
            for member in sorted(known[name]):
                earlier, through = claimed.setdefault((rule.draw, member), (rule, name))
                if earlier is not rule:
                    raise SumoAnnError(f"The type '{member}' is named twice: through '{through}' and '{name}'.")
