"""The table of vehicles keeps each one's data with it, whoever comes and goes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sumo_ann.control.fleet import Fleet

STEPS = st.lists(st.tuples(st.integers(0, 70), st.lists(st.integers(0, 999)), st.booleans()), min_size=1, max_size=8)


@given(STEPS)
def test_columns_states_and_leaders_follow_their_vehicles(steps):
    fleet, present, total = Fleet(), [], 0
    for coming, going, is_asked in steps:
        new = np.arange(total, total := total + coming)
        fleet.add(list(map(str, new)), accel=new, model=new % 2, lane=list(map(str, new)), character=new[:, None])
        present += new.tolist()
        fleet.leader_row[:] = fleet.rows(str(int(name) - 1) for name in fleet.ids)
        rows_before, gone = dict(fleet.row), {present[draw % len(present)] for draw in going if present}
        fleet.remove(list(map(str, gone)))
        present = [number for number in present if number not in gone]

        numbers = list(map(int, fleet.ids))
        assert list(map(int, fleet.names(fleet.by_seniority))) == present
        assert fleet.row == {name: row for row, name in enumerate(fleet.ids)}
        assert sum(row != rows_before[name] for name, row in fleet.row.items()) <= len(gone)
        assert fleet.accel.tolist() == fleet.character[:, -1].tolist() == numbers
        assert fleet.lane.tolist() == fleet.ids
        assert fleet.leader_row.tolist() == [fleet.row.get(str(number - 1), -1) for number in numbers]
        for model in set(fleet.model.tolist()) if is_asked else ():
            rows = (fleet.model == model).nonzero()[0]
            fleet.match_state(model, rows, lambda fresh: {"own": fleet.accel[fresh]})
            assert fleet.states[model]["own"].tolist() == fleet.accel[rows].tolist()


def test_a_row_that_is_used_again_starts_afresh():
    fleet = Fleet()
    fleet.add(["a"], gives_way=[True], leader=["x"])
    fleet.remove(["a"])
    fleet.add(["b"])
    assert (fleet.gives_way.tolist(), fleet.leader.tolist()) == ([False], [""])
    with pytest.raises(AttributeError):
        fleet.speed = np.zeros(1)  # which would cut the column off from the table
