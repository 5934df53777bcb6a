"""What repeating a paper yields: a verdict on each of its findings, figures, and the content of the report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from sumo_ann._version import __version__
from sumo_ann.evaluation.statistics import FEWEST_DRIVERS, Bootstrap, Estimate
from sumo_ann.models.base import Array, Model
from sumo_ann.simulator.versions import versions

TIE = 0.01  # relative difference that counts as none
_TINY = 1e-30  # stands for an error of zero, in a division

FORMAT = 1


class Verdict(StrEnum):
    REPEATS = "repeats"
    PARTLY = "partly repeats"
    TIED = "tied"
    IMPOSED = "imposed"
    FAILS = "does not repeat"
    NOT_JUDGED = "not judged"


MEANINGS = (
    "Partly repeats: only some parts of the finding hold. "
    f"Tied: the difference is under {TIE:.0%}, or within its 95% interval. "
    "Imposed: the outcome was put in, so it is no evidence. "
    "Not judged: the paper has no finding to repeat. The intervals do not cover another seed of training."
)


class Noise(Bootstrap):
    """Resamples the drivers. With too few of them, it resamples `pieces` of their recordings: by default, the rows."""

    def __init__(self, drivers: Array, seed: int, pieces: Array | None = None) -> None:
        count = len(np.unique(drivers))
        self.scope = "" if count >= FEWEST_DRIVERS else f", which holds only for the {count} who drove"
        super().__init__(drivers if not self.scope else np.arange(len(drivers)) if pieces is None else pieces, seed)


class Judgement(NamedTuple):
    verdict: Verdict
    reason: str = ""

    def of(self, measure: str) -> "Judgement":
        """Names what was compared."""
        return self._replace(reason=f"{measure}: {self.reason}")

    def imposed(self, reason: str) -> "Judgement":
        """For an outcome that was put in. It can still fail to show."""
        return Judgement(Verdict.IMPOSED, reason) if self.verdict is Verdict.REPEATS else self


def holds(condition: bool, reason: str = "") -> Judgement:
    return Judgement(Verdict.REPEATS if condition else Verdict.FAILS, reason)


def of_parts(parts: Mapping[str, Judgement]) -> Judgement:
    """A finding repeats only if all its parts do."""
    verdicts = {part.verdict for part in parts.values()}
    if verdicts == {Verdict.REPEATS}:
        return Judgement(Verdict.REPEATS)
    reason = ". ".join(f"{name}: {verdict}" + (f" ({why})" if why else "") for name, (verdict, why) in parts.items())
    if len(verdicts) == 1:
        return Judgement(verdicts.pop(), reason)
    return Judgement(Verdict.FAILS if verdicts == {Verdict.TIED, Verdict.FAILS} else Verdict.PARTLY, reason)


def exact(value: float) -> Estimate:
    """A figure that no resample changes, such as a paper's."""
    return Estimate(value, np.array([value]))


def lower(own: Estimate, other: Estimate, noise: Noise | None = None, negligible: float = 0.0) -> Judgement:
    """On the finding that one error is below another. `noise` gave their resamples, if they have any."""
    if max(own.value, other.value) <= negligible:
        return Judgement(Verdict.TIED, f"too small to matter either way, at {negligible:g} or less")
    change = own.value / max(other.value, _TINY) - 1
    reason, within_noise = f"{change:+.1%}", False
    if noise and (interval := noise.interval(own.resampled / np.maximum(other.resampled, _TINY) - 1)):
        reason += ", 95% interval {:+.1%} to {:+.1%}".format(*interval) + noise.scope
        within_noise = interval[0] <= 0 <= interval[1]
    elif noise:
        reason += ", from too little data for an interval"
    return Judgement(Verdict.TIED, reason) if within_noise or abs(change) < TIE else holds(change < 0, reason)


def no_lower(own: Estimate, other: Estimate, noise: Noise | None = None) -> Judgement:
    """On the finding that there is no gain. A gain that may be noise is a tie."""
    verdict, reason = lower(own, other, noise)
    if own.value > (1 - TIE) * other.value:
        return Judgement(Verdict.REPEATS, reason)
    return Judgement(Verdict.FAILS if verdict is Verdict.REPEATS else Verdict.TIED, reason)


class Claim(NamedTuple):
    question: str
    paper: str
    ours: str
    judgement: Judgement = Judgement(Verdict.NOT_JUDGED)

    @property
    def repeats(self) -> bool | None:
        """None where the paper has no finding, or the experiment cannot tell."""
        verdict = self.judgement.verdict
        return None if verdict in (Verdict.NOT_JUDGED, Verdict.IMPOSED) else verdict is Verdict.REPEATS

    def as_json(self) -> dict[str, Any]:
        texts = {"question": self.question, "paper": self.paper, "ours": self.ours}
        return {**texts, "repeats": self.repeats, **self.judgement._asdict()}


class Line(NamedTuple):
    label: str  # "" keeps it out of the legend
    x: Array
    y: Array  # (points,), or (points, lines) for several alike
    style: str = "line"  # or "recorded", "dashed", "dots", "marked"
    colour: int | None = None  # by default, its place in the panel


class Panel(NamedTuple):
    title: str
    x_label: str
    y_label: str
    lines: list[Line]
    log: bool = False


class Section(NamedTuple):
    heading: str
    text: str
    table: Sequence[Sequence[str]] = ()  # the first row is the header
    panels: Sequence[Panel] = ()
    columns: int = 2


@dataclass
class Outcome:
    paper: str
    title: str
    settings: dict[str, Any] = field(default_factory=dict)
    claims: dict[str, Claim] = field(default_factory=dict)
    figures: dict[str, Any] = field(default_factory=dict)
    sections: list[Section] = field(default_factory=list)
    models: dict[str, Model] = field(default_factory=dict)  # saved beside the report
    warnings: list[str] = field(default_factory=list)
    in_sumo: bool = False  # whether any of it was simulated there

    @property
    def summary(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "paper": self.paper,
            "claims": {name: claim.as_json() for name, claim in self.claims.items()},
            "figures": self.figures,
            "settings": {**self.settings, "sumo_ann": __version__},
            "versions": versions(in_sumo=self.in_sumo),
            "warnings": self.warnings,
        }
