"""Reading and writing one variable for many vehicles, through either SUMO client."""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np

from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import Array
from sumo_ann.simulator.installation import OLDEST_TO_ATTACH, check_release
from sumo_ann.simulator.link.in_process import in_process_link
from sumo_ann.simulator.link.pipeline import Pipeline
from sumo_ann.simulator.link.plain import PlainLink
from sumo_ann.simulator.tap import Tap


class Client:
    """Wraps the `traci` or `libsumo` module, or a traci connection."""

    def __init__(self, sumo: Any) -> None:
        if not (hasattr(sumo, "vehicle") and hasattr(sumo, "addStepListener")):
            raise SumoAnnError("attach needs the traci or libsumo module, or a traci connection.")
        try:
            self.dt: float = sumo.simulation.getDeltaT()
            sumo.vehicle.getIDCount()  # libsumo answers the first even with nothing loaded
        except Exception as error:
            raise SumoAnnError(f"Start SUMO before attaching a model ({error}).") from error
        check_release(sumo.getVersion()[1].removeprefix("SUMO "), OLDEST_TO_ATTACH, "Attach to a newer one.")
        # The traci module follows `traci.switch`; a controller must stay with its own simulation.
        self.sumo = getattr(sumo.vehicle, "_connection", None) or sumo
        self.vehicle = self.sumo.vehicle
        self.simulation = self.sumo.simulation
        self.in_process = not hasattr(self.vehicle, "_connection")
        self.has_sublanes = float(self.simulation.getOption("lateral-resolution")) > 0
        self.lane_length: Callable[[str], float] = cache(self.sumo.lane.getLength)  # m
        if self.in_process:
            self.link = in_process_link(self.sumo)
        else:
            self.link = Pipeline(self.sumo) if Pipeline.suits(self.sumo) else PlainLink(self.vehicle)
        self.each = self.link.each
        self.tap = Tap.of(self.sumo)

    def files(self, *options: str) -> list[Path]:
        """The input files under these options. Those of a SUMO on another machine are out of reach, and left out."""
        names = ",".join(map(self.simulation.getOption, options)).split(",")
        return [path for name in names if (path := Path(name.strip())).is_file()]

    def get(self, method: str, ids: Sequence[str], *arguments: Any) -> list[Any]:
        """Like `each`, with the same arguments for all."""
        return self.each(method, ids, *map(repeat, arguments))

    def numbers(self, method: str, ids: Sequence[str]) -> Array:
        return np.array(self.each(method, ids), dtype=float)
