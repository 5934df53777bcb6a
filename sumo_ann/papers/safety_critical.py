"""The experiments on the safety-critical agent: single steps, rollouts, Wiedemann, and the switch."""

from typing import Any

import numpy as np

from sumo_ann.calibration.events import agent, fitting
from sumo_ann.calibration.events.agent import Rolled
from sumo_ann.calibration.settings import Coefficients, Progress
from sumo_ann.data.episodes import DT
from sumo_ann.data.events.event import Clips, EventSet, conflict_clips
from sumo_ann.data.sources import file_records
from sumo_ann.evaluation.scores import SUMO_RUNS
from sumo_ann.evaluation.statistics import Bootstrap, Estimate
from sumo_ann.models.base import Array
from sumo_ann.models.kinds.critical import ACTION_SCALES, NETWORK, PREFIX, CriticalAgent
from sumo_ann.models.kinds.sumo_models import SumoWiedemann
from sumo_ann.papers.outcome import Claim, Judgement, Line, Noise, Outcome, Panel, Section, lower

NO_PREDICTION = "The data holds only conflicts, so a rate of crashes simulated with this agent is not a prediction."
_AGENT, _PUBLISHED, _WIEDEMANN = "agent", "agent, trained on single steps", "Wiedemann, calibrated"
_TRAININGS = {  # by the ending of a claim's key
    "": (_AGENT, "trained our way, on rollouts"),
    "_as_published": (_PUBLISHED, "trained as published, on single steps"),
}
_PERSISTENCE = {"acceleration persists": True, "speed persists": False}
_OWN_MERIT = 0.9  # of persistence's error, below which a close single step is the agent's own doing
_SHOWN = 4  # events


def repeat(found: EventSet, by: str | None, seed: int, jobs: int, progress: Progress) -> Outcome:
    parts = fitting.split_events(fitting.checked(found), by, seed)
    files = file_records(found.sources)
    settings = {"data": files, "synthetic": found.synthetic, "seed": seed, "split_by": parts.by}
    outcome = Outcome(
        "safety-critical",
        "The safety-critical agent's experiments, repeated",
        settings,
        warnings=[NO_PREDICTION],
        in_sumo=True,
    )
    _data(outcome, found, parts)
    progress("training the agent", 0.0)
    published, convergence = fitting.fit_agent(CriticalAgent(), parts, "backpropagation", Coefficients(), seed)
    tuned = fitting.fit_agent(CriticalAgent(), parts, "closed-loop", Coefficients(), seed)[0]
    wiedemann = fitting.fit_wiedemann(
        parts, seed, jobs, lambda text, done: progress(f"Wiedemann, {text}", 0.2 + 0.6 * done)
    )
    clips, agents = conflict_clips(parts.test), {_AGENT: tuned, _PUBLISHED: published}
    drivers = np.array([event.driver or event.name for event in parts.test])
    _single_steps(outcome, agents, clips, drivers, convergence)
    runs = {name: [fitting.rolled_out(model, clips)] for name, model in agents.items()}
    for name, model in ((_WIEDEMANN, wiedemann), ("Wiedemann, default", SumoWiedemann())):
        runs[name] = [agent.by_sumo(model, clips, (seed + run) % 2**31) for run in range(SUMO_RUNS)]
    runs |= {name: [agent.by_persistence(clips, keeps)] for name, keeps in _PERSISTENCE.items()}
    outcome.figures["wiedemann"] = {name: float(value) for name, value in wiedemann.parameters.items()}
    _rollouts(outcome, runs, clips, drivers, parts)
    _switch(outcome, agent.rates(tuned.parameters, parts.test))
    progress("agents for single drivers", 0.8)
    _drivers(outcome, dict(fitting.fit_drivers(tuned, found.events, (), seed)))
    return outcome


def _data(outcome: Outcome, found: EventSet, parts: fitting.Parts) -> None:
    sizes = {name: len(events) for name, events in zip(parts._fields, parts[:3], strict=False)}
    outcome.figures["events"] = {"usable": len(found.events), "unusable": dict(found.unusable), **sizes}
    rows = [
        ["usable", str(len(found.events))],
        *([reason, str(count)] for reason, count in found.unusable.most_common()),
    ]
    text = "Split by {}: {training} events to train on, {validation} to stop on, and {test} for the scores."
    outcome.sections.append(Section("Events", text.format(parts.by, **sizes), [["events", "count"], *rows]))


def _rmse(bootstrap: Bootstrap, squares: Array, counts: Array) -> Estimate:
    """From each row's sum of squared errors, and its number of samples."""
    mean = bootstrap.mean(squares, counts)
    return Estimate(mean.value**0.5, np.sqrt(mean.resampled))


