"""Finding the format of a source: one of the modules in `formats`, or one that an installed package adds."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from importlib import import_module, metadata
from pkgutil import iter_modules

from sumo_ann.data import formats
from sumo_ann.data.data_frames import as_csv
from sumo_ann.data.events.hundred_car import is_series
from sumo_ann.data.mapping_help import suggest_columns
from sumo_ann.data.recording import Format, ReadOptions, Recording
from sumo_ann.data.sources import NotTrajectories, Source
from sumo_ann.data.table import find_row, head, key
from sumo_ann.errors import SumoAnnError

ENTRY_POINTS = "sumo_ann.formats"


@cache
def built_in_formats() -> list[Format]:
    modules = [import_module(f"{formats.__name__}.{module.name}") for module in iter_modules(formats.__path__)]
    return sorted({module.FORMAT for module in modules}, key=lambda one: (one.order, one.name))


def detect(source: Source, options: ReadOptions) -> tuple[Format, Iterator[Recording]]:
    """Plugins get only the files that no built-in format takes, so a faulty one cannot spoil those."""
    try:
        return _detect_built_in(source, options)
    except (NotTrajectories, _MissingColumns) as error:
        if source.table:
            raise
        refusal, reasons = type(error), [str(error)]
    for plugin in sorted(metadata.entry_points(group=ENTRY_POINTS), key=lambda plugin: plugin.name):
        try:
            with source.open() as stream:
                table = plugin.load()(stream)
            if table is None:
                continue
            converted = replace(source, archive=None, table=as_csv(table, "what it returned", options))
        except (Exception, SystemExit) as error:
            cause = f"{type(error).__name__}: {error}".rstrip(".")
            reasons.append(f"The installed format '{plugin.name}' ({plugin.value}) failed on it with {cause}.")
            continue
        file_format, recordings = _detect_built_in(converted, options)
        return replace(file_format, name=plugin.name), recordings
    raise refusal(" ".join(reasons))


class _MissingColumns(SumoAnnError):
    """The table is nearly of a known format, so it is not skipped even in a folder."""


def _detect_built_in(source: Source, options: ReadOptions) -> tuple[Format, Iterator[Recording]]:
    lines = head(source)
    if not any(line.strip() for line in lines):
        raise NotTrajectories(f"{source} is empty.")
    for file_format in built_in_formats():
        if (recordings := file_format.read(source, lines, options)) is not None:
            return file_format, recordings
    if is_series(lines):
        raise NotTrajectories(
            f"{source} is a 100-Car event, which is too short for this. Those go with `data inspect`, `data events`, "
            "`calibrate critical` and `reproduce safety-critical`."
        )
    for file_format in built_in_formats():
        if missing := _few_missing_columns(lines, file_format.required):
            raise _MissingColumns(f"{source} looks like a {file_format.name} table, but lacks {' and '.join(missing)}.")
    first = next(line.strip() for line in lines if line.strip())
    advice = suggest_columns(lines) or f"It starts with {first[:60]!r}. A table needs a header, and --columns."
    known = ", ".join(one.name for one in built_in_formats() if not one.user_defined)
    raise NotTrajectories(f"{source} is in none of the known formats ({known}). {advice}")


def _few_missing_columns(lines: Sequence[str], required: Sequence[str]) -> list[str]:
    """Empty unless some line lacks no more than two."""

    def missing(cells: list[str]) -> list[str]:
        return [column for column in required if key(column) not in map(key, cells)]

    found = find_row(lines, lambda cells: len(missing(cells)) <= 2)
    return missing(found[2]) if found else []
