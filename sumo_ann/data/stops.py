"""Selecting stop-and-go manoeuvres: the follower slows to a halt and moves off again."""

from collections.abc import Iterable

import numpy as np
from scipy import ndimage

from sumo_ann.data.episodes import DT, Episode
from sumo_ann.errors import SumoAnnError

STOPPED = 0.5  # m/s
MOVING = 2.0  # m/s that the follower must reach both before and after the stop
MARGIN = 15.0  # s kept either side of the stop


def stop_and_go(episodes: Iterable[Episode]) -> list[Episode]:
    margin, found = round(MARGIN / DT), []
    for episode in episodes:
        speed, kept = episode.speed, np.zeros(len(episode.speed), dtype=bool)
        for (stop,) in ndimage.find_objects(ndimage.label(speed < STOPPED)[0]):
            first, end = max(stop.start - margin, 0), stop.stop + margin
            if min(speed[first : stop.start].max(initial=0), speed[stop.stop : end].max(initial=0)) >= MOVING:
                kept[first:end] = True
        found += [episode.piece(span.start, span.stop) for (span,) in ndimage.find_objects(ndimage.label(kept)[0])]
    if not found:
        raise SumoAnnError(
            f"Too little stop-and-go driving. A follower must slow from {MOVING:g} m/s to below {STOPPED:g} m/s and "
            "move off again, both in the training and in the validation part of the data."
        )
    return found
