"""All that decides the result of one run."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from sumolib.miscutils import parseTime

from sumo_ann.errors import SumoAnnError
from sumo_ann.simulator.installation import installation
from sumo_ann.study.code_in_use import digest
from sumo_ann.support.files import bundled
from sumo_ann.support.kernels import in_use

# In format 1, trips were cut off at the end of the period. In 2, those removed on purpose were charged, a queue was
# measured from its lane's end, and two vehicles that stayed together had one conflict at most.
RESULT_FORMAT = 3
RESULT, TRIPS = "result.json", "trips.csv"


@dataclass(frozen=True)
class Job:
    """Plain data, so that it can travel as JSON."""

    files: dict[str, str]  # path in the run's folder -> SHA-256
    options: dict[str, str]  # SUMO's
    rules: list[Any]  # the fields of each Rule
    models: dict[str, str]  # their names in the study -> in the run's folder
    seed: int
    warmup: float  # s
    overtime: float  # s for which the run may go on after its end
    interval: float  # s
    ttc: float  # s
    route: list[str] | str
    cells: list[Any]  # the fields of each observed Cell
    loops: dict[str, dict[str, str]]  # the attributes of the loops among those
    hook: list[str]  # module and attribute, if any
    parameters: dict[str, Any]
    installed: dict[str, str]  # users' modules that are not among the files -> the digest that a worker must find
    software: str
    factors: dict[str, dict[str, float]] = field(default_factory=dict)  # flow factors, in place of a model's own
    detectors_only: bool = False  # whether to measure nothing but the cells

    @property
    def key(self) -> str:
        """Installed modules are left to the run's record of all that it has imported."""
        return hashlib.sha256(json.dumps(asdict(self) | {"installed": None}, sort_keys=True).encode()).hexdigest()[:24]


def begin_and_end(options: Mapping[str, str]) -> tuple[float, float]:
    """In s, from SUMO's options."""
    try:
        begin, end = float(parseTime(options.get("begin", "0"))), float(parseTime(options.get("end", "-1")))
    except (ValueError, TypeError):
        raise SumoAnnError("The scenario's begin and end must be times in seconds or H:M:S.") from None
    if end < 0:
        raise SumoAnnError("end: a study measures all runs over the same period, so give the scenario an `end`.")
    return begin, end


@cache
def software() -> str:
    """Changes with SUMO, with any of the package's code, with the bundled models, and with the kernels."""
    own = digest((str(Path(__file__).parent.parent),), (".py", ".cpp"))
    models = digest((str(bundled("trained")),), (".json",))
    return f"sumo-ann {own}-{models} {'with' if in_use() else 'without'} kernels, SUMO {installation().version}"
