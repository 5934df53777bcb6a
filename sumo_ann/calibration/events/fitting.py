"""From events to a fitted agent, for everybody or for single drivers, and to Wiedemann fitted alike."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sumo_ann._version import __version__
from sumo_ann.calibration.events import agent
from sumo_ann.calibration.evolution import Evolution
from sumo_ann.calibration.settings import REGRESSIONS, Coefficients, Progress, Settings, chosen_method
from sumo_ann.data.events.event import Clips, Event, EventSet, conflict_clips
from sumo_ann.data.sources import file_records
from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import Array
from sumo_ann.models.following import loop
from sumo_ann.models.kinds.critical import CriticalAgent
from sumo_ann.models.kinds.sumo_models import SumoWiedemann
from sumo_ann.simulator.versions import versions
from sumo_ann.support.workers import Workers

HELD_OUT = 0.2  # for validation, and as much again for the test
FEWEST_EVENTS = 15
FEWEST_OF_A_DRIVER = 8
_FEWEST_DRIVERS = 5


class Parts(NamedTuple):
    training: list[Event]
    validation: list[Event]
    test: list[Event]
    by: str


def split_events(events: Sequence[Event], by: str | None, seed: int) -> Parts:
    """60/20/20. An unknown driver might be anybody, so a split by driver puts those events into training."""
    enough = len({event.driver for event in events if event.driver}) >= _FEWEST_DRIVERS
    by = by or ("driver" if enough else "event")
    if by not in ("driver", "event") or (by == "driver" and not enough):
        raise SumoAnnError(f"Events are split by event or, with at least {_FEWEST_DRIVERS} known drivers, by driver.")
    groups: dict[str, list[Event]] = {}
    for event in events:
        groups.setdefault(event.driver if by == "driver" else event.name, []).append(event)
    parts, wanted = Parts(groups.pop("", []), [], [], by), HELD_OUT * len(events)
    members = list(groups.values())
    # One driver with many events must not make up most of a score.
    largest = max(wanted / _FEWEST_DRIVERS, float(np.median(list(map(len, members)))))
    for index in np.random.default_rng(seed).permutation(len(members)):
        size = len(members[index])
        fits = (part for part in (parts.test, parts.validation) if len(part) + size / 2 < wanted and size <= largest)
        next(fits, parts.training).extend(members[index])
    if not all(parts[:3]):
        raise SumoAnnError(f"Too little data: a split by {by} leaves a part without events.")
    return parts


def checked(found: EventSet) -> list[Event]:
    if len(found.events) < FEWEST_EVENTS:
        reasons = "; ".join(f"{reason}: {count}" for reason, count in found.unusable.most_common())
        raise SumoAnnError(
            f"Too little data: {len(found.events)} usable events of the {FEWEST_EVENTS} needed. {reasons}".strip()
        )
    return found.events


def rolled_out(model: CriticalAgent, clips: Clips) -> agent.Rolled:
    return agent.by_agent(np, loop, model, model.parameters, clips)


def errors(rolled: agent.Rolled, clips: Clips) -> dict[str, Any]:
    """RMSE in m/s and m. The lateral one is over the events whose lane markings were tracked."""

    def rmse(error: Array, scored: Array) -> float | None:
        return float(np.sqrt(agent.mean_square(np, error, scored))) if scored.any() else None

    return {
        "events": len(clips.gap),
        "speed_rmse": rmse(rolled.speed - clips.speed, clips.scored),
        "gap_rmse": rmse(rolled.gap - clips.gap, clips.scored),
        "collisions": int(((rolled.gap <= 0) & (clips.scored > 0)).any(axis=1).sum()),
        "lateral_events": int(clips.offset_scored.any(axis=1).sum()),
        "lateral_rmse": rmse(rolled.offset - clips.offset, clips.offset_scored),
    }


def scores(model: CriticalAgent, events: Sequence[Event]) -> dict[str, Any]:
    clips = conflict_clips(events)
    return errors(rolled_out(model, clips), clips)


def fit_agent(
    kind: CriticalAgent, parts: Parts, method: str, tuning: Coefficients, seed: int
) -> tuple[CriticalAgent, Array]:
    """The agent with its classifier, and the convergence of its fit to single steps."""
    model, closed = type(kind)(), method == "closed-loop"
    starts = conflict_clips(parts.training)
    yaws = starts.yaw[starts.yaw_scored.any(axis=1), 0]
    # Robust, as a few events begin in a bend.
    spread = {"yaw_spread": np.asarray(1.48 * np.median(np.abs(yaws)) if len(yaws) else 0.0)}
    model.parameters = model.initial_parameters(seed) | agent.fit_discriminant(parts.training) | spread
    first = ("levenberg-marquardt", Coefficients(smooth=True)) if closed else (method, tuning)
    model, convergence = agent.on_single_steps(model, parts.training, parts.validation, *first, seed)
    return agent.on_rollouts(model, parts.training, parts.validation, seed) if closed else model, convergence


def provenance(model: CriticalAgent, found: EventSet, parts: Parts, method: str, seed: int) -> dict[str, Any]:
    return {
        "sumo_ann": __version__,
        "versions": versions(in_sumo=False),
        "method": method,
        "seed": seed,
        "data": file_records(found.sources),
        "synthetic": found.synthetic,
        "validation_by": parts.by,
        "scores": {name: scores(model, own) for name, own in zip(parts._fields, parts[:3], strict=False)},
        "classifier": agent.rates(model.parameters, parts.test),
    }


def drivers_to_fit(events: Sequence[Event], wanted: Sequence[str]) -> list[str]:
    """The `wanted` drivers, or else all who have enough events."""
    counts = Counter(event.driver for event in events if event.driver)
    able = sorted(driver for driver, count in counts.items() if count >= FEWEST_OF_A_DRIVER)
    if missing := [driver for driver in wanted if driver not in able]:
        have = ", ".join(able) or "none"
        raise SumoAnnError(
            f"Driver '{missing[0]}' has fewer than {FEWEST_OF_A_DRIVER} events. These have enough: {have}."
        )
    return list(wanted) or able


def fit_drivers(
    kind: CriticalAgent, events: Sequence[Event], wanted: Sequence[str], seed: int
) -> Iterator[tuple[str, CriticalAgent]]:
    """Agents for single drivers, refined from a common one that has seen none of their test events."""
    own = {driver: [event for event in events if event.driver == driver] for driver in drivers_to_fit(events, wanted)}
    splits = {driver: split_events(theirs, "event", seed) for driver, theirs in own.items()}
    if not splits:
        return
    held = {event.name for parts in splits.values() for event in parts.test}
    rest = split_events([event for event in events if event.name not in held], "event", seed)
    common = fit_agent(kind, rest._replace(training=rest.training + rest.test), "closed-loop", Coefficients(), seed)[0]
    for driver, parts in splits.items():
        model = agent.on_rollouts(common, parts.training, parts.validation, seed, refining=True)
        figures = {"test": scores(model, parts.test), "common agent on the test": scores(common, parts.test)}
        model.provenance = {
            "method": "closed-loop",
            "validation_by": "event",
            "driver": driver,
            "events": len(own[driver]),
            "scores": figures,
        }
        yield driver, model


def fit_wiedemann(parts: Parts, seed: int, jobs: int, progress: Progress) -> SumoWiedemann:
    """By the same search as on trajectories, to the agent's longitudinal objective on the same conflicts."""
    model = SumoWiedemann()
    training, validation = (partial(_wiedemann_cost, conflict_clips(events), seed) for events in parts[:2])
    model.parameters = Evolution(model, model.bounds, seed, Workers(jobs)).search(
        model.initial_parameters(seed), training, validation, progress
    )
    return model


