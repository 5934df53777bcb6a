"""`read_trajectories`, and the reading that the other functions share."""

import logging
import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from sumo_ann.api.keywords import paths_among, public, several
from sumo_ann.api.result import Result, named_rows
from sumo_ann.data.dataset import Dataset, inspect, read_dataset
from sumo_ann.data.episodes import DT, MAX_WIDTH
from sumo_ann.data.events import hundred_car
from sumo_ann.data.events.event import EventSet, triggered_events
from sumo_ann.data.formats.ngsim import period_name, site_name
from sumo_ann.data.formats.pairs import episode_rows
from sumo_ann.data.recording import ReadOptions
from sumo_ann.data.units import parse_units
from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import Model, inputs_of
from sumo_ann.report.page import Block, Page, Table
from sumo_ann.support.files import check_writable

_log = logging.getLogger("sumo_ann")  # the command shows a reader's warnings before the long work that follows
_log.addHandler(logging.NullHandler())
_SYNTHETIC = "This data is synthetic: it was simulated, and says nothing about real drivers."
_COLUMNS = {
    "episodes": ("episodes", ","),
    "drivers": ("drivers", ","),
    "windows": ("windows", ","),
    "minutes": ("minutes", ",.1f"),
    "mean_speed": ("speed m/s", ".2f"),
    "mean_gap": ("gap m", ".2f"),
}


@public
def read_trajectories(source: Any = None, *, out: str | os.PathLike[str] | None = None, **reading: Any) -> Result:
    """Read files, folders, zips, or pandas or Polars tables, as `sumo-ann data inspect` does.

    The keywords are `synthetic`, `site`, `period`, `columns`, `units`, `frame_rate`, `position`, `followers`,
    `vehicle_length`, `filter`, `filter_width`, `vehicle_class` and `setting`. `calibrate` and `compare` take the
    result as data.
    """
    data = Data(source, reading)
    if data.is_hundred_car:
        if out:
            raise SumoAnnError("--out draws trajectories, and these are events.")
        return Events(data)
    if out:
        data.protect(Path(out, name) for name in Trajectories._files)
    result = Trajectories(data, data.dataset(may_be_empty=True, overview=bool(out)))
    if out:
        result.write(out)
    return result


class Data:
    """What a user gives as data, with the keywords for reading it."""

    def __init__(self, source: Any, reading: Mapping[str, Any]) -> None:
        self._read: dict[str, Dataset] = {}  # by the options that it was read with
        self._outputs: list[Path] = []
        if isinstance(source, _Read):
            earlier = source._data
            source, reading, self._read = earlier.sources, {**earlier.reading, **reading}, dict(earlier._read)
        self.sources: list[Any] = (
            [] if source is None else list(source) if isinstance(source, Iterator) else several(source)
        )
        self.reading: dict[str, Any] = dict(reading)
        self.files = paths_among(self.sources)
        self.notes: list[str] = []

    def also(self, source: Any) -> "Data":
        """Other data, read in the same way unless it has been read already."""
        other = Data(source, {} if isinstance(source, _Read) else self.reading | {"synthetic": False})
        other.protect(self._outputs)
        other.notes = self.notes
        return other

    def protect(self, outputs: Any, inputs: Sequence[Path] = ()) -> None:
        """Refuse outputs that would replace an input. Reading checks again, against the files that it finds."""
        self._outputs += outputs
        self.check_outputs([*self.files, *inputs])

    def check_outputs(self, inputs: Sequence[Path]) -> None:
        for path in self._outputs:
            check_writable(path, inputs)

    @property
    def is_hundred_car(self) -> bool:
        mapped = self.reading.get("synthetic") or self.reading.get("columns")
        return not mapped and len(self.files) == len(self.sources) and hundred_car.holds_series(self.files)

    def dataset(
        self, *models: Model, sample_seed: int = 0, may_be_empty: bool = False, overview: bool = False
    ) -> Dataset:
        """With the further columns that these models need."""
        if bool(self.sources) == bool(self.reading.get("synthetic")):
            raise SumoAnnError("Give either trajectory files or --synthetic.")
        if not self.sources and self.reading.get("vehicle_class"):
            raise SumoAnnError("The synthetic sample has no vehicle classes. Leave out --class.")
        options = self._options(models, overview)
        if (dataset := self._read.get(repr(options))) is None:
            if self.sources:
                dataset = read_dataset(self.sources, options, may_be_empty)
            else:
                from sumo_ann.calibration.sample import synthetic_sample

                dataset = synthetic_sample(sample_seed, options)
            if dataset.synthetic:
                dataset.notes.append(_SYNTHETIC)
            self._read[repr(options)] = dataset
        if not (dataset.episodes or may_be_empty):
            raise SumoAnnError(dataset.notes[0])
        self._found(dataset.paths, dataset.notes)
        return dataset

    def events(self) -> EventSet:
        """The 100-Car study's, or what the triggers find in any other trajectories."""
        if not self.is_hundred_car:
            dataset = self.dataset()
            return triggered_events(dataset.episodes, dataset.sources)
        found = hundred_car.read_events(self.files)
        self._found([source.path for source in found.sources], found.notes)
        return found

    def _found(self, paths: list[Path], notes: list[str]) -> None:
        self.check_outputs(paths)
        self.notes += notes
        for note in notes:
            _log.warning("%s", note)

    def _options(self, models: Sequence[Model], overview: bool) -> ReadOptions:
        given = {name: value for name, value in self.reading.items() if name != "synthetic" and value is not None}
        if given.get("filter_width", 0) > MAX_WIDTH:
            raise SumoAnnError(f"--filter-width is in seconds, and at most {MAX_WIDTH:g}.")
        periods = (f"{one:04}" if isinstance(one, int) else str(one) for one in several(given.pop("period", [])))
        return ReadOptions(
            sites=tuple(site_name(str(site)) for site in several(given.pop("site", []))),
            periods=tuple(map(period_name, periods)),
            columns=_columns(given.pop("columns", {})),
            units=parse_units(
                [unit for text in several(given.pop("units", [])) if text for unit in str(text).split(",")]
            ),
            input_columns=tuple(column for one in inputs_of(*models) for column in one.columns),
            overview=overview,
            **given,
        )


