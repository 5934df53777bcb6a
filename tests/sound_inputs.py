"""Small valid files for the tests of bad input to spoil, and ways to use what is read."""

import json

import hundred_car as made
import numpy as np
from trajectories import PAIRS_HEADER, cell, pair_rows

from sumo_ann.data.formats.ngsim import LAYOUTS
from sumo_ann.models.base import average_driver
from sumo_ann.models.fit_warnings import fit_warnings
from sumo_ann.models.kinds.sumo_models import SumoModel
from sumo_ann.models.motion import advance, start_state
from sumo_ann.report.card import card_rows, describe
from sumo_ann.study.observed.fit import fit
from sumo_ann.study.observed.observations import ObservedFiles
from sumo_ann.study.observed.reading import read_observations


def table(rows, header=None, separator=","):
    rows = [[row[name] for name in header or LAYOUTS[18]] if isinstance(row, dict) else row for row in rows]
    return "".join(separator.join(map(cell, row)) + "\n" for row in ([header, *rows] if header else rows)).encode()


def observed(path, **keys):
    found = read_observations(ObservedFiles([path], **keys), 0, 600)
    return fit(found, found.target)


def use(model):
    """What the commands do with any model: describe it, and let it drive."""
    json.dumps([describe(model), fit_warnings(model)], allow_nan=False)
    assert all(isinstance(text, str) for row in card_rows(model) for text in row)
    if not isinstance(model, SumoModel):
        seen = average_driver(np, *np.array([[10.0, 0], [20, 1], [9, 0], [0, 0], [30, 30]]))
        state = start_state(np, model, model.parameters, seen, 0.1)
        assert np.isfinite(advance(np, model, model.parameters, seen, state, 0.1)[0]).all()


PAIRS = table(pair_rows(samples=60), PAIRS_HEADER)
SERIES = made.series_rows(1)[280:360]
LABELS = table([made.label_row(event, 7) for event in (1, 2, 3)], separator="\t")
