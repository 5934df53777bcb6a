"""A function of the fleet's arrays, assembled for the machine where that gives NumPy's answer, or else run by NumPy."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from sumo_ann.models.base import Array
from sumo_ann.models.compiled.tracing import Item, Node, Traced, TracingNamespace, weighted_sum
from sumo_ann.support.optional import MACHINE, ON, availability, kernel

# In the order of the machine's `Operation`. Most are named after NumPy's functions.
_OPERATIONS = (
    "load", "constant", "store", "gather", "dot", "where", "add", "subtract", "subtract_from", "multiply", "divide",
    "minimum", "maximum", "less", "less_equal", "equal", "floor", "sqrt", "exp", "log", "tanh", "sin",
)  # fmt: skip
_SWAPPED = {name: name for name in ("add", "multiply", "minimum", "maximum", "equal")} | {"subtract": "subtract_from"}
_NEUTRAL = {"add": 0.0, "subtract": 0.0, "multiply": 1.0, "divide": 1.0}  # second operands that change nothing

_TOLERANCE = 1e-9
_CHECK_INTERVAL = 500  # calls


class Program(NamedTuple):
    # An instruction is its operation, its target, how many words follow, the operands, and then any details.
    # An operand is a register, or below zero a constant. Details are an array and its column.
    code: Array
    constants: Array
    registers: int


def assemble(stores: Sequence[Node]) -> Program:
    """Raises ValueError if an operation is not the machine's."""
    order = list(_operands_first(_simplified(stores)))
    last_use = {item: node for node in order for item in node.operands}
    code: list[int] = []
    constants: dict[float, int] = {}
    register: dict[Node, int] = {}
    free: list[int] = []
    registers = 0

    def operand(item: Item) -> int:
        return register[item] if isinstance(item, Node) else -1 - constants.setdefault(float(item), len(constants))

    for node in order:
        words = [*map(operand, node.operands), *node.details]
        if not free:
            free, registers = [registers], registers + 1
        register[node] = free.pop()  # before its operands are freed, so that it never overlaps them
        code += [_OPERATIONS.index(node.operation), register[node], len(words), *words]
        done = [item for item in dict.fromkeys(node.operands) if isinstance(item, Node) and last_use[item] is node]
        free += [register[item] for item in done + ([node] if node not in last_use else [])]
    return Program(np.array(code, np.intc), np.array(list(constants), float), registers)


def _simplified(stores: Sequence[Node]) -> list[Node]:
    """The same numbers from fewer nodes, with constants only where the machine takes them."""
    made: dict[tuple[object, ...], Node] = {}

    def once(operation: str, *operands: Item, details: tuple[int, ...] = ()) -> Node:
        key = (operation, operands, details)
        return made.get(key) or made.setdefault(key, Node(operation, *operands, details=details))

    def in_a_register(item: Item) -> Node:
        return item if isinstance(item, Node) else once("constant", item)

    def simplest(operation: str, operands: list[Item], details: tuple[int, ...]) -> Node:
        if operation == "dot":
            operands[:-1:2] = map(in_a_register, operands[:-1:2])
            return once(operation, *operands) if operands[1:] else in_a_register(operands[0])
        if len(operands) != 2 or operation == "gather":
            return once(operation, *map(in_a_register, operands), details=details)
        if operation in _SWAPPED and not isinstance(operands[0], Node):
            operation, operands = _SWAPPED[operation], operands[::-1]
        first, second = in_a_register(operands[0]), operands[1]
        if second == _NEUTRAL.get(operation):
            return first
        if operation == "add" and first.operation == "dot" and first.operands[-1] == 0 and not isinstance(second, Node):
            return once("dot", *first.operands[:-1], second)
        return once(operation, first, second)

    new: dict[Item, Node] = {}
    for node in _operands_first(stores):
        new[node] = simplest(node.operation, [new.get(item, item) for item in node.operands], node.details)
    return [new[node] for node in stores]


def _operands_first(roots: Sequence[Node]) -> Iterator[Node]:
    """Without recursion, as a long step's chain of nodes is deeper than Python's stack."""
    seen: set[Node] = set()
    stack = [(node, False) for node in reversed(roots)]
    while stack:
        node, ready = stack.pop()
        if ready:
            yield node
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            stack += [(item, False) for item in reversed(node.operands) if isinstance(item, Node)]


