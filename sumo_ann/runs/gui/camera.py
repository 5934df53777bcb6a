"""Pointing sumo-gui's view at the traffic or at one vehicle, for as long as the user leaves it alone."""

from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sumo_ann.models.base import Array
from sumo_ann.runs.gui.view_settings import FAR, NEAR, VIEW
from sumo_ann.simulator.client import Client
from sumo_ann.simulator.roads import edge_of
from sumo_ann.support.sumo_xml import scan

_SPACING = 20.0  # m between the points of a road, at most
_SLOWER = 0.7  # a speed limit that falls below this share makes a bottleneck
_QUEUE = 50.0  # m before a bottleneck, where its jam is expected

WIDTH = 330.0  # m in view. In 1,000 pixels a car is 14 long, and 6 lie between it and the next in a queue
_WIDEST, _NARROWEST = 450.0, 100.0  # m, for a network that is shown whole
_MARGIN = 15.0  # m around the roads
_SHIFT = np.array([0.9, 0.3])  # how far a place may lie from the middle towards the side, and towards the top
_REACH = WIDTH / 4  # m, the standard deviation of the weight that a view gives to what lies around its middle
_CELL = 20.0  # m; traffic is summed in squares
_CANDIDATES = 300
_ALIGNED, _MOSTLY = np.radians(25), 0.75  # the view turns if this share of the lanes lies within this angle
_LEVEL = 3.0  # degrees that are not worth a turn
_JAM_WEIGHT = 5.0  # a standing vehicle counts for this many in free flow
_BOTTLENECK_WEIGHT = 2.5  # and any vehicle at a bottleneck for this many elsewhere
_MEMORY = 60.0  # s of traffic that count: about a signal's cycle
_STAY, _STAY_EMPTY = 30.0, 3.0  # s for which a view is kept; for which it may be empty
_REVIEW = 5.0  # s between searches for a better one
_BETTER = 1.4  # times as much to see, to be worth a move

_TRACKING_WIDTH = 200.0  # m in view
_FAR_WIDTH = 1500.0  # m in view. Beyond it, the gaps in a queue are about a pixel or less
_WHOLE_NETWORK = 100.0  # the zoom at which sumo-gui opens
_INTERVAL = 1.0  # s between looks at the traffic
_SAMPLE = 1000  # vehicles that are looked at, at most
_LEAD = 2.0  # s; a vehicle counts where it is about to be


class Roads(NamedTuple):
    points: Array  # (n, 2) m
    headings: Array  # (n,) radians, anticlockwise from east
    lane_metres: Array  # (n,) that each point stands for
    bottlenecks: Array  # (k, 2) m, a little before each lane drop, merge, signal and lower speed limit
    importance: Array  # (k,) lanes times their speed limit, in m/s


class _Edge(NamedTuple):
    shape: str
    lanes: set[str]  # the indices of those in use
    speed: float  # m/s


def read_roads(network: Path) -> Roads:
    edges, connections = _parse(network)
    ends, pieces, bottlenecks, importance = _ends_of_bottlenecks(edges, connections), [], [], []
    for name, edge in edges.items():
        corners = np.array([corner.split(",")[:2] for corner in edge.shape.split()], dtype=float)
        along = np.r_[0, np.cumsum(np.hypot(*np.diff(corners, axis=0).T))]
        count = int(along[-1] / _SPACING) + 1
        marks = np.r_[np.linspace(0, along[-1], count + 1), along[-1] - _QUEUE]
        x, y = np.array([np.interp(marks, along, axis) for axis in corners.T])
        dx, dy, metres = np.diff(x[:-1]), np.diff(y[:-1]), np.full(count, len(edge.lanes) * along[-1] / count)
        pieces.append(np.c_[x[:-2] + dx / 2, y[:-2] + dy / 2, np.arctan2(dy, dx), metres])
        if name in ends:
            bottlenecks.append((x[-1], y[-1]))
            importance.append(len(edge.lanes) * edge.speed)
    road = np.concatenate(pieces or [np.empty((0, 4))])
    return Roads(road[:, :2], road[:, 2], road[:, 3], np.reshape(bottlenecks, (-1, 2)), np.array(importance))


