"""Colombaroni and Fusco's experiments on fitting single steps. Those in closed loop are in `least_spacing`."""

from collections.abc import Mapping

import numpy as np

from sumo_ann.calibration.regression import Regressed, examples
from sumo_ann.calibration.settings import Progress
from sumo_ann.calibration.split import given_split, split, split_in_time, with_short_episodes
from sumo_ann.data.dataset import Dataset
from sumo_ann.data.episodes import DT, grouped
from sumo_ann.data.windows import count_windows
from sumo_ann.models.base import Array
from sumo_ann.models.kinds.published import LONGEST_DELAY, Feedforward, Ffw, FfwMemory, MultiRegime
from sumo_ann.papers.bench import Bench, data_settings
from sumo_ann.papers.least_spacing import closed_loop
from sumo_ann.papers.outcome import (
    TIE,
    Claim,
    Judgement,
    Line,
    Outcome,
    Panel,
    Section,
    Verdict,
    exact,
    holds,
    lower,
    no_lower,
    of_parts,
)

_COEFFICIENTS = (0.1, 0.5, 1.0)
_SWARMS = ((0.05, 0.5, 40), (0.02, 0.2, 20), (0.1, 0.8, 60))  # alpha, beta, individuals; the first is the default
_BEST = "levenberg-marquardt"  # for comparing structures, so that a trainer's luck does not decide
_SYNTHETIC = {"mse": 0.006, "msne": 0.004}  # the paper's errors on Chandler's followers
_NEGLIGIBLE = 1e-6  # (m/s²)²; an error of 1 mm/s²
_DIVERGED = 1.0  # the share by which the error lies above its least, once training has diverged
_MOST_DRIVERS = 8
_SHOWN = 550  # samples; the paper shows 55 s
_MEASURES = ("MSE, (m/s²)²", "MSNE", "R²")

Scores = dict[str, dict[str, float]]


def repeat(dataset: Dataset, held_out: Dataset | None, seed: int, progress: Progress) -> Outcome:
    if held_out:
        parts = given_split(dataset.episodes, held_out.episodes)
    else:
        parts = with_short_episodes(split(dataset.episodes, None, seed), dataset.episodes)
    bench = Bench(parts.training, parts.validation, seed)
    settings = data_settings(dataset, held_out, seed) | {"validation_by": parts.by}
    outcome = Outcome("colombaroni-fusco", "Colombaroni and Fusco's experiments, repeated", settings)
    progress("training on the recordings", 0.0)
    fits = _trainers(outcome, bench)
    networks = {
        "swarm": fits[_swarm_name(*_SWARMS[0])].model,
        "backpropagation": fits[_backpropagation_name(0.1)].model,
    }
    _against_chandler(outcome, bench, networks)
    progress("training on Chandler's followers", 0.3)
    _synthetic(outcome, bench)
    progress("comparing structures", 0.6)
    _structures(outcome, bench)
    progress("a network for each driver", 0.85)
    _per_driver(outcome, bench)
    closed_loop(outcome, bench, networks)
    return outcome


def _backpropagation_name(coefficient: float) -> str:
    return f"backpropagation, D {coefficient:g}"


def _swarm_name(alpha: float, beta: float, population: int) -> str:
    return f"swarm, alpha {alpha:g}, beta {beta:g}, p {population}"


def _table(scores: Scores, first: str) -> list[list[str]]:
    rows = ([name, f"{own['mse']:#.3g}", f"{own['msne']:#.3g}", f"{own['r2']:.3f}"] for name, own in scores.items())
    return [[first, *_MEASURES], *rows]


def _race(bench: Bench) -> tuple[dict[str, Regressed], Scores, list[Panel]]:
    descents = {
        _backpropagation_name(rate): bench.fit(Ffw.shaped(), "backpropagation", learning_coefficient=rate)
        for rate in _COEFFICIENTS
    }
    swarms = {
        _swarm_name(alpha, beta, size): bench.fit(Ffw.shaped(), "swarm", alpha=alpha, beta=beta, population=size)
        for alpha, beta, size in _SWARMS
    }
    panels = []
    for title, fits in (("Backpropagation", descents), ("Swarm", swarms)):
        errors = {name.partition(", ")[2]: fit.convergence["network"][1:, 0] for name, fit in fits.items()}
        lines = [Line(name, np.arange(len(error)) + 1, error) for name, error in errors.items()]
        panels.append(Panel(title, "epoch", "training MSE, (m/s²)²", lines, log=True))
    fits = descents | swarms
    return fits, {name: bench.score(fit.model) for name, fit in fits.items()}, panels


def _best(scores: Scores, method: str) -> str:
    return min((name for name in scores if name.startswith(method)), key=lambda name: scores[name]["mse"])