class Compiled:
    """Wraps `function(xp, *arguments)`, which must be pure, treat every vehicle alike and return floats.

    Arguments and results are arrays with a row per vehicle, in tuples and dicts. Anything else is a constant.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._machine = function, kernel(MACHINE)
        self._traces: dict[tuple[Any, ...], _Trace] = {}
        self._calls = 0

    @property
    def active(self) -> bool:
        return self._machine is not None

    @property
    def kernel_use(self) -> str:
        if self.active or availability(MACHINE) != ON:
            return availability(MACHINE)
        return "off: it cannot repeat this model's code"

    def __call__(self, *arguments: Any) -> Any:
        if self._machine is None:
            return self._function(np, *arguments)
        arrays: list[Array] = []
        signature: list[Any] = []
        _flatten(arguments, arrays, signature)
        trace = self._traces.get(key := tuple(signature))
        if trace is None:
            try:
                trace = self._traces[key] = _Trace(self._function, arguments)
            except Exception:  # whatever a trace cannot follow, NumPy can, or will say what is wrong
                self._machine = None
                return self._function(np, *arguments)
            self._calls = 0
        outputs = trace.run(self._machine, arrays)
        if outputs is None:
            return self._function(np, *arguments)
        self._calls += 1
        if self._calls % _CHECK_INTERVAL == 1:
            expected, leaves = self._function(np, *arguments), list[Array]()
            _flatten(expected, leaves, [])
            pairs = zip(outputs, leaves, strict=True)
            if not all(np.allclose(*pair, _TOLERANCE, _TOLERANCE, equal_nan=True) for pair in pairs):
                self._machine = None
                return expected
        return _mapped(trace.result, lambda _: outputs.pop(0))


class _Trace:
    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        finite: list[Item] = []
        stores: list[Node] = []
        shapes: list[tuple[int, ...]] = []  # of one row of each array: the inputs, then the outputs

        def load(array: Array) -> Traced:
            shapes.append(array.shape[1:])
            loads = [
                Node("load", details=(len(shapes) - 1, column)) for column in range(np.prod(shapes[-1], dtype=int))
            ]
            return Traced(np.reshape(np.array(loads), (1, *shapes[-1])), finite)

        def store(array: Any) -> None:
            items = array.items if isinstance(array, Traced) else array
            shapes.append(items.shape[1:])
            stores.extend(Node("store", item, details=(len(shapes) - 1, at)) for at, item in enumerate(items.flat))

        traced = _mapped(arguments, load)
        inputs, self.result = len(shapes), function(TracingNamespace(), *traced)
        _mapped(self.result, store)
        store(np.array([weighted_sum(finite, [0.0] * len(finite))]))  # NaN unless all are finite
        self._shapes, self._program = shapes[inputs:], assemble(stores)

    def run(self, machine: Any, arrays: list[Array]) -> list[Array] | None:
        """None if a value that the function checks is not finite."""
        count = len(arrays[0])
        outputs = [np.empty((count, *shape)) for shape in self._shapes]
        machine.run(*self._program, count, [np.ascontiguousarray(array, float) for array in arrays] + outputs)
        return None if outputs.pop().any() else outputs


def _flatten(tree: Any, arrays: list[Array], signature: list[Any]) -> None:
    for branch in tree.values() if isinstance(tree, dict) else tree if isinstance(tree, tuple) else (tree,):
        if isinstance(branch, np.ndarray):
            arrays.append(branch)
            signature.append(branch.shape[1:])
        elif isinstance(branch, tuple | dict):
            signature.append(tuple(branch) if isinstance(branch, dict) else len(branch))
            _flatten(branch, arrays, signature)
        else:
            signature.append(branch)


def _mapped(tree: Any, change: Callable[[Any], Any]) -> Any:
    if isinstance(tree, np.ndarray | Traced):
        return change(tree)
    if isinstance(tree, dict):
        return {name: _mapped(branch, change) for name, branch in tree.items()}
    if isinstance(tree, tuple):
        return getattr(tree, "_make", tuple)([_mapped(branch, change) for branch in tree])
    return tree
