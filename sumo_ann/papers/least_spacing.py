"""Colombaroni and Fusco's simulations: a bare network follows, and is kept at least 4.4 m behind its leader."""

from itertools import pairwise

import numpy as np

from sumo_ann.data.episodes import DT
from sumo_ann.data.windows import HISTORY, count_windows, cut_windows
from sumo_ann.models.base import Array, Model, Namespace, Observation
from sumo_ann.models.following import DESIRED_SPEED, Situation, forecast, loop
from sumo_ann.models.kinds.published import Feedforward
from sumo_ann.papers.bench import Bench, bare
from sumo_ann.papers.outcome import Claim, Judgement, Line, Noise, Outcome, Panel, Section, exact, holds, lower

LEAST_SPACING = 4.4  # m, front to front
CAR_LENGTH = 4.0  # m; the paper gives none, and its closest recorded spacing is 4.5 m
_PLATOON = 8  # cars
_GOOD_FIT = 0.25  # gap RMSE as a share of the mean spacing; the paper judges by eye


def _spacing_kept(xp: Namespace, seen: Observation, dt: float, ballistic: bool) -> Array:
    """The highest speed that leaves the least spacing after the next step."""
    room = seen.gap - (LEAST_SPACING - CAR_LENGTH)
    return xp.maximum(seen.leader_speed + seen.leader_acceleration * dt + room / dt + seen.relative_speed / 2, 0.0)


def _simulated(model: Model, leader_speed: Array, gap: Array, speed: Array) -> tuple[Array, Array, Array]:
    """Gaps, speeds and where the least spacing acted. `gap` and `speed` are the history."""
    situation = Situation(leader_speed, np.full(len(gap), DESIRED_SPEED))
    paths = forecast(np, loop, model, model.parameters, situation, gap, speed, DT, _spacing_kept)
    return paths.gap, paths.speed, paths.overridden


def _travelled(speed: Array) -> Array:
    return (np.cumsum(speed, axis=-1) - (speed + speed[..., :1]) / 2) * DT


def close_fit(squared_errors: Array, held: Array, spacing: float, noise: Noise) -> Judgement:
    """From each window's mean squared error in m², whether the least spacing acted in it, and the mean spacing in m."""
    fit = lower(noise.rmse(squared_errors), exact(_GOOD_FIT * spacing), noise).of("RMSE against that bar")
    return fit.imposed("The minimum spacing holds the car back in most windows") if held.mean() > 0.5 else fit


def closed_loop(outcome: Outcome, bench: Bench, networks: dict[str, Feedforward]) -> None:
    windows = cut_windows(bench.validation)
    models: dict[str, Model] = {f"ffw by {name}": bare(network) for name, network in networks.items()}
    models["chandler"] = bare(bench.fit_chandler())
    driven = {name: _simulated(model, windows.leader_speed, *windows.given[1:]) for name, model in models.items()}
    errors = {name: (gap - windows.gap)[:, HISTORY:] ** 2 for name, (gap, _, _) in driven.items()}
    scores = outcome.figures["closed_loop"] = {
        name: {"gap_rmse": float(np.sqrt(errors[name].mean())), "windows_at_least_spacing": int(held.any(axis=1).sum())}
        for name, (_, _, held) in driven.items()
    }
    best, spacing = scores["ffw by swarm"], windows.gap.mean() + CAR_LENGTH
    outcome.claims["closed_loop"] = Claim(
        f"Following in closed loop (good: RMSE under {_GOOD_FIT:.0%} of the spacing)",
        "Close to the recording, for one pair",
        f"RMSE {best['gap_rmse']:.2f} m at a mean spacing of {spacing:.1f} m; the {LEAST_SPACING} m minimum acts in "
        f"{best['windows_at_least_spacing']} of {len(windows)} windows",
        close_fit(
            errors["ffw by swarm"].mean(axis=1),
            driven["ffw by swarm"][2].any(axis=1),
            spacing,
            Noise(windows.driver, bench.seed),
        ),
    )
    time = np.arange(windows.gap.shape[1]) * DT
    middle = np.argsort(errors["ffw by swarm"].mean(axis=1))[len(windows) // 2]
    leader = _travelled(windows.leader_speed[middle]) + windows.gap[middle, 0] + CAR_LENGTH
    lines = [Line(name, time, leader - CAR_LENGTH - gap[middle]) for name, (gap, _, _) in driven.items()]
    lines += [
        Line("recorded follower", time, leader - CAR_LENGTH - windows.gap[middle], "recorded"),
        Line("leader", time, leader, "dashed"),
    ]
    gaps = [Line(name, time, gap[middle] + CAR_LENGTH) for name, (gap, _, _) in driven.items()]
    gaps.append(Line("recorded", time, windows.gap[middle] + CAR_LENGTH, "recorded"))
    table = [["model", "gap RMSE (m)", f"windows, of {len(windows)}, in which the minimum acts"]]
    table += [[name, f"{own['gap_rmse']:.2f}", str(own["windows_at_least_spacing"])] for name, own in scores.items()]
    text = (
        f"Windows of 30 s, with no free-flow rule and no safety envelope. Spacing is the gap plus {CAR_LENGTH:g} m. "
        "The plots show the window with the median error."
    )
    panels = [Panel("Trajectories", "time (s)", "position (m)", lines), Panel("Spacing", "time (s)", "m", gaps)]
    outcome.sections.append(Section("Closed loop", text, table, panels))
    _platoon(outcome, bench, models["ffw by swarm"])


def _platoon(outcome: Outcome, bench: Bench, model: Model) -> None:
    def dips(speed: Array) -> Array:
        return np.minimum(np.maximum.accumulate(speed), np.maximum.accumulate(speed[::-1])[::-1]) - speed

    whole = [episode for episode in bench.validation if count_windows([episode])]
    episode = sorted(whole, key=lambda episode: dips(episode.leader_speed).max())[len(whole) // 2]
    deepest = int(dips(episode.leader_speed).argmax())
    first = max(deepest - 300, 0)
    speeds = [episode.leader_speed[first : deepest + 400]]
    positions, held = [_travelled(speeds[0])], 0
    for _ in range(_PLATOON):
        (gap,), (speed,), (acted,) = _simulated(
            model, speeds[-1][None], episode.gap[None, first : first + 1], speeds[0][None, :1]
        )
        held += bool(acted.any())
        speeds.append(speed)
        positions.append(positions[-1] - CAR_LENGTH - gap)
    time = np.arange(len(speeds[0])) * DT
    # The delay at which each car's speed is most like that of the car ahead.
    lags = [
        np.argmin([np.std(own[lag:] - ahead[: len(ahead) - lag]) for lag in range(min(50, len(own) // 2))]) * DT
        for ahead, own in pairwise(speeds)
    ]
    lag = outcome.figures["wave_delay_s"] = float(np.median(lags))
    outcome.claims["waves"] = Claim(
        "Waves in a platoon",
        "Changes of speed travel back",
        f"They pass from car to car in {lag:.1f} s; the minimum spacing acts on {held} of {_PLATOON} cars",
        holds(lag > 0).imposed("Each car sees only the one ahead, after a fixed delay, so changes can only pass back"),
    )
    panels = [
        Panel(
            title,
            "time (s)",
            unit,
            [Line("network", time, np.transpose(cars[1:])), Line("recorded leader", time, cars[0], "recorded")],
        )
        for title, unit, cars in (("Position", "m", positions), ("Speed", "m/s", speeds))
    ]
    text = f"{_PLATOON} identical networks, trained by the swarm, behind the leader with the median dip of speed."
    outcome.sections.append(Section("A platoon's waves", text, (), panels))
