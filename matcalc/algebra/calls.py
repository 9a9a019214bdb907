"""Calls of rules: binding their sizes, the operations that stand for built-in ones, and what their identities imply."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial

from . import build
from .arithmetic import product, transpose
from .definitions import Check, Rule
from .node import Node, raw
from .parts import split, splits_into_squares, untransposed
from .sizes import Size
from .substitute import substitute

ENTRYWISE = (
    *("exp", "log", "log1p", "sin", "cos", "tanh", "sigmoid", "softplus", "relu", "abs", "erf", "gammaln"),
    *("sign", "step", "digamma", "polygamma", "reciprocal", "power", "xlogy"),
)

# Built-in rules whose outputs the rewrites must see into. Their derivatives still come from `rules/`.
NATIVE: dict[str, tuple[Callable[..., Node], ...]] = {
    **{name: (partial(build.apply, name),) for name in ENTRYWISE},
    **{name: (getattr(build, name),) for name in ("inv", "det", "logdet", "norm", "softmax", "logsumexp")},
    "slogdet": (build.detsign, build.logabsdet),
}

_PARTIAL = ("cholesky", "sqrtm", "sqrtm__spd", "sylvester", "lyapunov")


def bind_sizes(rule: Rule, args: Sequence[Node]) -> dict[str, Size]:
    pairs = (pair for param, arg in zip(rule.params, args) for pair in zip(param.symbol.shape, arg.shape))
    return {declared.atom: given for declared, given in pairs if isinstance(declared.atom, str)}


def call(rule: Rule, args: Sequence[Node]) -> tuple[Node, ...]:
    """The outputs of a rule on these arguments."""
    if rule.builtin and rule.name in NATIVE:
        return tuple(constructor(*args) for constructor in NATIVE[rule.name])
    args = [build.column(arg) for arg in args]
    sizes = bind_sizes(rule, args)
    shapes = [tuple(n.substitute(sizes) for n in output.symbol.shape) for output in rule.outputs]
    return tuple(raw("call", args, (rule, index), shape) for index, shape in enumerate(shapes))


def siblings(node: Node) -> tuple[Node, ...]:
    return call(node.attr[0], node.args)


def instantiate(
    nodes: Iterable[Node],
    rule: Rule,
    args: Sequence[Node],
    outputs: Sequence[Node],
    more: Mapping[Node, Node] | None = None,
) -> list[Node]:
    """Formulas in a rule's own symbols, written for one call of it."""
    symbols = [param.symbol for param in (*rule.params, *rule.outputs)]
    return substitute(nodes, {**dict(zip(symbols, (*args, *outputs))), **(more or {})}, bind_sizes(rule, args))


def product_facts(rule: Rule) -> list[tuple[Node, Node]]:
    """The identities that equate a product of the rule's outputs with something free of them."""
    outputs = {output.symbol for output in rule.outputs}
    sides = [pair for left, right in rule.identities for pair in ((left, right), (right, left))]
    return [(a, b) for a, b in sides if a.op == "matmul" and a.symbols <= outputs and not b.symbols & outputs]


def variants(factors: Sequence[Node]) -> list[tuple[tuple[Node, ...], bool, bool]]:
    """A product's factors, as they stand in it and in its transpose, inverse and inverse transpose."""
    found = [(tuple(factors), False, False)]
    if all(factor.is_square for factor in factors):
        found.append((tuple(build.inv(factor) for factor in reversed(factors)), False, True))
    return found + [(tuple(map(transpose, reversed(pattern))), True, inverted) for pattern, _, inverted in found]


def may_fail(node: Node) -> bool:
    """Whether computing this raises at some finite operands. Inverses have checks of their own."""
    if node.op == "call":
        return not node.attr[0].builtin or node.attr[0].name in _PARTIAL
    return node.op in ("logdet", "promise")


def invertibility_checks(x: Node, subject: str) -> list[Check]:
    """That `x` is invertible, as checks of the pieces which its inverse is made from."""
    _, scalars, core = split(x)
    core = untransposed(core)
    checks = [Check("invertible", (product(scalars),), subject)] if not product(scalars).has("positive") else []
    if splits_into_squares(core):
        return checks + [check for piece in dict.fromkeys(core.args) for check in invertibility_checks(piece, subject)]
    if core.is_scalar or core.op == "inv" or core.has("orthonormal"):
        return checks
    return [*checks, Check("invertible", (core,), subject)]
