"""The shipped published networks beside the same ones trained as in their papers.

python benchmarks/published.py DATA_FOLDER, the folder of trained/rebuild.py.
"""

import sys
from pathlib import Path

from sumo_ann.calibration.families import calibration_of
from sumo_ann.calibration.settings import Settings
from sumo_ann.data.dataset import read_dataset
from sumo_ann.data.recording import ReadOptions
from sumo_ann.evaluation.compare import score_models
from sumo_ann.models.loading import load_model
from sumo_ann.papers.bench import Bench

TRAINING = ("us101-0750-raw.txt.gz", "us101-0750.csv.gz", "i80-1600.csv.gz")
VALIDATION = ("us101-0805.csv.gz", "i80-1700.csv.gz")
PUBLISHED = {"ffw": "swarm", "ffw-memory": "swarm", "multi-regime": "swarm", "stop-and-go": "levenberg-marquardt"}


def main(folder: Path) -> None:
    validation = read_dataset(folder / name for name in VALIDATION)
    models = [load_model("chandler")]
    for kind, method in PUBLISHED.items():
        calibration = calibration_of(load_model(kind), Settings(method))
        training = read_dataset((folder / name for name in TRAINING), ReadOptions(filter=calibration.default_filter))
        models += [load_model(kind), calibration.fit(training, None, lambda *_: None)]
        models[-1].name = f"{kind} --method {method}"
    scores = score_models(models, validation, lambda *_: None, safety=False).summary["models"]
    bench = Bench(validation.episodes, validation.episodes, 0)
    print("| model | gap RMSE (m) | windows that collide | R², one step |\n|---|--:|--:|--:|")
    for model in models:
        own = scores[model.name]
        print(f"| `{model.name}` | {own['gap_rmse']:.2f} | {own['collisions']} | {bench.score(model)['r2']:.2f} |")


if __name__ == "__main__":
    main(Path(sys.argv[1]) / "ngsim")
