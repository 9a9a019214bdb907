"""Rewrites of entry-wise products and functions."""

from collections.abc import Iterable
from fractions import Fraction

from .. import ops
from ..node import Node
from ..rewriting import rewrite
from ..structure import mirrors


def replaced(node: Node, dropped: Iterable[Node], *added: tuple[Node, ops.Number]) -> Node:
    """The product `node` with some factors in place of others."""
    dropped = set(dropped)
    return ops.product([*(pair for pair in ops.powers_of(node) if pair[0] not in dropped), *added])


def _arrays(node: Node) -> list[tuple[Node, Fraction]]:
    """The factors that are not scalars, unless the product is only a multiple of one."""
    arrays = [pair for pair in ops.powers_of(node) if not pair[0].is_scalar]
    return [] if [p for _, p in arrays] == [1] else arrays


@rewrite(ops.Mul, "multiplying by an outer product scales rows and columns")
def scale_rows_and_columns(node: ops.Mul) -> Node | None:
    for x, p in _arrays(node):
        pair = ops.halves(x)
        if pair is not None and (p == 1 or any(map(ops.is_ones, pair))):
            rest = replaced(node, [x], (ops.ones(node.shape), 1))
            return ops.matmul(ops.diag(ops.power(pair[0], p)), rest, ops.diag(ops.power(pair[1], p)))
    return None


@rewrite(ops.Mul, "only the diagonal of the product is not zero")
def multiply_diagonal(node: ops.Mul) -> Node | None:
    arrays = _arrays(node)
    if not any(isinstance(x, ops.Diag | ops.Eye) and p > 0 for x, p in arrays):
        return None
    return replaced(node, (x for x, _ in arrays), (ops.diag(ops.product((ops.diagpart(x), p) for x, p in arrays)), 1))


@rewrite(ops.Mul, "transposing commutes with entry-wise products")
def multiply_transposes(node: ops.Mul) -> Node | None:
    arrays = _arrays(node)
    if not arrays or any(not isinstance(x, ops.Transpose) for x, _ in arrays):
        return None
    return replaced(node, (x for x, _ in arrays), (ops.transpose(ops.product((x.args[0], p) for x, p in arrays)), 1))


@rewrite(ops.Mul, "Kronecker products multiply factor by factor")
def multiply_kronecker(node: ops.Mul) -> Node | None:
    arrays = _arrays(node)
    if not arrays or any(not isinstance(x, ops.Kron) or p.denominator > 1 for x, p in arrays):
        return None
    if len({x.args[0].shape for x, _ in arrays}) > 1 or len({x.args[1].shape for x, _ in arrays}) > 1:
        return None
    left, right = (ops.product((x.args[side], p) for x, p in arrays) for side in (0, 1))
    return replaced(node, (x for x, _ in arrays), (ops.kron(left, right), 1))


@rewrite(ops.Mul, "a squared norm is a sum of squares")
def square_norm(node: ops.Mul) -> Node | None:
    for x, p in ops.powers_of(node):
        if isinstance(x, ops.Norm) and p == 2:
            return replaced(node, [x], (ops.total(ops.power(x.args[0], 2)), 1))
        if ops.is_applied(x, "abs") and p % 2 == 0:
            return replaced(node, [x], (x.args[0], p))
    return None


@rewrite(ops.Mul, "the root of a sum of squares is a norm")
def root_of_squares(node: ops.Mul) -> Node | None:
    for x, p in ops.powers_of(node):
        if p.denominator == 2 and isinstance(x, ops.Mul) and x.exponents == (2,):
            return replaced(node, [x], (ops.apply("abs", x.args[0]), 2 * p))
        if p.denominator == 2 and isinstance(x, ops.Matmul) and x.is_scalar:
            half = len(x.args) // 2
            if len(x.args) == 2 * half and mirrors(ops.matmul(*x.args[:half]), ops.matmul(*x.args[half:])):
                return replaced(node, [x], (ops.norm(ops.matmul(*x.args[half:])), 2 * p))
            summed = [ops.untransposed(factor) for factor in x.args if not ops.is_ones(factor)]
            if len(summed) == 1 and isinstance(summed[0], ops.Mul) and summed[0].exponents == (2,):
                return replaced(node, [x], (ops.norm(summed[0].args[0]), 2 * p))
    return None