def _columns(given: Any) -> dict[str, str]:
    if isinstance(given, Mapping):
        return {str(name).lower(): str(column) for name, column in given.items()}
    columns = {}
    for entry in str(given).split(",") if given else ():
        name, _, column = (part.strip() for part in entry.partition("="))
        if not column:
            raise SumoAnnError(f"--columns takes NAME=COLUMN, not '{entry}'.")
        columns[name.lower()] = column
    return columns


def counted(counts: Mapping[str, int]) -> Table:
    return Table([(name, f"{count:,}") for name, count in counts.items()], indent=2, right_from=1, header=False)


class _Read(Result):
    _data: Data


class Trajectories(_Read):
    """Episodes of car following, with an account of what was left out."""

    _files = ("report.html", "inspection.json", "tracks.png", "time-space.png", "gap-speed.png", "dropped.png")

    def __init__(self, data: Data, dataset: Dataset) -> None:
        super().__init__(inspect(dataset), dataset.paths)
        self._data, self._dataset = data, dataset

    def _tables(self) -> Mapping[str, Callable[[], Any]]:
        episodes = self._dataset.episodes
        return {
            "pairs": lambda: pl.concat(map(episode_rows, episodes)) if episodes else [],
            "episodes": lambda: [
                {name: getattr(one, name) for name in ("recording", "follower", "leader", "vehicle_class")}
                | {"start_s": one.start, "duration_s": round(len(one.gap) * DT, 1)}
                | {"mean_speed": one.speed.mean(), "mean_gap": one.gap.mean()}
                for one in episodes
            ],
            "recordings": lambda: named_rows("recording", self._summary["recordings"]),
        }

    def _blocks(self) -> Iterator[Block]:
        found = self._summary
        parts = found["recordings"] | ({"all": found} if len(found["recordings"]) > 1 else {})
        yield _figures("Kept", parts) if parts else "Kept: no episode"
        if found["classes"]:
            yield from ("", _figures("Follower's class", found["classes"]))
        for title, key in (("Rows dropped", "dropped_rows"), ("Episodes cut at", "cuts")):
            yield from ("", title if found[key] else f"{title}: none", counted(found[key]))
        if found["files"]:
            yield from ("", "Files", Table(list(found["files"].items()), indent=2, header=False))

    def _page(self) -> Page:
        from sumo_ann.report.inspection import inspection_page

        return inspection_page(self._dataset, self._summary)[0]

    def _write(self, folder: Path) -> None:
        from sumo_ann.report.inspection import write_inspection

        # The picture of all tracks needs rows that are too many to keep unasked.
        write_inspection(self._data.dataset(may_be_empty=True, overview=True), self._summary, folder)


def _figures(heading: str, parts: Mapping[str, Any]) -> Table:
    rows = [[name, *(format(part[key], form) for key, (_, form) in _COLUMNS.items())] for name, part in parts.items()]
    return Table([[heading, *(title for title, _ in _COLUMNS.values())], *rows], right_from=1)


class Events(_Read):
    """The crashes and near-crashes of the 100-Car study."""

    def __init__(self, data: Data) -> None:
        self._data, found = data, data.events()
        self._events = found.events
        samples = [
            (event.speed[now], event.gap[now])
            for event in found.events
            for now in range(event.conflict.start, event.conflict.stop)
        ]
        speed, gap = (sum(series) / len(samples) for series in zip(*samples, strict=True)) if samples else (None, None)
        summary = {
            "events": len(found.events) + found.unusable.total(),
            "episodes": len(found.events),
            "drivers": len({event.driver for event in found.events} - {""}),
            "minutes": len(samples) * DT / 60,
            "mean_speed": speed,
            "mean_gap": gap,
            "severities": dict(Counter(event.severity for event in found.events)),
            "unusable": dict(found.unusable.most_common()),
            "warnings": found.notes,
        }
        super().__init__(summary, data.files)

    def _tables(self) -> Mapping[str, Callable[[], Any]]:
        return {
            "events": lambda: [
                {key: getattr(one, key) for key in ("name", "driver", "severity")} for one in self._events
            ]
        }

    def _blocks(self) -> Iterator[Block]:
        found = self._summary
        yield "100-Car events: {episodes:,} of {events:,} are usable, from {drivers} known drivers".format(**found)
        yield counted(found["severities"])
        yield from ("", "Not usable" if found["unusable"] else "Not usable: none", counted(found["unusable"]))
