"""`check`, and its result."""

import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from sumo_ann.api.keywords import paths_among, public
from sumo_ann.api.result import Result
from sumo_ann.evaluation.check import Behaviour, check_behaviour, measured_verdict, verdict
from sumo_ann.evaluation.references import references
from sumo_ann.models.loading import ModelSource, load_model, model_files
from sumo_ann.report import check as report
from sumo_ann.report import realism
from sumo_ann.report.page import Block, Page, Table
from sumo_ann.support.progress import ProgressLine

_COLUMNS = ("passed", "figure", "unit", "basis", "target", "what")


@public
def check(
    model: ModelSource,
    *,
    stop_lines: Any = None,
    loops: Any = None,
    traces: Any = None,
    out: str | os.PathLike[str] | None = None,
    seed: int = 0,
    variety: bool = True,
    jobs: int = -1,
) -> "Checked":
    """Test a model's behaviour, and compare it with real traffic, as `sumo-ann check` does.

    `stop_lines`, `loops` and `traces` are files or tables of your own, in place of the bundled figures.
    """
    loaded, inputs = load_model(model), model_files(model) + paths_among(stop_lines, loops, traces)
    Checked.check_folder(Path(out) if out else None, inputs)
    recordings = references({"stop_lines": stop_lines, "loops": loops, "traces": traces})
    with ProgressLine() as line:
        result = Checked(check_behaviour(loaded, line.show, seed, variety, jobs, recordings), inputs)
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
            "measured": lambda: realism.rows_of(self._summary["measured"]["figures"]),
            "string_stability": lambda: {"speed": stability["speeds"], "amplification": stability["amplification"]},
        }

    def _blocks(self) -> Iterator[Block]:
        summary = self._summary
        measured = summary["measured"]
        yield f"Against real traffic, over {len(measured['seeds'])} seeds. Brackets hold 95% intervals."
        yield Table(realism.check_table(measured["figures"]), right_from=1)
        yield from (realism.MEANINGS, *realism.who_braked({summary["model"]: measured["figures"]}))
        yield Table([(name.replace("_", " "), one["source"]) for name, one in measured["recordings"].items()], indent=2)
        yield from ("", "Behaviour checks, against ranges that an engineer would expect")
        yield Table(report.table(summary))
        yield from (report.MEANINGS, "", *report.reported(summary), "")
        yield "String stability: above 1, a disturbance grows from car to car"
        speeds, growth = summary["string_stability"].values()
        rows = [
            ["speed (m/s)", *(f"{speed:g}" for speed in speeds)],
            ["amplification", *(f"{gain:.2f}" for gain in growth)],
        ]
        yield Table(rows, indent=2, right_from=1)
        yield from ("", measured_verdict(summary), f"Behaviour checks: {verdict(summary)}")

    def _page(self) -> Page:
        return report.check_page(self._behaviour)[0]

    def _write(self, folder: Path) -> None:
        report.write_check(self._behaviour, folder)
