"""The class of each follower: car, truck, motorcycle, or whatever else the data call it."""

import re
from collections import Counter
from collections.abc import Iterable
from xml.etree.ElementTree import Element

import polars as pl

from sumo_ann.data.table import Table, key
from sumo_ann.support.units import LONGEST_CAR

COLUMN = "class"
COLUMN_NAMES = ("follower_class", "vehicle_class", COLUMN)  # what a table may call it
UNKNOWN = "unknown"
AUTOMATED = "automated"  # a class in some sets, though it says who drives
NGSIM_CODES = {"1": "motorcycle", "2": "car", "3": "truck"}
_WORDS = {
    "car": "car auto automobile passenger passengercar private taxi hov evehicle vip sedan suv pkw defaultvehtype",
    "truck": "truck lorry trailer semitrailer trucktrailer trucksemitrailer heavytruck heavyvehicle hgv lkw",
    "motorcycle": "motorcycle motorbike motorrad",
    "bicycle": "bicycle bike cyclist bicyclist cycle ebike rider fahrrad radfahrer",
    "pedestrian": "pedestrian person ped pedestrianbicycle fussgänger",
    AUTOMATED: "av automatedvehicle",
    UNKNOWN: "unknown na nan none null",
}
_MEANINGS = {word + plural: name for name, words in _WORDS.items() for word in words.split() for plural in ("", "s")}
_MOST_LISTED = 8


def class_name(text: str) -> str:
    """Numbers stay numbers, since every source has codes of its own."""
    return _MEANINGS.get(key(text), text.strip().casefold()[:40]) if key(text) else UNKNOWN


def from_ngsim_codes(column: str) -> pl.Expr:
    code = pl.col(column).cast(pl.String).str.replace(r"[.,]0*([eE]\+?0+)?$", "")
    return code.replace(NGSIM_CODES)


def of_vtype(name: str, vtype: Element | None) -> str:
    """Many scenarios give a truck only a shape or a length, and leave its vClass at `passenger`."""
    if vtype is None:
        return class_name(name)
    if (declared := class_name(vtype.get("vClass", "passenger"))) not in ("car", "ignoring", "custom1", "custom2"):
        return declared
    if (shape := vtype.get("guiShape", "").partition("/")[0]) in ("truck", "bus", "motorcycle", "moped", "bicycle"):
        return shape
    length = vtype.get("length", "")
    if re.fullmatch(r"\d+\.?\d*", length) and float(length) > LONGEST_CAR:
        return "bus" if re.search("bus|coach", name.casefold()) else "truck"
    return "car"


def split_off(rows: pl.DataFrame, follower: str) -> tuple[pl.DataFrame, dict[str, str]]:
    """The rows without their classes, which must not decide what is kept, and each follower's commonest class."""
    if COLUMN not in rows.columns:
        return rows, {}
    votes: dict[str, Counter[str]] = {}
    for name, text, count in rows.group_by(follower, COLUMN).len().drop_nulls().sort(COLUMN).iter_rows():
        if (found := class_name(str(text))) != UNKNOWN:
            votes.setdefault(str(name), Counter())[found] += count
    return rows.drop(COLUMN), {name: counts.most_common(1)[0][0] for name, counts in votes.items()}


def missing_class_message(wanted: str, found: Iterable[str]) -> str:
    """The message for data without the `wanted` class. `found` has an entry for each driver."""
    counts = Counter(found)
    if counts.keys() <= {UNKNOWN}:
        return (
            f"--class {wanted} needs data with vehicle classes, and these have none. Classes come from NGSIM's "
            "v_Class, a column follower_class, the types in SUMO's FCD, or --columns class=COLUMN."
        )
    listed = ", ".join(f"{name} ({count:,})" for name, count in counts.most_common(_MOST_LISTED))
    if len(counts) > _MOST_LISTED:
        listed += ", ..."
    advice = " Write the classes as words: car, truck, motorcycle." if any(name[0].isdigit() for name in counts) else ""
    return f"No follower is a {wanted}. The data's followers are: {listed}.{advice}"


def class_column(table: Table) -> dict[str, str]:
    """The entry for `Table.read`, if the table has classes."""
    return next(({COLUMN: name} for name in COLUMN_NAMES if table.columns.count(key(name)) == 1), {})
