"""One run of a study, inside the folder that has been laid out for it."""

import random
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from sumo_ann.control.mix import Mix, Rule
from sumo_ann.control.twins import prepared
from sumo_ann.errors import SumoAnnError
from sumo_ann.models.adjusted import with_factors
from sumo_ann.models.base import Model
from sumo_ann.models.fit_warnings import fit_warnings
from sumo_ann.models.loading import load_model
from sumo_ann.runs.settings import RunSettings
from sumo_ann.runs.stepping import Stepper
from sumo_ann.simulator.scenario import option_names
from sumo_ann.simulator.session import session
from sumo_ann.simulator.versions import versions
from sumo_ann.study.code_in_use import imported, installed_digest
from sumo_ann.study.conflicts import drop_series
from sumo_ann.study.job import RESULT_FORMAT, TRIPS, Job, begin_and_end, software
from sumo_ann.study.measures import measure, output_options
from sumo_ann.study.observed.detectors import RouteTimes, places, simulated, write_detectors
from sumo_ann.study.queues import Queues
from sumo_ann.study.snapshot import INPUTS, OUTPUTS
from sumo_ann.study.speed_map import SpeedMap, route_edges
from sumo_ann.study.trips import Period, Trip, TripLog, groups, read_trips
from sumo_ann.study.user_code import Hook
from sumo_ann.support.files import write_csv

_LEFT_OUT = ("seed", "random", "output-prefix", "output-suffix")
_NEWER = ("output.format",)  # a SUMO without it writes what a study needs anyway


def simulate(job: Job, folder: Path, alive: Callable[[float], None]) -> dict[str, Any]:
    with _loaded(job, folder) as (sumo, stepper, period, hook, speed_map, routes), ExitStack() as stack:
        log = TripLog(sumo, stepper, job.options)
        queues = Queues(sumo, period)
        found: dict[str, Any] = {
            "format": RESULT_FORMAT,
            "places": places(sumo, job, speed_map.starts if speed_map else {}),
        }
        watchers = [alive, routes.after_step]
        if not job.detectors_only:
            watchers += [log.after_step, queues.after_step]
        if hook:
            watchers.append(stack.enter_context(hook.running(sumo)))
        in_period = watchers + ([speed_map.after_step] if speed_map else [])
        stepper.run(in_period, until=period.start)
        stepper.restart_counts()
        stepper.run(in_period, until=period.end)
        figures = stepper.figures()
        stepper.run(watchers, until=stepper.now + figures["step_s"] / 2)  # lets in those due during the last step
        awaited = routes.under_way | (set() if job.detectors_only else log.under_way(period))
        while awaited and stepper.now < period.cap:
            stepper.run(watchers, until=stepper.now + 1)
            awaited &= log.present()
        routes.finish()
    route_times = routes.readings(folder / OUTPUTS / "tripinfo.xml")
    found |= simulated(job, folder, route_times) | {"versions": versions(stepper.kernel_use)}
    if job.detectors_only:
        return found
    trips = read_trips(folder / OUTPUTS / "tripinfo.xml", log, stepper.now, period.cap)
    found |= measure(folder / OUTPUTS, trips, queues.measures(), period, job.ttc)
    drop_series(folder / OUTPUTS / "ssm.xml")
    found["measures"]["override_share"] = figures["override_share"] if stepper.kernel_use else None
    counted = [trip for trip in trips if period.holds(trip.due)]
    write_csv(folder / OUTPUTS / TRIPS, [trip._asdict() for trip in counted], Trip._fields)
    return found | {
        "groups": groups(counted, period, job.interval),
        "route_names": log.route_names,
        "begin_s": stepper.begin,
        "end_s": period.end,
        "finish_s": stepper.now,
        "cap_s": period.cap,
        "step_s": figures["step_s"],
        "out_of_range_share": figures["out_of_range_share"],
        "controlled_vehicles": figures["controlled_vehicles"],
        "cautions": [text for model in stepper.mix.models for text in fit_warnings(model)] + stepper.notices,
        "modules": imported(folder),
        "map": speed_map.result() if speed_map else None,
    }


@contextmanager
def _loaded(job: Job, folder: Path) -> Iterator[tuple[Any, Stepper, Period, Hook | None, SpeedMap | None, RouteTimes]]:
    _check_software(job)
    random.seed(job.seed)  # for users' code
    np.random.seed(job.seed)
    begin, end = begin_and_end(job.options)
    hook = Hook(job.hook[0], job.hook[1], job.parameters) if job.hook else None
    settings = RunSettings(str(_write_config(job, folder)), seed=job.seed, end=repr(end + job.overtime))
    mix = Mix([Rule(*fields) for fields in job.rules], load=partial(_named_model, job))
    settings.model_options.check(mix.models)
    command = settings.command()
    if job.cells:
        command.add_file(write_detectors(job, begin, folder))
    with prepared(mix, command), session(command.arguments) as sumo:
        stepper = Stepper(sumo, mix, settings, job.seed)
        if stepper.begin + job.warmup + 1 > end:  # a loaded state can move the begin
            raise SumoAnnError(f"warmup: {job.warmup:g} s leave nothing between {stepper.begin:g} s and {end:g} s.")
        period = Period(stepper.begin + job.warmup, end, end + job.overtime)
        speed_map = SpeedMap(sumo, route_edges(sumo, job.route), stepper.begin, end) if job.route else None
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
