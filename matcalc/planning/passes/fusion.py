"""Entry-wise steps of one shape become one `_blockwise` step, whose temporaries stay in the cache."""

from ..graph import Draft, Graph
from ..kernels import declared
from ..steps import ADD, DIVIDE, MULTIPLY, NEGATE, POWER, SUBTRACT, Action, Elementary, Special, Value
from .outlining import copied, parameter_for
from .usage import Usage

# Less work than this, on vectors and on larger arrays, stays a plain expression. An arithmetic operation counts 1.
_WORTHWHILE = {1: 6, 2: 3}
_CHEAP = {ADD, SUBTRACT, MULTIPLY, DIVIDE, NEGATE, Elementary.abs, Elementary.sign, Elementary.sqrt}
_COSTLY, _LIGHT = 6, 3
_ON_BLOCKS: dict[Action, Action] = {Elementary.tanh: Special("_tanh")}


def fuse(draft: Draft, tuned: bool) -> None:
    """If `tuned`, costly symmetric results are computed in one triangle, and blocks use the kernels made for them."""
    usage = Usage(draft)
    # Beside work on a square matrix, that on vectors does not count.
    counted = (sizes for value in usage.values for _, sizes in value.flops)
    sides = {(size,) for sizes in counted for size in sizes if sizes.count(size) > 1}
    for group in _groups(usage):
        work = sum(map(_work, group))
        work += tuned and _reads_product(group)
        if work >= _WORTHWHILE[min(group[0].rank, 2)] and group[0].shape not in sides:
            outputs = usage.read_elsewhere(group, group)
            symmetric = tuned and work >= len(group) + _COSTLY - 1 and all(value.symmetric for value in outputs)
            for step in group if tuned else ():
                step.action = _ON_BLOCKS.get(step.action, step.action)
            totals = _totals(usage, group) if tuned and not symmetric and work > _LIGHT else []
            outputs = usage.read_elsewhere(group, group + totals)
            _merge(usage.graph, group, outputs, totals, symmetric, light=tuned and work <= _LIGHT)


def _totals(usage: Usage, group: list[Value]) -> list[Value]:
    """The sums that spare an array if they are taken block by block."""
    at_hand = {x for step in group for x in (step, *step.args) if x.shape == step.shape}
    found = []
    for reader in dict.fromkeys(reader for step in group for reader in usage.readers[step]):
        arrays = reader.args[: 1 if reader.calls("_sum") else 2]
        is_total = reader.calls("_sum", "_dot", "_inner") and not reader.rank and at_hand.issuperset(arrays)
        if is_total and usage.region(reader) == usage.region(group[0]):
            found.append(reader)
    spared = set(group).difference(usage.read_elsewhere(group, group + found))
    return [total for total in found if not spared.isdisjoint(total.args)]


def is_cheap(step: Value) -> bool:
    """Whether an entry-wise step is as fast as a multiplication."""
    if isinstance(step.action, Special):
        return declared(step.action.kernel).is_cheap
    return step.action in _CHEAP or (step.action is POWER and step.args[1].number == 2)


def _work(step: Value) -> int:
    return 1 if is_cheap(step) else _COSTLY


def _reads_product(group: list[Value]) -> bool:
    """Whether the group reads a product, whose buffer a block may take over."""
    return any(arg.calls("_matmul", "_outer") for step in group for arg in step.args)


def _groups(usage: Usage) -> list[list[Value]]:
    """Steps join when no other kind of step lies between them. A step with one reader goes where that reader goes."""

    def fusable(value: Value) -> bool:
        return value.is_entrywise and value.rank > 0 and not value.stretched

    def joins(arg: Value, value: Value) -> bool:
        return fusable(arg) and fusable(value) and arg.shape == value.shape and usage.region(arg) == usage.region(value)

    stage: dict[Value, int] = {}
    for value in usage.values:
        stage[value] = max((stage[arg] + (fusable(value) and not joins(arg, value)) for arg in value.args), default=0)
    leader = {value: value for value in usage.values if fusable(value)}

    def find(value: Value) -> Value:
        while leader[value] is not value:
            leader[value] = leader[leader[value]]
            value = leader[value]
        return value

    for value in reversed(list(leader)):
        joined = [reader for reader in usage.readers[value] if joins(value, reader)]
        if joined and usage.counts[value] == 1:
            stage[value] = stage[joined[0]]
        for reader in joined:
            if stage[reader] == stage[value]:
                leader[find(value)] = find(reader)
    groups: dict[Value, list[Value]] = {}
    for value in leader:
        groups.setdefault(find(value), []).append(value)
    return list(groups.values())


def _merge(
    g: Graph, group: list[Value], outputs: list[Value], totals: list[Value], symmetric: bool, light: bool
) -> None:
    inside: dict[Value, Value] = {}
    operands: list[Value] = []
    for value in group:
        for arg in value.args:
            if arg not in inside and not arg.static:
                inside[arg] = parameter_for(g, arg)
                operands.append(arg)
        inside[value] = copied(value, [inside.get(arg, arg) for arg in value.args], named_after=value)
    rank = group[0].rank
    for total in totals:
        # BLAS would start threads of its own for a dot product.
        X = inside[total.args[0]] if total.calls("_sum") else g.entrywise(MULTIPLY, *(inside[x] for x in total.args))
        inside[total] = g.kernel("_sum", X, tuple(range(-rank, 0)) if rank > 1 else -1)
    outputs = outputs + totals
    results = tuple(inside[value] for value in outputs)
    body = g.closure([inside[x] for x in operands], results if len(results) > 1 else results[0], name="entrywise")
    shape, sums = outputs[0].shape if len(outputs) == 1 else (), (rank,) * len(totals)
    call = g.kernel("_blockwise", body, *operands, shape=shape, symmetric=symmetric, light=light, sums=sums)
    for value, result in zip(outputs, g.items(call, *(v.shape for v in outputs)) if len(outputs) > 1 else [call]):
        value.become(result)
