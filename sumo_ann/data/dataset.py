"""Reading any mix of trajectory files and tables into episodes, with an account of what was kept and left out."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from importlib import import_module, metadata
from pathlib import Path
from pkgutil import iter_modules
from typing import Any

import polars as pl

from sumo_ann.data import classes, formats, makes
from sumo_ann.data.chains import with_second_leaders
from sumo_ann.data.data_frames import as_csv, as_sources
from sumo_ann.data.episodes import DT, MIN_SECONDS, WIDTHS, Episode, cut, grouped
from sumo_ann.data.events.hundred_car import is_series
from sumo_ann.data.mapping_help import plausibility_warnings, suggest_columns
from sumo_ann.data.recording import Format, ReadOptions, Recording
from sumo_ann.data.sources import NotTrajectories, Source
from sumo_ann.data.table import find_row, head, key
from sumo_ann.data.windows import count_windows
from sumo_ann.errors import SumoAnnError

_MOST_SKIPS_LISTED = 3

ENTRY_POINTS = "sumo_ann.formats"


@dataclass
class Dataset:
    smoothing: str
    episodes: list[Episode] = field(default_factory=list)
    formats: dict[Source, str] = field(default_factory=dict)
    dropped: Counter[str] = field(default_factory=Counter)  # reason -> rows
    cuts: Counter[str] = field(default_factory=Counter)  # reason -> places
    notes: list[str] = field(default_factory=list)
    vehicle_class: str | None = None  # of all followers, if one was asked for
    automated: int = 0  # followers that are known to be so, whether they were kept or not
    overviews: dict[str, pl.DataFrame] = field(default_factory=dict)  # by recording

    @property
    def synthetic(self) -> bool:
        return any(episode.synthetic for episode in self.episodes)

    @property
    def sources(self) -> list[Source]:
        """One for each file or table. A zip counts once."""
        return list({source.path: source for source in self.formats}.values())

    @property
    def paths(self) -> list[Path]:
        return [source.path for source in self.sources if source.table is None]


def read_dataset(sources: Any, options: ReadOptions | None = None, may_be_empty: bool = False) -> Dataset:
    """`sources` is a path, a pandas or Polars table, or a list of these.

    `may_be_empty` lets through sound files that just have no episode.
    """
    options = options or ReadOptions()
    dataset = Dataset(f"{options.filter} {options.filter_width or WIDTHS[options.filter]:g} s")
    first_read_from: dict[tuple[str, str, float], Source] = {}
    skipped, formats, explained = list[str](), list[Format](), False
    for source in as_sources(sources, options):
        try:
            file_format, recordings = detect(source, options)
        except NotTrajectories as error:
            if source.named:
                raise
            skipped.append(str(error))
            continue
        formats.append(file_format)
        explained |= _add(dataset, source, file_format, recordings, options, first_read_from)
    dataset.notes += [f"Skipped: {reason}" for reason in skipped[:_MOST_SKIPS_LISTED]]
    if len(skipped) > _MOST_SKIPS_LISTED:
        dataset.notes.append(f"Skipped {len(skipped) - _MOST_SKIPS_LISTED:,} more files that hold no trajectories.")
    if (options.sites or options.periods) and {one.has_sites for one in formats} != {True}:
        dataset.notes.append("--site and --period apply to NGSIM's own tables only. The other files were read whole.")
    if dataset.automated and options.followers != "automated":
        fate = "are among the followers" if options.followers == "all" else "were left out as followers"
        advice = " --followers automated, or all, reads them." if options.followers == "human" else ""
        dataset.notes.insert(0, f"Automated vehicles {fate}: {dataset.automated:,}.{advice}")
    if not dataset.episodes:
        if not (may_be_empty and explained):
            raise SumoAnnError(" ".join([_why_empty(dataset), *dataset.notes[:3]]))
        dataset.notes.insert(0, _why_empty(dataset))
    if options.vehicle_class:
        _keep_class(dataset, options.vehicle_class)
    if options.setting:
        _keep_setting(dataset, makes.setting_name(options.setting))
    return dataset


def _add(
    dataset: Dataset,
    source: Source,
    file_format: Format,
    recordings: Iterable[Recording],
    options: ReadOptions,
    first_read_from: dict[tuple[str, str, float], Source],
) -> bool:
    """Returns whether the source may rightly have no episode."""
    episodes, dropped, cuts, explained = list[Episode](), Counter[str](), Counter[str](), False
    for recording in recordings:
        # A name that comes from the file's name says nothing about whether two episodes are the same.
        period = recording.name if file_format.has_sites else ""
        for episode in [] if recording.rows.is_empty() else with_second_leaders(cut(recording, options, cuts)):
            identity = (period, episode.fingerprint, round(episode.gap.mean(), 3))
            if first_read_from.setdefault(identity, source) == source:
                episodes.append(episode)
            else:
                dropped["episode already read from another file"] += len(episode.gap)
        dropped += recording.dropped
        dataset.notes += [note for note in recording.notes if note not in dataset.notes]
        dataset.automated += recording.automated
        if recording.overview is not None:
            dataset.overviews[recording.name] = recording.overview
        explained |= recording.explained
    dataset.formats[source] = file_format.name
    dataset.episodes += episodes
    dataset.dropped += dropped
    dataset.cuts.update(cuts)
    dataset.notes += source.notes
    if file_format.user_defined:
        dataset.notes += plausibility_warnings(source, episodes, dropped, cuts)
    return explained


def _why_empty(dataset: Dataset) -> str:
    dropped, text = (+dataset.dropped).most_common(), "No car following was found"
    if not dropped:
        return f"{text}."
    if dropped[0][0].startswith("shorter than"):
        text += f": the tracks are too short for an episode of {MIN_SECONDS:g} s"
    reasons = ", ".join(f"{reason} ({rows:,})" for reason, rows in dropped)
    return f"{text}. Rows left out: {reasons}."


def _keep_class(dataset: Dataset, wanted: str) -> None:
    kept = [episode for episode in dataset.episodes if episode.vehicle_class == wanted]
    if not kept:
        by_driver = {episode.driver: episode.vehicle_class for episode in dataset.episodes}
        raise SumoAnnError(classes.missing_class_message(wanted, by_driver.values()))
    for episode in dataset.episodes:
        if episode.vehicle_class != wanted:
            dataset.dropped[f"follower's class is {episode.vehicle_class}"] += len(episode.gap)
    if unknown := sum(episode.vehicle_class == classes.UNKNOWN for episode in dataset.episodes):
        dataset.notes.append(f"Episodes left out because their follower's class is unknown: {unknown:,}.")
    dataset.episodes, dataset.vehicle_class = kept, wanted


def _keep_setting(dataset: Dataset, wanted: str) -> None:
    kept = [episode for episode in dataset.episodes if episode.make.setting == wanted]
    if not kept:
        raise SumoAnnError(makes.missing_setting_message(wanted, (episode.make for episode in dataset.episodes)))
    for episode in dataset.episodes:
        if episode.make.setting != wanted:
            dataset.dropped[f"cruise control's setting is {episode.make.setting or 'unknown'}"] += len(episode.gap)
    dataset.episodes = kept


def inspect(dataset: Dataset) -> dict[str, Any]:
    """What a dataset holds, in figures."""
    recordings = grouped(dataset.episodes, "recording")
    by_class = grouped(dataset.episodes, "vehicle_class")
    return {
        **_figures(dataset.episodes),
        "synthetic": dataset.synthetic,
        "automated_followers": dataset.automated,
        "recordings": {name: _figures(episodes) for name, episodes in recordings.items()},
        "classes": {
            name: _figures(by_class[name]) for name in sorted(by_class) if by_class.keys() != {classes.UNKNOWN}
        },
        "files": {str(source): name for source, name in dataset.formats.items()},
        "dropped_rows": dict((+dataset.dropped).most_common()),
        "cuts": dict((+dataset.cuts).most_common()),
        "warnings": dataset.notes,
    }


def _figures(episodes: Sequence[Episode]) -> dict[str, Any]:
    samples = sum(len(episode.gap) for episode in episodes)
    return {
        "episodes": len(episodes),
        "drivers": len({episode.driver for episode in episodes}),
        "windows": count_windows(episodes),
        "minutes": round(samples * DT / 60, 3),
        "mean_speed": round(sum(float(episode.speed.sum()) for episode in episodes) / samples, 4) if samples else None,
        "mean_gap": round(sum(float(episode.gap.sum()) for episode in episodes) / samples, 4) if samples else None,
    }


@cache
def built_in_formats() -> list[Format]:
    modules = [import_module(f"{formats.__name__}.{module.name}") for module in iter_modules(formats.__path__)]
    return sorted({module.FORMAT for module in modules}, key=lambda one: (one.order, one.name))


def detect(source: Source, options: ReadOptions) -> tuple[Format, Iterator[Recording]]:
    """Plugins get only the files that no built-in format takes, so a faulty one cannot spoil those."""
    try:
        return _detect_built_in(source, options)
    except (NotTrajectories, _MissingColumns) as error:
        if source.table:
            raise
        refusal, reasons = type(error), [str(error)]
    for plugin in sorted(metadata.entry_points(group=ENTRY_POINTS), key=lambda plugin: plugin.name):
        try:
            with source.open() as stream:
                table = plugin.load()(stream)
            if table is None:
                continue
            converted = replace(source, archive=None, table=as_csv(table, "what it returned", options))
        except (Exception, SystemExit) as error:
            cause = f"{type(error).__name__}: {error}".rstrip(".")
            reasons.append(f"The installed format '{plugin.name}' ({plugin.value}) failed on it with {cause}.")
            continue
        file_format, recordings = _detect_built_in(converted, options)
        return replace(file_format, name=plugin.name), recordings
    raise refusal(" ".join(reasons))


class _MissingColumns(SumoAnnError):
    """The table is nearly of a known format, so it is not skipped even in a folder."""


def _detect_built_in(source: Source, options: ReadOptions) -> tuple[Format, Iterator[Recording]]:
    lines = head(source)
    if not any(line.strip() for line in lines):
        raise NotTrajectories(f"{source} is empty.")
    for file_format in built_in_formats():
        if (recordings := file_format.read(source, lines, options)) is not None:
            return file_format, recordings
    if is_series(lines):
        raise NotTrajectories(
            f"{source} is a 100-Car event, which is too short for this. Those go with `data inspect`, `data events`, "
            "`calibrate critical` and `reproduce safety-critical`."
        )
    for file_format in built_in_formats():
        if missing := _few_missing_columns(lines, file_format.required):
            raise _MissingColumns(f"{source} looks like a {file_format.name} table, but lacks {' and '.join(missing)}.")
    first = next(line.strip() for line in lines if line.strip())
    advice = suggest_columns(lines) or f"It starts with {first[:60]!r}. A table needs a header, and --columns."
    known = ", ".join(one.name for one in built_in_formats() if not one.user_defined)
    raise NotTrajectories(f"{source} is in none of the known formats ({known}). {advice}")


def _few_missing_columns(lines: Sequence[str], required: Sequence[str]) -> list[str]:
    """Empty unless some line lacks no more than two."""

    def missing(cells: list[str]) -> list[str]:
        return [column for column in required if key(column) not in map(key, cells)]

    found = find_row(lines, lambda cells: len(missing(cells)) <= 2)
    return missing(found[2]) if found else []
