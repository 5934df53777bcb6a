"""`calibrate`, and its result."""

import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from sumo_ann.api.keywords import public, several
from sumo_ann.api.result import Result, named_rows
from sumo_ann.api.trajectories import Data
from sumo_ann.calibration.calibrate import save
from sumo_ann.calibration.families import PLATOONS, calibration_of
from sumo_ann.calibration.settings import Coefficients, Settings
from sumo_ann.calibration.split import drivers_to_fit
from sumo_ann.errors import SumoAnnError
from sumo_ann.models.adjusted import OTHER_THAN_CARS
from sumo_ann.models.base import KINDS, Model
from sumo_ann.models.fit_warnings import fit_warnings
from sumo_ann.models.inputs import RANGED_INPUTS
from sumo_ann.models.loading import ModelSource, as_stored, load_model, model_files, stored_name
from sumo_ann.models.model_file import check_model_path
from sumo_ann.report.card import card, describe
from sumo_ann.report.page import Block, Page
from sumo_ann.support.files import write_csv
from sumo_ann.support.progress import ProgressLine


@public
def calibrate(
    model: ModelSource,
    data: Any = None,
    *,
    out: str | os.PathLike[str] | None = None,
    method: str | None = None,
    option: Mapping[str, Any] | None = None,
    learning_coefficient: float | None = None,
    swarm: tuple[float, float, int] | None = None,
    seed: int = 0,
    split: str | None = None,
    validate: Any = None,
    per_driver: bool = False,
    driver: str | Sequence[str] = (),
    bound: Mapping[str, tuple[float, float]] | None = None,
    check: bool = True,
    speed_limit: float | None = None,
    jobs: int = -1,
    scheduler: str | None = None,
    worker_wait: int | None = None,
    **reading: Any,
) -> "Calibrated":
    """Fit a model to recorded trajectories, as `sumo-ann calibrate` does. `out` is the model file to write.

    `data` and `validate` are what `read_trajectories` takes or returns, and its keywords apply.
    """
    source, path = Data(data, reading), Path(out) if out else None
    if path:
        source.protect([path], model_files(model))
        check_model_path(path, ())
    held_out = None if validate is None else source.also(validate)
    if held_out and split:
        raise SumoAnnError("Give either --split or --validate.")
    settings = Settings(
        method, seed, split, speed_limit, jobs, bound or {}, option or {}, _tuning(method, learning_coefficient, swarm),
        scheduler, vehicle_class=source.reading.get("vehicle_class"), worker_wait=worker_wait,
    )  # fmt: skip
    start = KINDS[model]() if isinstance(model, str) and model in KINDS else load_model(model)
    wanted = list(map(str, several(driver))) if per_driver or driver else None
    with ProgressLine() as line:
        fitting = _on_events if start.calibrated_as == "events" else _on_trajectories
        fit = fitting(start, settings, source, held_out, wanted, line)
        name = f"{model if isinstance(model, str) else start.name}-calibrated"
        fit.model = as_stored(fit.model, stored_name(model, fit.model, path) if path else name)
        written = fit.save(path) if path else []
        fit.drivers = dict(fit.drivers_to_come)
        written += fit.save_drivers(path) if path else []
        warnings = fit.warnings + fit_warnings(fit.model)
        # The agent is meant to err, and the checks ask for the flows and the acceleration of people in cars.
        unlike_people = start.handles_conflicts or fit.model.provenance["method"] == PLATOONS
        if check and not (unlike_people or settings.vehicle_class in OTHER_THAN_CARS):
            from sumo_ann.evaluation.check import check_behaviour, verdict

            checked = check_behaviour(fit.model, line.show, seed, jobs=jobs).summary
            warnings += [] if checked["passed"] else [f"{verdict(checked)} `sumo-ann check` tells more."]
    summary = describe(fit.model) | {"files": list(map(str, written)), "warnings": warnings}
    return Calibrated(fit, summary, [*source.files, *model_files(model)], source.notes)


def _tuning(
    method: str | None, learning_coefficient: float | None, swarm: tuple[float, float, int] | None
) -> Coefficients:
    if learning_coefficient and method != "backpropagation":
        raise SumoAnnError("--learning-coefficient needs --method backpropagation.")
    if swarm and method != "swarm":
        raise SumoAnnError("--swarm needs --method swarm.")
    return Coefficients(learning_coefficient or Coefficients().learning_coefficient, *(swarm or ()))


@dataclass
class _Fit:
    model: Model
    drivers_to_come: Any  # each driver's name and model. They are fitted after the common model is safely written
    convergence: Mapping[str, Any]
    measure: str  # of the convergence
    warnings: list[str] = field(default_factory=list)
    drivers: dict[str, Model] = field(default_factory=dict)

    def figure(self) -> Any:
        from sumo_ann.report.figures import convergence_figure

        return convergence_figure(self.convergence, self.model.provenance["method"], self.measure)

    def save(self, path: Path) -> list[Path]:
        written = save(self.model, path)
        if self.convergence:
            from sumo_ann.report.figures import write_figure

            written.append(path.with_name(f"{path.stem}.convergence.png"))
            write_figure(self.figure(), written[-1])
        return written

    def driver_rows(self) -> list[dict[str, Any]]:
        rows = []
        for number, (driver, model) in enumerate(self.drivers.items(), 1):
            *_, own, common = model.provenance["scores"].values()  # on the part that was held out
            name = re.sub(r"[^\w-]+", "_", driver)[:80]
            rows.append(
                {"driver": driver, "file": f"{number:03}_{name}.json", **own}
                | {f"common_model_{name}": common[name] for name in ("gap_rmse", "speed_rmse")}
                | {name: float(model.parameters[name]) for name in model.bounds if not np.ndim(model.parameters[name])}
            )
        return rows

    def save_drivers(self, common: Path) -> list[Path]:
        """A model file for each driver and a table of them all, in a folder beside the common model."""
        if not (rows := self.driver_rows()):
            return []
        folder = common.with_name(f"{common.stem}-drivers")
        for row in rows:
            save(self.drivers[row["driver"]], folder / row["file"])
        write_csv(folder / "drivers.csv", rows)
        return [folder]


