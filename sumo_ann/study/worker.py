"""The process of one run, in the folder laid out for it: `python -m sumo_ann.study.worker FOLDER run|load`."""

import inspect
import json
import os
import random
import shutil
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from sumo_ann.control.mix import Mix, Rule
from sumo_ann.control.twins import prepared
from sumo_ann.errors import SumoAnnError, suggestion
from sumo_ann.models.adjusted import with_factors
from sumo_ann.models.base import Model
from sumo_ann.models.fit_warnings import fit_warnings
from sumo_ann.models.loading import import_attribute, load_model
from sumo_ann.runs.stepping import RunSettings, Stepper
from sumo_ann.simulator.scenario import option_names
from sumo_ann.simulator.session import session
from sumo_ann.simulator.versions import versions
from sumo_ann.study.job import (
    RESULT,
    RESULT_FORMAT,
    TRIPS,
    Job,
    begin_and_end,
    imported,
    installed_digest,
    software,
    state_name,
)
from sumo_ann.study.measures import DRIVING, Queues, drop_series, measure, output_options
from sumo_ann.study.observed.detectors import RouteTimes, places, simulated, write_detectors
from sumo_ann.study.process import ERROR, JOB, PULSE
from sumo_ann.study.snapshot import INPUTS, OUTPUTS
from sumo_ann.study.speed_map import SpeedMap, route_edges
from sumo_ann.study.trips import Period, Trip, TripLog, groups, read_trips
from sumo_ann.support.files import write_csv, write_json

_LEFT_OUT = ("seed", "random", "output-prefix", "output-suffix")
_NEWER = ("output.format",)  # a SUMO without it writes what a study needs anyway


class _Hook:
    """A function `(sumo, time, **parameters)`, or a class made with `(sumo, **parameters)` that has `step(time)`."""

    def __init__(self, module: str, attribute: str, parameters: dict[str, Any]) -> None:
        code: Any = import_attribute(module, attribute)
        self._code, self._name, self._parameters = code, f"{module}:{attribute}", parameters
        self._is_class = isinstance(self._code, type)
        if not callable(getattr(self._code, "step", None) if self._is_class else self._code):
            raise SumoAnnError(f"The hook {self._name} must be a function, or a class with a method step(time).")
        signature = inspect.signature(code)
        try:
            signature.bind(*(["sumo"] if self._is_class else ["sumo", "time"]), **parameters)
        except TypeError as error:
            hints = "".join(suggestion(key, signature.parameters) for key in parameters.keys() - signature.parameters)
            form = "(sumo, **parameters)" if self._is_class else "(sumo, time, **parameters)"
            raise SumoAnnError(f"The hook {self._name} cannot be called with {form}: {error}.{hints}") from None

    @contextmanager
    def running(self, sumo: Any) -> Iterator[Callable[[float], None]]:
        """Yield what to call after each step."""
        made = self._call(self._code, sumo, **self._parameters) if self._is_class else None
        step = made.step if self._is_class else partial(self._code, sumo, **self._parameters)  # type: ignore[union-attr]

        def after_step(time: float) -> None:
            self._call(step, time)
            if sumo.simulation.getTime() != time:
                raise SumoAnnError(f"The hook {self._name} must not step the simulation itself.")

        yield after_step
        if hasattr(made, "close"):
            self._call(made.close)  # type: ignore[union-attr]

    def _call(self, function: Any, /, *arguments: Any, **named: Any) -> Any:
        try:
            return function(*arguments, **named)
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            place = f" in line {frames[1].lineno}" if len(frames) > 1 else ""
            hint = " Use its argument `sumo`, not the traci module." if "Not connected" in str(error) else ""
            raise SumoAnnError(f"The hook {self._name} raised {type(error).__name__}{place}: {error}{hint}") from error


