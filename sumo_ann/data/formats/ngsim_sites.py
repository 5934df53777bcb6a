# FORWARD sumo_ann.data.formats.ngsim
from sumo_ann.data.formats.ngsim import *  # noqa: F403
