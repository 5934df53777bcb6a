"""The command line: parsing and printing only. Each command imports its work when it runs."""

import argparse
import io
import os
import re
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from sumo_ann.cli.flags import Parser, add_commands
from sumo_ann.errors import SumoAnnError, explained


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from sumo_ann.cli.commands import version

        version()
        parser.exit()


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a legacy code page lacks ² and ₂
    parser = Parser(prog="sumo-ann", description="Learned car-following models that drive vehicles in SUMO.")
    parser.add_argument("--version", action=_Version, nargs=0, help="show which SUMO, client and kernels are in use")
    add_commands(parser.add_subparsers(title="commands", metavar="COMMAND", required=True))

    words = list(sys.argv[1:] if argv is None else argv) or ["--help"]
    for word in words:
        if re.search("[\ud800-\udfff]", word):  # bytes that Python could not decode; SUMO and the plots fail on them
            parser.error(f"{word!a} is not valid {sys.getfilesystemencoding()}. If it is a path, rename it")
    cut = words.index("--") if words[0] == "run" and "--" in words else len(words)
    keywords = vars(parser.parse_args(words[:cut]))
    if words[cut:]:
        keywords["sumo_options"] = words[cut + 1 :]
    from sumo_ann.cli.output import INTERRUPTED, Output  # --help has ended by now

    try:
        with explained():
            module, _, name = keywords.pop("command").partition(".")
            with Output(keywords.pop("json", False)) as output:
                code = getattr(import_module(f"sumo_ann.cli.{module}"), name)(output, **keywords)
            sys.stdout.flush()
        return int(code or 0)
    except SumoAnnError as error:
        print(f"sumo-ann: error: {error}", file=sys.stderr)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # the reader, such as `head`, has left
    except KeyboardInterrupt:
        print("sumo-ann: interrupted", file=sys.stderr)
        return INTERRUPTED
    return 1
