"""sumo-ann study"""

import argparse
from pathlib import Path

from sumo_ann.cli.arguments import Commands, add_jobs, add_json, add_scheduler
from sumo_ann.cli.output import ProgressLine, print_json, print_table, warn


def register(commands: Commands) -> None:
    parser = commands.add_parser("study", help="run scenarios under several models and variants, and write a report")
    parser.add_argument(
        "study",
        nargs="?",
        default="ramp-metering",
        metavar="STUDY.toml",
        help="a study file, or ramp-metering (default), speed-limit, signal-timing",
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: the study's name with -results")
    add_jobs(parser)
    add_scheduler(parser)
    add_json(parser)
    parser.set_defaults(execute=execute, needs_sumo=True)


def execute(arguments: argparse.Namespace) -> int:
    from sumo_ann.study.plan import plan
    from sumo_ann.study.study_file import find_study, read_study
    from sumo_ann.support.files import check_writable

    planned = plan(read_study(find_study(arguments.study)))
    from sumo_ann.report.study import FILES, write_study
    from sumo_ann.report.study_tables import headline, verdicts
    from sumo_ann.study.analysis import analyse
    from sumo_ann.study.execution import execute
    from sumo_ann.study.store import Store
    from sumo_ann.support.workers import Workers

    out = arguments.out or Path(f"{planned.study.path.stem}-results")
    for name in (*FILES, "runs/run"):
        check_writable(out / name, [Path(source) for source in planned.snapshot.sources])
    with ProgressLine() as line:
        done = execute(planned, Store(out), Workers(arguments.jobs, arguments.scheduler), line.show)
        analysis = analyse(planned, done)
        write_study(analysis, out)
    summary = analysis.summary
    if arguments.json:
        print_json(summary | {"reused": done.reused, "out": str(out)})
    else:
        print(f"{summary['title']}: {summary['runs']} runs, {done.reused} of them reused, {summary['failed']} failed")
        for scenario in planned.study.scenarios:
            print(f"\n{scenario.name} (means, with the half-width of their 95% intervals)")
            print_table(headline(analysis, scenario.name), indent=2, right_from=2)
            print(*verdicts(analysis, scenario.name), sep="\n")
        print(f"\nThe report is {out / FILES[0]}")
    failures = [
        "{scenario}, {variant}, {model}, seed {seed} failed. {error}".format(**row) for row in summary["failures"]
    ]
    warn(failures[:10] + summary["warnings"])
    return 1 if summary["failed"] else 0
