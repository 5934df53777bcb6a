"""Whatever names a vehicle type works as it does without the takeover."""

import gzip
import subprocess
from xml.etree import ElementTree

import pytest
from simulating import CAR, advance, car, collisions, flow, reckless, steps

import sumo_ann
from sumo_ann.simulator.installation import binary

SLUGGISH = CAR.format('accel="0.5" actionStepLength="1"')


def test_no_vehicle_gets_a_type_of_its_own(start, client):
    sumo = start("signal", SLUGGISH + flow("f", end=60), step=0.5, client=client)
    controller = sumo_ann.attach(sumo, "ann", share=0.5, seed=1)
    fastest = max(sumo.vehicle.getAcceleration(name) for _ in steps(sumo, 120) for name in controller.vehicles)
    assert fastest > 1.5
    assert not [name for name in sumo.vehicletype.getIDList() if "@" in name]
    assert [getattr(sumo.vehicletype, f"get{name}")("car") for name in ("Accel", "MinGap")] == [0.5, 2.5]
    assert collisions(sumo) == 0
    (warning,) = [text for text in controller.summary()["warnings"] if "minGap" in text]
    assert f" {controller.summary()['controlled_vehicles']} vehicles" in warning


@pytest.mark.parametrize("place", ['lane="ab_0"', 'edge="ab"'])
def test_a_driver_beyond_the_types_accel_halts_at_its_stop(start, place):
    stop = f'<stop {place} endPos="60" duration="99"/>'
    sumo = start(
        "road",
        CAR.format('accel="0.5"')
        + car("ego", 10, body='<route edges="ab bc"/>' + stop, attributes='type="car" depart="0"'),
    )
    sumo_ann.attach(sumo, reckless)
    advance(sumo, 30)
    assert sumo.vehicle.getLanePosition("ego") == pytest.approx(60, abs=0.2)


def test_a_driver_beyond_the_types_accel_sees_the_rear_of_a_car_that_has_turned_off(start):
    """It stands in the junction, and the `getLeader` of SUMO 1.28 does not report it within `minGap`."""
    turning = car("turning", 990, attributes='type="turning" depart="0"', body='<route edges="ab bn"/>')
    demand = CAR.format('accel="0.5"') + '<vType id="turning"/>' + turning + car("ego", 984)
    sumo = start("cross", demand, "--collision.check-junctions", "--collision.mingap-factor", "0", step=1)
    sumo.simulationStep()
    sumo.vehicle.setSpeed("turning", 0)
    sumo.vehicle.moveTo("turning", sumo.lane.getLinks("ab_0")[-1][4], 2)
    sumo.vehicle.moveTo("ego", "ab_0", sumo.lane.getLength("ab_0") - 4)
    sumo.simulationStep()
    assert not sumo.vehicle.getLeader("ego") or sumo.getVersion()[1] < "SUMO 1.28"
    sumo_ann.attach(sumo, reckless, vtypes=["car"])
    advance(sumo, 10)
    assert (sumo.vehicle.getRoadID("ego"), collisions(sumo)) == ("ab", 0)


@pytest.fixture
def scenario(roads, tmp_path):
    """Two loops, one of them in an included file, count the cars by their type and by its distribution."""
    loop = '<inductionLoop id="{0}" lane="ab_0" pos="500" period="999" file="{0}.xml" vTypes="{0}"/>'
    types = '<vTypeDistribution id="cars"><vType id="car"/></vTypeDistribution><vType id="bus" vClass="bus"/>'
    (tmp_path / "in").mkdir()
    (tmp_path / "in/more.add.xml.gz").write_bytes(
        gzip.compress(f"<additional>{loop.format('cars')}</additional>".encode())
    )
    (tmp_path / "a.xml").write_text(
        f'<additional>{types}{loop.format("car")}<include href="in/more.add.xml.gz"/></additional>'
    )
    demand = flow("f", "cars", end=60) + flow("b", "bus", 120, 60)
    (tmp_path / "r.xml").write_text(f'<routes><route id="r" edges="ab bc"/>{demand}</routes>')
    files = f'<net-file value="{roads / "road.net.xml"}"/><route-files value="r.xml"/><additional-files value="a.xml"/>'
    (tmp_path / "s.sumocfg").write_text(f"<configuration>{files}</configuration>")
    return tmp_path / "s.sumocfg"


@pytest.mark.parametrize("drivers", ["ann@0.5", "ann@0.5,sumo-idm-default@0.5"])
def test_filters_count_every_car_and_the_written_routes_load_again(cli, scenario, tmp_path, drivers):
    summary = cli.json(
        "run", scenario, "--drivers", drivers, "--", "--vehroute-output", "out.xml", "--vehroute-output.sorted"
    )
    counts = [
        ElementTree.parse(tmp_path / name).find("interval").get("nVehContrib") for name in ("car.xml", "in/cars.xml")
    ]
    assert (counts, summary["arrived"]) == (["20", "20"], 22)
    assert not [text for text in summary["warnings"] if "another name" in text]
    subprocess.run([binary("sumo"), "-c", scenario, "-r", tmp_path / "out.xml"], check=True, capture_output=True)


def test_a_name_that_cannot_follow_sumos_own_models_is_warned_of(cli, scenario, tmp_path):
    ignoring = '<param key="junctionModel.ignoreTypes" value="car"/></flow></routes>'
    (tmp_path / "r.xml").write_text((tmp_path / "r.xml").read_text().replace("/></routes>", ">" + ignoring))
    (warning,) = cli.json("run", scenario, "--model", "sumo-idm-default")["warnings"]
    assert "20 vehicles" in warning
    assert "junctionModel.ignoreTypes" in warning


def test_a_calibrator_moves_each_car_to_its_counterpart_in_another_distribution(start, tmp_path):
    members = '<vTypeDistribution id="{0}"><vType id="{0}4" length="4" accel="0.5"/><vType id="{0}6" length="6" accel="0.5"/></vTypeDistribution>'  # fmt: skip # noqa: E501
    calibrator = '<calibrator id="k" edge="bc" pos="0"><flow begin="0" end="999" type="new"/></calibrator>'
    (tmp_path / "a.xml").write_text(
        f"<additional>{members.format('old')}{members.format('new')}{calibrator}</additional>"
    )
    sumo = start(
        "road", flow("f", "old", 900, 40), "-a", str(tmp_path / "a.xml"), "--collision.mingap-factor", "0", step=1
    )
    sumo_ann.attach(sumo, "ann", share=0.9)
    advance(sumo, 38)
    before = {name: sumo.vehicle.getTypeID(name)[-1] for name in sumo.vehicle.getIDList()}
    advance(sumo, 55)
    assert len(set(before.values())) == 2
    assert {name: sumo.vehicle.getTypeID(name) for name in before} == {
        name: f"new{end}" for name, end in before.items()
    }
