"""`run`, and its result."""

import os
import shlex
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from sumo_ann.api.keywords import public, several
from sumo_ann.api.result import Result, TemporaryFolder, flat, named_rows
from sumo_ann.control.extensions import CRASH_DURATION
from sumo_ann.control.mix import Drivers, Mix, Rule, one_model, read_drivers
from sumo_ann.errors import SumoAnnError
from sumo_ann.models.loading import NATIVE, ModelSource, model_files
from sumo_ann.report.page import Block, Table
from sumo_ann.runs import results
from sumo_ann.runs.gui.choices import GuiChoices, legend
from sumo_ann.runs.results import trip_rows
from sumo_ann.runs.run import Finished, run_scenario
from sumo_ann.runs.stepping import RunSettings
from sumo_ann.runs.trip_figures import TRIP_FIGURES
from sumo_ann.support.progress import ProgressLine

DRIVERS_OR_MODEL = "--drivers takes the place of --model, --vtype and --share. Write TYPE=MODEL@SHARE for each."
_BY_DRIVER = {
    "vehicles": ("vehicles", ","),
    "arrived": ("arrived", ","),
    "mean_duration_s": ("trip (s)", ".1f"),
    "mean_time_loss_s": ("lost (s)", ".1f"),
    "collisions": ("collisions", ","),
    "override_share": ("overridden", ".1%"),
    "braking_by_sumo_share": ("braking by SUMO", ".0%"),
}


class RunInterrupted(KeyboardInterrupt):
    """Ctrl-C must stop a user's loop over runs. `result` is the run up to that step."""

    def __init__(self, result: "Run") -> None:
        self.result = result


@public
def run(
    scenario: str | os.PathLike[str] = "corridor",
    model: ModelSource = "ann",
    *,
    drivers: Drivers | None = None,
    vtype: str | Sequence[str] = (),
    share: float = 1.0,
    seed: int | None = None,
    begin: float | str | None = None,
    end: float | str | None = None,
    variety: bool = True,
    visibility: float | None = None,
    learn: str | os.PathLike[str] | None = None,
    crashes: bool = False,
    crash_duration: float | None = None,
    gui: bool = False,
    backend: str | None = None,
    out: str | os.PathLike[str] | None = None,
    trajectories: bool = False,
    colour: str | None = None,
    track: str | None = None,
    gif: str | os.PathLike[str] | None = None,
    screenshots: str | os.PathLike[str] | None = None,
    frame_interval: float | None = None,
    record_from: float | str | None = None,
    sumo_options: str | Sequence[Any] = (),
) -> "Run":
    """Let a model drive the cars of a SUMO scenario, as `sumo-ann run` does. `sumo_options` go to SUMO."""
    if gui and backend == "libsumo":
        raise SumoAnnError("sumo-gui works only with --backend traci.")
    if crash_duration is not None and not crashes:
        raise SumoAnnError("--crash-duration needs --crashes.")
    if not isinstance(scenario, str | os.PathLike):
        raise SumoAnnError(f"The scenario must be a name or the path of a .sumocfg, not {scenario!r}.")
    choices = _gui_choices(gui, colour, track, gif, screenshots, frame_interval, record_from)
    if drivers and (model != "ann" or vtype or share != 1):
        raise SumoAnnError(DRIVERS_OR_MODEL)
    vtypes = tuple(map(str, several(vtype or ())))
    mix = Mix(read_drivers(drivers) if drivers else one_model(model, vtypes or None, share), variety)
    texts = (
        tuple(_as_text(rule, mix) for rule in mix.rules)
        if isinstance(drivers, Mapping)
        else tuple(several(drivers or ()))
    )
    settings = RunSettings(
        scenario=os.fspath(scenario),
        model=" ".join(texts) or next(iter(mix.names), NATIVE),
        vtypes=vtypes,
        share=float(share),
        seed=seed,
        begin=None if begin is None else str(begin),
        end=None if end is None else str(end),
        backend=backend or ("traci" if gui else "libsumo"),
        variety=bool(variety),
        visibility=visibility,
        learn=os.fspath(learn) if learn else None,
        crashes=bool(crashes),
        crash_duration=CRASH_DURATION if crash_duration is None else crash_duration,
        gui=bool(gui),
        trajectories=bool(trajectories),
        sumo_options=tuple(shlex.split(sumo_options) if isinstance(sumo_options, str) else map(str, sumo_options)),
        drivers=texts,
    )
    inputs, temporary = [*(file for name in mix.names for file in model_files(name)), Path(scenario)], TemporaryFolder()
    Run.check_folder(folder := Path(out or temporary.path / "run"), inputs)
    with ProgressLine() as line:

        def show(done: float, total: float | None, vehicles: int) -> None:
            line.show(f"{done:,.0f} s simulated, {vehicles:,} vehicles on the road", done / total if total else None)

        if gui:
            line.say(f"Colours: {legend(choices.colour, mix.names)}.")
        try:
            finished = run_scenario(settings, mix, choices, folder, bool(out), show)
        except BaseException:
            temporary.remove()
            raise
    result = Run(finished, folder, temporary, inputs)
    if finished.summary["interrupted"]:
        raise RunInterrupted(result)
    return result


