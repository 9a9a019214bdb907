"""Forms that neither overflow nor cancel where the formula as written would."""

from .. import ops
from ..node import Node
from ..rewriting import rewrite
from .entrywise import replaced
from .tails import is_tail, log_of_tail, picked_from

_BASES = {"log2": 2, "log10": 10}


def _beside_one(x: Node) -> Node | None:
    """The `u` in `1 + u`."""
    terms = ops.terms_of(x)
    rest = [(c, term) for c, term in terms if not (c == 1 and ops.is_ones(term))]
    return ops.combine(rest) if ops.is_sum(x) and len(terms) == 2 and len(rest) == 1 else None


def _log_sum(x: Node) -> Node | None:
    """The logarithm of `x`, if that is a sum of exponentials along an axis or over all entries."""
    if isinstance(x, ops.Trace) and len(ops.factors_of(x.args[0])) == 2:
        first, second = x.args[0].args
        z = _exponent(ops.mul(ops.transpose(first), second))
        return z and ops.logsumexp(ops.flatten(z))
    if not isinstance(x, ops.Matmul) or x.rank > 1:
        return None
    if x.is_scalar and len(x.args) == 2:
        z = _exponent(ops.mul(ops.transpose(x.args[0]), x.args[1]))
        return z and ops.logsumexp(z)
    *left, matrix, weights = x.args
    if matrix.rank != 2 or len(left) != x.is_scalar or not all(y.has("positive") for y in (*left, weights)):
        return None
    if (z := _exponent(matrix)) is None:
        return None
    z = ops.add(z, ops.broadcast(ops.apply("log", weights), z.shape))
    z = ops.add(z, *(ops.transpose(ops.broadcast(ops.apply("log", ops.transpose(y)), z.shape[::-1])) for y in left))
    return ops.logsumexp(ops.flatten(z) if x.is_scalar else z)


def _exponent(x: Node) -> Node | None:
    """The logarithm of exponentials with positive weights."""
    if (at := picked_from(x)) is not None:
        z = _exponent(x.args[at])
        return z and x.rebuilt([*x.args[:at], z, *x.args[at + 1 :]])
    pairs = ops.powers_of(x)
    if not any(ops.is_applied(y, "exp") for y, _ in pairs) or not all(y.has("positive") for y, _ in pairs):
        return None
    return ops.combine(((p, ops.apply("log", y)) for y, p in pairs), x.shape)


def _stable_log(x: Node) -> Node | None:
    if isinstance(x, ops.Det):
        return ops.logdet(x.args[0])
    if ops.is_applied(x, "abs") and isinstance(x.args[0], ops.Det):
        return ops.logabsdet(x.args[0].args[0])
    if ops.is_applied(x, "exp"):
        return x.args[0]
    if ops.is_applied(x, "sigmoid"):
        return ops.neg(ops.apply("softplus", ops.neg(x.args[0])))
    if ops.is_sum(x) and min(x.weights) > 0 and all(exponents := list(map(_exponent, x.args))):
        logs = [ops.add(ops.apply("log", ops.number(c)), z) for c, z in zip(x.weights, filter(None, exponents))]
        stacked = ops.concat(logs, 0) if x.is_scalar else ops.concat([ops.flatten(log) for log in logs], 1)
        return ops.reshape(ops.logsumexp(stacked), x.shape)
    if (tail := log_of_tail(x)) is not None:
        return tail
    if isinstance(x, ops.Cumsum) and (z := _exponent(x.args[0])) is not None:
        return ops.down_columns(ops.LogCumsumExp.of, z, x.axis)
    if isinstance(x, ops.Softmax):
        return ops.log_weights(ops.centred(x.args[0]))
    if (at := picked_from(x)) is not None and (inner := _stable_log(x.args[at])) is not None:
        return x.rebuilt([*x.args[:at], inner, *x.args[at + 1 :]])
    return _log_sum(x)


@rewrite(ops.Apply, "the logarithm is taken before anything can overflow")
def log_early(node: ops.Apply) -> Node | None:
    if node.function in _BASES and (log := _stable_log(node.args[0])) is not None:
        return ops.divide(log, ops.apply("log", ops.number(_BASES[node.function])))
    if node.function == "log1p":
        return log_of_tail(ops.add(ops.ONE, node.args[0]))
    return _stable_log(node.args[0]) if node.function == "log" else None


@rewrite(ops.Apply, "the logarithm of a product is a sum")
def log_of_product(node: ops.Apply) -> Node | None:
    (x, *_) = node.args
    c, x = (x.weights[0], x.args[0]) if ops.is_multiple(x) else (1, x)
    if node.function != "log" or c < 0 or (c == 1 and not isinstance(x, ops.Mul)):
        return None
    logs, rest = [], []
    for factor, p in ops.powers_of(x):
        if isinstance(factor, ops.Det) and p % 2 == 0:
            logs.append(ops.scale(p, ops.logabsdet(factor.args[0])))
        elif (factor.has("positive") or is_tail(factor)) and (inner := _stable_log(factor)) is not None:
            logs.append(ops.scale(p, inner))
        else:
            rest.append((factor, p))
    unsigned = [pair for pair in rest if not pair[0].has("positive")]
    if len(unsigned) == 1 and isinstance(unsigned[0][0], ops.Det):
        rest.remove(unsigned[0])
        logs.append(ops.scale(unsigned[0][1], ops.logdet(unsigned[0][0].args[0])))
    return ops.add(*logs, ops.apply("log", ops.product([(ops.number(c), 1), *rest]))) if logs else None


@rewrite(ops.Apply, "adding 1 first would lose digits")
def log_beside_one(node: ops.Apply) -> Node | None:
    if node.function == "log":
        u = _beside_one(node.args[0])
        return None if u is None else ops.apply("log1p", u)
    if node.function == "log1p" and ops.is_applied(node.args[0], "exp"):
        return ops.apply("softplus", node.args[0].args[0])
    if node.function == "log1p" and ops.is_applied(ops.neg(node.args[0]), "sigmoid"):
        return ops.neg(ops.apply("softplus", ops.neg(node.args[0]).args[0]))
    return None


@rewrite(ops.Mul, "this quotient is the sigmoid")
def recognise_sigmoid(node: ops.Mul) -> Node | None:
    for x, p in ops.powers_of(node):
        if p < 0 and (u := _beside_one(x)) is not None and ops.is_applied(u, "exp"):
            if (u, -p) in ops.powers_of(node):
                return replaced(node, [x, u], (ops.apply("sigmoid", u.args[0]), -p))
            return replaced(node, [x], (ops.apply("sigmoid", ops.neg(u.args[0])), -p))
    return None


@rewrite(ops.Mul, "this quotient is the softmax")
def recognise_softmax(node: ops.Mul) -> Node | None:
    pairs = ops.powers_of(node)
    for x, p in pairs:
        if p == -1 and x.is_scalar and (log := _log_sum(x)) is not None and isinstance(log, ops.LogSumExp):
            numerator = ops.apply("exp", log.args[0])
            if (numerator, 1) in pairs:
                return replaced(node, [x, numerator], (ops.softmax(log.args[0]), 1))
    return None
