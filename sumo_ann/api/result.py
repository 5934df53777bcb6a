"""What every function returns. Text, HTML, JSON and tables are views of one result."""

import json
import os
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from sumo_ann.errors import SumoAnnError, explained, suggestion
from sumo_ann.report.page import Block, Page, as_text
from sumo_ann.support.files import check_writable, write_csv, write_json, write_text

if TYPE_CHECKING:
    import polars as pl

FORMAT = 1  # of the result.json that `write` leaves where a command writes none
Rows = Sequence[Mapping[str, Any]]


class Result:
    """`print` shows what the command prints, and a notebook shows a report."""

    _files: ClassVar[Sequence[str]] = ()  # that `write` writes

    def __init__(self, summary: dict[str, Any], inputs: Iterable[Path] = (), notes: Iterable[str] = ()) -> None:
        """`inputs` are the files that `write` must not replace, and `notes` the warnings that the summary lacks."""
        self._summary, self._inputs = summary, [path.absolute() for path in inputs]
        self.warnings: list[str] = list(dict.fromkeys([*notes, *summary.get("warnings", ())]))

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with --json."""
        return json.loads(json.dumps(self._summary, allow_nan=False))

    @property
    def tables(self) -> tuple[str, ...]:
        """The names that `table` takes."""
        return tuple(self._tables())

    def table(self, name: str) -> "pl.DataFrame":
        import polars as pl

        if name not in self.tables:
            raise SumoAnnError(
                f"There is no table '{name}'.{suggestion(str(name), self.tables)} There are: {', '.join(self.tables)}."
            )
        with explained():
            rows = self._tables()[name]()
        return rows if isinstance(rows, pl.DataFrame) else pl.DataFrame(rows, infer_schema_length=None, strict=False)

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write the files that the command writes with --out."""
        with explained():
            self.check_folder(Path(folder), self._inputs)
            self._write(Path(folder))

    @classmethod
    def check_folder(cls, folder: Path | None, inputs: Iterable[Path]) -> None:
        """Refuse a hopeless folder before the work is done."""
        inputs = list(inputs)
        for name in cls._files if folder else ():
            check_writable(Path(folder or "", name), inputs)

    def __str__(self) -> str:
        return as_text(self._blocks())

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return self._page().fragment()

    def _blocks(self) -> Iterable[Block]:
        raise NotImplementedError

    def _tables(self) -> Mapping[str, Callable[[], Any]]:
        """By name, a function that gives rows or a Polars table."""
        raise NotImplementedError

    def _page(self) -> Page:
        title, *blocks = self._blocks()
        return self._plain_page(str(title), blocks)

    def _plain_page(self, title: str, blocks: Iterable[Block]) -> Page:
        page = Page(title)
        for warning in self.warnings:
            page.paragraph(warning, "warning")
        page.blocks(blocks)
        return page

    def _write(self, folder: Path) -> None:
        write_text(folder / "report.html", self._page().html())
        write_json(folder / "result.json", {"format": FORMAT, **self._summary})
        for name in self.tables:
            table = self.table(name)
            write_csv(folder / f"{name}.csv", table.to_dicts(), table.columns)


class TemporaryFolder:
    """It holds what a result may still be asked to write, and goes when the result does."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="sumo-ann-"))
        self.remove = weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)


def flat(content: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """One row of a table: nested keys joined by underscores, and lists left out."""
    row: dict[str, Any] = {}
    for name, value in content.items():
        if isinstance(value, Mapping):
            row |= flat(value, f"{prefix}{name}_")
        elif not isinstance(value, list | tuple):
            row[f"{prefix}{name}"] = value
    return row


def named_rows(column: str, parts: Mapping[str, Mapping[str, Any]]) -> Rows:
    return [{column: name, **flat(part)} for name, part in parts.items()]
