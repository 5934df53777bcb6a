"""sumo-ann data"""

from collections import Counter
from pathlib import Path
from typing import Any

from sumo_ann.api.trajectories import Data, counted, read_trajectories
from sumo_ann.cli.output import Output
from sumo_ann.data.events import hundred_car
from sumo_ann.data.events.event import episode_triggers, trigger_rows
from sumo_ann.data.formats.ngsim import period_name, site_name
from sumo_ann.data.formats.pairs import write_pairs
from sumo_ann.report.page import as_text
from sumo_ann.support.files import write_csv
from sumo_ann.support.progress import ProgressLine

_EVENT_COLUMNS = ("trajectory", "begin_s", "end_s", "triggers")


def inspect(output: Output, data: list[Path], out: Path | None = None, **reading: Any) -> None:
    output.result(read_trajectories(data, out=out, **reading), *(("", f"The pictures are in {out}") if out else ()))


def events(output: Output, data: list[Path], out: Path | None = None, **reading: Any) -> None:
    source = Data(data, reading)
    source.protect([out] if out else [])
    if source.is_hundred_car:
        source.check_outputs(hundred_car.study_files(data) if out else [])
        rows = hundred_car.triggered_rows(data)
    else:
        episodes = source.dataset().episodes
        rows = [row for one in episodes for row in trigger_rows(one.driver, one.start, episode_triggers(one))]
    counts = Counter(trigger for row in rows for trigger in row["triggers"])
    if out:
        write_csv(out, [row | {"triggers": "; ".join(row["triggers"])} for row in rows], _EVENT_COLUMNS)
    title = f"{len(rows):,} events. They met these triggers:" if rows else "No trigger was met."
    advice = f"Wrote {out}" if out else "Add --out EVENTS.csv for the list."
    output.show(
        {"events": rows, "triggers": dict(counts)}, as_text([title, counted(dict(counts.most_common())), advice])
    )


def convert(output: Output, data: list[Path], out: Path, **reading: Any) -> None:
    source = Data(data, {"filter": "none", **reading})  # whoever reads the result smooths it
    source.protect([out])
    dataset = source.dataset()
    write_pairs(dataset.episodes, out)
    print(f"Wrote {len(dataset.episodes):,} {'synthetic episodes' if dataset.synthetic else 'episodes'} to {out}")


def fetch(output: Output, site: str, period: str = "", out: Path | None = None, url: str = "") -> None:
    from sumo_ann.data import fetch as portal

    site, period = site_name(site), period and period_name(period)
    out = out or Path(f"{site}-{period}.csv" if period else f"{site}.csv")
    with ProgressLine() as line:

        def show(received: int, total: int) -> None:
            line.show(f"{received:,} of {total:,} rows", received / total)

        rows = portal.fetch(site, period or None, out, show, url or portal.PORTAL)
    print(f"Wrote {rows:,} rows to {out}")
