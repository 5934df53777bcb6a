"""From recorded nodes to the machine's instructions."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sumo_ann.models.base import Array
from sumo_ann.models.compiled.tracing import Item, Node

# In the order of the machine's `Operation`. Most are named after NumPy's functions.
_OPERATIONS = (
    "load", "store", "gather", "dot", "where", "add", "subtract", "multiply", "divide", "minimum", "maximum",
    "less", "less_equal", "equal", "floor", "sqrt", "exp", "log", "tanh", "sin",
)  # fmt: skip


class Program(NamedTuple):
    # An instruction is its operation, its target, how many words follow, the operands, and then any details.
    # An operand is a register, or below zero a constant. Details are places in `weights`, or an array and its column.
    code: Array
    constants: Array
    weights: Array
    registers: int


def assemble(stores: Sequence[Node]) -> Program:
    """Raises ValueError if an operation is not the machine's."""
    order = list(_operands_first(stores))
    last_use = {item: node for node in order for item in node.operands}
    code: list[int] = []
    weights: list[float] = []
    constants: dict[float, int] = {}
    register: dict[Node, int] = {}
    free: list[int] = []
    registers = 0

    def operand(item: Item) -> int:
        return register[item] if isinstance(item, Node) else -1 - constants.setdefault(float(item), len(constants))

    for node in order:
        words = [*map(operand, node.operands), *([len(weights)] if node.operation == "dot" else map(int, node.details))]
        weights += node.details if node.operation == "dot" else ()
        if not free:
            free, registers = [registers], registers + 1
        register[node] = free.pop()  # before its operands are freed, so that it never overlaps them
        code += [_OPERATIONS.index(node.operation), register[node], len(words), *words]
        done = [item for item in dict.fromkeys(node.operands) if isinstance(item, Node) and last_use[item] is node]
        free += [register[item] for item in done + [node] * (node not in last_use)]
    return Program(np.array(code, np.intc), np.array(list(constants), float), np.array(weights, float), registers)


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
