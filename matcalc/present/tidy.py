"""The first step of printing: drop what only the compiler needs, and fold what a reader sees as one thing.

The result is a graph that is fit only for printing, with the operations of `nodes.py` besides.
"""

from collections.abc import Iterable, Sequence
from enum import Enum
from fractions import Fraction

from .. import algebra as al
from ..algebra import Node
from . import conditions, subscripts
from .nodes import DerivativeOf, Gaps, Pending, Skew, Sym
from .terms import common_factor, rule_name

ONE = Fraction(1)
_LONGEST_CHAIN = 24  # past this, inner chains keep their brackets, so that repeated squaring stays short


class Fold(Enum):
    """In which sums a term and its transpose become one `sym` or `skew`."""

    NONE = "none"
    VALUES = "those that hold no differential"
    ALL = "all"


def chain(factors: Sequence[Node]) -> Node:
    if len(factors) == 1:
        return factors[0]
    return al.Matmul(tuple(factors), (factors[0].shape[0], factors[-1].shape[1]))


def transposed(node: Node) -> Node:
    if isinstance(node, al.Transpose):
        return node.args[0]
    return node if node.is_scalar else al.Transpose((node,), node.shape[::-1])


def moves(node: Node) -> bool:
    """Whether a node holds a differential, worked out or not."""
    if "moves" not in node.memo:
        for each in al.postorder([node], skip=lambda each: "moves" in each.memo):
            each.memo["moves"] = (
                isinstance(each, Pending) or each.is_differential or any(arg.memo["moves"] for arg in each.args)
            )
    return node.memo["moves"]


class Tidier:
    def __init__(self) -> None:
        self.calls: dict[Node, al.Call] = {}  # each printed call's original
        self._done: dict[tuple[Node, Fold], Node] = {}
        self._symmetric: set[Node] = set()
        self._flips: dict[Node, Node] = {}

    def tidy(self, root: Node, fold: Fold = Fold.ALL) -> Node:
        for node in al.postorder([root], skip=lambda node: (node, fold) in self._done):
            made = self._done[node, fold] = self._rebuilt(node, [self._done[arg, fold] for arg in node.args], fold)
            if isinstance(node, al.Call):
                self.calls[made] = node
            if node.rank == 2 and node.has("symmetric"):
                self._symmetric.add(made)
        return self._done[root, fold]

    def flip(self, node: Node) -> Node:
        """The transpose of a factor."""
        if node not in self._flips:
            is_own_mirror = isinstance(node, al.Matmul) and self.mirror(node.args) == node.args
            self._flips[node] = node if is_own_mirror else transposed(node)
        return node if node in self._symmetric else self._flips[node]

    def mirror(self, factors: Sequence[Node]) -> tuple[Node, ...]:
        return tuple(self.flip(factor) for factor in reversed(factors))

    def flat(self, factors: Iterable[Node]) -> tuple[Node, ...]:
        """These factors, with those that are chains written out."""
        found: list[Node] = []
        for factor in factors:
            if isinstance(factor, al.Transpose) and isinstance(factor.args[0], al.Matmul):
                found += self.mirror(factor.args[0].args)
            else:
                found += factor.args if isinstance(factor, al.Matmul) else [factor]
        return tuple(found)

    def _rebuilt(self, node: Node, args: list[Node], fold: Fold) -> Node:
        if (plainer := subscripts.tidied(node, args)) is not None:
            return plainer
        if (condition := conditions.tidied(node, args)) is not None:
            return condition
        match node:
            case al.Promise() | al.Kink() | al.LogWeights():
                return args[0]
            case al.Matmul():
                c, args = _numbers_out(node.args, args)
                factors = self.flat(args)
                return sum_of([(c, chain(factors if len(factors) <= _LONGEST_CHAIN else args))])
            case al.Trace() | al.Mul() if all(
                e == 1 or x.is_scalar for x, e in zip(args, node.exponents if isinstance(node, al.Mul) else ())
            ):
                c, args = _numbers_out(node.args, args)
                return sum_of([(c, node.with_args(args))])
            case al.LinearSolve() if (unflattened := _in_matrix_form(node)) is not None:
                return al.Reshape((self.tidy(unflattened, fold),), node.shape)
            case al.Reshape() if isinstance(args[0], al.Reshape) and args[0].args[0].shape == node.shape:
                return args[0].args[0]
            case al.Gap():
                c, (X, w) = _numbers_out(node.args, args)
                return sum_of([(c, al.Mul((Gaps((w,), node.shape, node.sign), X), node.shape, (ONE, ONE)))])
            case al.Frechet():
                point = self.flip(args[0].args[0]) if node.transposed else args[0].args[0]
                return DerivativeOf((point, args[1]), node.shape, rule_name(node.rule))
            case al.Broadcast():
                return node.written_out(args)
            case al.Direction():
                return al.Mul((args[0], al.Norm(tuple(args), al.SCALAR)), node.shape, (ONE, -ONE))
            case al.Complement():
                projector = chain(self.flat([args[0], transposed(args[0])]))
                return al.Add((al.Eye((), node.shape), projector), node.shape, (ONE, -ONE), False)
            case al.Add():
                terms = [(c, term, self._done[term, fold]) for c, term in al.terms_of(node)]
                folds = fold is Fold.ALL or fold is Fold.VALUES and not moves(node)
                folded = _folded(terms) if folds and node.rank == 2 and node.is_square else None
                return folded or _with_factor_out(sum_of(list(zip(node.weights, args))))
        return node.with_args(args[at] for at in node.notation.shown or range(len(args)))


