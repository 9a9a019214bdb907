"""Which values share memory: so that dead temporaries are reused, and results never alias anything."""

from collections.abc import Iterable

from .drafts import Draft
from .graph import Graph
from .steps import ALIAS, CLOSURE, HINT, INPUT, RESULT, TRANSPOSE, TUPLE, Call, Entrywise, Item, Value, View, walk

# Kernels that may give their first operand, whole.
_PASSING = ("_check_", "_require_", "_sum_to", "_expand")
# Kernels that may give a part of their first operand, or something read-only.
_VIEWING = ("_tangent", "_diagonal", "_reshape", "_entries", "_support", "_sparse_tangent", "_sparse_cotangent")
# Kernels whose result may keep any operand.
_KEEPING = (
    "_lu",
    "_refined_lu",
    "_woodbury",
    "_low_rank",
    "_least_squares",
    "_expm_action",
    "_schur_transposed",
    "_coefficient",
    "_coefficient_transposed",
    "_linear_operator",
    "_newton",
)
_READ_ONLY = ("_diagonal", "_tangent")

# The operand that `overwrite=True` gives away: a position or a keyword.
_OVERWRITTEN: dict[str, int | str] = {
    **dict.fromkeys(("_cholesky", "_cho_inverse", "_tri_inverse", "_add_diagonal", "_softmax_and_log"), 0),
    **dict.fromkeys(("_add_multiple", "_add_embedded"), 0),
    **dict.fromkeys(("_cho_solve", "_lu_solve", "_tri_solve", "_tri_matmul"), 1),
    **dict.fromkeys(("_matmul", "_outer", "_gram", "_symmetric_outer", "_symmetric_product"), "C"),
    **dict.fromkeys(("_symmetrized_product", "_matmul_to", "_outer_to", "_symmetric_outer_to"), "C"),
}


def passes_on(value: Value) -> bool:
    """Whether the value may be all of its first operand's buffer."""
    return value.action in (ALIAS, TRANSPOSE) or value.kernel.startswith(_PASSING)


def aliased(value: Value) -> tuple[Value, ...]:
    """The operands whose memory this value may share or keep."""
    if isinstance(value.action, View | Item) or passes_on(value) or value.calls(*_VIEWING):
        return value.args[:1]
    return value.args if value.action in (TUPLE, CLOSURE) or value.calls(*_KEEPING) else ()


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
    place = _OVERWRITTEN.get(step.kernel)
    operand = step.args[place] if isinstance(place, int) else step.options.get(place or "")
    return [operand] if operand else []


def buffer_of(value: Value) -> Value | None:
    """The step that made this value's array, if it is all of a new one."""
    while passes_on(value):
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
    if not is_sparse and not any(x in taken or x.action is INPUT or x.calls(*_READ_ONLY) for x in shared):
        taken.update(shared)
        return result
    copy = g.kernel("_sparse_copy" if result.sparse else "_copy", result, shape=result.shape)
    if result.name_priority == RESULT and result.calls("_sum_to", "_expand"):
        copy.called(result.name, RESULT)
        result.name_priority = HINT
    return copy
