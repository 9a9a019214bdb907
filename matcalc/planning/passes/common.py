"""Work that two steps have in common, done once."""

from collections.abc import Hashable

from ..graph import ONE, Draft, Term, terms_of_sum
from ..steps import ADD, MULTIPLY, SUBTRACT, TRANSPOSE, Value
from .usage import Usage


def share_opposite_sums(draft: Draft) -> None:
    """Of the sums S and −S, one that only a product reads is not formed: the product changes its sign instead."""
    g, usage = draft.graph, Usage(draft)
    sums = {_key(usage, value, 1): value for value in usage.values if len(terms_of_sum(value)) > 1}
    for key, total in list(sums.items()):
        opposite = sums.get(_key(usage, total, -1))
        if opposite is None or opposite is total or usage.counts[total] != 1 or not usage.readers[total]:
            continue
        operand = next((x for x in usage.readers[total] if x.action is TRANSPOSE), total)
        product = usage.readers[operand][0] if usage.counts[operand] == 1 == len(usage.readers[operand]) else None
        if product and product.calls("_matmul", "_matvec") and not product.keywords:
            args = [g.transposed(opposite, x is not total) if x is operand else x for x in product.args]
            negated = g.sum([Term(-ONE, None, usage.again(product, "", *args))])
            product.action, product.args, product.flops = negated.action, negated.args, negated.flops
            del sums[key]


def _key(usage: Usage, total: Value, sign: int) -> Hashable:
    terms = sorted((id(value), id(scalar), sign * weight) for weight, scalar, value in terms_of_sum(total))
    return usage.region(total), tuple(terms)


def pull_out_factor(usage: Usage, value: Value) -> None:
    """P ⊙ G ± P ⊙ R as P ⊙ (G ± R), if nothing but sums would still read the two products."""
    if value.action not in (ADD, SUBTRACT) or value.rank < 2:
        return
    for product in value.args:
        if product.action is not MULTIPLY or usage.region(product) != usage.region(value):
            return
        others = [reader for reader in usage.readers.get(product, ()) if reader is not value]
        if usage.counts[product] != len(others) + 1 or not all(x.calls("_row_sums", "_column_sums") for x in others):
            return
    first, second = (list(product.args) for product in value.args)
    shared = next((x for x in first if x in second and x.shape == value.shape), None)
    if shared:
        first.remove(shared)
        second.remove(shared)
        if not (first[0].static and second[0].static):
            value.become(usage.graph.entrywise(MULTIPLY, shared, usage.graph.redo(value, *first, *second)))
