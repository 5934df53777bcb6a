"""SUMO's own car-following models, as single vehicle types and as populations. SUMO itself always runs them."""

import copy
from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import ClassVar
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from sumo_ann.errors import SumoAnnError
from sumo_ann.models.adjusted import OTHER_THAN_CARS
from sumo_ann.models.base import Array, Arrays, Model, Option, VehicleType
from sumo_ann.models.kinds.equations import SEARCH_RANGES

_ACCEL, _DECEL, _MIN_GAP, _TAU, _SIGMA = (
    (getattr(VehicleType(), name), *SEARCH_RANGES[name]) for name in ("accel", "decel", "min_gap", "tau", "sigma")
)
_SPEED_FACTOR = (1.0, *SEARCH_RANGES["speed_factor"])
# Outside these, cars crawl up to junctions, or block them when the light turns green.
NETWORK_RANGES = {"accel": (1.5, 4.0), "decel": (2.0, 7.0), "tau": (0.3, 3.0), "minGap": (0.5, 6.0)}
_NEGATIVE = ("cc3", "cc4")
_CRUISE_CONTROL_STEP = 0.1  # s, as SUMO's manual advises

SHARE = "probability"
MAX_MEMBERS = 1000


class SumoModel(Model):
    """Parameters are vType attributes. With none, the model is as SUMO ships it."""

    computed_by_sumo, calibrated_as = True, "equation"
    sumo_name: ClassVar[str]
    attributes: ClassVar[dict[str, tuple[float, float, float]]]  # name -> SUMO's default, lowest, highest

    @property
    def sumo_part(self) -> "SumoModel":
        return self

    @property
    def bounds(self) -> Mapping[str, tuple[float, float]]:
        return {name: (low, high) for name, (_, low, high) in self.attributes.items()}

    def initial_parameters(self, seed: int) -> Arrays:
        return {name: np.asarray(default) for name, (default, _, _) in self.attributes.items()}

    def check_parameters(self) -> None:
        for name, value in self.parameters.items():
            if np.any(value < 0) and name not in _NEGATIVE:
                raise SumoAnnError(f"parameter '{name}' must not be negative")

    def as_vtype(self, values: Mapping[str, Array]) -> dict[str, str]:
        return {"carFollowModel": self.sumo_name, **{name: f"{float(value):.6g}" for name, value in values.items()}}

    def vtype_attributes(self) -> dict[str, str]:
        """Of the average driver."""
        return self.as_vtype(self.parameters)

    def members(self, step: float) -> list[dict[str, str]]:
        """The attributes of each of its vehicle types, in a simulation with this `step` in s."""
        return [self.vtype_attributes()]

    def member_names(self, label: str) -> list[str]:
        return [label]

    def member_of(self, character: Sequence[float]) -> int:
        """Which of `members` a vehicle with these standard normal draws gets."""
        return 0

    def average_only(self) -> "SumoModel":
        return self

    def vtype_element(self) -> Element:
        """For plain SUMO, which loads it with --additional-files."""
        return Element("vType", {"id": self.kind, **self._in_its_class(self.vtype_attributes())})

    def _in_its_class(self, attributes: dict[str, str]) -> dict[str, str]:
        vehicle = OTHER_THAN_CARS.get(str(self.provenance.get("vehicle_class")))
        return vehicle.vtype(attributes) if vehicle else attributes

    def card_rows(self) -> dict[str, str]:
        attributes = " ".join(f'{name}="{value}"' for name, value in self.vtype_attributes().items())
        return {"For plain SUMO": f'<vType id="{self.kind}" {attributes}/>'}

    def step_warnings(self, name: str, step: float) -> list[str]:
        """For a simulation with this `step` in s."""
        return []


class SumoKrauss(SumoModel):
    """SUMO's Krauss model."""

    kind, sumo_name = "sumo-krauss", "Krauss"
    attributes: ClassVar = {
        "tau": _TAU,
        "minGap": _MIN_GAP,
        "accel": _ACCEL,
        "decel": _DECEL,
        "sigma": _SIGMA,
        "speedFactor": _SPEED_FACTOR,
    }


