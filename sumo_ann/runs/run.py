"""One whole run of a scenario."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

from sumo_ann.control.conflicts import COLUMNS
from sumo_ann.control.listener import clean
from sumo_ann.control.mix import Mix
from sumo_ann.control.twins import prepared, twins_of
from sumo_ann.models.fit_warnings import fit_warnings
from sumo_ann.models.loading import model_files
from sumo_ann.models.model_file import check_model_path, digest
from sumo_ann.runs import results
from sumo_ann.runs.entries import backlog_warnings
from sumo_ann.runs.gui.choices import GuiChoices
from sumo_ann.runs.gui.show import Show
from sumo_ann.runs.results import by_driver, name_drivers, partial_output_warnings
from sumo_ann.runs.stepping import RunSettings, Stepper, Watcher
from sumo_ann.simulator.installation import installation
from sumo_ann.simulator.link.plain import LOOK_AHEAD
from sumo_ann.simulator.messages import WARNINGS, SumoWarnings
from sumo_ann.simulator.outputs import FinalCounts, ask_for, written
from sumo_ann.simulator.scenario import SUMO_DEFAULT_SEED, Command
from sumo_ann.simulator.session import deferred_interrupt, session, window_was_closed
from sumo_ann.simulator.versions import versions
from sumo_ann.support.files import scratch_folder, write_csv
from sumo_ann.support.sumo_xml import check_includes

Progress = Callable[[float, float | None, int], None]  # seconds simulated, of how many, vehicles on the road

_SSM = {"probability": "1", "measures": "TTC DRAC", "thresholds": "2.0 3.0"}  # s, m/s²
_TRIPS = "tripinfo-output"
_NO_PREDICTION = "The agent learned from conflicts alone, so the number of crashes is not a prediction."


class Finished(NamedTuple):
    summary: dict[str, Any]
    driver_of: dict[str, str]  # the name of the model of every vehicle that has had one
    conflicts: list[dict[str, Any]] | None  # if there is a safety-critical agent


def run_scenario(
    settings: RunSettings, mix: Mix, gui: GuiChoices, out: Path, wanted: bool, progress: Progress
) -> Finished:
    """Run to the end, or until Ctrl-C or the window's closing. Outputs that take time go to `out` only if `wanted`."""
    settings.model_options.check(mix.models)
    if settings.learn:
        check_model_path(Path(settings.learn), [file for name in mix.names for file in model_files(name)])
    command, has_agent = settings.command(), any(model.handles_conflicts for model in mix.models)
    check_includes(command.paths("additional-files", "route-files"))
    seed, reproducing = int(command.options.get("seed", SUMO_DEFAULT_SEED)), list(command.arguments)
    summary: dict[str, Any] = {"scenario": settings.scenario, "model": settings.model, "seed": seed}
    with ExitStack() as stack:
        scratch = stack.enter_context(scratch_folder())
        show = Show(gui, command, scratch) if settings.gui else None
        if show:
            stack.enter_context(show.explaining_failures())
        staged = stack.enter_context(results.staging(out))
        theirs = _ask_for_outputs(command, settings, has_agent and wanted, staged)
        sumo_warnings = SumoWarnings(command, staged / results.SUMO_OUTPUTS[WARNINGS], settings.gui)
        counts, trips = FinalCounts(command, scratch), ask_for(command, _TRIPS, scratch / "trips" / "tripinfo.xml")
        with (
            closing(sumo_warnings),
            prepared(mix, command) as copied,
            session(command.arguments, settings.backend, settings.gui) as sumo,
        ):
            inputs = results.input_hashes(sumo.simulation, copied)
            stepper = Stepper(sumo, mix, settings, seed)
            summary |= _step_to_the_end(sumo, stepper, show, progress, sumo_warnings.watch)
        summary |= counts.read() | {"sumo_version": installation().version}
        summary |= {"trips": stepper.trips() | summary["trips"], "sumo_warnings": sumo_warnings.summary()}
        trips, driver_of = trips and written(trips, command.options), stepper.driver_of()
        summary["drivers"] = by_driver(summary, trips, driver_of)
        summary["warnings"] += partial_output_warnings(summary)
        summary["warnings"] += backlog_warnings(summary["not_entered"], stepper.entered, "At the end of the run")
        if settings.drivers and trips:
            name_drivers(trips, driver_of)
        if stepper.controller and settings.learn:
            stepper.controller.save_model(settings.learn)
        if settings.crashes:
            summary["warnings"].append(_NO_PREDICTION)
        summary["warnings"] += [text for model in mix.models for text in fit_warnings(model)]
        summary["warnings"] += show.close() if show else []
        if stepper.controller and (routes := _written(command, "vehroute-output")):
            clean(routes, {}, [member for twins in twins_of(mix).values() for member in twins.members])
        conflicts = stepper.controller.conflicts if stepper.controller and has_agent else None
        if conflicts is not None:
            write_csv(staged / results.CONFLICTS, conflicts, COLUMNS)
        digests = dict(zip(mix.names, map(digest, mix.models), strict=True))
        record = asdict(settings) | {
            "seed": seed,
            "sumo_arguments": reproducing,
            "input_sha256": inputs,
            "model_sha256": digests.get(settings.model),
            "drivers_sha256": digests,
            "versions": versions(stepper.kernel_use, chose_socket=settings.backend == "traci"),
        }
        results.stage_copies(staged, {option: _written(command, option) for option in theirs})
        results.publish(staged, out, summary, record)
    return Finished(summary, driver_of, conflicts)


def _ask_for_outputs(command: Command, settings: RunSettings, has_agent: bool, folder: Path) -> list[str]:
    """Returns those that the user or the scenario had asked for already."""
    optional = {"fcd-output": settings.trajectories, "device.ssm.file": has_agent}
    wanted = [name for name in results.SUMO_OUTPUTS if optional.get(name, True)]
    theirs = [name for name in wanted if name in command.options]
    if "device.ssm.file" in wanted and not any(option.startswith("device.ssm") for option in command.options):
        for name, value in _SSM.items():
            command.default(f"device.ssm.{name}", value)
    for option in wanted:
        command.default(option, str(folder / results.SUMO_OUTPUTS[option]))
    if "fcd-output" in wanted and "fcd-output" not in theirs:
        command.default("fcd-output.max-leader-distance", str(LOOK_AHEAD))  # gaps without the route files
    return theirs


def _written(command: Command, option: str) -> Path | None:
    return next((written(path, command.options) for path in command.paths(option)), None)


def _step_to_the_end(
    sumo: Any, stepper: Stepper, show: Show | None, progress: Progress, watcher: Watcher
) -> dict[str, Any]:
    length = stepper.end - stepper.begin if stepper.end else None
    watchers: list[Watcher] = [watcher, lambda time: progress(time - stepper.begin, length, stepper.vehicles)]
    try:
        if show:
            show.open(sumo, stepper)
            watchers.append(show.after_step)
        with deferred_interrupt() as interrupted:
            stepper.run(watchers, stop=interrupted)
        return stepper.figures() | {"interrupted": interrupted.is_set(), "window_closed": False}
    except Exception as error:
        if not (show and show.figures and window_was_closed(sumo, error) and not show.errors()):
            raise
        return show.figures | {"interrupted": False, "window_closed": True}
    finally:
        stepper.abandon()
