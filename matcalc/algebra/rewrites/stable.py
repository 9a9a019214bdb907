"""Forms that neither overflow nor cancel where the formula as written would."""

from ..node import Node
from ..ops.arithmetic import (
    Matmul,
    Mul,
    Transpose,
    add,
    combine,
    factors_of,
    is_multiple,
    is_ones,
    is_sum,
    mul,
    neg,
    number,
    powers_of,
    product,
    scale,
    terms_of,
    transpose,
)
from ..ops.constants import Select
from ..ops.determinants import Det, logabsdet, logdet
from ..ops.functions import Apply, LogSumExp, Softmax, apply, centred, is_applied, logsumexp, softmax
from ..ops.markers import log_weights
from ..ops.matrices import DiagPart, Trace
from ..ops.tensors import Einsum, Reshape, broadcast, concat, flatten, reshape
from ..rewriting import rewrite
from .entrywise import replaced


def _beside_one(x: Node) -> Node | None:
    """The `u` in `1 + u`."""
    terms = terms_of(x)
    rest = [(c, term) for c, term in terms if not (c == 1 and is_ones(term))]
    return combine(rest) if is_sum(x) and len(terms) == 2 and len(rest) == 1 else None


def _log_sum(x: Node) -> Node | None:
    """The logarithm of `x`, if that is a sum of exponentials along an axis or over all entries."""
    if isinstance(x, Trace) and len(factors_of(x.args[0])) == 2:
        first, second = x.args[0].args
        z = _exponent(mul(transpose(first), second))
        return z and logsumexp(flatten(z))
    if not isinstance(x, Matmul) or x.rank > 1:
        return None
    if x.is_scalar and len(x.args) == 2:
        z = _exponent(mul(transpose(x.args[0]), x.args[1]))
        return z and logsumexp(z)
    *left, matrix, weights = x.args
    if matrix.rank != 2 or len(left) != x.is_scalar or not all(y.has("positive") for y in (*left, weights)):
        return None
    if (z := _exponent(matrix)) is None:
        return None
    z = add(z, broadcast(apply("log", weights), z.shape))
    z = add(z, *(transpose(broadcast(apply("log", transpose(y)), z.shape[::-1])) for y in left))
    return logsumexp(flatten(z) if x.is_scalar else z)


def _exponent(x: Node) -> Node | None:
    """The logarithm of exponentials with positive weights."""
    if isinstance(x, Transpose):
        z = _exponent(x.args[0])
        return z and transpose(z)
    pairs = powers_of(x)
    if not any(is_applied(y, "exp") for y, _ in pairs) or not all(y.has("positive") for y, _ in pairs):
        return None
    return combine(((p, apply("log", y)) for y, p in pairs), x.shape)


def _stable_log(x: Node) -> Node | None:
    if isinstance(x, Det):
        return logdet(x.args[0])
    if is_applied(x, "abs") and isinstance(x.args[0], Det):
        return logabsdet(x.args[0].args[0])
    if is_applied(x, "exp"):
        return x.args[0]
    if is_applied(x, "sigmoid"):
        return neg(apply("softplus", neg(x.args[0])))
    if is_sum(x) and min(x.weights) > 0 and all(exponents := list(map(_exponent, x.args))):
        logs = [add(apply("log", number(c)), z) for c, z in zip(x.weights, filter(None, exponents))]
        stacked = concat(logs, 0) if x.is_scalar else concat([flatten(log) for log in logs], 1)
        return reshape(logsumexp(stacked), x.shape)
    if isinstance(x, Softmax):
        return log_weights(centred(x.args[0]))
    if (at := _picked_from(x)) is not None and (inner := _stable_log(x.args[at])) is not None:
        return x.rebuilt([*x.args[:at], inner, *x.args[at + 1 :]])
    return _log_sum(x)


def _picked_from(x: Node) -> int | None:
    """Which operand `x` takes entries from, if it only picks or rearranges them."""
    if isinstance(x, Transpose | Reshape | DiagPart):
        return 0
    if isinstance(x, Einsum) and len(x.args) == 1:
        return 0 if x.rank == x.args[0].rank else None
    if not isinstance(x, Matmul):
        return None
    start = int(isinstance(x.args[0], Transpose) and isinstance(x.args[0].args[0], Select))
    stop = len(x.args) - (isinstance(x.args[-1], Select))
    return start if stop - start == 1 else None


@rewrite(Apply, "the logarithm is taken before anything can overflow")
def log_early(node: Apply) -> Node | None:
    return _stable_log(node.args[0]) if node.function == "log" else None


@rewrite(Apply, "the logarithm of a product is a sum")
def log_of_product(node: Apply) -> Node | None:
    (x, *_) = node.args
    c, x = (x.weights[0], x.args[0]) if is_multiple(x) else (1, x)
    if node.function != "log" or c < 0 or (c == 1 and not isinstance(x, Mul)):
        return None
    logs, rest = [], []
    for factor, p in powers_of(x):
        if isinstance(factor, Det) and p % 2 == 0:
            logs.append(scale(p, logabsdet(factor.args[0])))
        elif factor.has("positive") and (inner := _stable_log(factor)) is not None:
            logs.append(scale(p, inner))
        else:
            rest.append((factor, p))
    unsigned = [pair for pair in rest if not pair[0].has("positive")]
    if len(unsigned) == 1 and isinstance(unsigned[0][0], Det):
        rest.remove(unsigned[0])
        logs.append(scale(unsigned[0][1], logdet(unsigned[0][0].args[0])))
    return add(*logs, apply("log", product([(number(c), 1), *rest]))) if logs else None


@rewrite(Apply, "adding 1 first would lose digits")
def log_beside_one(node: Apply) -> Node | None:
    if node.function == "log":
        u = _beside_one(node.args[0])
        return None if u is None else apply("log1p", u)
    if node.function == "log1p" and is_applied(node.args[0], "exp"):
        return apply("softplus", node.args[0].args[0])
    if node.function == "log1p" and is_applied(neg(node.args[0]), "sigmoid"):
        return neg(apply("softplus", neg(node.args[0]).args[0]))
    return None


@rewrite(Mul, "this quotient is the sigmoid")
def recognise_sigmoid(node: Mul) -> Node | None:
    for x, p in powers_of(node):
        if p < 0 and (u := _beside_one(x)) is not None and is_applied(u, "exp"):
            if (u, -p) in powers_of(node):
                return replaced(node, [x, u], (apply("sigmoid", u.args[0]), -p))
            return replaced(node, [x], (apply("sigmoid", neg(u.args[0])), -p))
    return None


@rewrite(Mul, "this quotient is the softmax")
def recognise_softmax(node: Mul) -> Node | None:
    pairs = powers_of(node)
    for x, p in pairs:
        if p == -1 and x.is_scalar and (log := _log_sum(x)) is not None and isinstance(log, LogSumExp):
            numerator = apply("exp", log.args[0])
            if (numerator, 1) in pairs:
                return replaced(node, [x, numerator], (softmax(log.args[0]), 1))
    return None
