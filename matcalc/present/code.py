"""Printed nodes as expressions of the language, in its NumPy spelling: rows are 1-D arrays, like columns."""

from collections.abc import Sequence
from fractions import Fraction

from .. import algebra as al
from ..algebra import Node, Size
from . import conditions, subscripts
from .nodes import Named, Skew, Slice, Sum
from .terms import common_factor, cut_bounds, decimal, ordered_terms, rule_name
from .tidy import transposed

# Python's precedence.
CONDITION, SUM, PRODUCT, POWER, ATOM = range(5)
Piece = tuple[str, int]


def expression(node: Node, least: int = CONDITION) -> str:
    return _within(_piece(node), least)


def name_of(symbol: Node) -> str:
    return symbol.name + {"cotangent": "_bar", "tangent": "_dot"}.get(symbol.role, "")


def _within(piece: Piece, least: int) -> str:
    return piece[0] if piece[1] >= least else f"({piece[0]})"


def _call(function: str, *args: Node | Size | str) -> Piece:
    return f"{function}({', '.join(expression(a) if isinstance(a, Node) else str(a) for a in args)})", ATOM


def _piece(node: Node) -> Piece:
    args = node.args
    match node:
        case al.Symbol():
            return name_of(node), ATOM
        case al.Zeros() | al.Ones():
            return (str(int(isinstance(node, al.Ones))), ATOM) if node.is_scalar else _call(node.label, *node.axes)
        case al.Eye():
            return _call("eye", node.shape[0])
        case al.Pi():
            return "pi", ATOM
        case al.Infinity():
            return "inf", ATOM
        case al.SizeValue():
            return str(node.size), ATOM if node.size.atom else SUM
        case al.Select():
            return f"eye({node.shape[0]})[:, {_cut(node)}]", ATOM
        case al.Add():
            return _sum(node)
        case al.Mul():
            return _term(Fraction(1), node)
        case al.Matmul():
            return _call("ones", *node.axes) if al.is_ones(node) else _chain(args)
        case al.Transpose():
            return _piece(args[0]) if node.rank < 2 else (f"{expression(args[0], ATOM)}.T", ATOM)
        case Slice():
            return f"{expression(args[0], ATOM)}[{', '.join(map(_cut, node.cuts))}]", ATOM
        case Sum():
            return _call("sum", args[0], *[f"axis={node.axis}"] * (node.axis is not None))
        case Skew():
            return _term(Fraction(1), node)
        case al.Tri():
            return _triangle(node)
        case al.Apply() if node.function in al.CONDITIONS:
            left, operator, right = conditions.infix(node)
            sides = [_mask(x) if operator in "&|" else expression(x, SUM) for x in (left, right)]
            return f" {operator} ".join(sides), CONDITION
        case conditions.Not():
            return f"~{_mask(args[0])}" if _is_mask(args[0]) else f"{expression(args[0], SUM)} == 0", CONDITION
        case al.Extreme():
            return _call(node.kind, args[0], *["axis=1"] * (args[0].rank == 2))
        case al.Apply() if node.function == "power":
            return f"{expression(args[0], ATOM)}**{expression(args[1], ATOM)}", POWER
        case al.Apply() | Named():
            return _call(node.function, *args)
        case al.Softmax() | al.LogSumExp():
            return _call(node.label, args[0], *["axis=1"] * (args[0].rank == 2))
        case al.Call():
            return _call(rule_name(node.rule), *args)
        case al.Einsum():
            return _call("einsum", f'"{node.subscripts}"', *args)
        case al.Reshape() if node.is_scalar:
            return _call("sum", args[0])
        case al.Reshape():
            return _call("reshape", args[0], f"({', '.join(map(str, node.axes))}{',' * (node.rank == 1)})")
        case al.Concat() if not subscripts.phrase(node):
            return _concat(node)
        case al.IndexArithmetic():
            level = SUM if node.operator in "+-" else PRODUCT
            return f"{expression(args[0], level)} {node.operator} {expression(args[1], level + 1)}", level
    if (phrase := subscripts.phrase(node)) is not None:
        is_plain = not isinstance(phrase, Size) or phrase.atom or (phrase.constant or 0) > 0 or not phrase.terms
        return _spelled(phrase), ATOM if is_plain else SUM
    name = node.notation.source or node.notation.name or node.label
    return _call(name, *args, *(f"{key}={value}" for key, value in node.keywords.items()))


