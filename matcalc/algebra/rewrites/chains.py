"""Rewrites of matrix products."""

from collections.abc import Callable, Iterator, Sequence

from ..node import Node
from ..ops.arithmetic import (
    Matmul,
    Mul,
    Transpose,
    chain,
    factors_of,
    is_ones,
    matmul,
    mul,
    ones,
    powers_of,
    product,
    size,
    transpose,
    untransposed,
)
from ..ops.calls import Call, instantiate, product_facts, variants
from ..ops.constants import Ones, Select, select, zeros
from ..ops.determinants import Inv, inv
from ..ops.matrices import Diag, DiagPart, Kron, diag, diagpart, kron, trace
from ..ops.spectral import Complement
from ..ops.tensors import Reshape
from ..rewriting import ASSUMED, Attempt, rewrite
from ..sizes import UNIT
from ..structure import mirrors


def _spliced(node: Node, start: int, stop: int, *middle: Node) -> Node:
    return chain([*node.args[:start], *middle, *node.args[stop:]], node.shape[0])


def _neighbours(reason: str) -> Callable[[Callable[[Node, Node], Node | None]], Attempt]:
    """Registers a rewrite of two adjacent factors. It is tried on the transposed pair too."""

    def register(join: Callable[[Node, Node], Node | None]) -> Attempt:
        def attempt(node: Node) -> Node | None:
            for i in reversed(range(len(node.args) - 1)):
                a, b = node.args[i : i + 2]
                if a.shape[1].unit or not {type(untransposed(a)), type(untransposed(b))} & _JOINABLE:
                    continue
                if (joined := join(a, b)) is not None:
                    return _spliced(node, i, i + 2, joined)
                if (joined := join(transpose(b), transpose(a))) is not None:
                    return _spliced(node, i, i + 2, transpose(joined))
            return None

        attempt.__name__ = join.__name__
        return rewrite(Matmul, reason)(attempt)

    return register


_JOINABLE = {Diag, Ones, Select, Kron, Complement}


@rewrite(Matmul, "a matrix times its inverse is the identity")
def cancel_inverse(node: Matmul) -> Node | None:
    for i, factor in enumerate(node.args):
        if isinstance(untransposed(factor), Inv):
            inverted = untransposed(factor).args[0]
            other = factors_of(transpose(inverted) if isinstance(factor, Transpose) else inverted)
            if node.args[i + 1 : i + 1 + len(other)] == other:
                return _spliced(node, i, i + 1 + len(other))
            if i >= len(other) and node.args[i - len(other) : i] == other:
                return _spliced(node, i - len(other), i + 1)
    return None


@rewrite(Matmul, "the columns are orthonormal")
def cancel_orthonormal(node: Matmul) -> Node | None:
    for i, (a, b) in enumerate(zip(node.args, node.args[1:])):
        if b.has("orthonormal") and mirrors(a, b):
            return _spliced(node, i, i + 2)
    return None


def _call_facts(factor: Node) -> list[tuple[tuple[Node, ...], Callable[[], Node]]]:
    while isinstance(factor, Transpose | Inv):
        factor = factor.args[0]
    if not isinstance(factor, Call):
        return []
    if "facts" not in factor.memo:
        where = (factor.rule, factor.args, factor.siblings)
        factor.memo["facts"] = [
            fact
            for left, right in product_facts(factor.rule)
            for fact in _forms(instantiate(left.args, *where), lambda right=right: instantiate([right], *where)[0])  # type: ignore[misc]
        ]
    return factor.memo["facts"]


def _forms(factors: Sequence[Node], other: Callable[[], Node]) -> Iterator[tuple[tuple[Node, ...], Callable[[], Node]]]:
    def form(transposed: bool, inverted: bool) -> Callable[[], Node]:
        def build() -> Node:
            value = inv(other()) if inverted else other()
            return transpose(value) if transposed else value

        return build

    return ((pattern, form(transposed, inverted)) for pattern, transposed, inverted in variants(factors))


