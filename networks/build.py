"""Rebuild each NAME/NAME.net.xml from its node, edge and connection files: python networks/build.py"""

import re
import subprocess
from pathlib import Path

from sumo_ann.simulator.installation import binary

SOURCES = {"nod": "--node-files", "edg": "--edge-files", "con": "--connection-files"}
EXTRA_OPTIONS = {
    "arterial": ["--tls.cycle.time", "70", "--tls.left-green.time", "0"],
    "ring": ["--no-internal-links"],  # keeps the length at exactly 1 km
}


def build(folder: Path) -> None:
    name = folder.name
    net = folder / f"{name}.net.xml"
    command = [binary("netconvert"), "--no-turnarounds", "-o", net.name, *EXTRA_OPTIONS.get(name, [])]
    for suffix, option in SOURCES.items():
        if (folder / f"{name}.{suffix}.xml").exists():
            command += [option, f"{name}.{suffix}.xml"]
    subprocess.run(command, cwd=folder, check=True)
    # The header comment holds the time of the build, which would change the file every time.
    net.write_text(re.sub(r"<!--.*?-->\s*", "", net.read_text(), count=1, flags=re.DOTALL))


if __name__ == "__main__":
    for config in sorted(Path(__file__).parent.glob("*/*.sumocfg")):
        build(config.parent)
