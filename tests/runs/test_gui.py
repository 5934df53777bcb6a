"""The real sumo-gui, on a virtual screen."""

import json
import os
import shutil
import subprocess
import time

import numpy as np
import pytest
from PIL import Image, ImageSequence
from scipy import ndimage
from simulating import CAR, advance, car

import sumo_ann
from sumo_ann.runs.gui import choices
from sumo_ann.runs.gui.camera import WIDTH, Camera, Framer, read_roads
from sumo_ann.runs.gui.pictures import BACKGROUND, Caption, clock, write_gif
from sumo_ann.runs.gui.show import Painter
from sumo_ann.runs.gui.view_settings import VIEW
from sumo_ann.simulator.client import Client
from sumo_ann.simulator.installation import binary
from sumo_ann.simulator.session import session

SMALL = ("--window-size", "810,400")
SLOPE = np.array([0.6, 0.8])  # of the motorway
BY_SPEED = '<scheme name="own"><vehicles vehicleMode="8" vehicle_exaggeration="4" vehicle_constantSize="1"/></scheme>'


@pytest.fixture
def screen():
    if not shutil.which("Xvfb"):
        pytest.skip("needs Xvfb")
    server = subprocess.Popen(["Xvfb", "-displayfd", "1", "-screen", "0", "900x600x24"], stdout=subprocess.PIPE)
    yield {"DISPLAY": f":{server.stdout.readline().decode().strip()}"}
    server.terminate()
    server.wait()


def pixels(image, colour):
    return int((np.asarray(image.convert("RGB")) == colour).all(axis=2).sum())


def view(path):
    """A recorded picture without its caption."""
    image = Image.open(path).convert("RGB")
    return image.crop((0, 0, image.width, np.flatnonzero((np.asarray(image)[:, 0] == BACKGROUND).all(axis=1))[0]))


def cars(image):
    """How many orange patches stand apart."""
    return ndimage.label((np.asarray(image) == choices.ORANGE).all(axis=2), np.ones((3, 3)))[1]


