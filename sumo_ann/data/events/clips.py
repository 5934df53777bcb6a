# FORWARD sumo_ann.data.events.event
from sumo_ann.data.events.event import *  # noqa: F403
