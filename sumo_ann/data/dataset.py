"""Reading any mix of trajectory files into episodes, with an account of what was left out."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from sumo_ann.data import classes, unknown_table
from sumo_ann.data.doubts import doubts
from sumo_ann.data.episodes import MIN_SECONDS, Episode, cut
from sumo_ann.data.events.hundred_car_files import is_series
from sumo_ann.data.filters import WIDTHS
from sumo_ann.data.formats import dlr, fcd, highd, mapped, ngsim, openacc, pairs, pneuma, tgsim, ultra_av, vissim
from sumo_ann.data.recording import ReadOptions, Recording
from sumo_ann.data.sources import Source, find_sources
from sumo_ann.data.table import find_row, head, key
from sumo_ann.data.text import NotTrajectories
from sumo_ann.errors import SumoAnnError

_SKIPS_TOLD = 3
# Each returns None for a file that is not of its format.
READERS = {
    "Vissim": vissim.read,  # its comments list the columns too, and its header is none that --columns could name
    "mapped table": mapped.read,
    "pairs": pairs.read,
    "NGSIM": ngsim.read,
    "OpenACC": openacc.read,
    "SUMO FCD": fcd.read,
    "TGSIM": tgsim.read,
    "highD": highd.read,
    "DLR": dlr.read,
    "pNEUMA": pneuma.read,
    "Ultra-AV": ultra_av.read,
}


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
    def paths(self) -> list[Path]:
        return list(dict.fromkeys(source.path for source in self.formats))


def read_dataset(paths: Iterable[Path], options: ReadOptions | None = None, may_be_empty: bool = False) -> Dataset:
    """`may_be_empty` lets through sound files that just have no episode."""
    options = options or ReadOptions()
    dataset = Dataset(f"{options.filter} {options.filter_width or WIDTHS[options.filter]:g} s")
    read_from: dict[tuple[str, str, float], Source] = {}
    skipped, explained = list[str](), False
    for source in find_sources(paths):
        try:
            dataset.formats[source], recordings = _detect(source, options)
        except NotTrajectories as error:
            if source.named:
                raise
            skipped.append(str(error))
            continue
        first, dropped, cuts = len(dataset.episodes), dataset.dropped.copy(), dataset.cuts.copy()
        for recording in recordings:
            episodes = [] if recording.rows.is_empty() else cut(recording, options, dataset.cuts)
            for episode in episodes:
                # Only NGSIM's recordings are named by their content; the others go by the file's name.
                period = recording.name if dataset.formats[source] == "NGSIM" else ""
                if read_from.setdefault((period, episode.fingerprint, round(episode.gap.mean(), 3)), source) != source:
                    dataset.dropped["episode already read from another file"] += len(episode.gap)
                else:
                    dataset.episodes.append(episode)
            dataset.dropped += recording.dropped
            dataset.notes += [note for note in recording.notes if note not in dataset.notes]
            dataset.automated += recording.automated
            dataset.overviews |= {} if recording.overview is None else {recording.name: recording.overview}
            explained |= recording.explained
        dataset.notes += source.notes
        if READERS[dataset.formats[source]] is mapped.read:
            dataset.notes += doubts(source, dataset.episodes[first:], dataset.dropped - dropped, dataset.cuts - cuts)
    dataset.notes += [f"Skipped: {reason}" for reason in skipped[:_SKIPS_TOLD]]
    if len(skipped) > _SKIPS_TOLD:
        dataset.notes.append(f"Skipped {len(skipped) - _SKIPS_TOLD:,} more files that hold no trajectories.")
    if (options.sites or options.periods) and set(dataset.formats.values()) != {"NGSIM"}:
        dataset.notes.append("--site and --period apply to NGSIM's own tables only. The other files were read whole.")
    if dataset.automated and options.followers != "automated":
        fate = "are among the followers" if options.followers == "all" else "were left out as followers"
        advice = " --followers automated, or all, reads them." * (options.followers == "human")
        dataset.notes.insert(0, f"Automated vehicles {fate}: {dataset.automated:,}.{advice}")
    if not dataset.episodes:
        if not (may_be_empty and explained):
            raise SumoAnnError(" ".join([_why_empty(dataset), *dataset.notes[:3]]))
        dataset.notes.insert(0, _why_empty(dataset))
    if options.vehicle_class:
        _keep_class(dataset, options.vehicle_class)
    return dataset


def _why_empty(dataset: Dataset) -> str:
    dropped = (+dataset.dropped).most_common()
    brief = any(reason.startswith("shorter than") for reason, _ in dropped[:1])
    text = "No car following was found" + f": the tracks are too short for an episode of {MIN_SECONDS:g} s" * brief
    reasons = ", ".join(f"{reason} ({rows:,})" for reason, rows in dropped)
    return f"{text}." + f" Rows left out: {reasons}." * bool(reasons)


def _keep_class(dataset: Dataset, wanted: str) -> None:
    kept = [episode for episode in dataset.episodes if episode.vehicle_class == wanted]
    if not kept:
        raise SumoAnnError(
            classes.absence(wanted, {one.driver: one.vehicle_class for one in dataset.episodes}.values())
        )
    for episode in dataset.episodes:
        if episode.vehicle_class != wanted:
            dataset.dropped[f"follower's class is {episode.vehicle_class}"] += len(episode.gap)
    if unknown := sum(episode.vehicle_class == classes.UNKNOWN for episode in dataset.episodes):
        dataset.notes.append(f"Episodes left out because their follower's class is unknown: {unknown:,}.")
    dataset.episodes, dataset.vehicle_class = kept, wanted


def _detect(source: Source, options: ReadOptions) -> tuple[str, Iterator[Recording]]:
    lines = head(source)
    if not any(line.strip() for line in lines):
        raise NotTrajectories(f"{source} is empty.")
    for name, reader in READERS.items():
        if (recordings := reader(source, lines, options)) is not None:
            return name, recordings
    if is_series(lines):
        raise NotTrajectories(
            f"{source} is a 100-Car event, which is too short for this. Those go with `data inspect`, `data events`, "
            "`calibrate critical` and `reproduce safety-critical`."
        )
    _check_near_miss(source, lines, "pairs", pairs.REQUIRED)
    _check_near_miss(source, lines, "NGSIM", ngsim.REQUIRED)
    first = next(line.strip() for line in lines if line.strip())
    advice = unknown_table.advice(lines) or f"It starts with {first[:60]!r}. A table needs a header, and --columns."
    known = ", ".join(name for name, reader in READERS.items() if reader is not mapped.read)
    raise NotTrajectories(f"{source} is in none of the known formats ({known}). {advice}")


def _check_near_miss(source: Source, lines: Sequence[str], name: str, required: Sequence[str]) -> None:
    def lacking(cells: list[str]) -> list[str]:
        return [column for column in required if key(column) not in map(key, cells)]

    if found := find_row(lines, lambda cells: len(lacking(cells)) <= 2):
        raise SumoAnnError(f"{source} looks like a {name} table, but lacks {' and '.join(lacking(found[2]))}.")
