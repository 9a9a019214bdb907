"""Which values share memory: so that dead temporaries are reused, and results never alias anything."""

from collections.abc import Iterable

from ..graph import Draft, Graph
from ..kernels import ANY, NEW, PART, READ_ONLY, WHOLE, Memory, declared
from ..steps import ALIAS, CLOSURE, HINT, INPUT, RESULT, TRANSPOSE, TUPLE, Call, Entrywise, Item, Value, View, walk


def _shares(value: Value) -> Memory:
    if isinstance(value.action, Call):
        return declared(value.kernel).shares
    if isinstance(value.action, View | Item):
        return WHOLE if value.action in (ALIAS, TRANSPOSE) else PART
    return ANY if value.action in (TUPLE, CLOSURE) else NEW


def aliased(value: Value) -> tuple[Value, ...]:
    """The operands whose memory this value may share or keep."""
    shares = _shares(value)
    return () if shares is NEW else value.args if shares is ANY else value.args[:1]


def owners(values: Iterable[Value]) -> set[Value]:
    """All that these values may share memory with. The items of one call are separate arrays."""
    found: set[Value] = set()
    pending = list(values)
    while pending:
        value = pending.pop()
        if value not in found and not value.static:
            found.add(value)
            pending.extend(aliased(value.args[0] if isinstance(value.action, Item) else value))
    return found


def candidates(step: Value) -> list[Value]:
    """The operands whose buffers a step could take over."""
    if step.calls("_blockwise"):
        result = step.args[0].args[0]
        shape = (result.args[0] if result.action is TUPLE else result).shape
        return [operand for operand in step.operands[1:] if shape and operand.shape == shape]
    if not step.kernel or not (kernel := declared(step.kernel)).overwrites:
        return []
    operand = (dict(zip(kernel.parameters, step.operands)) | step.options).get(kernel.overwrites)
    return [operand] if operand else []


def buffer_of(value: Value) -> Value | None:
    """The step that made this value's array, if it is all of a new one."""
    while _shares(value) is WHOLE:
        value = value.args[0]
    maker = value.args[0] if isinstance(value.action, Item) else value
    return value if isinstance(maker.action, Call | Entrywise) and not aliased(maker) else None


def separate_results(draft: Draft) -> None:
    """Copy each result that could share memory with an argument, another result, or what a pullback keeps."""
    g, pullback = draft.graph, draft.pullback
    held: set[Value] = set()
    if pullback:
        forward = draft.forward()
        inside = walk([pullback], skip=lambda value: value in forward or value.static)
        held = owners(arg for step in inside for arg in step.args if arg in forward)
        pullback.args = (_separated(g, pullback.args[0], forward), *pullback.args[1:])
    draft.result = _separated(g, draft.result, held)


def _separated(g: Graph, result: Value, taken: set[Value]) -> Value:
    if result.action is CLOSURE:
        return result
    if result.action is TUPLE:
        return g.lift(tuple(_separated(g, item, taken) for item in result.args))
    shared = owners([result])
    # Sparse temporaries share index arrays freely.
    is_sparse = result.sparse and not result.calls("_on_pattern")
    if not is_sparse and not any(x in taken or x.action is INPUT or _shares(x) is READ_ONLY for x in shared):
        taken.update(shared)
        return result
    copy = g.kernel("_sparse_copy" if result.sparse else "_copy", result, shape=result.shape)
    if result.name_priority == RESULT and result.calls("_sum_to", "_expand"):
        copy.called(result.name, RESULT)
        result.name_priority = HINT
    return copy
