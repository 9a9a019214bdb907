"""The first step of printing: drop what only the compiler needs, and fold what a reader sees as one thing.

The result is a graph of raw nodes that is fit only for printing. It has these operations of its own:
`sym` and `skew` of a matrix, and `gaps`, the matrix by which `gap` multiplies. A `frechet` has the point and the
direction as operands, and the function's name as its attribute.
"""

from collections.abc import Iterable, Sequence
from enum import Enum
from fractions import Fraction

from ..algebra import SCALAR, Node, mirrors, postorder, raw, reshape, substitute, symbol, terms_of
from ..algebra.parts import is_multiple, is_ones
from .terms import common_factor, rule_name

ONE = Fraction(1)
_LONGEST_CHAIN = 24  # past this, inner chains keep their brackets, so that repeated squaring stays short
# Printed operands, where they are fewer than the operation's own.
_SHOWN = {"divided": (0, 1, 2, 4), "linear_solve": (0, 1, 3, 4), "newton": (1, 3, 4)}


class Fold(Enum):
    """In which sums a term and its transpose become one `sym` or `skew`."""

    NONE = "none"
    VALUES = "those that hold no differential"
    ALL = "all"


def chain(factors: Sequence[Node]) -> Node:
    if len(factors) == 1:
        return factors[0]
    return raw("matmul", factors, None, (factors[0].shape[0], factors[-1].shape[1]))


def transposed(node: Node) -> Node:
    if node.op == "transpose":
        return node.args[0]
    return node if node.is_scalar else raw("transpose", [node], None, node.shape[::-1])


def moves(node: Node) -> bool:
    """Whether a node holds a differential, worked out or not."""
    if "moves" not in node.memo:
        for each in postorder([node], skip=lambda each: "moves" in each.memo):
            each.memo["moves"] = each.op == "d" or each.is_differential or any(arg.memo["moves"] for arg in each.args)
    return node.memo["moves"]


class Tidier:
    def __init__(self) -> None:
        self.calls: dict[Node, Node] = {}  # each printed call's original
        self._done: dict[tuple[Node, Fold], Node] = {}
        self._symmetric: set[Node] = set()
        self._flips: dict[Node, Node] = {}

    def tidy(self, root: Node, fold: Fold = Fold.ALL) -> Node:
        for node in postorder([root], skip=lambda node: (node, fold) in self._done):
            made = self._done[node, fold] = self._rebuilt(node, [self._done[arg, fold] for arg in node.args], fold)
            if node.op == "call":
                self.calls[made] = node
            if node.rank == 2 and node.has("symmetric"):
                self._symmetric.add(made)
        return self._done[root, fold]

    def flip(self, node: Node) -> Node:
        """The transpose of a factor."""
        if node not in self._flips:
            is_own_mirror = node.op == "matmul" and self.mirror(node.args) == node.args
            self._flips[node] = node if is_own_mirror else transposed(node)
        return node if node in self._symmetric else self._flips[node]

    def mirror(self, factors: Sequence[Node]) -> tuple[Node, ...]:
        return tuple(self.flip(factor) for factor in reversed(factors))

    def flat(self, factors: Iterable[Node]) -> tuple[Node, ...]:
        """These factors, with those that are chains written out."""
        found: list[Node] = []
        for factor in factors:
            if factor.op == "transpose" and factor.args[0].op == "matmul":
                found += self.mirror(factor.args[0].args)
            else:
                found += factor.args if factor.op == "matmul" else [factor]
        return tuple(found)

    def _rebuilt(self, node: Node, args: list[Node], fold: Fold) -> Node:
        match node.op:
            case "promise" | "kink" | "log_weights":
                return args[0]
            case "matmul":
                c, args = _numbers_out(node.args, args)
                factors = self.flat(args)
                return sum_of([(c, chain(factors if len(factors) <= _LONGEST_CHAIN else args))])
            case "trace" | "mul" if all(e == 1 or x.is_scalar for x, e in zip(args, node.attr or ())):
                c, args = _numbers_out(node.args, args)
                return sum_of([(c, raw(node.op, args, node.attr, node.shape))])
            case "linear_solve" if (unflattened := _in_matrix_form(node)) is not None:
                return raw("reshape", [self.tidy(unflattened, fold)], node.shape, node.shape)
            case "reshape" if args[0].op == "reshape" and args[0].args[0].shape == node.shape:
                return args[0].args[0]
            case "gap":
                c, (X, w) = _numbers_out(node.args, args)
                return sum_of([(c, raw("mul", [raw("gaps", [w], node.attr, node.shape), X], (ONE, ONE), node.shape))])
            case "frechet":
                point = self.flip(args[0].args[0]) if node.attr else args[0].args[0]
                return raw("frechet", [point, args[1]], rule_name(args[0].attr[0]), node.shape)
            case "direction":
                return raw("mul", [args[0], raw("norm", args, None, SCALAR)], (ONE, -ONE), node.shape)
            case "complement":
                projector = chain(self.flat([args[0], transposed(args[0])]))
                return raw("add", [raw("eye", [], None, node.shape), projector], (ONE, -ONE), node.shape)
            case "add":
                terms = [(c, term, self._done[term, fold]) for c, term in terms_of(node)]
                folds = fold is Fold.ALL or fold is Fold.VALUES and not moves(node)
                folded = _folded(terms) if folds and node.rank == 2 and node.is_square else None
                return folded or _with_factor_out(sum_of(list(zip(node.attr, args))))
        return raw(node.op, [args[at] for at in _SHOWN.get(node.op, range(len(args)))], node.attr, node.shape)


