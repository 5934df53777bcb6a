"""NGSIM: its sites and periods, the text files of 18 or 24 columns, and the CSV of the portal and its API."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

import numpy as np
import polars as pl

from sumo_ann.data import classes, units
from sumo_ann.data.leaders import pair_up
from sumo_ann.data.recording import CONFLICT, Format, ReadOptions, Recording, complete, keep, one_row_each
from sumo_ann.data.sources import Source
from sumo_ann.data.table import Table, find_row, key, split
from sumo_ann.errors import SumoAnnError
from sumo_ann.support.units import FOOT

_FRONT = "Vehicle_ID Frame_ID Total_Frames Global_Time Local_X Local_Y Global_X Global_Y"
_VEHICLE = "v_Length v_Width v_Class v_Vel v_Acc Lane_ID"
_ARTERIAL = "O_Zone D_Zone Int_ID Section_ID Direction Movement"
_BACK = "Preceding Following Space_Headway Time_Headway"
LAYOUTS = {
    18: f"{_FRONT} {_VEHICLE} {_BACK}".split(),
    24: f"{_FRONT} {_VEHICLE} {_ARTERIAL} {_BACK}".split(),
}
_REQUIRED = {
    "vehicle": "Vehicle_ID",
    "frame": "Frame_ID",
    "clock": "Global_Time",
    "x": "Local_X",
    "y": "Local_Y",
    "length": "v_Length",
    "lane": "Lane_ID",
    "leader": "Preceding",
}
_OPTIONAL = {"frames": "Total_Frames", "junction": "Int_ID", "direction": "Direction", "movement": "Movement"}
_OTHER_SPELLINGS = {"preceeding": "preceding", "vehlength": "vlength", "vlen": "vlength", "vehclass": "vclass"}
_FRAME_MS = 100
_PERIOD_BREAK_MS = 5_000  # frame 0 of two periods lies further apart than this
_ROUNDED_MS = 10_000  # times that are all multiples of this have lost their digits
_STRAIGHT = 1  # value of Movement
_NUMBER = re.compile(r"[-+\d.,E]+", re.IGNORECASE)
# Its Global_Time is 100 for each frame plus the start in seconds since 1970, on a clock that was set to Pacific time.
PEACHTREE = "peachtree"
_PEACHTREE_NOON, _PEACHTREE_LEAD = 1_163_016_000, 3 * 3600  # s
_PACIFIC = -7
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_ROUNDING = 300  # s; recordings start a minute or two before their nominal time
_LATEST = 1e14  # ms; keeps a nonsensical Global_Time within the calendar


class Site(NamedTuple):
    day: date
    utc_offset: int  # hours, on that day
    periods: tuple[str, ...]


SITES = {
    "us-101": Site(date(2005, 6, 15), -7, ("0750", "0805", "0820")),
    "i-80": Site(date(2005, 4, 13), -7, ("1600", "1700", "1715")),
    "lankershim": Site(date(2005, 6, 16), -7, ("0830", "0845")),
    "peachtree": Site(date(2006, 11, 8), -5, ("1245", "1600")),
}


def site_name(text: str) -> str:
    """The portal's spelling of a site, so that US101 finds us-101."""
    return next((name for name in SITES if key(name) == key(text)), text.lower())


def period_name(text: str) -> str:
    match = re.fullmatch(r"([01]?\d|2[0-3]):?([0-5]\d)", text.strip())
    if not match:
        raise SumoAnnError(f"'{text}' is not a period. Give its start in local time, as in 0750 or 16:00.")
    return f"{int(match[1]):02}{match[2]}"


def identify(location: str, start_ms: float) -> tuple[str, str]:
    """The site and period of a recording whose frame 0 has this Global_Time. The site may stay empty."""
    if abs(start_ms - _PEACHTREE_NOON) < 86_400 and site_name(location) in ("", PEACHTREE):
        start_ms = 1000 * (start_ms - _PEACHTREE_LEAD)
    seconds = round(min(max(start_ms, 0.0), _LATEST) / 1000 / _ROUNDING) * _ROUNDING

    def local(utc_offset: int) -> datetime:
        return _EPOCH + timedelta(seconds=seconds, hours=utc_offset)

    by_day = next((name for name, site in SITES.items() if local(site.utc_offset).date() == site.day), "")
    name = site_name(location) or by_day
    return name, local(SITES[name].utc_offset if name in SITES else _PACIFIC).strftime("%H%M")


