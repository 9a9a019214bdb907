"""What the passes share that move steps into a nested function."""

from collections.abc import Sequence
from dataclasses import replace

from ..costs import repetitions_of
from ..graph import Graph
from ..steps import HINT, Value


def parameter_for(g: Graph, operand: Value) -> Value:
    """Stands inside the function for a value from outside, and takes over its name."""
    parameter = g.input(operand.name, operand.shape, HINT)
    parameter.named_after, parameter.repetitions = operand, repetitions_of(operand)
    return parameter


def copied(step: Value, args: Sequence[Value], named_after: Value | None) -> Value:
    """The step on other operands. Its name no longer earns it a variable."""
    sources = frozenset().union(*(arg.varies_with for arg in args))
    priority = min(step.name_priority, HINT)
    return replace(step, args=tuple(args), sources=sources, named_after=named_after, name_priority=priority)
