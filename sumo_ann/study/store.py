# FORWARD sumo_ann.study.execution
from sumo_ann.study.execution import *  # noqa: F403
