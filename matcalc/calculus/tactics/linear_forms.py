"""Reading an expression that is linear in an unknown: as a matrix times a vector, or as a sum of terms P dX Q."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from ... import algebra as al
from ...algebra import Node
from ..adjoint import pull_back


def _moving(node: Node, unknowns: Collection[Node]) -> int:
    return next(at for at, arg in enumerate(node.args) if not arg.symbols.isdisjoint(unknowns))


def _others(node: Node, at: int) -> Node:
    return al.product(pair for i, pair in enumerate(al.powers_of(node)) if i != at)


class _NoMatrixError(Exception):
    pass


def matrix_of(node: Node, unknown: Node) -> Node | None:
    """The `J` for which the scalar or column `node` is `J @ unknown`, if it has a closed form."""
    if unknown.is_scalar:
        return al.substitute([node], {unknown: al.ONE})[0]
    if any(isinstance(x, al.Apply) for x in al.postorder([node], skip=lambda x: unknown not in x.symbols)):
        return None
    known: dict[Node, Node] = {unknown: al.eye(unknown.shape[0])}

    def matrix(x: Node) -> Node:
        if x not in known:
            known[x] = find(x) if unknown in x.symbols else al.zeros((x.shape[0], unknown.shape[0]))
        return known[x]

    def find(x: Node) -> Node:
        if x.is_scalar:
            return al.transpose(pull_back([(al.ONE, x)], [unknown])[0])
        if isinstance(x, al.Add | al.Concat):
            return x.rebuilt([matrix(arg) for arg in x.args])
        at = _moving(x, [unknown])
        operand = x.args[at]
        if isinstance(x, al.Mul):
            weights = _others(x, at)
            return al.matmul(weights if operand.is_scalar else al.diag(weights), matrix(operand))
        if isinstance(x, al.Reshape) and operand.is_scalar:
            return al.reshape(matrix(operand), (x.shape[0], unknown.shape[0]))
        if isinstance(x, al.Matmul) and at == len(x.args) - 1:
            return al.matmul(*x.args[:at], matrix(operand))
        if isinstance(x, al.Matmul) and len(known) < 2000:
            return al.matmul(*x.args[:at], matrix(_applied(operand, al.matmul(*x.args[at + 1 :]), unknown)))
        if isinstance(x, al.DiagPart) and isinstance(operand, al.Matmul):
            at = _moving(operand, [unknown])
            if isinstance(operand.args[at], al.Diag):
                left, right = (al.chain(side, x.shape[0]) for side in (operand.args[:at], operand.args[at + 1 :]))
                return al.matmul(al.mul(left, al.transpose(right)), matrix(operand.args[at].args[0]))
        raise _NoMatrixError

    try:
        return matrix(node)
    except _NoMatrixError:
        return None


def _applied(matrix: Node, v: Node, unknown: Node) -> Node:
    """A matrix that is linear in `unknown`, times `v`, with the product moved inside."""
    core = al.untransposed(matrix)
    if isinstance(matrix, al.Diag):
        return al.mul(matrix.args[0], v)
    if isinstance(core, al.Add) and core.rank == 2:
        return al.combine(
            (c, al.matmul(t if core is matrix else al.transpose(t), v)) for c, t in zip(core.weights, core.args)
        )
    if isinstance(core, al.Mul) and core.args[at := _moving(core, [unknown])].is_scalar:
        rest = _others(core, at)
        return al.mul(core.args[at], al.matmul(rest if core is matrix else al.transpose(rest), v))
    raise _NoMatrixError


def entrywise_slope(node: Node, unknown: Node) -> Node | None:
    """The `S` for which `node` is `S ∘ unknown`."""
    path = al.postorder([node], skip=lambda x: unknown not in x.symbols)
    if node.shape != unknown.shape or any(not isinstance(x, al.Add | al.Mul | al.Symbol) for x in path):
        return None
    return al.substitute([node], {unknown: al.ones(unknown.shape)})[0]


@dataclass(frozen=True)
class Term:
    """`left @ unknown @ right`. A column unknown stands for its diagonal matrix."""

    left: Node
    unknown: Node
    right: Node
    transposed: bool = False

    def flipped(self) -> "Term":
        plain = self.unknown.is_column or self.unknown.has("symmetric")
        left, right = al.transpose(self.right), al.transpose(self.left)
        if self.unknown.has("skew"):
            return Term(al.neg(left), self.unknown, right)
        return Term(left, self.unknown, right, not (plain or self.transposed))

    def between(self, left: Node, right: Node) -> "Term":
        return replace(self, left=al.matmul(left, self.left), right=al.matmul(self.right, right))


def expand(node: Node, unknowns: Collection[Node]) -> list[Term] | None:
    """The matrix `node` as a sum of terms, if it is one."""
    if node.is_zero:
        return []
    if node.rank != 2 or node.key[0] > 2000:
        return None
    rows, columns = (al.eye(n) for n in node.shape)
    if node in unknowns:
        return [Term(rows, node, columns)]
    if isinstance(node, al.Add):
        parts = [(c, expand(arg, unknowns)) for c, arg in zip(node.weights, node.args)]
        if any(terms is None for _, terms in parts):
            return None
        return [term.between(al.number(c), al.ONE) for c, terms in parts for term in terms or ()]
    if isinstance(node, al.Diag):
        (unknown, *more) = node.symbols.intersection(unknowns)
        slope = None if more else entrywise_slope(node.args[0], unknown)
        return None if slope is None else [Term(al.diag(slope), unknown, columns)]
    at = _moving(node, unknowns)
    terms = expand(node.args[at], unknowns) if isinstance(node, al.Transpose | al.Matmul | al.Mul) else None
    if terms is None:
        return None
    if isinstance(node, al.Transpose):
        return [term.flipped() for term in terms]
    if isinstance(node, al.Mul):
        weight = _others(node, at)
        return [term.between(weight, al.ONE) for term in terms] if weight.is_scalar else None
    left, right = al.chain(node.args[:at], node.shape[0]), al.chain(node.args[at + 1 :], node.shape[1])
    return [term.between(left, right) for term in terms]


def ray(x: Node) -> tuple[Node, Node]:
    """A scalar and a matrix with the product `x`, such that all multiples of `x` give the same matrix."""
    c, scalars, core = al.split(x)
    inner = al.untransposed(core)
    if not al.is_sum(inner):
        return al.scaled(c, scalars, al.ONE), core
    lead = inner.weights[0]
    unit = al.combine((k / lead, term) for k, term in al.terms_of(inner))
    return al.scaled(c * lead, scalars, al.ONE), unit if inner is core else al.transpose(unit)


def merged(terms: list[Term]) -> list[Term]:
    """The same sum, with terms that agree on one side made one."""
    while True:
        shorter = _merged_left([term.flipped() for term in _merged_left(terms)])
        shorter = [term.flipped() for term in shorter]
        if len(shorter) == len(terms):
            return terms
        terms = shorter


def _merged_left(terms: list[Term]) -> list[Term]:
    groups: dict[tuple[Node, bool, Node], list[tuple[Node, Term]]] = {}
    for term in terms:
        weight, right = ray(term.right)
        groups.setdefault((term.unknown, term.transposed, right), []).append((weight, term))
    result = []
    for (_, _, right), group in groups.items():
        first_weight, first = group[0]
        unit = first_weight if first_weight.number else al.ONE
        left = al.add(*(al.mul(al.divide(weight, unit), term.left) for weight, term in group))
        if not left.is_zero:
            result.append(first if len(group) == 1 else replace(first, left=left, right=al.mul(unit, right)))
    return result