def one_step_close(own: Estimate, persistence: Estimate, noise: Noise) -> Judgement:
    judgement = lower(own, persistence, noise).of("RMSE against persistence")
    if own.value < _OWN_MERIT * persistence.value:
        return judgement
    return judgement.imposed("The previous action is an input, and repeating it comes nearly as close")


def _single_steps(
    outcome: Outcome, agents: dict[str, CriticalAgent], clips: Clips, drivers: Array, convergence: Any
) -> None:
    states, actions = agent.single_steps(clips)
    answers = {name: NETWORK(np, model.parameters, states, PREFIX) for name, model in agents.items()}
    answers["persistence"] = states[:, 3:5]
    units = ACTION_SCALES * np.array([1.0, 180 / np.pi])
    errors = {name: np.sqrt(np.mean((answer - actions) ** 2, axis=0)) * units for name, answer in answers.items()}
    outcome.figures["one_step"] = {
        name: {"acceleration_rmse": float(own[0]), "yaw_rmse_deg": float(own[1])} for name, own in errors.items()
    }
    events = clips.scored[:, 1:].nonzero()[0]
    noise = Noise(drivers[events], outcome.settings["seed"], events)
    own, persisting = (noise.rmse((answers[name] - actions)[:, 0] ** 2) for name in (_PUBLISHED, "persistence"))
    outcome.claims["one_step"] = Claim(
        "Acceleration one step ahead",
        "Close to the recording; no baseline",
        f"RMSE {errors[_PUBLISHED][0]:.2f} m/s²; persistence {errors['persistence'][0]:.2f}",
        one_step_close(own, persisting, noise),
    )
    table = [
        ["model", "acceleration RMSE (m/s²)", "yaw RMSE (°)"],
        *([name, f"{own[0]:.3f}", f"{own[1]:.3f}"] for name, own in errors.items()),
    ]
    lines = [
        Line(name, np.arange(len(curve)), curve)
        for name, curve in zip(("training", "validation"), convergence.T, strict=True)
    ]
    text = "The previous action is an input, so a single step is easy to predict. Compare with persistence."
    outcome.sections.append(
        Section("Single steps", text, table, [Panel("Backpropagation", "epoch", "scaled MSE", lines, log=True)])
    )


def _rollouts(
    outcome: Outcome, runs: dict[str, list[Rolled]], clips: Clips, drivers: Array, parts: fitting.Parts
) -> None:
    pooled = {name: Rolled(*map(np.concatenate, zip(*own, strict=True))) for name, own in runs.items()}
    repeated = {name: clips.rows(np.tile(np.arange(len(clips.gap)), len(own))) for name, own in runs.items()}
    scores = outcome.figures["rollouts"] = {name: fitting.errors(pooled[name], repeated[name]) for name in runs}
    squares = {
        name: np.mean([((run.speed - clips.speed) ** 2 * clips.scored).sum(axis=1) for run in own], axis=0)
        for name, own in runs.items()
    }
    bootstrap = Bootstrap(drivers, outcome.settings["seed"])
    speed = {name: _rmse(bootstrap, own, clips.scored.sum(axis=1)) for name, own in squares.items()}
    table = [["model", "speed RMSE (m/s)", "minus the agent's, 95% interval", "gap RMSE (m)", "collisions"]]
    for name, own in scores.items():
        own |= {key: scores[_AGENT][key] for key in ("events", "lateral_events")}
        own["collisions"] /= len(runs[name])
        difference = speed[name].resampled - speed[_AGENT].resampled
        interval = own["speed_rmse_difference_interval"] = bootstrap.interval(difference)
        span = "[{:+.2f}, {:+.2f}]".format(*interval) if interval and name != _AGENT else ""
        table.append([name, f"{own['speed_rmse']:.2f}", span, f"{own['gap_rmse']:.2f}", f"{own['collisions']:.3g}"])
    persistence = min(speed[name].value for name in _PERSISTENCE)
    noise = Noise(drivers, outcome.settings["seed"])
    judged = {name: _rmse(noise, own, clips.scored.sum(axis=1)) for name, own in squares.items()}
    rival = min((_WIEDEMANN, *_PERSISTENCE), key=lambda name: speed[name].value)
    for suffix, (name, training) in _TRAININGS.items():
        outcome.claims[f"rollout{suffix}"] = Claim(
            f"Rolled-out speed of the agent, {training}",
            "Closer to the driver than Wiedemann, in one event",
            f"RMSE {speed[name].value:.2f} m/s; Wiedemann {speed[_WIEDEMANN].value:.2f}, persistence {persistence:.2f}",
            lower(judged[name], judged[rival], noise).of("RMSE against the best of those"),
        )
    _lane_offsets(outcome, runs, clips, drivers)
    text = (
        "Each model gets the first sample of a conflict and the action before it, and then only the leader's speed. "
        f"Wiedemann runs in SUMO, with {SUMO_RUNS} seeds. The plots run from the agent's best event to its worst."
    )
    order = np.argsort(squares[_AGENT] / clips.scored.sum(axis=1))
    shown = order[np.linspace(0, len(order) - 1, _SHOWN).round().astype(int)]
    panels = [panel for row in shown for panel in _event_panels(parts.test[row].name, row, runs, clips)]
    outcome.sections.append(Section("Rollouts", text, table, panels, columns=3))


