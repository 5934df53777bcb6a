"""sumo-ann --version"""

import argparse
from typing import Any

from sumo_ann._version import __version__
from sumo_ann.cli.output import print_table, warn
from sumo_ann.errors import SumoAnnError


class VersionAction(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from sumo_ann.simulator.installation import installation, mismatches
        from sumo_ann.simulator.versions import expected_versions

        print(f"sumo-ann {__version__}")
        try:
            found, record = installation(), expected_versions()
        except SumoAnnError as error:
            print_table([("SUMO", f"none: {error}")])
        else:
            rows = [
                ("SUMO", f"{found.version}, from {found.source}, in {found.folder}"),
                ("Client", record["client"]),
                ("Kernel _calls", record["calls_kernel"]),
                ("Kernel _machine", record["machine_kernel"]),
            ]
            print_table(rows)
            warn(mismatches())
        parser.exit()