class SumoWiedemann(SumoModel):
    """SUMO's Wiedemann model of 1974."""

    kind, sumo_name = "sumo-wiedemann", "Wiedemann"
    attributes: ClassVar = {
        "security": (0.5, 0.0, 1.0),
        "estimation": (0.5, 0.0, 1.0),
        "accel": _ACCEL,
        "decel": _DECEL,
        "minGap": _MIN_GAP,
    }


class SumoW99(SumoModel):
    """SUMO's Wiedemann model of 1999."""

    kind, sumo_name = "sumo-w99", "W99"
    attributes: ClassVar = {
        "minGap": _MIN_GAP,
        "cc1": (1.3, 0.2, 3.0),
        "cc2": (8.0, 0.0, 25.0),
        "cc3": (-12.0, -25.0, -1.0),
        "cc4": (-0.25, -2.0, 0.0),
        "cc5": (0.35, 0.0, 2.0),
        "cc6": (6.0, 0.0, 20.0),
        "cc7": (0.25, 0.0, 1.5),
        "cc8": (2.0, 0.3, 4.0),
    }


class SumoIdm(SumoModel):
    """SUMO's Intelligent Driver Model."""

    kind, sumo_name = "sumo-idm", "IDM"
    attributes: ClassVar = {
        "tau": _TAU,
        "minGap": _MIN_GAP,
        "accel": _ACCEL,
        "decel": _DECEL,
        "delta": (4.0, *SEARCH_RANGES["delta"]),
        "speedFactor": _SPEED_FACTOR,
    }


class SumoEidm(SumoModel):
    """SUMO's Extended Intelligent Driver Model, with reaction times and errors of perception."""

    kind, sumo_name = "sumo-eidm", "EIDM"
    attributes: ClassVar = {
        **{name: (SumoIdm.attributes[name][0], *ends) for name, ends in NETWORK_RANGES.items()},
        "delta": (4.0, *SEARCH_RANGES["delta"]),
        "treaction": (0.5, 0.1, 0.9),  # from 1 s on it collides all the time at SUMO's default step
        "ccoolness": (0.99, 0.0, 1.0),
        "sigmaleader": (0.02, 0.0, 0.1),
        "sigmagap": (0.1, 0.0, 0.2),
        "sigmaerror": (0.1, 0.0, 0.15),
    }


class SumoAcc(SumoModel):
    """SUMO's adaptive cruise control, after Milanés and Shladover."""

    kind, sumo_name = "sumo-acc", "ACC"
    is_cruise_control = True
    attributes: ClassVar = {
        **{name: (SumoIdm.attributes[name][0], *ends) for name, ends in NETWORK_RANGES.items()},
        "gapClosingControlGainSpeed": (0.8, 0.05, 1.5),
        "gapClosingControlGainSpace": (0.04, 0.01, 0.5),
        "collisionAvoidanceGainSpeed": (0.23, 0.05, 1.5),
        "collisionAvoidanceGainSpace": (0.8, 0.02, 1.5),
    }

    def step_warnings(self, name: str, step: float) -> list[str]:
        if step <= _CRUISE_CONTROL_STEP + 1e-6:
            return []
        return [
            f"'{name}' is made for a step length of {_CRUISE_CONTROL_STEP:g} s or less. At {step:g} s it can oscillate "
            f"and collide. Set SUMO's option --step-length {_CRUISE_CONTROL_STEP:g}."
        ]


class SumoCacc(SumoAcc):
    """SUMO's cooperative adaptive cruise control. Behind a vehicle without it, it is SUMO's ACC."""

    kind, sumo_name = "sumo-cacc", "CACC"
    attributes: ClassVar = {name: SumoAcc.attributes[name] for name in NETWORK_RANGES}


