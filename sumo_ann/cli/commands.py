"""The commands that are clients of the public functions."""

from pathlib import Path
from typing import Any

from sumo_ann._version import __version__
from sumo_ann.cli.output import INTERRUPTED, Output, where_the_report_is
from sumo_ann.errors import SumoAnnError
from sumo_ann.report.page import Table
from sumo_ann.simulator.installation import installation, mismatches
from sumo_ann.support.optional import kernel_warnings

_REPEATED = (
    "--model was given more than once, and only the last, '{}', drives. For several models in one run, "
    'use --drivers "{}@0.5,{}@0.5".'
)


def _warn_of_the_installation(output: Output) -> None:
    output.warn(mismatches() + kernel_warnings())


def run(output: Output, **keywords: Any) -> int:
    _warn_of_the_installation(output)
    from sumo_ann.api.run import DRIVERS_OR_MODEL, RunInterrupted, run

    if "trajectories" in keywords and "out" not in keywords:
        raise SumoAnnError("--trajectories needs --out, the folder to write them to.")
    if "drivers" in keywords and keywords.keys() & {"model", "vtype", "share"}:
        raise SumoAnnError(DRIVERS_OR_MODEL)
    repeated = []
    if "model" in keywords:
        *others, keywords["model"] = keywords["model"]
        repeated = [_REPEATED.format(keywords["model"], first, keywords["model"]) for first in others[:1]]
    output.warn(repeated)
    try:
        result = run(**keywords)
    except RunInterrupted as interrupt:
        result = interrupt.result
    summary = result.to_dict()
    output.show(summary | {"warnings": repeated + summary["warnings"]}, result)
    output.warn(result.warnings)
    return INTERRUPTED if summary["interrupted"] else 0


def calibrate(output: Output, out: Path, **keywords: Any) -> None:
    _warn_of_the_installation(output)
    from sumo_ann.api.calibrate import calibrate

    result = calibrate(out=out, **keywords)
    advice = [] if result.model.name == str(out) else [f"To use it, name it as {result.model.name}"]
    output.result(result, f"Wrote {', '.join(result.to_dict()['files'])}", *advice)


def tune(output: Output, out: Path, **keywords: Any) -> None:
    _warn_of_the_installation(output)
    from sumo_ann.api.tune import tune

    result = tune(out=out, **keywords)
    if "study" in keywords:
        output.result(
            result, "", f"Wrote {out}. Name {result.model.name} among the study's `models` for the full report."
        )
    else:
        output.result(result, f"Wrote {out}. `sumo-ann check {result.model.name}` shows what else has changed.")


def compare(output: Output, **keywords: Any) -> None:
    _warn_of_the_installation(output)
    from sumo_ann.api.compare import compare

    output.result(compare(**keywords), where_the_report_is(keywords.get("out")))


def check(output: Output, **keywords: Any) -> None:
    _warn_of_the_installation(output)
    from sumo_ann.api.check import check

    output.result(check(**keywords), where_the_report_is(keywords.get("out"), "Add --out DIR for plots."))


def scorecard(output: Output, **keywords: Any) -> None:
    _warn_of_the_installation(output)
    from sumo_ann.api.scorecard import scorecard

    output.result(scorecard(**keywords), where_the_report_is(keywords.get("out")))


def study(output: Output, study: str, out: Path | None = None, **keywords: Any) -> int:
    _warn_of_the_installation(output)
    from sumo_ann.api.run_study import run_study
    from sumo_ann.study.study_file import find_study

    out = out or Path(f"{find_study(study).stem}-results")
    result = run_study(study, out=out, **keywords)
    output.result(result, "", f"The report is {out / 'report.html'}")
    return 1 if result.to_dict()["failed"] else 0


def version() -> None:
    from sumo_ann.simulator.versions import expected_versions

    print(f"sumo-ann {__version__}")
    try:
        found, record = installation(), expected_versions()
    except SumoAnnError as error:
        print(Table([("SUMO", f"none: {error}")]))
        return
    rows = [
        ("SUMO", f"{found.version}, from {found.source}, in {found.folder}"),
        ("Client", record["client"]),
        ("Kernel _calls", record["calls_kernel"]),
        ("Kernel _machine", record["machine_kernel"]),
    ]
    print(Table(rows))
    Output(as_json=False).warn(mismatches())
