"""Which vehicles a controller takes."""

import hashlib
import numbers
from collections.abc import Iterable
from statistics import NormalDist

from sumo_ann.errors import SumoAnnError, suggestion
from sumo_ann.models.base import TRAITS
from sumo_ann.simulator.client import Client
from sumo_ann.support.vtypes import Declared, declared_types

CAR_CLASSES = frozenset({"passenger", "private", "taxi", "hov", "evehicle", "vip"})
# These say where a vehicle may drive, not what it is; it counts as a car if it has a car's size.
_OPEN_CLASSES = frozenset({"ignoring", "custom1", "custom2", "authority"})
_OTHER_SHAPES = ("bus", "truck", "rail", "bicycle", "moped", "motorcycle", "scooter", "pedestrian", "ship")
_SHORTEST_CAR, _LONGEST_CAR = 2.5, 7.0  # m


def is_car(vehicle_class: str, length: float, shape: str) -> bool:
    """Many scenarios give a bus or lorry only a length or a shape, and leave its class at `passenger`."""
    if shape.startswith(_OTHER_SHAPES) or length > _LONGEST_CAR:
        return False
    return vehicle_class in CAR_CLASSES or (vehicle_class in _OPEN_CLASSES and length >= _SHORTEST_CAR)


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


def check_share(share: float) -> None:
    if not (isinstance(share, numbers.Real) and 0 <= share <= 1):
        raise SumoAnnError(f"The share must be a number from 0 to 1, not {share!r}.")


class Selection:
    def __init__(self, client: Client, vtypes: Iterable[str] | None, share: float, seed: int) -> None:
        check_share(share)
        self._share, self._seed = share, seed
        names = [vtypes] if isinstance(vtypes, str) else list(vtypes or ())
        self._types = None if vtypes is None else _resolve(client, names)

    @property
    def takes_whole_types(self) -> bool:
        return self._share == 1

    def takes(self, vehicle: str, type_id: str, car: bool) -> bool:
        eligible = car if self._types is None else base_type(type_id, vehicle) in self._types
        return eligible and lot(self._seed, vehicle) < self._share


def scenario_types(client: Client) -> Declared:
    return declared_types(client.files("additional-files", "route-files"))


def _resolve(client: Client, names: list[str]) -> set[str]:
    known = {name: {name} for name in client.sumo.vehicletype.getIDList()}
    known |= scenario_types(client).members
    for name in names:
        if name not in known:
            own = sorted(other for other in known if not other.startswith("DEFAULT_") and "@" not in other)
            raise SumoAnnError(
                f"The scenario has no vehicle type or distribution '{name}'.{suggestion(str(name), known)} "
                f"It has: {', '.join([*own[:30], 'DEFAULT_VEHTYPE'])}."
            )
    return {member for name in names for member in known[name]}
