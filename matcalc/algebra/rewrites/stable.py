"""Forms that neither overflow nor cancel where the formula as written would."""

from ..arithmetic import add, combine, mul, neg, number, product, scale, transpose
from ..build import (
    apply,
    broadcast,
    centred,
    concat,
    flatten,
    log_weights,
    logabsdet,
    logdet,
    logsumexp,
    reshape,
    softmax,
)
from ..node import Node
from ..parts import factors_of, is_applied, is_multiple, is_ones, is_sum, powers_of, terms_of
from ..rewriting import rewrite
from ..substitute import rebuild
from .entrywise import replaced


def _beside_one(x: Node) -> Node | None:
    """The `u` in `1 + u`."""
    terms = terms_of(x)
    rest = [(c, term) for c, term in terms if not (c == 1 and is_ones(term))]
    return combine(rest) if is_sum(x) and len(terms) == 2 and len(rest) == 1 else None


def _log_sum(x: Node) -> Node | None:
    """The logarithm of `x`, if that is a sum of exponentials along an axis or over all entries."""
    if x.op == "trace" and len(factors_of(x.args[0])) == 2:
        first, second = x.args[0].args
        z = _exponent(mul(transpose(first), second))
        return z and logsumexp(flatten(z))
    if x.op != "matmul" or x.rank > 1:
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
    if x.op == "transpose":
        z = _exponent(x.args[0])
        return z and transpose(z)
    pairs = powers_of(x)
    if not any(is_applied(y, "exp") for y, _ in pairs) or not all(y.has("positive") for y, _ in pairs):
        return None
    return combine(((p, apply("log", y)) for y, p in pairs), x.shape)


def _stable_log(x: Node) -> Node | None:
    if x.op == "det":
        return logdet(x.args[0])
    if is_applied(x, "abs") and x.args[0].op == "det":
        return logabsdet(x.args[0].args[0])
    if is_applied(x, "exp"):
        return x.args[0]
    if is_applied(x, "sigmoid"):
        return neg(apply("softplus", neg(x.args[0])))
    if is_sum(x) and min(x.attr) > 0 and all(exponents := list(map(_exponent, x.args))):
        logs = [add(apply("log", number(c)), z) for c, z in zip(x.attr, filter(None, exponents))]
        stacked = concat(logs, 0) if x.is_scalar else concat([flatten(log) for log in logs], 1)
        return reshape(logsumexp(stacked), x.shape)
    if x.op == "softmax":
        return log_weights(centred(x.args[0]))
    if (at := _picked_from(x)) is not None and (inner := _stable_log(x.args[at])) is not None:
        return rebuild(x, [*x.args[:at], inner, *x.args[at + 1 :]])
    return _log_sum(x)


def _picked_from(x: Node) -> int | None:
    """Which operand `x` takes entries from, if it only picks or rearranges them."""
    if x.op in ("transpose", "reshape", "diagpart"):
        return 0
    if x.op == "einsum" and len(x.args) == 1:
        return 0 if x.rank == x.args[0].rank else None
    if x.op != "matmul":
        return None
    start = int(x.args[0].op == "transpose" and x.args[0].args[0].op == "select")
    stop = len(x.args) - (x.args[-1].op == "select")
    return start if stop - start == 1 else None


@rewrite("apply", "the logarithm is taken before anything can overflow")
def log_early(node: Node) -> Node | None:
    return _stable_log(node.args[0]) if node.attr == "log" else None


@rewrite("apply", "the logarithm of a product is a sum")
def log_of_product(node: Node) -> Node | None:
    (x, *_) = node.args
    c, x = (x.attr[0], x.args[0]) if is_multiple(x) else (1, x)
    if node.attr != "log" or c < 0 or (c == 1 and x.op != "mul"):
        return None
    logs, rest = [], []
    for factor, p in powers_of(x):
        if factor.op == "det" and p % 2 == 0:
            logs.append(scale(p, logabsdet(factor.args[0])))
        elif factor.has("positive") and (inner := _stable_log(factor)) is not None:
            logs.append(scale(p, inner))
        else:
            rest.append((factor, p))
    unsigned = [pair for pair in rest if not pair[0].has("positive")]
    if len(unsigned) == 1 and unsigned[0][0].op == "det":
        rest.remove(unsigned[0])
        logs.append(scale(unsigned[0][1], logdet(unsigned[0][0].args[0])))
    return add(*logs, apply("log", product([(number(c), 1), *rest]))) if logs else None


@rewrite("apply", "adding 1 first would lose digits")
def log_beside_one(node: Node) -> Node | None:
    if node.attr == "log":
        u = _beside_one(node.args[0])
        return None if u is None else apply("log1p", u)
    if node.attr == "log1p" and is_applied(node.args[0], "exp"):
        return apply("softplus", node.args[0].args[0])
    if node.attr == "log1p" and is_applied(neg(node.args[0]), "sigmoid"):
        return neg(apply("softplus", neg(node.args[0]).args[0]))
    return None


@rewrite("mul", "this quotient is the sigmoid")
def recognise_sigmoid(node: Node) -> Node | None:
    for x, p in powers_of(node):
        if p < 0 and (u := _beside_one(x)) is not None and is_applied(u, "exp"):
            if (u, -p) in powers_of(node):
                return replaced(node, [x, u], (apply("sigmoid", u.args[0]), -p))
            return replaced(node, [x], (apply("sigmoid", neg(u.args[0])), -p))
    return None


@rewrite("mul", "this quotient is the softmax")
def recognise_softmax(node: Node) -> Node | None:
    pairs = powers_of(node)
    for x, p in pairs:
        if p == -1 and x.is_scalar and (log := _log_sum(x)) is not None and log.op == "logsumexp":
            numerator = apply("exp", log.args[0])
            if (numerator, 1) in pairs:
                return replaced(node, [x, numerator], (softmax(log.args[0]), 1))
    return None
