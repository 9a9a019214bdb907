"""Differentials of the operations that derivatives are made of, each from the equation that defines it."""

from collections.abc import Callable

from .. import algebra as al
from ..algebra import Node
from .curvature import differential_of_slope

D = Callable[[Node], Node]


def _direction(node: Node, d: D) -> Node:
    (x,) = node.args
    return al.divide(al.sub(d(x), al.mul(al.inner(node, d(x)), node)), al.norm(x))


def _complement(node: Node, d: D) -> Node:
    (q,) = node.args
    # Written with the projector itself, so that it too is exactly zero when Q is square.
    half = al.matmul(node, d(q), al.transpose(q))
    return al.neg(al.add(half, al.transpose(half)))


def _spread(w: Node, sign: int, x: Node) -> Node:
    """X_ij (w_j + sign w_i)."""
    return al.combine([(1, al.matmul(x, al.diag(w))), (sign, al.matmul(al.diag(w), x))], x.shape)


def _gap(node: Node, d: D) -> Node:
    x, w = node.args
    return al.gap(al.sub(d(x), _spread(d(w), node.attr, node)), w, node.attr)


def _divided(node: Node, d: D) -> Node:
    w, f, slope, _, t = node.args
    values, slopes = al.substitute([f, slope], {t: w})
    numerator = al.sub(_spread(d(values), node.attr, al.ones(node.shape)), _spread(d(w), node.attr, node))
    beside = al.gap(numerator, w, node.attr)
    return beside if node.attr > 0 else al.add(beside, al.diag(d(slopes)))


def as_block(node: Node) -> Node:
    """A matrix function's derivative, as the corner of the function of a block triangular matrix."""
    y, along = node.args
    a = al.transpose(y.args[0]) if node.attr else y.args[0]
    n = a.shape[0]
    block = al.concat([al.concat([a, along], 1), al.concat([al.zeros(a.shape), a], 1)], 0)
    return al.matmul(al.transpose(al.select(2 * n, n, 0)), al.call(y.attr[0], [block])[0], al.select(2 * n, n, n))


def from_block(node: Node) -> Node:
    """The reverse of `as_block`, for a node of that form."""
    if node.op != "matmul":
        return node
    for at, y in enumerate(node.args[1:-1], 1):
        if y.op == "call" and len(y.args) == 1 and y.args[0].op == "concat" and y.args[0].args[0].op == "concat":
            a, along = y.args[0].args[0].args[0], y.args[0].args[0].args[-1]
            if a.is_square and a.shape == along.shape and along.is_differential and y.shape == y.args[0].shape:
                found = al.frechet(al.call(y.attr[0], [a])[0], along)
                if found.op == "frechet" and as_block(found).args == node.args[at - 1 : at + 2]:
                    return al.matmul(*node.args[: at - 1], found, *node.args[at + 2 :])
    return node


def _sylvester(node: Node, d: D) -> Node:
    p, q, c = node.args
    moved = [(1, d(c))]
    for k, a, b in node.attr:
        left, right = al.chain([p] * a, p.shape[0]), al.chain([q] * b, q.shape[0])
        moved += [(-k, al.matmul(d(left), node, right)), (-k, al.matmul(left, node, d(right)))]
    return al.sylvester(p, q, al.combine(moved, c.shape), node.attr)


def _recurrence(node: Node, d: D) -> Node:
    a, stack = node.args
    length = stack.shape[0]
    early, late = al.select(length, length - 1, 0), al.select(length, length - 1, 1)
    shift = al.matmul(late, al.transpose(early)) if node.attr else al.matmul(early, al.transpose(late))
    neighbours = al.einsum("kl,ljm->kjm", shift, node)
    return al.recurrence(a, al.add(d(stack), al.einsum("ij,kjm->kim", d(a), neighbours)), node.attr)


def _linear_solve(node: Node, d: D) -> Node:
    b, forward, backward, x, y = node.args
    (moved,) = al.substitute([d(forward)], {x: node})
    return al.linear_solve(al.sub(d(b), moved), forward, backward, x, y, node.attr)


DIFFERENTIALS: dict[str, Callable[[Node, D], Node]] = {
    "adjugate": lambda node, d: al.adjugate_slope(node.args[0], d(node.args[0])),
    "sample": lambda node, d: al.sample(d(node.args[0]), node.args[1]),
    "frechet": lambda node, d: d(as_block(node)),
    "spectral_slope": differential_of_slope,
    "direction": _direction,
    "complement": _complement,
    "gap": _gap,
    "divided": _divided,
    "sylvester": _sylvester,
    "recurrence": _recurrence,
    "linear_solve": _linear_solve,
}
