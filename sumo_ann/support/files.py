"""Finding the bundled files, reading JSON that people have edited, and writing files whole or not at all."""

import csv
import hashlib
import json
import os
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sumo_ann.errors import SumoAnnError

_ESCAPE = "backslashreplace"  # for the name of a file in a legacy code page


def bundled(folder: str) -> Path:
    """`networks`, `studies` or `trained`: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / folder if (package / folder).is_dir() else package.parent / folder


def is_file(path: Path) -> bool:
    """`Path.is_file`, but false for a name that is too long as well."""
    try:
        return path.is_file()
    except OSError:
        return False


def sha256(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def check_writable(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse a hopeless output file before any long work is done for it."""
    if path.exists() and any(other.exists() and path.samefile(other) for other in inputs):
        raise SumoAnnError(f"Cannot write {path}: it is one of the inputs.")
    if path.is_dir():
        raise SumoAnnError(f"Cannot write {path}: it is a folder.")
    if path.exists() and not path.is_file():  # `replacing` would put a file in its place, even of /dev/null
        raise SumoAnnError(f"Cannot write {path}: it is a device or a pipe. Name an ordinary file.")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise SumoAnnError(f"Cannot write {path}: {folder} is not a writable folder.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path that takes the place of `path` if the block succeeds."""
    check_writable(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{os.getpid()}.{path.name[-60:]}")  # the whole name may leave no room
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def scratch_folder(prefix: str | None = None, parent: Path | None = None) -> Iterator[Path]:
    """Windows cannot delete a file that a failed SUMO still holds open, and that must not hide the failure."""
    with tempfile.TemporaryDirectory(prefix=prefix, dir=parent, ignore_cleanup_errors=True) as name:
        yield Path(name)


def as_text_cell(text: str) -> str:
    """Keep a spreadsheet from running a user's text as a formula.

    Ids such as -E1 stay as they are, so that tables join. Without brackets, bars or quotes, they can call nothing.
    """
    is_id = re.fullmatch(r"-[\w#.:→ -]*", text)
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) and not is_id else text


def write_text(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", errors=_ESCAPE, newline="\n")


def write_csv(path: Path, rows: Sequence[Mapping[str, Any]], columns: Sequence[str] = ()) -> None:
    """Name the `columns` where there may be no rows to take them from."""
    with replacing(path) as partial, partial.open("w", newline="", encoding="utf-8", errors=_ESCAPE) as stream:
        writer = csv.DictWriter(stream, columns or list(dict.fromkeys(name for row in rows for name in row)))
        writer.writeheader()
        for row in rows:
            writer.writerow({name: as_text_cell(cell) if isinstance(cell, str) else cell for name, cell in row.items()})


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(content, indent=1, allow_nan=False) + "\n")


def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise SumoAnnError(f"the key '{key}' appears twice")
        table[key] = value
    return table


def format_number(content: Any) -> int | None:
    """Of a stored file. Some JSON tools write 1 again as 1.0."""
    number = content.get("format") if isinstance(content, dict) else None
    whole = type(number) is int or (type(number) is float and number.is_integer())
    return int(content["format"]) if whole else None