def _wiedemann_cost(clips: Clips, seed: int, values: Array) -> float:
    model = SumoWiedemann()
    model.parameters = dict(zip(model.bounds, values, strict=True))
    return float(agent.longitudinal_loss(np, agent.by_sumo(model, clips, seed), clips))


class AgentCalibration:
    def __init__(self, kind: CriticalAgent, settings: Settings) -> None:
        self._kind, self._settings = kind.shaped(**settings.options), settings
        self._method = chosen_method(kind, ("closed-loop", *REGRESSIONS), settings)
        if settings.bounds or settings.speed_limit:
            raise SumoAnnError(f"--bound and --speed-limit do not apply to {kind.kind}.")
        self.convergence: dict[str, Array] = {}

    def fit(self, found: EventSet) -> CriticalAgent:
        settings = self._settings
        parts = split_events(checked(found), settings.split_by, settings.seed)
        model, errors = fit_agent(self._kind, parts, self._method, settings.tuning, settings.seed)
        self.convergence = {"agent": errors} if self._method in REGRESSIONS else {}
        model.provenance = provenance(model, found, parts, self._method, settings.seed)
        return model

    def fit_drivers(
        self, everyone: CriticalAgent, found: EventSet, drivers: Sequence[str]
    ) -> Iterator[tuple[str, CriticalAgent]]:
        shared = {name: everyone.provenance[name] for name in ("sumo_ann", "seed", "data", "synthetic")}
        for driver, model in fit_drivers(self._kind, found.events, drivers, self._settings.seed):
            model.provenance = {**shared, **model.provenance}
            yield driver, model
