"""`tune`, and its results."""

import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from sumolib.miscutils import parseTime

from sumo_ann.api.keywords import names, public
from sumo_ann.api.result import Result
from sumo_ann.calibration.tuning import TOLERANCE, tune_to_flows
from sumo_ann.errors import SumoAnnError, suggestion
from sumo_ann.models.adjusted import NEUTRAL, factors_of, with_factors
from sumo_ann.models.base import Model
from sumo_ann.models.loading import ModelSource, as_stored, load_model, model_files, stored_name
from sumo_ann.models.model_file import check_model_path, write_model
from sumo_ann.report.page import Block, Page, Table
from sumo_ann.runs.entries import backlog_warnings
from sumo_ann.support.progress import ProgressLine
from sumo_ann.support.workers import Workers

_POOR = 0.1  # of the observed mean
_WORSE = 1.25  # times the error before


@public
def tune(
    model: ModelSource,
    *,
    saturation_flow: float | None = None,
    capacity: float | None = None,
    reset: bool = False,
    out: str | os.PathLike[str] | None = None,
    seed: int = 0,
    study: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    validate: str | Sequence[str] = (),
    validate_from: float | str | None = None,
    places: str | Sequence[str] = (),
    fit_from: float | str | None = None,
    fit_until: float | str | None = None,
    factors: str | Sequence[str] = (),
    runs: int | None = None,
    jobs: int = -1,
    scheduler: str | None = None,
    worker_wait: int | None = None,
) -> "Tuned":
    """Make a model give measured flows, in veh/h/lane, or a study's observations, as `sumo-ann tune` does.

    With a study and `out`, the runs are kept beside that file until the end, and a later call goes on from them.
    """
    targets = {name: flow for name, flow in (("saturation_flow", saturation_flow), ("capacity", capacity)) if flow}
    if not (targets or reset or study):
        raise SumoAnnError("Give --saturation-flow, --capacity or both; or --study.")
    if targets and study:
        raise SumoAnnError("Tune either to flows or to a study, since both move the same factors.")
    of_a_study = {"validate": validate, "validate-from": validate_from, "factors": factors, "runs": runs}
    for flag, value in (of_a_study | {"places": places, "fit-from": fit_from, "fit-until": fit_until}).items():
        if value and not study:
            raise SumoAnnError(f"--{flag} needs --study.")
    for name in set(factors).difference(NEUTRAL):
        raise SumoAnnError(f"There is no factor '{name}'.{suggestion(name, NEUTRAL)} They are {', '.join(NEUTRAL)}.")
    start, inputs, path = load_model(model), model_files(model), Path(out) if out else None
    workers = Workers(jobs, scheduler, worker_wait)
    if study:
        from sumo_ann.study.observed.schedule import Period
        from sumo_ann.study.observed.trials import KeptTrials
        from sumo_ann.study.observed.tuning import Choices, HeldOut, tune_to_study
        from sumo_ann.study.study_file import read_study

        read = read_study(study, open_models=False)
        inputs += [read.path] if read.path else []
        kept = KeptTrials(path.with_name(f"{path.name}.runs") if path else None)
    if path:
        check_model_path(path, inputs)
    with ProgressLine() as line:
        if study:
            held_out = HeldOut(names(validate), parseTime(validate_from) if validate_from else None)
            period = Period(parseTime(fit_from or "0"), parseTime(fit_until) if fit_until else math.inf)
            choices = Choices(held_out, names(places), period if fit_from or fit_until else None, factors, runs, seed)
            given_as = os.fspath(model) if isinstance(model, str | os.PathLike) else None
            first = with_factors(start, NEUTRAL) if reset else start
            tuned, record = tune_to_study(given_as, first, read, choices, workers, kept, line)
            warnings = list(_road_warnings(record))
        else:
            tuned = tune_to_flows(start, targets, reset, seed, workers, line.show)
            record = {name: tuned.provenance["tuned"][name]["reached"] for name in targets} | {"targets": targets}
            warnings = [
                f"A {name.replace('_', ' ')} of {target:,.0f} veh/h/lane is out of this model's reach. It gets the "
                f"nearest, {record[name]:,.0f}."
                for name, target in targets.items()
                if abs(record[name] / target - 1) > TOLERANCE
            ]
    if path:
        write_model(tuned, path)
    if study:
        kept.remove()
    tuned = as_stored(tuned, stored_name(model, tuned, path) if path else f"{start.name}-tuned")
    record |= {"factors": factors_of(tuned), "out": path and str(path), "model": tuned.name, "warnings": warnings}
    return (_TunedToRoad if study else Tuned)(tuned, record, inputs)


