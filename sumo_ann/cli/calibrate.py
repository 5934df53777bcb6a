"""sumo-ann calibrate"""

import argparse
from pathlib import Path

from sumo_ann.cli.arguments import Commands, seed
from sumo_ann.cli.models import print_card
from sumo_ann.cli.output import ProgressLine, warn


def register(commands: Commands) -> None:
    parser = commands.add_parser("calibrate", help="fit a model to recorded trajectories")
    parser.add_argument("model", metavar="M", help="a name or a model file")
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="trajectory files or folders")
    parser.add_argument("--out", required=True, type=Path, metavar="MODEL.json")
    parser.add_argument("--seed", type=seed, default=0, metavar="N")
    parser.set_defaults(execute=execute)


def execute(arguments: argparse.Namespace) -> None:
    from sumo_ann.calibration.calibrate import CalibrationSettings, calibrate
    from sumo_ann.data.dataset import read_dataset
    from sumo_ann.files import check_writable
    from sumo_ann.models.loading import load_model
    from sumo_ann.models.model_file import write_model

    model = load_model(arguments.model)
    check_writable(arguments.out, arguments.files)
    dataset = read_dataset(arguments.files)
    warn(dataset.notes)
    with ProgressLine() as line:
        fitted = calibrate(
            model,
            dataset,
            CalibrationSettings(arguments.seed),
            lambda done, total, loss: line.show(f"validation objective {loss:.2f}", done / total),
        )
    write_model(fitted, arguments.out)
    print_card(load_model(arguments.out))
