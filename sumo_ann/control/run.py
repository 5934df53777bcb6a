"""One whole run of a scenario."""

import secrets
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from sumo_ann.control import conflict_log, results
from sumo_ann.control.controller import attach
from sumo_ann.control.extras import CRASH_DURATION, Extras
from sumo_ann.control.perception import LOOK_AHEAD
from sumo_ann.control.scenario import DEFAULT_SCENARIO, SUMO_DEFAULT_SEED, Command, find_scenario, resolve
from sumo_ann.control.selection import check_share
from sumo_ann.control.session import deferred_interrupt, session
from sumo_ann.control.sumo_types import TypeSwitch, sumo_part, write_twins
from sumo_ann.control.tally import Tally
from sumo_ann.errors import SumoAnnError
from sumo_ann.files import write_csv
from sumo_ann.models.base import Model
from sumo_ann.models.cautions import cautions
from sumo_ann.models.critical import CriticalAgent
from sumo_ann.models.loading import NATIVE, load_model
from sumo_ann.models.model_file import check_model_path, digest
from sumo_ann.models.sumo_models import SumoModel

Progress = Callable[[float, float | None, int], None]  # seconds simulated, of how many, vehicles on the road

_COUNTS = {
    "collisions": "stats.safety.collisions",
    "teleports": "stats.teleports.total",
    "emergency_brakings": "stats.safety.emergencyBraking",
    "departed": "stats.vehicles.inserted",
    "running": "stats.vehicles.running",
    "waiting": "stats.vehicles.waiting",
}
_TRIP_MEANS = {"mean_duration_s": "duration", "mean_time_loss_s": "timeLoss", "mean_speed": "speed"}
_SAVED_STATE = (
    "In a saved state, controlled vehicles ignore their leaders (carFollowModel.ignoreIDs). "
    "Load it only with a model driving the same vehicles."
)
_GUI_DELAY = "50"  # ms per step; at full speed there would be nothing to see
_SSM = {"probability": "1", "measures": "TTC DRAC", "thresholds": "2.0 3.0"}  # s, m/s²
_NO_PREDICTION = "The agent learned from conflicts alone, so the number of crashes is not a prediction."


@dataclass(frozen=True)
class RunSettings:
    scenario: str = DEFAULT_SCENARIO
    model: str = "ann"
    vtypes: tuple[str, ...] = ()
    share: float = 1.0
    seed: int | None = None  # None keeps the scenario's own
    begin: str | None = None  # seconds or H:M:S, as SUMO reads them
    end: str | None = None
    backend: str = "libsumo"
    variety: bool = True
    visibility: float | None = None  # km
    learn: str | None = None  # the model file to write after learning on the road
    crashes: bool = False
    crash_duration: float = CRASH_DURATION  # s
    gui: bool = False
    trajectories: bool = False
    sumo_options: tuple[str, ...] = ()

    @property
    def extras(self) -> Extras:
        return Extras(self.visibility, bool(self.learn), self.crashes, self.crash_duration)


def run(settings: RunSettings, out: Path | None = None, progress: Progress | None = None) -> dict[str, Any]:
    """Run to the end, or until Ctrl-C, and return the summary."""
    check_share(settings.share)
    model = None if settings.model == NATIVE else load_model(settings.model)
    settings.extras.check(model)
    if settings.learn:
        check_model_path(Path(settings.learn), [Path(settings.model)])
    command = _command(settings)
    seed = int(command.options.get("seed", SUMO_DEFAULT_SEED))
    reproducing, asked_for = list(command.arguments), set(command.options)
    optional = {"fcd-output": settings.trajectories, "device.ssm.file": isinstance(model, CriticalAgent)}
    wanted = [name for name in results.SUMO_OUTPUTS if out and optional.get(name, True)]
    theirs = [name for name in wanted if name in command.options]
    with results.staging(out) if out else nullcontext(Path()) as staged, _twin_types(sumo_part(model), command):
        for option in wanted:
            command.default(option, str(staged / results.SUMO_OUTPUTS[option]))
        if "fcd-output" in wanted and "fcd-output" not in theirs:
            command.default("fcd-output.max-leader-distance", str(LOOK_AHEAD))  # gaps without the route files
        if "device.ssm.file" in wanted and not any(option.startswith("device.ssm") for option in asked_for):
            for name, value in _SSM.items():
                command.default(f"device.ssm.{name}", value)
        with session(command.arguments, settings.backend, settings.gui) as sumo:
            inputs = results.input_hashes(sumo.simulation) if out else {}
            elsewhere = {option: _output_path(sumo.simulation, option) for option in theirs}
            summary: dict[str, Any] = {"scenario": settings.scenario, "model": settings.model, "seed": seed}
            figures, conflicts = _simulate(sumo, model, settings, seed, progress)
        summary |= figures
        summary["warnings"] += [_NO_PREDICTION] * settings.crashes
        summary["warnings"] += cautions(model) if model else []
        if summary["controlled_steps"] and command.options.keys() & {"save-state.times", "save-state.period"}:
            summary["warnings"].append(_SAVED_STATE)
        if out and isinstance(model, CriticalAgent):
            write_csv(staged / results.CONFLICTS, conflicts, conflict_log.COLUMNS)
        if out:
            record = asdict(settings) | {
                "seed": seed,
                "sumo_arguments": reproducing,
                "input_sha256": inputs,
                "model_sha256": digest(model) if model else None,
            }
            results.publish(staged, out, elsewhere, summary, record)
    return summary


