"""Solving linear equations for differentials, by tactics that hold whatever the outputs' values are."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from ... import algebra as al
from ...algebra import UNIT, Node, Size
from ..adjoint import pull_back
from ..trail import Trail
from .linear_forms import Term, entrywise_slope, expand, matrix_of, merged, ray

Solution = dict[Node, Node]


@dataclass(frozen=True)
class Equation:
    """`linear = known`, where only `linear` has the unknowns."""

    linear: Node
    known: Node

    @staticmethod
    def of(residual: Node, unknowns: Sequence[Node]) -> "Equation":
        """The equation `residual = 0`, sorted by side."""
        residual = al.column(residual)
        given = [x for x in residual.symbols if x.role == "tangent" and x not in unknowns]
        linear, rest = (al.substitute([residual], {x: al.zeros(x.shape) for x in xs})[0] for xs in (given, unknowns))
        if all(c < 0 for c, _ in al.terms_of(linear)):
            return Equation(_negated(linear), rest)
        return Equation(linear, _negated(rest))


def _negated(x: Node) -> Node:
    return al.combine(((-c, term) for c, term in al.terms_of(x)), x.shape)


def solve_in_turn(equations: Sequence[Equation], unknowns: Sequence[Node], trail: Trail) -> Solution | None:
    """One unknown after another, each from an equation that has no other."""
    if len(equations) != len(unknowns):
        return None
    attempt, pending, solution = trail.fork(), list(equations), Solution()
    while pending:
        alone = [(e, xs[0]) for e in pending if len(xs := [x for x in unknowns if x in e.linear.symbols]) == 1]
        if not alone or alone[0][1] in solution or (found := solve_one(*alone[0], attempt)) is None:
            return None
        equation, unknown = alone[0]
        solution[unknown] = found
        pending = [
            Equation.of(al.substitute([al.sub(other.linear, other.known)], {unknown: found})[0], unknowns)
            for other in pending
            if other is not equation
        ]
    trail.adopt(attempt)
    return solution


def solve_one(equation: Equation, unknown: Node, trail: Trail) -> Node | None:
    """The only unknown of an equation, in closed form."""
    linear, known = equation.linear, equation.known
    if linear is not unknown:
        trail.note("collect the unknown differential on the left", linear, known)
    if (slope := entrywise_slope(linear, unknown)) is not None:
        if not slope.has("positive") and slope.number is None:
            divisor = slope if slope.is_scalar else al.diag(al.flatten(slope))
            trail.guards += al.invertibility_checks(divisor, _jacobian(trail))
        return _noted(trail, "divide by its coefficient", unknown, al.divide(known, slope))
    if unknown.rank < 2:
        matrix = matrix_of(linear, unknown) if linear.shape == unknown.shape else None
        if matrix is None:
            return None
        trail.note("write the left side as one matrix times the unknown", al.matmul(matrix, unknown), known)
        return _isolated(Term(matrix, unknown, al.ONE), known, trail)
    terms = expand(linear, [unknown])
    if terms and all(term.transposed for term in terms):
        terms, known = [term.flipped() for term in terms], al.transpose(known)
    if not terms or any(term.transposed or not (term.left.is_square and term.right.is_square) for term in terms):
        return None
    terms = merged(terms)
    if len(terms) == 1:
        return _isolated(terms[0], known, trail)
    return _sylvester_form(terms, known, trail) if terms else None


def _jacobian(trail: Trail) -> str:
    return f"the Jacobian of {trail.subject}"


def _noted(trail: Trail, reason: str, unknown: Node, value: Node) -> Node:
    trail.note(reason, unknown, value)
    return value


def _isolated(term: Term, known: Node, trail: Trail) -> Node:
    for side in (term.left, term.right):
        trail.guards += al.invertibility_checks(side, _jacobian(trail))
    value = al.matmul(al.inv(term.left), known, al.inv(term.right))
    sides = [
        name
        for name, x in (("left", term.left), ("right", term.right))
        if not isinstance(al.split(x)[2], al.Eye | al.Ones)
    ]
    return _noted(trail, f"multiply by the inverse on the {' and on the '.join(sides) or 'left'}", term.unknown, value)


def _sylvester_form(terms: list[Term], known: Node, trail: Trail) -> Node | None:
    """Solves Σ c Pᵃ X Qᵇ = C, after cancelling what can safely be inverted on each side."""
    unknown = terms[0].unknown
    for left in _divisors([term.left for term in terms], 0):
        for right in _divisors([term.right for term in terms], -1):
            outer = al.inv(left), al.inv(right)
            if (form := _polynomial([term.between(*outer) for term in terms])) is not None:
                p, q, powers = form
                rhs = al.matmul(outer[0], known, outer[1])
                lhs = al.combine((c, al.matmul(*[p] * a, unknown, *[q] * b)) for c, a, b in powers)
                trail.note("gather the factors on each side of the unknown", lhs, rhs)
                return _noted(trail, "solve this linear matrix equation", unknown, al.sylvester(p, q, rhs, powers))
    return None


def _divisors(sides: list[Node], end: int) -> list[Node]:
    """The identity; a factor that all terms share, which a unique solution needs invertible; definite matrices."""
    outermost = {al.factors_of(al.split(side)[2])[end] for side in sides}
    shared = [x for x in outermost if len(outermost) == 1 and x.is_square]
    return [al.eye(sides[0].shape[0]), *shared, *(side for side in sides if side.has("spd") or side.has("orthonormal"))]


def _polynomial(terms: list[Term]) -> tuple[Node, Node, list[tuple[Fraction, int, int]]] | None:
    weights, lefts, rights = [], [], []
    for term in terms:
        if not isinstance(term.left, al.Eye) and ray(term.left)[1] is al.transpose(ray(term.right)[1]):
            # Sides that mirror each other are written so, to share one Schur form.
            (a_scale, left), (b_scale, right) = ray(term.left), ray(term.right)
            term = Term(al.mul(a_scale, b_scale, left), term.unknown, right)
        (a, left_scalars, left), (b, right_scalars, right) = al.split(term.left), al.split(term.right)
        scalars = left_scalars + right_scalars
        if scalars and isinstance(left, al.Eye) and not isinstance(right, al.Eye):
            right = al.scaled(1, scalars, right)
        else:
            left = al.scaled(1, scalars, left)
        weights.append(a * b)
        lefts.append(left)
        rights.append(right)
    (p, a_powers), (q, b_powers) = _as_powers(lefts), _as_powers(rights)
    if a_powers is None or b_powers is None:
        return None
    if sorted(weights) == [-1, 1] and sorted(zip(a_powers, b_powers)) == [(0, 1), (1, 0)]:
        # P X - X Q is Sylvester's equation with the sign inside a coefficient.
        p, q = (p, al.neg(q)) if b_powers[weights.index(min(weights))] else (al.neg(p), q)
        weights = [Fraction(1)] * 2
    return p, q, list(zip(weights, a_powers, b_powers))


def _as_powers(sides: list[Node]) -> tuple[Node, list[int] | None]:
    """One matrix, and the power of it that each side is."""
    chains = [() if isinstance(side, al.Eye) else al.factors_of(side) for side in sides]
    base = min(filter(None, chains), key=len, default=(sides[0],))
    powers = [len(factors) // len(base) for factors in chains]
    return al.matmul(*base), powers if all(factors == base * k for factors, k in zip(chains, powers)) else None


def stacked(parts: Sequence[Node]) -> Node:
    """All entries of `parts` as one column."""
    return al.concat([al.flatten(part) for part in parts], 0)


def unstacked(column: Node, like: Sequence[Node]) -> list[Node]:
    start, parts = Size.of(0), []
    for part in like:
        length = al.flatten(part).shape[0]
        picked = al.select(column.shape[0], UNIT if part.is_scalar else length, start)
        parts.append(al.reshape(al.matmul(al.transpose(picked), column), part.shape))
        start += length
    return parts


def with_structure_of(like: Node, x: Node) -> Node:
    """`x` projected onto the linear structure that `like` has."""
    kinds = [kind for kind in ("diagonal", "lower", "upper", "symmetric") if like.rank == 2 and like.has(kind)]
    return al.onto_tangents(kinds[0], like, x) if kinds else x


def solve_together(equations: Sequence[Equation], unknowns: Sequence[Node], trail: Trail) -> Solution:
    """The last resort: all unknowns as one vector, and all equations as one matrix or operator on it."""
    values = _by_block_matrix(equations, unknowns) or _by_operator(equations, unknowns, trail)
    for equation in equations:
        trail.note("collect the unknown differentials on the left", equation.linear, equation.known)
    for unknown, value in zip(unknowns, values):
        trail.note("solve the linear system, as the implicit function theorem allows", unknown, value)
    return dict(zip(unknowns, values))


def _by_block_matrix(equations: Sequence[Equation], unknowns: Sequence[Node]) -> list[Node] | None:
    rhs = stacked([equation.known for equation in equations])
    if any(x.rank > 1 for x in (*unknowns, *(e.linear for e in equations))) or rhs.shape != stacked(unknowns).shape:
        return None
    rows = []
    for equation in equations:
        blocks = []
        for unknown in unknowns:
            others = {x: al.zeros(x.shape) for x in unknowns if x is not unknown}
            block = matrix_of(al.substitute([equation.linear], others)[0], unknown)
            if block is None:
                return None
            blocks.append(al.reshape(block, tuple(n + 0 for n in block.shape)))
        rows.append(al.concat(blocks, 1))
    return unstacked(al.matmul(al.inv(al.concat(rows, 0)), rhs), unknowns)


def _by_operator(equations: Sequence[Equation], unknowns: Sequence[Node], trail: Trail) -> list[Node]:
    flat = al.symbol(f"{trail.subject} unknowns", stacked(unknowns).shape, role="tangent")
    parts = unstacked(flat, unknowns)
    kept = [with_structure_of(*pair) for pair in zip(unknowns, parts)]
    rows = al.substitute([equation.linear for equation in equations], dict(zip(unknowns, kept)))
    known = [equation.known for equation in equations]
    # Entries outside an unknown's structure get equations of their own, which make them zero.
    outside = [al.sub(part, inside) for part, inside in zip(parts, kept) if part is not inside]
    if len(rows) == len(unknowns) == len(outside) == 1 and _alike(equations[0].linear, unknowns[0]):
        rows = [al.add(rows[0], outside[0])]
    else:
        rows, known = rows + outside, known + [al.zeros(x.shape) for x in outside]
    forward, rhs = stacked(rows), stacked(known)
    x, y = (al.symbol(f"{name}_{trail.subject}", v.shape, role="bound") for name, v in (("x", flat), ("y", rhs)))
    (backward,) = pull_back([(y, forward)], [flat])
    solved = al.linear_solve(rhs, al.substitute([forward], {flat: x})[0], backward, x, y, trail.subject)
    return [with_structure_of(*pair) for pair in zip(unknowns, unstacked(solved, unknowns))]


def _alike(a: Node, b: Node) -> bool:
    linear = {"symmetric", "lower", "upper"}
    return a.shape == b.shape and a.props & linear == b.props & linear
