"""The table of controlled vehicles: a row each, freed when the vehicle leaves."""

from collections.abc import Iterable, Sequence
from itertools import compress, repeat

import numpy as np

from sumo_ann.models.base import Array, Arrays, VehicleType

# What the controller remembers from the last step, and what a new vehicle starts with.
_MEMORY = {
    "leader": "",  # id of the vehicle that SUMO reported ahead
    "leader_row": -1,  # that vehicle's row, if it is known to have one
    "leader_decel": 0.0,  # m/s², that vehicle's ordinary deceleration
    "on_route": False,  # whether that vehicle is known to be ahead on the route, and no junction foe
    "held_back": False,  # whether SUMO has slowed it since it last had a free road
    "ignored": "?",  # ids of the vehicles that SUMO's safe speed leaves to the envelope; a loaded state may bring any
    "followed": "",  # id of what the model followed: a vehicle or a signal
    "gives_way": False,  # whether it waits at a junction
    "speed": np.nan,  # m/s, before the last step
    "asked": np.nan,  # m/s, what the model asked for
    "allowed": np.nan,  # m/s, what the envelope left of it
    "yields": False,  # whether SUMO set the speed, to help a lane change
    "conflict": 0.0,  # s that the safety-critical agent's conflict has still to run
    "following": False,  # whether the last step counts as car following
    "outside": 0,  # which input lay outside the training range, if any
}
_FIRST_ROW = {name: np.array([value], object if isinstance(value, str) else None) for name, value in _MEMORY.items()}


class Fleet:
    def __init__(self) -> None:
        self.ids: list[str] = []
        self.row: dict[str, int] = {}
        self.columns: Arrays = {}
        self.state: Arrays = {}  # the model's own memory, for the first `started` rows
        self.started = 0

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, column: str) -> Array:
        return self.columns[column]

    def __setitem__(self, column: str, values: Array) -> None:
        self.columns[column] = values

    @property
    def vehicle_type(self) -> VehicleType:
        return VehicleType(*(self.columns[name] for name in VehicleType._fields))

    def names(self, rows: Array) -> list[str]:
        return list(map(self.ids.__getitem__, rows.tolist()))

    def rows(self, ids: Iterable[str]) -> Array:
        """-1 for a vehicle that has none."""
        return np.fromiter(map(self.row.get, ids, repeat(-1)), dtype=int)

    def add(self, ids: Sequence[str], columns: Arrays) -> None:
        fresh = {name: row.repeat(len(ids)) for name, row in _FIRST_ROW.items()}
        self.columns = _stacked(self.columns, {**fresh, **columns})
        self.row.update((vehicle, row) for row, vehicle in enumerate(ids, len(self.ids)))
        self.ids.extend(ids)

    def start(self, state: Arrays) -> None:
        """Give the rows added since the last call their model state."""
        self.state = _stacked(self.state, state)
        self.started = len(self)

    def remove(self, ids: Sequence[str]) -> None:
        if not ids:
            return
        keep = np.ones(len(self), dtype=bool)
        keep[[self.row[vehicle] for vehicle in ids]] = False
        kept, started = keep.nonzero()[0], keep[: self.started].nonzero()[0]
        moved_to = np.full(len(self) + 1, -1)  # the last entry answers for row -1
        moved_to[kept] = np.arange(len(kept))
        self.columns = {name: column.take(kept, axis=0) for name, column in self.columns.items()}
        self["leader_row"] = moved_to[self["leader_row"]]
        self.state = {name: column.take(started, axis=0) for name, column in self.state.items()}
        self.started = len(started)
        self.ids = list(compress(self.ids, keep.tolist()))
        self.row = dict(zip(self.ids, range(len(kept)), strict=True))


def _stacked(old: Arrays, new: Arrays) -> Arrays:
    return {name: np.concatenate([old[name], rows]) for name, rows in new.items()} if old else new
