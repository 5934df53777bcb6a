"""The commands and their flags. A flag that is not given is not passed on, so the defaults are the functions'."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from sumo_ann.api.keywords import CHOICES, READERS, Reader, assignment
from sumo_ann.errors import SumoAnnError
from sumo_ann.runs.gui.choices import FIRST

Add = Callable[..., None]
_MODEL = "a name, model file or module:attribute"


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation would stop working when a later release adds a flag.
        super().__init__(allow_abbrev=False, argument_default=argparse.SUPPRESS, **settings)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"sumo-ann: error: {message} (see `{self.prog} --help`)\n")


def _adder(group: Any) -> Add:
    """A flag takes what the keyword of its name takes. One without a `metavar` or choices is a switch."""

    def add(flags: str, metavar: str | None = None, help: str | None = None, **settings: Any) -> None:
        name = settings.get("dest") or flags.split()[0].lstrip("-").replace("-", "_")
        if name in CHOICES:
            settings.setdefault("choices", CHOICES[name])
        if metavar or "choices" in settings:
            settings |= {"metavar": metavar, "type": _as_type(settings.get("type") or READERS.get(name, str))}
        else:
            settings["action"] = "store_true"
        group.add_argument(*flags.split(), help=help, **settings)

    return add


def _as_type(read: Reader) -> Reader:
    def checked(text: str) -> Any:
        try:
            return read(text)
        except SumoAnnError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    checked.__name__ = read.__name__  # for argparse's own message
    return checked


def _command(commands: Any, name: str, function: str, help: str, **settings: Any) -> tuple[Parser, Add]:
    """`function` is `module.name` within this package."""
    parser = commands.add_parser(name, help=help, **settings)
    parser.set_defaults(command=function)
    return parser, _adder(parser)


def _common(add: Add, *names: str) -> None:
    flags: dict[str, tuple[Any, ...]] = {
        "seed": ("N",),
        "no-variety": (None, "make every driver an average one"),
        "speed-limit": ("M/S", "of the recorded road (default: 30)"),
        "jobs": ("N", "parallel processes (default: all cores)"),
        "scheduler": ("ADDRESS", "work on this Dask cluster, such as tcp://HOST:8786"),
        "worker-wait": ("S", "how long the cluster may have no worker (default: 120)"),
        "json": (None, "print one JSON object and nothing else"),
    }
    for name in names:
        if name == "class":
            add("--class", help="only the followers of this class, where the data have classes", dest="vehicle_class")
        else:
            add(f"--{name}", *flags[name])


def _reading(parser: Parser, default_filter: str = "gaussian") -> None:
    parser.add_argument(
        "data", nargs="*", type=Path, default=[], metavar="FILE", help="trajectory files, zips or folders"
    )
    add = _adder(parser.add_argument_group("reading"))
    add("--synthetic", help="use a synthetic sample made with SUMO instead of files")
    add("--site", "SITE", "NGSIM site to keep, such as us-101; repeatable", action="append")
    add("--period", "HHMM", "NGSIM period to keep, such as 0750; repeatable", action="append")
    add("--columns", "NAME=COLUMN,...", "the columns of any other table, as in time=t,gap=range,speed=v")
    add("--units", "UNIT,...", "the file's units of length, speed and time, as in ft,mph,ms")
    add("--frame-rate", "HZ", "for a table whose time counts frames")
    add("--position", help="what x and y, or lat and lon, mark")
    add("--followers", help="those to keep (default: human; for acc, automated)")
    add("--setting", "NAME", "only the followers whose cruise control had this time-gap setting, such as short")
    add("--vehicle-length", "M", "metres, for files that give no lengths")
    add("--filter", help=f"default: {default_filter}")
    add("--filter-width", "S", "default: 0.4 s for gaussian, 1 s for the others")


def add_commands(commands: Any) -> None:
    for register in (_run, _models, _data, _calibrate, _tune, _compare, _check, _scorecard, _study, _reproduce):
        register(commands)


def _run(commands: Any) -> None:
    text = "let a model drive the cars of a SUMO scenario"
    epilog = "Everything after -- goes to SUMO: sumo-ann run ring -- --step-length 0.5"
    parser, add = _command(commands, "run", "commands.run", text, description=f"L{text[1:]}.", epilog=epilog)
    scenarios = "a .sumocfg, or corridor (default), arterial, ring, platoon, merge, sudden-stop"
    parser.add_argument("scenario", nargs="?", help=scenarios)
    add("--model", "M", f"{_MODEL}; or native (default: ann)", action="append")
    drivers = 'a type\'s models and shares, such as "car=ann@0.7,sumo-acc@0.3"; repeatable; in place of --model'
    add("--drivers", "TYPE=M@F,...", drivers, action="append")
    add("--vtype", "ID", "a type or distribution to take, repeatable (default: cars)", action="append")
    add("--share", "F", "the share of those vehicles to take, 0 to 1 (default: 1)", type=float)
    add("--seed", "N", "for SUMO, the share and the drivers (default: the scenario's)")
    add("--begin", "S", "simulation time to begin at")
    add("--end", "S", "simulation time to end at")
    _common(add, "no-variety")
    add("--visibility", "KM", "for the neuro-fuzzy drivers, 0 to 5 (default: 5, a clear view)", type=float)
    add("--learn", "MODEL.json", "let neuro-fuzzy learn on the road, and save the experienced driver here")
    add("--crashes", help="let the safety-critical agent run into its leader")
    add("--crash-duration", "S", "how long a crash blocks its lane (default: 60)", type=float)
    add("--gui", help="show the run in sumo-gui")
    add("--backend", help="default: libsumo where it matches SUMO; traci with --gui")
    add("--out", "DIR", "write the summary, the settings and trip statistics here")
    add("--trajectories", help="also write every vehicle's trajectory to --out")
    _common(add, "json")
    add = _adder(parser.add_argument_group("with --gui"))
    add("--colour --color", help="what the vehicles' colour shows (default: control)")
    add("--track", "ID", f"keep this vehicle in view; '{FIRST}' takes any that the model drives")
    add("--gif", "FILE", "record the view as an animation")
    add("--screenshots", "DIR", "record the view as PNG files")
    add("--frame-interval", "S", "simulated time between pictures (default: 0.5)")
    add("--record-from", "S", "simulation time of the first picture")


def _state(text: str) -> dict[str, float]:
    try:
        return {name: float(value) for name, value in map(assignment, text.split(","))}
    except ValueError:
        raise SumoAnnError(f"'{text}' is not like speed=20,gap=30.5") from None


def _models(commands: Any) -> None:
    parser, add = _command(commands, "models", "models.show", "list the bundled models, or describe one")
    parser.add_argument("name", nargs="?", metavar="M", help=_MODEL)
    state = "show which of a fuzzy driver's rules fire, as in speed=20,gap=30,leader_speed=15"
    add("--state", "NAME=VALUE,...", state, type=_state)
    add("--out", "DIR", "write a fuzzy driver's plot, or a SUMO model's vType file, here")
    _common(add, "json")


def _data(commands: Any) -> None:
    parser = commands.add_parser("data", help="inspect, convert or download trajectories")
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)

    parser, add = _command(
        actions, "inspect", "data.inspect", "tell what is kept of the files, and what is dropped and why"
    )
    _reading(parser)
    add("--out", "DIR", "write pictures of what was read here")
    _common(add, "json")

    text = "list hard brakings, short times to collision, swerves and lane deviations"
    parser, add = _command(actions, "events", "data.events", text)
    _reading(parser)
    add("--out", "EVENTS.csv")
    _common(add, "json")

    parser, add = _command(actions, "convert", "data.convert", "write the episodes as one pairs CSV")
    _reading(parser, "none")
    _common(add, "class")
    add("--out", "PAIRS.csv", "a .csv or .csv.gz", required=True)

    parser, add = _command(actions, "fetch", "data.fetch", "download NGSIM from the US Department of Transportation")
    add("--site", "SITE", "us-101, i-80, lankershim or peachtree", required=True)
    add("--period", "HHMM", "such as 0750 (default: all of the site)")
    add("--out", "FILE.csv", "default: SITE-PERIOD.csv")
    add("--url", "URL", "another Socrata CSV endpoint")


def _calibrate(commands: Any) -> None:
    parser, add = _command(commands, "calibrate", "commands.calibrate", "fit a model to recorded trajectories")
    add("model", "M", "a name, model file or module:Class; ann and the fuzzy drivers start from it")
    _reading(parser, "gaussian, or what a paper prescribes")
    add("--out", "MODEL.json", required=True)
    methods = (
        "closed-loop (default for networks), evolution (for the rest), one-step; for the published networks also "
        "backpropagation, swarm, levenberg-marquardt; platoons for a cruise control (default for acc)"
    )
    add("--method", "NAME", methods)
    add("--option", "NAME=VALUE", "such as hidden=7; repeatable", action="append")
    add("--learning-coefficient", "D", "of backpropagation (default: 0.1)")
    add("--swarm", "ALPHA,BETA,P", "the swarm's coefficients and size (default: 0.05,0.5,40)")
    held_out = _adder(parser.add_mutually_exclusive_group())
    held_out("--split", help="what to hold out (default: driver; for platoons, period)")
    held_out("--validate", "FILE", "validate on this file instead; repeatable", action="append")
    add("--per-driver", help="also fit each driver who has enough data")
    add("--driver", "ID", "also fit this driver; repeatable", action="append")
    add("--bound", "NAME=LOW:HIGH", "a parameter's search range", action="append")
    add("--no-check", help="skip the behaviour checks of the new model")
    _common(add, "seed", "class", "speed-limit", "jobs", "scheduler", "worker-wait", "json")


def _tune(commands: Any) -> None:
    text = "make a model give the flows, or the detector data, that you have measured"
    parser, add = _command(commands, "tune", "commands.tune", text)
    add("model", "M", f"{_MODEL}; not one of SUMO's")
    add("--saturation-flow", "N", "veh/h/lane, from a queue at a signal, at 50 km/h")
    add("--capacity", "N", "veh/h/lane, the highest on a freeway, at 110 km/h")
    add("--reset", help="first set all factors to 1, the drivers as learned")
    add("--out", "MODEL.json", required=True)
    _common(add, "seed", "jobs", "scheduler", "worker-wait", "json")
    add = _adder(parser.add_argument_group("tuning to a road"))
    add("--study", "STUDY.toml", "fit the factors to this study's observations")
    add("--validate", "ID,...", "the detectors or edges to hold out (default: every third)")
    add("--validate-from", "S", "hold out the simulation time from here on")
    add("--places", "ID,...", "fit only to these detectors or edges (default: all that are not held out)")
    add("--fit-from", "S", "fit only from this simulation time on (default: all; on a large road, 45 minutes)")
    add("--fit-until", "S", "fit only up to this time")
    add("--factors", "NAME,...", "those to fit (default: those of the observed roads)")
    add("--runs", "N", "of each scenario, for the search (default: 96, or down to 12 on a large road)")


def _compare(commands: Any) -> None:
    parser, add = _command(commands, "compare", "commands.compare", "score models on recorded trajectories")
    _reading(parser)
    add("--models", "M,M,...", "`sumo` stands for all of SUMO's (default: ann,sumo)")
    add("--out", "DIR", "write the HTML report, CSV and JSON here")
    add("--no-safety", help="let the bare models forecast, without the safety envelope")
    _common(add, "seed", "class", "speed-limit", "jobs", "json")


def _check(commands: Any) -> None:
    parser, add = _command(commands, "check", "commands.check", "test a model's behaviour, also against real traffic")
    add("model", "M", _MODEL)
    add("--out", "DIR", "write the plots, an HTML report and JSON here")
    _common(add, "seed", "no-variety", "jobs", "json")
    _own_measurements(parser)


def _scorecard(commands: Any) -> None:
    text = "set models beside people: in pairs, over whole trips and as traffic"
    parser, add = _command(commands, "scorecard", "commands.scorecard", text)
    _reading(parser)
    add("--models", "M,M,...", "`sumo` stands for SUMO's three populations (default: ann,neuro-fuzzy-ngsim,sumo)")
    add("--out", "DIR", "write the picture, an HTML report, CSV and JSON here")
    _common(add, "seed", "speed-limit", "jobs", "json")
    _own_measurements(parser)


def _own_measurements(parser: Parser) -> None:
    add = _adder(parser.add_argument_group("your own measurements, in place of the bundled figures; each repeatable"))
    add("--stop-lines", "FILE", "passages at stop lines, with green_begins and passed", action="append")
    add("--loops", "FILE", "passages at a loop, with time, lane and speed", action="append")
    add("--traces", "FILE", "speeds of single vehicles, with vehicle, time and speed", action="append")


def _study(commands: Any) -> None:
    text = "run scenarios under several models and variants, and write a report"
    parser, add = _command(commands, "study", "commands.study", text)
    studies = "a study file, or ramp-metering (default), speed-limit, signal-timing, acc-share"
    parser.add_argument("study", nargs="?", default="ramp-metering", metavar="STUDY.toml", help=studies)
    add("--out", "DIR", "default: the study's name with -results")
    add("--precision", "P", "add seeds until the answer is within this, such as 2%%")
    add("--max-seeds", "N", "for --precision (default: 50)")
    _common(add, "jobs", "scheduler", "worker-wait", "json")


def _reproduce(commands: Any) -> None:
    parser = commands.add_parser("reproduce", help="repeat the experiments of a paper, and set its figures beside ours")
    papers = parser.add_subparsers(title="papers", metavar="PAPER", required=True)
    for name, default_filter, text in (
        ("colombaroni-fusco", "gaussian", "ffw, ffw-memory, multi-regime and chandler"),
        ("ghaffari", "average", "stop-and-go"),
    ):
        parser, add = _command(papers, name, f"reproduce.{name.replace('-', '_')}", text)
        _reading(parser, default_filter)
        add("--validate", "FILE", "score on this file; repeatable", action="append")
    _command(papers, "ben-amor-watanabe", "reproduce.ben_amor_watanabe", "neuro-fuzzy; needs no data")
    text = "critical and wiedemann-critical, on the 100-Car events"
    parser, add = _command(papers, "safety-critical", "reproduce.safety_critical", text)
    _reading(parser)
    add("--split", help="default: driver", choices=("driver", "event"))
    _common(add, "jobs")
    for add in map(_adder, papers.choices.values()):
        add("--out", "DIR", "write the HTML report and JSON here")
        _common(add, "seed", "json")
