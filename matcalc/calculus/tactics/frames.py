"""The change of frame: write dL as L M and dQ as Q Ω, cancel the outer factors, and solve what is left."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, product

from ... import algebra as al
from ...algebra import Check, Node, Rule
from ..trail import Trail
from .entries import solve_entries
from .linear_forms import Term, expand
from .solving import Equation, Solution, solve_one


@dataclass(frozen=True)
class Frame:
    """One way to write an output's differential: as `output @ unknown`, `unknown @ output`, or as it is."""

    output: Node
    tangent: Node
    unknown: Node
    by_rows: bool = False
    reason: str = ""

    @property
    def inside(self) -> Node:
        if self.unknown is self.tangent:
            return self.tangent
        return al.matmul(self.unknown, self.output) if self.by_rows else al.matmul(self.output, self.unknown)

    @property
    def is_partial(self) -> bool:
        """Whether the differential can have a part outside of the output's range."""
        return self.unknown is not self.tangent and not self.output.is_square


def solve_in_frames(rule: Rule, equations: Sequence[Equation], trail: Trail) -> Solution | None:
    outputs = [output.symbol for output in rule.outputs if not output.const]
    if not any(x.is_column or x.props & {"lower", "upper", "orthonormal"} for x in outputs):
        return None
    if all(x.rank < 2 for x in outputs) or any(x.rank not in (1, 2) for x in outputs):
        return None
    taken = {param.name for param in (*rule.params, *rule.outputs)}
    found = []
    with al.assuming(_oriented_facts(rule)):
        for frames in islice(product(*(list(_choices(rule, x, taken)) for x in outputs)), 64):
            attempt = trail.fork()
            if (solution := _solve_with(frames, equations, attempt)) is not None:
                found.append((solution, attempt))
    if not found:
        return None
    solution, attempt = min(found, key=lambda pair: sum(value.key[0] for value in pair[0].values()))
    trail.adopt(attempt)
    return solution


def _oriented_facts(rule: Rule) -> list[tuple[Node, Node]]:
    """The identities that can cancel factors, each as a rewrite of a product toward the side with diagonal ones."""

    def diagonals(x: Node) -> int:
        return sum(factor.has("diagonal") for factor in al.factors_of(x))

    facts: list[tuple[Node, Node]] = []
    for sides in rule.identities:
        left, right = sorted(sides, key=lambda x: (not isinstance(x, al.Matmul), diagonals(x)))
        if not isinstance(left, al.Matmul) or left.is_differential or right.is_differential or not diagonals(right):
            continue
        facts.append((left, right))
        if isinstance(right, al.Eye) and all(x.is_square for x in left.args):
            turned = (al.matmul(*left.args[i:], *left.args[:i]) for i in range(1, len(left.args)))
            facts += [(x, right) for x in turned if isinstance(x, al.Matmul)]
    return facts


def _choices(rule: Rule, output: Node, taken: set[str]) -> Iterator[Frame]:
    tangent, name = al.tangent_of(output), output.name
    if output.is_column or output.has("symmetric"):
        yield Frame(output, tangent, tangent)
        return
    grams = {a.args: b for a, b in al.product_facts(rule) if isinstance(b, al.Eye)}
    flipped = al.transpose(output)
    columns, rows = output.has("orthonormal") or (flipped, output) in grams, (output, flipped) in grams
    if columns or rows:
        props, reason = ["skew"], f"{name} stays orthonormal, so {{}} is skew-symmetric"
    elif triangle := output.props & {"lower", "upper"}:
        props, reason = list(triangle), f"d{name} is {min(triangle)} triangular, and so is {{}}"
    else:
        props, reason = [], f"write d{name} in the basis {name}, with coefficients {{}}"
    candidates = ("Ω", "Ψ", "Θ") if columns or rows else ("M", "N", "W", "Z")
    label = next((letter for letter in candidates if letter not in taken), f"{candidates[0]}_{name}")
    taken.add(label)
    for by_rows in (False, True):
        if output.is_square or (rows if by_rows else columns):
            n = output.shape[not by_rows]
            yield Frame(output, tangent, al.symbol(label, (n, n), props), by_rows, reason.format(label))
    if not props:
        yield Frame(output, tangent, tangent)


