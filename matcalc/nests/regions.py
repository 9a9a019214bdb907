"""The parts of a plan that pass over memory, as kernels. They serve where no kernel takes the whole function."""

from collections.abc import Callable

from ..algebra import Size
from ..planning import Draft, Usage, Value, outlining, steps
from .kernels import Kernel, Operand, kernel

# Kernels whose time goes into passing over their operands. Index arithmetic stays outside, so all else is real.
_STREAMING = """
    _sum _row_sums _column_sums _dot _inner _norm _direction _scale _max _min _softmax _logsumexp _cleared _sum_to
    _matvec _matvec_to _outer _outer_to _embed _add_embedded _gather _scatter _stretch _einsum
""".split()  # noqa: SIM905


def _streams(value: Value) -> bool:
    if value.calls("_einsum"):
        # A product of matrices is for BLAS.
        return len(value.args) == 2 or max(x.rank for x in value.args) == len(value.flops[0].sizes)
    return not value.static and (value.is_entrywise or value.is_view or value.calls(*_STREAMING))


def _groups(usage: Usage) -> list[list[Value]]:
    """Steps join if no other kind of step lies between them. Each goes as late as its readers let it."""
    stage: dict[Value, int] = {}
    streams = {value for value in usage.values if _streams(value)}

    def joins(arg: Value, value: Value) -> bool:
        return arg in streams and value in streams and usage.region(arg) == usage.region(value)

    for value in usage.values:
        stage[value] = max((stage[x] + (value in streams and not joins(x, value)) for x in value.args), default=0)
    for value in reversed(usage.values):
        readers = usage.readers[value]
        if readers and usage.counts[value] == len(readers) and all(joins(value, x) for x in readers):
            stage[value] = min(stage[x] for x in readers)
    groups: dict[Value, list[Value]] = {}
    for value in filter(streams.__contains__, usage.values):
        joined = {id(groups[x]): groups[x] for x in value.args if joins(x, value) and stage[x] == stage[value]}
        merged = [*(x for group in joined.values() for x in group), value]
        groups.update(dict.fromkeys(merged, merged))
    order = {value: at for at, value in enumerate(usage.values)}
    return [sorted(group, key=order.__getitem__) for group in {id(x): x for x in groups.values()}.values()]


def _is_worthwhile(group: list[Value]) -> bool:
    """Whether NumPy would pass over the largest arrays several times, or call a function entry by entry."""

    def rank(value: Value) -> int:
        return max(sum(not n.unit for n in x.shape) for x in (value, *value.args))

    def is_costly(value: Value) -> bool:
        is_function = value.is_entrywise and not isinstance(value.action, steps.Arithmetic)
        return is_function or value.calls("_softmax", "_logsumexp", "_einsum")

    passes = [x for x in group if rank(x) and not x.is_view and not x.calls("_sum_to")]
    top = max(map(rank, passes), default=0)
    return sum(rank(x) == top for x in passes) >= 3 or any(is_costly(x) and rank(x) >= top - 1 for x in passes)


def carve(draft: Draft, named: Callable[[Kernel], str]) -> None:
    """Put a call of `_region` in place of each group. Its steps become the function that runs if C declines."""
    usage = Usage(draft)
    # Beside work on a square matrix, that on vectors does not count.
    sides = {(n,) for value in usage.values for _, sizes in value.flops for n in sizes if sizes.count(n) > 1}
    for group in _groups(usage):
        # A view costs nothing where it is, and a kernel would have to copy it.
        inside = set(group)
        for value in reversed(group):
            if value.is_view and inside.isdisjoint(usage.readers[value]):
                inside.discard(value)
        group = [value for value in group if value in inside]
        if _is_worthwhile(group) and any(x.shape and x.shape not in sides for y in group for x in (y, *y.args)):
            _replace(draft, usage, group, named)


def _replace(draft: Draft, usage: Usage, group: list[Value], named: Callable[[Kernel], str]) -> None:
    g = draft.graph
    inside: dict[Value, Value] = {}
    operands: dict[Value, Operand] = {}
    batches: list[Value] = []

    def taken(x: Value, kind: str = "real") -> Value:
        if x.action is steps.TUPLE:
            return g.lift(tuple(taken(item, kind) for item in x.args))
        if x not in inside and not x.static and x.action is not steps.SPAN:
            inside[x] = outlining.parameter_for(g, x)
            operands[x] = Operand(inside[x], kind, is_data=kind == "index")
        return inside.get(x, x)

    for value in group:
        args = []
        for at, x in enumerate(value.args):
            is_batch = value.kernel.endswith("_to") and at == len(value.operands) - 1
            batches += [x] * is_batch
            args.append(
                x if is_batch else taken(x, "index" if value.calls("_gather", "_scatter") and at == 1 else "real")
            )
        inside[value] = outlining.copied(value, args, named_after=value)
    outputs = usage.read_elsewhere(group, group)
    results = [inside[x] for x in outputs]
    names = {name for x in steps.walk(results, skip=lambda x: x.action is steps.PROTOTYPE) for name in _size_names(x)}
    if not names <= set(g.sizes) or not any(x.kind == "real" for x in operands.values()):
        return
    sizes = [g.size(Size.of(name)) for name in sorted(names)]
    found = kernel([*operands.values(), *(Operand(x, "size") for x in sizes)], [], results, may_turn=True)
    if found:
        body = g.closure([inside[x] for x in operands], tuple(results), name="by_steps")
        name = g.make(steps.Global(named(found)), static=True)
        call = g.kernel("_region", name, body, tuple(operands), tuple(sizes), *batches[:1])
        for value, item in zip(outputs, g.items(call, *(x.shape for x in outputs))):
            value.become(item)


def _size_names(value: Value) -> set[str]:
    own = [value.action.name] if isinstance(value.action, steps.Length) else []
    return {*own, *(name for n in value.shape for name in n.names)}