def clock_range(name: str, period: str) -> tuple[int, int]:
    """Global_Time, in ms, from well before a period to well after it."""
    site = SITES[name]
    start = datetime(*site.day.timetuple()[:3], int(period[:2]), int(period[2:]), tzinfo=UTC)
    first, last = ((start + timedelta(hours=-site.utc_offset, minutes=minutes)).timestamp() for minutes in (-5, 25))
    return int(first * 1000), int(last * 1000)


def read(source: Source, lines: Sequence[str], options: ReadOptions) -> Iterator[Recording] | None:
    def spelled(names: Sequence[str] | set[str]) -> list[str]:
        return [_OTHER_SPELLINGS.get(name, name) for name in names]

    table = Table.with_header(source, lines, lambda names: set(map(key, _REQUIRED.values())).issubset(spelled(names)))
    if table:
        return _recordings(Table(source, table.separator, spelled(table.columns), table.skip), options)
    if found := find_row(lines, _is_text_row):
        skip, separator, cells = found
        # Under a header of other names, 18 numbers are somebody else's table, unless they keep NGSIM's clock.
        header = find_row(lines[:skip], lambda above: sum(map(bool, above)) >= 18 and above != cells)
        if not header or _keeps_the_clock([_filled(split(line, separator)) for line in lines[skip:]]):
            columns = [key(name) for name in LAYOUTS[len(_numbers(cells))]]
            more = ["location"] if len(_filled(cells)) > len(columns) else []
            return _recordings(Table(source, separator, columns + more, skip), options)
    return None


def _filled(cells: list[str]) -> list[str]:
    return [cell.strip() for cell in cells if cell.strip()]


def _numbers(cells: list[str]) -> list[str]:
    """Without the site's name, which may follow them."""
    cells = _filled(cells)
    return cells[:-1] if cells and site_name(cells[-1]) in SITES else cells


def _is_text_row(cells: list[str]) -> bool:
    cells = _numbers(cells)
    return len(cells) in LAYOUTS and all(map(_NUMBER.fullmatch, cells)) and _whole(cells[0]) is not None


def _whole(cell: str) -> int | None:
    """However it is spelled: 7, 7.0 or 7.000e+00."""
    try:
        number = float(cell.replace(",", "" if cell.count(",") > 1 else "."))
    except ValueError:
        return None
    return int(number) if number.is_integer() and number >= 0 else None


def _keeps_the_clock(rows: list[list[str]]) -> bool:
    """Whether the fourth column is a Global_Time that goes with the second as Frame_ID."""
    pairs = {(_whole(cells[1]), _whole(cells[3])) for cells in rows if len(cells) > 3}
    starts = [clock - _FRAME_MS * frame for frame, clock in pairs if frame is not None and clock and clock > 1e9]
    return len(starts) > max(2 * len(set(starts)), len(pairs) / 2)


def _recordings(table: Table, options: ReadOptions) -> Iterator[Recording]:
    dropped: Counter[str] = Counter()
    by_location = _read_locations(table, options, dropped)
    names: Counter[str] = Counter()
    for location in sorted(by_location):
        chunks = by_location.pop(location)
        if not chunks:
            names[location] += 1
            continue
        for start_ms, rows in _periods(pl.concat(chunks, rechunk=False)):
            site, period = identify(location, start_ms) if start_ms is not None else (site_name(location), "")
            name = f"{site or table.source.stem} {period}".strip()
            names[name] += 1
            if options.periods and not period:
                raise SumoAnnError(f"{_rounded(table.source)}, so its periods cannot be told apart.")
            if (options.sites and site not in options.sites) or (options.periods and period not in options.periods):
                dropped["another site or period"] += len(rows)
                continue
            name += f" ({names[name]})" if names[name] > 1 else ""
            yield _recording(table.source, name, rows, dropped, options, rounded=start_ms is None)
            dropped = Counter()
    notes = [f"{table.source} holds: {', '.join(names)}."] if options.sites or options.periods else []
    yield Recording("", pl.DataFrame(), dropped, notes)


