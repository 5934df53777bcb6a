"""The commands' work on safety-critical events: reading, inspecting and calibrating."""

import argparse
from collections import Counter
from typing import Any

from sumo_ann.cli.output import print_json, print_table, warn
from sumo_ann.cli.reading import check_outputs, plan_outputs, read
from sumo_ann.data.episodes import DT
from sumo_ann.data.events import hundred_car, triggers
from sumo_ann.data.events.event import EventSet
from sumo_ann.data.events.hundred_car_files import holds_series
from sumo_ann.support.files import write_csv

_COLUMNS = ("trajectory", "begin_s", "end_s", "triggers")


def is_hundred_car(arguments: argparse.Namespace) -> bool:
    return not (arguments.synthetic or arguments.columns) and holds_series(arguments.files)


def read_events(arguments: argparse.Namespace) -> EventSet:
    """The 100-Car study's, or what the triggers find in any other trajectories."""
    if not is_hundred_car(arguments):
        return triggers.events_of(read(arguments))
    found = hundred_car.read_events(arguments.files)
    check_outputs(arguments, found.paths)
    warn(found.notes)
    return found


def inspect(arguments: argparse.Namespace) -> None:
    found = read_events(arguments)
    samples = [
        (event.speed[now], event.gap[now])
        for event in found.events
        for now in range(event.conflict.start, event.conflict.stop)
    ]
    speed, gap = (sum(series) / len(samples) for series in zip(*samples, strict=True)) if samples else (None, None)
    figures: dict[str, Any] = {
        "events": len(found.events) + found.unusable.total(),
        "episodes": len(found.events),
        "drivers": len({event.driver for event in found.events} - {""}),
        "minutes": len(samples) * DT / 60,
        "mean_speed": speed,
        "mean_gap": gap,
        "severities": dict(Counter(event.severity for event in found.events)),
        "unusable": dict(found.unusable.most_common()),
        "warnings": found.notes,
    }
    if arguments.json:
        print_json(figures)
        return
    print("100-Car events: {episodes:,} of {events:,} are usable, from {drivers} known drivers".format(**figures))
    print_table(((name, f"{count:,}") for name, count in figures["severities"].items()), indent=2, right_from=1)
    print("\nNot usable" + ("" if found.unusable else ": none"))
    print_table(((reason, f"{count:,}") for reason, count in figures["unusable"].items()), indent=2, right_from=1)


def list_triggered(arguments: argparse.Namespace) -> None:
    plan_outputs(arguments, [arguments.out] if arguments.out else [])
    if is_hundred_car(arguments):
        if arguments.out:
            check_outputs(arguments, hundred_car.study_files(arguments.files))
        rows = hundred_car.triggered_rows(arguments.files)
    else:
        dataset = read(arguments)
        rows = [
            row for one in dataset.episodes for row in triggers.rows(one.driver, one.start, triggers.of_episode(one))
        ]
    counts = Counter(trigger for row in rows for trigger in row["triggers"])
    if arguments.out:
        write_csv(arguments.out, [row | {"triggers": "; ".join(row["triggers"])} for row in rows], _COLUMNS)
    if arguments.json:
        print_json({"events": rows, "triggers": dict(counts)})
        return
    print(f"{len(rows):,} events. They met these triggers:" if rows else "No trigger was met.")
    print_table(((name, f"{count:,}") for name, count in counts.most_common()), indent=2, right_from=1)
    print(f"Wrote {arguments.out}" if arguments.out else "Add --out EVENTS.csv for the list.")
