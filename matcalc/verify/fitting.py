"""Values for the arguments that are sizes, indices or masks, such that the indices fit what they index."""

import math

import numpy as np
from numpy.linalg import LinAlgError

from .. import algebra as al
from ..algebra import Function, Node, Param
from .arithmetic import Array
from .evaluator import evaluate
from .sampling import Sizes, extents, sample

_ATTEMPTS = 24


def discrete_values(function: Function, sizes: Sizes, rng: np.random.Generator) -> dict[Node, Array] | None:
    """None if no indices were found that fit, as where there are more of them than places and they must differ."""
    params = [param for param in function.params if not param.is_real]
    roots = [*function.results, *(arg for check in function.checks for arg in check.args)] if params else []
    checks = [node for node in al.postorder(roots) if isinstance(node, al.Within | al.Distinct)]
    # Those that read a real number, or a size that only a rule or a loop knows, are left to the caller.
    known = {param.symbol for param in params}
    testable = [node for node in checks if node.symbols <= known and _size_names(node) <= sizes.keys()]
    for attempt in range(_ATTEMPTS):
        # Arithmetic may take an index further than it is itself, so later attempts draw smaller ones.
        share = 1 if attempt < 4 else rng.random()
        values = {
            p.symbol: _indices(p, checks, sizes, rng, share) if p.kind == "index" else sample(p, sizes, rng)
            for p in params
        }
        try:
            evaluate(testable, values, sizes)
        except LinAlgError:
            continue
        return values
    return None


def _size_names(root: Node) -> set[str]:
    nodes = list(al.postorder([root]))
    sizes = [size for node in nodes for size in (*node.shape, *node.attributes) if isinstance(size, al.Size)]
    sizes += [entry for node in nodes if isinstance(node, al.Positions) for entry in node.entries]
    return {name for size in sizes for name in size.names}


def _indices(
    param: Param, checks: list[al.Within | al.Distinct], sizes: Sizes, rng: np.random.Generator, share: float
) -> Array:
    """From a share of the shortest axis that they are seen to index. Those that index it directly may be negative."""
    uses = [node for node in checks if param.symbol in node.symbols]
    ranges = [node for node in uses if isinstance(node, al.Within) and node.length.names <= sizes.keys()]
    shortest = min((node.length.evaluate(sizes) for node in ranges), default=min(sizes.values(), default=2))
    shape, count = extents(param.symbol, sizes), max(int(shortest * share), 1)
    must_differ = any(isinstance(node, al.Distinct) for node in uses) and math.prod(shape) <= count
    drawn = np.asarray(rng.choice(count, shape, replace=not must_differ))
    is_direct = ranges and all(node.args[0] is param.symbol and node.wraps for node in ranges)
    return np.asarray(drawn - shortest * (rng.random(shape) < 0.3)) if is_direct and share == 1 else drawn
