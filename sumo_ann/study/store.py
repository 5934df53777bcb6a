"""Finished runs on disk: a folder each, named by the run's key."""

import csv
import io
import json
import shutil
import zipfile
from pathlib import Path
from typing import Any

from sumo_ann.study.code_in_use import Changes
from sumo_ann.study.measures import MEASURES
from sumo_ann.support.files import scratch_folder

# In format 1, trips were cut off at the end of the period. In 2, those removed on purpose were charged, a queue was
# measured from its lane's end, and two vehicles that stayed together had one conflict at most.
FORMAT = 3
TRIPS = "trips.csv"


class Store:
    def __init__(self, out: Path) -> None:
        self._folder = out / "runs"
        self._changes = Changes()

    def get(self, key: str) -> dict[str, Any] | None:
        """A run of any format since 2, with None for the measures that it lacks. None for a damaged one."""
        try:
            result = json.loads((self._folder / key / "result.json").read_bytes())
            lacking = dict.fromkeys(["removed"] if result["format"] == 2 else [])
            result["measures"] |= lacking
            whole = result["measures"].keys() == MEASURES.keys() and (self._folder / key / TRIPS).is_file()
            return result if 2 <= result["format"] <= FORMAT and whole else None
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            return None

    def reusable(self, key: str) -> dict[str, Any] | None:
        """None unless running it again would give the same."""
        result = self.get(key)
        return result if result and result["format"] == FORMAT and not self._changes.in_(result["modules"]) else None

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