@pytest.fixture(scope="module")
def motorway(tmp_path_factory):
    """10 km on a diagonal, with a lane drop at 7 km. At 2 km, 12 cars queue behind a van from the first step on."""
    folder = tmp_path_factory.mktemp("motorway")
    nodes = "".join(f'<node id="{km}" x="{km * 600}" y="{km * 800}"/>' for km in (0, 7, 10))
    edges = '<edge id="a" from="0" to="7" numLanes="2" speed="30"/><edge id="b" from="7" to="10" speed="30"/>'
    start = 'depart="0" departLane="0" departSpeed="0" from="a" to="b"'
    queue = "".join(f'<trip id="{n}" {start} departPos="{1992 - 7.6 * n}"/>' for n in range(12))
    van = f'<trip id="van" type="van" {start} departPos="2002"><stop lane="a_0" endPos="2002" '
    van = f'<vType id="van" vClass="delivery"/>{van}duration="9999"/></trip>'
    files = {
        "n.xml": f"<nodes>{nodes}</nodes>",
        "e.xml": f"<edges>{edges}</edges>",
        "r.xml": f'<routes><vType id="DEFAULT_VEHTYPE" lcStrategic="-1" lcSpeedGain="0"/>{van}{queue}</routes>',
        "scheme.xml": f"<viewsettings>{BY_SPEED}</viewsettings>",
        "elsewhere.xml": '<viewsettings><viewport x="3000" y="4000" zoom="9000"/></viewsettings>',
        "afar.xml": '<viewsettings><viewport x="1200" y="1600" zoom="500"/></viewsettings>',
    }
    for name in ("plain", "scheme", "elsewhere"):
        own = f'<gui-settings-file value="{name}.xml"/>' * (name != "plain")
        files[f"{name}.sumocfg"] = f'<input><net-file value="net.xml"/><route-files value="r.xml"/>{own}</input>'
    for name, text in files.items():
        (folder / name).write_text(text)
    command = [binary("netconvert"), "-n", "n.xml", "-e", "e.xml", "-o", "net.xml"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture
def picture(cli, tmp_path, screen, motorway):
    def picture(scenario, *words, sumo=()):
        recording = ["--gui", "--end", 2, "--screenshots", "shots"]
        done = cli("run", motorway / f"{scenario}.sumocfg", *recording, *words, "--", *SMALL, *sumo, env=screen)
        assert done.returncode == 0, done.stderr
        return view(tmp_path / "shots/frame-0000001.00.png"), done.stderr

    return picture


def test_the_first_view_finds_a_queue_lays_the_road_level_and_keeps_the_cars_apart(picture):
    image, _ = picture("plain")
    assert cars(image) == 12
    rows = np.nonzero((np.asarray(image) == choices.ORANGE).all(axis=2))[0]
    assert 3 <= np.ptp(rows) <= 6
    assert ndimage.label(np.asarray(image)[:, 150, 0] == 0)[1] == 2  # black lanes, with a line between


def test_a_scenarios_scheme_keeps_its_colours_unless_ours_are_asked_for(picture, tmp_path):
    image, said = picture("scheme")
    assert cars(image) == 0
    assert "Give --colour" in said
    assert pixels(Image.open(tmp_path / "shots/frame-0000001.00.png"), choices.ORANGE) == 0  # nor in the legend
    assert cars(picture("scheme", "--colour", "control")[0]) == 12


def test_a_given_viewport_wins_and_vehicles_show_from_afar(picture, motorway):
    assert cars(picture("elsewhere")[0]) == 0
    assert 5 < pixels(picture("elsewhere", sumo=["-g", motorway / "afar.xml"])[0], choices.ORANGE) < 100


@pytest.mark.parametrize("touched", [False, True])
def test_the_camera_follows_the_traffic_until_the_user_moves_the_view(motorway, screen, monkeypatch, touched):
    monkeypatch.setenv("DISPLAY", screen["DISPLAY"])
    with session(["-c", str(motorway / "plain.sumocfg"), "--start", "--quit-on-end"], gui=True) as sumo:
        camera = Camera(Client(sumo), motorway / "net.xml")
        if touched:
            sumo.gui.setZoom(VIEW, sumo.gui.getZoom(VIEW) * 0.9)
        sumo.simulationStep()
        camera.after_step(1.0, sumo.vehicle.getIDList())
        assert sumo.gui.getOffset(VIEW) @ SLOPE == pytest.approx(6950 if touched else 1950, abs=30)


def test_the_frame_stays_with_flowing_traffic_and_moves_once_for_a_jam(motorway):
    framer, places = Framer(read_roads(motorway / "net.xml"), 2.0), []
    for second in range(200):
        flowing, jam = np.arange(30 * second % 70, 10_000, 70), np.arange(3000, 3200, 7)[: 99 * (second >= 100)]
        framer.see(second, np.r_[flowing, jam][:, None] * SLOPE, np.r_[0 * flowing, 0 * jam + 1])
        places.append(framer.frame[:2] @ SLOPE)
    assert list(dict.fromkeys(places)) == pytest.approx([6950, 3100], abs=40)
    assert places[99] == places[0]
    assert places[130] == places[-1]


def test_a_small_network_is_shown_whole_and_a_town_with_north_up(tmp_path):
    def frame(*options):
        subprocess.run([binary("netgenerate"), *options, "-o", tmp_path / "net.xml"], check=True, capture_output=True)
        return Framer(read_roads(tmp_path / "net.xml"), 2.0).frame

    small = frame("--grid", "--grid.number", "2", "--grid.length", "40")
    assert small == pytest.approx((20, 20, 146, 0), abs=2)
    assert frame("--spider", "--spider.arm-number", "7")[2:] == (WIDTH, 0)


@pytest.mark.parametrize("scheme", choices.SCHEMES)
def test_a_gif_keeps_every_colour_of_the_legend_below_the_picture(tmp_path, scheme):
    keys = choices.legend_keys(scheme, [f"{'folder/' * 9 * n}größe {n}.json" for n in range(10)])
    noise = np.random.default_rng(0).integers(0, 256, (200, 1500, 3), dtype=np.uint8)  # far more than 256 colours
    Image.fromarray(noise).save(tmp_path / "shot.png")
    write_gif(dict.fromkeys((1.0, 1.5), tmp_path / "shot.png"), keys, tmp_path / "a.gif")
    gif = Image.open(tmp_path / "a.gif")
    assert (gif.width, gif.n_frames) == (1000, 2)  # Pillow would join the frames, were their times not drawn
    for frame in ImageSequence.Iterator(gif):
        caption = frame.convert("RGB").crop((0, 133, 1000, gif.height))
        assert min(pixels(caption, colour) for colour, _ in keys) > 150


def test_long_names_are_shortened_in_the_middle_and_never_run_into_the_time():
    def strip(name, time):
        caption = Caption(choices.legend_keys(None, [name, name]), 400, 54_000)
        return np.asarray(caption.below(Image.new("RGB", (400, 1)), time))

    for length in range(1, 90, 4):
        bare, timed = strip("m" * length, ""), strip("m" * length, clock(54_000, tenths=True))
        rows, columns = np.nonzero((bare != timed).any(axis=2))
        assert (bare[rows.min() : rows.max(), columns.min() :] == BACKGROUND).all()
        assert (bare[1:, -4:] == BACKGROUND).all()
    assert not np.array_equal(strip("m" * 200 + "1", ""), strip("m" * 200 + "2", ""))
    assert (clock(59.5, True), clock(5461, False)) == ("t = 59.5 s", "t = 5461 s (1:31:01)")


def test_the_pictures_show_who_drives_and_the_result_is_the_headless_one(cli, tmp_path, screen):
    (tmp_path / "v.xml").write_text("<viewsettings/>")  # in place of the scenario's, so that the camera is at work
    words = ["run", "merge", "--end", 50, "--share", 0.5, "--json"]
    recording = ["--gif", "a.gif", "--screenshots", "shots", "--record-from", 45, "--frame-interval", 1]
    shown = json.loads(cli(*words, "--gui", *recording, "--", *SMALL, "-g", "v.xml", env=screen).stdout)
    plain = json.loads(cli(*words).stdout)
    assert shown | {"wall_s": 0} == plain | {"wall_s": 0}
    shots = sorted((tmp_path / "shots").iterdir())
    assert len(shots) == Image.open(tmp_path / "a.gif").n_frames == 5
    assert min(pixels(view(shots[-1]), colour) for colour in (choices.ORANGE, choices.GREY)) > 20


def test_a_tracked_vehicle_stays_in_the_middle(cli, tmp_path, screen):
    words = ["platoon", "--end", 8, "--gui", "--track", "car.0", "--screenshots", "shots", "--record-from", 4]
    assert cli("run", *words, "--frame-interval", 3, "--", *SMALL, env=screen).returncode == 0
    first, last = map(view, sorted((tmp_path / "shots").iterdir()))
    for image in (first, last):
        x, y = image.width // 2, image.height // 2
        assert pixels(image.crop((x - 30, y - 10, x + 30, y + 10)), choices.ORANGE) > 10


@pytest.mark.skipif(not shutil.which("xdotool"), reason="needs xdotool")
def test_closing_the_window_ends_the_run_with_its_summary(cli, tmp_path, screen):
    env = os.environ | screen
    command = [*cli.command, "run", "--gui", "--json", "--out", "out"]
    run = subprocess.Popen(command, cwd=tmp_path, env=env, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    assert any(b"simulated" in line for line in run.stderr)
    time.sleep(1)
    subprocess.run(["xdotool", "mousemove", "400", "300", "key", "ctrl+q"], env=env, check=True)
    summary = json.loads(run.communicate(timeout=60)[0])
    assert (run.returncode, summary["window_closed"]) == (0, True)
    assert 0 < summary["end_s"] < 100
    assert "</tripinfos>" in (tmp_path / "out/tripinfo.xml").read_text()


def test_what_goes_wrong_is_said(cli, screen):
    assert "needs a display" in cli.error("run", "--gui", env={"DISPLAY": ""})
    assert "cannot open DISPLAY" in cli.error("run", "--gui", env={"DISPLAY": "no such display"})
    assert "'none.xml' is not accessible" in cli.error("run", "--gui", "--", "-r", "none.xml", env=screen)
    assert "Cannot read" in cli.error("run", "--gui", "--", "-g", "none.xml", env=screen)
    assert "--gif needs --gui" in cli.error("run", "--gif", "a.gif")


@pytest.mark.parametrize("model", ["ann", "multi-regime", "neuro-fuzzy"])
def test_colours_and_parameters_follow_the_model(start, model):
    sumo = start("road", CAR.format("") + car("ego", 10, 20))
    controller = sumo_ann.attach(sumo, model)
    advance(sumo, 0.3)

    def shown(scheme):
        Painter(Client(sumo), scheme).paint(0.0, ("ego",), {"ego": 0}, controller._step.last_steps())
        return sumo.vehicle.getColor("ego")[:3]

    assert shown("regime") == choices.REGIME_COLOURS["free"]
    assert shown("override") == choices.OVERRIDE_COLOURS["no"]
    red, _, blue = shown("acceleration")
    assert blue > red
    asked = float(sumo.vehicle.getParameter("ego", "sumo-ann output accel. [m/s^2]"))
    assert sumo.vehicle.getParameter("ego", "sumo-ann input gap [m]") == "none"
    advance(sumo, 0.1)
    assert sumo.vehicle.getAcceleration("ego") == pytest.approx(asked, abs=0.01)
    sumo.lane.setMaxSpeed("ab_0", 5)  # after the model has answered
    advance(sumo, 0.1)
    assert shown("override") == choices.OVERRIDE_COLOURS["by SUMO"]
