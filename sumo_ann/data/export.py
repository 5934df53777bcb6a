# FORWARD sumo_ann.data.formats.pairs
from sumo_ann.data.formats.pairs import *  # noqa: F403
