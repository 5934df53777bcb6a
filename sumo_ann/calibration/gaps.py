"""The last step in calibrating a population: its median gap, as it drives in SUMO, becomes the recorded one.

Training weighs each driver by the root of their time, and starts half of its followers at their own steady gap. The
score, like a user, counts every second alike. So the two can differ by a tenth, most of all for few drivers.
"""

import copy

import numpy as np

from sumo_ann.calibration.settings import Progress
from sumo_ann.data.windows import Stretches
from sumo_ann.models.base import Arrays, Model
from sumo_ann.models.kinds.drift import STANDSTILL_GAP, TIME_GAP
from sumo_ann.runs.replay import replay_stretches

_DRIVES = 450  # in one trial
_TRIALS = 4
_CLOSE_ENOUGH = 0.02
_WIDEST = 0.7  # logarithm of the factor on the gaps
_SLOPES = (0.3, 1.2)  # of the median gap's logarithm; drivers do not reach a much longer gap within a stretch


def with_recorded_gaps(model: Model, learned: Arrays, stretches: Stretches, seed: int, progress: Progress) -> Arrays:
    stretches = stretches.at_most(_DRIVES)
    stretches, trial = stretches[np.tile(np.arange(len(stretches)), _DRIVES // len(stretches))], copy.copy(model)
    recorded, misses, offset = np.median(stretches.gap[stretches.scored]), dict[float, float](), 0.0

    def shifted(offset: float) -> Arrays:
        gaps = np.isin(np.arange(len(learned["style"])), (TIME_GAP, STANDSTILL_GAP))
        return {**learned, "style": learned["style"] + offset * gaps}

    while len(misses) < _TRIALS and offset not in misses:
        progress("matching the recorded gaps in SUMO", len(misses) / _TRIALS)
        trial.parameters = shifted(offset)
        simulated = np.median(replay_stretches(trial, stretches, seed).gap[stretches.scored])
        misses[offset] = float(np.log(max(simulated, 0.01) / recorded))
        if abs(misses[offset]) > _CLOSE_ENOUGH:
            slope = np.clip(np.polyfit(list(misses), list(misses.values()), 1)[0], *_SLOPES) if offset else 0.8
            offset = float(np.clip(offset - misses[offset] / slope, -_WIDEST, _WIDEST))
    return shifted(min(misses, key=lambda offset: abs(misses[offset])))
