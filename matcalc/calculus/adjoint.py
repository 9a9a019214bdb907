"""Trace rearrangement: how each linear operation moves across the inner product ⟨G, dZ⟩ = tr(Gᵀ dZ)."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from string import ascii_letters

from .. import algebra as al
from ..algebra import UNIT, Node, Param, Size
from ..errors import MatcalcError
from .curvature import spectral_slope

Pair = tuple[Node, Node]


@dataclass(frozen=True)
class Move:
    """The inner product of the pair `before` is the sum of those of the pairs `after`."""

    reason: str
    before: Pair
    after: tuple[Pair, ...]


def pull_back(pairs: Iterable[Pair], tangents: Sequence[Node], moves: list[Move] | None = None) -> list[Node]:
    """For each tangent, what it is multiplied by in the sum of the pairs' inner products."""
    pairs, wanted = list(pairs), frozenset(tangents)
    waiting: dict[Node, list[Node]] = {}
    for cotangent, node in pairs:
        waiting.setdefault(node, []).append(cotangent)
    order = list(al.postorder((node for _, node in pairs), skip=lambda node: not node.symbols & wanted))
    for node in reversed(order):
        if node.op == "symbol" or node not in waiting:
            continue
        cotangent = _gathered(node, al.add(*waiting.pop(node)), moves)
        moving = [at for at, arg in enumerate(node.args) if arg.symbols & wanted]
        if node.op not in _MOVES or (len(moving) > 1 and node.op not in ("add", "concat")):
            raise _not_linear()
        reason, move = _MOVES[node.op]
        after = tuple((move(node, at, cotangent), node.args[at]) for at in moving)
        for moved, operand in after:
            waiting.setdefault(operand, []).append(moved)
        if moves is not None:
            moves.append(Move(reason, (cotangent, node), after))
    return [al.combine(((1, term) for term in waiting.get(x, ())), x.shape) for x in tangents]


def _gathered(node: Node, cotangent: Node, moves: list[Move] | None) -> Node:
    """Only the symmetric part meets a symmetric differential. Outer products are left whole, being cheap to apply."""
    if node.rank != 2 or not node.has("symmetric") or node.has("diagonal") or al.is_multiple(node):
        return cotangent
    if cotangent.has("symmetric") or all(al.junction(al.split(term)[2]) for _, term in al.terms_of(cotangent)):
        return cotangent
    if moves is not None:
        reason = "a symmetric matrix meets only the symmetric part of another"
        moves.append(Move(reason, (cotangent, node), ((al.sym(cotangent), node),)))
    return al.sym(cotangent)


def _not_linear() -> MatcalcError:
    return MatcalcError(
        "a differential identity must be linear in the differentials",
        hint="each term needs exactly one d(...), outside of any power or function",
    )


def project(param: Param, gradient: Node, symmetric: str = "full") -> Node:
    """The part of `gradient` in the tangent space of the argument."""
    projected = onto_tangents(param.kind, param.symbol, gradient)
    stored_below = symmetric == "lower" and param.kind in ("symmetric", "spd")
    return al.tri(projected, 2, 1, 0) if stored_below else projected


def onto_tangents(kind: str, at: Node, x: Node) -> Node:
    match kind:
        case "symmetric" | "spd":
            return al.sym(x)
        case "lower" | "upper" | "diagonal":
            return al.tri(x, kind == "lower", 1, kind == "upper")
        case "orthonormal":
            return al.sub(x, al.matmul(at, al.sym(al.matmul(al.transpose(at), x))))
        case "sparse":
            return al.sample(x, at)
    return x


def _chain(node: Node, at: int, g: Node) -> Node:
    before, after = node.args[:at], node.args[at + 1 :]
    return al.matmul(*map(al.transpose, reversed(before)), g, *map(al.transpose, reversed(after)))


def _entrywise(node: Node, at: int, g: Node) -> Node:
    if node.attr[at] != 1:
        raise _not_linear()
    moved = al.product([(g, 1), *(pair for i, pair in enumerate(al.powers_of(node)) if i != at)])
    return al.total(moved) if node.args[at].is_scalar else moved


def _concat(node: Node, at: int, g: Node) -> Node:
    axis = node.attr
    start = sum((part.shape[axis] for part in node.args[:at]), Size.of(0))
    picked = al.select(node.shape[axis], node.args[at].shape[axis], start)
    if node.rank > 2:
        indices = ascii_letters[: node.rank]
        return al.einsum(f"{indices},{indices[axis]}Z->{indices.replace(indices[axis], 'Z')}", g, picked)
    return al.matmul(g, picked) if axis else al.matmul(al.transpose(picked), g)


