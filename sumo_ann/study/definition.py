"""What a study is, once its file has been read."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from sumo_ann.control.mix import Rule
from sumo_ann.models.loading import NATIVE
from sumo_ann.study.observed.observations import ObservedFiles

UNNAMED = "The study"  # in messages, for one that has no file


class Sweep(NamedTuple):
    """One value of a swept scenario or variant."""

    family: str  # the name in the study file
    key: str  # such as options.scale
    value: float

    def __str__(self) -> str:
        return f"{self.parameter} {self.value:.10g}"

    @property
    def parameter(self) -> str:
        return self.key.partition(".")[2]

    def within(self, part: str) -> dict[str, float]:
        return {self.parameter: self.value} if self.key.startswith(f"{part}.") else {}


class ModelFile(NamedTuple):
    """That of a model which was given as an object."""

    content: bytes
    suffix: str  # json or onnx


class Reference(NamedTuple):
    """A user's function or class."""

    module: str
    attribute: str
    file: Path | None  # None for a module that is installed
    stored: Path | ModelFile | None = None  # the model file that holds a class's parameters


Source = str | Path | ModelFile | Reference  # of a model: a bundled name, a file, or the user's code


@dataclass(frozen=True)
class _Named:
    name: str
    sweep: Sweep | None

    @property
    def family(self) -> str:
        return self.sweep.family if self.sweep else self.name


@dataclass(frozen=True)
class Scenario(_Named):
    config: Path
    options: dict[str, str]  # SUMO's, with `begin` and `end`
    route: list[str] | str  # edges to pass, or the id of a route
    vtypes: list[str]
    observed: ObservedFiles | None
    warmup: float  # s after the begin
    overtime: float | None  # s for which the run may go on after the end; None leaves it to the period
    interval: float | None  # s, for the results by time


@dataclass(frozen=True)
class Variant(_Named):
    scenarios: list[str]
    options: dict[str, str]
    additional_files: list[Path]
    hook: Reference | None
    parameters: dict[str, Any]
    drivers: list[Rule]  # they take their vehicles before the study's models do


@dataclass(frozen=True)
class Study:
    name: str
    path: Path | None  # None for a dictionary
    folder: Path  # from which its files are named
    title: str
    question: str
    description: str
    scenarios: list[Scenario]
    variants: list[Variant]
    models: list[str]  # each is run at every share
    fleets: dict[str, list[Rule]]  # by the name in the report
    sources: dict[str, Source]  # of every model that the file names
    shares: list[float]
    seeds: list[int]
    files: list[Path]  # what hooks and users' models import or read
    baseline_model: str
    baseline_variant: str
    ttc: float  # s below which an encounter is a conflict
    timeout: float | None  # s of wall time for one run
    measure: str  # the one that the answer is about
    precision: float | None  # of the answer, as a share of the measure, until which seeds are added
    max_seeds: int

    @property
    def where(self) -> str:
        """What a message calls it."""
        return str(self.path or UNNAMED)

    @property
    def leading_drivers(self) -> tuple[str, float]:
        """The model and share that the answer is given for: the first named, if it is not `native`."""
        models = [(name, self.shares[-1]) for name in self.models if name != NATIVE and self.shares[-1]]
        return next(iter([*models, *((name, 1.0) for name in self.fleets)]), (NATIVE, 0.0))

    def scenario(self, one: "Alternative") -> Scenario:
        return next(scenario for scenario in self.scenarios if scenario.name == one.scenario)

    def variant(self, one: "Alternative") -> Variant:
        return next(variant for variant in self.variants if variant.name == one.variant)

    def sweeps(self, one: "Alternative") -> list[Sweep]:
        return [named.sweep for named in (self.scenario(one), self.variant(one)) if named.sweep]

    def baseline_of(self, scenario: str) -> str:
        """The study's baseline variant, or the scenario's first where that one does not apply."""
        names = [variant.name for variant in self.variants if scenario in variant.scenarios]
        return self.baseline_variant if self.baseline_variant in names else names[0]

    def is_reference(self, one: "Alternative") -> bool:
        """Whether it is the one that should match the road."""
        return one == self.without_measure(one) and one[2:] == self.leading_drivers

    def without_measure(self, one: "Alternative") -> "Alternative":
        return one._replace(variant=self.baseline_of(one.scenario))


class Alternative(NamedTuple):
    """What is compared. Its runs differ only in the seed."""

    scenario: str
    variant: str
    model: str
    share: float

    def __str__(self) -> str:
        return f"{self.drivers} in {self.scenario}/{self.variant}"

    @property
    def drivers(self) -> str:
        return f"{self.model} {self.share * 100:g}%" if 0 < self.share < 1 else self.model