def _fits(record: Mapping[str, Any]) -> Iterator[tuple[str, str, str, dict[str, Any], dict[str, Any]]]:
    """The scenario, the part of its observations, the quantity, and its fit before and after."""
    for scenario, found in record["scenarios"].items():
        for part in ("fitted", "validation"):
            for name, after in found[part]["after"]["quantities"].items():
                yield scenario, part, name, found[part]["before"]["quantities"][name], after


def _road_warnings(record: Mapping[str, Any]) -> Iterator[str]:
    if record["failed"]:
        yield f"{record['failed']} of the runs failed, and were left out. The last said: {record['errors'][-1]}"
    for scenario, found in record["scenarios"].items():
        yield from backlog_warnings(found["not_entered"], found["entered"], f"At the end of '{scenario}', once tuned")
    for scenario, part, name, before, after in _fits(record):
        if not (after["values"] and before["values"]):
            continue
        label = f"{name.replace('_', ' ')}s"
        if abs(after["simulated"] - after["observed"]) > _POOR * after["observed"]:
            yield (
                f"In '{scenario}' the {part} {label} are still {after['simulated']:,.0f} {after['unit']} against "
                f"{after['observed']:,.0f} observed. The factors change neither the demand nor the desired speeds."
            )
        elif part == "validation" and after["mean_absolute_error"] > _WORSE * before["mean_absolute_error"]:
            yield f"In '{scenario}' the {label} that were held out fit worse than before."


class Tuned(Result):
    """`model` is the tuned model."""

    _files = ("model.json", "report.html", "result.json")

    def __init__(self, model: Model, summary: dict[str, Any], inputs: list[Path]) -> None:
        super().__init__(summary, inputs)
        self.model = model

    def _tables(self) -> Mapping[str, Callable[[], Any]]:
        summary = self._summary
        return {
            "factors": lambda: [{"factor": name, "value": value} for name, value in summary["factors"].items()],
            "flows": lambda: [
                {"flow": name, "target": target, "reached": summary[name]}
                for name, target in summary["targets"].items()
            ],
        }

    def _blocks(self) -> Iterator[Block]:
        summary = self._summary
        flows = [
            (name.replace("_", " "), f"{summary[name]:,.0f} veh/h/lane, for {target:,.0f}")
            for name, target in summary["targets"].items()
        ]
        yield Table([*flows, *((name, f"{factor:.3f}") for name, factor in summary["factors"].items())], header=False)

    def _page(self) -> Page:
        return self._plain_page(f"Tuning of {self.model.name}", self._blocks())

    def _write(self, folder: Path) -> None:
        write_model(self.model, folder / "model.json")
        super()._write(folder)


class _TunedToRoad(Tuned):
    def _tables(self) -> Mapping[str, Callable[[], Any]]:
        return {"factors": super()._tables()["factors"], "fit": self._fit_rows}

    def _fit_rows(self) -> list[dict[str, Any]]:
        return [
            {"scenario": scenario, "part": part, "quantity": name, "unit": after["unit"], "observed": after["observed"]}
            | {"before": before["simulated"], "after": after["simulated"]}
            | {"error_before": before["mean_absolute_error"], "error_after": after["mean_absolute_error"]}
            | {"share_geh_below_5": after["share_geh_below_5"]}
            for scenario, part, name, before, after in _fits(self._summary)
        ]

    def _blocks(self) -> Iterator[Block]:
        from sumo_ann.report.study.tables import verdicts
        from sumo_ann.study.observed.fit import in_words
        from sumo_ann.study.observed.verdict import verdict_in_words

        record = self._summary
        before, after = record["factors_before"], record["factors"]
        rows = ([name, f"{before[name]:.3f}", f"{after[name]:.3f}"] for name in record["fitted_factors"])
        yield Table([["factor", "before", "after"], *rows], right_from=1)
        for scenario, found in record["scenarios"].items():
            yield from ("", f"{scenario}, on seeds that the fit did not use. Held out: {found['held_out']}.")
            table = [["", "", "observed", "before", "after", "error before", "error after"]]
            for row in (row for row in self._fit_rows() if row["scenario"] == scenario):
                _, part, name, unit, *numbers, _ = row.values()
                cells = ["-" if number is None else f"{number:,.1f}" for number in numbers]
                table.append([part, f"{name.replace('_', ' ')} ({unit})", *cells])
            judged = {
                f"{part}, {when}": found[part][when]["verdict"]
                for part in ("fitted", "validation", "all")
                for when in ("before", "after")
                if found[part][when]["verdict"]
            }
            yield from (Table(table, indent=2, right_from=2), "", Table(verdicts("", judged), indent=2, right_from=1))
            yield " ".join([*verdict_in_words(found["all"]["after"]["verdict"]), in_words(found["all"]["after"])[-1]])
            if chance := ", ".join(f"{name.replace('_', ' ')} {share:.1%}" for name, share in found["chance"].items()):
                yield f"Observations this long vary by chance alone, and the tuned driver with them (1 s.d.): {chance}."
        yield from record["notes"]
