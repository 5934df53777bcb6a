"""sumo-ann reproduce"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from sumo_ann.api.trajectories import Data
from sumo_ann.cli.output import Output, where_the_report_is
from sumo_ann.data.dataset import Dataset
from sumo_ann.papers.outcome import Outcome
from sumo_ann.report.paper import FILES, write_paper
from sumo_ann.support.progress import ProgressLine


def _command(experiment: Callable[..., Outcome]) -> Callable[..., None]:
    """`experiment` takes the data, the seed, the progress and the flags that are its own."""

    def execute(
        output: Output, data: Sequence[Path] = (), out: Path | None = None, seed: int = 0, **flags: Any
    ) -> None:
        own = {name: flags.pop(name) for name in ("validate", "split", "jobs") if name in flags}
        source = Data(data, flags)
        source.protect([out / name for name in FILES] if out else [])
        with ProgressLine() as line:
            outcome = experiment(source, seed, line.show, **own)
        if outcome.settings.get("synthetic"):
            outcome.warnings.append("These figures come from synthetic data, and say nothing about real drivers.")
        if out:
            write_paper(outcome, out)
        claims = (
            f"{question} ({verdict})\n  paper: {paper}\n  ours:  {ours}" + (f"\n  why:   {reason}" if reason else "")
            for question, paper, ours, (verdict, reason) in outcome.claims.values()
        )
        output.show(outcome.summary, *claims, where_the_report_is(out))
        output.warn(outcome.warnings)

    return execute


def _datasets(data: Data, validate: list[str] | None) -> tuple[Dataset, Dataset | None]:
    held_out = data.also(validate) if validate else None
    return data.dataset(), held_out.dataset() if held_out else None


@_command
def colombaroni_fusco(data: Data, seed: int, progress: Any, validate: list[str] | None = None) -> Outcome:
    from sumo_ann.papers.colombaroni_fusco import repeat

    return repeat(*_datasets(data, validate), seed, progress)


@_command
def ghaffari(data: Data, seed: int, progress: Any, validate: list[str] | None = None) -> Outcome:
    from sumo_ann.papers.ghaffari import repeat

    readings = {}
    for name in dict.fromkeys((data.reading.get("filter", "average"), "causal")):
        data.reading["filter"] = name
        readings[name] = _datasets(data, validate)
    return repeat(readings, seed, progress)


@_command
def ben_amor_watanabe(data: Data, seed: int, progress: Any) -> Outcome:
    from sumo_ann.papers.ben_amor_watanabe import repeat

    return repeat(seed, progress)


@_command
def safety_critical(data: Data, seed: int, progress: Any, split: str | None = None, jobs: int = -1) -> Outcome:
    from sumo_ann.papers.safety_critical import repeat

    return repeat(data.events(), split, seed, jobs, progress)
