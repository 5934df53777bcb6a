"""The same as `sumo-ann run`."""

import sys

from sumo_ann.cli import main

if __name__ == "__main__":
    sys.exit(main(["run", *sys.argv[1:]]))
