"""`calibrate` for the safety-critical agent."""

from collections.abc import Iterator, Sequence

from sumo_ann.calibration.events import fitting
from sumo_ann.calibration.optimiser import REGRESSIONS
from sumo_ann.calibration.settings import Settings, chosen_method
from sumo_ann.data.events.event import EventSet
from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import Array
from sumo_ann.models.kinds.critical import CriticalAgent


class AgentCalibration:
    def __init__(self, kind: CriticalAgent, settings: Settings) -> None:
        self._kind, self._settings, self._method = (
            kind.shaped(**settings.options),
            settings,
            chosen_method(kind, settings),
        )
        if settings.bounds or settings.speed_limit:
            raise SumoAnnError(f"--bound and --speed-limit do not apply to {kind.kind}.")
        self.convergence: dict[str, Array] = {}

    def fit(self, found: EventSet) -> CriticalAgent:
        settings = self._settings
        parts = fitting.split_events(fitting.checked(found), settings.split_by, settings.seed)
        model, errors = fitting.fit_agent(self._kind, parts, self._method, settings.tuning, settings.seed)
        self.convergence = {"agent": errors} if self._method in REGRESSIONS else {}
        model.provenance = fitting.provenance(model, found, parts, self._method, settings.seed)
        return model

    def fit_drivers(
        self, everyone: CriticalAgent, found: EventSet, drivers: Sequence[str]
    ) -> Iterator[tuple[str, CriticalAgent]]:
        shared = {name: everyone.provenance[name] for name in ("sumo_ann", "seed", "data", "synthetic")}
        for driver, model in fitting.fit_drivers(self._kind, found.events, drivers, self._settings.seed):
            model.provenance = {**shared, **model.provenance}
            yield driver, model
