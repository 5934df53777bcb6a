"""Training drivers who differ and drift: as a population, from trained ones or from nothing, and as one driver."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from sumo_ann.calibration.gradient import Descent, Gradient, as_numpy, check_finite, recomputing_scan
from sumo_ann.calibration.likeness import MomentScale, Seconds, initial_critic, population_loss
from sumo_ann.calibration.settings import FromScratch, Progress, Recipe, Settings, objective
from sumo_ann.calibration.split import Split
from sumo_ann.data.episodes import DT, Episode
from sumo_ann.data.windows import (
    HISTORY,
    LONGEST,
    SECOND,
    WARM_UP,
    Stretches,
    Windows,
    count_stretches,
    cut_stretches,
    cut_windows,
    usual_gap,
)
from sumo_ann.models.adjusted import NEUTRAL, adjustments
from sumo_ann.models.base import TRAITS, Array, Arrays, Model, Observation, VehicleType
from sumo_ann.models.following import RollOut, Situation, forecast
from sumo_ann.models.kinds.drift import PUSH, RESPONSE, TIME_GAP, DriftingDriver
from sumo_ann.models.motion import MAX_ACCELERATION

REFINING_STEPS = 240
_USUAL_SPEED = 10.0  # m/s
_MAX_POOL = 20_000  # stretches to draw batches from; more data gets a longer stride
# What moves all drivers alike moves fast, and so also carries the data's lesson to the speeds that it lacks.
# The rest moves slowly, so that a small file does not undo what many drivers taught.
_SLOW = 0.2
_FAST = {"style": 1.5, "style_spread": 0.5, "drift_spread": 0.3, "standstill_gap": 2.0, "time_gaps": 1.0}

MEMBERS = 4  # drivers drawn for each stretch
# From the usual gap alone, slow drivers could score well and still end up, in a long run, far from people.
SETTLED = 0.5  # the share of the stretches on which they start at their own steady gap instead
_SKIP = 2  # samples in one step of training
_STEEPEST = 6.0  # slope of one follower's objective, per m of gap or m/s of speed
_DRIFT_TIMES = (0.4, 15.0)  # s; a stretch is too short to tell a slower drift from a style, so that counts as style
_NOISE_UNIT = 0.3  # m

_STEPS = 24
_LEARNING_RATE = 0.12
_WINDOWS = 32  # the same number for every driver, so that JAX compiles once
# Pulls the two gaps and the gains towards the average driver's, in the objective's units. The gains matter less to the
# fit than the gaps do, and would otherwise wander.
_SHRINKAGE = np.array([3.0, 6.0, 10.0])


def recipe_for(model: DriftingDriver) -> Recipe:
    """For a start from nothing. Recordings of following show neither the flow factors nor the launch."""
    fixed = dict.fromkeys((*NEUTRAL, "launch", "launch_spread", "style"), 0.0)
    sizes = {**fixed, "style_spread": 0.5, "drift_spread": 0.5, **model.step_sizes()}
    return Recipe(0.01, sizes, constrained=partial(model.constrained, jnp), batch=48)


def refine(model: DriftingDriver, parts: Split, settings: Settings, progress: Progress) -> Arrays:
    """The data alone says where to go. Nothing pulls back towards the start."""
    recipe = recipe_for(model)
    sizes = {name: _SLOW * recipe.step_sizes.get(name, 1.0) for name in model.parameters} | _FAST
    sizes["style"] = _FAST["style"] * (np.arange(len(model.parameters["style"])) != PUSH)
    recipe = recipe._replace(step_sizes=sizes, steps=REFINING_STEPS)
    return fit_population(model, _pool(parts.training, settings), recipe, settings.seed, progress)


def train_from_scratch(
    model: DriftingDriver, parts: Split, settings: Settings, from_scratch: FromScratch, progress: Progress
) -> Arrays:
    recipe, stretches = recipe_for(model)._replace(steps=from_scratch.steps), _pool(parts.training, settings)
    parameters = fit_population(model, stretches, recipe, settings.seed, progress, from_scratch.test_tracks)
    # Only a forecast uses the reader of histories, so it is fitted last, and changes nothing else.
    reader = Recipe(0.012, {name: float(name.startswith("reader")) for name in parameters}, weight=_evening_out)
    on_roads = [one for one in parts.training if one.recording not in from_scratch.test_tracks]
    windows = cut_windows(on_roads, SECOND, settings.speed_limit)
    # The validation part has too few windows to say when to stop.
    return Gradient(model, {}, settings.seed, True, reader).fit(parameters, windows, windows[::30], progress)


def _evening_out(speed: Array) -> Array:
    """A motorway's errors are so large that the reader would learn little else."""
    return (_USUAL_SPEED / speed[:, :1].clip(_USUAL_SPEED)) ** 4


