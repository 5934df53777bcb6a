"""sumo-ann models"""

import argparse
import sys
from pathlib import Path

from sumo_ann.cli.arguments import Commands, add_json, assignment
from sumo_ann.cli.card import describe, print_card
from sumo_ann.cli.output import print_json, print_table
from sumo_ann.errors import SumoAnnError


def register(commands: Commands) -> None:
    parser = commands.add_parser("models", help="list the bundled models, or describe one")
    parser.add_argument("model", nargs="?", metavar="M", help="a name, model file or module:attribute")
    parser.add_argument(
        "--state",
        type=_state,
        metavar="NAME=VALUE,...",
        help="show which of a fuzzy driver's rules fire, as in speed=20,gap=30,leader_speed=15",
    )
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="write a fuzzy driver's plot, or a SUMO model's vType file, here"
    )
    add_json(parser)
    parser.set_defaults(execute=execute)


def _state(text: str) -> dict[str, float]:
    try:
        return {name: float(value) for name, value in map(assignment, text.split(","))}
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is not like speed=20,gap=30.5") from None


def execute(arguments: argparse.Namespace) -> None:
    from sumo_ann.cli import fuzzy
    from sumo_ann.models.kinds.fuzzy.driver import FuzzyDriver
    from sumo_ann.models.kinds.sumo_models import SumoModel
    from sumo_ann.models.loading import bundled_names, load_model

    model = load_model(arguments.model) if arguments.model else None
    if isinstance(model, SumoModel) and arguments.out and not arguments.state:
        from sumo_ann.runs.sumo_types import write_vtype

        write_vtype(model, path := arguments.out / f"{Path(model.name).stem}.vtype.xml")
        print(f"Wrote {path}", file=sys.stderr)
    elif (arguments.state or arguments.out) and not isinstance(model, FuzzyDriver):
        raise SumoAnnError("--state and --out are for a fuzzy driver, and --out also for one of SUMO's models.")
    if isinstance(model, FuzzyDriver):
        fuzzy.show(model, arguments)
        return
    if model:
        if arguments.json:
            print_json(describe(model))
        else:
            print_card(model)
        return
    cards = {name: describe(load_model(name)) for name in bundled_names()}
    if arguments.json:
        print_json({"models": cards})
    else:
        print_table((name, card["description"]) for name, card in cards.items())
