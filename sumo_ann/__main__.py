import sys

from sumo_ann.cli import main

sys.exit(main())
