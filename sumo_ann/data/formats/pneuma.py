"""EPFL's pNEUMA: a row for each vehicle, with four fields and then six for every sample."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from sumo_ann.data import classes
from sumo_ann.data.planar.following import (
    ReferencePoint,
    from_positions,
)
from sumo_ann.data.recording import Format, ReadOptions, Recording
from sumo_ann.data.sources import Source, blocks
from sumo_ann.data.table import Table, key, parse_numbers
from sumo_ann.errors import SumoAnnError

_OWN, _REPEATED = 4, 6  # fields
_PLACES = {"lat": 0, "lon": 1, "time": 5}  # among the repeated
_MILLISECONDS = 5.0  # a longer step between samples is not in seconds
_CENTRE = ReferencePoint("centre", "is usual for drones")


def read(source: Source, lines: Sequence[str], options: ReadOptions) -> Iterator[Recording] | None:
    table = Table.with_header(source, lines, {"trackid", "type", "avgspeed", "lat", "lon", "time"}.issubset)
    if table is None or [name for name in table.columns if name][_OWN:][::5] != ["lat", "time"]:
        return None
    return _recordings(table, options)


def _recordings(table: Table, options: ReadOptions) -> Iterator[Recording]:
    parts, line = [], 0
    for block in blocks(table.source, 4_000_000):
        for text in block.split("\n")[:-1]:
            line += 1
            cells = [cell.strip(' "') for cell in text.rstrip(f'{table.separator} "').split(table.separator, _OWN)]
            if line > table.skip and any(cells) and key(cells[0]) != "trackid":
                parts.append(_vehicle(cells, table.separator, f"{table.source}, line {line}"))
    if not parts:
        raise SumoAnnError(f"{table.source} has a header but no rows.")
    longest = max(parts, key=len)["time"].drop_nulls().to_numpy()
    if "time" not in options.units and len(longest) > 1 and np.median(np.diff(longest)) > _MILLISECONDS:
        options = replace(options, units={**options.units, "time": "ms"})
    yield from from_positions(table, iter(parts), _CENTRE, options)


def _vehicle(cells: list[str], separator: str, where: str) -> pl.DataFrame:
    samples = pl.Series(cells[_OWN:], dtype=pl.String).str.split(separator).explode().str.strip_chars(' "')
    if len(cells) <= _OWN or len(samples) % _REPEATED:
        raise SumoAnnError(
            f"{where}: the row does not have {_REPEATED} fields for each sample. A spreadsheet cuts long rows short."
        )
    found = {}
    for name, place in _PLACES.items():
        texts = samples.gather_every(_REPEATED, place)
        found[name], unreadable = parse_numbers(texts, "," if "," in samples[0] else ".")
        if not unreadable.is_empty():
            raise SumoAnnError(f"{where}: {texts[unreadable[0]][:40]!r} is not a number, as `{name}` must be.")
    named = {"vehicle": cells[0], classes.COLUMN: cells[1]}
    return pl.DataFrame(found).with_columns(**{name: pl.lit(text, pl.Categorical) for name, text in named.items()})


FORMAT = Format("pNEUMA", 100, read)