def _in_matrix_form(solve: al.LinearSolve) -> Node | None:
    """The same equation for a matrix, if its unknown column is only ever read as that matrix."""
    known, operator, backward, x, y = solve.args
    readers = [node for node in al.postorder([operator]) if x in node.args]
    if not isinstance(operator, al.Reshape) or len(readers) != 1 or not isinstance(readers[0], al.Reshape):
        return None
    X = al.symbol(x.name, readers[0].shape, role="bound")
    (inner,) = al.substitute(operator.args, {readers[0]: X})
    return al.LinearSolve((al.reshape(known, inner.shape), inner, backward, X, y), X.shape, solve.rule_name)


def _numbers_out(originals: Sequence[Node], factors: Sequence[Node]) -> tuple[Fraction, list[Node]]:
    """Folding leaves multiples such as `2 sym(X)` inside a product."""
    c, cores = ONE, []
    for original, factor in zip(originals, factors):
        if al.is_multiple(factor) and not (al.is_multiple(original) or factor.is_scalar):
            c, factor = c * factor.weights[0], factor.args[0]
        cores.append(factor)
    return c, cores


def _folded(given: list[tuple[Fraction, Node, Node]]) -> Node | None:
    """The sum of these coefficients, terms and printed terms, if any two are each other's transpose."""
    terms: list[tuple[Fraction, Node]] = []
    halves: dict[tuple[type[Node], Fraction], list[tuple[Fraction, Node]]] = {}
    waiting = sorted(given, key=lambda term: (term[0] < 0, transposes(term[2])))
    while waiting:
        c, term, shown = waiting.pop(0)
        mirror = next((other for other in waiting if abs(other[0]) == abs(c) and al.mirrors(term, other[1])), None)
        # `A + Aᵀ` is shorter than `2 sym(A)`, and a broadcast is plainer as it is.
        if mirror is None or not shown.args and c.denominator == 1 or any(map(al.is_ones, shown.args)):
            terms.append((c, shown))
            continue
        waiting.remove(mirror)
        halves.setdefault((Sym if mirror[0] == c else Skew, abs(2 * c)), []).append((c / abs(c), shown))
    if not halves:
        return None
    for (half, size), parts in halves.items():
        sign = parts[0][0]
        terms.append((sign * size, half((sum_of([(c * sign, part) for c, part in parts]),), term.shape)))
    return sum_of(terms)


def _with_factor_out(node: Node) -> Node:
    factor, terms = common_factor(list(zip(node.weights, node.args))) if isinstance(node, al.Add) else (ONE, [])
    return node if factor == 1 else sum_of([(factor, sum_of(terms))])


def sum_of(terms: list[tuple[Fraction, Node]]) -> Node:
    coefficients, nodes = zip(*((c * x.weights[0], x.args[0]) if al.is_multiple(x) else (c, x) for c, x in terms))
    return nodes[0] if coefficients == (1,) else al.Add(tuple(nodes), nodes[0].shape, coefficients, False)


def transposes(node: Node) -> tuple[bool, int]:
    """Of a term and its transpose, the one for which this is less reads better."""
    flipped = [f.args[0] for f in (node.args if isinstance(node, al.Matmul) else [node]) if isinstance(f, al.Transpose)]
    seeded = any(
        isinstance(f, Pending) or isinstance(f, al.Symbol) and f.role != "value" for f in flipped if f.rank == 2
    )
    return seeded, sum(not isinstance(f, al.Inv) for f in flipped)
