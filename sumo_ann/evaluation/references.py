"""From recordings to the figures that a model is compared with. The bundled figures are made by the same code."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from sumo_ann.data.passages import Passages, read_loops, read_stop_lines, read_traces
from sumo_ann.data.sources import Source, file_records
from sumo_ann.errors import SumoAnnError
from sumo_ann.evaluation.measurements import (
    BUSY,
    LOOP_INTERVAL,
    MEASUREMENTS,
    as_json,
    band_means,
    loop_tally,
    queue_tally,
)
from sumo_ann.models.base import Array
from sumo_ann.runs.trip_figures import Tally, measured, total, trip_tally

Reference = dict[str, Any]  # `source`, `data`, `extent`, `figures`, `warnings`, and what its experiment needs to know

_FEWEST_PARTS, _MOST_PARTS = 4, 40
_BLOCKS = 8  # into which each site's time is cut where there are too few sites
_FEWEST_QUEUES, _FEWEST_HEADWAYS, _FEWEST_METRES = 8, 200, 2000
_STRAY_LANE = 0.02  # of a site's vehicles; a lane with fewer is a detector's fault
_MOST_LANES = 8
_LONGEST_HOLE = 1.5  # s between two samples of a trace


def references(own: Mapping[str, Any]) -> dict[str, Reference]:
    """The bundled ones, and in their place those of the user's `stop_lines`, `loops` or `traces`."""
    return measured() | {name: FROM_FILES[name](given) for name, given in own.items() if given is not None}


def reference(
    name: str, parts: Sequence[Tally], sources: Sequence[Source], extent: str, notes: Sequence[str] = (), **setting: Any
) -> Reference:
    figures, files = MEASUREMENTS[name].reference(parts), ", ".join(source.name for source in sources)
    lacking = [figure.what for key, figure in MEASUREMENTS[name].figures.items() if key not in figures]
    if not figures:
        raise SumoAnnError(f"There are too few data in {files} to compare two halves of them.")
    notes = [*notes, f"There are too few data in {files} for: {', '.join(lacking)}."] if lacking else notes
    return {
        "source": files,
        "data": file_records(sources),
        "extent": extent,
        "warnings": list(notes),
        "figures": figures,
    } | setting


def _parts(groups: Sequence[Sequence[Any]], tally: Callable[[Sequence[Any]], Tally]) -> list[Tally]:
    """A tally for each group, or for blocks of each where there are few. Many are pooled with their neighbours."""
    if len(groups) < _FEWEST_PARTS:
        cuts = ((group, np.array_split(np.arange(len(group)), _BLOCKS)) for group in groups)
        groups = [[group[row] for row in rows] for group, blocks in cuts for rows in blocks if rows.size]
    pools = np.array_split(np.arange(len(groups)), min(len(groups), _MOST_PARTS))
    return [tally([item for row in pool for item in groups[row]]) for pool in pools]


def _too_few(found: Passages, what: str, count: float, needed: float) -> None:
    if count < needed:
        raise SumoAnnError(
            f"Too little data in {', '.join(map(str, found.sources))}: {count:,.0f} {what}, of the {needed:,} needed."
        )


def of_stop_lines(given: Any) -> Reference:
    """Its parts are the lanes."""
    found, lanes = read_stop_lines(given), dict[str, list[Array]]()
    for site, _, passed in found.rows.group_by("site", "green_begins", maintain_order=True).agg("passed").iter_rows():
        if queue_tally([passages := np.array(passed)])["queues"]:
            lanes.setdefault(site, []).append(passages)
    queues = sum(map(len, lanes.values()))
    _too_few(found, "green times begin with a standing queue of 8 cars", queues, _FEWEST_QUEUES)
    parts = _parts([lanes[site] for site in sorted(lanes)], queue_tally)
    return reference("stop_lines", parts, found.sources, f"{queues:,} queues; lanes: {len(lanes)}", found.notes)