def _read_locations(table: Table, options: ReadOptions, dropped: Counter[str]) -> dict[str, list[pl.DataFrame]]:
    """The rows of each wanted site, in small types: the portal's file has 12 million."""
    numbers = _REQUIRED | {name: column for name, column in _OPTIONAL.items() if key(column) in table.columns}
    texts = {"location": "Location"} if "location" in table.columns else {}
    found: dict[str, list[pl.DataFrame]] = defaultdict(list)
    coded = {classes.COLUMN: "v_Class"} if table.columns.count("vclass") == 1 else {}
    for chunk in table.chunks(numbers, texts | coded):
        chunk = chunk.with_columns(
            *(pl.lit(0).alias(name) for name in _OPTIONAL if name not in numbers),
            pl.col("leader").fill_null(0),
            *(classes.from_ngsim_codes(name).cast(pl.Categorical) for name in coded),
            location=_located(chunk) if texts else pl.lit(""),
        ).with_columns(
            pl.col("vehicle", "frame", "leader", "frames").cast(pl.Int32, strict=False),
            pl.col("lane", "junction", "direction", "movement").cast(pl.Int16, strict=False),
        )
        for (location,), rows in complete(chunk, (*_REQUIRED, "location"), dropped).group_by("location"):
            site = site_name(str(location))
            wanted = not (options.sites and site) or site in options.sites
            found[site] += [rows.drop("location")] if wanted else []
            dropped["another site or period"] += 0 if wanted else len(rows)
    return found


def _located(chunk: pl.DataFrame) -> pl.Expr:
    """Where Location is empty, the day tells the site."""
    start = pl.col("clock") - pl.col("frame") * _FRAME_MS
    starts = chunk.filter(pl.col("location").is_null()).select(start.drop_nulls().unique()).to_series()
    sites = pl.Series([identify("", one)[0] for one in starts], dtype=pl.String)
    return pl.col("location").fill_null(start.replace_strict(starts, sites, default="") if len(starts) else "")


def _periods(rows: pl.DataFrame) -> Iterator[tuple[float | None, pl.DataFrame]]:
    """Split by the time of frame 0, since periods overlap on the clock. None if the clock is rounded."""
    if (rows["clock"] % _ROUNDED_MS == 0).all():
        yield None, rows
        return
    start = pl.col("clock") - pl.col("frame").cast(pl.Float64) * _FRAME_MS
    starts = rows.select(start.unique().sort()).to_series().to_numpy()
    for group in np.split(starts, np.flatnonzero(np.diff(starts) > _PERIOD_BREAK_MS) + 1):
        yield float(group[0]), rows.filter(start.is_between(group[0], group[-1]))


def _rounded(source: Source) -> str:
    return f"Global_Time in {source} was rounded, as a spreadsheet does when it shows 1.11885E+12"


def _recording(
    source: Source, name: str, rows: pl.DataFrame, dropped: Counter[str], options: ReadOptions, rounded: bool
) -> Recording:
    units.check_lengths(source, rows["length"], True, options)
    rows, found = classes.split_off(rows, "vehicle")
    rows = one_row_each(rows.drop("clock"), ["vehicle", "frame"], dropped)
    notes = []
    if rounded:
        if dropped[CONFLICT] or rows.n_unique(["vehicle", "frames", "length"]) > rows["vehicle"].n_unique():
            raise SumoAnnError(
                f"{_rounded(source)}, and vehicle numbers come again, so it mixes periods that can no "
                "longer be told apart. Use the file as it was downloaded."
            )
        if rows.select((pl.col("y").round_sig_figs(3) == pl.col("y")).all() & (pl.col("y").abs().max() > 1000)).item():
            raise SumoAnnError(f"{_rounded(source)}, and so were its positions. Use the file as it was downloaded.")
        notes.append(f"{_rounded(source)}. The frame numbers were used instead.")
    turning = ((pl.col("junction") > 0) & (pl.col("movement") > _STRAIGHT)).fill_null(False)
    rows = keep(rows, ~turning, dropped, "turning").select(
        "vehicle",
        "frame",
        pl.col("x", "y", "length") * units.factor(options, "length", FOOT),
        leader=pl.when(pl.col("leader") != 0).then("leader"),
        lane=pl.struct("lane", "direction").rle_id(),
        time=pl.col("frame") * (_FRAME_MS / 1000),
    )
    overview = None
    if options.overview:
        shown = ("time", "x", "y", pl.col("vehicle", "leader").cast(pl.String))
        overview = rows.filter(pl.col("frame") % 5 == 0).select(*shown, state=pl.lit("no leader"))
    return Recording(name, pair_up(rows, dropped), dropped, notes, classes=found, overview=overview)


FORMAT = Format("NGSIM", 40, read, required=tuple(_REQUIRED.values()), has_sites=True)
