"""Rewrites of entry-wise products and functions."""

from collections.abc import Iterable
from fractions import Fraction

from ..node import Node
from ..ops.arithmetic import (
    Matmul,
    Mul,
    Number,
    Transpose,
    halves,
    is_ones,
    matmul,
    mul,
    number,
    ones,
    power,
    powers_of,
    product,
    scaled,
    split,
    transpose,
    untransposed,
)
from ..ops.constants import Eye, zeros
from ..ops.functions import Apply, Direction, Norm, apply, is_applied, norm
from ..ops.matrices import Diag, Kron, diag, diagpart, kron
from ..ops.spectral import Divided
from ..ops.tensors import total
from ..rewriting import rewrite
from ..structure import mirrors


def replaced(node: Node, dropped: Iterable[Node], *added: tuple[Node, Number]) -> Node:
    """The product `node` with some factors in place of others."""
    dropped = set(dropped)
    return product([*(pair for pair in powers_of(node) if pair[0] not in dropped), *added])


def _arrays(node: Node) -> list[tuple[Node, Fraction]]:
    """The factors that are not scalars, unless the product is only a multiple of one."""
    arrays = [pair for pair in powers_of(node) if not pair[0].is_scalar]
    return [] if [p for _, p in arrays] == [1] else arrays


@rewrite(Mul, "multiplying by an outer product scales rows and columns")
def scale_rows_and_columns(node: Mul) -> Node | None:
    for x, p in _arrays(node):
        pair = halves(x)
        if pair is not None and (p == 1 or any(map(is_ones, pair))):
            rest = replaced(node, [x], (ones(node.shape), 1))
            return matmul(diag(power(pair[0], p)), rest, diag(power(pair[1], p)))
    return None


@rewrite(Mul, "only the diagonal of the product is not zero")
def multiply_diagonal(node: Mul) -> Node | None:
    arrays = _arrays(node)
    if not any(isinstance(x, Diag | Eye) and p > 0 for x, p in arrays):
        return None
    return replaced(node, (x for x, _ in arrays), (diag(product((diagpart(x), p) for x, p in arrays)), 1))


@rewrite(Mul, "transposing commutes with entry-wise products")
def multiply_transposes(node: Mul) -> Node | None:
    arrays = _arrays(node)
    if not arrays or any(not isinstance(x, Transpose) for x, _ in arrays):
        return None
    return replaced(node, (x for x, _ in arrays), (transpose(product((x.args[0], p) for x, p in arrays)), 1))


@rewrite(Mul, "Kronecker products multiply factor by factor")
def multiply_kronecker(node: Mul) -> Node | None:
    arrays = _arrays(node)
    if not arrays or any(not isinstance(x, Kron) or p.denominator > 1 for x, p in arrays):
        return None
    if len({x.args[0].shape for x, _ in arrays}) > 1 or len({x.args[1].shape for x, _ in arrays}) > 1:
        return None
    left, right = (product((x.args[side], p) for x, p in arrays) for side in (0, 1))
    return replaced(node, (x for x, _ in arrays), (kron(left, right), 1))


@rewrite(Mul, "a squared norm is a sum of squares")
def square_norm(node: Mul) -> Node | None:
    for x, p in powers_of(node):
        if isinstance(x, Norm) and p == 2:
            return replaced(node, [x], (total(power(x.args[0], 2)), 1))
        if is_applied(x, "abs") and p % 2 == 0:
            return replaced(node, [x], (x.args[0], p))
    return None


@rewrite(Mul, "the root of a sum of squares is a norm")
def root_of_squares(node: Mul) -> Node | None:
    for x, p in powers_of(node):
        if p.denominator == 2 and isinstance(x, Mul) and x.exponents == (2,):
            return replaced(node, [x], (apply("abs", x.args[0]), 2 * p))
        if p.denominator == 2 and isinstance(x, Matmul) and x.is_scalar:
            half = len(x.args) // 2
            if len(x.args) == 2 * half and mirrors(matmul(*x.args[:half]), matmul(*x.args[half:])):
                return replaced(node, [x], (norm(matmul(*x.args[half:])), 2 * p))
            summed = [untransposed(factor) for factor in x.args if not is_ones(factor)]
            if len(summed) == 1 and isinstance(summed[0], Mul) and summed[0].exponents == (2,):
                return replaced(node, [x], (norm(summed[0].args[0]), 2 * p))
    return None


@rewrite(Mul, "a direction times its length is the vector")
def restore_length(node: Mul) -> Node | None:
    for x, p in powers_of(node):
        if isinstance(x, Direction) and p == 1:
            length, squares = norm(x.args[0]), total(power(x.args[0], 2))
            for y, q in powers_of(node):
                if (y is length and q >= 1) or (y is squares and q == 1):
                    return replaced(node, [x, y], (x.args[0], 1), (length, (q if y is length else 2) - 1))
    return None


@rewrite(Mul, "the root is exact")
def exact_root(node: Mul) -> Node | None:
    for x, p in powers_of(node):
        value = x.number
        if value is not None and p.denominator > 1 and 1e-15 < value < 1e15 and abs(p) < 16:
            root = Fraction(float(value) ** (1 / p.denominator)).limit_denominator(1000)
            if p.denominator < 16 and root**p.denominator == value:
                return replaced(node, [x], (number(root), p.numerator))
    return None


@rewrite(Apply, "transposing commutes with entry-wise functions")
def apply_to_transpose(node: Apply) -> Node | None:
    if len(node.args) == 1 and isinstance(node.args[0], Transpose):
        return transpose(apply(node.function, node.args[0].args[0]))
    return None


@rewrite(Apply, "a function of equal entries is taken once")
def apply_to_broadcast(node: Apply) -> Node | None:
    if len(node.args) > 1 or node.is_scalar:
        return None
    c, scalars, core = split(node.args[0])
    if is_ones(core):
        return mul(apply(node.function, scaled(c, scalars, number(1))), core)
    pair = halves(core)
    if pair is None or not any(map(is_ones, pair)):
        return None
    u, v = (x if is_ones(x) else apply(node.function, scaled(c, scalars, x)) for x in pair)
    return matmul(u, transpose(v))


@rewrite(Apply, "the function's value is known")
def known_value(node: Apply) -> Node | None:
    if node.function == "power" and (exponent := node.args[1].number) is not None:
        return power(node.args[0], exponent)
    if node.function in ("abs", "relu") and (node.args[0].has("positive") or node.args[0].is_zero):
        return node.args[0]
    if node.function == "keep" and not node.args[1].symbols:
        return mul(node.args[1], ones(node.shape))
    return zeros(node.shape) if node.function == "log" and is_ones(node.args[0]) else None


@rewrite(Norm, "transposing keeps the norm")
def norm_of_transpose(node: Norm) -> Node | None:
    return norm(node.args[0].args[0]) if isinstance(node.args[0], Transpose) else None


@rewrite(Divided, "a linear function has one slope")
def divide_linear(node: Divided) -> Node | None:
    _, f, _, _, t = node.args
    c, scalars, core = split(f)
    if any(t in x.symbols for x, _ in scalars):
        return None
    if core is t:
        return scaled(c, scalars, ones(node.shape))
    return zeros(node.shape) if node.sign < 0 and (is_ones(core) or core.is_zero) else None
