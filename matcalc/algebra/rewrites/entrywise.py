"""Rewrites of entry-wise products and functions."""

from collections.abc import Iterable
from fractions import Fraction

from ..arithmetic import Number, halves, matmul, mul, number, ones, power, product, scaled, transpose, zeros
from ..build import apply, diag, diagpart, kron, norm, total
from ..node import Node
from ..parts import is_applied, is_ones, powers_of, split, untransposed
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


@rewrite("mul", "multiplying by an outer product scales rows and columns")
def scale_rows_and_columns(node: Node) -> Node | None:
    for x, p in _arrays(node):
        pair = halves(x)
        if pair is not None and (p == 1 or any(map(is_ones, pair))):
            rest = replaced(node, [x], (ones(node.shape), 1))
            return matmul(diag(power(pair[0], p)), rest, diag(power(pair[1], p)))
    return None


@rewrite("mul", "only the diagonal of the product is not zero")
def multiply_diagonal(node: Node) -> Node | None:
    arrays = _arrays(node)
    if not any(x.op in ("diag", "eye") and p > 0 for x, p in arrays):
        return None
    return replaced(node, (x for x, _ in arrays), (diag(product((diagpart(x), p) for x, p in arrays)), 1))


@rewrite("mul", "transposing commutes with entry-wise products")
def multiply_transposes(node: Node) -> Node | None:
    arrays = _arrays(node)
    if not arrays or any(x.op != "transpose" for x, _ in arrays):
        return None
    return replaced(node, (x for x, _ in arrays), (transpose(product((x.args[0], p) for x, p in arrays)), 1))


@rewrite("mul", "Kronecker products multiply factor by factor")
def multiply_kronecker(node: Node) -> Node | None:
    arrays = _arrays(node)
    if not arrays or any(x.op != "kron" or p.denominator > 1 for x, p in arrays):
        return None
    if len({x.args[0].shape for x, _ in arrays}) > 1 or len({x.args[1].shape for x, _ in arrays}) > 1:
        return None
    left, right = (product((x.args[side], p) for x, p in arrays) for side in (0, 1))
    return replaced(node, (x for x, _ in arrays), (kron(left, right), 1))


@rewrite("mul", "a squared norm is a sum of squares")
def square_norm(node: Node) -> Node | None:
    for x, p in powers_of(node):
        if x.op == "norm" and p == 2:
            return replaced(node, [x], (total(power(x.args[0], 2)), 1))
        if is_applied(x, "abs") and p % 2 == 0:
            return replaced(node, [x], (x.args[0], p))
    return None


@rewrite("mul", "the root of a sum of squares is a norm")
def root_of_squares(node: Node) -> Node | None:
    for x, p in powers_of(node):
        if p.denominator == 2 and x.op == "mul" and x.attr == (2,):
            return replaced(node, [x], (apply("abs", x.args[0]), 2 * p))
        if p.denominator == 2 and x.op == "matmul" and x.is_scalar:
            half = len(x.args) // 2
            if len(x.args) == 2 * half and mirrors(matmul(*x.args[:half]), matmul(*x.args[half:])):
                return replaced(node, [x], (norm(matmul(*x.args[half:])), 2 * p))
            summed = [untransposed(factor) for factor in x.args if not is_ones(factor)]
            if len(summed) == 1 and summed[0].op == "mul" and summed[0].attr == (2,):
                return replaced(node, [x], (norm(summed[0].args[0]), 2 * p))
    return None


@rewrite("mul", "a direction times its length is the vector")
def restore_length(node: Node) -> Node | None:
    for x, p in powers_of(node):
        if x.op == "direction" and p == 1:
            length, squares = norm(x.args[0]), total(power(x.args[0], 2))
            for y, q in powers_of(node):
                if (y is length and q >= 1) or (y is squares and q == 1):
                    return replaced(node, [x, y], (x.args[0], 1), (length, (q if y is length else 2) - 1))
    return None


@rewrite("mul", "the root is exact")
def exact_root(node: Node) -> Node | None:
    for x, p in powers_of(node):
        value = x.number
        if value is not None and p.denominator > 1 and 1e-15 < value < 1e15 and abs(p) < 16:
            root = Fraction(float(value) ** (1 / p.denominator)).limit_denominator(1000)
            if p.denominator < 16 and root**p.denominator == value:
                return replaced(node, [x], (number(root), p.numerator))
    return None


@rewrite("apply", "transposing commutes with entry-wise functions")
def apply_to_transpose(node: Node) -> Node | None:
    if len(node.args) == 1 and node.args[0].op == "transpose":
        return transpose(apply(node.attr, node.args[0].args[0]))
    return None


@rewrite("apply", "a function of equal entries is taken once")
def apply_to_broadcast(node: Node) -> Node | None:
    if len(node.args) > 1 or node.is_scalar:
        return None
    c, scalars, core = split(node.args[0])
    if is_ones(core):
        return mul(apply(node.attr, scaled(c, scalars, number(1))), core)
    pair = halves(core)
    if pair is None or not any(map(is_ones, pair)):
        return None
    u, v = (x if is_ones(x) else apply(node.attr, scaled(c, scalars, x)) for x in pair)
    return matmul(u, transpose(v))


@rewrite("apply", "the function's value is known")
def known_value(node: Node) -> Node | None:
    if node.attr == "power" and (exponent := node.args[1].number) is not None:
        return power(node.args[0], exponent)
    if node.attr in ("abs", "relu") and (node.args[0].has("positive") or node.args[0].is_zero):
        return node.args[0]
    if node.attr == "keep" and not node.args[1].symbols:
        return mul(node.args[1], ones(node.shape))
    return zeros(node.shape) if node.attr == "log" and is_ones(node.args[0]) else None


@rewrite("norm", "transposing keeps the norm")
def norm_of_transpose(node: Node) -> Node | None:
    return norm(node.args[0].args[0]) if node.args[0].op == "transpose" else None


@rewrite("divided", "a linear function has one slope")
def divide_linear(node: Node) -> Node | None:
    _, f, _, _, t = node.args
    c, scalars, core = split(f)
    if any(t in x.symbols for x, _ in scalars):
        return None
    if core is t:
        return scaled(c, scalars, ones(node.shape))
    return zeros(node.shape) if node.attr < 0 and (is_ones(core) or core.is_zero) else None
