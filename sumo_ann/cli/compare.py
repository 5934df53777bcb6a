"""sumo-ann compare"""

import argparse
from pathlib import Path

from sumo_ann.cli.arguments import Commands, add_json, seed
from sumo_ann.cli.output import ProgressLine, print_json, print_table, warn
from sumo_ann.cli.reading import add_reading, add_speed_limit, plan_outputs, read
from sumo_ann.errors import SumoAnnError
from sumo_ann.files import is_file

_SUMO_MODELS = ("sumo-krauss", "sumo-wiedemann", "sumo-w99", "sumo-idm")
_SAMPLE_SEED = 1  # another synthetic sample than the one that `calibrate` fits


def register(commands: Commands) -> None:
    parser = commands.add_parser("compare", help="score models on recorded trajectories")
    add = parser.add_argument
    add_reading(parser)
    add("--models", default="ann,sumo", metavar="M,M,...", help="`sumo` stands for all of SUMO's (default: ann,sumo)")
    add("--out", type=Path, metavar="DIR", help="write the HTML report, CSV and JSON here")
    add("--no-safety", action="store_true", help="score the bare models, without the safety envelope")
    add("--seed", type=seed, default=0, metavar="N")
    add_speed_limit(parser)
    add_json(parser)
    parser.set_defaults(execute=execute, needs_sumo=True)


def execute(arguments: argparse.Namespace) -> None:
    from sumo_ann.evaluation.compare import compare
    from sumo_ann.models.loading import load_model
    from sumo_ann.report import comparison_tables as tables
    from sumo_ann.report.comparison import FILES, write_comparison

    names = _names(arguments.models)
    models = [load_model(name) for name in names]
    plan_outputs(arguments, [arguments.out / name for name in FILES if arguments.out], names)
    dataset = read(arguments, sample_seed=_SAMPLE_SEED)
    with ProgressLine() as line:
        comparison = compare(models, dataset, line.show, not arguments.no_safety, arguments.seed, arguments.speed_limit)
    summary = comparison.summary
    if arguments.out:
        write_comparison(comparison, arguments.out)
    if arguments.json:
        print_json(summary)
    else:
        print_table(tables.accuracy(summary), right_from=1)
        print(tables.accuracy_note(summary), end="\n\n")
        print_table(tables.behaviour(summary), right_from=1)
        print(f"\n{summary['verdict']}")
        print(f"Report: {arguments.out / FILES[0]}" if arguments.out else "Add --out DIR for a report with plots.")
    warn(warning for warning in summary["warnings"] if warning not in dataset.notes)


def _names(listed: str) -> list[str]:
    if "," in listed and is_file(Path(listed)):  # the comma belongs to the path
        return [listed]
    names = []
    for name in filter(None, map(str.strip, listed.split(","))):
        names += [kind + suffix for kind in _SUMO_MODELS for suffix in ("", "-default")] if name == "sumo" else [name]
    if not names:
        raise SumoAnnError("--models names no model.")
    return list(dict.fromkeys(names))