def _parse(network: Path) -> tuple[dict[str, _Edge], list[dict[str, str]]]:
    """The edges for cars with the connections between them; all edges if there are none for cars."""
    lanes: dict[str, list[dict[str, str]]] = defaultdict(list)
    connections = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        if tag == "lane" and not attributes["id"].startswith(":"):
            lanes[edge_of(attributes["id"])].append(attributes)
        elif tag == "connection" and attributes.get("dir") != "t":
            connections.append(attributes)

    scan(network, start)
    for_cars = {name: used for name, every in lanes.items() if (used := list(filter(_allows_cars, every)))}
    edges = {
        name: _Edge(used[len(used) // 2]["shape"], {lane["index"] for lane in used}, float(used[0]["speed"]))
        for name, used in (for_cars or lanes).items()
    }
    return edges, [link for link in connections if link["from"] in edges and link["to"] in edges]


def _allows_cars(lane: dict[str, str]) -> bool:
    cars = {"passenger", "all"}
    return bool(cars & set(lane.get("allow", "all").split())) and not cars & set(lane.get("disallow", "").split())


def _ends_of_bottlenecks(edges: dict[str, _Edge], connections: list[dict[str, str]]) -> set[str]:
    """The edges that end in one."""
    feeders = Counter((link["to"], link["toLane"]) for link in connections)
    leaving: dict[str, list[dict[str, str]]] = defaultdict(list)
    for link in connections:
        leaving[link["from"]].append(link)
    return {
        name
        for name, links in leaving.items()
        if any("tl" in link for link in links)
        or edges[name].lanes - {link["fromLane"] for link in links}
        # Lanes that join at a town's every corner are no bottleneck; a road without turnings that joins another is.
        or (len({link["to"] for link in links}) == 1 and any(feeders[link["to"], link["toLane"]] > 1 for link in links))
        or max(edges[link["to"]].speed for link in links) < _SLOWER * edges[name].speed
    }


class Frame(NamedTuple):
    x: float  # m, the middle
    y: float  # m
    width: float  # m
    angle: float = 0.0  # degrees, anticlockwise from east, of the direction that points right


class Framer:
    """Picks a frame, and a new one when there is clearly more to see elsewhere."""

    def __init__(self, roads: Roads, aspect: float) -> None:
        """`aspect` is the view's width over its height."""
        self._roads, self._aspect = roads, aspect
        self._seen: deque[tuple[float, Array]] = deque()
        self._next_review = self._occupied = -np.inf  # s
        whole = self._whole_network()
        self.shows_everything = whole is not None
        if whole:
            self.frame = whole
        elif len(roads.bottlenecks):
            self.frame = self._around(_peak(_cells(roads.bottlenecks, roads.importance)))
        else:
            self.frame = self._around(_peak(_cells(roads.points, roads.lane_metres)))

    def see(self, time: float, positions: Array, slowness: Array) -> None:
        """`positions` (n, 2) in m. `slowness` (n,) is 0 at the desired speed and 1 at rest."""
        if self.shows_everything or not len(positions):
            return
        now = _cells(positions, 1 + (_JAM_WEIGHT - 1) * slowness**2)
        self._seen.append((time, now))
        while self._seen[0][0] <= time - _MEMORY:
            self._seen.popleft()
        if self._holds(self.frame, positions).any():
            self._occupied = time
        if time - self._occupied >= _STAY_EMPTY:
            self._seen = deque([(time, now)])  # what was there has left
            self._move(time, self._around(_peak(self._favouring_bottlenecks(now))))
        elif time >= self._next_review:
            self._next_review = time + _REVIEW
            lately = np.concatenate([cells for _, cells in self._seen])
            lately, now = map(self._favouring_bottlenecks, (_cells(lately[:, :2], lately[:, 2]), now))
            best = self._around(_peak(lately))
            better = self._worth(best, lately) > _BETTER * self._worth(self.frame, lately)
            if better and self._worth(best, now) > self._worth(self.frame, now):
                self._move(time, best)

    def _move(self, time: float, frame: Frame) -> None:
        self.frame, self._next_review, self._occupied = frame, time + _STAY, time

    def _favouring_bottlenecks(self, cells: Array) -> Array:
        places = self._roads.bottlenecks
        nearness = np.concatenate([_nearness(part[:, :2], places).max(axis=1, initial=0) for part in _parts(cells)])
        return np.c_[cells[:, :2], cells[:, 2] * (1 + (_BOTTLENECK_WEIGHT - 1) * nearness)]

    def _holds(self, frame: Frame, points: Array) -> Array:
        offsets = np.abs((points - frame[:2]) @ _axes(frame.angle).T)
        return np.asarray((offsets < self._half_size(frame.width)).all(axis=1))

    def _worth(self, frame: Frame, cells: Array) -> float:
        shown = cells[self._holds(frame, cells[:, :2])]
        return float(_nearness(np.array([frame[:2]]), shown[:, :2], 2 * _REACH)[0] @ shown[:, 2])

    def _half_size(self, width: float) -> Array:
        return np.array([width, width / self._aspect]) / 2

    def _whole_network(self) -> Frame | None:
        angle = self._direction(np.ones(len(self._roads.points), dtype=bool))
        turned = self._roads.points @ _axes(angle).T
        width = float(((np.ptp(turned, axis=0) + 2 * _MARGIN) * (1, self._aspect)).max())
        x, y = (turned.min(axis=0) + turned.max(axis=0)) / 2 @ _axes(angle)
        return Frame(x, y, max(width, _NARROWEST), angle) if width <= _WIDEST else None

    def _around(self, place: Array) -> Frame:
        """Along the road there, and shifted so as not to look past its end."""
        distance = np.hypot(*(self._roads.points - place).T)
        angle = self._direction(distance < 0.6 * WIDTH)
        axes, half = _axes(angle), self._half_size(WIDTH)
        near = np.vstack([self._roads.points[distance < WIDTH], place]) @ axes.T
        low, high = near.min(axis=0) - _MARGIN + half, near.max(axis=0) + _MARGIN - half
        middle = axes @ place
        inside = np.where(low < high, np.clip(middle, low, high), (low + high) / 2)
        x, y = np.clip(inside, middle - _SHIFT * half, middle + _SHIFT * half) @ axes
        return Frame(x, y, WIDTH, angle)

    def _direction(self, chosen: Array) -> float:
        """In degrees from -90 to 90, that of most of these points of the roads. In a town, 0: north stays up."""
        # Doubled, so that the two directions of a road are one.
        doubled, weights = np.exp(2j * self._roads.headings[chosen]), self._roads.lane_metres[chosen]
        mean = np.angle(doubled @ weights)
        off = np.angle(doubled * np.exp(-1j * mean)) / 2
        if weights[np.abs(off) < _ALIGNED].sum() <= _MOSTLY * weights.sum():
            return 0.0
        order = np.argsort(off)
        median = off[order][np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]
        angle = float(np.degrees(mean / 2 + median) + 90) % 180 - 90
        return angle if abs(angle) > _LEVEL else 0.0


def _axes(angle: float) -> Array:
    """The rows point right and up in the view."""
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    return np.array([[cos, sin], [-sin, cos]])


def _cells(points: Array, weights: Array) -> Array:
    """(m, 3): x, y and weight of what lies in each square."""
    _, cell = np.unique(np.floor(points / _CELL) @ (1, 1j), return_inverse=True)
    total = np.bincount(cell, weights).clip(1e-9)
    return np.column_stack([*(np.bincount(cell, weights * axis) / total for axis in points.T), total])


def _nearness(places: Array, points: Array, reach: float = _REACH) -> Array:
    """(places, points)"""
    squared = (places[:, :1] - points[:, 0]) ** 2 + (places[:, 1:] - points[:, 1]) ** 2
    return np.asarray(np.exp(-squared / (2 * reach**2)))


def _parts(rows: Array) -> list[Array]:
    """Few enough at a time for their distances to a whole city."""
    return np.array_split(rows, len(rows) // 50 + 1)


def _peak(cells: Array) -> Array:
    """The place with the most weight around it."""
    points, weights = cells[:, :2], cells[:, 2]
    candidates = points[np.argsort(-weights, kind="stable")[:_CANDIDATES]]
    best = candidates[np.concatenate([_nearness(part, points) @ weights for part in _parts(candidates)]).argmax()]
    return np.asarray(np.average(points, axis=0, weights=_nearness(best[None], points)[0] * weights))


class Camera:
    def __init__(self, client: Client, network: Path | None) -> None:
        """Without a `network`, the view is left where it is."""
        self._client, self._gui = client, client.sumo.gui
        self._framer: Framer | None = None
        self._next_look = -np.inf  # s
        # With `--start false`, the user may have zoomed already.
        untouched = self._gui.hasView(VIEW) and np.isclose(self._gui.getZoom(VIEW), _WHOLE_NETWORK)
        if network and untouched and len((roads := read_roads(network)).points):
            width, height = self._size()
            self._framer = Framer(roads, width / height)
            self._show(self._framer.frame)

    def after_step(self, time: float, vehicles: Sequence[str]) -> None:
        if not self._gui.hasView(VIEW):  # the user has closed it, but not the window
            return
        if time >= self._next_look and vehicles:
            self._next_look = time + _INTERVAL - 1e-6
            self._follow_traffic(time, vehicles)
        scheme, wanted = self._gui.getSchema(VIEW), FAR if self._size()[0] > _FAR_WIDTH else NEAR
        if scheme in (NEAR, FAR) and scheme != wanted:
            self._gui.setSchema(VIEW, wanted)

    def track(self, vehicle: str, zoom: bool) -> None:
        if zoom:
            self._zoom_to(_TRACKING_WIDTH)
        self._gui.trackVehicle(VIEW, vehicle)
        self._framer = None

    def _follow_traffic(self, time: float, vehicles: Sequence[str]) -> None:
        if not self._framer or self._framer.shows_everything:
            return
        before = self._framer.frame
        self._framer.see(time, *self._traffic(vehicles[:: len(vehicles) // _SAMPLE + 1]))
        if not np.allclose(self._viewport(), self._left_at, rtol=0, atol=0.01):
            self._framer = None  # the user has taken over
        elif self._framer.frame != before:
            self._show(self._framer.frame)

    def _traffic(self, vehicles: Sequence[str]) -> tuple[Array, Array]:
        """Positions and slowness. A parked car or a bus at its stop is no jam."""
        numbers = self._client.numbers
        speed, heading = numbers("getSpeed", vehicles), np.radians(numbers("getAngle", vehicles))
        ahead = numbers("getPosition", vehicles) + _LEAD * speed[:, None] * np.c_[np.sin(heading), np.cos(heading)]
        slowness = np.clip(1 - speed / numbers("getAllowedSpeed", vehicles).clip(0.1), 0, 1)
        driving = (numbers("getStopState", vehicles) == 0) & (speed >= 0)
        return ahead[driving], slowness[driving]

    def _show(self, frame: Frame) -> None:
        self._zoom_to(frame.width)
        self._gui.setOffset(VIEW, frame.x, frame.y)
        self._gui.setAngle(VIEW, -frame.angle)
        self._left_at = self._viewport()

    def _zoom_to(self, width: float) -> None:
        self._gui.setZoom(VIEW, self._gui.getZoom(VIEW) * self._size()[0] / width)

    def _viewport(self) -> list[float]:
        return [*self._gui.getOffset(VIEW), self._gui.getZoom(VIEW), self._gui.getAngle(VIEW)]

    def _size(self) -> tuple[float, float]:
        """Width and height in m."""
        (left, bottom), (right, top) = self._gui.getBoundary(VIEW)
        return right - left, top - bottom
