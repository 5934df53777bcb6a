"""From a study to its runs."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from sumo_ann.control.mix import Rule, one_model
from sumo_ann.errors import SumoAnnError, nearest
from sumo_ann.models.loading import NATIVE
from sumo_ann.simulator.scenario import resolve
from sumo_ann.study.definition import Alternative, ModelFile, Reference, Scenario, Study, Variant
from sumo_ann.study.job import Job, begin_and_end, installed_digest, software
from sumo_ann.study.observed.observations import DETECTOR, Cell, Observations
from sumo_ann.study.snapshot import OUTPUTS, Setup, Snapshot
from sumo_ann.support.files import sha256

LEAST_OVERTIME = 1800.0  # s
_INTERVALS = (60.0, 120.0, 300.0, 600.0, 900.0, 1800.0, 3600.0)  # s
_USUAL_INTERVALS, _MOST_INTERVALS = 8, 1000
_OWN_SSM = "Scenario '{}' configures SUMO's SSM device. The study's settings take its place, alike for all vehicles."


class Run(NamedTuple):
    alternative: Alternative
    seed: int
    job: Job
    key: str


@dataclass
class Plan:
    study: Study
    runs: list[Run]
    snapshot: Snapshot
    warnings: list[str]
    observations: dict[str, Observations]  # by scenario

    def with_seeds(self, seeds: list[int]) -> "Plan":
        jobs = {run.alternative: run.job for run in self.runs}
        runs = [run for one, job in jobs.items() for run in _seeded(one, job, seeds)]
        return replace(self, study=replace(self.study, seeds=seeds), runs=runs)


def _seeded(one: Alternative, job: Job, seeds: list[int]) -> list[Run]:
    return [Run(one, job.seed, job, job.key) for job in (replace(job, seed=seed) for seed in seeds)]


def plan(study: Study) -> Plan:
    made = Plan(study, [], Snapshot(), [], {})
    for scenario in study.scenarios:
        for variant in (variant for variant in study.variants if scenario.name in variant.scenarios):
            try:
                _add_runs(made, scenario, variant)
            except SumoAnnError as error:
                raise SumoAnnError(
                    f"{study.where}: scenario '{scenario.name}', variant '{variant.name}': {error}"
                ) from None
    return made


def _add_runs(made: Plan, scenario: Scenario, variant: Variant) -> None:
    study, snapshot = made.study, made.snapshot
    arguments = [f"--{name}={value}" for name, value in (scenario.options | variant.options).items()]
    command = resolve(scenario.config, arguments, study.folder)
    for path in variant.additional_files:
        command.add_file(path)
    begin, end = begin_and_end(command.options)
    if (length := end - begin - scenario.warmup) < 1:
        raise SumoAnnError(f"warmup: {scenario.warmup:g} s leave nothing to measure between {begin:g} s and {end:g} s.")
    if length > _MOST_INTERVALS * (scenario.interval or length):
        raise SumoAnnError(f"interval: the period has more than {_MOST_INTERVALS:,} of {scenario.interval:g} s.")
    setup = Setup(snapshot, command, study.ttc > 0)
    cells = _observed_cells(made, scenario, begin + scenario.warmup, end)
    if setup.sets_ssm and _OWN_SSM.format(scenario.name) not in made.warnings:
        made.warnings.append(_OWN_SSM.format(scenario.name))
    common = Job(
        setup.files,
        setup.options,
        [],
        {},
        0,
        scenario.warmup,
        max(LEAST_OVERTIME, length) if scenario.overtime is None else scenario.overtime,
        scenario.interval or next((one for one in _INTERVALS if length <= _USUAL_INTERVALS * one), _INTERVALS[-1]),
        study.ttc,
        scenario.route,
        cells,
        _observed_loops(cells, setup),
        list(variant.hook[:2]) if variant.hook else [],
        variant.parameters,
        {},
        software(),
    )
    common = _with_code(made, common, variant.hook) if variant.hook else common
    fleets = {(NATIVE, 0.0): list[Rule]()} if NATIVE in study.models or 0 in study.shares else {}
    for name in (name for name in study.models if name != NATIVE):
        fleets |= {(name, share): one_model(name, scenario.vtypes or None, share) for share in study.shares if share}
    fleets |= {(name, 1.0): rules for name, rules in study.fleets.items()}
    for drivers, rules in fleets.items():
        job = _with_drivers(made, common, [*variant.drivers, *rules])
        made.runs += _seeded(Alternative(scenario.name, variant.name, *drivers), job, study.seeds)


def _with_drivers(made: Plan, job: Job, rules: list[Rule]) -> Job:
    models, files = {}, {}

    def carried(file: Path | ModelFile) -> str:
        place, digest = made.snapshot.model(file)
        files[place] = digest
        return f"../{place}"

    for name in dict.fromkeys(name for rule in rules for name, _ in rule.shares if name != NATIVE):
        if isinstance(source := made.study.sources[name], Reference):
            job = _with_code(made, job, source)
            models[name] = ":".join([*source[:2], *([carried(source.stored)] if source.stored else [])])
        else:
            models[name] = source if isinstance(source, str) else carried(source)
    return replace(job, rules=rules, models=models, files=job.files | files)


def _with_code(made: Plan, job: Job, code: Reference) -> Job:
    """The user's files lie in the run's working folder, as they did beside the study file."""
    files, folder = dict(job.files), made.study.folder
    for path in [*made.study.files, *filter(None, [code.file])]:
        below = path != code.file and path.is_relative_to(folder) and ".." not in path.relative_to(folder).parts
        name = f"{OUTPUTS}/{path.relative_to(folder).as_posix() if below else path.name}"
        digest = made.snapshot.store(made.snapshot.read(path))
        if files.setdefault(name, digest) != digest:
            raise SumoAnnError(f"two different files are named {path.name}. Rename one.")
    installed = {} if code.file else {code.module: installed_digest(code.module)}
    return replace(job, files=files, installed=job.installed | installed)


def _observed_cells(made: Plan, scenario: Scenario, start: float, end: float) -> list[Cell]:
    if not scenario.observed:
        return []
    if scenario.name not in made.observations:
        from sumo_ann.study.observed.reading import read_observations  # only such a study waits for polars

        made.observations[scenario.name] = read_observations(scenario.observed, start, end)
        made.snapshot.sources |= {str(path): sha256(path) for path in scenario.observed.paths}
    return made.observations[scenario.name].cells


def _observed_loops(cells: list[Cell], setup: Setup) -> dict[str, dict[str, str]]:
    names = dict.fromkeys(name for cell in cells if cell.kind == DETECTOR for name in cell.place.split())
    for name in names:
        if name not in setup.loops:
            hint = f"The nearest is '{nearest(name, setup.loops)}'." if setup.loops else "Count on edges instead."
            raise SumoAnnError(
                f"the scenario has no induction loop '{name}'. {hint} `observed.places` chooses and renames detectors."
            )
    return {name: {key: value for key, value in setup.loops[name].items() if key != "file"} for name in names}
