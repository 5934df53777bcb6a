"""The table of controlled vehicles, a row each, and the codes that its columns hold."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from enum import IntEnum
from itertools import compress, repeat

import numpy as np

from sumo_ann.models.base import Array, Arrays, VehicleType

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


@dataclass
class Columns:
    """Each holds an array with a row for every vehicle. The defaults are what a new row starts with."""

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
    character: Array = 0.0  # the driver's standard normal draws, shape (vehicles, TRAITS)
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
    edges: Array = ""  # a tuple of that route's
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


_FIRST_ROW = {
    column.name: np.array([column.default], object if isinstance(column.default, str) else None)
    for column in fields(Columns)
}


class Fleet(Columns):
    def __init__(self) -> None:
        super().__init__(**{name: row[:0] for name, row in _FIRST_ROW.items()})
        self.ids: list[str] = []
        self.row: dict[str, int] = {}
        self.states: dict[int, Arrays] = {}  # each model's own memory, for its vehicles among the first `started` rows
        self.started = 0

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def vehicle_type(self) -> VehicleType:
        return VehicleType(*(getattr(self, name) for name in VehicleType._fields))

    @property
    def dawdles(self) -> Array:
        return self.is_krauss & (self.sigma > 0)

    def names(self, rows: Array) -> list[str]:
        return list(map(self.ids.__getitem__, rows.tolist()))

    def rows(self, ids: Iterable[str]) -> Array:
        """-1 for a vehicle that has none."""
        return np.fromiter(map(self.row.get, ids, repeat(-1)), dtype=int)

    def add(self, ids: Sequence[str], **columns: Array) -> None:
        old = vars(self)
        for name, first in _FIRST_ROW.items():
            rows = columns[name] if name in columns else first if len(ids) == 1 else first.repeat(len(ids), 0)
            old[name] = np.concatenate([old[name], rows]) if self.ids else rows.copy()
        self.row.update((vehicle, row) for row, vehicle in enumerate(ids, len(self.ids)))
        self.ids.extend(ids)

    def start(self, model: int, state: Arrays) -> None:
        """Append the state of a model's new vehicles."""
        old = self.states.get(model)
        self.states[model] = {name: np.concatenate([old[name], rows]) for name, rows in state.items()} if old else state

    def remove(self, ids: Sequence[str]) -> None:
        if not ids:
            return
        keep = np.ones(len(self), dtype=bool)
        keep[[self.row[vehicle] for vehicle in ids]] = False
        kept, started = keep.nonzero()[0], keep[: self.started]
        for model, state in self.states.items():
            own = started[self.model[: self.started] == model].nonzero()[0]
            self.states[model] = {name: column.take(own, axis=0) for name, column in state.items()}
        moved_to = np.full(len(self) + 1, -1)  # the last entry answers for row -1
        moved_to[kept] = np.arange(len(kept))
        columns = vars(self)
        for name in _FIRST_ROW:
            columns[name] = columns[name].take(kept, 0)
        self.leader_row = moved_to[self.leader_row]
        self.started = int(np.count_nonzero(started))
        self.ids = list(compress(self.ids, keep.tolist()))
        self.row = dict(zip(self.ids, range(len(kept)), strict=True))
