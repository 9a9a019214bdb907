"""The planner's view of a product: a tuple of factors, each a node that may be transposed."""

from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple, TypeGuard

from .. import algebra as al
from ..algebra import Node, Shape, Size, factors_of, is_grouped, postorder, split

Scalars = tuple[tuple[Node, Fraction], ...]


class Computed(Node):
    """Stands for a value that the planner already has."""

    serial: int

    label = "given"


class CholeskyFactor(Node):
    """The factor that its operand's solver holds."""

    label = "cholesky"


class Factor(NamedTuple):
    node: Node
    flipped: bool = False

    @property
    def rows(self) -> Size:
        return self.node.shape[self.flipped]

    @property
    def columns(self) -> Size:
        return self.node.shape[not self.flipped]

    @property
    def T(self) -> "Factor":
        return self if "symmetric" in self.node.props else Factor(self.node, not self.flipped)

    def is_triangle(self, lower: bool) -> bool:
        return ("lower" if lower != self.flipped else "upper") in self.node.props


Chain = tuple[Factor, ...]


class Summand(NamedTuple):
    """`weight * scalars * core`, where the core has no scalar factor."""

    weight: Fraction
    scalars: Scalars
    core: Node

    def with_reciprocal_scale(self) -> "Summand":
        return Summand(1 / self.weight, tuple((node, -k) for node, k in self.scalars), self.core)


def chain_of(node: Node) -> Chain:
    """A chain inside a chain stays one factor: the algebra nests those that would be too long."""
    return tuple(map(_factor, factors_of(node)))


def _factor(node: Node) -> Factor:
    return Factor(node.args[0]).T if isinstance(node, al.Transpose) else Factor(node)


def mirrored(chain: Chain, flip: bool = True) -> Chain:
    """The chain's transpose."""
    return tuple(factor.T for factor in reversed(chain)) if flip else chain


def is_palindrome(chain: Chain) -> bool:
    return all(chain[i] == chain[-1 - i].T for i in range((len(chain) + 1) // 2))


def is_gram(node: Node) -> bool:
    """Whether this is X Xᵀ for a dense matrix X."""
    chain = chain_of(node)
    is_pair = isinstance(node, al.Matmul) and len(chain) == 2 and is_matrix(chain[0].node)
    return is_pair and is_palindrome(chain) and not (is_sparse(node) or is_diagonal(node))


def axes_of(chain: Chain) -> Shape:
    return tuple(size for size in (chain[0].rows, chain[-1].columns) if not size.unit)


def triangle_of(chain: Chain) -> bool | None:
    """True for a square lower triangular product, False for an upper one."""
    for lower in (True, False):
        if all(factor.is_triangle(lower) and factor.node.is_square for factor in chain):
            return lower
    return None


def as_multiple(node: Node) -> Summand:
    """An array as a multiple of a core."""
    if not isinstance(node, al.Add | al.Mul) or node.is_scalar:
        return Summand(Fraction(1), (), node)
    weight, scalars, core = split(node)
    return Summand(weight, tuple(scalars), core)


def summands(node: Node) -> list[Summand]:
    parts = zip(node.weights, node.args) if isinstance(node, al.Add) else [(Fraction(1), node)]
    return [Summand(c * weight, scalars, core) for c, term in parts for weight, scalars, core in [as_multiple(term)]]


def all_summands(node: Node) -> list[Summand]:
    """The terms of a sum however its author grouped them, for a solver that uses its structure."""
    found = []
    for term in summands(node):
        if is_grouped(term.core) and not term.scalars:
            found += [inner._replace(weight=term.weight * inner.weight) for inner in all_summands(term.core)]
        else:
            found.append(term)
    return found


def rank_one(node: Node) -> tuple[Chain, Chain] | None:
    """The column and the row whose product is this matrix, apart from scalars."""
    core = as_multiple(node).core
    cut = al.junction(core)
    return None if cut is None else (chain_of(core)[:cut], chain_of(core)[cut:])


def is_matrix(node: Node) -> bool:
    return len(node.shape) == 2 and not (node.shape[0].unit or node.shape[1].unit)


def is_diagonal(node: Node) -> bool:
    return "diagonal" in node.props


def is_sparse(node: Node) -> bool:
    """Whether the value is held as a sparse matrix. A diagonal matrix is held as a vector."""
    if "sparse" not in node.memo:
        for x in postorder([node], skip=lambda x: "sparse" in x.memo):
            x.memo["sparse"] = is_matrix(x) and not is_diagonal(x) and (x.has("sparse") or _keeps_zeros(x))
    return node.memo["sparse"]


def _keeps_zeros(node: Node) -> bool:
    """More than the algebra infers: a block matrix with a sparse block, and entry-wise work that leaves zeros alone."""
    held = [arg.memo["sparse"] for arg in node.args]
    if isinstance(node, al.Mul):
        return any(is_held and k > 0 for is_held, k in zip(held, node.exponents))
    if isinstance(node, al.Add | al.Matmul):
        return any(held) and all(is_held or is_diagonal(arg) for is_held, arg in zip(held, node.args))
    return any(held) and (
        node.facts.keeps_zero
        if isinstance(node, al.Apply)
        else isinstance(node, al.Concat | al.Direction | al.Transpose)
    )


def is_builtin(node: Node, *names: str) -> TypeGuard[al.Call]:
    return isinstance(node, al.Call) and node.rule.builtin and node.rule.name in names


def is_broadcast(chain: Chain) -> bool:
    """Whether this is a vector repeated along the other axis."""
    return len(axes_of(chain)) == 2 and any(isinstance(end.node, al.Ones) for end in (chain[0], chain[-1]))


def with_structure(node: Node, props: Iterable[str] = ()) -> Node:
    """A node that only the planner makes, with its structure given and not inferred."""
    node.memo.setdefault("props", frozenset(props))
    return node