def _spelled(phrase: subscripts.Phrase) -> str:
    match phrase:
        case subscripts.Listed(head, brackets, items):
            lead = expression(head, ATOM) if isinstance(head, Node) else head
            return f"{lead}{brackets[0]}{', '.join(map(_spelled, items))}{brackets[1]}"
        case subscripts.Keyword(name, value):
            return f"{name}={value}"
    return expression(phrase) if isinstance(phrase, Node) else str(phrase)


def _is_mask(node: Node) -> bool:
    return node.element is al.Element.MASK or isinstance(node, conditions.Not) or al.is_applied(node, *al.CONDITIONS)


def _mask(node: Node) -> str:
    """A condition as an operand of `&`, `|` or `~`, which take no numbers."""
    return expression(node, ATOM) if _is_mask(node) else f"({expression(node, SUM)} != 0)"


def _number(value: Fraction) -> Piece:
    digits = decimal(value)
    return (digits, ATOM if value >= 0 else SUM) if digits else (f"{value.numerator} / {value.denominator}", PRODUCT)


def _stretched(node: Node) -> Node | None:
    """The vector that NumPy's broadcasting would make into this matrix."""
    if isinstance(node, al.Matmul) and node.rank == 2 and isinstance(node.args[0], al.Ones) and len(node.args) == 2:
        return node.args[1]
    return None


def _broadcast(nodes: Sequence[Node]) -> list[Node]:
    """Operands of an entry-wise operation, each as small as broadcasting allows."""
    if all(node.is_scalar or al.is_ones(node) or _stretched(node) for node in nodes):
        return list(nodes)
    return [node if al.is_ones(node) else _stretched(node) or node for node in nodes]


def _sum(node: al.Add) -> Piece:
    factor, terms = common_factor(ordered_terms(node))
    has_shape = node.is_scalar or not all(al.is_ones(term) for _, term in terms)
    text = ""
    for (c, _), term in zip(terms, _broadcast([term for _, term in terms])):
        piece = _number(abs(c)) if al.is_ones(term) and has_shape else _term(abs(c), term)
        text += (" - " if c < 0 else " + ") if text else "-" * (c < 0)
        text += _within(piece, PRODUCT)
    if factor != 1:
        return f"{_number(factor)[0]} * ({text})", PRODUCT
    return text, SUM if len(terms) > 1 or terms[0][0] < 0 else piece[1]


def _term(c: Fraction, node: Node) -> Piece:
    if isinstance(node, Skew):
        signs = (Fraction(1), Fraction(-1))
        return _term(c / 2, al.Add((node.args[0], transposed(node.args[0])), node.shape, signs, False))
    if c == 1 and not isinstance(node, al.Mul):
        return _piece(node)
    factors = list(zip(_broadcast(node.args), node.exponents)) if isinstance(node, al.Mul) else [(node, Fraction(1))]
    factors.sort(key=lambda factor: not factor[0].is_scalar)
    lead = c if decimal(c) else Fraction(c.numerator)
    above = [_number(lead)] * (lead != 1) + [_power(x, e) for x, e in factors if e > 0]
    below = [_number(Fraction(c.denominator))] * (lead != c) + [_power(x, -e) for x, e in factors if e < 0]
    if len(above) == 1 and not below:
        return above[0]
    # Scalars may run into a product of matrices, `2 * A @ x`; an array may not.
    alone = sum(not x.is_scalar for x, _ in factors) == 1
    text = " * ".join(_within(piece, PRODUCT if alone else POWER) for piece in above) or "1"
    if below:
        divisor = below[0] if len(below) == 1 else (" * ".join(_within(piece, POWER) for piece in below), PRODUCT)
        text += f" / {_within(divisor, POWER)}"
    return text, PRODUCT


