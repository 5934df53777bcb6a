"""`check`, and its result."""

import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from sumo_ann.api.keywords import public
from sumo_ann.api.result import Result
from sumo_ann.evaluation.check import Behaviour, check_behaviour, verdict
from sumo_ann.evaluation.driver_checks import MEANINGS
from sumo_ann.models.loading import ModelSource, load_model, model_files
from sumo_ann.report import check as report
from sumo_ann.report.page import Block, Page, Table
from sumo_ann.support.progress import ProgressLine

_COLUMNS = ("passed", "figure", "unit", "basis", "target", "what")


@public
def check(
    model: ModelSource,
    *,
    out: str | os.PathLike[str] | None = None,
    seed: int = 0,
    variety: bool = True,
    jobs: int = -1,
) -> "Checked":
    """Test how a model behaves beyond its data, as `sumo-ann check` does."""
    loaded = load_model(model)
    Checked.check_folder(Path(out) if out else None, model_files(model))
    with ProgressLine() as line:
        result = Checked(check_behaviour(loaded, line.show, seed, variety, jobs), model_files(model))
    if out:
        result.write(out)
    return result


class Checked(Result):
    """The behaviour checks of one model."""

    _files = report.FILES

    def __init__(self, behaviour: Behaviour, inputs: list[Path]) -> None:
        super().__init__(behaviour.summary, inputs)
        self._behaviour = behaviour

    def _tables(self) -> Mapping[str, Callable[[], Any]]:
        checks, stability = self._summary["checks"], self._summary["string_stability"]
        return {
            "checks": lambda: [{"check": name, **{key: checks[name][key] for key in _COLUMNS}} for name in checks],
            "string_stability": lambda: {"speed": stability["speeds"], "amplification": stability["amplification"]},
        }

    def _blocks(self) -> Iterator[Block]:
        summary = self._summary
        yield Table(report.table(summary))
        yield from (MEANINGS, "", *report.reported(summary), "")
        yield "String stability: above 1, a disturbance grows from car to car"
        speeds, growth = summary["string_stability"].values()
        rows = [
            ["speed (m/s)", *(f"{speed:g}" for speed in speeds)],
            ["amplification", *(f"{gain:.2f}" for gain in growth)],
        ]
        yield Table(rows, indent=2, right_from=1)
        yield from ("", verdict(summary))

    def _page(self) -> Page:
        return report.check_page(self._behaviour)[0]

    def _write(self, folder: Path) -> None:
        report.write_check(self._behaviour, folder)