class SumoPopulation(SumoModel):
    """Each parameter is a list with an entry for every member, from the closest follower to the most distant."""

    calibrated_as = "mixture"
    # veh/h/lane that calibration keeps it above. Fitted to freeways alone, it would choke a city's signals.
    known_options: ClassVar[Mapping[str, Option]] = {"saturation_flow": Option(1800.0, 0.0, 2400.0)}
    common: ClassVar[tuple[str, ...]] = ()  # attributes in which members must not differ

    @property
    def bounds(self) -> Mapping[str, tuple[float, float]]:
        """The desired speed stays the scenario's."""
        return {name: NETWORK_RANGES.get(name, own) for name, own in super().bounds.items() if name != "speedFactor"}

    def initial_parameters(self, seed: int) -> Arrays:
        return {name: np.zeros(0) for name in (SHARE, *self.bounds)}

    def check_parameters(self) -> None:
        super().check_parameters()
        if SHARE not in self.parameters:
            return
        shares = self.parameters[SHARE]
        if any(len(values) != len(shares) for values in self.parameters.values()):
            raise SumoAnnError("every parameter needs one entry for each member")
        if not (shares.sum() > 0 and len(shares) <= MAX_MEMBERS):
            raise SumoAnnError(f"it needs from 1 to {MAX_MEMBERS:,} members, and a '{SHARE}' above 0")

    @property
    def tuned(self) -> tuple[str, ...]:
        return ("town",) if self.options.get("saturation_flow") else ()

    @property
    def shares(self) -> list[float]:
        return (self.parameters[SHARE] / self.parameters[SHARE].sum()).tolist() if self.parameters else [1.0]

    def vtype_attributes(self) -> dict[str, str]:
        names = [name for name in self.parameters if name != SHARE]
        return self.as_vtype({name: self.parameters[name] @ self.shares for name in names})

    def average_only(self) -> "SumoPopulation":
        model = copy.copy(self)
        model.parameters = {name: np.array([values @ self.shares]) for name, values in self.parameters.items()}
        return model

    def members(self, step: float) -> list[dict[str, str]]:
        """None follows at a time gap below the `step`, at which SUMO's models collide."""
        columns = {name: np.maximum(values, step * (name == "tau")) for name, values in self.parameters.items()}
        columns.pop(SHARE, None)
        return [self.as_vtype({name: columns[name][row] for name in columns}) for row in range(len(self.shares))]

    def member_names(self, label: str) -> list[str]:
        return [f"{label}.{number}" for number in range(len(self.shares))]

    def vtype_element(self) -> Element:
        distribution = Element("vTypeDistribution", id=self.kind)
        for name, member, share in zip(self.member_names(self.kind), self.members(0.0), self.shares, strict=True):
            SubElement(distribution, "vType", {"id": name, **self._in_its_class(member), "probability": f"{share:.6g}"})
        return distribution

    def card_rows(self) -> dict[str, str]:
        rows = {"For plain SUMO": f"the vTypeDistribution {self.kind}, which --out DIR writes"}
        if own := self.parameters:
            spans = (f"{name} {min(own[name]):.3g} to {max(own[name]):.3g}" for name in self.bounds)
            rows["Parameters"] = f"{len(self.shares)} vehicle types, with {', '.join(spans)}"
        return rows

    def member_of(self, character: Sequence[float]) -> int:
        return int(np.searchsorted(np.cumsum(self.shares)[:-1], NormalDist().cdf(character[0])))


class KraussPopulation(SumoPopulation):
    """SUMO's Krauss model, as a population of vehicle types."""

    kind, sumo_name, attributes = "sumo-krauss-population", SumoKrauss.sumo_name, SumoKrauss.attributes
    common = ("decel",)  # behind a leader with a higher one, Krauss keeps a gap that grows with the square of speed


class WiedemannPopulation(SumoPopulation):
    """SUMO's Wiedemann model of 1974, as a population of vehicle types."""

    kind, sumo_name, attributes = "sumo-wiedemann-population", SumoWiedemann.sumo_name, SumoWiedemann.attributes
    # Its flow from a queue swings widely with its attributes, and overstates what it carries in a city.
    known_options: ClassVar = {"saturation_flow": Option(2000.0, 0.0, 2400.0)}

    @property
    def bounds(self) -> Mapping[str, tuple[float, float]]:
        """In a queue it uses a fifth of its `accel`. With less `security`, it collides all the time at long steps."""
        return {**super().bounds, "security": (0.15, 1.0), "accel": (1.5, 7.0)}


class EidmPopulation(SumoPopulation):
    """SUMO's Extended Intelligent Driver Model, as a population of vehicle types."""

    kind, sumo_name, attributes = "sumo-eidm-population", SumoEidm.sumo_name, SumoEidm.attributes