def _power(base: Node, exponent: Fraction) -> Piece:
    if exponent == 1:
        return (expression(base, POWER), POWER) if base.is_scalar and isinstance(base, al.Matmul) else _piece(base)
    if exponent == Fraction(1, 2):
        return _call("sqrt", base)
    return f"{expression(base, ATOM)}**{_within(_number(exponent), ATOM)}", POWER


def _flipped(factors: Sequence[Node]) -> list[Node]:
    def flip(factor: Node) -> Node:
        core = factor.args[0] if isinstance(factor, al.Inv) else factor
        return (
            factor if isinstance(core, al.Symbol) and core.rank == 2 and core.has("symmetric") else transposed(factor)
        )

    return [flip(factor) for factor in reversed(factors)]


def _chain(factors: Sequence[Node]) -> Piece:
    first, rest = factors[0], factors[1:]
    if not rest:
        return _piece(first)
    for at, factor in enumerate(factors[:-1], 1):
        if factor.shape[1].unit:
            return _call("outer", _chain(factors[:at])[0], _chain(_flipped(factors[at:]))[0])
    if first.shape[0].unit and not factors[-1].shape[1].unit:
        return _chain(_flipped(factors))
    if isinstance(first, al.Inv):
        return _call("solve", first.args[0], _chain(rest)[0])
    if isinstance(first, al.Transpose) and isinstance(first.args[0], al.Inv):
        return _call("solve", transposed(first.args[0].args[0]), _chain(rest)[0])
    tail = _chain(rest)[0] if len(rest) > 1 else expression(rest[0], POWER)
    return f"{expression(first, POWER)} @ {tail}", PRODUCT


def _cut(select: al.Select | None) -> str:
    return ":".join("" if bound is None else str(bound) for bound in cut_bounds(select)) if select else ":"


def _triangle(node: al.Tri) -> Piece:
    (below, on, above), k = node.weights, node.k
    X = expression(node.args[0])

    def part(function: str, offset: int) -> str:
        return f"{function}({X}, {offset})" if offset else f"{function}({X})"

    diagonal = f"diag(diag({X}))" if k == 0 and node.is_square else f"tril({part('triu', k)}, {k})"
    if below == above:
        terms = [(below, expression(node.args[0], POWER)), (on - below, diagonal)]
    elif on == 0:
        terms = [(below, part("tril", k - 1)), (above, part("triu", k + 1))]
    elif below:
        terms = [(below, part("tril", k)), (above, part("triu", k + 1)), (on - below, diagonal)]
    else:
        terms = [(above, part("triu", k)), (on - above, diagonal)]
    kept = [(Fraction(c), text) for c, text in terms if c]
    written = "".join(
        (" - " if c < 0 else " + ") + (text if abs(c) == 1 else f"{_number(abs(c))[0]} * {text}") for c, text in kept
    )
    is_call = len(kept) == 1 and kept[0][0] == 1 and below != above
    return written[3:] if kept[0][0] > 0 else "-" + written[3:], ATOM if is_call else SUM


def _concat(node: al.Concat) -> Piece:
    def cell(part: Node) -> str:
        """A part with as many axes as the whole."""
        if part.rank == node.rank:
            return expression(part)
        if part.is_scalar:
            return f"{expression(part, PRODUCT)} * ones({', '.join('1' * node.rank)})"
        return f"outer({expression(part)}, ones(1))" if part.is_column else f"outer(ones(1), {expression(part)})"

    def cells(part: Node) -> str:
        beside = isinstance(part, al.Concat) and part.axis == 1 and all(arg.rank == 2 for arg in part.args)
        return f"[{', '.join(map(cell, part.args if beside else [part]))}]"

    if node.rank != 2:
        axis = f", axis={node.axis}" * (node.rank > 2)
        return f"concat([{', '.join(map(cell, node.args))}]{axis})", ATOM
    rows = [f"[{', '.join(map(cell, node.args))}]"] if node.axis else map(cells, node.args)
    return f"block([{', '.join(rows)}])", ATOM
