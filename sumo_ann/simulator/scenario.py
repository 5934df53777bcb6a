"""From a scenario and the user's options to SUMO's command line."""

import os
import re
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from urllib.parse import quote, unquote
from xml.etree import ElementTree

from sumolib.miscutils import parseTime

from sumo_ann.errors import SumoAnnError, suggestion
from sumo_ann.simulator.installation import binary, check_libraries
from sumo_ann.support.files import bundled, scratch_folder

DEFAULT_SCENARIO = "corridor"
SUMO_DEFAULT_SEED = 23423
MAX_SEED = 2**31 - 1
NOT_FILES = ("", "nul", "NUL", "/dev/null", "stdout", "stderr", "-")  # as the name of an output
_TRUE = ("true", "1", "yes", "on", "x", "t")  # as SUMO reads them
_ADDITIONAL = ("-a", "+a", "--additional", "--additional-files")
_RESERVED = {
    "remote-port": "sumo-ann connects to SUMO itself. To drive a SUMO of your own, use sumo_ann.attach",
    "num-clients": "sumo-ann is SUMO's only client. To run beside others, use sumo_ann.attach",
}


def bundled_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(bundled("networks").glob("*/*.sumocfg"))}


def find_scenario(name: str) -> Path:
    scenarios, path = bundled_scenarios(), Path(name)
    if name in scenarios and not path.is_file():
        return scenarios[name]
    if path.is_dir():
        configs = sorted(path.glob("*.sumocfg"))
        if len(configs) != 1:
            raise SumoAnnError(f"The folder {path} holds {len(configs)} .sumocfg files. Name one file.")
        return configs[0]
    if not path.is_file():
        raise SumoAnnError(
            f"There is no scenario '{name}'.{suggestion(name, scenarios)} "
            f"Give a .sumocfg file or one of: {', '.join(scenarios)}."
        )
    if name.lower().endswith((".net.xml", ".rou.xml", ".add.xml", ".net.xml.gz", ".json", ".csv")):
        raise SumoAnnError(f"{path} is not a SUMO configuration. Give the .sumocfg file of the scenario.")
    return path


@dataclass
class Command:
    """SUMO's arguments, and the options that they amount to."""

    arguments: list[str]
    options: dict[str, str]
    base: Path  # the folder from which the options name their files

    def paths(self, *options: str) -> list[Path]:
        names = (name.strip() for option in options for name in self.options.get(option, "").split(","))
        return [Path(os.path.normpath(self.base / unquote(name))) for name in names if name]

    def is_on(self, option: str) -> bool:
        return self.options.get(option, "").lower() in _TRUE

    def default(self, option: str, value: str) -> None:
        """Set an option unless the user or the scenario has."""
        if option not in self.options:
            self.options[option] = quote(value) if Path(value).is_absolute() else value  # as SUMO saves a path
            self.arguments += [f"--{option}", value]

    def replace(self, option: str, value: str, *synonyms: str) -> None:
        for index, word in reversed(list(enumerate(self.arguments))):
            if word.partition("=")[0] in (f"--{option}", *synonyms):
                del self.arguments[index : index + 2 - ("=" in word)]
        self.options.pop(option, None)
        self.default(option, value)

    def replace_files(self, paths: Sequence[Path]) -> None:
        """Load these additional files in place of all others."""
        self.replace("additional-files", ",".join(map(str, paths)), *_ADDITIONAL)
        self.options["additional-files"] = ",".join(quote(str(path)) for path in paths)

    def add_file(self, path: Path) -> None:
        """Load one more additional file."""
        self.options["additional-files"] = f"{self.options.get('additional-files', '')},{quote(str(path))}"
        for index, word in enumerate(self.arguments):
            option, equals, _ = word.partition("=")
            if option in _ADDITIONAL:  # SUMO refuses the option twice on one command line
                self.arguments[index + (not equals)] += f",{path}"
                return
        self.arguments[:0] = ["+a", str(path)]  # after a switch, SUMO would take it for that one's value


def resolve(config: Path | None, arguments: Sequence[str], folder: Path | None = None) -> Command:
    """Let SUMO merge the file and the arguments: only it knows every synonym and abbreviation.

    Files among the arguments are named from `folder`. With no `config`, the arguments are a user's whole command.
    """
    if config is None:
        merged, base = _written_by_sumo(list(arguments), "--save-configuration", "run this command", folder)
        return Command(list(arguments), {element.tag: element.attrib["value"] for element in merged}, base)
    if odd := re.search(r",|%[0-9a-fA-F]{2}", str(config.parent)):  # a separator of files, and an escape, to SUMO
        raise SumoAnnError(f"SUMO misreads the '{odd[0]}' in {config.parent}. Rename that folder.")
    arguments = ["-c", str(config), *arguments]
    merged, base = _written_by_sumo(arguments, "--save-configuration", f"run {config} with these options", folder)
    options = {element.tag: element.attrib["value"] for element in merged}
    for option, reason in _RESERVED.items():
        if option in options:
            raise SumoAnnError(f"Remove SUMO's option {option}: {reason}.")
    if "net-file" not in options:
        raise SumoAnnError(f"{config} names no network, so it is not a SUMO configuration.")
    begin = end = None
    with suppress(ValueError):  # SUMO will say what is wrong with a time
        begin, end = parseTime(options.get("begin", "0")), parseTime(options.get("end", "-1"))
    check_period(begin, end)
    return Command(arguments, options, base)


def check_period(begin: float | None, end: float | None) -> None:
    """In s. To SUMO, a negative end is none."""
    if begin is not None and end is not None and 0 <= end <= begin:
        raise SumoAnnError(f"The run would end at {end:g} s, which is not after its begin at {begin:g} s.")


@cache
def _template() -> list[ElementTree.Element]:
    return _written_by_sumo([], "--save-template", "list its options", None)[0]


@cache
def option_names() -> dict[str, str]:
    """Every name and synonym of SUMO's options -> the name."""
    return {name: option.tag for option in _template() for name in (option.tag, *option.get("synonymes", "").split())}


@cache
def file_options() -> frozenset[str]:
    return frozenset(option.tag for option in _template() if option.get("type") == "FILE")


def _written_by_sumo(
    arguments: list[str], saving: str, purpose: str, folder: Path | None
) -> tuple[list[ElementTree.Element], Path]:
    """The options in the file that SUMO saves, and the folder that it was in."""
    with scratch_folder() as scratch:
        done = subprocess.run(
            [binary("sumo"), *arguments, saving, str(scratch / "saved.sumocfg")],
            capture_output=True, encoding="utf-8", errors="replace", check=False, cwd=folder,
        )  # fmt: skip
        check_libraries(done.stderr)
        # An output prefix applies to this file too.
        written = [path for path in scratch.rglob("*") if path.is_file()]
        if done.returncode or not written:
            said = (done.stderr or done.stdout).replace("Quitting (on error).", "").strip()
            raise SumoAnnError(f"SUMO cannot {purpose}:\n{said[:2000]}")
        elements = ElementTree.parse(written[0]).iter()
        return [element for element in elements if "value" in element.attrib], written[0].parent