def _as_text(rule: Rule, mix: Mix) -> str:
    models = ",".join(f"{NATIVE if number is None else mix.names[number]}@{share:g}" for number, share in rule.shares)
    return f"{','.join(rule.vtypes)}={models}" if rule.vtypes else models


def _gui_choices(gui: bool, *values: Any) -> GuiChoices:
    given = {name: value for name, value in zip(GuiChoices._fields, values, strict=True) if value is not None}
    for name in given:
        flag = "--" + name.replace("_", "-")
        if not gui:
            raise SumoAnnError(f"{flag} needs --gui.")
        if name in ("frame_interval", "record_from") and not given.keys() & {"gif", "screenshots"}:
            raise SumoAnnError(f"{flag} needs --gif or --screenshots.")
    return GuiChoices(**given)


class Run(Result):
    """One run of a scenario."""

    _files = results.FILES

    def __init__(self, finished: Finished, folder: Path, temporary: TemporaryFolder, inputs: list[Path]) -> None:
        super().__init__(finished.summary, inputs)
        self._finished, self._temporary = finished, temporary
        self._folder, self._out = folder.absolute(), None if folder.parent == temporary.path else folder

    def _tables(self) -> Mapping[str, Callable[[], Any]]:
        finished = self._finished
        return {
            "trips": lambda: trip_rows(results.trip_file(self._folder, finished.summary), finished.driver_of),
            "drivers": lambda: named_rows("driver", self._summary["drivers"]),
            "summary": lambda: [
                flat(
                    {
                        **self._summary,
                        "drivers": {},
                        "not_entered": {},
                        "sumo_warnings": self._summary["sumo_warnings"]["count"],
                    }
                )
            ],
            **({} if finished.conflicts is None else {"conflicts": lambda: finished.conflicts}),
        }

    def _write(self, folder: Path) -> None:
        results.copy_run(self._folder, folder, self._summary)

    def _blocks(self) -> Iterator[Block]:
        summary = self._summary
        title = "{scenario} under {model}: {begin_s:g} to {end_s:g} s in steps of {step_s:g} s, seed {seed}".format(
            **summary
        )
        endings = {"interrupted": ", interrupted", "window_closed": ", until the window was closed"}
        yield title + "".join(text for key, text in endings.items() if summary[key])
        rows = [(label, text.format(**summary)) for label, text in _rows(summary)]
        yield Table(rows + ([("Written to", str(self._out))] if self._out else []), indent=2, header=False)
        if summary["trips"]["km"]:
            yield from ("", _trip_table(summary["trips"]))
        if sum(name != NATIVE for name in summary["drivers"]) > 1:
            cells = (
                [name, *("-" if own[key] is None else format(own[key], form) for key, (_, form) in _BY_DRIVER.items())]
                for name, own in summary["drivers"].items()
            )
            header = ["driver", *(label for label, _ in _BY_DRIVER.values())]
            yield from ("", Table([header, *cells], indent=2, right_from=1))


