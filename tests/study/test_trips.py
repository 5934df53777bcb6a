"""Each way in which a trip begins, waits and ends, on a road that takes 100 s. The table is in docs/study.md."""

import subprocess

import pytest
from studying import one_road, only_run

from sumo_ann.simulator.installation import binary

END, CAP, BC_TIME = 200, 500, 2000 / 30  # s
TYPE = '<vType id="t" sigma="0" speedDev="0"/>'


def car(name, depart=10, more="", inside="", speed="max"):
    common = f'type="t" route="r" departSpeed="{speed}"'
    return f'<vehicle id="{name}" depart="{depart}" {common} {more}>{inside}</vehicle>'


@pytest.fixture
def study(tmp_path, roads):
    def study(demand, additional="", options="", hook="", warmup=0, more=""):
        text = (
            f'models = ["native"]\nseeds = 1\nttc = 0\n[road]\nend = {END}\novertime = {CAP - END}\nwarmup = {warmup}\n'
        )
        text += f"options = {{ {options} }}\n{more}\n"
        if hook:
            (tmp_path / "own.py").write_text(f"def act(sumo, time):\n    {hook}\n")
            text += '[variants.only]\nhook = "own.py:act"\n'
        one_road(tmp_path, roads, TYPE + demand, text, additional)
        result, trips, _ = only_run(tmp_path)
        figures = {
            name: (trip["ending"], *(float(trip[key]) for key in ("due", "travel_time", "delay")))
            for name, trip in trips.items()
        }
        return result["measures"] | {"route_times": result["travel_times"]}, figures

    return study


def trip(ending, due, travel_time, delay, within=1):
    return (ending, pytest.approx(due, abs=1), *(pytest.approx(one, abs=within) for one in (travel_time, delay)))


def arrivals(measures):
    return round(measures["throughput"] * END / 3600)


def test_trips_that_begin_by_the_clock_by_a_flow_or_by_a_script(study):
    flow = '<flow id="f" type="t" route="r" begin="20" end="21" period="5" departSpeed="max"/>'
    routed = '<trip id="routed" type="t" from="ab" to="bc" depart="30.5" departSpeed="max"/>'
    add = 'time == 40 and sumo.vehicle.add("added", "r", "t", departSpeed="max")'
    measures, trips = study(car("first", "begin") + car("a") + flow + routed + car("late", 150), hook=add)
    dues = {"first": 0, "a": 10, "f.0": 20, "routed": 30.5, "added": 40, "late": 150}
    assert trips == {name: trip("arrived", due, 100, 0) for name, due in dues.items()}
    assert (measures["demand"], arrivals(measures)) == (6, 5)


@pytest.mark.parametrize(
    ("trigger", "rider", "leg"), [("triggered", "person", "ride"), ("containerTriggered", "container", "transport")]
)
def test_a_triggered_vehicle_is_due_when_it_is_boarded(study, trigger, rider, leg):
    boarding = f'<{rider} id="p" depart="50" departPos="0"><{leg} from="ab" to="bc" lines="boarded"/></{rider}>'
    measures, trips = study(car("boarded", trigger) + car("never", trigger) + boarding)
    assert trips == {"boarded": trip("arrived", 50, 100, 0, within=2)}
    assert (measures["demand"], measures["never_entered"]) == (1, 0)


def test_a_vehicle_that_is_split_off_is_due_then_and_one_that_joins_another_arrives_there(study):
    split = '<stop lane="ab_0" endPos="300" duration="10" split="rear"/>'
    whole = car("whole", 0, inside=split)
    rear = '<vType id="short" length="2" sigma="0" speedDev="0"/>'
    rear += '<vehicle id="rear" type="short" route="r" depart="split" departPos="297" insertionChecks="none"/>'
    front = car("front", 100, inside='<stop lane="ab_0" endPos="300" triggered="join"/>')
    joining = car("joining", 110, inside='<stop lane="ab_0" endPos="292" join="front" duration="5"/>')
    measures, trips = study(rear + whole + front + joining)
    assert [one[0] for one in trips.values()] == ["arrived"] * 4
    assert 10 < trips["rear"][1] < 30
    assert (trips["joining"][2], measures["never_arrived"]) == (pytest.approx(19, abs=2), 0)


