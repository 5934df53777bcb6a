"""An exported network as a driver: its memory, its clock, and the road beyond its data."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import onnx

from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import Array, Arrays, Model, Namespace, Observation, average_driver, inputs_of
from sumo_ann.models.exported import wiring
from sumo_ann.models.exported.description import read_description
from sumo_ann.models.exported.files import description_text
from sumo_ann.models.exported.runtime import Runtime
from sumo_ann.models.exported.wiring import wire
from sumo_ann.models.inputs import NO_LEADER_GAP, of_the_leader, optional_input
from sumo_ann.models.kinds.equations import Idm
from sumo_ann.models.motion import MAX_ACCELERATION, felt_acceleration, sub_step
from sumo_ann.models.parts import delay_line, delayed, pushed
from sumo_ann.support.files import replacing

MAX_WINDOW_SECONDS = 120.0
OUTPUT = "output"
_UNSCALED = (0.0, 1.0)
_TRIAL = np.array([[3, 8, 4, 0.5, 14], [12, 25, 10, -1, 20], [20, 45, 21, 0, 30]], dtype=float).T


class OnnxModel(Model):
    """A user's own network, exported as ONNX."""

    kind = "onnx"

    def __init__(self, content: bytes, files: Sequence[Path] = ()) -> None:
        """Takes what `files.joined` gives."""
        self.files = files
        self.content, self.content_hash = content, hashlib.sha256(content).hexdigest()
        graph = onnx.ModelProto.FromString(content)
        self.description = described = read_description(description_text(graph))
        where = f"'scaling' (where the output is '{OUTPUT}')"
        scales = {
            signal: scale
            for name, scale in described.scaling.items()
            for signal in ((OUTPUT,) if name == OUTPUT else wiring.all_named([name], where))
        }
        self._scaling = {name: scale.zero_and_unit for name, scale in scales.items()}
        self.input_range = {name: (ends[0], ends[1]) for name, ends in described.input_range if ends}
        largest_gap = self.input_range.get("gap", (0, scales["gap"].top if "gap" in scales else NO_LEADER_GAP))[1]
        self.max_gap = described.max_gap or min(largest_gap, NO_LEADER_GAP)  # m
        self.weight_count = sum(int(np.prod(tensor.dims)) for tensor in graph.graph.initializer)
        self.ports, self.output = wire(graph.graph, described)
        self._states = [port for port in self.ports if port.fed_by]
        self._signals = list(dict.fromkeys(name for port in self.ports for name in port.signals))
        self._scales = np.array([self._scaling.get(name, _UNSCALED) for name in self._signals]).reshape(-1, 2).T
        self._window_steps = max((port.steps for port in self.ports), default=1)
        self.max_step = described.step or min(described.window.interval or self.max_step, self.max_step)
        self.interval = described.window.interval or self.max_step
        self.reads = [one for one in map(optional_input, self._signals) if one]
        self.senses_surroundings = bool({"density", "visibility"}.intersection(self._signals))
        self._of_the_leader = of_the_leader(self._signals, inputs_of(self))
        self.keeps_to_limit = described.keep_to_limit and "desired_speed" not in self._signals
        self._check_description()
        self.runtime = Runtime(content, self.ports, self.output)
        if any(str(node.op_type).startswith("DynamicQuantize") for node in graph.graph.node):
            self.runtime.batch = self.runtime.batch or 1  # its rounding would depend on who else is on the road
        seen = average_driver(np, *_TRIAL).with_inputs(np, inputs_of(self), {})
        inputs, _ = self._inputs(seen, self.initial_state(np, {}, seen), sub_step(self, seen.simulation_step))
        self.runtime.try_out(inputs, len(seen.speed))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.content,), {"name": self.name}

    def save(self, path: str | os.PathLike[str]) -> None:
        """One ONNX file, which holds the external data and the description too."""
        if Path(path).suffix.lower() != ".onnx":
            raise SumoAnnError(f"This model is an ONNX network, so {path} should end in .onnx.")
        with replacing(Path(path)) as partial:
            partial.write_bytes(self.content)

    def card_rows(self) -> dict[str, str]:
        """How the file was understood, so that its author can check that."""
        described, rows = self.description, {"Files": ", ".join(file.name for file in self.files)}
        for port in self.ports:
            text = f"state, from the output {port.fed_by}" if port.fed_by else ", ".join(port.signals)
            if port.steps > 1:
                order = "newest" if described.window.newest_first else "oldest"
                text += f"; {port.steps} steps, {self.interval:g} s apart, {order} first"
            rows[f"Input {port.name}"] = text
        rows[f"Output {self.output}"] = "the next speed" if described.predicts == "speed" else "acceleration"
        rows["Scaled"] = ", ".join(self._scaling) or "nothing"
        rows["Step"] = f"{self.max_step:g} s"
        rows["Gap on a free road"] = f"{self.max_gap:,g} m" + (", not capped" if self.max_gap >= NO_LEADER_GAP else "")
        rules = {"IDM beyond that gap": described.free_road == "idm", "the desired speed": self.keeps_to_limit}
        rows["Added rules"] = ", ".join(filter(rules.get, rules)) or "none"
        if batch := self.runtime.batch:
            rows["Batch"] = f"{batch} at a time, which is slow. Export it unquantised, with a dynamic axis"
        return rows

    def initial_state(self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation) -> Arrays:
        zeros = np.zeros(len(seen.speed))
        state = {f"state {port.name}": np.zeros((len(zeros), *port.row), port.dtype) for port in self._states}
        if self._states:
            state |= {"wait": zeros, "answer": zeros}
        if wiring.PREVIOUS in self._signals:
            state |= {"acceleration": zeros, "speed": np.array(seen.speed)}
        if self._window_steps > 1:
            seconds, dt = (self._window_steps - 1) * self.interval, sub_step(self, seen.simulation_step)
            state["past"] = delay_line(np, self._scaled(seen, zeros), seconds, dt)
        return state

    def recall(
        self, xp: Namespace, parameters: Mapping[str, Array], history: Observation, state: Arrays, dt: float
    ) -> Arrays | None:
        """Between two samples the memory gets the line that joins them, not what the network would have done."""
        if not state:
            return None
        part, inputs = sub_step(self, dt), inputs_of(self)
        known = {one.name: np.broadcast_to(getattr(history, one.name), history.speed.shape) for one in inputs}
        recorded = np.stack([history.speed, history.gap, history.leader_speed, history.leader_acceleration], axis=1).T
        for sample, (before, after) in enumerate(pairwise(recorded)):
            change = np.where((before[1] < NO_LEADER_GAP) == (after[1] < NO_LEADER_GAP), after - before, 0.0)
            change[0] = after[0] - before[0]
            optional = {name: values[:, sample] for name, values in known.items()}
            for share in np.arange(round(dt / part)) * part / dt:
                speed, gap, leader_speed, _ = before + share * change
                seen = average_driver(
                    np, speed, gap, leader_speed, (after if share else before)[3], history.desired_speed
                )
                seen = seen._replace(simulation_step=dt).with_inputs(np, inputs, optional)
                state = self.step(np, parameters, seen, state, part)[1]
                if "speed" in state:
                    state |= {"acceleration": change[0] / dt, "speed": speed + change[0] * part / dt}
        return state

    def step(
        self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, state: Arrays, dt: float
    ) -> tuple[Array, Arrays]:
        inputs, state = self._inputs(seen, state, dt)
        if self._states:
            acceleration = self._on_its_clock(seen, inputs, state, dt)
        else:
            acceleration = self._as_acceleration(self.runtime.run(inputs, len(seen.speed))[0], seen.speed)
        # Taking the lesser of two numbers must not hide an infinite answer.
        acceleration = np.where(np.isfinite(acceleration), self._ruled(acceleration, seen, dt), np.nan)
        if "speed" in state:
            speed = np.maximum(seen.speed + acceleration.clip(-seen.vehicle.emergency_decel, MAX_ACCELERATION) * dt, 0)
            state |= {"acceleration": (speed - seen.speed) / dt, "speed": speed}
        return acceleration, state

    def _check_description(self) -> None:
        described = self.description
        if not described.step and (self._states or described.predicts == "speed"):
            raise SumoAnnError("its description needs 'step': the seconds between two samples of its training data")
        if self._window_steps > 1 and not (described.step or described.window.interval):
            raise SumoAnnError("its description needs 'step', or the window's 'interval', in seconds")
        if self._window_steps < (described.window.steps or 1):
            raise SumoAnnError(f"none of its inputs takes the description's window of {described.window.steps} steps")
        if (self._window_steps - 1) * self.interval > MAX_WINDOW_SECONDS:
            raise SumoAnnError(f"its window is longer than {MAX_WINDOW_SECONDS:g} s")
        if self.max_gap < 1:
            raise SumoAnnError("its description needs a 'max_gap' of 1 m or more, since its gaps end below that")
        if unused := [name for name in self._scaling if name not in (*self._signals, OUTPUT)]:
            raise SumoAnnError(f"its description scales '{unused[0]}', and its inputs are {', '.join(self._signals)}")

    def _scaled(self, seen: Observation, previous: Array) -> Array:
        if self.max_gap < NO_LEADER_GAP:
            seen = seen._replace(gap=np.minimum(seen.gap, self.max_gap))
        return (wiring.measure(self._signals, seen, previous) - self._scales[0]) / self._scales[1]

    def _inputs(self, seen: Observation, state: Arrays, dt: float) -> tuple[Arrays, Arrays]:
        """What each input of the graph gets, and a new state whose window holds the present."""
        state, window = dict(state), self.description.window
        present = self._scaled(seen, felt_acceleration(seen, state) if "speed" in state else None)
        if "past" in state:
            stale = seen.new_leader[:, None] & self._of_the_leader
            state["past"] = pushed(np, state["past"], present, stale)
        inputs = {}
        for port in self.ports:
            columns = [self._signals.index(name) for name in port.signals]
            if port.fed_by:
                inputs[port.name] = state[f"state {port.name}"]
            elif port.steps == 1:
                inputs[port.name] = present[:, columns]
            else:
                ages = np.arange(port.steps)[:: 1 if window.newest_first else -1] * self.interval
                samples = delayed(np, state["past"][:, columns], ages, dt)
                by_feature = len(port.row) == 1 and window.axes.index("features") < window.axes.index("steps")
                inputs[port.name] = samples if by_feature else samples.transpose(0, 2, 1)
        return inputs, state

    def _on_its_clock(self, seen: Observation, inputs: Arrays, state: Arrays, dt: float) -> Array:
        """A recurrent network is asked once in each of its own steps, and its answer holds. Updates `state`."""
        afresh = seen.new_leader & ("new_leader" not in self._signals)
        wait, answer = np.where(afresh, 0.0, state["wait"]), state["answer"].copy()
        due = np.flatnonzero(wait < dt / 2)
        inputs = {name: rows[due] for name, rows in inputs.items()}
        for port in self._states:
            inputs[port.name][afresh[due]] = 0
        output, *memories = self.runtime.run(inputs, len(due))
        for port, memory in zip(self._states, memories, strict=True):
            state[f"state {port.name}"] = kept = state[f"state {port.name}"].copy()
            kept[due] = memory
        answer[due] = self._as_acceleration(output, seen.speed[due])
        wait[due] += self.max_step
        state |= {"wait": wait - dt, "answer": answer}
        return answer

    def _as_acceleration(self, output: Array, speed: Array) -> Array:
        zero, unit = self._scaling.get(OUTPUT, _UNSCALED)
        value = output * unit + zero
        return (value - speed) / self.max_step if self.description.predicts == "speed" else value

    def _ruled(self, acceleration: Array, seen: Observation, dt: float) -> Array:
        if self.description.free_road == "idm":
            idm = Idm().step(np, {}, seen, {}, dt)[0]
            share = np.where(seen.gap < NO_LEADER_GAP, np.clip(seen.gap / self.max_gap - 1, 0, 1), 1)
            acceleration = acceleration + share * (idm - acceleration)
        if self.keeps_to_limit:
            return np.minimum(acceleration, np.maximum((seen.desired_speed - seen.speed) / dt, -seen.vehicle.decel))
        return acceleration
