"""Whether a base case is like the road, by what an engineer looks at: hourly flows, speeds and bottlenecks.

Each run is judged by itself, and the figures are means over the runs. The parts weigh the same, so that flows alone
cannot rank a road without its jam above one that has it.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from statistics import fmean
from typing import Any

import numpy as np

from sumo_ann.models.base import Array
from sumo_ann.study.observed.bottlenecks import Bottleneck, Places, Road
from sumo_ann.study.observed.fit import GOOD_GEH, geh
from sumo_ann.study.observed.observations import Observations, Series, short_name

PARTS = {
    "hourly_geh": f"hourly flows with a GEH below {GOOD_GEH:g}",
    "speeds": "speeds within 15 km/h",
    "travel_times": "travel times within 15%",
    "bottlenecks": "checks on bottlenecks met",
}
CHECKS = ("place", "onset", "duration", "discharge")
_ENOUGH = 0.85  # of each part
_HOUR = 3600  # s
_SPEED_ERROR, _TRAVEL_TIME_ERROR = 15.0, 0.15  # km/h, and a share
_DURATION_ERROR, _DISCHARGE_ERROR = 0.25, 0.1  # shares
_TIME_ERROR, _OF_THE_PERIOD = 900.0, 1 / 8  # s, or this share of a shorter period


def verdict(
    observations: Observations, runs: Array, places: Places | None, series: Sequence[Series] | None = None
) -> dict[str, Any]:
    """`runs` has shape (runs, cells, QUANTITIES). Without `places`, bottlenecks are left out."""
    series = observations.series if series is None else series
    road = Road(observations, places, series) if places else None
    matches = [_bottlenecks(road, observations.target, run) for run in runs] if road and len(road.names) > 1 else []
    speeds, times = (_pairs(observations, runs, series, name) for name in ("speed", "travel_time"))
    shares = {  # of shape (runs,); an interval in which no simulated vehicle passed is a miss
        "hourly_geh": _share(_hourly_geh(observations, runs, series) < GOOD_GEH),
        "speeds": _share(np.abs(speeds[1] - speeds[0]) <= _SPEED_ERROR),
        "travel_times": _share(np.abs(times[1] - times[0]) <= _TRAVEL_TIME_ERROR * times[0]),
        "bottlenecks": np.array(list(map(_share_met, matches))) if matches else None,
    }
    parts = np.array([share for share in shares.values() if share is not None])
    errors = np.ma.masked_invalid(speeds[1] - speeds[0])
    return {
        "score": float(parts.mean()),
        "runs_accepted": int((parts >= _ENOUGH).all(axis=0).sum()),
        "runs": len(runs),
        "parts": {name: None if share is None else float(share.mean()) for name, share in shares.items()},
        "speed_rmse": float(np.sqrt((errors**2).mean(axis=1)).mean()) if errors.count() else None,
        "bottlenecks": _over_the_runs(road, matches) if road and matches else [],
    }


def _share(met: Array) -> Array | None:
    return met.mean(axis=1) if met.size else None


def _pairs(observations: Observations, runs: Array, series: Iterable[Series], quantity: str) -> tuple[Array, Array]:
    """The observed values, and the simulated ones of shape (runs, values)."""
    cells = [(row, one.column) for one in series if one.quantity == quantity for row in one.rows]
    rows, columns = np.array(cells, dtype=int).reshape(-1, 2).T
    return observations.target[rows, columns], runs[:, rows, columns]


def _hourly_geh(observations: Observations, runs: Array, series: Sequence[Series]) -> Array:
    """Of shape (runs, hours at all places). A rest of less than half an hour belongs to the hour before."""
    counts, found = [one for one in series if one.quantity == "count"], []
    times = np.array([cell[2:] for cell in observations.cells])
    for one in counts:
        begin, end = times[one.rows].T
        hours = np.minimum((begin - begin[0]) // _HOUR, max((end[-1] - begin[0] + _HOUR // 2) // _HOUR - 1, 0))
        for hour in np.unique(hours):
            rows, lengths = one.rows[hours == hour], (end - begin)[hours == hour]
            observed = np.average(observations.target[rows, one.column], weights=lengths)
            found.append([geh(flow, observed) for flow in np.average(runs[:, rows, one.column], 1, lengths)])
    return np.array(found).reshape(-1, len(runs)).T


def _bottlenecks(road: Road, observed: Array, simulated: Array) -> list[dict[str, Any]]:
    """Of one run: each observed one with its match, if any, and then those that only the run has."""
    own, found = road.bottlenecks(simulated), []
    lengths = np.diff(road.times)
    slack = max(min(_TIME_ERROR, _OF_THE_PERIOD * lengths.sum()), lengths.max())

    def figures(values: Array, one: Bottleneck, station: int) -> dict[str, Any]:
        return {
            "onset_s": one.onset,
            "duration_s": one.duration,
            "discharge": road.discharge(values, station, one.active),
        }

    for real in road.bottlenecks(observed):
        near = sorted((abs(one.station - real.station), at) for at, one in enumerate(own))
        match = own.pop(near[0][1]) if near and near[0][0] <= 1 else None
        theirs, ours = figures(observed, real, real.station), match and figures(simulated, match, real.station)
        met = dict.fromkeys(CHECKS[:-1] if theirs["discharge"] is None else CHECKS, False)
        if match and ours:
            met["place"], met["onset"] = True, abs(match.onset - real.onset) <= slack
            met["duration"] = abs(match.duration - real.duration) <= max(slack, _DURATION_ERROR * real.duration)
            if theirs["discharge"] and ours["discharge"]:
                met["discharge"] = abs(ours["discharge"] / theirs["discharge"] - 1) <= _DISCHARGE_ERROR
        found.append({"station": real.station, "observed": theirs, "simulated": ours, "met": met})
    return found + [
        {"station": one.station, "observed": None, "simulated": figures(simulated, one, one.station), "met": {}}
        for one in own
    ]


def _share_met(bottlenecks: Sequence[Mapping[str, Any]]) -> float:
    """One that the road does not have meets no check. Where neither has any, all is well."""
    return fmean([fmean(list(one["met"].values()) or [0]) for one in bottlenecks] or [1])


def _over_the_runs(road: Road, matches: list[list[dict[str, Any]]]) -> list[dict[str, Any]]:
    """`simulated` holds the means of the `runs` that have it, and `met` the share of all runs that meet each check."""
    same = defaultdict[tuple[int, bool], list[dict[str, Any]]](list)
    for one in (one for run in matches for one in run):
        same[one["station"], not one["observed"]].append(one)
    found = []
    for (station, _), group in sorted(same.items()):
        runs = [one["simulated"] for one in group if one["simulated"]]
        values = {key: [run[key] for run in runs if run[key] is not None] for key in (runs[0] if runs else ())}
        found.append(
            {
                "place": road.names[station],
                "next_place": road.names[station + 1] if station + 1 < len(road.names) else None,
                "observed": group[0]["observed"],
                "simulated": {key: fmean(own) if own else None for key, own in values.items()} or None,
                "runs": len(runs),
                "met": {check: fmean(bool(one["met"][check]) for one in group) for check in group[0]["met"]},
            }
        )
    return found


def where(bottleneck: Mapping[str, Any]) -> str:
    if bottleneck["next_place"] is None:
        return f"beyond {short_name(bottleneck['place'])}"
    return f"between {short_name(bottleneck['place'])} and {short_name(bottleneck['next_place'])}"


def verdict_in_words(found: Mapping[str, Any]) -> Iterator[str]:
    accepted, runs = found["runs_accepted"], found["runs"]
    judgement = "matches the road" if accepted == runs else "does not match the road"
    if 0 < accepted < runs:
        judgement = f"matches the road in {accepted} of {runs} runs"
    parts = ", ".join(f"{PARTS[name]}: {share:.0%}" for name, share in found["parts"].items() if share is not None)
    yield (
        f"The simulation {judgement}, with a score of {found['score']:.0%} ({parts}). "
        f"A match needs {_ENOUGH:.0%} in each part."
    )
    for one in found["bottlenecks"]:
        missed = [check for check, share in one["met"].items() if share < 0.5]
        if not one["observed"]:
            yield f"{one['runs']} of {runs} runs have a bottleneck {where(one)}, which the road does not have."
        elif "place" in missed:
            yield f"The road's bottleneck {where(one)} is missing in {runs - one['runs']} of {runs} runs."
        elif missed:
            yield f"The bottleneck {where(one)} differs from the road's in its {' and '.join(missed)}."
