# FORWARD sumo_ann.data.events.hundred_car
from sumo_ann.data.events.hundred_car import *  # noqa: F403
