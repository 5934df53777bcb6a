"""sumo-ann study"""

import argparse
import re
from dataclasses import replace
from pathlib import Path

from sumo_ann.cli.arguments import Commands, add_jobs, add_json, add_scheduler, whole_number
from sumo_ann.cli.output import ProgressLine, print_json, print_table, warn
from sumo_ann.errors import SumoAnnError


def register(commands: Commands) -> None:
    parser = commands.add_parser("study", help="run scenarios under several models and variants, and write a report")
    parser.add_argument(
        "study",
        nargs="?",
        default="ramp-metering",
        metavar="STUDY.toml",
        help="a study file, or ramp-metering (default), speed-limit, signal-timing, acc-share",
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: the study's name with -results")
    parser.add_argument(
        "--precision", type=_precision, metavar="P", help="add seeds until the answer is within this, such as 2%%"
    )
    parser.add_argument("--max-seeds", type=whole_number(2, 10_000), metavar="N", help="for --precision (default: 50)")
    add_jobs(parser)
    add_scheduler(parser)
    add_json(parser)
    parser.set_defaults(execute=execute, needs_sumo=True)


def _precision(text: str) -> float:
    found = re.fullmatch(r"([0-9]{0,2}\.?[0-9]{1,6}) ?(%?)", text)
    if not (found and 0.001 <= (share := float(found[1]) / (100 if found[2] else 1)) <= 0.9):
        raise argparse.ArgumentTypeError(f"'{text}' is not a share from 0.1% to 90%, such as 2% or 0.02")
    return share


def execute(arguments: argparse.Namespace) -> int:
    from sumo_ann.study.plan import plan
    from sumo_ann.study.study_file import find_study, read_study
    from sumo_ann.support.files import check_writable

    chosen = {name: value for name in ("precision", "max_seeds") if (value := getattr(arguments, name))}
    planned = plan(replace(read_study(find_study(arguments.study)), **chosen))
    if arguments.max_seeds and not planned.study.precision:
        raise SumoAnnError("--max-seeds needs --precision. For a fixed number, set `seeds` in the study file.")
    from sumo_ann.report.study.files import FILES, write_study
    from sumo_ann.report.study.tables import headline
    from sumo_ann.study.execution import conduct
    from sumo_ann.study.findings import precision_in_words
    from sumo_ann.study.observed.fit import in_words
    from sumo_ann.study.store import Store
    from sumo_ann.study.summary import summarise
    from sumo_ann.support.workers import Workers

    out = arguments.out or Path(f"{planned.study.path.stem}-results")
    for name in (*FILES, "runs/run"):
        check_writable(out / name, [Path(source) for source in planned.snapshot.sources])
    with ProgressLine() as line:
        analysis, done = conduct(planned, Store(out), Workers.of(arguments), line.show)
        summary = summarise(analysis, done.errors)
        write_study(analysis, summary, out)
    if arguments.json:
        print_json(summary | {"reused": done.reused, "out": str(out)})
    else:
        print(f"{summary['title']}: {summary['runs']} runs, {done.reused} of them reused, {summary['failed']} failed")
        for scenario in planned.study.scenarios:
            print(f"\n{scenario.name} (means, with the half-width of their 95% intervals)")
            print_table(headline(analysis, scenario.name), indent=2, right_from=2)
        several = len({scenario.family for scenario in planned.study.scenarios}) > 1
        print("", *(f"{one['scenario']}: " * several + one["text"] for one in summary["findings"]), sep="\n")
        for one, result in analysis.results.items():
            if result["fit"] and analysis.plan.study.is_reference(one):
                print(f"{one}:", *in_words(result["fit"]))
        print(*summary["notes"], precision_in_words(analysis), sep="\n")
        print(f"\nThe report is {out / FILES[0]}")
    failures = [
        "{scenario}, {variant}, {model}, seed {seed} failed. {error}".format(**row) for row in summary["failures"]
    ]
    warn(failures[:10] + summary["warnings"])
    return 1 if summary["failed"] else 0