def _on_trajectories(
    start: Model, settings: Settings, data: Data, held_out: Data | None, wanted: list[str] | None, line: ProgressLine
) -> _Fit:
    if start.calibrated_as == "mixture" and wanted is not None:
        raise SumoAnnError(
            f"A population cannot be fitted to single drivers. For that, use {start.kind.removesuffix('-population')}."
        )
    calibration = calibration_of(start, settings)
    if calibration.method == PLATOONS and wanted is not None:
        raise SumoAnnError("A cruise control is fitted by make, so --per-driver and --driver do not apply.")
    for part in filter(None, (data, held_out)):
        part.reading.setdefault("followers", calibration.default_followers)
        part.reading.setdefault("filter", calibration.default_filter)
    dataset, validation = data.dataset(start), held_out.dataset(start) if held_out else None
    drivers = {} if wanted is None else drivers_to_fit(dataset, wanted)
    fitted = calibration.fit(dataset, validation, line.show)
    each = calibration.fit_drivers(fitted, drivers, line.show) if drivers else ()
    return _Fit(fitted, each, calibration.convergence, "MSE, (m/s²)²", calibration.warnings)


def _on_events(
    start: Any, settings: Settings, data: Data, held_out: Data | None, wanted: list[str] | None, line: ProgressLine
) -> _Fit:
    from sumo_ann.calibration.events import fitting
    from sumo_ann.calibration.events.fitting import AgentCalibration

    calibration = AgentCalibration(start, settings)
    if settings.vehicle_class:
        raise SumoAnnError(f"{start.kind} is fitted to events, which have no vehicle classes. Leave out --class.")
    if held_out:
        raise SumoAnnError(f"{start.kind} splits its events 60/20/20 itself, so --validate does not apply.")
    found = data.events()
    drivers = [] if wanted is None else fitting.drivers_to_fit(found.events, wanted)
    if wanted is not None and not drivers:
        raise SumoAnnError(
            f"Too little data. An agent for one driver needs {fitting.FEWEST_OF_A_DRIVER} usable events of theirs."
        )
    line.show(f"training on {len(found.events)} events")
    fitted = calibration.fit(found)
    each = calibration.fit_drivers(fitted, found, drivers) if drivers else ()
    return _Fit(fitted, each, calibration.convergence, "scaled MSE")


class Calibrated(Result):
    """`model` is the fitted model, and `drivers` holds those of single drivers, by name."""

    _files = ("model.json", "report.html", "result.json")

    def __init__(self, fit: _Fit, summary: dict[str, Any], inputs: list[Path], notes: list[str]) -> None:
        super().__init__(summary, inputs, notes)
        fit.drivers_to_come = ()
        self._fit, self.model = fit, fit.model
        self.drivers = {name: as_stored(model, name) for name, model in fit.drivers.items()}

    def _tables(self) -> Mapping[str, Callable[[], Any]]:
        parameters = self._summary["parameters"].items()
        return {
            "scores": lambda: named_rows("part", self.model.provenance["scores"]),
            "parameters": lambda: [{"parameter": name, "value": value} for name, value in parameters],
            **({"drivers": self._fit.driver_rows} if self.drivers else {}),
        }

    def _blocks(self) -> Iterator[Block]:
        yield from card(self.model)
        provenance = self.model.provenance
        if "started_from" in provenance:
            ranges = (
                f"{name.replace('_', ' ')}s of {low:g} to {high:g} {RANGED_INPUTS[name]}"
                for name, (low, high) in self.model.input_range.items()
            )
            factors = "" if self.model.is_cruise_control else " Their flow factors are 1; `sumo-ann tune` sets them."
            yield (
                f"Your data covered {', '.join(ranges)}. Beyond that, the drivers are those of "
                f"{provenance['started_from']['model']}, shifted as your data shifted them.{factors}"
            )
        if name := provenance.get("vehicle_class"):
            unchecked = " The behaviour checks are for cars, and were left out." if name in OTHER_THAN_CARS else ""
            yield f"Fitted to {name}s only, in SUMO's default {name}.{unchecked}"

    def _page(self) -> Page:
        page = self._plain_page(f"Calibration of {self.model.name}", self._blocks())
        if self._fit.convergence:
            page.figure(self._fit.figure(), "The error after each epoch")
        return page

    def _write(self, folder: Path) -> None:
        self._fit.save(folder / "model.json")
        self._fit.save_drivers(folder / "model.json")
        super()._write(folder)