def _lane_offsets(outcome: Outcome, runs: dict[str, list[Rolled]], clips: Clips, drivers: Array) -> None:
    tracked = clips.offset_scored.any(axis=1)
    if not tracked.any():
        return
    noise, scored = Noise(drivers[tracked], outcome.settings["seed"]), clips.offset_scored[tracked]

    def rmse(name: str) -> Estimate:
        errors = (runs[name][0].offset - clips.offset)[tracked]
        return _rmse(noise, (errors**2 * scored).sum(axis=1), scored.sum(axis=1))

    straight = rmse(_WIEDEMANN)
    for suffix, (name, training) in _TRAININGS.items():
        own = rmse(name)
        outcome.claims[f"lateral{suffix}"] = Claim(
            f"Rolled-out lane offset of the agent, {training}",
            "Very close to the recording; no baseline",
            f"RMSE {own.value:.2f} m; keeping straight on {straight.value:.2f} m, in {tracked.sum()} events",
            lower(own, straight, noise).of("RMSE against keeping straight on"),
        )


def _event_panels(name: str, row: int, runs: dict[str, list[Rolled]], clips: Clips) -> list[Panel]:
    count, tracked = (int(scored[row].sum()) + 1 for scored in (clips.scored, clips.offset_scored))
    time = np.arange(count) * DT

    def lines(series: str, models: dict[str, str], known: int = count) -> list[Line]:
        own = [Line(label, time, getattr(runs[model][0], series)[row, :count]) for label, model in models.items()]
        return [
            *own,
            *([Line("recorded", time[:known], getattr(clips, series)[row, :known], "recorded")] if known > 1 else []),
        ]

    models = {"agent": _AGENT, "Wiedemann": _WIEDEMANN}
    leader = Line("leader", time, clips.leader_speed[row, :count], "dashed")
    return [
        Panel(f"Event {name}", "time (s)", "speed (m/s)", [*lines("speed", models), leader]),
        Panel("", "time (s)", "gap (m)", lines("gap", models)),
        Panel(
            "" if tracked > 1 else "Lane not tracked",
            "time (s)",
            "lane offset (m)",
            lines("offset", {"agent": _AGENT, "straight on": _WIEDEMANN}, tracked),
        ),
    ]


def _switch(outcome: Outcome, rates: dict[str, Any]) -> None:
    outcome.figures["classifier"] = rates
    ours = "Catches {hit_rate:.0%} of {events} conflicts, and is on for {conflict_time_share:.0%} of their time"
    if rates["false_alarm_rate"] is not None:
        ours += "; on in {false_alarm_rate:.1%} of {ordinary_minutes:.1f} minutes of ordinary following"
        ours += ", {false_alarms_per_minute:.1f} times a minute"
    outcome.claims["classifier"] = Claim("Switching by a discriminant", "Proposed, not tried", ours.format(**rates))


def _drivers(outcome: Outcome, drivers: dict[str, CriticalAgent]) -> None:
    figures = outcome.figures["drivers"] = {driver: model.provenance for driver, model in drivers.items()}
    pairs = {driver: [own["speed_rmse"] for own in record["scores"].values()] for driver, record in figures.items()}
    wins = sum(own < common for own, common in pairs.values())
    ours = (
        f"Better than the common agent for {wins} of {len(pairs)} drivers" if pairs else "No driver has enough events"
    )
    outcome.claims["drivers"] = Claim("An agent for a single driver", "The paper's only agent", ours)
    if pairs:
        rows = [
            [
                driver,
                str(record["events"]),
                str(record["scores"]["test"]["events"]),
                *(f"{error:.2f}" for error in pairs[driver]),
            ]
            for driver, record in figures.items()
        ]
        text = f"Drivers with at least {fitting.FEWEST_OF_A_DRIVER} events. Speed RMSE in m/s, on very few."
        outcome.sections.append(
            Section("Single drivers", text, [["driver", "events", "in the test", "own agent", "common agent"], *rows])
        )
