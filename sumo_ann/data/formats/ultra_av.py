"""Ultra-AV: automated vehicles behind their leaders, a pair in each row."""

from collections import Counter
from collections.abc import Iterator, Sequence

import polars as pl

from sumo_ann.data import units
from sumo_ann.data.leaders import from_pairs
from sumo_ann.data.recording import Format, ReadOptions, Recording, unwanted_follower
from sumo_ann.data.sources import Source
from sumo_ann.data.table import Table

_NAMES = {"trajectory": "Trajectory_ID", "own": "ID_FAV", "leader": "ID_LV"}
_GAPS = {"spatialgap", "spacegap"}


def read(source: Source, lines: Sequence[str], options: ReadOptions) -> Iterator[Recording] | None:
    needed = {"trajectoryid", "timeindex", "idfav", "idlv", "speedfav"}
    table = Table.with_header(source, lines, lambda names: needed <= names and bool(_GAPS & names))
    return _recordings(table, options) if table else None


def _recordings(table: Table, options: ReadOptions) -> Iterator[Recording]:
    numbers = {"time": "Time_Index", "speed": "Speed_FAV", "gap": min(_GAPS.intersection(table.columns))}
    rows = table.read(numbers | ({"follower_x": "Pos_FAV"} if "posfav" in table.columns else {}), _NAMES)
    # An unknown id is -1, and a dash parts follower from leader.
    trajectory, own, leader = (
        pl.col(name).fill_null("").str.replace(r"[.,]0+$", "").str.replace(r"^-.*", "?") for name in _NAMES
    )
    rows = units.to_si(rows.with_columns(follower=trajectory + "." + own + "-" + leader).drop(*_NAMES), options)
    unwanted, why = unwanted_follower(True, options)
    dropped = Counter({why: len(rows)} if unwanted else {})
    yield Recording(table.source.stem, pl.DataFrame(), dropped, automated=rows["follower"].n_unique(), explained=True)
    if unwanted:
        return
    if "follower_x" in rows.columns and rows["follower_x"].is_not_null().any():
        rows = rows.with_columns(leader_x=pl.col("follower_x") + pl.col("gap"), leader_length=0.0).drop("gap")
    yield from from_pairs(table.source, rows, options)


FORMAT = Format("Ultra-AV", 110, read)
