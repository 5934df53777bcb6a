# FORWARD sumo_ann.data.events.event
from sumo_ann.data.dataset import Dataset
from sumo_ann.data.events.event import *  # noqa: F403

rows, of_episode = trigger_rows, episode_triggers  # FORWARD  # noqa: F405


def events_of(dataset: Dataset) -> EventSet:  # FORWARD  # noqa: F405
    return triggered_events(dataset.episodes, dataset.paths)  # noqa: F405
