"""From a study file or dictionary to a study: its sweeps written out, and its files, models and options found."""

import os
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from sumo_ann.control.mix import Rule, read_drivers
from sumo_ann.errors import SumoAnnError, nearest, suggestion
from sumo_ann.models.base import Model
from sumo_ann.models.loading import MODEL_SUFFIXES, NATIVE, bundled_names, read_model
from sumo_ann.simulator.scenario import bundled_scenarios, find_scenario, option_names
from sumo_ann.study.definition import UNNAMED, Reference, Scenario, Source, Study, Sweep, Variant
from sumo_ann.study.dictionary import as_file_content, stored
from sumo_ann.study.observed.observations import ObservedFiles
from sumo_ann.study.schema import (
    DEFAULT_MODELS,
    FORMAT,
    MAX_RUNS,
    ObservedTable,
    ScenarioTable,
    StudyTable,
    Timing,
    VariantTable,
    flattened,
    one_of,
    read_toml,
)
from sumo_ann.support.files import bundled, format_number, is_file
from sumo_ann.support.validation import refusal, validated

_REFERENCE = re.compile(r"(.+?):([^\W\d]\w*)(?::(.+))?")  # code:name[:model file]
_SET_ELSEWHERE = {
    **dict.fromkeys(("seed", "random"), "the study's `seeds` set it"),
    **dict.fromkeys(("begin", "end"), "it is a key of the scenario, alike for all variants"),
    **dict.fromkeys(("configuration-file", "save-configuration", "save-template", "save-schema"), "it has no use here"),
}


class _Place(NamedTuple):
    """A table of the study, for messages that name one of its keys."""

    where: str
    folder: Path  # from which files are named
    prefix: str = ""

    def inside(self, key: str) -> "_Place":
        return self._replace(prefix=f"{self.prefix}{key}.")

    def refuse(self, key: str, reason: str) -> NoReturn:
        raise refusal(self.where, self.prefix + key, reason) from None

    @contextmanager
    def blaming(self, key: str) -> Iterator[None]:
        try:
            yield
        except SumoAnnError as error:
            self.refuse(key, str(error))
        except OSError as error:
            self.refuse(key, error.strerror or "it cannot be read")

    def choice(self, key: str, value: str | None, known: Collection[str], default: str = "") -> str:
        with self.blaming(key):
            return one_of(default if value is None else value, known)

    def file(self, key: str, name: str) -> Path:
        if not is_file(path := self.folder / name):
            self.refuse(key, f"there is no file {str(path)[:300]!r}")
        return path.absolute()


def find_study(name: str) -> Path:
    studies = {path.stem: path for path in sorted(bundled("studies").glob("*.toml"))}
    if Path(name).is_file():
        return Path(name)
    if name not in studies:
        raise SumoAnnError(
            f"There is no study '{name}'.{suggestion(name, studies)} Give a .toml file or one of: {', '.join(studies)}."
        )
    return studies[name]


def read_study(source: str | os.PathLike[str] | Mapping[str, Any], open_models: bool = True) -> Study:
    """Without `open_models`, those under `models` need not exist yet."""
    if isinstance(source, Mapping):
        path, place = None, _Place(UNNAMED, Path.cwd())
        content, objects = as_file_content(source)
    else:
        file = find_study(str(source))
        path, place = file.absolute(), _Place(str(file), file.parent)
        content, objects = read_toml(file), {}
    if (format_number(content) or 0) > FORMAT:
        raise SumoAnnError(f"{place.where} has format {content['format']}, which needs a newer sumo-ann.")
    top = validated(StudyTable, content, place.where)
    scenarios = _scenarios(place, top)
    variants = _variants(place, top, scenarios)
    _check_together(place, scenarios, variants)
    fleets = _fleets(place, top)
    models = _models(place, top, fleets)
    named = [("models", name) for name in models if open_models] + _in_fleets(fleets, variants)
    sources = {name: _model_source(place, key, name, objects) for key, name in named}
    setups = sum(len(variant.scenarios) for variant in variants)
    if setups * (len(models) * len(top.shares) + len(fleets)) * len(top.seeds) > MAX_RUNS:
        raise SumoAnnError(f"{place.where} asks for more than {MAX_RUNS:,} runs.")
    name = path.stem if path else "study"
    return Study(
        name=name,
        path=path,
        folder=place.folder.absolute(),
        title=name if top.title is None else top.title,
        question=top.question,
        description=top.description,
        scenarios=scenarios,
        variants=variants,
        models=models,
        fleets=fleets,
        sources=sources,
        shares=sorted(top.shares),
        seeds=top.seeds,
        files=[place.file("files", file) for file in top.files],
        baseline_model=_baseline_model(place, top, models, fleets),
        baseline_variant=_baseline_variant(place, top, variants),
        ttc=top.ttc,
        timeout=top.timeout,
        measure=top.measure,
        precision=top.precision,
        max_seeds=int(top.max_seeds),
    )


