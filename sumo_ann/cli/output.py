"""Results go to standard output, and warnings to standard error."""

import json
import logging
import sys
from collections.abc import Iterable
from typing import Any

INTERRUPTED = 130  # the exit code after Ctrl-C


class Output(logging.Handler):
    """While it is entered, it also shows the warnings that the package logs."""

    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self.as_json, self._said = as_json, set[str]()

    def __enter__(self) -> "Output":
        logging.getLogger("sumo_ann").addHandler(self)
        return self

    def __exit__(self, *_: object) -> None:
        logging.getLogger("sumo_ann").removeHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        self.warn([record.getMessage()])

    def warn(self, messages: Iterable[str]) -> None:
        """Each is said once."""
        sys.stdout.flush()
        for message in messages:
            if message not in self._said:
                self._said.add(message)
                print(f"Warning: {message}", file=sys.stderr)

    def show(self, content: Any, *texts: object) -> None:
        """`content` with --json, and otherwise the texts, a line each."""
        print(json.dumps(content, indent=1, allow_nan=False) if self.as_json else "\n".join(map(str, texts)))

    def result(self, result: Any, *advice: str) -> None:
        self.show(result.to_dict(), result, *advice)
        self.warn(result.warnings)


def where_the_report_is(out: Any, otherwise: str = "Add --out DIR for a report with plots.") -> str:
    return f"Report: {out / 'report.html'}" if out else otherwise
