"""Refuses recursion, and programs that grow past the limits when their calls are written out, before any work."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from . import limits
from .identities import is_differential
from .syntax.tree import Block, Expr


def callees_first(blocks: Mapping[str, Block]) -> list[str]:
    """The names, each after those that it calls, so that a fault is found in the function that has it."""
    measured: dict[str, tuple[int, int]] = {}

    def measure_block(name: str, callers: tuple[str, ...], above: int) -> tuple[int, int]:
        if name not in measured:
            block = blocks[name]
            # A differential identity may call its own rule: the derivative of a sine needs a cosine.
            lines = [line for line in block.body if block.kind == "def" or not is_differential(line)]
            measured[name] = measure(lines, (*callers, name), above)
        return measured[name]

    def measure(lines: Iterable[Expr], callers: tuple[str, ...], above: int) -> tuple[int, int]:
        """How many operations these lines have, and how deep they go."""
        operations, deepest = 0, 0
        stack = [(line, 1) for line in lines]
        while stack:
            expr, depth = stack.pop()
            stack.extend((arg, depth + 1) for arg in expr.args)
            operations += 1
            if expr.kind == "apply" and expr.args[0].args:
                expr = replace(expr.args[0].args[0], kind="call")
            if expr.kind == "call" and expr.value in blocks and above + depth <= limits.DEPTH:
                if expr.value in callers:
                    cycle = " calls ".join([*callers[callers.index(expr.value) :], expr.value])
                    raise expr.span.error(f"`{expr.value}` is recursive", f"{cycle}; a `rule` can state a fixed point")
                inside, below = measure_block(expr.value, callers, above + depth)
                operations += inside if blocks[expr.value].kind == "def" else 0
                depth += below
            if above + depth > limits.DEPTH:
                raise expr.span.error(
                    f"calls are nested more than {limits.DEPTH:,} operations deep", "use fewer levels"
                )
            deepest = max(deepest, depth)
        return operations, deepest

    total = 0
    for name, block in blocks.items():
        measure_block(name, (), 0)
        total += measure(block.body, (), 0)[0]
        if total > limits.OPERATIONS:
            message = f"with its calls written out, the file has more than {limits.OPERATIONS:,} operations by here"
            raise block.span.error(message, "assign a call's result to a name instead of calling again")
    return list(measured)
