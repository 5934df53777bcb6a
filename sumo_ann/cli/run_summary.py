"""The summary of `sumo-ann run`, as text."""

from pathlib import Path
from typing import Any

from sumo_ann.cli.output import print_table

_BY_DRIVER = {
    "vehicles": ("vehicles", ","),
    "arrived": ("arrived", ","),
    "mean_duration_s": ("trip (s)", ".1f"),
    "mean_time_loss_s": ("lost (s)", ".1f"),
    "collisions": ("collisions", ","),
    "override_share": ("overridden", ".1%"),
}


def print_summary(summary: dict[str, Any], out: Path | None) -> None:
    print(
        "{scenario} under {model}: {begin_s:g} to {end_s:g} s in steps of {step_s:g} s, seed {seed}".format(**summary)
        + ", interrupted" * summary["interrupted"]
        + ", until the window was closed" * summary["window_closed"]
    )
    rows = [
        (
            "Arrived",
            "{arrived:,} of {departed:,} departed ({running:,} still driving, {waiting:,} waiting to enter)",
        ),
        ("Collisions", "{collisions:,}"),
        ("Teleports", "{teleports:,}"),
        ("Emergency brakings", "{emergency_brakings:,}"),
        ("Driven by the model", "{controlled_vehicles:,} vehicles"),
    ]
    if summary["mean_duration_s"] is not None:
        rows.insert(1, ("Mean trip", "{mean_duration_s:.1f} s at {mean_speed:.1f} m/s, {mean_time_loss_s:.1f} s lost"))
    if summary["model_share"] is not None:
        handed_over = sorted(summary["handed_over_steps"].items(), key=lambda item: -item[1])
        reasons = ", ".join(f"{reason.replace('_', ' ')} {steps:,}" for reason, steps in handed_over if steps)
        rows.append(("Steps kept by the model", "{model_share:.1%}" + f" (handed over: {reasons})" * bool(reasons)))
    if summary["following_steps"]:
        causes = (
            "SUMO {override_share_sumo:.1%}, merging {override_share_cooperation:.1%}, "
            "safety envelope {override_share_envelope:.1%}"
        )
        rows.append(("Model overridden", f"{{override_share:.1%}} of following steps ({causes})"))
        if summary["override_share_keeping_right"]:
            rows.append(("  not to pass on the right", "{override_share_keeping_right:.1%}, of SUMO's part"))
        some, none = "{out_of_range_share:.1%} of following steps", "never, or the model states no range"
        rows.append(("Outside training range", some if summary["out_of_range_share"] else none))
    if "conflicts" in summary:
        rows.append(("Conflicts", "{conflicts:,}, of which {near_crashes:,} near-crashes and {crashes:,} crashes"))
        rows += [("Longest queue at a crash", "{longest_crash_queue:,} vehicles")] * bool(summary["crashes"])
    if "learning" in summary:
        added, rejected = (sum(summary["learning"][key].values()) for key in ("added", "rejected"))
        rows.append(("Learned", f"{added:,} training pairs added, {rejected:,} rejected"))
    rows.append(("Computed", "{vehicle_steps:,} vehicle-steps in {wall_s:.1f} s, with SUMO {sumo_version}"))
    table = [(label, text.format(**summary)) for label, text in rows]
    print_table(table + ([("Written to", str(out))] if out else []), indent=2)
    if sum(name != "native" for name in summary["drivers"]) > 1:
        print()
        cells = (
            [
                name,
                *("-" if driver[key] is None else format(driver[key], form) for key, (_, form) in _BY_DRIVER.items()),
            ]
            for name, driver in summary["drivers"].items()
        )
        print_table([["driver", *(label for label, _ in _BY_DRIVER.values())], *cells], indent=2, right_from=1)