def _pool(episodes: Sequence[Episode], settings: Settings) -> Stretches:
    stride = max(2 * SECOND, count_stretches(episodes) * LONGEST // _MAX_POOL)
    return cut_stretches(episodes, settings.speed_limit, stride)


class Batch(NamedTuple):
    situation: Situation  # with the warm-up, at the step of training
    site: Array  # the recording's number
    recorded: Seconds


def batch_of(stretches: Stretches) -> Batch:
    means = (_second_means(one[:, ::_SKIP]) for one in (stretches.gap, stretches.speed, stretches.leader_speed))
    recorded = Seconds(*(one.astype(np.float32) for one in (*means, stretches.scored[:, ::SECOND])))
    situation = jax.tree.map(lambda one: one.astype(np.float32), stretches.replayed.map(lambda one: one[:, ::_SKIP]))
    return Batch(situation, np.unique(stretches.recording, return_inverse=True)[1], recorded)


def _second_means(series: Array) -> Array:
    return series.reshape(*series.shape[:-1], LONGEST // SECOND, -1).mean(axis=-1)


@jax.custom_vjp
def _tamed(values: Array) -> Array:
    """The values, with a bounded gradient. One follower who rocks in an unstable loop would swamp a whole batch's."""
    return values


def _bounded(_: None, slopes: Array) -> tuple[Array]:
    return (jnp.clip(jnp.nan_to_num(slopes), -_STEEPEST / len(slopes), _STEEPEST / len(slopes)),)


_tamed.defvjp(lambda values: (values, None), _bounded)


def _tamed_scan(step: Any, carry: Any, inputs: Any) -> Any:
    return recomputing_scan(lambda own, sample: step((_tamed(own[0]), _tamed(own[1]), own[2]), sample), carry, inputs)


def drive_members(model: DriftingDriver, parameters: Arrays, batch: Batch, key: Array) -> Seconds:
    """As the population's score lets them drive, but outside SUMO, and without the envelope."""
    dt, (character_key, drift_key), count = DT * _SKIP, jax.random.split(key), len(batch.site)
    situation, vehicle = batch.situation.rows(np.tile(np.arange(count), MEMBERS)), adjustments(model).vehicle
    limits, highest = (vehicle.type, vehicle.type.accel) if vehicle else (VehicleType(), MAX_ACCELERATION)
    if vehicle:
        situation = situation._replace(desired_speed=jnp.minimum(situation.desired_speed, vehicle.max_speed))
    roll_out, leader = RollOut(jnp, _tamed_scan, model, situation, dt), situation.leader_speed.T
    shocks = jax.random.uniform(drift_key, (*leader.shape, len(parameters["drift_times"])), minval=-1) * 3**0.5

    def choose(seen: Observation, state: Arrays, draws: tuple[Array, ...]) -> tuple[Array, Arrays, tuple[()]]:
        acceleration, state = model.drive(jnp, parameters, seen._replace(vehicle=limits), state, dt, draws[0])
        return jnp.maximum(seen.speed + jnp.clip(acceleration, -limits.emergency_decel, highest) * dt, 0.0), state, ()

    first = roll_out.seen(usual_gap(leader[0]), leader[0], 0)
    first = first._replace(character=jax.random.normal(character_key, (MEMBERS * count, TRAITS)))
    state = model.initial_state(jnp, parameters, first) | {"drift": shocks[0]}
    state["style"] = state["style"].at[:, TIME_GAP].add(jnp.tile(parameters["site_time_gap"][batch.site], MEMBERS))
    own_gap = model.present(jnp, parameters, first, state)["steady_gap"]
    gap = jnp.where(np.tile(np.arange(count) < SETTLED * count, MEMBERS), own_gap, first.gap)
    paths = roll_out.drive(choose, (gap, first.speed, state), draws=(shocks[1:],))
    gap, speed = (_second_means(one[:, WARM_UP // _SKIP - 1 :].reshape(MEMBERS, count, -1)) for one in paths)
    return batch.recorded._replace(gap=gap, speed=speed)


def _as_measured(driven: Seconds, noise: Array, key: Array) -> Seconds:
    """With errors of position like the recording's, so that the drivers need not tremble to look like it."""
    errors = _NOISE_UNIT * noise[:, None] * jax.random.normal(key, (*driven.gap.shape[:-1], driven.gap.shape[-1] + 1))
    speed = jnp.maximum(driven.speed + jnp.diff(errors) * jnp.tanh(driven.speed), 0.0)
    return driven._replace(gap=driven.gap - (errors[..., 1:] + errors[..., :-1]) / 2, speed=speed)


def fit_population(
    model: DriftingDriver,
    stretches: Stretches,
    recipe: Recipe,
    seed: int,
    progress: Progress,
    test_tracks: tuple[str, ...] = (),
) -> Arrays:
    """Each recording's noise is learned beside the drivers and then dropped, as are the time gaps of `test_tracks`."""
    progress("compiling the training, which takes about half a minute", 0.0)
    random, pool, weight = np.random.default_rng(seed), batch_of(stretches), stretches.weight

    def drawn(count: int) -> Batch:
        rows = random.choice(len(weight), count, p=weight)
        return jax.tree.map(lambda array: array[rows], pool)

    moment_scale, sites = MomentScale.of(drawn(2000).recorded), np.unique(stretches.recording)
    sizes = {**recipe.step_sizes, "site_time_gap": np.isin(sites, test_tracks).astype(np.float32)}

    def loss(parameters: Arrays, batch: Batch, seed: int) -> Array:
        driving, measuring, judging = jax.random.split(jax.random.key(seed), 3)
        driven = drive_members(model, parameters, batch, driving)
        measured = _as_measured(driven, parameters["site_noise"][batch.site], measuring)
        return population_loss(parameters, measured, batch.recorded, moment_scale, judging)

    def constrained(parameters: Arrays) -> Arrays:
        return recipe.constrained(
            parameters | {"drift_times": jnp.clip(parameters["drift_times"], *np.log(_DRIFT_TIMES))}
        )

    start = {"site_noise": np.full(len(sites), 0.1), "site_time_gap": np.zeros(len(sites))}
    start |= {**initial_critic(moment_scale.inputs, random), **model.parameters}
    done, values = np.arange(1, recipe.steps + 1) / recipe.steps, []
    rates = recipe.rate * np.minimum(20 * done, (1 + np.cos(np.pi * done)) / 2)
    descent = Descent(loss, sizes, constrained, steepest=3.0, memory=0.99)
    for reached in descent.rounds(start, lambda: (drawn(recipe.batch), int(random.integers(2**31))), rates):
        values.append(float(reached[1]))
        progress(f"training the population, objective {np.mean(values[-100:]):.2f}", len(values) / recipe.steps)
    check_finite(values[-1])
    return as_numpy({name: reached[0][name] for name in model.parameters})


class StyleFit:
    def __init__(self, model: Model) -> None:
        self._model, self._descent = model, Descent(self._loss, steepest=np.inf)

    def as_one_driver(self, windows: Windows) -> Arrays:
        """The driver still drifts."""
        windows, parameters = windows[np.linspace(0, len(windows) - 1, _WINDOWS).astype(int)], self._model.parameters
        batch = windows.situation, windows.gap, windows.speed
        rates = _LEARNING_RATE * (1 + np.cos(np.pi * np.arange(_STEPS) / _STEPS)) / 2
        offsets = self._descent.run({"offsets": np.zeros(RESPONSE + 1)}, lambda: batch, rates)["offsets"]
        style = parameters["style"] + np.pad(offsets, (0, len(parameters["style"]) - RESPONSE - 1))
        return {
            **parameters,
            "style": style,
            **{name: 0 * parameters[name] for name in ("style_spread", "launch_spread")},
        }

    def _loss(self, fitted: Arrays, situation: Situation, gap: Array, speed: Array) -> Array:
        # With one observed sample the model reads nothing from the history, so the style must explain it all.
        now, parameters, offsets = HISTORY - 1, self._model.parameters, fitted["offsets"]
        given = situation.map(lambda series: series[:, now:]), gap[:, now:HISTORY], speed[:, now:HISTORY]
        own = {**parameters, "style": jnp.asarray(parameters["style"]).at[: RESPONSE + 1].add(offsets)}
        driven = forecast(jnp, jax.lax.scan, self._model, own, *given, DT)
        gaps, speeds = (jnp.pad(series, ((0, 0), (now, 0))) for series in (driven.gap, driven.speed))
        return objective(jnp, gaps, speeds, gap, speed) + offsets**2 @ _SHRINKAGE
