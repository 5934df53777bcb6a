"""Generated scenarios through the controller, against plain SUMO. benchmarks/differential.py runs many more."""

import pytest
from generated import JUNCTIONS, Scenario

# The aim is none. These are the incidents beyond plain SUMO's that there are today.
KNOWN_MISSES = {
    "traffic_light": {("krauss", "in_junctions"): 2, ("ann", "in_junctions"): 1},
    "priority_stop": {("krauss", "teleports"): 3, ("ann", "teleports"): 2, ("ann", "in_junctions"): 1},
    "left_before_right": {("ann", "in_junctions"): 1},
    "traffic_light_right_on_red": {("krauss", "in_junctions"): 2},
}


@pytest.mark.slow
@pytest.mark.parametrize("number", range(len(JUNCTIONS)), ids=JUNCTIONS)
def test_the_controller_changes_nothing_but_car_following(tmp_path, number):
    scenario = Scenario(number, tmp_path)
    plain, krauss, ann = (scenario.totals(model, seeds=4) for model in (None, "krauss", "ann"))
    assert krauss["arrived"] == pytest.approx(plain["arrived"], rel=0.05), scenario
    trip_time = [found["seconds"] / found["arrived"] for found in (krauss, plain)]
    assert trip_time[0] == pytest.approx(trip_time[1], rel=0.05), scenario
    added = {
        (model, incident): found[incident] - plain[incident]
        for model, found in (("krauss", krauss), ("ann", ann))
        for incident in ("collisions", "in_junctions", "teleports", "impossible")
        if found[incident] > plain[incident]
    }
    known = KNOWN_MISSES.get(scenario.junction, {})
    assert all(count <= known.get(key, 0) for key, count in added.items()), (added, str(scenario))
    if added:
        pytest.xfail(f"A known miss. Plain SUMO has incidents of this kind here too, but fewer by {added}.")
