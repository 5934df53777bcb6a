"""The command line: parsing and printing only. Each command imports its work when it runs."""

import io
import os
import re
import sys
from collections.abc import Sequence

from sumo_ann.cli import calibrate, check, compare, data, models, reproduce, run, study, tune
from sumo_ann.cli.arguments import Parser
from sumo_ann.cli.output import INTERRUPTED, warn
from sumo_ann.cli.version import VersionAction
from sumo_ann.errors import SumoAnnError, missing_package

_COMMANDS = (run, models, data, calibrate, tune, compare, check, study, reproduce)


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a legacy code page lacks ² and ₂
    parser = Parser(prog="sumo-ann", description="Learned car-following models that drive vehicles in SUMO.")
    parser.add_argument(
        "--version", action=VersionAction, nargs=0, help="show which SUMO, client and kernels are in use"
    )
    parser.set_defaults(needs_sumo=False)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in _COMMANDS:
        command.register(commands)
    words = list(sys.argv[1:] if argv is None else argv) or ["--help"]
    for word in words:
        if re.search("[\ud800-\udfff]", word):  # bytes that Python could not decode; SUMO and the plots fail on them
            parser.error(f"{word!a} is not valid {sys.getfilesystemencoding()}. If it is a path, rename it")
    cut = words.index("--") if words[0] == "run" and "--" in words else len(words)
    arguments = parser.parse_args(words[:cut])
    arguments.sumo_options = tuple(words[cut + 1 :])
    try:
        if arguments.needs_sumo:
            from sumo_ann.simulator.installation import mismatches

            warn(mismatches())
        code = int(arguments.execute(arguments) or 0)
        sys.stdout.flush()
        return code
    except SumoAnnError as error:
        print(f"sumo-ann: error: {error}", file=sys.stderr)
    except ImportError as error:
        print(f"sumo-ann: error: {missing_package(error)}", file=sys.stderr)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # the reader, such as `head`, has left
    except OSError as error:
        print(f"sumo-ann: error: {error.filename or 'a file'}: {error.strerror or error}", file=sys.stderr)
    except KeyboardInterrupt:
        print("sumo-ann: interrupted", file=sys.stderr)
        return INTERRUPTED
    return 1
