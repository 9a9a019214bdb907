"""Rewrites of matrix products."""

from collections.abc import Callable, Sequence
from functools import partial

from .. import ops
from ..node import Node
from ..rewriting import ASSUMED, Attempt, rewrite
from ..sizes import UNIT
from ..structure import mirrors

# Factors, and how to make what they equal. That waits until they are found, since it may recurse.
Fact = tuple[tuple[Node, ...], Callable[[], Node]]


def _spliced(node: Node, start: int, stop: int, *middle: Node) -> Node:
    return ops.chain([*node.args[:start], *middle, *node.args[stop:]], node.shape[0])


def _neighbours(reason: str) -> Callable[[Callable[[Node, Node], Node | None]], Attempt]:
    """Registers a rewrite of two adjacent factors. It is tried on the transposed pair too."""

    def register(join: Callable[[Node, Node], Node | None]) -> Attempt:
        def attempt(node: Node) -> Node | None:
            for i in reversed(range(len(node.args) - 1)):
                a, b = node.args[i : i + 2]
                if a.shape[1].unit or not {type(ops.untransposed(a)), type(ops.untransposed(b))} & _JOINABLE:
                    continue
                if (joined := join(a, b)) is not None:
                    return _spliced(node, i, i + 2, joined)
                if (joined := join(ops.transpose(b), ops.transpose(a))) is not None:
                    return _spliced(node, i, i + 2, ops.transpose(joined))
            return None

        attempt.__name__ = join.__name__
        return rewrite(ops.Matmul, reason)(attempt)

    return register


_JOINABLE = {ops.Diag, ops.Ones, ops.Select, ops.Kron, ops.Complement}


@rewrite(ops.Matmul, "a matrix times its inverse is the identity")
def cancel_inverse(node: ops.Matmul) -> Node | None:
    for i, factor in enumerate(node.args):
        if isinstance(ops.untransposed(factor), ops.Inv):
            inverted = ops.untransposed(factor).args[0]
            other = ops.factors_of(ops.transpose(inverted) if isinstance(factor, ops.Transpose) else inverted)
            if node.args[i + 1 : i + 1 + len(other)] == other:
                return _spliced(node, i, i + 1 + len(other))
            if i >= len(other) and node.args[i - len(other) : i] == other:
                return _spliced(node, i - len(other), i + 1)
    return None


@rewrite(ops.Matmul, "the columns are orthonormal")
def cancel_orthonormal(node: ops.Matmul) -> Node | None:
    for i, (a, b) in enumerate(zip(node.args, node.args[1:])):
        if b.has("orthonormal") and mirrors(a, b):
            return _spliced(node, i, i + 2)
    return None


def _call_facts(factor: Node) -> list[Fact]:
    while isinstance(factor, ops.Transpose | ops.Inv):
        factor = factor.args[0]
    if not isinstance(factor, ops.Call):
        return []
    if "facts" not in factor.memo:
        written = partial(ops.instantiate, rule=factor.rule, args=factor.args, outputs=factor.siblings)
        facts = ops.product_facts(factor.rule)
        factor.memo["facts"] = [fact for a, b in facts for fact in _forms(written(a.args), partial(written, [b]))]
    return factor.memo["facts"]


def _forms(factors: Sequence[Node], other: Callable[[], list[Node]]) -> list[Fact]:
    def build(transposed: bool, inverted: bool) -> Node:
        value = ops.inv(*other()) if inverted else other()[0]
        return ops.transpose(value) if transposed else value

    return [(pattern, partial(build, *how)) for pattern, *how in ops.variants(factors)]


@rewrite(ops.Matmul, "by the defining identity")
def use_identity(node: ops.Matmul) -> Node | None:
    facts = [fact for factor in node.args for fact in _call_facts(factor)]
    for left, right in ASSUMED.get():
        facts += _forms(left.args, [right].copy)
    for pattern, replacement in facts:
        for i in range(len(node.args) - len(pattern) + 1):
            if node.args[i : i + len(pattern)] == pattern:
                return _spliced(node, i, i + len(pattern), replacement())
    return None


@_neighbours("diagonal matrices multiply entry by entry")
def join_diagonals(a: Node, b: Node) -> Node | None:
    return ops.diag(ops.mul(a.args[0], ops.diagpart(b))) if isinstance(a, ops.Diag) and b.has("diagonal") else None


@_neighbours("a diagonal matrix scales a vector's entries")
def scale_entries(a: Node, b: Node) -> Node | None:
    return ops.mul(a.args[0], b) if isinstance(a, ops.Diag) and b.is_column else None


@_neighbours("a sum of ones counts them")
def count_ones(a: Node, b: Node) -> Node | None:
    return ops.size(b.shape[0]) if isinstance(b, ops.Ones) and ops.is_ones(a) and a.is_row else None


@_neighbours("a slice of ones is ones")
def slice_ones(a: Node, b: Node) -> Node | None:
    return (
        ops.ones((a.shape[0], UNIT))
        if isinstance(b, ops.Ones) and isinstance(a, ops.Transpose) and isinstance(a.args[0], ops.Select)
        else None
    )


@_neighbours("a slice of a slice is a slice")
def join_slices(a: Node, b: Node) -> Node | None:
    if not isinstance(a, ops.Select) or not isinstance(b, ops.Select):
        return None
    return ops.select(a.shape[0], b.shape[1], a.start + b.start * a.step, 1 if b.is_column else a.step * b.step)


@_neighbours("Kronecker products multiply factor by factor")
def join_kronecker(a: Node, b: Node) -> Node | None:
    if not (isinstance(a, ops.Kron) and isinstance(b, ops.Kron)) or b.is_column:
        return None
    return (
        ops.kron(*map(ops.matmul, a.args, b.args))
        if all(x.shape[1] == y.shape[0] for x, y in zip(a.args, b.args))
        else None
    )


@_neighbours("nothing of a matrix lies outside its own range")
def outside_range(a: Node, b: Node) -> Node | None:
    return ops.zeros(b.shape) if isinstance(a, ops.Complement) and a.args[0] is b else None


@rewrite(ops.Matmul, "a sum of products of entries is an inner product")
def sum_to_inner_product(node: ops.Matmul) -> Node | None:
    others = [factor for factor in node.args if not ops.is_ones(factor)]
    if not node.is_scalar or len(others) != 1 or (others[0].rank == 2 and len(node.args) != 3):
        return None
    summed = ops.untransposed(others[0])
    if isinstance(summed, ops.DiagPart):
        return ops.trace(summed.args[0])
    plain = [x for x, p in ops.powers_of(summed) if p == 1]
    if not isinstance(summed, ops.Mul) or not plain or len(summed.args) < 2:
        return None
    last = next((x for x in plain if x.is_differential), plain[-1])
    rest = ops.product(pair for pair in ops.powers_of(summed) if pair[0] is not last)
    if summed.rank == 2 and len(summed.args) > 2 and not last.is_differential:
        return None
    return ops.trace(ops.matmul(ops.transpose(rest), last))


@rewrite(ops.Matmul, "a scalar is its own transpose")
def transpose_scalar(node: ops.Matmul) -> Node | None:
    if node.is_scalar and any(isinstance(x, ops.Transpose) and x.is_differential for x in node.args):
        flipped = [ops.transpose(x) for x in reversed(node.args)]
        if not any(isinstance(x, ops.Transpose) and x.is_differential for x in flipped):
            return ops.matmul(*flipped)
    return None
