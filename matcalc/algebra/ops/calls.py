"""Calls of rules: binding their sizes, the operations that stand for built-in ones, and what their identities imply."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial

from ..definitions import Check, Rule
from ..entrywise import ENTRYWISE
from ..node import Differentiator, Node
from ..rewriting import normalized
from ..sizes import Size
from ..substitute import substitute
from .arithmetic import Matmul, column, matmul, product, split, transpose, untransposed
from .constants import select, zeros
from .determinants import Det, DetSign, Inv, LogAbsDet, LogDet, inv, splits_into_squares
from .discrete import known_position
from .functions import LogSumExp, Norm, Softmax, apply
from .scans import Cumprod, LogCumsumExp, Prod
from .selections import Extreme
from .tensors import concat

# For each built-in rule whose outputs are operations of their own, their constructors.
NATIVE: dict[str, tuple[Callable[..., Node], ...]] = {
    **{name: (partial(apply, name),) for name in ENTRYWISE},
    **{operation.label: (operation.of,) for operation in (Inv, Det, LogDet, Norm, Softmax, LogSumExp)},
    **{operation.label: (operation.of,) for operation in (Prod, Cumprod, LogCumsumExp)},
    **{kind: (partial(Extreme.of, kind=kind),) for kind in ("max", "min")},
    "slogdet": (DetSign.of, LogAbsDet.of),
}

_PARTIAL = ("cholesky", "sqrtm", "sqrtm__spd", "sylvester", "lyapunov")


class Call(Node):
    """One output of a rule."""

    rule: Rule
    output: int

    @property
    def siblings(self) -> tuple[Node, ...]:
        """All the outputs."""
        return call(self.rule, self.args)

    @property
    def may_fail(self) -> bool:
        return not self.rule.builtin or self.rule.name in _PARTIAL

    def structure(self) -> Iterable[str]:
        return self.rule.outputs[self.output].symbol.props


class Frechet(Node):
    """The derivative of a matrix function, a call of one argument, along a second operand."""

    transposed: bool  # taken at the transpose of the argument

    linear_operand = 1
    reason = "the adjoint of a matrix function's derivative is its derivative at the transpose"
    in_words = "is the derivative of a matrix function"

    @staticmethod
    def of(y: Node, along: Node, transposed: bool = False) -> Node:
        return along if along.is_zero else normalized(Frechet((y, along), y.shape, transposed))

    @property
    def rule(self) -> Rule:
        assert isinstance(self.args[0], Call)
        return self.args[0].rule

    def adjoint(self, at: int, g: Node) -> Node:
        return frechet(self.args[0], g, not self.transposed)

    def differential(self, d: Differentiator) -> Node:
        return d(self.written_out(self.args))

    def written_out(self, args: Sequence[Node]) -> Node:
        """The function of [[A, E], [0, A]] has the derivative as its upper right block."""
        (a,), n = args[0].args, self.shape[0]
        a = transpose(a) if self.transposed else a
        block = concat([concat([a, args[1]], 1), concat([zeros(a.shape), a], 1)], 0)
        return matmul(transpose(select(2 * n, n, 0)), args[0].with_args([block], block.shape), select(2 * n, n, n))


frechet = Frechet.of


def bind_sizes(rule: Rule, args: Sequence[Node]) -> dict[str, Size]:
    pairs = (pair for param, arg in zip(rule.params, args) for pair in zip(param.symbol.shape, arg.shape))
    told = {declared.atom: given for declared, given in pairs if isinstance(declared.atom, str)}
    counts = {param.name: known_position(arg) for param, arg in zip(rule.params, args) if param.kind == "size"}
    return told | {name: count for name, count in counts.items() if count is not None}


def call(rule: Rule, args: Sequence[Node]) -> tuple[Node, ...]:
    """The outputs of a rule on these arguments."""
    if rule.builtin and rule.name in NATIVE:
        return tuple(constructor(*args) for constructor in NATIVE[rule.name])
    args = [column(arg) for arg in args]
    sizes = bind_sizes(rule, args)
    shapes = [tuple(n.substitute(sizes) for n in output.symbol.shape) for output in rule.outputs]
    return tuple(Call(tuple(args), shape, rule, index) for index, shape in enumerate(shapes))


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
    return [(a, b) for a, b in sides if isinstance(a, Matmul) and a.symbols <= outputs and not b.symbols & outputs]


def variants(factors: Sequence[Node]) -> list[tuple[tuple[Node, ...], bool, bool]]:
    """A product's factors, as they stand in it and in its transpose, inverse and inverse transpose."""
    found = [(tuple(factors), False, False)]
    if all(factor.is_square for factor in factors):
        found.append((tuple(inv(factor) for factor in reversed(factors)), False, True))
    return found + [(tuple(map(transpose, reversed(pattern))), True, inverted) for pattern, _, inverted in found]


def invertibility_checks(x: Node, subject: str) -> list[Check]:
    """That `x` is invertible, as checks of the pieces which its inverse is made from."""
    _, scalars, core = split(x)
    core = untransposed(core)
    checks = [Check("invertible", (product(scalars),), subject)] if not product(scalars).has("positive") else []
    if splits_into_squares(core):
        return checks + [check for piece in dict.fromkeys(core.args) for check in invertibility_checks(piece, subject)]
    if core.is_scalar or isinstance(core, Inv) or core.has("orthonormal"):
        return checks
    return [*checks, Check("invertible", (core,), subject)]