def _einsum(node: Node, at: int, g: Node) -> Node:
    given, output = node.attr.split("->")
    others = list(zip(given.split(","), node.args))
    own, operand = others.pop(at)
    others.append((output, g))
    present = "".join(indices for indices, _ in others)
    others += [(index, al.ones((n, UNIT))) for index, n in zip(own, operand.axes) if index not in present]
    return al.einsum(f"{','.join(indices for indices, _ in others)}->{own}", *(x for _, x in others))


def _kron(node: Node, at: int, g: Node) -> Node:
    (a, b), other = node.args, node.args[1 - at]

    def folded(column: Node, side: int) -> Node:
        """A long column as a matrix whose rows belong to the moving factor."""
        matrix = al.reshape(column, (a.shape[side], b.shape[side]))
        return al.transpose(matrix) if at else matrix

    def contract(term: Node) -> Node:
        c, scalars, core = al.split(term)
        if core.op == "kron" and core.args[0].shape == a.shape:
            core = al.mul(al.inner(core.args[1 - at], other), core.args[at])
        elif core.op == "eye" and a.is_square and b.is_square:
            core = al.mul(al.trace(other), al.eye(node.args[at].shape[0]))
        elif node.is_column:
            core = al.matmul(folded(core, 0), other)
        elif (pair := al.halves(core)) is not None:
            core = al.matmul(folded(pair[0], 0), other, al.transpose(folded(pair[1], 1)))
        else:
            blocks = al.reshape(core, (a.shape[0], b.shape[0], a.shape[1], b.shape[1]))
            core = al.einsum("ikjl,ij->kl" if at else "ikjl,kl->ij", blocks, other)
        return al.scaled(c, scalars, core)

    return al.combine(((c, contract(term)) for c, term in al.terms_of(g)), node.args[at].shape)


def _only(position: int, move: Callable[[Node, Node], Node]) -> Callable[[Node, int, Node], Node]:
    """A move for an operation that is linear in one of its operands."""

    def checked(node: Node, at: int, g: Node) -> Node:
        if at != position:
            raise _not_linear()
        return move(node, g)

    return checked


def _sylvester(node: Node, g: Node) -> Node:
    return al.sylvester(al.transpose(node.args[0]), al.transpose(node.args[1]), g, node.attr)


def _linear_solve(node: Node, g: Node) -> Node:
    _, forward, backward, x, y = node.args
    return al.linear_solve(g, backward, forward, y, x, node.attr)


_MOVES: dict[str, tuple[str, Callable[[Node, int, Node], Node]]] = {
    "add": ("the trace is linear", lambda node, at, g: al.scale(node.attr[at], g)),
    "matmul": ("the trace is cyclic", _chain),
    "mul": ("an entry-wise factor moves across the inner product", _entrywise),
    "transpose": ("transposing keeps the trace", lambda node, at, g: al.transpose(g)),
    "trace": ("a trace is an inner product with I", lambda node, at, g: al.mul(g, al.eye(node.args[0].shape[0]))),
    "diag": ("a diagonal matrix meets only the diagonal", lambda node, at, g: al.diagpart(g)),
    "diagpart": ("a diagonal meets a diagonal matrix", lambda node, at, g: al.diag(g)),
    "tri": ("a mask moves across the inner product", lambda node, at, g: al.tri(g, *node.attr)),
    "reshape": ("reshaping keeps the inner product", lambda node, at, g: al.reshape(g, node.args[0].shape)),
    "concat": ("each block meets its own block", _concat),
    "einsum": ("the sums over indices change order", _einsum),
    "kron": ("each block of a Kronecker product is a multiple of one factor", _kron),
    "gap": (
        "an entry-wise factor moves across the inner product",
        _only(0, lambda node, g: al.gap(g, node.args[1], node.attr)),
    ),
    "frechet": (
        "the adjoint of a matrix function's derivative is its derivative at the transpose",
        _only(1, lambda node, g: al.frechet(node.args[0], g, not node.attr)),
    ),
    "recurrence": (
        "the adjoint of a recurrence runs the other way",
        _only(1, lambda node, g: al.recurrence(al.transpose(node.args[0]), g, not node.attr)),
    ),
    "spectral_slope": (
        "the derivative of a function of a symmetric matrix is its own adjoint",
        lambda node, at, g: spectral_slope(node.args[0], node.args[1], al.sym(g), node.args[3]),
    ),
    "radial": (
        "an entry-wise factor moves across the inner product",
        _only(0, lambda node, g: al.raw("quotient", [g, node.args[1]], None, node.shape)),
    ),
    "sylvester": ("the adjoint equation has the transposed coefficients", _only(2, _sylvester)),
    "linear_solve": ("the adjoint equation has the transposed operator", _only(0, _linear_solve)),
}
