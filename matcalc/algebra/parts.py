"""Taking normal forms apart."""

from fractions import Fraction

from .node import Node, raw
from .sizes import SCALAR

Powers = list[tuple[Node, Fraction]]

ONE = raw("ones", (), None, SCALAR)
WHOLE = Fraction(1)


class Grouped(tuple[Fraction, ...]):
    """The weights of a sum that its author wrote. No other sum takes it apart."""

    def __repr__(self) -> str:
        return f"Grouped{super().__repr__()}"


def is_grouped(x: Node) -> bool:
    return isinstance(x.attr, Grouped)


def is_multiple(x: Node) -> bool:
    return x.op == "add" and len(x.args) == 1


def is_sum(x: Node) -> bool:
    return x.op == "add" and len(x.args) > 1


def is_ones(x: Node) -> bool:
    if x.op in ("transpose", "matmul"):
        return not x.is_scalar and len(x.args) <= 2 and all(arg.rank == 1 and is_ones(arg) for arg in x.args)
    return x.op == "ones"


def is_applied(x: Node, name: str) -> bool:
    return x.op == "apply" and x.attr == name


def untransposed(x: Node) -> Node:
    return x.args[0] if x.op == "transpose" else x


def powers_of(x: Node) -> Powers:
    """The factors of an entry-wise product, with their exponents."""
    return list(zip(x.args, x.attr)) if x.op == "mul" else [(x, WHOLE)]


def factors_of(x: Node) -> tuple[Node, ...]:
    return x.args if x.op == "matmul" else (x,)


def terms_of(x: Node) -> list[tuple[Fraction, Node]]:
    """The terms of a sum, or of a multiple of one."""
    if is_multiple(x):
        return [(x.attr[0] * c, term) for c, term in terms_of(x.args[0])]
    return list(zip(x.attr, x.args)) if x.op == "add" else [] if x.is_zero else [(WHOLE, x)]


def all_terms(x: Node, most: int) -> list[tuple[Fraction, Node]]:
    """The terms of a sum with its grouped sums taken apart, as far as that gives at most so many."""
    terms = terms_of(x)
    while any(is_grouped(term) for _, term in terms):
        opened = [(c * k, y) for c, term in terms for k, y in (terms_of(term) if is_grouped(term) else [(WHOLE, term)])]
        if len(opened) > most:
            break
        terms = opened
    return terms


def split(x: Node) -> tuple[Fraction, Powers, Node]:
    """`x` as a number, times powers of scalars, times a core. A scalar's core is 1."""
    c, x = (x.attr[0], x.args[0]) if is_multiple(x) else (WHOLE, x)
    if x.is_scalar:
        return c, [] if x is ONE else powers_of(x), ONE
    scalars = [pair for pair in powers_of(x) if pair[0].is_scalar]
    if not scalars:
        return c, [], x
    arrays, exponents = zip(*(pair for pair in powers_of(x) if not pair[0].is_scalar))
    return c, scalars, arrays[0] if exponents == (1,) else raw("mul", arrays, exponents, x.shape)


def junction(x: Node) -> int | None:
    """In a chain that is an outer product, how many factors its column has."""
    if x.op != "matmul":
        return None
    return next((i for i, factor in enumerate(x.args[:-1], 1) if factor.shape[1].unit), None)


def splits_into_squares(x: Node) -> bool:
    """Whether `x` is a product or a Kronecker product of square matrices, and small enough to take apart."""
    return x.op in ("matmul", "kron") and x.key[0] < 200 and all(factor.is_square for factor in x.args)
