"""Formulas and the definitions of their helper names, as lines of mathematics."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from .. import algebra as al
from ..algebra import Node
from .layout import ATOM, POWER, Layout
from .nodes import Gaps
from .polish import polished
from .sheet import Definition
from .terms import entry_of
from .tidy import chain, sum_of, transposed
from .typeset.document import Equation
from .typeset.notation import Fence, Name, Number, Ratio, Script, Sentence, Sign, Tree, joined, row, subscripted


def defined(definition: Definition, layout: Layout) -> Equation:
    """What a helper is: a formula, a rule for its entries, or the equation that it solves."""
    body, symbol = definition.body, definition.symbols[0]
    name, args = layout.tree(symbol), body.args
    solved: Sentence = ("solve for ", name)
    match body:
        case Gaps() | al.Divided():
            return _entries(name, body, layout)
        case al.Sylvester():
            terms = [chain([*[args[0]] * a, symbol, *[args[1]] * b]) for _, a, b in body.terms]
            operator = al.Add(tuple(terms), body.shape, tuple(c for c, _, _ in body.terms), False)
            return Equation(layout.tree(operator), layout.tree(args[2]), solved)
        case al.LinearSolve():
            layout.bound[args[2]] = name
            return Equation(layout.tree(args[1]), layout.tree(args[0]), solved)
        case al.Newton():
            layout.bound[args[1]] = name
            return Equation(layout.tree(args[0]), Number("0"), (*solved, " by Newton's method"))
        case al.Recurrence():
            neighbour = Script(name, lower=row(Name("k"), Sign("-" if body.reverse else "+"), Number("1")))
            step = row(layout.tree(args[0], POWER), Sign("times"), neighbour)
            right = row(step, Sign("+"), Script(Fence(layout.tree(args[1])), lower=Name("k")))
            return Equation(subscripted(name, "k"), right, ("a stack of matrices, zero past its ends",))
        case al.Matmul() if definition.is_solve and isinstance(al.untransposed(args[0]), al.Inv):
            flipped = isinstance(args[0], al.Transpose)
            jacobian = transposed(args[0].args[0].args[0]) if flipped else args[0].args[0]
            return Equation(layout.tree(chain([jacobian, symbol])), layout.tree(chain(args[1:])), solved)
    return Equation(joined(",", [layout.tree(symbol) for symbol in definition.symbols]), layout.tree(body))


def solved_directly(helpers: list[Definition], symbol: Node, shown: Node, others: Sequence[Node]) -> bool:
    """If `shown` is just the last helper, or minus it, and that solves an equation: makes `symbol` its unknown."""
    terms = al.terms_of(shown)
    if not helpers or len(terms) != 1 or abs(terms[0][0]) != 1 or helpers[-1].symbols != (terms[0][1],):
        return False
    body, (sign, unknown) = helpers[-1].body, terms[0]
    at = body.linear_operand if isinstance(body, al.Sylvester | al.LinearSolve) else None
    at = 1 if helpers[-1].is_solve and len(body.args) == 2 else at
    if at is None or any(unknown in other.symbols for other in others):
        return False
    args = [polished(sum_of([(sign, arg)])) if place == at else arg for place, arg in enumerate(body.args)]
    helpers[-1] = replace(helpers[-1], symbols=(symbol,), body=body.with_args(args))
    return True


def _entries(name: Tree, body: Gaps | al.Divided, layout: Layout) -> Equation:
    sign = "-" if body.sign < 0 else "+"
    at = {index: subscripted(layout.tree(body.args[0], ATOM), index) for index in "ij"}
    left, divisor = subscripted(name, "i", "j"), row(at["j"], Sign(sign), at["i"])
    if isinstance(body, Gaps):
        return Equation(
            left,
            Ratio(Number("1"), divisor),
            ("for ", row(Name("i"), Sign("≠"), Name("j")), "; the diagonal is 0") * (body.sign < 0),
        )

    def value(function: Node, index: str) -> Node:
        return entry_of(_replaced(function, body.args[-1], body.args[0]), (index,))

    f, slope = body.args[1:3]
    signs = (Fraction(1), Fraction(body.sign))
    top: Node = al.Add((value(f, "j"), value(f, "i")), al.SCALAR, signs, False)
    if body.args[-1] not in f.symbols:
        top = al.scale(sum(signs), value(f, "i"))
    limit: Sentence = ("or ", layout.tree(value(slope, "i")), " where the divisor is 0")
    return Equation(left, Ratio(layout.tree(top), divisor), limit * (body.sign < 0))


def _replaced(root: Node, old: Node, new: Node) -> Node:
    done = {old: new}
    for node in al.postorder([root], skip=done.__contains__):
        done[node] = node.with_args([done[arg] for arg in node.args])
    return done[root]
