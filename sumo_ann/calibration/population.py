"""Training drivers who differ and drift: as a population, from trained ones or from nothing, and as one driver."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from sumo_ann.calibration.closed_loop import SKIP, Drivers
from sumo_ann.calibration.flows import WEIGHTS as FLOW_WEIGHTS
from sumo_ann.calibration.flows import FlowBatch, flow_losses
from sumo_ann.calibration.gradient import Descent, Gradient, as_numpy, best_of, check_finite
from sumo_ann.calibration.likeness import MomentScale, Seconds, initial_critic, population_loss
from sumo_ann.calibration.platoons import Pool, amplification_error
from sumo_ann.calibration.settings import Flows, FromScratch, Progress, Recipe, Settings, objective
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
    cut_windows,
    usual_gap,
)
from sumo_ann.models.adjusted import NEUTRAL
from sumo_ann.models.base import Array, Arrays, Model
from sumo_ann.models.following import Situation, forecast, loop
from sumo_ann.models.kinds.drift import MANNERS, PUSH, RESPONSE, DriftingDriver

REFINING_STEPS = 240
_SHIPPED_RATE = 0.003  # faster training wanders among drivers whom pairs cannot tell apart, but whose flows differ
_READER_PASSES, _READER_RATE = 3, 0.012
_READER_REFINING_RATE = 0.04
_USUAL_SPEED = 10.0  # m/s
_MAX_POOL = 20_000  # stretches to draw batches from; more data gets a longer stride
# What moves all drivers alike moves fast, and so also carries the data's lesson to the speeds that it lacks.
# The rest moves slowly, so that a small file does not undo what many drivers taught.
_SLOW = 0.2
_FAST = {"style": 1.5, "style_spread": 0.5, "drift_spread": 0.3, "standstill_gap": 2.0, "time_gaps": 1.0}
_FAST |= {"second_bias": 3.0, "second_gains": 0.5}

MEMBERS = 4  # drivers drawn for each stretch
# From the usual gap alone, slow drivers could score well and still end up, in a long run, far from people.
SETTLED = 0.5  # the share of the stretches on which they start at their own steady gap instead
_DRIFT_TIMES = (0.4, 15.0)  # s; a stretch is too short to tell a slower drift from a style, so that counts as style
_PLATOON_WEIGHT = 3.0
_NOISE_UNIT = 0.3  # m

_BETWEEN_DRIVERS = ("style_spread", "launch_spread", "braking_spread")
_STEPS = 24
_LEARNING_RATE = 0.12
_WINDOWS = 32  # the same number for every driver, so that JAX compiles once
# Pulls the two gaps and the gains towards the average driver's, in the objective's units. The gains matter less to the
# fit than the gaps do, and would otherwise wander.
_SHRINKAGE = np.array([3.0, 6.0, 10.0])


def recipe_for(model: DriftingDriver) -> Recipe:
    """Recordings of following show neither the flow factors nor how a driver starts and stops alone."""
    fixed = dict.fromkeys((*NEUTRAL, *MANNERS, "second_leader_gain", "launch", "launch_spread", "style"), 0.0)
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
    recipe = recipe_for(model)._replace(steps=from_scratch.steps, rate=_SHIPPED_RATE)
    pool = _pool(parts.training, settings)
    parameters = fit_population(
        model, pool, recipe, settings.seed, progress, from_scratch.test_tracks, from_scratch.flows
    )
    on_roads = [one for one in parts.training if one.recording not in from_scratch.test_tracks]
    windows = cut_windows(on_roads, SECOND, settings.speed_limit)
    # The validation part has too few windows to say when to stop.
    gradient = _reader_gradient(model, settings.seed, _READER_RATE)
    for _ in range(_READER_PASSES):
        parameters = gradient.fit(parameters, windows, windows[::30], progress)
    return parameters


def refine_reader(
    model: DriftingDriver, learned: Arrays, training: Windows, validation: Windows, seed: int, progress: Progress
) -> Arrays:
    """The reader knows the drivers that it was fitted to, and misleads the forecast of very different ones.

    For similar drivers a small file teaches it less than it knew, so the validation part chooses.
    """
    if not (len(training) and len(validation)):  # episodes may be long enough for stretches, but not for windows
        return learned
    progress("fitting the forecast", 0.0)
    fitted = _reader_gradient(model, seed, _READER_REFINING_RATE).fit(learned, training, None, progress)

    def validation_loss(parameters: Arrays) -> Array:
        driven = forecast(np, loop, model, parameters, *validation.given, DT)
        return objective(np, driven.gap, driven.speed, validation.gap, validation.speed)

    return best_of([learned, {**learned, **{name: fitted[name] for name in _reader_of(model)}}], validation_loss)


def _reader_of(model: DriftingDriver) -> list[str]:
    return [name for name in model.parameters if name.startswith("reader")]


def _reader_gradient(model: DriftingDriver, seed: int, rate: float) -> Gradient:
    """Only a forecast uses the reader of histories, so it is fitted last, and changes nothing else."""
    sizes = {name: float(name in _reader_of(model)) for name in model.parameters}
    return Gradient(model, {}, seed, True, Recipe(rate, sizes, weight=_evening_out))


def _evening_out(speed: Array) -> Array:
    """A motorway's errors are so large that the reader would learn little else."""
    return (_USUAL_SPEED / speed[:, :1].clip(_USUAL_SPEED)) ** 4


