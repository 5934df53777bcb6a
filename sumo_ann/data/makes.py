"""The make of a follower on cruise control, and the time-gap setting that it drove with."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import polars as pl

COLUMNS = ("car", "setting")  # of a pairs table
_LONGEST = 60  # characters
_SETTINGS = {
    **dict.fromkeys(("min", "minimum", "s", "shortest"), "short"),
    **dict.fromkeys(("max", "maximum", "l", "longest"), "long"),
}


class Make(NamedTuple):
    """Either is empty where the data do not say."""

    name: str = ""
    setting: str = ""

    @classmethod
    def of(cls, name: str | None, setting: str | None) -> "Make":
        """Tesla(Model3) and TESLA_MODEL3 are one make."""
        return cls(_words(name), setting_name(setting))


def _words(text: str | None) -> str:
    return " ".join(re.findall(r"[^\W_]+", (text or "").casefold()))[:_LONGEST]


def setting_name(text: str | None) -> str:
    return _SETTINGS.get(_words(text), _words(text))


def split_off(rows: pl.DataFrame) -> tuple[pl.DataFrame, dict[str, Make]]:
    """The rows without those columns, and each follower's commonest entries in them."""
    if not (present := [name for name in COLUMNS if name in rows.columns]):
        return rows, {}
    usual = rows.group_by("follower").agg(pl.col(present).drop_nulls().mode().min()).iter_rows(named=True)
    return rows.drop(present), {row["follower"]: Make.of(*map(row.get, COLUMNS)) for row in usual}


def missing_setting_message(wanted: str, found: Iterable[Make]) -> str:
    if not (settings := sorted({make.setting for make in found} - {""})):
        return (
            f"--setting {wanted} needs data that name the cruise control's setting, and these do not. It comes from "
            "OpenACC's line Distance_setting, or from a column `setting` in a pairs CSV."
        )
    return f"No follower drove with the setting '{wanted}'. The data have: {', '.join(settings[:8])}."
