"""Observed counts: their file, and the GEH statistic."""

import math
import re
from pathlib import Path

from sumo_ann.data.sources import Source
from sumo_ann.errors import SumoAnnError
from sumo_ann.study.definition import Count

MAX_BYTES = 5_000_000
MAX_COUNT = 1_000_000_000
GOOD_GEH = 5.0
_KINDS = ("detector", "edge")


def read_counts(path: Path) -> list[Count]:
    from sumo_ann.data.table import Table, head  # only a study with counts waits for polars

    if path.stat().st_size > MAX_BYTES:
        raise SumoAnnError(f"{path} is larger than {MAX_BYTES // 10**6} MB.")
    source = Source(path)
    table = Table.with_header(source, head(source), lambda names: names >= {"begin", "end", "count"})
    kinds = [kind for kind in _KINDS if table and kind in table.columns]
    if table is None or not kinds:
        raise SumoAnnError(f"{path} needs the columns detector (or edge), begin, end and count.")
    counts: dict[tuple[str, str, int, int], Count] = {}
    # Rows are told from filler by their numbers, so a row without a count is passed over.
    for row in table.read({"count": "count"}, {name: name for name in (*kinds, "begin", "end")}).iter_rows(named=True):
        named = [kind for kind in kinds if row[kind]]
        if len(named) != 1:
            raise SumoAnnError(f"{path}: each row needs one detector or one edge.")
        place = " ".join(row[named[0]].split())
        key = (named[0], place, _seconds(row["begin"], path), _seconds(row["end"], path))
        if key[3] <= key[2] or not 0 <= (row["count"] or 0) <= MAX_COUNT:
            raise SumoAnnError(
                f"{path}: at '{place}', `end` must follow `begin`, and `count` must be from 0 to {MAX_COUNT:,}."
            )
        if key in counts:
            raise SumoAnnError(f"{path} has two counts for '{place}' from {key[2]} s to {key[3]} s.")
        if row["count"] is not None:
            counts[key] = Count(*key, row["count"])
    if not counts:
        raise SumoAnnError(f"{path} holds no count.")
    return list(counts.values())


def _seconds(text: str | None, path: Path) -> int:
    # Up to two zeros only: 1.000 may be a thousand.
    if match := re.fullmatch(r"([0-9]{1,7})([.,]00?)?", text or ""):
        return int(match[1])
    if match := re.fullmatch(r"([0-9]{1,3}):([0-5][0-9]):([0-5][0-9])", text or ""):
        return 3600 * int(match[1]) + 60 * int(match[2]) + int(match[3])
    raise SumoAnnError(f"{path}: {(text or '')[:40]!r} is not a time in plain whole seconds or H:M:S.")


def geh(simulated: float, observed: float) -> float:
    """Both in vehicles per hour; the statistic is not free of units."""
    return math.sqrt(2 * (simulated - observed) ** 2 / (simulated + observed)) if simulated + observed else 0.0