def _solve_with(frames: Sequence[Frame], equations: Sequence[Equation], trail: Trail) -> Solution | None:
    unknowns, inside = [frame.unknown for frame in frames], {frame.tangent: frame.inside for frame in frames}
    reduced: list[tuple[list[Term], Equation]] = []
    hollow: set[Node] = set()
    outside: dict[Frame, tuple[Node, Node]] = {}
    notes: list[tuple[str, Node, Node]] = []
    for equation in equations:
        (linear,) = al.substitute([equation.linear], inside)
        if linear.is_zero and equation.known.is_zero:
            continue
        if (unknown := _zero_diagonal(linear, equation.known, unknowns)) is not None:
            hollow.add(unknown)
            notes.append(("this diagonal is fixed", al.diagpart(unknown), equation.known))
            continue
        terms = expand(linear, unknowns)
        outer = terms and _multipliers(terms, frames)
        if not terms or not outer:
            return None
        for frame in frames:
            if frame.is_partial and frame.tangent in equation.linear.symbols:
                part = None if frame in outside else _outside_part(frame, equation, frames, outer)
                if part is None:
                    return None
                outside[frame] = part
        terms = [term.between(*outer) for term in terms]
        cancelled = Equation(al.add(*map(_written, terms)), al.matmul(outer[0], equation.known, outer[1]))
        if not outside:
            notes.append(("put that in", linear, equation.known))
        notes.append(("cancel the outer factors", cancelled.linear, cancelled.known))
        reduced.append((terms, cancelled))
    if any(frame.is_partial and frame not in outside for frame in frames):
        return None
    solved = trail.fork()
    found = _without_symmetric(reduced, unknowns, solved) or solve_entries(reduced, unknowns, hollow, solved)
    return None if found is None else _assembled(frames, found, outside, notes, solved, trail)


def _written(term: Term) -> Node:
    middle = al.diag(term.unknown) if term.unknown.is_column else term.unknown
    return al.matmul(term.left, al.transpose(middle) if term.transposed else middle, term.right)


def _zero_diagonal(linear: Node, known: Node, unknowns: Sequence[Node]) -> Node | None:
    moving = [x for x, _ in al.powers_of(al.split(linear)[2]) if not x.symbols.isdisjoint(unknowns)]
    if known.is_zero and len(moving) == 1 and isinstance(moving[0], al.DiagPart) and moving[0].args[0] in unknowns:
        return moving[0].args[0]
    return None


def _multipliers(terms: list[Term], frames: Sequence[Frame]) -> tuple[Node, Node] | None:
    """What to multiply by on the left and on the right, so that only diagonal factors remain."""
    lone = [term for term in terms if term.unknown.has("symmetric") and not term.unknown.has("diagonal")]
    left = _canceller([term.left for term in lone or terms], frames)
    right = _canceller([al.transpose(term.right) for term in lone or terms], frames)
    return None if left is None or right is None else (left, al.transpose(right))


def _canceller(sides: list[Node], frames: Sequence[Frame]) -> Node | None:
    n = sides[0].shape[0]
    bases = [frame.output for frame in frames if frame.output.rank == 2]
    candidates = [al.eye(n), *map(al.transpose, bases), *bases]
    for side in sides:
        factors = list(al.factors_of(al.split(side)[2]))
        while factors and factors[-1].has("diagonal"):
            factors.pop()
        undone = [al.inv(x) if x.is_square else al.transpose(x) for x in reversed(factors)]
        candidates.append(al.chain(undone, n))
    fitting = (x for x in candidates if x.shape[1] == n)
    return next((x for x in fitting if all(al.matmul(x, side).has("diagonal") for side in sides)), None)


