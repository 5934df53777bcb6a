"""The table of controlled vehicles, a row each, and the codes that its columns hold."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from enum import IntEnum
from functools import cached_property
from itertools import accumulate, count, repeat
from typing import Any

import numpy as np

from sumo_ann.models.base import TRAITS, Array, Arrays, VehicleType

SAFE_SPEED, LIMIT_ACCEL, LIMIT_DECEL = 0b001, 0b010, 0b100
HEEDS_RED, _IGNORES_LIMIT = 0b1_0000, 0b100_0000
UNCHECKED = 32  # the mode in which a command is obeyed whatever it takes
_CHECKS = SAFE_SPEED | LIMIT_ACCEL | LIMIT_DECEL


def ignores_limit(mode: Array) -> Array:
    """Without the safe speed SUMO disregards the lane's limit too, even for a vehicle that nobody commands."""
    return mode & (SAFE_SPEED | _IGNORES_LIMIT) != SAFE_SPEED


def under_command(own: Array, checks: Array) -> Array:
    """The vehicle's `own` mode, with the first three bits as in `checks`."""
    return own & ~_CHECKS | checks & _CHECKS | ignores_limit(own) * _IGNORES_LIMIT


class Driver(IntEnum):
    """Who sets a vehicle's speed in a step: the model, the user, or SUMO for the reason named."""

    MODEL = 0
    MERGING = 1
    GIVING_WAY = 2
    BEHIND_A_STOP = 3
    EMERGENCY = 4
    IGNORED_LEADER = 5
    STARTUP_DELAY = 6
    # From here on the model's answer means nothing, so these steps are neither its own nor overrides.
    ONCOMING_LANE = 7
    BLUE_LIGHT = 8
    DEVICE = 9
    BETWEEN_CONFLICTS = 10
    USER = 11


class Shield(IntEnum):
    """Which vehicles SUMO's safe speed is told to overlook."""

    NOBODY = 0
    LEADER = 1
    LIST = 2


@dataclass(frozen=True, eq=False)
class Columns:
    """Each is a view of the table with a row for every vehicle. The defaults are what a new row starts with."""

    serial: Array = 0  # counts the takeovers
    state_row: Array = -1  # its row in its model's state, once it has one

    # Read from SUMO at the takeover
    accel: Array = np.nan  # m/s²
    decel: Array = np.nan  # m/s²
    emergency_decel: Array = np.nan  # m/s²
    tau: Array = np.nan  # s
    min_gap: Array = np.nan  # m
    sigma: Array = np.nan
    length: Array = np.nan  # m
    least_gap: Array = np.nan  # m that the envelope keeps
    action_step: Array = 0.0  # s between SUMO's own decisions
    may_exceed_accel: Array = False  # whether `accel` is only the driver's habit, and no physical limit
    model: Array = 0  # its place among the mix's models
    heeds_type: Array = False  # whether that model keeps to the type's `accel` and `minGap`
    is_krauss: Array = False  # whether that model is SUMO's default driver, with the type's parameters
    character: Array = (0.0,) * TRAITS  # the driver's standard normal draws
    type_number: Array = -1  # the same for vehicles of one type, once it is known
    # What the scenario and the user have said
    own_speed_mode: Array = 0
    fade_exponent: Array = 0.0  # if its type is an IDM, whose safe speed allows less `accel` near the desired speed
    varying_accel: Array = False  # whether the slope or a profile lowers its `accel`
    startup_delay: Array = False  # whether it has one that its model leaves to SUMO
    overtakes_right: Array = 0.0  # the probability that it does, in a step
    stop_signals: Array = 0  # the signal states that it stops at whenever it can, as a place in STOP_SIGNALS
    has_ignore_list: Array = False
    # Perceived
    lane: Array = ""  # id
    lane_number: Array = 0  # its place in `Lanes`
    position: Array = np.nan  # m of its front along that lane
    leader: Array = ""  # id of the vehicle ahead
    has_leader: Array = False
    gap: Array = np.inf  # m to that vehicle
    leader_row: Array = -1  # that vehicle's row, if it is known to have one
    leader_decel: Array = 0.0  # m/s², that vehicle's ordinary deceleration
    leader_apparent_decel: Array = 0.0  # m/s² that SUMO's Krauss expects of it; read only if a vehicle is under that
    on_route: Array = False  # whether that vehicle is known to be ahead on the route, and no junction foe
    same_lane: Array = False  # whether that vehicle is known to be in the fleet, and on this very lane
    held_back: Array = False  # whether SUMO has slowed it since it last had a free road
    followed: Array = 0  # what the model followed, as in `Ahead.what`
    gives_way: Array = False  # whether it waits at a junction
    # The road ahead, for models that read it
    route: Array = ""  # id
    new_route: Array = False  # whether its edges have yet to be read
    edges: Array = ""  # a `Route`
    route_index: Array = 0.0
    vehicle_class: Array = ""
    way: Array = (np.inf,) * 10 + (0,) * 3  # a `Way`'s numbers
    speed_factor: Array = 1.0
    stop_at: Array = np.inf  # m from the start of its lane
    stop_speed: Array = 0.0  # m/s
    has_queued: Array = False  # whether it has waited behind others before the place at which it must give way
    # Set by an extension
    conflict: Array = 0.0  # s that the safety-critical agent's conflict has still to run
    idle: Array = False  # whether the model leaves the step to SUMO
    exposed: Array = False  # whether nothing shields it from its leader
    # The last step
    driver: Array = Driver.MODEL.value
    speed: Array = np.nan  # m/s, before it
    asked: Array = np.nan  # m/s, what the model asked for
    allowed: Array = np.nan  # m/s, what the envelope left of it
    command: Array = np.nan  # m/s, what SUMO's other rules left of that
    keeps_right: Array = False  # whether the rule against overtaking on the right has lowered it
    following: Array = False  # whether it counts as car following
    outside: Array = 0  # which input lay outside the training range, if any
    # As last sent to SUMO
    speed_mode: Array = 0
    shield: Array = Shield.LIST.value  # what SUMO's safe speed leaves to the envelope; a list, if unknown


