"""From a scenario and the user's options to SUMO's command line."""

import os
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree

from sumo_ann.control.binaries import binary, check_libraries
from sumo_ann.errors import SumoAnnError, suggestion
from sumo_ann.files import bundled

DEFAULT_SCENARIO = "corridor"
SUMO_DEFAULT_SEED = 23423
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
    type_files: list[Path]  # those that may declare vehicle types

    def is_on(self, option: str) -> bool:
        return self.options.get(option, "").lower() in _TRUE

    def default(self, option: str, value: str) -> None:
        """Set an option unless the user or the scenario has."""
        if option not in self.options:
            self.options[option] = value
            self.arguments += [f"--{option}", value]

    def add_file(self, path: Path) -> None:
        """Load one more additional file."""
        for index, word in enumerate(self.arguments):
            option, equals, _ = word.partition("=")
            if option in _ADDITIONAL:  # SUMO refuses the option twice on one command line
                self.arguments[index + (not equals)] += f",{path}"
                return
        self.arguments += ["+a", str(path)]


def resolve(config: Path, arguments: Sequence[str]) -> Command:
    """Let SUMO merge the file and the arguments: only it knows every synonym and abbreviation."""
    arguments = ["-c", str(config), *arguments]
    with tempfile.TemporaryDirectory() as folder:
        merged = Path(folder) / "merged.sumocfg"
        done = subprocess.run(
            [binary("sumo"), *arguments, "--save-configuration", str(merged)],
            capture_output=True, text=True, errors="replace", check=False,
        )  # fmt: skip
        check_libraries(done.stderr)
        # An output prefix applies to this file too.
        written = [path for path in Path(folder).rglob("*") if path.is_file()]
        if done.returncode or not written:
            said = (done.stderr or done.stdout).replace("Quitting (on error).", "").strip()
            raise SumoAnnError(f"SUMO cannot run {config} with these options:\n{said[:2000]}")
        elements = ElementTree.parse(written[0]).iter()
        options = {element.tag: element.attrib["value"] for element in elements if "value" in element.attrib}
    for option, reason in _RESERVED.items():
        if option in options:
            raise SumoAnnError(f"Remove SUMO's option {option}: {reason}.")
    if "net-file" not in options:
        raise SumoAnnError(f"{config} names no network, so it is not a SUMO configuration.")
    names = ",".join(options.get(option, "") for option in ("additional-files", "route-files")).split(",")
    files = [Path(os.path.normpath(written[0].parent / unquote(name.strip()))) for name in names if name.strip()]
    return Command(arguments, options, files)