def _command(settings: RunSettings) -> Command:
    own = {"--seed": settings.seed, "--begin": settings.begin, "--end": settings.end}
    arguments = [text for option, value in own.items() if value is not None for text in (option, str(value))]
    config = find_scenario(settings.scenario)
    command = resolve(config, [*arguments, *settings.sumo_options])
    if command.is_on("random"):
        # Draw the seed here instead, so that it can be reported and the run repeated.
        seed = ["--seed", str(secrets.randbelow(2**31))] if settings.seed is None else []
        others = [option for option in settings.sumo_options if option != "--random"]
        command = resolve(config, [*arguments, *others, *seed, "--random", "false"])
    # Only contact counts as a collision, for every model alike: people stand closer than `minGap`.
    command.default("collision.mingap-factor", "0")
    if settings.crashes:
        command.default("collision.action", "warn")
    command.default("no-step-log", "true")
    # The first makes SUMO keep trip statistics; the second keeps it from printing them.
    if "duration-log.statistics" not in command.options:
        command.default("duration-log.statistics", "true")
        command.default("verbose", "false")
    if settings.gui:
        for option, value in (("start", "true"), ("quit-on-end", "true"), ("delay", _GUI_DELAY)):
            command.default(option, value)
    return command


@contextmanager
def _twin_types(model: SumoModel | None, command: Command) -> Iterator[None]:
    with tempfile.TemporaryDirectory() as folder:
        if model:
            write_twins(model, filter(Path.is_file, command.type_files), Path(folder) / "types.add.xml")
            command.add_file(Path(folder) / "types.add.xml")
        yield


def _output_path(simulation: Any, option: str) -> Path:
    path = Path(simulation.getOption(option))
    return path.parent / (simulation.getOption("output-prefix") + path.name)


def _simulate(
    sumo: Any, model: Model | None, settings: RunSettings, seed: int, progress: Progress | None
) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The summary's figures, and the conflicts."""
    simulation = sumo.simulation
    begin = now = simulation.getTime()
    end = simulation.getEndTime() if simulation.getEndTime() >= 0 else None
    if end is not None and end <= begin:
        raise SumoAnnError(f"The run would end at {end:g} s, which is not after its begin at {begin:g} s.")
    own, vtypes, share = sumo_part(model), settings.vtypes or None, settings.share
    switch = TypeSwitch(sumo, own, vtypes, share, seed) if own else None
    if switch:  # the agent of wiedemann-critical takes those that have become Wiedemann's
        vtypes, share = tuple(switch.twins), 1.0
    controller = None
    if model is not None and model is not own:
        choice: dict[str, Any] = {"vtypes": vtypes, "share": share, "seed": seed, "variety": settings.variety}
        controller = attach(sumo, model, **choice, **settings.extras._asdict())
    arrived = vehicle_steps = 0
    started = time.perf_counter()
    try:
        with deferred_interrupt() as interrupted:
            while not interrupted.is_set() and (now < end if end else simulation.getMinExpectedNumber()):
                sumo.simulationStep()
                if switch:
                    switch.after_step()
                now, vehicles = simulation.getTime(), sumo.vehicle.getIDCount()
                arrived += simulation.getArrivedNumber()
                vehicle_steps += vehicles
                if progress:
                    progress(now - begin, end - begin if end else None, vehicles)
    finally:
        if controller:
            controller._abandon()
    if controller and settings.learn:
        controller.save_model(settings.learn)
    driven = (
        controller.summary() if controller else Tally().summary(switch.switched if switch else 0, model is not None)
    )
    has_trips = float(simulation.getParameter("", "device.tripinfo.count")) > 0
    trips = {name: simulation.getParameter("", f"device.tripinfo.{key}") for name, key in _TRIP_MEANS.items()}
    return {
        "begin_s": begin,
        "end_s": now,
        "step_s": simulation.getDeltaT(),
        "interrupted": interrupted.is_set(),
        "arrived": arrived,
        **{name: int(simulation.getParameter("", key)) for name, key in _COUNTS.items()},
        **{name: float(value) if has_trips else None for name, value in trips.items()},
        "vehicle_steps": vehicle_steps,
        "wall_s": round(time.perf_counter() - started, 3),
        **driven,
    }, controller.conflicts if controller else []