def _outside_part(
    frame: Frame, equation: Equation, frames: Sequence[Frame], outer: tuple[Node, Node]
) -> tuple[Node, Node] | None:
    """A basis Q by columns and an X, such that (I - Q Qᵀ) X is the part of dQ outside of Q's range."""
    others = {other.tangent: al.zeros(other.tangent.shape) for other in frames if other is not frame}
    terms = expand(al.substitute([equation.linear], others)[0], [frame.tangent])
    if terms is None or len(terms) != 1:
        return None
    (term,), known, (near, far) = terms, equation.known, outer
    if term.transposed != frame.by_rows:
        term, known, near, far = term.flipped(), al.transpose(known), al.transpose(far), al.transpose(near)
    basis, left, right = al.transpose(frame.output) if frame.by_rows else frame.output, term.left, term.right
    coefficient = al.matmul(right, far)
    if not isinstance(al.split(left)[2], al.Eye) or near is not al.transpose(basis) or not coefficient.is_square:
        return None
    undone = (
        al.diag(al.apply("reciprocal", coefficient.args[0]))
        if isinstance(coefficient, al.Diag)
        else al.inv(coefficient)
    )
    return basis, al.matmul(al.inv(left), known, far, undone)


def _without_symmetric(
    reduced: Sequence[tuple[list[Term], Equation]], unknowns: Sequence[Node], trail: Trail
) -> Solution | None:
    """A symmetric unknown that stands alone drops out of the equation's skew part."""
    if len(reduced) != 1 or len(unknowns) != 2:
        return None
    equation = reduced[0][1]
    for lone, other in (unknowns, unknowns[::-1]):
        rest = al.sub(equation.linear, lone) if lone.shape == equation.linear.shape else lone
        if lone.has("symmetric") and not lone.has("diagonal") and lone not in rest.symbols:
            skew = Equation(*(al.sub(x, al.transpose(x)) for x in (rest, equation.known)))
            trail.note(f"subtract the transpose: d{lone.name} is symmetric", skew.linear, skew.known)
            if (found := solve_one(skew, other, trail)) is not None:
                trail.note("the symmetric part gives the other unknown", lone, al.sym(al.sub(equation.known, rest)))
                return {other: found, lone: al.sym(al.sub(equation.known, al.substitute([rest], {other: found})[0]))}
    return None


def _assembled(
    frames: Sequence[Frame],
    found: Solution,
    outside: dict[Frame, tuple[Node, Node]],
    notes: Sequence[tuple[str, Node, Node]],
    solved: Trail,
    trail: Trail,
) -> Solution:
    """The differentials from the unknowns of their frames, with the steps in the order a reader needs."""
    solution, closing = Solution(), []
    changed = [frame for frame in frames if frame.unknown is not frame.tangent]
    has_gaps = any(isinstance(node, al.Gap) for node in al.postorder(found.values()))
    for frame in changed:
        turn = al.transpose if frame.by_rows else lambda x: x
        trail.auxiliary[frame.unknown] = found[frame.unknown]
        trail.bases[frame.output] = frame.by_rows
        written, value = frame.inside, al.substitute([frame.inside], found)[0]
        if frame in outside:
            basis, x = outside[frame]
            beyond = turn(al.matmul(al.complement(basis), x))
            trail.note(frame.reason, turn(al.matmul(al.transpose(basis), turn(frame.tangent))), frame.unknown)
            written = al.add(frame.inside, beyond)
            if has_gaps:
                value = al.add(value, beyond)
            else:
                # Without a projector the formula is shorter, since Qᵀ X merges with the part inside the range.
                inner = al.sub(turn(found[frame.unknown]), al.matmul(al.transpose(basis), x))
                value = turn(al.add(al.matmul(basis, inner), x))
            closing.append((f"outside the range of {frame.output.name}, one term is left", frame.tangent, written))
        else:
            trail.note(frame.reason, frame.tangent, frame.inside)
        solution[frame.tangent] = value
    for reason, left, right in notes:
        trail.note(reason, left, right)
    trail.adopt(solved)
    for reason, left, right in closing:
        trail.note(reason, left, right)
    for frame in changed:
        if frame.output.props & {"lower", "upper"} and any(other.unknown.has("skew") for other in changed):
            triangle = frame.output if frame.by_rows else al.transpose(frame.output)
            trail.guards.append(Check("full_rank", (triangle,), f"the argument of {trail.subject}"))
        trail.note(f"put {frame.unknown.name} back", frame.tangent, solution[frame.tangent])
    return {frame.tangent: found[frame.unknown] for frame in frames} | solution