_FIRST_CAPACITY = 64  # rows


class _Block:
    """The columns of one dtype in one array, so that a row is written or moved at once."""

    def __init__(self, defaults: Mapping[str, Array]) -> None:
        self._first_row = np.concatenate([default.ravel() for default in defaults.values()])[:, None]
        self._cells = self._first_row.repeat(_FIRST_CAPACITY, axis=1)
        ends = accumulate(default.size for default in defaults.values())
        self._places = {
            name: slice(end - default.size, end) if default.ndim else end - 1
            for (name, default), end in zip(defaults.items(), ends, strict=True)
        }

    def columns(self, rows: int) -> Arrays:
        cells = self._cells[:, :rows]
        return {name: cells[place].T for name, place in self._places.items()}

    def open(self, begin: int, end: int) -> None:
        if end > self._cells.shape[1]:
            self._cells = np.concatenate([self._cells, self._first_row.repeat(end, axis=1)], axis=1)
        self._cells[:, begin:end] = self._first_row

    def move(self, row: int, to: int) -> None:
        self._cells[:, to] = self._cells[:, row]


def _blocks() -> list[_Block]:
    by_dtype: dict[np.dtype[Any], Arrays] = {}
    for column in fields(Columns):
        default = np.array(column.default, object if isinstance(column.default, str) else None)
        by_dtype.setdefault(default.dtype, {})[column.name] = default
    return list(map(_Block, by_dtype.values()))


class Fleet(Columns):
    """A vehicle keeps its row, except that the last one fills the row of one that leaves."""

    def __init__(self) -> None:
        self.ids: list[str] = []
        self.row: dict[str, int] = {}
        self.states: dict[int, Arrays] = {}  # each model's own memory, by the model's number
        self.states_match = False  # whether those have a row for each of the model's vehicles, in the fleet's order
        self._blocks, self._takeovers = _blocks(), 0
        self._resized()

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def by_seniority(self) -> Array:
        """The rows in the order of the takeovers. Random draws and records follow it, so that rows may move."""
        return self.serial.argsort()

    @property
    def vehicle_type(self) -> VehicleType:
        """A copy, since a model may keep it."""
        return VehicleType(*(getattr(self, name).copy() for name in VehicleType._fields))

    @property
    def dawdles(self) -> Array:
        return self.is_krauss & (self.sigma > 0)

    def names(self, rows: Array) -> list[str]:
        return list(map(self.ids.__getitem__, rows.tolist()))

    def rows(self, ids: Iterable[str]) -> Array:
        """-1 for a vehicle that has none."""
        return np.fromiter(map(self.row.get, ids, repeat(-1)), dtype=int)

    def add(self, ids: Sequence[str], **columns: Any) -> None:
        begin = len(self)
        self.row.update(zip(ids, count(begin)))
        self.ids.extend(ids)
        for block in self._blocks:
            block.open(begin, len(self))
        self._resized()
        self._takeovers += len(ids)
        for name, values in (columns | {"serial": range(self._takeovers - len(ids), self._takeovers)}).items():
            getattr(self, name)[begin:] = values

    def remove(self, ids: Sequence[str]) -> None:
        if not ids:
            return
        moved_to = np.arange(len(self) + 1)  # the last entry answers for row -1
        holes, kept = sorted(map(self.row.pop, ids)), len(self) - len(ids)
        moved_to[[*holes, -1]] = -1
        movers = (row for row in range(kept, len(self)) if self.ids[row] in self.row)
        for row, hole in zip(movers, holes, strict=False):
            for block in self._blocks:
                block.move(row, hole)
            self.ids[hole] = self.ids[row]
            self.row[self.ids[hole]] = moved_to[row] = hole
        del self.ids[kept:]
        self._resized()
        self.leader_row[:] = moved_to[self.leader_row]

    def match_state(self, model: int, rows: Array | slice, start: Callable[[Array], Arrays]) -> None:
        """Bring the state of the model that drives these `rows` into their order. `start` gives that of new rows."""
        state, places = self.states.get(model, {}), self.state_row[rows]
        if (new := (places < 0).nonzero()[0]).size:
            fresh = start(new if isinstance(rows, slice) else rows[new])
            places[new] = np.arange(-len(new), 0)
            state = {name: np.concatenate([state[name], own]) for name, own in fresh.items()} if state else fresh
        self.states[model] = {name: column.take(places, axis=0) for name, column in state.items()}
        self.state_row[rows] = np.arange(len(places))

    def _resized(self) -> None:
        self.states_match = False
        vars(self).pop("by_seniority", None)
        for block in self._blocks:
            vars(self).update(block.columns(len(self)))
