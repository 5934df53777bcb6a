# FORWARD sumo_ann.data.sources
from sumo_ann.data.sources import *  # noqa: F403