def test_a_calibrator_adds_trips_that_begin_where_it_stands(study):
    adding = (
        '<vType id="c" sigma="0" speedDev="0"/><route id="rest" edges="bc"/><calibrator id="more" edge="bc" pos="0">'
    )
    adding += '<flow begin="0" end="100" vehsPerHour="108" route="rest" type="c" departSpeed="max" departPos="base"/>'
    measures, trips = study("", adding + "</calibrator>")
    assert measures["demand"] == arrivals(measures) == len(trips) == 3
    assert (measures["travel_time"], measures["delay"]) == pytest.approx((BC_TIME, 0), abs=1)


def test_a_vehicle_of_the_warm_up_or_of_a_loaded_state_counts_only_as_throughput(study, tmp_path):
    demand = car("early") + car("a", 60)
    measures, trips = study(demand, warmup=50)
    saving = ["-c", "road.sumocfg", "-e", "51", "--save-state.times", "50", "--save-state.files", "state.xml"]
    subprocess.run([binary("sumo"), *saving], cwd=tmp_path, check=True, capture_output=True)
    for found in ((measures, trips), study(demand, options='load-state = "state.xml"', more="begin = 50")):
        assert found[1] == {"a": trip("arrived", 60, 100, 0)}
        assert (found[0]["throughput"], found[0]["fuel"]) == (2 * 3600 / 150, measures["fuel"])


def test_vehicles_that_scale_leaves_out_are_no_demand(study):
    flow = '<flow id="f" type="t" route="r" begin="50" end="90" period="10" departSpeed="max"/>'
    measures, _ = study(car("a") + car("b", 20) + flow, options="scale = 0.5, max-depart-delay = 0")
    assert (measures["demand"], measures["never_entered"], measures["removed"]) == (3, 0, 0)
    assert measures["travel_time"] == pytest.approx(100, abs=1)


BLOCKING = car("block", 0, 'departPos="6"', '<stop lane="ab_0" endPos="6" until="60"/>', speed=0)


def test_the_wait_for_room_is_travel_time_and_delay(study):
    _, trips = study(BLOCKING + car("a", 10, 'departLane="0"', speed=0) + car("alone", 150, speed=0))
    wait = trips["a"][2] - trips["alone"][2]
    assert 50 <= wait <= 54
    assert trips["a"][3] - trips["alone"][3] == pytest.approx(wait, abs=1)


def test_the_wait_for_a_place_under_max_num_vehicles_is_too(study):
    _, trips = study(car("a") + car("b", 20), options="max-num-vehicles = 1")
    assert trips["b"] == trip("arrived", 20, 190, 90)


def test_a_random_offset_moves_the_time_that_a_trip_is_due(study):
    _, trips = study(car("a"), options="random-depart-offset = 50")
    assert 11 < trips["a"][1] <= 60
    assert trips["a"][2:] == pytest.approx((100, 0), abs=1)


@pytest.mark.parametrize("limit", [0, 20])
def test_a_vehicle_that_sumo_gives_up_on_is_charged_to_the_end(study, limit):
    flow = '<flow id="f" type="t" route="r" begin="20.5" end="21" period="5" departLane="0"/>'
    measures, trips = study(BLOCKING + car("a", 10.5, 'departLane="0"') + flow, options=f"max-depart-delay = {limit}")
    assert trips["a"] == trip("never_entered", 10.5, CAP - 10.5, CAP - 10.5)
    assert trips["f.0"] == trip("never_entered", 20.5, CAP - 20.5, CAP - 20.5)
    assert (measures["demand"], measures["never_entered"], arrivals(measures)) == (3, 2, 1)


def test_trips_that_never_end_or_begin_are_charged_to_the_end(study):
    demand = BLOCKING.replace('until="60"', 'until="9999"') + car("a", 10, 'departLane="0"')
    measures, trips = study(demand)
    assert (trips["block"][:3], trips["a"]) == (("unfinished", 0, CAP), trip("never_entered", 10, CAP - 10, CAP - 10))
    assert (measures["never_entered"], measures["never_arrived"], arrivals(measures)) == (1, 1, 0)


