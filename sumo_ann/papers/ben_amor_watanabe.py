"""The experiments of Ben Amor and Watanabe: three scenarios, and learning from them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sumo_ann.calibration.settings import Progress
from sumo_ann.models import fuzzy_rules
from sumo_ann.models.base import Array, Arrays, Observation
from sumo_ann.models.following import Situation, Trajectory, forecast, loop
from sumo_ann.models.fuzzy_learning import LEAST_THRESHOLD, Learner, pre_trained
from sumo_ann.models.fuzzy_rules import NETWORKS
from sumo_ann.models.kinds.neuro_fuzzy import FIRST_THRESHOLD, NeuroFuzzy
from sumo_ann.papers.fuzzy_sets import set_panels
from sumo_ann.papers.outcome import (
    TIE,
    Claim,
    Judgement,
    Line,
    Outcome,
    Panel,
    Section,
    Verdict,
    exact,
    holds,
    lower,
    of_parts,
)

STEP = 0.05  # s
REPEATS = 10
_NO_LIMIT = 100.0  # m/s
_STOPPING_GAPS = (1.0, 5.0)  # m
_STANDING = 0.05  # m/s
_SCHOOL_EPOCHS = 15  # the most that the paper needed
_ONE_WAY = "As in the paper, learning takes no step the other way; how far it goes depends on our learning rates"


class Scenario(NamedTuple):
    title: str
    speed: float  # m/s
    leader_speed: float  # m/s
    gap: float  # m
    seconds: float


SCENARIOS = {
    "first": Scenario("A faster car cuts in", 20.0, 26.0, 10.0, 30.0),
    "second": Scenario("A slower car cuts in", 20.0, 10.0, 30.0, 30.0),
    "third": Scenario("Driving up to a standing car", 0.0, 0.0, 120.0, 40.0),
}


class _Learning(NeuroFuzzy):
    """Drives with whatever the learner knows at that step."""

    def __init__(self, model: NeuroFuzzy) -> None:
        self.pupil = Learner(model)

    def step(self, xp: Any, parameters: Any, seen: Observation, state: Arrays, dt: float) -> tuple[Array, Arrays]:
        action = super().step(xp, self.pupil.model.parameters, seen, state, dt)
        self.pupil.learn(seen)
        return action


def drive(model: NeuroFuzzy, scenario: Scenario) -> Trajectory:
    """Without the safety envelope, on an empty road in clear weather."""
    leader = np.full((1, round(scenario.seconds / STEP) + 1), scenario.leader_speed)
    start = np.array([[scenario.gap]]), np.array([[scenario.speed]])
    paths = forecast(np, loop, model, model.parameters, Situation(leader, np.array([_NO_LIMIT])), *start, STEP)
    return Trajectory(*(series[0] for series in paths))


def learn(model: NeuroFuzzy, scenario: Scenario) -> tuple[NeuroFuzzy, Trajectory, dict[str, Any]]:
    learning = _Learning(model)
    paths = drive(learning, scenario)
    return learning.pupil.experienced(), paths, learning.pupil.summary()


def repeat(seed: int, progress: Progress) -> Outcome:
    outcome = Outcome(
        "ben-amor-watanabe", "Ben Amor and Watanabe's experiments, repeated", {"seed": seed, "step_s": STEP}
    )
    progress("driving school", 0.0)
    beginner, errors = pre_trained(NeuroFuzzy(), seed)
    beginner.provenance = {"method": "pre-training on the paper's equations", "seed": seed}
    _school(outcome, errors)
    driver, first_drives = beginner, {}
    for name, scenario in SCENARIOS.items():
        driver, first_drives[name], _ = learn(driver, scenario)
    practised, runs = beginner, []
    for run in range(REPEATS):
        progress(f"repeat {run + 1} of the third scenario", (run + 3) / (REPEATS + 3))
        practised, paths, summary = learn(practised, SCENARIOS["third"])
        runs.append(summary | {"least_gap": float(paths.gap.min()), "final_gap": float(paths.gap[-1])})
    _scenarios(outcome, first_drives, driver)
    _convergence(outcome, runs)
    _sets(outcome, beginner, driver)
    outcome.models = {"beginner": beginner, "experienced": driver}
    return outcome


def _school(outcome: Outcome, errors: dict[str, list[float]]) -> None:
    epochs = outcome.figures["pre_training_epochs"] = {name: len(own) for name, own in errors.items()}
    outcome.claims["pre_training"] = Claim(
        f"Epochs of pre-training to an MSE of {FIRST_THRESHOLD}",
        f"10 to {_SCHOOL_EPOCHS} suffice",
        ", ".join(f"{name} {count}" for name, count in epochs.items()),
        of_parts({name: holds(count <= _SCHOOL_EPOCHS) for name, count in epochs.items()}),
    )
    lines = [Line(name, np.arange(len(own)) + 1, own, "marked") for name, own in errors.items()]
    panel = Panel("", "epoch", "MSE, (m/s²)²", lines, log=True)
    outcome.sections.append(
        Section("Driving school", "Each network learns its equation on the paper's grid.", (), [panel])
    )


def _as_published(name: str, paths: Trajectory) -> Judgement:
    scenario, gap, speed = SCENARIOS[name], paths.gap[-1], paths.speed[-1]
    if paths.gap.min() <= 0:
        return holds(False, "it collides")
    ends = {
        "first": speed > scenario.speed,
        "second": abs(speed - scenario.leader_speed) < 1,
        "third": speed < _STANDING and _STOPPING_GAPS[0] <= gap <= _STOPPING_GAPS[1],
    }
    return holds(ends[name], f"ends {gap:.1f} m behind at {speed:.1f} m/s")


def _scenarios(outcome: Outcome, learning: dict[str, Trajectory], experienced: NeuroFuzzy) -> None:
    figures = outcome.figures["scenarios"] = {}
    for name, scenario in SCENARIOS.items():
        drives = {"while learning": learning[name], "afterwards": drive(experienced, scenario)}
        least = min(float(paths.gap.min()) for paths in drives.values())
        gaps, speeds = ([float(getattr(paths, series)[-1]) for paths in drives.values()] for series in ("gap", "speed"))
        figures[name] = {"least_gap": least, "final_gaps": gaps, "final_speeds": speeds}
        paper = {
            "first": "Follows, then speeds up",
            "second": "Brakes, then follows",
            "third": "Drives up and stops behind it",
        }[name]
        ours = f"Least gap {least:.1f} m; ends {gaps[0]:.1f} m behind at {speeds[0]:.1f} m/s"
        judgement = of_parts({when.capitalize(): _as_published(name, paths) for when, paths in drives.items()})
        outcome.claims[name] = Claim(scenario.title, paper, ours, judgement)
        time = np.arange(len(learning[name].gap)) * STEP
        panels = [
            Panel(title, "time (s)", unit, [Line(when, time, getattr(paths, series)) for when, paths in drives.items()])
            for title, unit, series in (
                ("Acceleration", "m/s²", "acceleration"),
                ("Speed", "m/s", "speed"),
                ("Headway", "m", "gap"),
            )
        ]
        text = (
            f"The driver starts at {scenario.speed:g} m/s, {scenario.gap:g} m behind a car that keeps "
            f"{scenario.leader_speed:g} m/s. No envelope acts. A beginner learns through the three in turn."
        )
        outcome.sections.append(Section(scenario.title, text, (), panels, columns=3))


def error_falls(errors: Sequence[float]) -> Judgement:
    overall = lower(exact(errors[-1]), exact(errors[0]))
    if errors[-1] > (1 - TIE) * errors[0]:
        return overall
    rises = int((np.diff(errors) > TIE * np.array(errors[:-1])).sum())
    steadily = holds(not rises, f"it rises in {rises} of {len(errors) - 1}")
    return of_parts({"Falling overall": overall, "Falling in each repeat": steadily})


def pairs_vanish(lessons: Sequence[int]) -> Judgement:
    """`lessons` count the rejected pairs too, or a network that can learn no more would seem to have converged."""
    first, last = lessons[0], lessons[-1]
    if not first:
        return lower(exact(last), exact(first))
    return of_parts({"Falling": holds(last < first, f"{first} to {last}"), "Reaching zero": holds(not last)})


def sets_move(before: Array, after: Array, way: int) -> Judgement:
    """`way` is 1 for right, and -1 for left. The learner allows only that way, and keeps the order."""
    shifts = (after - before) * way
    if not shifts.any():
        return Judgement(Verdict.TIED, "Nothing moved")
    return holds(bool((shifts >= 0).all() and (np.diff(after) > 0).all())).imposed(_ONE_WAY)


def _convergence(outcome: Outcome, runs: list[dict[str, Any]]) -> None:
    outcome.figures["repeats"] = runs
    errors = [run["rmse"] for run in runs]
    added, rejected = ([sum(run[key].values()) for run in runs] for key in ("added", "rejected"))
    outcome.claims["error_falls"] = Claim(
        f"Error over {REPEATS} repeats",
        "Falls in each repeat, to a minimum",
        f"{', '.join(f'{error:.3f}' for error in errors)} m/s²",
        error_falls(errors),
    )
    outcome.claims["pairs_vanish"] = Claim(
        "Pairs added in each repeat",
        "Tend to zero",
        f"{', '.join(map(str, added))}; {sum(rejected)} more were rejected",
        pairs_vanish([sum(pair) for pair in zip(added, rejected, strict=True)]),
    )
    count = np.arange(len(runs)) + 1
    panels = [
        Panel("Error of the driver's action", "repeat", "RMSE (m/s²)", [Line("", count, errors, "marked")]),
        Panel(
            "Added pairs",
            "repeat",
            "pairs",
            [Line(name, count, [run["added"][name] for run in runs], "marked") for name in NETWORKS],
        ),
        Panel(
            "Thresholds",
            "repeat",
            "(m/s²)²",
            [Line(name, count, [run["thresholds"][name] for run in runs], "marked") for name in NETWORKS],
        ),
    ]
    text = (
        f"A beginner drives the third scenario {REPEATS} times, and is never closer than "
        f"{min(run['least_gap'] for run in runs):.1f} m. A threshold tightens no further than {LEAST_THRESHOLD}."
    )
    outcome.sections.append(Section("Convergence of learning", text, (), panels, columns=3))


def _sets(outcome: Outcome, beginner: NeuroFuzzy, driver: NeuroFuzzy) -> None:
    figures = outcome.figures["sets"] = {}
    for name, unit, way, side in (("speed", "m/s", 1, "right"), ("headway", "m", -1, "left")):
        before, after = (fuzzy_rules.landmarks(model.parameters[f"{name}_sets"]) for model in (beginner, driver))
        figures[name] = {"before": before.tolist(), "after": after.tolist()}
        outcome.claims[f"{name}_sets"] = Claim(
            f"The {name} sets",
            f"Move {side}, in order",
            f"Move by {', '.join(f'{shift:+.2f}' for shift in after - before)} {unit}",
            sets_move(before, after, way),
        )
    offsets = figures["safe_offset"] = [float(model.parameters["safe_offset"]) for model in (beginner, driver)]
    outcome.claims["safe_offset"] = Claim(
        "The safe distance offset",
        "Shrinks",
        "{:.2f} to {:.2f} m".format(*offsets),
        sets_move(np.array(offsets[:1]), np.array(offsets[1:]), -1),
    )
    text = (
        "Dashed before learning, solid after the three scenarios. The outer sets have fixed centres, and the direction "
        "of every move is imposed."
    )
    outcome.sections.append(Section("Membership functions", text, (), set_panels(driver, beginner)))