@rewrite(Matmul, "by the defining identity")
def use_identity(node: Matmul) -> Node | None:
    facts = [fact for factor in node.args for fact in _call_facts(factor)]
    for left, right in ASSUMED.get():
        facts += _forms(left.args, lambda right=right: right)  # type: ignore[misc]
    for pattern, replacement in facts:
        for i in range(len(node.args) - len(pattern) + 1):
            if node.args[i : i + len(pattern)] == pattern:
                return _spliced(node, i, i + len(pattern), replacement())
    return None


@_neighbours("diagonal matrices multiply entry by entry")
def join_diagonals(a: Node, b: Node) -> Node | None:
    return diag(mul(a.args[0], diagpart(b))) if isinstance(a, Diag) and b.has("diagonal") else None


@_neighbours("a diagonal matrix scales a vector's entries")
def scale_entries(a: Node, b: Node) -> Node | None:
    return mul(a.args[0], b) if isinstance(a, Diag) and b.is_column else None


@_neighbours("a sum of ones counts them")
def count_ones(a: Node, b: Node) -> Node | None:
    return size(b.shape[0]) if isinstance(b, Ones) and is_ones(a) and a.is_row else None


@_neighbours("a sum over an axis of length 1 changes nothing")
def drop_unit_axis(a: Node, b: Node) -> Node | None:
    x = untransposed(a)
    is_stretched = isinstance(x, Reshape) and isinstance(b, Ones) and b.shape[0].constant == 1
    return x.args[0] if is_stretched and x.args[0].shape == (a.shape[0], UNIT) else None


@_neighbours("a slice of ones is ones")
def slice_ones(a: Node, b: Node) -> Node | None:
    return (
        ones((a.shape[0], UNIT))
        if isinstance(b, Ones) and isinstance(a, Transpose) and isinstance(a.args[0], Select)
        else None
    )


@_neighbours("a slice of a slice is a slice")
def join_slices(a: Node, b: Node) -> Node | None:
    if not isinstance(a, Select) or not isinstance(b, Select):
        return None
    return select(a.shape[0], b.shape[1], a.start + b.start * a.step, 1 if b.is_column else a.step * b.step)


@_neighbours("Kronecker products multiply factor by factor")
def join_kronecker(a: Node, b: Node) -> Node | None:
    if not (isinstance(a, Kron) and isinstance(b, Kron)) or b.is_column:
        return None
    return kron(*map(matmul, a.args, b.args)) if all(x.shape[1] == y.shape[0] for x, y in zip(a.args, b.args)) else None


@_neighbours("nothing of a matrix lies outside its own range")
def outside_range(a: Node, b: Node) -> Node | None:
    return zeros(b.shape) if isinstance(a, Complement) and a.args[0] is b else None


@rewrite(Matmul, "a sum of products of entries is an inner product")
def sum_to_inner_product(node: Matmul) -> Node | None:
    others = [factor for factor in node.args if not is_ones(factor)]
    if not node.is_scalar or len(others) != 1 or (others[0].rank == 2 and len(node.args) != 3):
        return None
    summed = untransposed(others[0])
    if isinstance(summed, DiagPart):
        return trace(summed.args[0])
    plain = [x for x, p in powers_of(summed) if p == 1]
    if not isinstance(summed, Mul) or not plain or len(summed.args) < 2:
        return None
    last = next((x for x in plain if x.is_differential), plain[-1])
    rest = product(pair for pair in powers_of(summed) if pair[0] is not last)
    if summed.rank == 2 and len(summed.args) > 2 and not last.is_differential:
        return None
    return trace(matmul(transpose(rest), last))


@rewrite(Matmul, "a scalar is its own transpose")
def transpose_scalar(node: Matmul) -> Node | None:
    if node.is_scalar and any(isinstance(x, Transpose) and x.is_differential for x in node.args):
        flipped = [transpose(x) for x in reversed(node.args)]
        if not any(isinstance(x, Transpose) and x.is_differential for x in flipped):
            return matmul(*flipped)
    return None
