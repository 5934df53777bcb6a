"""One whole run of a scenario."""

import secrets
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from sumo_ann.control import results
from sumo_ann.control.controller import attach, check_extras
from sumo_ann.control.perception import LOOK_AHEAD
from sumo_ann.control.scenario import DEFAULT_SCENARIO, SUMO_DEFAULT_SEED, Command, find_scenario, resolve
from sumo_ann.control.selection import check_share
from sumo_ann.control.session import deferred_interrupt, session
from sumo_ann.control.sumo_types import TypeSwitch, write_twins
from sumo_ann.control.tally import Tally
from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import Model
from sumo_ann.models.cautions import cautions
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
    gui: bool = False
    trajectories: bool = False
    sumo_options: tuple[str, ...] = ()


def run(settings: RunSettings, out: Path | None = None, progress: Progress | None = None) -> dict[str, Any]:
    """Run to the end, or until Ctrl-C, and return the summary."""
    check_share(settings.share)
    model = None if settings.model == NATIVE else load_model(settings.model)
    check_extras(model, settings.visibility, bool(settings.learn))
    if settings.learn:
        check_model_path(Path(settings.learn), [Path(settings.model)])
    command = _command(settings)
    seed = int(command.options.get("seed", SUMO_DEFAULT_SEED))
    reproducing = list(command.arguments)
    wanted = [name for name in results.SUMO_OUTPUTS if out and (settings.trajectories or name != "fcd-output")]
    theirs = [name for name in wanted if name in command.options]
    with results.staging(out) if out else nullcontext(Path()) as staged, _twin_types(model, command):
        for option in wanted:
            command.default(option, str(staged / results.SUMO_OUTPUTS[option]))
        if "fcd-output" in wanted and "fcd-output" not in theirs:
            command.default("fcd-output.max-leader-distance", str(LOOK_AHEAD))  # gaps without the route files
        with session(command.arguments, settings.backend, settings.gui) as sumo:
            inputs = results.input_hashes(sumo.simulation) if out else {}
            elsewhere = {option: _output_path(sumo.simulation, option) for option in theirs}
            summary: dict[str, Any] = {"scenario": settings.scenario, "model": settings.model, "seed": seed}
            summary |= _simulate(sumo, model, settings, seed, progress)
        summary["warnings"] += cautions(model) if model else []
        if summary["controlled_steps"] and command.options.keys() & {"save-state.times", "save-state.period"}:
            summary["warnings"].append(_SAVED_STATE)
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
def _twin_types(model: Model | None, command: Command) -> Iterator[None]:
    with tempfile.TemporaryDirectory() as folder:
        if isinstance(model, SumoModel):
            write_twins(model, filter(Path.is_file, command.type_files), Path(folder) / "types.add.xml")
            command.add_file(Path(folder) / "types.add.xml")
        yield


def _output_path(simulation: Any, option: str) -> Path:
    path = Path(simulation.getOption(option))
    return path.parent / (simulation.getOption("output-prefix") + path.name)


def _simulate(
    sumo: Any, model: Model | None, settings: RunSettings, seed: int, progress: Progress | None
) -> dict[str, Any]:
    simulation = sumo.simulation
    begin = now = simulation.getTime()
    end = simulation.getEndTime() if simulation.getEndTime() >= 0 else None
    if end is not None and end <= begin:
        raise SumoAnnError(f"The run would end at {end:g} s, which is not after its begin at {begin:g} s.")
    controller = switch = None
    if isinstance(model, SumoModel):
        switch = TypeSwitch(sumo, model, settings.vtypes or None, settings.share, seed)
    elif model is not None:
        controller = attach(
            sumo,
            model,
            vtypes=settings.vtypes or None,
            share=settings.share,
            seed=seed,
            variety=settings.variety,
            visibility=settings.visibility,
            learn=bool(settings.learn),
        )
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
    }