def _trip_table(trips: Mapping[str, Any]) -> Table:
    """Where drivers share the road, each has a column, so that no model gets the credit for another's driving."""
    columns = {"all cars": trips, **trips["by_driver"]} if len(trips["by_driver"]) > 1 else {"this run": trips}
    columns["people"] = trips["people"]
    rows = [
        [f"{what} ({unit})", *("-" if own[name] is None else f"{own[name]:.2f}" for own in columns.values())]
        for name, (what, unit) in TRIP_FIGURES.items()
    ]
    return Table([["Trips, from a sample" if trips["sampled"] else "Trips", *columns], *rows], indent=2, right_from=1)


def _rows(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Labels, and texts to be filled in from the summary."""
    yield "Arrived", "{arrived:,} of {departed:,} departed ({running:,} still driving, {waiting:,} waiting to enter)"
    if summary["mean_duration_s"] is not None:
        yield "Mean trip", "{mean_duration_s:.1f} s at {mean_speed:.1f} m/s, {mean_time_loss_s:.1f} s lost"
    yield "Collisions", "{collisions:,}"
    yield "Teleports", "{teleports:,}"
    yield "Emergency brakings", "{emergency_brakings:,}"
    yield "Given to the model", "{controlled_vehicles:,} vehicles"
    if summary["model_share"] is not None:
        handed_over = sorted(summary["handed_over_steps"].items(), key=lambda item: -item[1])
        reasons = ", ".join(f"{reason.replace('_', ' ')} {steps:,}" for reason, steps in handed_over if steps)
        yield (
            "Commanded by the model",
            "{model_share:.1%} of their steps" + (f" (handed over: {reasons})" if reasons else ""),
        )
    if summary["disengaged_share"] is not None:
        reasons = ", ".join(f"{why.replace('_', ' ')} {steps:,}" for why, steps in summary["disengaged_steps"].items())
        yield "Cruise control off", f"{{disengaged_share:.1%}} of its cars' steps (a person drove for: {reasons})"
    if (by_sumo := summary["trips"]["braking_by_sumo_share"]) is not None:
        shares = sorted(summary["trips"]["braking_by_sumo_reasons"].items(), key=lambda item: -item[1])
        reasons = ", ".join(f"{reason.replace('_', ' ')} {share:.1%}" for reason, share in shares if share >= 0.0005)
        yield "Braking done by SUMO", f"{by_sumo:.1%} of the speed lost" + (f" ({reasons})" if reasons else "")
        yield "  by the safety envelope", "{trips[braking_by_envelope_share]:.1%} more"
    if summary["following_steps"]:
        causes = (
            "SUMO {override_share_sumo:.1%}, merging {override_share_cooperation:.1%}, "
            "safety envelope {override_share_envelope:.1%}"
        )
        yield "Model overridden", f"{{override_share:.1%}} of following steps ({causes})"
        if summary["override_share_keeping_right"]:
            yield "  not to pass on the right", "{override_share_keeping_right:.1%}, of SUMO's part"
        some, none = "{out_of_range_share:.1%} of following steps", "never, or the model states no range"
        yield "Outside training range", some if summary["out_of_range_share"] else none
    if "conflicts" in summary:
        yield "Conflicts", "{conflicts:,}, of which {near_crashes:,} near-crashes and {crashes:,} crashes"
        if summary["crashes"]:
            yield "Longest queue at a crash", "{longest_crash_queue:,} vehicles"
    if "learning" in summary:
        added, rejected = (sum(summary["learning"][key].values()) for key in ("added", "rejected"))
        yield "Learned", f"{added:,} training pairs added, {rejected:,} rejected"
    if count := summary["sumo_warnings"]["count"]:
        kind, most = next(iter(summary["sumo_warnings"]["kinds"].items()))
        yield "SUMO's warnings", f"{count:,}, of which {most:,} like: {kind}".replace("{", "{{").replace("}", "}}")
    yield "Computed", "{vehicle_steps:,} vehicle-steps in {wall_s:.1f} s, with SUMO {sumo_version}"