def wandering(errors: Array) -> float:
    """How far, over the second half of training, the error lies above its least."""
    late = errors[len(errors) // 2 :].mean()
    return float(late / np.nanmin(errors) - 1) if np.isfinite(late) else np.inf


def irregular(wanderings: Mapping[float, float]) -> Judgement:
    """`wanderings` are by learning coefficient."""
    *others, highest = (wanderings[rate] for rate in sorted(wanderings))
    margin = highest - max(others)
    worst = holds(margin > 0) if abs(margin) >= TIE else Judgement(Verdict.TIED, f"within {TIE:.0%} of another")
    diverges = holds(max(wanderings.values()) >= _DIVERGED, f"{_DIVERGED:.0%} above the least would count")
    return of_parts({"Worst at the highest D": worst, "Diverging": diverges})


def _trainers(outcome: Outcome, bench: Bench) -> dict[str, Regressed]:
    fits, scores, panels = _race(bench)
    swarm, descent = (bench.mse(fits[_best(scores, method)].model) for method in ("swarm", "backpropagation"))
    wanderings = {
        rate: wandering(fits[_backpropagation_name(rate)].convergence["network"][:, 0]) for rate in _COEFFICIENTS
    }
    outcome.figures["trainers"] = scores
    outcome.claims["swarm"] = Claim(
        "Swarm against backpropagation, on recordings",
        "The swarm finds better solutions (error 0.054)",
        f"MSE {swarm.value:#.3g} against {descent.value:#.3g}",
        lower(swarm, descent, bench.noise).of("MSE"),
    )
    outcome.claims["coefficient"] = Claim(
        "Backpropagation's coefficient, on recordings",
        "Often diverges; worst at D = 1",
        "The error wanders above its least by "
        + ", ".join(f"{share:.1%} at D = {rate:g}" for rate, share in wanderings.items()),
        irregular(wanderings),
    )
    text = (
        "Backpropagation learns after every example; an epoch of the swarm is one move of all its individuals. Each "
        "fits a random draw of the training samples, so only the table, which is on the validation data, compares them."
    )
    outcome.sections.append(Section("Training on the recordings", text, _table(scores, "method"), panels))
    return fits


def _accelerations(title: str, bench: Bench, models: dict[str, Feedforward], truth: str) -> Panel:
    longest = [max(bench.validation, key=lambda episode: len(episode.gap))]
    series = {name: bench.predictions(model, longest) for name, model in models.items()}
    recorded = next(iter(series.values()))[1][:_SHOWN]
    time = np.arange(len(recorded)) * DT
    lines = [Line(name, time, predicted[:_SHOWN]) for name, (predicted, _) in series.items()]
    return Panel(title, "time (s)", "acceleration (m/s²)", [*lines, Line(truth, time, recorded, "recorded")])


def _against_chandler(outcome: Outcome, bench: Bench, networks: dict[str, Feedforward]) -> None:
    chandler, fixed = bench.fit_chandler(), bench.fit_chandler([1.0])
    delay, sensitivity = (float(chandler.parameters[name]) for name in ("delay", "sensitivity"))
    scores = {f"ffw by {name}": bench.score(model) for name, model in networks.items()}
    scores |= {"chandler": bench.score(chandler), "chandler, delay held at 1 s": bench.score(fixed)}
    ours, theirs = scores["ffw by swarm"]["r2"], scores["chandler"]["r2"]
    outcome.figures["against_chandler"] = scores
    outcome.claims["against_chandler"] = Claim(
        "Neural network against Chandler's model",
        "R² 0.74 against 0.59",
        f"R² {ours:.3f} against {theirs:.3f}",
        lower(bench.mse(networks["swarm"]), bench.mse(chandler), bench.noise).of("MSE"),
    )
    panels = []
    for title, (predicted, recorded) in (
        ("Chandler", bench.predictions(chandler)),
        ("ffw", bench.predictions(networks["swarm"])),
    ):
        every, ends = slice(None, None, len(recorded) // 4000 + 1), np.array([predicted.min(), predicted.max()])
        lines = [Line("", recorded[every], predicted[every], "dots"), Line("equal", ends, ends, "recorded")]
        panels.append(Panel(title, "recorded (m/s²)", "predicted (m/s²)", lines))
    panels.append(_accelerations("The longest validation episode", bench, networks, "recorded"))
    text = (
        f"Chandler's model was fitted by least squares, its delay included: {sensitivity:.2f}/s after {delay:g} s. "
        "The network keeps the paper's 1 s."
    )
    outcome.sections.append(Section("Network against Chandler", text, _table(scores, "model"), panels))


def _synthetic(outcome: Outcome, recorded: Bench) -> None:
    bench = recorded.driven_by(recorded.fit_chandler([1.0]))
    fits, scores, panels = _race(bench)
    published = _backpropagation_name(_COEFFICIENTS[-1])
    plain, memory = (bench.fit(kind.shaped(), _BEST).model for kind in (Ffw, FfwMemory))
    scores |= {"Levenberg-Marquardt": bench.score(plain), "Levenberg-Marquardt, with memory": bench.score(memory)}
    outcome.figures["chandler_data"] = scores
    own = scores[published]
    swarm, descent = (scores[_best(scores, method)]["mse"] for method in ("swarm", "backpropagation"))
    outcome.claims["chandler_data"] = Claim(
        "Backpropagation at D = 1, on Chandler's followers",
        "MSE {mse}, MSNE {msne}".format(**_SYNTHETIC),
        f"MSE {own['mse']:#.3g}, MSNE {own['msne']:#.3g}",
        of_parts({name.upper(): lower(exact(own[name]), exact(bar)) for name, bar in _SYNTHETIC.items()}),
    )
    outcome.claims["chandler_data_swarm"] = Claim(
        "Swarm against backpropagation, on Chandler's followers",
        "No figure",
        f"MSE {swarm:#.3g} against {descent:#.3g}",
    )
    without, with_memory = bench.mse(plain), bench.mse(memory)
    outcome.claims["chandler_data_memory"] = Claim(
        "Memory against none, on Chandler's followers",
        "Memory is worse",
        f"MSE {with_memory.value:#.3g} against {without.value:#.3g}",
        lower(without, with_memory, bench.noise, _NEGLIGIBLE).of("MSE without memory"),
    )
    panels.append(
        _accelerations("The longest validation episode", bench, {published: fits[published].model}, "Chandler")
    )
    text = "Synthetic data: Chandler's model with a delay of 1 s follows the recorded leaders."
    outcome.sections.append(Section("Training on Chandler's followers", text, _table(scores, "method"), panels))


def _structures(outcome: Outcome, bench: Bench) -> None:
    shapes: dict[str, Feedforward] = {
        "ffw": Ffw.shaped(),
        "ffw-memory": FfwMemory.shaped(),
        "multi-regime": MultiRegime.shaped(),
        "ffw with own speed": Ffw.shaped(speed=True),
        "ffw with the leader's acceleration": Ffw.shaped(leader_acceleration=True),
        **{f"ffw with {hidden} hidden units": Ffw.shaped(hidden=hidden) for hidden in (2, 9)},
    }
    models = {name: bench.fit(shape, _BEST).model for name, shape in shapes.items()}
    scores = outcome.figures["structures"] = {name: bench.score(model) for name, model in models.items()}
    single = bench.mse(models["ffw"])
    for key, name, question, paper, judge in (
        ("memory", "ffw-memory", "Memory against none", "Better: MSE 21% lower", lower),
        ("regimes", "multi-regime", "Five neural networks against one", "No better", no_lower),
    ):
        own = bench.mse(models[name])
        ours = f"MSE {own.value:#.3g} against {single.value:#.3g}"
        outcome.claims[key] = Claim(question, paper, ours, judge(own, single, bench.noise).of("MSE"))
    text = "All are trained by Levenberg-Marquardt, so that a trainer's luck does not decide."
    outcome.sections.append(Section("Structures", text, _table(scores, "network")))

    five = models["multi-regime"]
    regime = five.regime(np, examples(bench.validation, five.signals, five.delays, LONGEST_DELAY).inputs)
    errors = [np.subtract(*bench.predictions(model)) ** 2 for model in (five, models["ffw"])]
    rows = [
        [name, f"{own.sum():,}", *(f"{error[own].mean():#.3g}" if own.any() else "-" for error in errors)]
        for index, name in enumerate(five.regimes)
        for own in [regime == index]
    ]
    header = ["regime", "samples", "MSE of its own network", "MSE of the single network"]
    outcome.sections.append(Section("By regime", "On the validation data, in (m/s²)².", [header, *rows]))


def _per_driver(outcome: Outcome, bench: Bench) -> None:
    drivers = sorted(grouped(bench.training, "driver").values(), key=count_windows, reverse=True)[:_MOST_DRIVERS]
    parts = [split_in_time(own) for own in drivers if count_windows(own) >= 2]
    question, paper = "A neural network for each driver", "Proposed, and fitted to single drivers; not compared"
    if not parts:
        outcome.claims["per_driver"] = Claim(question, paper, "No driver has enough data")
        return
    chosen = {part.training[0].driver: part for part in parts}
    rest = [episode for episode in bench.training if episode.driver not in chosen]
    earlier = [episode for part in parts for episode in part.training]
    common = Bench(rest + earlier, [], bench.seed).fit(Ffw.shaped(), "swarm").model
    scores = outcome.figures["per_driver"] = {}
    for driver, part in chosen.items():
        own = Bench(part.training, part.validation, bench.seed)
        scores[driver] = {
            "own": own.score(own.fit(Ffw.shaped(), "swarm").model)["mse"],
            "common": own.score(common)["mse"],
        }
    wins = sum(pair["own"] < pair["common"] for pair in scores.values())
    outcome.claims["per_driver"] = Claim(question, paper, f"Better than the common one for {wins} of {len(parts)}")
    rows = [[driver, f"{pair['own']:#.3g}", f"{pair['common']:#.3g}"] for driver, pair in scores.items()]
    text = (
        "The drivers with most data, trained by the swarm. MSE in (m/s²)² on the end of their drive, which neither saw."
    )
    outcome.sections.append(Section(question, text, [["driver", "own network", "common network"], *rows]))
