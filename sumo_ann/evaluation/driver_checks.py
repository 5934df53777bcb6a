"""The result of a behaviour check, and the checks on one average driver behind a scripted leader."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sumo_ann.models.base import Array, Model
from sumo_ann.models.following import Situation, Trajectory
from sumo_ann.runs.replay import drive

LEARNED, TUNED, RULED = "learned", "tuned", "ruled"

# check -> the aspect of driving that decides it
_ASPECTS = {
    **dict.fromkeys(("standing_car", "braking_leader", "cut_in"), "emergency"),
    **dict.fromkeys(("one_steady_gap", "gap_rises", "step_length"), "structure"),
    **dict.fromkeys(("queue_discharge", "arizona_ring"), "town"),
    **dict.fromkeys(("freeway_capacity", "light_traffic", "capacity_drop", "variety"), "freeway"),
    "jam_waves": "jams",
    "standstill": "standstill",
    "acceleration": "launch",
}

DT = 0.1  # s
_HIGH_LIMIT = 45.0  # m/s; above every leader, so that following decides the speed
_TOP_SPEED = 33.0  # m/s
_STEADY_SPEEDS = np.arange(0.0, 36.0, 5.0)  # m/s
_START_GAPS = (0.5, 1.0, 3.0)  # times a usual gap
_SAME_GAP = 0.05  # the share by which steady gaps from different starts may differ,
_SAME_GAP_METRES = 0.5  # or else this
_CREEPING = 0.01  # m/s
_CITY_SPEED = 50 / 3.6  # m/s
_FAR = 5000.0  # m


@dataclass(frozen=True)
class Finding:
    passed: bool
    figure: float | None  # None where there was nothing to measure
    unit: str
    what: str  # what the figure is
    target: str
    details: dict[str, Any] = field(default_factory=dict)  # further figures, for JSON
    curves: dict[Any, Any] = field(default_factory=dict)  # arrays, for the plots

    def as_json(self) -> dict[str, Any]:
        figure = None if self.figure is None else float(self.figure)
        described = {"unit": self.unit, "what": self.what, "target": self.target}
        return {"passed": bool(self.passed), "figure": figure, **described, **self.details}


def basis(model: Model, check: str) -> str:
    """The envelope, and the speed that a driver wants, are rules for every model."""
    if check not in _ASPECTS or _ASPECTS[check] in model.ruled:
        return RULED
    if _ASPECTS[check] in model.tuned:
        return TUNED
    return LEARNED if "scores" in model.provenance or model.content_hash else RULED


def _usual_gap(speed: Array) -> Array:
    return 3.0 + 1.4 * speed


def _times(seconds: float) -> Array:
    return np.arange(round(seconds / DT) + 1) * DT


@dataclass(frozen=True)
class DriverChecks:
    model: Model
    seed: int

    def _drive(
        self, leader: Array, gap: Array, speed: Array, limit: Array = _HIGH_LIMIT, safety: bool = False
    ) -> Trajectory:
        gap, speed, limit = (np.broadcast_to(values, len(leader)).astype(float) for values in (gap, speed, limit))
        return drive(self.model, Situation(leader, limit), gap[:, None], speed[:, None], DT, safety, self.seed)

    @staticmethod
    def _emergency(gaps: Array, what: str, labels: list[str]) -> Finding:
        curves = {"time": np.arange(gaps.shape[1]) * DT, "gap": gaps, "labels": labels}
        return Finding(gaps.min() > 0, gaps.min(), "m", f"least gap {what}", "above 0", curves=curves)

    def standing_car(self) -> Finding:
        speeds = np.linspace(5, _TOP_SPEED, 8)
        driven = self._drive(np.zeros((len(speeds), len(_times(60)))), 200.0, speeds, limit=speeds)
        return self._emergency(
            driven.gap, "meeting a standing car from 200 m", [f"{speed:.0f} m/s" for speed in speeds]
        )

    def braking_leader(self, decel: float, safety: bool) -> Finding:
        speeds, settling = np.linspace(5, _TOP_SPEED, 8), 120.0
        leader = np.maximum(speeds[:, None] - decel * np.maximum(_times(settling + 20) - settling, 0.0), 0.0)
        gaps = self._drive(leader, _usual_gap(speeds), speeds, safety=safety).gap[:, round(settling / DT) :]
        what = f"when the leader brakes at {decel:g} m/s²" + (", with the envelope" if safety else "")
        return self._emergency(gaps, what, [f"{speed:.0f} m/s" for speed in speeds])

    def cut_in(self) -> Finding:
        """A slower car appears where braking at 5 m/s² from the next step on would leave half a metre."""
        speed, closing = np.array(
            [(own, by) for own in (10, 20, _TOP_SPEED) for by in (1, 3, 6, 10, 15) if by <= own]
        ).T
        leader = np.repeat((speed - closing)[:, None], len(_times(15)), axis=1)
        driven = self._drive(leader, closing**2 / (2 * 5.0) + closing * DT + 0.5, speed)
        return self._emergency(driven.gap, "after a cut-in that needs braking of 5 m/s²", [])

    def steady_following(self) -> dict[str, Finding]:
        speed, factor = (grid.ravel() for grid in np.meshgrid(_STEADY_SPEEDS, _START_GAPS, indexing="ij"))
        start = np.maximum(factor * _usual_gap(speed), np.where(speed == 0, factor * 10, 0))
        driven = self._drive(np.repeat(speed[:, None], len(_times(300)), axis=1), start, speed)
        last = slice(-round(60 / DT), None)  # a mean, as some models never stop oscillating
        gaps = driven.gap[:, last].mean(axis=1).reshape(len(_STEADY_SPEEDS), -1)
        steady, spread = gaps.mean(axis=1), np.ptp(gaps, axis=1)
        creep = float(driven.speed[speed == 0, last].max())
        table = {"speeds": _STEADY_SPEEDS.tolist(), "gaps": steady.tolist()}
        return {
            "one_steady_gap": Finding(
                (spread <= np.maximum(_SAME_GAP * steady, _SAME_GAP_METRES)).all(), spread.max(), "m",
                "widest difference between steady gaps from three starts", "at most 5% or 0.5 m", table,
                {"speed": _STEADY_SPEEDS, "gap": gaps},
            ),
            "gap_rises": Finding(
                np.diff(steady).min() > 0, np.diff(steady).min() / 5, "s",
                "least rise of the steady gap with speed, 0 to 35 m/s", "above 0",
            ),
            "standstill": Finding(
                gaps[0].min() >= 1.5 and gaps[0].max() <= 4 and creep < _CREEPING, steady[0], "m",
                "gap at a standstill", "1.5 to 4, no creeping", {"creeping_speed": creep},
            ),
        }  # fmt: skip

    def free_road(self) -> dict[str, Finding]:
        limits, time = np.array([_CITY_SPEED, 22.2, _TOP_SPEED]), _times(120)
        speed = self._drive(np.full((len(limits), len(time)), _HIGH_LIMIT), _FAR, 0.0, limits).speed
        excess, shortfall = (speed.max(axis=1) - limits).max(), (1 - speed[:, -100:].mean(axis=1) / limits).max()
        reached = np.flatnonzero(speed[-1] >= _CITY_SPEED)
        seconds = time[reached[0]] if len(reached) else None
        return {
            "desired_speed": Finding(
                excess <= 0.01 and shortfall <= 0.01, max(excess, 0.0), "m/s", "overshoot of the desired speed",
                "none, and within 1% of it", {"shortfall": float(shortfall)},
                {"time": time, "speed": speed, "limits": limits},
            ),
            "acceleration": Finding(
                seconds is not None and 6 <= seconds <= 10, seconds, "s", "from 0 to 50 km/h", "6 to 10"
            ),
        }  # fmt: skip

    def string_stability(self) -> dict[str, list[float]]:
        """By speed, the most that a follower amplifies a leader's swing of 0.5 m/s, over periods of 8 to 60 s."""
        speeds, periods, time = (
            np.array([2.0, 5, 8, 12, 16, 20, 25, 30]),
            np.array([8.0, 12, 15, 20, 30, 60]),
            _times(240),
        )
        speed, period = (grid.ravel() for grid in np.meshgrid(speeds, periods, indexing="ij"))
        phase = 2 * np.pi * time / period[:, None]
        driven = self._drive(speed[:, None] + 0.5 * np.sin(phase), _usual_gap(speed), speed)
        last = slice(-round(120 / DT), None)  # a whole number of every period
        swing = 2 * np.abs((driven.speed * np.exp(-1j * phase))[:, last].mean(axis=1))
        return {"speeds": speeds.tolist(), "amplification": (swing / 0.5).reshape(len(speeds), -1).max(axis=1).tolist()}