def _simulate(job: Job, folder: Path, alive: Callable[[float], None]) -> dict[str, Any]:
    with _loaded(job, folder) as (sumo, stepper, period, hook, speed_map, routes), ExitStack() as stack:
        log = TripLog(sumo, stepper)
        queues = Queues(sumo, period)
        found: dict[str, Any] = {
            "format": RESULT_FORMAT,
            "places": places(sumo, job),
        }
        watchers = [alive, routes.after_step]
        if not job.detectors_only:
            watchers += [log.after_step, queues.after_step]
        if hook:
            watchers.append(stack.enter_context(hook.running(sumo)))
        in_period = watchers + ([speed_map.after_step] if speed_map else [])
        for when in job.save_states:
            stepper.run(in_period, until=when)
            sumo.simulation.saveState(str(folder / OUTPUTS / state_name(when)))
        stepper.run(in_period, until=period.start)
        stepper.restart_counts()
        stepper.run(in_period, until=period.end)
        figures = stepper.figures()
        found |= {name: figures[name] for name in ("not_entered", "begin_s", "step_s")}
        found["entered"] = figures["departed"] or stepper.entered  # SUMO's count goes on from a loaded state
        on_the_road = stepper.vehicles
        driving = stepper.trips() | figures["trips"]
        stepper.run(watchers, until=stepper.now + figures["step_s"] / 2)  # lets in those due during the last step
        awaited = routes.under_way | (set() if job.detectors_only else log.under_way(period))
        while awaited and stepper.now < period.cap:
            stepper.run(watchers, until=stepper.now + 1)
            awaited &= log.present()
        routes.finish()
    route_times = routes.readings(folder / OUTPUTS / "tripinfo.xml")
    found |= simulated(job, folder, route_times) | {"versions": versions(stepper.kernel_use)}
    if job.detectors_only:
        cost = {"on_the_road": on_the_road, "vehicle_steps": figures["vehicle_steps"], "wall_s": figures["wall_s"]}
        return found | cost | {"modules": imported(folder)}
    trips = read_trips(folder / OUTPUTS / "tripinfo.xml", log, stepper.now, period.cap)
    found |= measure(folder / OUTPUTS, trips, queues.measures(), period, job.ttc)
    drop_series(folder / OUTPUTS / "ssm.xml")
    found["measures"]["override_share"] = figures["override_share"] if stepper.kernel_use else None
    found["measures"]["disengaged_share"] = figures["disengaged_share"]
    found["measures"] |= {name: driving[name] for name in DRIVING}
    counted = [trip for trip in trips if period.holds(trip.due)]
    write_csv(folder / OUTPUTS / TRIPS, [trip._asdict() for trip in counted], Trip._fields)
    return found | {
        "groups": groups(counted, period, job.interval),
        "route_names": log.route_names,
        "end_s": period.end,
        "finish_s": stepper.now,
        "cap_s": period.cap,
        "out_of_range_share": figures["out_of_range_share"],
        "controlled_vehicles": figures["controlled_vehicles"],
        "cautions": [text for model in stepper.mix.models for text in fit_warnings(model)] + stepper.notices,
        "modules": imported(folder),
        "map": speed_map.result() if speed_map else None,
    }


@contextmanager
def _loaded(job: Job, folder: Path) -> Iterator[tuple[Any, Stepper, Period, _Hook | None, SpeedMap | None, RouteTimes]]:
    _check_software(job)
    random.seed(job.seed)  # for users' code
    np.random.seed(job.seed)
    begin, end = begin_and_end(job.options)
    hook = _Hook(job.hook[0], job.hook[1], job.parameters) if job.hook else None
    settings = RunSettings(str(_write_config(job, folder)), seed=job.seed, end=repr(end + job.overtime))
    mix = Mix([Rule(*fields) for fields in job.rules], load=partial(_named_model, job))
    settings.model_options.check(mix.models)
    command = settings.command()
    if job.cells:
        command.add_file(write_detectors(job, begin, folder))
    with prepared(mix, command), session(command.arguments) as sumo:
        stepper = Stepper(sumo, mix, settings, job.seed)
        if job.until is not None:
            end = max(job.until, stepper.begin + 1)
        if stepper.begin + job.warmup + 1 > end:  # a loaded state can move the begin
            raise SumoAnnError(f"warmup: {job.warmup:g} s leave nothing between {stepper.begin:g} s and {end:g} s.")
        period = Period(stepper.begin + job.warmup, end, end + job.overtime)
        with_map = job.route and not job.detectors_only
        speed_map = SpeedMap(sumo, route_edges(sumo, job.route), stepper.begin, end) if with_map else None
        yield sumo, stepper, period, hook, speed_map, RouteTimes(sumo, job, end)


def _named_model(job: Job, name: str) -> Model:
    model = load_model(job.models[name])
    model.name = name
    return with_factors(model, job.factors[name]) if name in job.factors else model


def _check_software(job: Job) -> None:
    if software() != job.software:
        raise SumoAnnError(f"The worker has {software()}, but the study needs {job.software}. Install the same there.")
    for module, wanted in job.installed.items():
        if installed_digest(module) != wanted:
            raise SumoAnnError(f"The worker has another version of the module {module}.")


def _write_config(job: Job, folder: Path) -> Path:
    root, path = Element("configuration"), folder / INPUTS / "run.sumocfg"
    outputs = output_options(folder / OUTPUTS, job.ttc, job.detectors_only)
    for name, value in (job.options | outputs).items():
        if name not in _LEFT_OUT and (name not in _NEWER or name in option_names()):
            SubElement(root, name, value=value)
    path.write_bytes(tostring(root))
    return path


def main(folder: Path, load_only: bool) -> int:
    # On Windows, a pending read of standard input would block every library that looks at it while loading.
    from_parent = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_end_with_parent, args=(from_parent, folder), daemon=True).start()
    job, next_pulse = Job(**json.loads((folder / JOB).read_bytes())), 0.0

    def alive(_: float) -> None:
        nonlocal next_pulse
        if time.monotonic() > next_pulse:
            next_pulse = time.monotonic() + 1
            (folder / PULSE).touch()

    try:
        if load_only:
            with _loaded(job, folder):
                pass
        else:
            write_json(folder / OUTPUTS / RESULT, _simulate(job, folder, alive))
    except SumoAnnError as error:
        (folder / ERROR).write_text(str(error), encoding="utf-8")
        return 1
    return 0


def _end_with_parent(pipe: int, folder: Path) -> None:
    """The parent holds the pipe open, so it ends however the parent dies."""
    os.read(pipe, 1)
    os.chdir(folder.parent)  # Windows does not delete a working folder
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), sys.argv[2] == "load"))
