"""A region of aligned steps as one `_rowwise` step, whose function works on a block of rows."""

from collections import Counter
from math import prod

from ...algebra import Shape, Size
from ..graph import Graph
from ..steps import ADD, MULTIPLY, SUBTRACT, Action, Length, Value
from .alignment import Cut, Region, is_embedding, stored, true_rank
from .outlining import copied, parameter_for

# A block of an array that is only read may be this much larger than one that is made. Beyond, BLAS starts threads.
_READ_PER_MADE = 4
_FEWEST_ENTRIES = 100_000  # Less work than this is never cut.
_PAIRWISE: dict[Action, str] = {ADD: "add", SUBTRACT: "subtract", MULTIPLY: "multiply"}


def merge(g: Graph, region: Region, outputs: list[Value]) -> bool:
    """Let the outputs be the results of one call. Gives whether that was possible."""
    region = _needed_for(outputs, region)
    sizes = _sizes(g, region)
    if not outputs or not sizes or (not sizes[0].names and sizes[0].evaluate({}) < _FEWEST_ENTRIES):
        return False
    inside: dict[Value, Value] = {}
    params: dict[tuple[Value, int], Value] = {}
    parts: dict[Value, tuple[Value, ...]] = {}
    places: dict[Value, tuple[object, ...]] = {}

    def block_of(arg: Value, axis: int) -> Value:
        if arg in inside and region[arg].result == axis:
            return inside[arg]
        if (arg, axis) not in params:
            params[arg, axis] = parameter_for(g, arg)
        return params[arg, axis]

    for step, cut in region.items():
        args = tuple(block_of(x, cut.operands[at]) if at in cut.operands else x for at, x in enumerate(step.args))
        if is_embedding(step):
            start, part, shape, index = (g.lift(None), *args)[-4:]
            parts[step] = *parts.get(start, ()), part
            places[step] = *places.get(start, (start, shape)), (*cut.operands.values(), index)
        else:
            inside[step] = _on_block(g, step, args, cut)
    plain, placed = [x for x in outputs if x in inside], [x for x in outputs if x in places]
    body = g.closure(params.values(), (*map(inside.get, plain), *map(parts.get, placed)), name="rows")
    operands, axes = zip(*params)
    joins = tuple(region[step].result for step in plain)
    call = g.kernel("_rowwise", body, operands, axes, joins, *sizes, places=tuple(map(places.get, placed)))
    for step, result in zip(plain + placed, g.items(call, *(step.shape for step in plain + placed))):
        if _has_total_addend(step, region[step]):
            result = g.entrywise(ADD, result, g.multiply(step.options.get("beta"), step.options["y"]))
        step.become(result)
    return True


def _needed_for(outputs: list[Value], region: Region) -> Region:
    """The steps behind the outputs. A view of an array from outside is taken outside."""
    needed = set(outputs)
    for step in reversed(region):
        for at, arg in enumerate(step.args if step in needed else ()):
            # Both axes are None where one embedding adds to another.
            if arg in region and region[arg].result == region[step].operands.get(at):
                needed.add(arg)
    return {step: cut for step, cut in region.items() if step in needed and stored(step) in region}


def _has_total_addend(step: Value, cut: Cut) -> bool:
    """Whether a product has an addend that belongs to the sum of the blocks, and not to each."""
    return "y" in step.keywords and cut.result is None


def _on_block(g: Graph, step: Value, args: tuple[Value, ...], cut: Cut) -> Value:
    copy = copied(step, args, step.named_after)
    if _has_total_addend(step, cut):
        return g.kernel(step.kernel, *copy.operands, shape=step.shape, alpha=copy.options.get("alpha", 1))
    if step.action in _PAIRWISE and true_rank(step) > 2 and all(0 < true_rank(x) < true_rank(step) for x in args):
        copy.become(g.kernel("_pairwise", _PAIRWISE[step.action], *args, shape=step.shape))
    return copy


def _sizes(g: Graph, region: Region) -> tuple[Size, Size] | None:
    """The entries that are divided among the blocks, and those that each block reads or adds to in full."""
    made, read, shared = list[Shape](), list[Shape](), list[Shape]()
    for step, cut in region.items():
        if not is_embedding(step):
            (made if cut.result else shared).append(step.shape)
            for at, arg in enumerate(step.args):
                (read if at in cut.operands else shared).append(arg.shape)
    names = {name for shape in made + read + shared for size in shape for name in size.names}
    if not all(name in g.sizes and isinstance(g.sizes[name].action, Length) for name in names):
        return None
    only_read = _largest(made + read) - _largest(made)
    return _total(_largest(made)) + _total(only_read) // _READ_PER_MADE, _total(_largest(shared))


def _largest(shapes: list[Shape]) -> set[Size]:
    """The sizes of the shapes that no other one contains."""
    lengths = [Counter(size for size in shape if not size.unit) for shape in shapes]
    return {prod(own.elements(), start=Size.of(1)) for own in lengths if not any(own < other for other in lengths)}


def _total(sizes: set[Size]) -> Size:
    return sum(sizes, Size.of(0))