@rewrite(ops.Mul, "a direction times its length is the vector")
def restore_length(node: ops.Mul) -> Node | None:
    for x, p in ops.powers_of(node):
        if isinstance(x, ops.Direction) and p == 1:
            length, squares = ops.norm(x.args[0]), ops.total(ops.power(x.args[0], 2))
            for y, q in ops.powers_of(node):
                if (y is length and q >= 1) or (y is squares and q == 1):
                    return replaced(node, [x, y], (x.args[0], 1), (length, (q if y is length else 2) - 1))
    return None


@rewrite(ops.Mul, "the root is exact")
def exact_root(node: ops.Mul) -> Node | None:
    for x, p in ops.powers_of(node):
        value = x.number
        if value is not None and p.denominator > 1 and 1e-15 < value < 1e15 and abs(p) < 16:
            root = Fraction(float(value) ** (1 / p.denominator)).limit_denominator(1000)
            if p.denominator < 16 and root**p.denominator == value:
                return replaced(node, [x], (ops.number(root), p.numerator))
    return None


@rewrite(ops.Apply, "transposing commutes with entry-wise functions")
def apply_to_transpose(node: ops.Apply) -> Node | None:
    if len(node.args) == 1 and isinstance(node.args[0], ops.Transpose):
        return ops.transpose(ops.apply(node.function, node.args[0].args[0]))
    return None


@rewrite(ops.Apply, "a function of equal entries is taken once")
def apply_to_broadcast(node: ops.Apply) -> Node | None:
    if len(node.args) > 1 or node.is_scalar:
        return None
    c, scalars, core = ops.split(node.args[0])
    if ops.is_ones(core):
        return ops.mul(ops.apply(node.function, ops.scaled(c, scalars, ops.number(1))), core)
    pair = ops.halves(core)
    if pair is None or not any(map(ops.is_ones, pair)):
        return None
    u, v = (x if ops.is_ones(x) else ops.apply(node.function, ops.scaled(c, scalars, x)) for x in pair)
    return ops.matmul(u, ops.transpose(v))


@rewrite(ops.Apply, "the function's value is known")
def known_value(node: ops.Apply) -> Node | None:
    if node.function == "power" and (exponent := node.args[1].number) is not None:
        return ops.power(node.args[0], exponent)
    if node.function in ("abs", "relu") and (node.args[0].has("positive") or node.args[0].is_zero):
        return node.args[0]
    if node.function == "keep" and not node.args[1].symbols:
        return ops.mul(node.args[1], ops.ones(node.shape))
    return ops.zeros(node.shape) if node.function == "log" and ops.is_ones(node.args[0]) else None


@rewrite(ops.Apply, "the squares of the two functions differ by 1, or add up to it")
def other_side(node: ops.Apply) -> Node | None:
    inner = node.args[0]
    pair = node.function, inner.function if isinstance(inner, ops.Apply) else ""
    if pair in (("cos", "arcsin"), ("sin", "arccos")):
        # As a product, 1 - x² keeps its digits near the ends.
        return ops.power(ops.mul(ops.sub(ops.ONE, inner.args[0]), ops.add(ops.ONE, inner.args[0])), Fraction(1, 2))
    return ops.apply("hypot", inner.args[0], ops.ONE) if pair == ("cosh", "arcsinh") else None


@rewrite(ops.Norm, "transposing keeps the norm")
def norm_of_transpose(node: ops.Norm) -> Node | None:
    return ops.norm(node.args[0].args[0]) if isinstance(node.args[0], ops.Transpose) else None


@rewrite(ops.Divided, "a linear function has one slope")
def divide_linear(node: ops.Divided) -> Node | None:
    _, f, _, _, t = node.args
    c, scalars, core = ops.split(f)
    if any(t in x.symbols for x, _ in scalars):
        return None
    if core is t:
        return ops.scaled(c, scalars, ops.ones(node.shape))
    return ops.zeros(node.shape) if node.sign < 0 and (ops.is_ones(core) or core.is_zero) else None
