"""A user's hook, and the modules that hooks and models come from."""

import inspect
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from sumo_ann.errors import SumoAnnError, suggestion
from sumo_ann.models.loading import import_attribute


class Hook:
    """A function `(sumo, time, **parameters)`, or a class made with `(sumo, **parameters)` that has `step(time)`."""

    def __init__(self, module: str, attribute: str, parameters: dict[str, Any]) -> None:
        self._code: Any = import_attribute(module, attribute)
        self._name, self._parameters = f"{module}:{attribute}", parameters
        self._is_class = isinstance(self._code, type)
        if not callable(getattr(self._code, "step", None) if self._is_class else self._code):
            raise SumoAnnError(f"The hook {self._name} must be a function, or a class with a method step(time).")
        signature = inspect.signature(self._code)
        try:
            signature.bind(*[None] * (1 if self._is_class else 2), **parameters)
        except TypeError as error:
            hints = "".join(suggestion(key, signature.parameters) for key in parameters.keys() - signature.parameters)
            form = "(sumo, **parameters)" if self._is_class else "(sumo, time, **parameters)"
            raise SumoAnnError(f"The hook {self._name} cannot be called with {form}: {error}.{hints}") from None

    @contextmanager
    def running(self, sumo: Any) -> Iterator[Callable[[float], None]]:
        """Yield what to call after each step."""
        made = self._call(self._code, sumo, **self._parameters) if self._is_class else None
        step = made.step if self._is_class else partial(self._code, sumo, **self._parameters)  # type: ignore[union-attr]

        def after_step(time: float) -> None:
            self._call(step, time)
            if sumo.simulation.getTime() != time:
                raise SumoAnnError(f"The hook {self._name} must not step the simulation itself.")

        yield after_step
        if hasattr(made, "close"):
            self._call(made.close)  # type: ignore[union-attr]

    def _call(self, function: Any, /, *arguments: Any, **named: Any) -> Any:
        try:
            return function(*arguments, **named)
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            place = f" in line {frames[1].lineno}" if len(frames) > 1 else ""
            hint = " Use its argument `sumo`, not the traci module." if "Not connected" in str(error) else ""
            raise SumoAnnError(f"The hook {self._name} raised {type(error).__name__}{place}: {error}{hint}") from error
