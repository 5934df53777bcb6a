"""Counts, speeds and travel times by place, interval and day."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sumo_ann.models.base import Array

QUANTITIES = {"count": "veh/h", "speed": "km/h", "travel_time": "s"}  # as they are compared
DETECTOR, EDGE, ROUTE = "detector", "edge", "route"
_NAMED = 30  # columns in one remark


@dataclass(frozen=True)
class ObservedFiles:
    """What a study file says of them."""

    paths: list[Path]
    only_counts: bool = False  # under the key `counts`, whose rows are taken as they are
    interval: int | None = None  # s into which shorter rows are joined
    time_zero: int = 0  # s on the files' clock at the simulation's time 0
    speed_unit: str | None = None
    places: Mapping[str, str] | None = None  # the files' ids to use -> the scenario's


@dataclass
class Remarks:
    """What reading has assumed or left out. The warnings are those that may make a figure wrong."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def unused(self, path: Path, columns: Sequence[str], important: bool = False) -> None:
        if columns:
            names = ", ".join(f"'{name[:40]}'" for name in columns[:_NAMED]) + (
                ", ..." if len(columns) > _NAMED else ""
            )
            advice = (
                " To use one, call it `count`, `flow`, `speed` or `travel_time`, with its unit." if important else ""
            )
            (self.warnings if important else self.notes).append(
                f"In {path.name}, these columns are not used: {names}.{advice}"
            )


class Cell(NamedTuple):
    """A place during an interval."""

    kind: str
    place: str  # ids with blanks between them: loops or edges that add up, or the first and last edge of a route
    begin: int  # s
    end: int  # s


def short_name(place: str) -> str:
    """For a label: 'S5' for the loops 'S5_0 S5_1'."""
    first, *others = place.split()
    stem = re.sub(r"[_.:#-]?[0-9]$", "", first)
    if not others:
        return first
    return stem if stem and all(other.startswith(stem) for other in others) else f"{first} +{len(others)}"


class Series(NamedTuple):
    """One quantity at one place."""

    quantity: str
    kind: str
    place: str
    rows: Array  # of its cells, in order of time

    @property
    def column(self) -> int:
        return list(QUANTITIES).index(self.quantity)


def within(series: Sequence[Series], chosen: Array) -> list[Series]:
    """What is left of them in the `chosen` cells."""
    return [one._replace(rows=rows) for one in series if (rows := one.rows[chosen[one.rows]]).size]


@dataclass(eq=False)
class Observations:
    cells: list[Cell]
    days: list[str]
    values: Array  # (days, cells, QUANTITIES); NaN where nothing was observed
    notes: list[str] = field(default_factory=list)  # what was assumed or left out
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def mean(self) -> Array:
        """(cells, QUANTITIES) over the days."""
        return np.ma.masked_invalid(self.values).mean(axis=0).filled(np.nan)

    @cached_property
    def representative(self) -> int:
        """The day nearest to the mean of all days, by FHWA's rule. It must have 90% of the fullest day's values."""
        present = np.isfinite(self.values)
        off = np.abs(self.values - self.mean) / np.where(self.mean > 0, self.mean, 1.0)
        sizes = present.sum(axis=(1, 2))
        return int(
            np.where(sizes >= 0.9 * sizes.max(), np.nansum(off, axis=(1, 2)) / np.maximum(sizes, 1), np.inf).argmin()
        )

    @property
    def target(self) -> Array:
        """(cells, QUANTITIES) on the representative day."""
        return self.values[self.representative]

    @cached_property
    def series(self) -> list[Series]:
        """Those that the representative day has."""
        found: dict[tuple[str, str, str], list[int]] = {}
        for column, quantity in enumerate(QUANTITIES):
            for row in np.flatnonzero(np.isfinite(self.target[:, column])).tolist():
                found.setdefault((quantity, *self.cells[row][:2]), []).append(row)
        return [Series(*key, np.array(sorted(rows, key=self.cells.__getitem__))) for key, rows in found.items()]