@pytest.mark.parametrize("parking", ["false", "true"])
def test_the_time_at_a_stop_is_travel_time_but_no_delay(study, parking):
    def stop(duration):
        return f'<stop lane="ab_0" endPos="500" duration="{duration}" parking="{parking}"/>'

    measures, trips = study(car("short", 0, inside=stop(10)) + car("long", 150, inside=stop(110)))
    assert trips["long"][2:] == pytest.approx((trips["short"][2] + 100, trips["short"][3]), abs=0.1)
    assert (measures["stops"], measures["queue_max"], measures["queue_length_max"]) == (0, 0, pytest.approx(0, abs=5))


def test_a_trip_may_arrive_before_its_routes_end(study):
    unrecorded = '<param key="has.tripinfo.device" value="false"/>'  # a study measures it all the same
    _, trips = study(car("a", more='arrivalEdge="0" arrivalPos="600"', inside=unrecorded))
    assert trips == {"a": trip("arrived", 10, 20, 0)}


EMPTYING = '<calibrator id="c" edge="bc" pos="9"><flow begin="0" end="100" vehsPerHour="0" route="r"/></calibrator>'


@pytest.mark.parametrize(
    "how",
    [
        {"additional": '<vaporizer id="bc" begin="0" end="100"/>'},
        {"additional": '<vaporizer id="ab" begin="0" end="20"/>'},
        {"additional": EMPTYING},
        {"hook": 'time == 30 and sumo.vehicle.remove("a")'},
        {"hook": 'time == 30 and sumo.vehicle.remove("a", 2)'},
        {"hook": 'time == 100 and sumo.vehicle.remove("a")'},
        {"hook": 'time == 5 and sumo.vehicle.remove("a")'},
    ],
    ids=["vaporizer", "at the entry", "calibrator", "script", "as arrived", "on the last edge", "before it is due"],
)
def test_a_vehicle_that_is_removed_on_purpose_counts_only_as_demand(study, tmp_path, how):
    (tmp_path / "seen.csv").write_text(f"from,to,begin,end,travel_time\nab,bc,0,{END},100\n")
    measures, trips = study(car("a") + car("b", 90), **how, more='observed = "seen.csv"')
    assert trips["a"][0] == "removed"
    assert [measures[name] for name in ("demand", "removed", "never_entered", "never_arrived")] == [2, 1, 0, 0]
    assert (measures["travel_time"], measures["delay"], *measures["route_times"]) == pytest.approx((100, 0, 100), abs=1)
    assert arrivals(measures) == 1


def test_a_waiting_vehicle_that_a_script_clears_away_is_removed(study):
    measures, trips = study(
        BLOCKING + car("a", 10, 'departLane="0"'), hook="time == 30 and sumo.simulation.clearPending()"
    )
    assert (trips["a"][:2], measures["removed"], measures["never_entered"]) == (("removed", 10), 1, 0)


STUCK = car("block", 0, 'departPos="500"', '<stop lane="ab_0" endPos="500" until="150"/>', speed=0)


def test_a_teleport_shortens_a_trip_and_one_that_removes_it_is_charged(study):
    demand = STUCK + car("a", 10, 'departLane="0"')
    measures, trips = study(demand, options="time-to-teleport = 20")
    assert (trips["a"][0], measures["teleports"]) == ("arrived", 1)
    measures, trips = study(demand, options='time-to-teleport = 20, "time-to-teleport.remove" = true')
    assert (trips["a"][:3], measures["never_arrived"], measures["removed"]) == (("teleport", 10, CAP - 10), 1, 0)


def test_vehicles_that_a_collision_removes_are_charged(study):
    blind = 'time == 11 and [(api := sumo.vehicle).setSpeedMode("a", 0), api.setSpeed("a", 30)]'
    measures, trips = study(STUCK + car("a", 10, 'departLane="0"'), options='"collision.action" = "remove"', hook=blind)
    assert {name: one[:3] for name, one in trips.items()} == {
        "block": ("collision", 0, CAP),
        "a": ("collision", 10, CAP - 10),
    }
    assert (measures["collisions"], measures["never_arrived"], arrivals(measures)) == (1, 2, 0)