def _pool(episodes: Sequence[Episode], settings: Settings) -> Pool:
    stride = max(2 * SECOND, count_stretches(episodes) * LONGEST // _MAX_POOL)
    return Pool(episodes, settings.speed_limit, stride)


class Batch(NamedTuple):
    situation: Situation  # with the warm-up, at the step of training
    site: Array  # the recording's number
    recorded: Seconds


def batch_of(stretches: Stretches) -> Batch:
    means = (_second_means(one[:, ::SKIP]) for one in (stretches.gap, stretches.speed, stretches.leader_speed))
    recorded = Seconds(*(one.astype(np.float32) for one in (*means, stretches.scored[:, ::SECOND])))
    situation = jax.tree.map(lambda one: one.astype(np.float32), stretches.replayed.map(lambda one: one[:, ::SKIP]))
    return Batch(situation, np.unique(stretches.recording, return_inverse=True)[1], recorded)


def _second_means(series: Array) -> Array:
    return series.reshape(*series.shape[:-1], LONGEST // SECOND, -1).mean(axis=-1)


def drive_members(model: DriftingDriver, parameters: Arrays, batch: Batch, leader_row: Array, key: Array) -> Seconds:
    """As the population's score lets them drive. In a platoon, each member follows the same member of the car ahead."""
    count = len(batch.site)
    situation = batch.situation.rows(np.tile(np.arange(count), MEMBERS))
    rows = jnp.where(leader_row < 0, -1, leader_row + count * np.arange(MEMBERS)[:, None]).ravel()
    speed, time_gap = situation.leader_speed[:, 0], jnp.tile(parameters["site_time_gap"][batch.site], MEMBERS)
    drivers = Drivers(model, parameters, situation, speed, key, rows, time_gap)
    settled = np.tile(np.arange(count) < SETTLED * count, MEMBERS)
    paths = drivers.drive(jnp.where(settled, drivers.steady_gap, usual_gap(speed)))
    gap, speed = (_second_means(one[:, WARM_UP // SKIP - 1 :].reshape(MEMBERS, count, -1)) for one in paths)
    return batch.recorded._replace(gap=gap, speed=speed)


def _as_measured(driven: Seconds, leader_row: Array, noise: Array, key: Array) -> Seconds:
    """With errors of position like the recording's, so that the drivers need not tremble to look like it."""
    errors = _NOISE_UNIT * noise[:, None] * jax.random.normal(key, (*driven.gap.shape[:-1], driven.gap.shape[-1] + 1))
    speed = jnp.maximum(driven.speed + jnp.diff(errors) * jnp.tanh(driven.speed), 0.0)
    recorded = leader_row[:, None] < 0
    errors -= jnp.where(recorded, 0.0, errors[:, leader_row])
    leader_speed = jnp.where(recorded, driven.leader_speed, speed[:, leader_row])
    return Seconds(driven.gap - (errors[..., 1:] + errors[..., :-1]) / 2, speed, leader_speed, driven.scored)


def fit_population(
    model: DriftingDriver,
    pool: Pool,
    recipe: Recipe,
    seed: int,
    progress: Progress,
    test_tracks: tuple[str, ...] = (),
    flows: Flows | None = None,
) -> Arrays:
    """Each recording's noise is learned beside the drivers and then dropped, as are the time gaps of `test_tracks`."""
    progress("compiling the training, which takes about half a minute", 0.0)
    random, everything = np.random.default_rng(seed), batch_of(pool.stretches)

    def drawn(count: int) -> tuple[Batch, Array, FlowBatch | None, int]:
        rows, leader_row = pool.draw(random, count)
        batch = jax.tree.map(lambda array: array[rows], everything)
        return batch, leader_row, FlowBatch.drawn(flows, random) if flows else None, int(random.integers(2**31))

    moment_scale, sites = MomentScale.of(drawn(2000)[0].recorded), np.unique(pool.stretches.recording)
    sizes = {**recipe.step_sizes, "site_time_gap": np.isin(sites, test_tracks).astype(np.float32)}

    def loss(parameters: Arrays, batch: Batch, leader_row: Array, flow_batch: FlowBatch | None, seed: int) -> Array:
        driving, measuring, judging, flowing = jax.random.split(jax.random.key(seed), 4)
        driven = drive_members(model, parameters, batch, leader_row, driving)
        measured = _as_measured(driven, leader_row, parameters["site_noise"][batch.site], measuring)
        further = flow_losses(model, parameters, flow_batch, flowing) if flow_batch else {}
        of_pairs = population_loss(parameters, measured, batch.recorded, moment_scale, judging)
        places = np.arange(len(leader_row))
        depth = places - jax.lax.cummax(jnp.where(leader_row < 0, places, 0))
        of_platoons = _PLATOON_WEIGHT * amplification_error(
            jnp, measured.speed, batch.recorded.speed, measured.scored, depth
        )
        return of_pairs + of_platoons + sum(FLOW_WEIGHTS[name] * value for name, value in further.items())

    def constrained(parameters: Arrays) -> Arrays:
        return recipe.constrained(
            parameters | {"drift_times": jnp.clip(parameters["drift_times"], *np.log(_DRIFT_TIMES))}
        )

    start = {"site_noise": np.full(len(sites), 0.1), "site_time_gap": np.zeros(len(sites))}
    start |= {**initial_critic(moment_scale.inputs, random), **model.parameters}
    done, values = np.arange(1, recipe.steps + 1) / recipe.steps, []
    rates = recipe.rate * np.minimum(20 * done, (1 + np.cos(np.pi * done)) / 2)
    descent = Descent(loss, sizes, constrained, steepest=3.0, memory=0.99)
    for reached in descent.rounds(start, partial(drawn, recipe.batch), rates):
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
            **{name: 0 * value for name, value in parameters.items() if name in _BETWEEN_DRIVERS},
        }

    def _loss(self, fitted: Arrays, situation: Situation, gap: Array, speed: Array) -> Array:
        # With one observed sample the model reads nothing from the history, so the style must explain it all.
        now, parameters, offsets = HISTORY - 1, self._model.parameters, fitted["offsets"]
        given = situation.map(lambda series: series[:, now:]), gap[:, now:HISTORY], speed[:, now:HISTORY]
        own = {**parameters, "style": jnp.asarray(parameters["style"]).at[: RESPONSE + 1].add(offsets)}
        driven = forecast(jnp, jax.lax.scan, self._model, own, *given, DT)
        gaps, speeds = (jnp.pad(series, ((0, 0), (now, 0))) for series in (driven.gap, driven.speed))
        return objective(jnp, gaps, speeds, gap, speed) + offsets**2 @ _SHRINKAGE
