"""What can be fitted of a user's own class, and by which methods."""

import copy
import math
from numbers import Real

import numpy as np

from sumo_ann.calibration.settings import Bounds
from sumo_ann.data.episodes import DT
from sumo_ann.data.windows import HISTORY, Windows
from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import Array, Arrays, Model, inputs_of
from sumo_ann.models.following import DESIRED_SPEED, Situation, forecast, loop
from sumo_ann.models.loading import starting_parameters

_GRADIENTS = ("closed-loop", "one-step")
_PROBED_WINDOWS = 64


def own_methods(model: Model, more_bounds: Bounds, wanted: str | None) -> tuple[str, ...]:
    """Those that can fit it, its default first."""
    parameters, name = starting_parameters(model, 0), f"'{model.name}'"
    if not parameters:
        raise SumoAnnError(
            f"{name} has no parameters to calibrate. That takes a subclass of sumo_ann.Model with `parameters`, "
            "`bounds` or `initial_parameters`."
        )
    _check_bounds(model, parameters)
    bounded = [key for key in parameters if key in model.bounds or key in more_bounds]
    arrays = [key for key, value in parameters.items() if value.ndim]
    can_search = bool(bounded) and not set(bounded).intersection(arrays)
    if can_search and (wanted == "evolution" or not (arrays or wanted)):
        return ("evolution",)
    forecast(np, loop, model, parameters, *_steady_following(model))  # a fault that is not JAX's is told as it is
    if not (obstacle := _obstacle_to_gradients(model, parameters)):
        return (*_GRADIENTS, "evolution") if can_search else _GRADIENTS
    if can_search and not wanted:
        return ("evolution",)
    raise SumoAnnError(
        f"{name} cannot be trained by gradient. For that it must use `xp` in place of NumPy or math, and `xp.where` "
        "in place of `if`. "
        + ("Leave out --method" if can_search else "Or give it `bounds` for single numbers, to have them searched")
        + f". JAX says: {obstacle}"
    )


def _check_bounds(model: Model, parameters: Arrays) -> None:
    for name, ends in model.bounds.items():
        if name not in parameters:
            raise SumoAnnError(f"'{model.name}' has bounds for '{name}', which is not among its parameters.")
        numbers = np.shape(ends) == (2,) and all(isinstance(end, Real) and math.isfinite(end) for end in ends)
        if not (numbers and ends[0] < ends[1]):
            raise SumoAnnError(f"The bounds of '{name}' in '{model.name}' must be two rising numbers, not {ends!r}.")


def _steady_following(model: Model) -> tuple[Situation, Array, Array, float]:
    speeds = np.full((2, HISTORY + 2), 10.0, np.float32)
    inputs = {one.name: np.ones_like(speeds) for one in inputs_of(model)}
    return (
        Situation(speeds, np.full(2, DESIRED_SPEED, np.float32), inputs),
        2 * speeds[:, :HISTORY],
        speeds[:, :HISTORY],
        DT,
    )


def _obstacle_to_gradients(model: Model, parameters: Arrays) -> str:
    import jax  # it takes a second
    import jax.numpy as jnp

    def gap(parameters: Arrays) -> Array:
        return forecast(jnp, jax.lax.scan, model, parameters, *_steady_following(model)).gap.sum()

    try:
        jax.eval_shape(jax.grad(gap), parameters)
    except Exception as error:
        return f"{error.__cause__ or error}\n".splitlines()[0][:200]
    return ""


def check_parameters_matter(model: Model, windows: Windows, bounds: Bounds, searched: bool) -> None:
    """Otherwise the fit would hand back its start as if it were a result."""
    given, start = windows.at_most(_PROBED_WINDOWS).given, dict(model.parameters)

    def gaps(parameters: Arrays) -> Array:
        driver = copy.copy(model)
        driver.parameters = parameters if searched else start  # a gradient does not reach `self`
        return forecast(np, loop, driver, parameters, *given, DT).gap

    first = gaps(start)
    if searched:
        others = [start | {name: np.asarray(ends[side]) for name, ends in bounds.items()} for side in (0, 1)]
    else:
        others = [{name: 1.1 * value + 0.05 for name, value in start.items()}]
    try:
        if any((gaps(other) != first).any() for other in others):
            return
    except SumoAnnError:
        return  # they matter enough to break it
    raise SumoAnnError(
        f"The parameters of '{model.name}' make no difference to how it drives on these data. `step` must read them "
        "from its argument `parameters`, not from `self`."
    )