def of_loops(given: Any) -> Reference:
    """Its parts are the days and directions."""
    found = read_loops(given)
    rows = found.rows.filter(pl.len().over("site", "lane") >= _STRAY_LANE * pl.len().over("site"))
    rows = rows.with_columns(interval=pl.col("time") // LOOP_INTERVAL, lanes=pl.col("lane").n_unique().over("site"))
    # The recording begins and ends inside an interval, whose flow would come out too low.
    begin, time = pl.col("interval") * LOOP_INTERVAL, pl.col("time")
    recorded = pl.min_horizontal(begin + LOOP_INTERVAL, time.max()) - pl.max_horizontal(begin, time.min())
    rows = rows.filter(recorded.over("site") >= 0.9 * LOOP_INTERVAL)
    flows = rows.group_by("site", "lane", "interval").len()["len"].to_numpy() * 3600 / LOOP_INTERVAL
    lanes = round(float(np.median(rows["lanes"].to_numpy()))) if len(rows) else _MOST_LANES + 1
    if lanes > _MOST_LANES or flows.max() > 3 * BUSY or np.median(flows) < 3600 / LOOP_INTERVAL * 3:
        raise SumoAnnError(
            f"The flows in {', '.join(map(str, found.sources))} are not those of one road's lanes. Give each vehicle's "
            "lane, its time in s, and the columns `date`, `station` and `direction` where there are several."
        )
    busy = BUSY if np.sum(flows >= BUSY) >= 2 * _BLOCKS else float(np.percentile(flows, 75))

    def tally(intervals: Sequence[pl.DataFrame]) -> Tally:
        sites = pl.concat(intervals).partition_by("site")
        return total(
            loop_tally(one["time"].to_numpy(), one["lane"].to_numpy(), one["speed"].to_numpy(), one["lanes"][0], busy)
            for one in sites
        )

    sites = rows.sort("site", "time").partition_by("site")
    whole = total(parts := _parts([one.partition_by("interval") for one in sites], tally))
    _too_few(found, "headways in the busiest intervals", whole["headways"].sum(), _FEWEST_HEADWAYS)
    speeds = band_means(whole["speeds"], whole["vehicles"])
    road = {
        "lanes": lanes,
        "busy_flow": busy,
        "free_speed": as_json(speeds[np.isfinite(speeds)][0]),
        "flows": as_json(band_means(whole["flows"], whole["intervals"])),
    }
    return reference(
        "loops", parts, found.sources, f"{len(rows):,} vehicles; lanes each way: {lanes}", found.notes, road=road
    )


def of_traces(given: Any) -> Reference:
    """Its parts are the drivers: what stands before the first hyphen of the vehicles' names, or the names."""
    found = read_traces(given)
    rows = found.rows.sort("site", "vehicle", "time").unique(
        ["site", "vehicle", "time"], keep="none", maintain_order=True
    )
    drivers: dict[tuple[str, str], list[Array]] = {}
    for (site, vehicle), trace in rows.group_by("site", "vehicle", maintain_order=True):
        for piece in _once_a_second(trace["time"].to_numpy(), trace["speed"].to_numpy()):
            drivers.setdefault((site, vehicle.partition("-")[0]), []).append(piece)
    metres = sum(piece.sum() for pieces in drivers.values() for piece in pieces)
    _too_few(found, "m were driven with a speed every second or more often", metres, _FEWEST_METRES)
    groups = list(drivers.values())
    if sum(map(len, groups)) < _FEWEST_PARTS:  # one long drive
        groups = [[part for pieces in groups for piece in pieces for part in np.array_split(piece, _BLOCKS)]]
    parts = _parts(groups, lambda pieces: trip_tally(np.concatenate([np.append(piece, np.nan) for piece in pieces])))
    extent = f"{rows.n_unique(['site', 'vehicle']):,} traces, {metres / 1000:,.0f} km"
    return reference("traces", parts, found.sources, extent, found.notes)


def _once_a_second(time: Array, speed: Array) -> Iterator[Array]:
    """The speeds of each unbroken piece of a trace."""
    holes = np.flatnonzero(np.diff(time) > _LONGEST_HOLE) + 1
    for own, speeds in zip(np.split(time, holes), np.split(np.maximum(speed, 0.0), holes), strict=True):
        if len(seconds := np.arange(int(own[-1] - own[0] + 1e-6) + 1)) > 1:
            yield np.interp(seconds, np.round(own - own[0], 6), speeds)


FROM_FILES = {"stop_lines": of_stop_lines, "loops": of_loops, "traces": of_traces}