def _points(name: str, swept: Mapping[str, list[float]]) -> list[tuple[str, Sweep | None]]:
    """A scenario or variant with a sweep stands for one at each value. The name and the sweep of each."""
    sweeps = [Sweep(name, key, value) for key, values in swept.items() for value in values]
    return [(f"{name}, {sweep}", sweep) for sweep in sweeps] or [(name, None)]


def _scenarios(place: _Place, top: StudyTable) -> list[Scenario]:
    if not top.scenarios:
        place.refuse("scenarios", "a study needs one at least: a table headed [scenarios.NAME]")
    scenarios = []
    for family, table in top.scenarios.items():
        own, times = place.inside(f"scenarios.{family}"), table.model_dump(include={"begin", "end"}, exclude_none=True)
        config, observed = _config(own, family if table.config is None else table.config), _observed(own, table)
        study_wide, its_own = (
            one.model_dump(include={*Timing.model_fields}, exclude_unset=True) for one in (top, table)
        )
        timing = validated(Timing, study_wide | its_own, place.where).model_dump()
        for name, sweep in _points(family, table.sweep):
            options = _options(own, table.options, sweep) | times
            scenarios.append(Scenario(name, sweep, config, options, table.route, table.vtypes, observed, **timing))
    return scenarios


def _config(place: _Place, name: str) -> Path:
    beside = place.folder / name
    with place.blaming("config"):
        return find_scenario(name if name in bundled_scenarios() and not beside.is_file() else str(beside)).absolute()


def _observed(place: _Place, scenario: ScenarioTable) -> ObservedFiles | None:
    if scenario.counts:
        return ObservedFiles([place.file("counts", scenario.counts)], only_counts=True)
    if (table := scenario.observed) is None:
        return None
    if not isinstance(table, ObservedTable):
        return ObservedFiles(_observed_paths(place, "observed", table))
    paths, interval = _observed_paths(place, "observed.files", table.files), table.interval
    return ObservedFiles(
        paths, False, int(interval) if interval else None, table.time_zero, table.speed_unit, table.places
    )


def _observed_paths(place: _Place, key: str, given: str | list[str]) -> list[Path]:
    if given == []:
        place.refuse(key, "name a file of observations")
    return [place.file(key, name) for name in ([given] if isinstance(given, str) else given)]


def _variants(place: _Place, top: StudyTable, scenarios: list[Scenario]) -> list[Variant]:
    return [
        _variant(place.inside(f"variants.{family}"), table, name, sweep, scenarios)
        for family, table in (top.variants or {"base": VariantTable()}).items()
        for name, sweep in _points(family, table.sweep)
    ]


def _variant(place: _Place, table: VariantTable, name: str, sweep: Sweep | None, scenarios: list[Scenario]) -> Variant:
    parameters = table.parameters | (sweep.within("parameters") if sweep else {})
    if parameters and table.hook is None:
        place.refuse("parameters", "they are for a `hook`, and the variant has none")
    families = list(dict.fromkeys(scenario.family for scenario in scenarios))
    chosen = [place.choice("scenarios", family, families) for family in table.scenarios] or families
    rules = _rules(place, "drivers", table.drivers, sweep.within("drivers") if sweep else {})
    return Variant(
        name,
        sweep,
        [scenario.name for scenario in scenarios if scenario.family in chosen],
        _options(place, table.options, sweep),
        [place.file("additional_files", file) for file in table.additional_files],
        None if table.hook is None else _reference(place, "hook", table.hook),
        parameters,
        [rule._replace(draw="variant") for rule in rules],
    )


def _options(place: _Place, table: dict[str, Any], sweep: Sweep | None) -> dict[str, str]:
    options = {}
    for given, value in flattened(table | (sweep.within("options") if sweep else {})):
        key, known = f"options.{given}", option_names()
        if (name := known.get(given.lstrip("-"))) is None:
            place.refuse(key, f"SUMO has no such option. The nearest is '{nearest(given, set(known.values()))}'")
        if name in _SET_ELSEWHERE:
            place.refuse(key, f"leave it out, as {_SET_ELSEWHERE[name]}")
        parts = value if isinstance(value, list) else [value]
        options[name] = ",".join(str(part).lower() if isinstance(part, bool) else str(part) for part in parts)
        if not options[name].isprintable():
            place.refuse(key, "the value must be one line of text")
    return options


