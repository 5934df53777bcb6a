"""The result of one behaviour check."""

from dataclasses import dataclass, field
from typing import Any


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
