# FORWARD sumo_ann.data.dataset
from sumo_ann.data.dataset import *  # noqa: F403
