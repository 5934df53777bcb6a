"""A graph in ONNX Runtime, asked about any number of vehicles."""

import os
import re
import threading
from collections.abc import Sequence

import numpy as np

from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import Array, Arrays
from sumo_ann.models.exported.wiring import Port

os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # or it reports to its maker, from its import on
import onnxruntime

MAX_TRIAL_SECONDS = 10.0
_FATAL_ONLY = 4


class _RunFailed(SumoAnnError):
    pass


class Runtime:
    """Arrays go in and come out with a row for each vehicle, whatever the graph's own layout."""

    def __init__(self, graph: bytes, ports: Sequence[Port], output: str) -> None:
        onnxruntime.disable_telemetry_events()  # for the builds that ignore the variable
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1  # runs fill the cores, and must repeat exactly
        options.log_severity_level = _FATAL_ONLY
        options.add_session_config_entry("session.load_model_format", "ONNX")
        try:
            self._session = onnxruntime.InferenceSession(graph, options, ["CPUExecutionProvider"], enable_fallback=0)
        except Exception as error:  # its errors have no common base
            raise SumoAnnError(f"ONNX Runtime {onnxruntime.__version__} refuses it: {_reason(error)}") from None
        self._run_options = onnxruntime.RunOptions()
        self._run_options.log_severity_level = _FATAL_ONLY
        self._ports, self._states = ports, [port for port in ports if port.fed_by]
        self._outputs = [output, *(port.fed_by for port in self._states)]
        self.batch = min((port.batch for port in ports if port.batch), default=None if ports else 1)

    def run(self, inputs: Arrays, vehicles: int) -> list[Array]:
        """The driving output, then each next state."""
        if not vehicles:
            return [np.zeros(0), *(inputs[port.name] for port in self._states)]
        if self.batch in (None, vehicles):
            return self._call(inputs, vehicles)
        size = self.batch or vehicles
        batches = np.minimum(np.arange(-(-vehicles // size) * size), vehicles - 1).reshape(-1, size)
        answers = [self._call({name: array[rows] for name, array in inputs.items()}, size) for rows in batches]
        return [np.concatenate(parts)[:vehicles] for parts in zip(*answers, strict=True)]

    def try_out(self, inputs: Arrays, vehicles: int) -> None:
        """Refuse a graph that would drive wrongly without any error."""
        timer = threading.Timer(MAX_TRIAL_SECONDS, setattr, (self._run_options, "terminate", True))
        timer.start()
        try:
            try:
                together = self.run(inputs, vehicles)[0]
            except _RunFailed:
                self.batch = self.batch or 1  # a traced graph may declare a free size, and still hold its example's
                together = self.run(inputs, vehicles)[0]
            again = self.run(inputs, vehicles)[0]
            alone = [self.run({name: array[[row]] for name, array in inputs.items()}, 1)[0] for row in range(vehicles)]
        except _RunFailed:
            if self._run_options.terminate:
                raise SumoAnnError(f"it gave no answer within {MAX_TRIAL_SECONDS:g} s") from None
            raise
        finally:
            timer.cancel()
        if not np.array_equal(together, again, equal_nan=True):
            raise SumoAnnError(
                "it draws random numbers that no seed of a run controls. Export it in evaluation mode, and take "
                "chance from the inputs noise and character"
            )
        if not np.allclose(together, np.concatenate(alone), rtol=0.01, atol=0.01, equal_nan=True):
            raise SumoAnnError(
                "its answer for one vehicle depends on the others in the batch. Export it in evaluation mode, and "
                "check the window's 'axes' (PyTorch's recurrent layers take steps first, unless batch_first is set)"
            )

    def _call(self, inputs: Arrays, vehicles: int) -> list[Array]:
        feed = {port.name: _laid_out(port, inputs[port.name]) for port in self._ports}
        try:
            answer, *states = self._session.run(self._outputs, feed, self._run_options)
        except Exception as error:
            raise _RunFailed(f"ONNX Runtime cannot run it: {_reason(error)}") from None
        if not isinstance(answer, np.ndarray) or answer.dtype.kind not in "fi":
            raise SumoAnnError(f"its output '{self._outputs[0]}' is not a tensor of numbers")
        if answer.size != vehicles:
            raise SumoAnnError(
                f"its output '{self._outputs[0]}' has shape {answer.shape} for {vehicles} vehicles, and must hold "
                "one number for each"
            )
        answers = [answer.reshape(vehicles).astype(float)]
        for port, state in zip(self._states, states, strict=True):
            if np.shape(state) != feed[port.name].shape:
                raise SumoAnnError(
                    f"its output '{port.fed_by}' has shape {np.shape(state)}, and the state '{port.name}' that it "
                    f"feeds has {feed[port.name].shape}"
                )
            answers.append(state.transpose(np.argsort(port.axes or ())))
        return answers


def _laid_out(port: Port, rows: Array) -> Array:
    rows = np.rint(rows) if port.dtype.kind != "f" and rows.dtype.kind == "f" else rows
    rows = rows.reshape(port.row) if port.axes is None else rows.reshape(-1, *port.row).transpose(port.axes)
    return np.asarray(rows, port.dtype, order="C")


def _reason(error: Exception) -> str:
    """On one line, without the error's code and its place in ONNX Runtime's source."""
    text = re.sub(r"^\[ONNXRuntimeError\] : \d+ : \w+ : ", "", " ".join(str(error).split()))
    return re.sub(r"\S+\.(cc|h):\d+ [^(]*\(.*?\)( const)? ", "", text)[:400]
