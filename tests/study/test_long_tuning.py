"""Tuning from a saved state, after an interruption and on a cluster; and demand that never enters. In real SUMO."""

import pytest
from studying import one_road

import sumo_ann
from sumo_ann.study.observed import trials, tuning

LOOPS = "".join(f'<inductionLoop id="{at}" lane="bc_0" pos="{at}" file="NUL"/>' for at in (50, 100, 150))
OVERLOAD = '<flow id="f" route="r" begin="0" end="200" period="0.5" departSpeed="0"/>'


@pytest.mark.slow
def test_a_tuning_starts_from_a_state_says_how_long_it_takes_and_goes_on_after_an_interruption(
    tmp_path, roads, monkeypatch, capsys, cluster
):
    # The second flow would be lost, or the first doubled, if the state and the route file did not fit together.
    demand = "".join(
        f'<flow id="{begin}" route="r" begin="{begin}" period="10" departPos="900" arrivalPos="200"/>'
        for begin in (0, 950)
    )
    one_road(tmp_path, roads, demand, '[road]\nend = 1200\nwarmup = 1000\nobserved = "seen.csv"', LOOPS)
    rows = "".join(f"{at},{begin},{begin + 100},20,100\n" for at in (50, 100, 150) for begin in (1000, 1100))
    (tmp_path / "seen.csv").write_text("detector,begin,end,count,speed\n" + rows)
    asked = {"study": tmp_path / "s.toml", "out": tmp_path / "m.json", "runs": 12, "factors": "freeway_time_gap"}
    monkeypatch.setattr("sumo_ann.study.observed.schedule.MOST_SEEDS", 1)
    monkeypatch.setattr(tuning, "_WORTH_TELLING", 0)

    def interrupt(self, *_):
        if len(list(tmp_path.glob("m.json.runs/*"))) == 10:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(trials.Trials, "_show", interrupt)
        sumo_ann.tune("idm", **asked, jobs=1)
    assert not (tmp_path / "m.json").exists()
    said = capsys.readouterr().err
    assert "The tuning will take about 1 minute" in said
    assert "'road' from 1000 s to 1200 s, starting from a state saved at 400 s" in said

    found = sumo_ann.tune("idm", **asked, scheduler=cluster[0]).to_dict()
    road = found["scenarios"]["road"]
    assert (found["runs"], found["reused"], found["failed"], road["state_at_s"]) == (14, 10, 0, 400)
    assert road["validation"]["after"]["quantities"]["count"]["simulated"] == pytest.approx(720, rel=0.1)
    assert [path.name for path in tmp_path.glob("m.json*")] == ["m.json"]


@pytest.mark.parametrize("options", [[], ["--max-depart-delay", "20"]])
def test_a_run_says_where_its_demand_did_not_enter(tmp_path, roads, options):
    one_road(tmp_path, roads, OVERLOAD, "")
    summary = sumo_ann.run(tmp_path / "road.sumocfg", end=200, sumo_options=options).to_dict()
    assert summary["not_entered"] == {"ab": pytest.approx(400 - summary["departed"], abs=2)}
    assert any(f"{summary['not_entered']['ab']} at 'ab'" in text for text in summary["warnings"])
    assert not sumo_ann.run(tmp_path / "road.sumocfg", end=3).warnings


def test_a_study_says_so_too_although_the_overtime_lets_all_in(cli, tmp_path, roads):
    one_road(
        tmp_path, roads, OVERLOAD.replace("200", "30"), 'models = ["native"]\nseeds = 1\nttc = 0\n[road]\nend = 30'
    )
    summary = cli.json("study", "s.toml")
    (result,) = summary["results"]
    assert (result["measures"]["never_entered"]["mean"], list(result["not_entered"])) == (0, ["ab"])
    assert any("had not entered the network" in text and "at 'ab'" in text for text in summary["warnings"])
