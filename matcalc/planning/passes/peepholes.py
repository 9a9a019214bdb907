"""Small rewrites of steps that depend on who else reads a value."""

from collections.abc import Iterable

from ..graph import Draft
from ..kernels import declared
from ..steps import CLOSURE, MULTIPLY, POWER, TRANSPOSE, Sum, Value, walk
from .folding import symmetrized
from .usage import Usage


def drop_idle_guards(draft: Draft) -> None:
    """A guard is idle where a step that refuses the same matrices is taken anyway."""
    forward = draft.forward()
    draft.guards = _needed(draft.guards, forward)
    for function in [value for value in walk(draft.roots) if value.action is CLOSURE]:
        result, *guards = function.args
        function.args = (result, *_needed(guards, [*forward, *walk([result])]))


def _needed(guards: list[Value], steps: Iterable[Value]) -> list[Value]:
    def subject(step: Value) -> Value:
        return step.args[0].args[0] if step.args[0].action is TRANSPOSE else step.args[0]

    implied = {(guard, subject(step)) for step in steps if step.kernel and (guard := declared(step.kernel).implies)}
    return [x for x in dict.fromkeys(guards) if not x.kernel or (x.kernel, subject(x)) not in implied]


def spare_product(usage: Usage, value: Value) -> None:
    """The diagonal of Xᵀ X is taken from X, if the product can then be added to a sum without being stored."""
    if value.calls("_diagonal") and (gram := value.args[0]).calls("_gram") and usage.counts[gram] == 2:
        X = usage.graph.transposed(gram.args[0])
        if any(isinstance(reader.action, Sum) for reader in usage.readers[gram]):
            value.become(usage.graph.kernel("_dot", X, X, shape=value.shape))


def merge_with_operand(usage: Usage, value: Value) -> None:
    g = usage.graph
    own = [arg for arg in value.args if usage.only_for(arg, value) and not arg.keywords]
    if value.is_entrywise:
        for outer in own:
            if outer.calls("_outer"):
                outer.become(g.outer(*outer.args))
    elif value.calls("_cho_solve"):
        _finish_half_solve(usage, value)
    elif own and own[0] is value.args[0]:
        if both := symmetrized(usage, value, value):
            value.become(usage.again(both, alpha=value.args[1]))
        elif value.calls("_sum", "_row_sums", "_column_sums") and own[0].is_entrywise:
            _sum_of_products(usage, value, own[0])


def _finish_half_solve(usage: Usage, solve: Value) -> None:
    """L⁻ᵀ L⁻¹ B needs only one more triangular solve where L⁻¹ B is found anyway."""
    g, L = usage.graph, solve.args[0]

    def from_the_left(step: Value) -> list[tuple[Value, bool]]:
        flip = "right" in step.keywords
        return [(g.untransposed(x), not x.symmetric and flip != (x.action is TRANSPOSE)) for x in step.operands]

    readers = [x for reader in usage.readers[L] for x in (usage.readers[reader] if reader.is_view else [reader])]
    for half in readers:
        is_at_hand = half.calls("_tri_solve") and (half in usage.forward or solve not in usage.forward)
        if is_at_hand and from_the_left(half) == [(L, False), from_the_left(solve)[1]]:
            right = "right" in solve.keywords
            T, B = g.transposed(L, not right), g.transposed(half, right != ("right" in half.keywords))
            rest = usage.again(half, "", T, B, lower=right, right=right)
            rest.shape = solve.shape
            solve.become(rest)
            return


def _sum_of_products(usage: Usage, total: Value, product: Value) -> None:
    g = usage.graph
    is_square = product.action is POWER and product.args[1].number == 2
    pair = [product.args[0]] * 2 if is_square else list(product.args)
    if (is_square or product.action is MULTIPLY) and all(x.shape == product.shape for x in pair):
        pair = [g.transposed(x, total.calls("_column_sums")) for x in pair]
        if not total.rank and all(x.action is TRANSPOSE for x in pair):
            pair = list(map(g.untransposed, pair))
        name = "_inner" if product.rank - total.rank == 2 else "_dot"
        total.become(g.kernel(name, *pair, shape=total.shape))
