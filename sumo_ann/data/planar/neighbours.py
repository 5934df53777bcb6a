"""Who is ahead of whom in the same lane, at instants that all tracks share."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from sumo_ann.data.planar.paths import BEGIN, Paths, lateral_drift
from sumo_ann.data.planar.tracks import Tracks, between
from sumo_ann.models.base import Array

INTERVAL = 0.5  # s between the instants
REACH = 150.0  # m
NOBODY, UNCLEAR = -1, -2  # in place of a leader
_IN_THE_LANE, _IN_THE_WAY = 1.7, 1.9  # m to the side
_SAME_LANE_ID, _OTHER_LANE_ID = 3.0, 1.0  # m, in place of both where lanes have ids
_SAME_WAY, _PARALLEL = np.cos(np.radians([45, 20]))
_DISAGREEMENT = (2.0, 5.5)  # m between the two paths' verdicts that a lane change would explain
_NEAREST = (12, 60)  # road users that are looked at; more only where the first are not enough
_BATCH = 40_000
_LONGEST_UNCLEAR = 4  # instants


class Instants(NamedTuple):
    """Sorted by track and time."""

    first: Array  # of each track, and the end of the last
    track: Array
    number: Array  # the time, in INTERVALs
    x: Array
    y: Array
    station: Array  # m along the own path
    row: Array  # of the tracks, the last before


class Ahead(NamedTuple):
    leader: Array  # the instant of the road user ahead, NOBODY or UNCLEAR
    spacing: Array  # m along the lane, between their positions


def instants(tracks: Tracks, station: Array) -> Instants:
    begin = np.ceil(tracks.time[tracks.first[:-1]] / INTERVAL - 1e-6).astype(np.int64)
    counts = np.floor(tracks.time[tracks.first[1:] - 1] / INTERVAL + 1e-6).astype(np.int64) - begin + 1
    first, track = np.append(0, np.cumsum(counts)), np.repeat(np.arange(len(counts)), counts)
    number = begin[track] + np.arange(len(track)) - first[track]
    row, part = tracks.at(track, number * INTERVAL)
    x, y, station = (between(values, row, part) for values in (tracks.x, tracks.y, station))
    return Instants(first, track, number, x, y, station, row)


class Neighbours:
    def __init__(self, tracks: Tracks, paths: Paths, station: Array, at: Instants) -> None:
        self._tracks, self._paths, self._station, self._at = tracks, paths, station, at
        self._drift, self._point = lateral_drift(paths, tracks.motorised), paths.point(at.track, at.station)
        self._east, self._north = paths.east[self._point], paths.north[self._point]
        self._face_the_standing()

    def ahead(self) -> Ahead:
        at = self._at
        found = Ahead(np.full(len(at.track), NOBODY), np.full(len(at.track), np.nan))
        order = np.argsort(at.number, kind="stable")
        cuts = np.unique(np.searchsorted(at.number[order], at.number[order[::_BATCH]]))
        for present in np.split(order, cuts[1:]) if order.size else ():
            # Instants lie further apart than the reach, so one tree serves them all.
            places = np.column_stack(
                [at.x[present], at.y[present], 2 * REACH * (at.number[present] - at.number[present[0]])]
            )
            tree, track = KDTree(places), at.track[present]
            asking = (self._paths.moved[track] & self._tracks.motorised[track]).nonzero()[0]
            for count in _NEAREST:
                near = tree.query(places[asking], count + 1, distance_upper_bound=REACH, workers=-1)[1]
                row, column = (near < len(present)).nonzero()
                self._choose(present[asking[row]], present[near[row, column]], found)
                asking = asking[(found.leader[present[asking]] == NOBODY) & (near[:, -1] < len(present))]
        return self._bridged(found)

    def _choose(self, own: Array, other: Array, found: Ahead) -> None:
        """Of these pairs of instants, note for each `own` the nearest that is in its way."""
        across, up = self._at.x[other] - self._at.x[own], self._at.y[other] - self._at.y[own]
        east, north = self._east[own], self._north[own]
        along, aside = across * east + up * north, up * east - across * north
        same_way = east * self._east[other] + north * self._north[other] > -0.3  # it may be round a corner
        kept = ((along > 0.5) & (np.abs(aside) < 4 + 2 * along) & same_way).nonzero()[0]
        own, other = own[kept], other[kept]
        spacing, in_the_way, certain = self._relation(own, other, np.hypot(across[kept], up[kept]))
        rows = in_the_way.nonzero()[0]
        rows = rows[np.lexsort((spacing[rows], own[rows]))]
        rows = rows[np.diff(own[rows], prepend=-1) != 0]
        found.leader[own[rows]] = np.where(certain[rows], other[rows], UNCLEAR)
        found.spacing[own[rows]] = spacing[rows]

    def _relation(self, own: Array, other: Array, distance: Array) -> tuple[Array, Array, Array]:
        """The other is judged on the way that the own has still to drive; where that ends, on the way that it came."""
        at, paths, drift = self._at, self._paths, self._drift
        mine, theirs = at.track[own], at.track[other]
        on_mine = paths.foot(mine, at.x[other], at.y[other], at.station[own] + distance)
        on_theirs = paths.foot(theirs, at.x[own], at.y[own], at.station[other] - distance)
        by_mine = on_mine.aside + drift[on_mine.point] - drift[self._point[own]]
        by_theirs = drift[self._point[other]] - drift[on_theirs.point] - on_theirs.aside
        agree_mine = paths.east[on_mine.point] * self._east[other] + paths.north[on_mine.point] * self._north[other]
        agree_theirs = paths.east[on_theirs.point] * self._east[own] + paths.north[on_theirs.point] * self._north[own]
        stands, faceless = ~paths.moved[theirs], (self._east[other] == 0) & (self._north[other] == 0)
        reached = on_mine.station <= paths.end(mine)
        came_by = on_theirs.found & (on_theirs.station >= BEGIN) & ~stands
        from_behind, both = came_by & ~reached, came_by & reached & (agree_theirs > _PARALLEL)
        difference = np.abs(by_mine - by_theirs)
        aside = np.where(both & (difference < _DISAGREEMENT[0]), (by_mine + by_theirs) / 2, by_mine)
        aside = np.abs(np.where(from_behind, by_theirs, aside))
        spacing = np.where(from_behind, at.station[other] - on_theirs.station, on_mine.station - at.station[own])
        aligned = np.where(from_behind, agree_theirs > _SAME_WAY, on_mine.found & (faceless | (agree_mine > _SAME_WAY)))
        contested = both & (difference >= _DISAGREEMENT[0]) & (difference < _DISAGREEMENT[1])
        in_the_lane, in_the_way = aside < _IN_THE_LANE, aside < _IN_THE_WAY
        if (lanes := self._tracks.lane) is not None:
            named = np.minimum(lanes[at.row[own]], lanes[at.row[other]]) >= 0
            same = lanes[at.row[own]] == lanes[at.row[other]]
            # Beyond a junction the same lane has another id.
            by_id = aside < np.where(same, _SAME_LANE_ID, _OTHER_LANE_ID)
            in_the_lane, in_the_way = np.where(named, by_id, in_the_lane), np.where(named, by_id, in_the_way)
            contested &= ~(named & same)
        in_the_way &= aligned & (spacing > 0)
        rows = (stands & in_the_way).nonzero()[0]
        in_the_way[rows] = ~self._passes(mine[rows], theirs[rows], on_mine.station[rows])
        # One that never moved has led only if it was gone when the own got there.
        return spacing, in_the_way, in_the_lane & ~contested & (reached | ~stands) & self._tracks.motorised[theirs]

    def _passes(self, mine: Array, theirs: Array, station: Array) -> Array:
        """Whether the one is beyond that station while the other is still seen, which is then parked."""
        tracks = self._tracks
        until = np.minimum(*(tracks.time[tracks.first[track + 1] - 1] for track in (mine, theirs)))
        return between(self._station, *tracks.at(mine, until)) > station

    def _face_the_standing(self) -> None:
        """Give those that never moved the file's heading, in whichever convention fits those that did."""
        tracks, paths = self._tracks, self._paths
        if tracks.heading is None or not (known := paths.moved & np.isfinite(tracks.heading)).any():
            return
        point = paths.point(np.arange(len(known)), self._station[(tracks.first[:-1] + tracks.first[1:]) // 2])
        driven = paths.east[point] + 1j * paths.north[point]
        turned = (np.exp(1j * sense * unit * tracks.heading) for sense in (1, -1) for unit in (1, np.pi / 180))
        facing = max(
            (one * zero for one in turned for zero in (1, 1j)), key=lambda one: (one.conj() * driven).real[known].sum()
        )
        standing = ~paths.moved[self._at.track]
        own = np.nan_to_num(facing[self._at.track[standing]])
        self._east[standing], self._north[standing] = own.real, own.imag

    def _bridged(self, found: Ahead) -> Ahead:
        """A moment's doubt between two instants behind the same leader does not end the following."""
        sure, at = (found.leader >= 0).nonzero()[0], self._at
        before, after = sure[:-1], sure[1:]
        same = (at.track[before] == at.track[after]) & (found.leader[after] - found.leader[before] == after - before)
        same &= at.track[found.leader[before]] == at.track[found.leader[after]]
        for step in range(1, _LONGEST_UNCLEAR + 1):
            rows = (same & (after - before > step) & (after - before <= _LONGEST_UNCLEAR + 1)).nonzero()[0]
            own, other = before[rows] + step, found.leader[before[rows]] + step
            shift = [
                found.spacing[end] + at.station[end] - at.station[found.leader[end]]
                for end in (before[rows], after[rows])
            ]
            part = step / (after - before)[rows]
            spacing = shift[0] + part * (shift[1] - shift[0]) + at.station[other] - at.station[own]
            clear = (found.leader[own] < 0) | (found.spacing[own] > spacing)  # nobody has cut in
            found.leader[own[clear]], found.spacing[own[clear]] = other[clear], spacing[clear]
        return found