def _in_matrix_form(solve: Node) -> Node | None:
    """The same equation for a matrix, if its unknown column is only ever read as that matrix."""
    known, operator, backward, x, y = solve.args
    readers = [node for node in postorder([operator]) if x in node.args]
    if operator.op != "reshape" or len(readers) != 1 or readers[0].op != "reshape":
        return None
    X = symbol(x.attr.name, readers[0].shape, role="bound")
    (inner,) = substitute(operator.args, {readers[0]: X})
    return raw("linear_solve", [reshape(known, inner.shape), inner, backward, X, y], solve.attr, X.shape)


def _numbers_out(originals: Sequence[Node], factors: Sequence[Node]) -> tuple[Fraction, list[Node]]:
    """Folding leaves multiples such as `2 sym(X)` inside a product."""
    c, cores = ONE, []
    for original, factor in zip(originals, factors):
        if is_multiple(factor) and not (is_multiple(original) or factor.is_scalar):
            c, factor = c * factor.attr[0], factor.args[0]
        cores.append(factor)
    return c, cores


def _folded(given: list[tuple[Fraction, Node, Node]]) -> Node | None:
    """The sum of these coefficients, terms and printed terms, if any two are each other's transpose."""
    terms: list[tuple[Fraction, Node]] = []
    halves: dict[tuple[str, Fraction], list[tuple[Fraction, Node]]] = {}
    waiting = sorted(given, key=lambda term: (term[0] < 0, transposes(term[2])))
    while waiting:
        c, term, shown = waiting.pop(0)
        twin = next((other for other in waiting if abs(other[0]) == abs(c) and mirrors(term, other[1])), None)
        # `A + Aᵀ` is shorter than `2 sym(A)`, and a broadcast is plainer as it is.
        if twin is None or not shown.args and c.denominator == 1 or any(map(is_ones, shown.args)):
            terms.append((c, shown))
            continue
        waiting.remove(twin)
        halves.setdefault(("sym" if twin[0] == c else "skew", abs(2 * c)), []).append((c / abs(c), shown))
    if not halves:
        return None
    for (op, size), parts in halves.items():
        sign = parts[0][0]
        terms.append((sign * size, raw(op, [sum_of([(c * sign, part) for c, part in parts])], None, term.shape)))
    return sum_of(terms)


def _with_factor_out(node: Node) -> Node:
    factor, terms = common_factor(list(zip(node.attr, node.args))) if node.op == "add" else (ONE, [])
    return node if factor == 1 else sum_of([(factor, sum_of(terms))])


def sum_of(terms: list[tuple[Fraction, Node]]) -> Node:
    coefficients, nodes = zip(*((c * x.attr[0], x.args[0]) if is_multiple(x) else (c, x) for c, x in terms))
    return nodes[0] if coefficients == (1,) else raw("add", nodes, coefficients, nodes[0].shape)


def transposes(node: Node) -> tuple[bool, int]:
    """Of a term and its transpose, the one for which this is less reads better."""
    flipped = [f.args[0] for f in (node.args if node.op == "matmul" else [node]) if f.op == "transpose"]
    seeded = any(f.op == "d" or f.op == "symbol" and f.attr.role != "value" for f in flipped if f.rank == 2)
    return seeded, sum(f.op != "inv" for f in flipped)
