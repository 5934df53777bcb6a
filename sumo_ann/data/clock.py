"""A column of times that are written as on a clock, with or without a date."""

import datetime
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property

import polars as pl

from sumo_ann.data.table import Table, head, key, split
from sumo_ann.errors import SumoAnnError

_CLOCK = (
    r"(?i)^(?:(.*?[\d.]),?[ T_]+)?(\d{1,2}):(\d\d):(\d\d(?:[.,]\d+)?) ?([AP]M)? ?(?:Z|UTC|GMT|([-+]\d\d):?(\d\d)?)?$"
)
_IN_NUMBERS = re.compile(r"([0-9]{1,2})([-/.]) ?([0-9]{1,2})\2 ?([0-9]{4}|[0-9]{2})")
_YEAR_FIRST = re.compile(r"([0-9]{4})[-/.]?([0-9]{1,2})[-/.]?([0-9]{1,2})")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_EPOCH = datetime.date(1970, 1, 1)


def chunks(table: Table, numbers: Mapping[str, str], texts: Mapping[str, str]) -> Iterator[pl.DataFrame]:
    """As `Table.chunks`. If the number `time` is on a clock, it comes in s since 1970, or since midnight."""
    if not is_used(table, numbers["time"]):
        return table.chunks(numbers, texts)
    clock, others = _Clock(table, numbers["time"]), {name: numbers[name] for name in numbers if name != "time"}
    parts = table.chunks(others, {**texts, "time": numbers["time"]})
    return (part.with_columns(time=clock.seconds(part["time"])) for part in parts)


def is_used(table: Table, column: str) -> bool:
    place = list(table.columns).index(key(column))
    cells = (split(line, table.separator)[place : place + 1] for line in head(table.source)[table.skip :])
    return any(re.search(r"\d:\d\d", cell) for own in cells for cell in own)


class _Clock:
    def __init__(self, table: Table, column: str) -> None:
        self._table, self._column = table, column

    def seconds(self, texts: pl.Series) -> pl.Series:
        """Many rows share a time, so each is read once."""
        times = texts.drop_nulls().unique(maintain_order=True)
        dates, *clock, half, zone_hours, zone_minutes = times.str.extract_groups(_CLOCK).struct.unnest()
        known = dates.drop_nulls().unique().to_list()
        days = dates.replace_strict(known, list(map(self._day, known)), default=None, return_dtype=pl.Int64)
        if not (wrong := times.filter(clock[0].is_null() | (dates.is_not_null() & days.is_null()))).is_empty():
            raise SumoAnnError(
                f"{self._table.source}: {wrong[0][:40]!r} is not a time in seconds, H:M:S or a form such as "
                "2024-05-31 07:30:00.1. A spreadsheet may have cut it short."
            )
        hours, minutes, seconds, zone, more = (
            one.str.replace(",", ".").cast(pl.Float64).fill_null(0) for one in (*clock, zone_hours, zone_minutes)
        )
        hours = hours.zip_with(half.is_null(), hours % 12 + 12 * (half.str.to_uppercase() == "PM").cast(pl.Float64))
        value = 86_400 * days.fill_null(0) + 3600 * (hours - zone) + 60 * (minutes - zone.sign() * more) + seconds
        return texts.replace_strict(times, value, default=None, return_dtype=pl.Float64)

    def _day(self, date: str) -> int | None:
        """Since 1970."""
        if found := _YEAR_FIRST.fullmatch(date):
            return _days(*map(int, found.groups()))
        if _IN_NUMBERS.fullmatch(date):
            return _in_order(date, self._day_first)
        months = [number for number, name in enumerate(_MONTHS, 1) if name in date.lower()]
        numbers = re.findall("[0-9]{1,4}", date)
        if len(months) != 1 or len(numbers) != 2:
            return None
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return _days(int(year), months[0], int(day))

    @cached_property
    def _day_first(self) -> bool:
        """Any date of the file may decide."""
        dates = sorted(filter(_IN_NUMBERS.fullmatch, set(self._all_dates())))
        as_read = {first: [_in_order(date, first) for date in dates] for first in (True, False)}
        possible = [first for first, days in as_read.items() if None not in days]
        if len(possible) < 2 or as_read[True] == as_read[False] or "." in dates[0]:  # nobody writes month.day.year
            return possible != [False]
        source, reason = self._table.source, f"'{dates[0]}' may have the day or the month first"
        if len(dates) > 1:
            raise SumoAnnError(f"In {source}, the dates are ambiguous: {reason}. Write them as 2024-05-31.")
        source.notes.append(f"In {source}, the date is ambiguous: {reason}. It is the only one, so no result changes.")
        return True

    def _all_dates(self) -> Iterable[str]:
        for part in self._table.chunks({}, {"time": self._column}):
            yield from part["time"].str.extract(_CLOCK, 1).drop_nulls().unique()


def _in_order(date: str, day_first: bool) -> int | None:
    one, other, year = map(int, re.findall("[0-9]+", date))
    return _days(year, other, one) if day_first else _days(year, one, other)


def _days(year: int, month: int, day: int) -> int | None:
    try:
        return (datetime.date(year + 2000 if year < 100 else year, month, day) - _EPOCH).days
    except ValueError:
        return None