def _check_together(place: _Place, scenarios: list[Scenario], variants: list[Variant]) -> None:
    for key, names in (("scenarios", [one.name for one in scenarios]), ("variants", [one.name for one in variants])):
        if len(set(names)) < len(names):
            place.refuse(key, f"a sweep gives the name '{max(names, key=names.count)}' twice")
    for scenario in scenarios:
        if not (applying := [variant for variant in variants if scenario.name in variant.scenarios]):
            place.refuse("variants", f"none applies to the scenario '{scenario.name}'")
        for variant in applying:
            if scenario.sweep and option_names()[scenario.sweep.parameter.lstrip("-")] in variant.options:
                place.refuse(f"variants.{variant.family}", f"it sets {scenario.sweep.key}, which the scenario sweeps")


def _fleets(place: _Place, top: StudyTable) -> dict[str, list[Rule]]:
    """Under `drivers`: one fleet, which its text names, or a table of named ones."""
    if top.drivers is None:
        return {}
    if isinstance(top.drivers, dict):
        return {name: _rules(place, f"drivers.{name}", texts, {}) for name, texts in top.drivers.items()}
    name = top.drivers if isinstance(top.drivers, str) else " ".join(top.drivers)
    return {name: _rules(place, "drivers", top.drivers, {})}


def _rules(place: _Place, key: str, texts: str | list[str] | None, swept: Mapping[str, float]) -> list[Rule]:
    """`swept` holds a model's share, in place of what the text gives it."""
    with place.blaming(key):
        rules = [] if texts is None else read_drivers(texts, swept)
    for name in swept.keys() - {name for rule in rules for name, _ in rule.shares}:
        place.refuse(f"sweep.drivers.{name}", "the variant's `drivers` do not name that model")
    return rules


def _models(place: _Place, top: StudyTable, fleets: Mapping[str, list[Rule]]) -> list[str]:
    if top.models == [] and not fleets:
        place.refuse("models", "the list is empty")
    models = top.models or ([] if fleets else list(DEFAULT_MODELS))
    for name in fleets.keys() & {*models, NATIVE}:
        place.refuse(f"drivers.{name}", "a model has that name")
    return models


def _in_fleets(fleets: Mapping[str, list[Rule]], variants: list[Variant]) -> list[tuple[str, str]]:
    """The key and the name of each model."""
    by_key = [("drivers", rules) for rules in fleets.values()]
    by_key += [(f"variants.{variant.name}.drivers", variant.drivers) for variant in variants]
    return [(key, name) for key, rules in by_key for rule in rules for name, _ in rule.shares]


def _model_source(place: _Place, key: str, name: str, objects: Mapping[str, Model]) -> Source:
    if name in objects:
        with place.blaming(key):
            return stored(objects[name])
    if name in (known := [NATIVE, *bundled_names()]):
        return name
    if _REFERENCE.fullmatch(name):
        return _reference(place, key, name)
    if not (name.lower().endswith(MODEL_SUFFIXES) or "/" in name):
        place.refuse(key, f"there is no model '{name}'. The nearest is '{nearest(name, known)}'")
    path = place.file(key, name)
    with place.blaming(key):
        read_model(path)
    return path


def _reference(place: _Place, key: str, text: str) -> Reference:
    if not (match := _REFERENCE.fullmatch(text)) or (match[3] and key == "hook"):
        place.refuse(key, f"{text[:100]!r} is not like file.py:name or module:name")
    module, attribute = match[1], match[2]
    file, parameters = module.removesuffix(".py") + ".py", place.file(key, match[3]) if match[3] else None
    if module == file or (module.isidentifier() and is_file(place.folder / file)):
        path = place.file(key, file)
        return Reference(path.stem, attribute, path, parameters)
    return Reference(module, attribute, None, parameters)


def _baseline_model(place: _Place, top: StudyTable, models: list[str], fleets: Collection[str]) -> str:
    drivers = [NATIVE] if NATIVE in models or 0 in top.shares else []
    drivers += [*models, *fleets] if any(top.shares) else fleets
    return place.choice("baseline.model", top.baseline.model, drivers, drivers[0])


def _baseline_variant(place: _Place, top: StudyTable, variants: list[Variant]) -> str:
    """The name of a sweep stands for its lowest value."""
    named = {one.family: one.name for one in reversed(variants)} | {one.name: one.name for one in variants}
    return named[place.choice("baseline.variant", top.baseline.variant, named, variants[0].name)]
