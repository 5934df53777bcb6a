"""Finished runs on disk: a folder each, named by the run's key."""

import csv
import io
import json
import shutil
import zipfile
from pathlib import Path
from typing import Annotated, Any

from pydantic import ConfigDict

from sumo_ann.study.code_in_use import CodeChanges
from sumo_ann.study.job import RESULT, RESULT_FORMAT, TRIPS
from sumo_ann.study.measures import MEASURES
from sumo_ann.support.files import is_file, scratch_folder
from sumo_ann.support.validation import Strict, between, validated


class _StoredRun(Strict):
    model_config = ConfigDict(extra="ignore")

    format: Annotated[float, between(2, RESULT_FORMAT)]
    measures: dict[str, Any]


class Store:
    """Finished runs on disk: a folder each, named by the run's key."""

    def __init__(self, out: Path) -> None:
        self._folder = out / "runs"
        self._changes = CodeChanges()

    def get(self, key: str) -> dict[str, Any] | None:
        """A run of any format since 2, with None for the measures that it lacks. None for a damaged one."""
        try:
            result = json.loads((self._folder / key / RESULT).read_bytes())
            if validated(_StoredRun, result).format == 2:
                result["measures"]["removed"] = None
        except (OSError, ValueError):
            return None
        return result if result["measures"].keys() == MEASURES.keys() and is_file(self._folder / key / TRIPS) else None

    def reusable(self, key: str) -> dict[str, Any] | None:
        """None unless running it again would give the same."""
        result = self.get(key)
        if result is None or result["format"] != RESULT_FORMAT or self._changes.affect(result["modules"]):
            return None
        return result

    def trips(self, key: str) -> list[dict[str, str]]:
        with (self._folder / key / TRIPS).open(encoding="utf-8", newline="") as stream:
            return list(csv.DictReader(stream))

    def put(self, key: str, files: bytes) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        with scratch_folder(".partial-", self._folder) as partial:
            zipfile.ZipFile(io.BytesIO(files)).extractall(partial / key)
            if self.reusable(key) is None:  # another study into the same folder may have been quicker
                shutil.rmtree(self._folder / key, ignore_errors=True)
                (partial / key).rename(self._folder / key)
