"""What the default driver's likeness to people rests on: python benchmarks/population.py DATA_FOLDER PART...

sites      ann and its rivals on each site that no model was trained on
factors    ann as learned, as shipped, and tuned harder: its flows against its likeness
second     a second classifier, which sees the series themselves through random filters
calibrate  the gap ratio on half of each site's drivers, after `calibrate ann` on the other half
"""

import copy
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GroupKFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sumo_ann import load_model
from sumo_ann.calibration.tuning import FACTOR_SCALES
from sumo_ann.data.dataset import read_dataset
from sumo_ann.data.formats.pairs import write_pairs
from sumo_ann.data.recording import ReadOptions
from sumo_ann.data.windows import SECOND, cut_stretches
from sumo_ann.evaluation.compare import score_models
from sumo_ann.evaluation.scores import Population, second_means
from sumo_ann.models.adjusted import NEUTRAL
from sumo_ann.runs.track import Track

VALIDATION = ("ngsim/us101-0805.csv.gz", "ngsim/i80-1700.csv.gz")
UNSEEN = [f"test-only/{name}.csv.gz" for name in ("arizona-ring-a", "circles-i24-radar", "dlr-highway", "dlr-urban")]
MODELS = [
    "ann",
    "ann-0.2",
    "neuro-fuzzy-ngsim",
    *(f"sumo-{name}-population" for name in ("krauss", "eidm", "wiedemann")),
]


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def scored(models: list, data: Path, files: tuple[str, ...], limit: float | None = None) -> dict:
    summary = score_models(
        models, read_dataset(data / file for file in files), lambda *_: None, speed_limit=limit
    ).summary
    return {name: scores["population"] for name, scores in summary["models"].items()}


def sites(data: Path) -> None:
    row("site", "model", "AUC", "gap CRPS (m)", "minus ann", "speed CRPS (m/s)", "minus ann", "gap ratio")
    for file in UNSEEN:
        for name, found in scored(list(map(load_model, MODELS)), data, (file,)).items():
            cells = [f"{found['auc']:.3f}"]
            for key in ("gap_crps", "speed_crps"):
                cells += [f"{found[key]:.3f}", "{:+.3f} to {:+.3f}".format(*found[f"{key}_difference_interval"])]
            row(Path(file).name, name, *cells, f"{found['gap_ratio']:.2f}")


def factors(data: Path) -> None:
    shipped = load_model("ann")
    models = {name: copy.copy(shipped) for name in ("as learned", "as shipped", "both dials at 0.45")}
    models["as learned"].parameters = {**shipped.parameters, **NEUTRAL}
    models["both dials at 0.45"].parameters = {**shipped.parameters} | {
        name: value for scale in FACTOR_SCALES.values() for name, value in scale.factors(0.45).items()
    }
    for name, model in models.items():
        model.name = name
    places = {
        "NGSIM": (VALIDATION, None),
        "town, at 50 km/h": ((UNSEEN[3],), 50 / 3.6),
    }
    found = [scored(list(models.values()), data, *place) for place in places.values()]
    row("ann", "saturation flow", "capacity", *(f"{place}: AUC, gap ratio" for place in places))
    for name, model in models.items():
        flows = (f"{scale.experiment(Track(model, 0.1, 0))['flow']:,.0f}" for scale in FACTOR_SCALES.values())
        row(name, *flows, *("{auc:.2f}, {gap_ratio:.2f}".format(**one[name]) for one in found))


def second(data: Path) -> None:
    """Logistic regression on how often 400 random filters fire, in the manner of ROCKET, on whole stretches only."""
    stretches = cut_stretches(read_dataset(data / file for file in VALIDATION).episodes)
    stretches, random = stretches[stretches.length == stretches.length.max()], np.random.default_rng(0)
    filters, biases = random.normal(size=(400, 4, 5)) * (random.random((400, 4, 1)) < 0.5), random.normal(size=400)
    filters -= filters.mean(axis=2, keepdims=True) * (random.random((400, 1, 1)) < 0.7)
    for name in MODELS:
        own = Population.of(load_model(name), stretches, 0)
        gap, speed = (
            np.concatenate([second_means(real)[None], one])
            for real, one in ((stretches.gap, own.gap), (stretches.speed, own.speed))
        )
        leader = np.broadcast_to(second_means(stretches.leader_speed), speed.shape)
        series = [
            3 * np.log(np.maximum(gap, 0.1) / (2 + 1.5 * speed)),
            leader - speed,
            *(2 * np.diff(one, prepend=0) for one in (speed, leader)),
        ]
        series = np.stack(series, axis=2)[..., stretches.scored[0, ::SECOND]].reshape(-1, 4, 25)
        answers = np.einsum(
            "nctk,fck->nft", np.lib.stride_tricks.sliding_window_view(series, 5, axis=2), filters, optimize=True
        )
        fired = np.hstack([(answers > biases[:, None]).mean(axis=2), np.log(answers.std(axis=2) + 0.01)])
        simulated, drivers = np.arange(len(series)) >= len(stretches), np.tile(stretches.driver, len(gap))
        classifier = make_pipeline(StandardScaler(), LogisticRegression(C=0.01, max_iter=500))
        suspicion = cross_val_predict(
            classifier, fired, simulated, groups=drivers, cv=GroupKFold(5), method="decision_function"
        )
        row(name, f"{roc_auc_score(simulated, suspicion):.2f}")


def calibrate(data: Path) -> None:
    def sumo_ann(*words: object) -> dict:
        command = [sys.executable, "-m", "sumo_ann", *map(str, words), "--json"]
        return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)

    def median_gap(path: Path) -> float:
        stretches = cut_stretches(read_dataset([path]).episodes)
        return np.median(stretches.gap[stretches.scored])

    titles = (
        "gap ratio of ann",
        "after calibrating",
        "of the people who were fitted",
        "AUC of ann",
        "after calibrating",
    )
    row("site", *titles, "s, without the checks")
    for file in (*VALIDATION, *UNSEEN):
        episodes = read_dataset([data / file], ReadOptions(filter="none")).episodes
        held_out = sorted({episode.driver for episode in episodes})[1::2]
        with tempfile.TemporaryDirectory() as scratch:
            training, test, model = (Path(scratch, name) for name in ("training.csv", "test.csv", "model.json"))
            write_pairs([episode for episode in episodes if episode.driver not in held_out], training)
            write_pairs([episode for episode in episodes if episode.driver in held_out], test)
            started = time.perf_counter()
            sumo_ann("calibrate", "ann", training, "--out", model, "--no-check")
            seconds, people = time.perf_counter() - started, median_gap(training) / median_gap(test)
            found = [
                one["population"] for one in sumo_ann("compare", test, "--models", f"ann,{model}")["models"].values()
            ]
        ratios = ("{:.2f} ({:.2f} to {:.2f})".format(one["gap_ratio"], *one["gap_ratio_interval"]) for one in found)
        row(Path(file).name, *ratios, f"{people:.2f}", *(f"{one['auc']:.2f}" for one in found), f"{seconds:.0f}")


PARTS = {part.__name__: part for part in (sites, factors, second, calibrate)}

if __name__ == "__main__":
    if len(sys.argv) < 3 or not PARTS.keys() >= set(sys.argv[2:]):
        sys.exit(__doc__)
    for part in sys.argv[2:]:
        PARTS[part](Path(sys.argv[1]))
