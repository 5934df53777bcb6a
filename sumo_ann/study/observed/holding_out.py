# FORWARD sumo_ann.study.observed.tuning
from sumo_ann.study.observed.tuning import *  # noqa: F403
