"""Values as indices: which of them are whole, their arithmetic, and `arange`."""

from contextlib import suppress

from ... import algebra
from ...algebra import Element, Node, Size
from ...errors import MatcalcError
from ..sizing import count, counted_size, size_of
from ..values import Operand, Run, Value

_LARGEST = 2**31 - 1  # of a number that every target's integers hold
_MOVING = (
    algebra.Cast
    | algebra.Concat
    | algebra.Reshape
    | algebra.Transpose
    | algebra.Broadcast
    | algebra.Gather
    | algebra.Matmul
    | algebra.Einsum
)


def is_index(operand: Operand) -> bool:
    return isinstance(operand.value, Node) and operand.value.element is Element.INDEX


def whole(operand: Operand) -> Node | None:
    """The operand as indices, if it is made of indices, whole numbers and sizes."""
    if not isinstance(operand.value, list):
        return _uncast(algebra.column(operand.value), Element.INDEX) if isinstance(operand.value, Node) else None
    parts = [part for part in map(whole, operand.value) if part is not None]
    if not parts or len(parts) < len(operand.value) or len({part.shape for part in parts}) > 1:
        return None
    axes = parts[0].axes
    return _joined([algebra.reshape(part, algebra.shape_of(1, *axes)) if axes else part for part in parts], 0)


def movable(operand: Operand) -> Node:
    """The operand as a real array, in which `kept` will find any indices again."""
    raw = algebra.column(operand.raw)
    return algebra.Cast((raw,), raw.shape) if isinstance(raw, algebra.IndexArithmetic) else operand.array


def kept(value: Value) -> Value:
    """What a function made of indices or of masks by only moving their entries is of that kind again."""
    if not isinstance(value, Node) or value.element is not Element.REAL:
        return value
    found = _uncast(value, Element.INDEX) or _uncast(value, Element.MASK)
    return found if found and any(isinstance(x, algebra.Cast) for x in algebra.postorder([value])) else value


def _uncast(node: Node, element: Element) -> Node | None:
    if node.element is not Element.REAL:
        return node if node.element is element else None
    slot = "uncast", element
    if slot not in node.memo:
        is_constant = element is Element.INDEX and not node.symbols
        node.memo[slot] = (is_constant and _constant(node)) or _moved(node, element)
    return node.memo[slot]


def _constant(node: Node) -> Node | None:
    weight, scalars, core = algebra.split(node)
    entries = count(node.axes).constant
    if not (node.is_zero or algebra.is_ones(core)) or not entries or entries > 1000:
        return None
    with suppress(MatcalcError):  # too large for a size
        size = Size.of(0) if node.is_zero else size_of(algebra.scaled(weight, scalars, algebra.ONE))
        if size is not None and all(abs(c) <= _LARGEST for _, c in size.terms):
            return algebra.Positions((), node.shape, (size,) * entries)
    return None


def _moved(node: Node, element: Element) -> Node | None:
    if isinstance(node, algebra.Cast):
        return _uncast(node.args[0], element)
    if isinstance(node, algebra.Concat):
        parts = [part for arg in node.args if (part := _uncast(arg, element))]
        return _joined(parts, node.axis) if len(parts) == len(node.args) else None
    if not isinstance(node, _MOVING):
        return None
    arrays = [x for x in node.args if not isinstance(algebra.untransposed(x), algebra.Select)]
    if not arrays or (inner := _uncast(arrays[0], element)) is None:
        return None
    if not isinstance(node, algebra.Matmul | algebra.Einsum):
        return node.rebuilt([inner, *node.args[1:]])
    if isinstance(node, algebra.Einsum):
        own = node.operands[0][0]
        is_permutation = len(node.args) == 1 and len(own) == node.rank
        return algebra.rearranged(inner, [own.index(letter) for letter in node.output]) if is_permutation else None
    at = node.args.index(arrays[0])
    cuts = [(0, algebra.transpose(x)) for x in reversed(node.args[:at])] + [(1, x) for x in node.args[at + 1 :]]
    for axis, cut in cuts:
        if len(arrays) > 1 or not isinstance(cut, algebra.Select) or cut.rank < 2 or inner.is_row:
            return None
        inner = algebra.gather(inner, [algebra.arange(cut.shape[1], cut.start, cut.step)], axis)
    return inner


def _joined(parts: list[Node], axis: int) -> Node:
    joined = algebra.concat(parts, axis)
    cores = [part.args[0] if isinstance(part, algebra.Reshape) else part for part in parts]
    known = [core for core in cores if isinstance(core, algebra.Positions)]
    if axis or len(known) < len(parts):
        return joined
    return algebra.Positions((), joined.shape, tuple(entry for core in known for entry in core.entries))


def required(operand: Operand) -> Node:
    """The operand as indices, or an error that says how to get some."""
    if (index := whole(operand)) is not None:
        return index
    value = operand.value
    if isinstance(value, Node) and value.element is Element.MASK:
        hint = "the number of entries would depend on it; `where(mask, a, b)` chooses entry by entry"
        raise operand.span.error("a mask cannot be a subscript", hint)
    if isinstance(value, Node) and value.symbols:
        declared = f"index[{', '.join(map(str, value.axes))}]" if value.rank else "index"
        hint = f"declare it `{declared}`" if isinstance(value, algebra.Symbol) else f"an argument `{declared}` is one"
        raise operand.refuse("an index", f"{hint}; `+ - * // %` with whole numbers keep it whole")
    raise operand.refuse("a whole number or a size", "write something like `3`, `n`, `n // 2` or `[0, 2]`")


def divided(run: Run, operator: str, left: Operand, right: Operand) -> Node:
    """`left // right` or `left % right`, of sizes or of indices by a size."""
    divisor = right.size
    if divisor.constant is not None and divisor.constant < 1:
        raise right.refuse("a whole number above zero")
    if divisor.constant is not None and not is_index(left) and not left.node.symbols and left.node.is_scalar:
        quotient = run.sizing.resolve(left.size // divisor.constant)
        return algebra.size(quotient if operator == "//" else left.size - quotient * divisor)
    if (index := whole(left)) is None:
        raise left.refuse("a size or an index", f"`{operator}` is for whole numbers")
    run.sizing.demand(divisor - 1, f"{divisor} must be above zero, as indices are divided by it")
    return algebra.index_arithmetic(index, algebra.position(divisor), operator)


def distance(start: Node, stop: Node) -> Size | None:
    """`stop - start` for scalar indices, if the sizes alone tell it."""
    forms: dict[Node, Size] = {}
    unknowns = set()
    for node in algebra.postorder([start, stop]):
        if (known := algebra.known_position(node)) is not None:
            forms[node] = known
        elif isinstance(node, algebra.Symbol) and (counter := counted_size(node)):
            forms[node] = counter
        elif isinstance(node, algebra.IndexArithmetic) and node.operator in "+-*" and node.key[0] < 30:
            forms[node] = algebra.INDEX_OPERATORS[node.operator](*(forms[arg] for arg in node.args))
        else:
            unknowns.add(name := f"#{len(forms)}")
            forms[node] = Size.of(name)
    difference = forms[stop] - forms[start]
    return None if difference.names & unknowns else difference


def counted(run: Run, start: Operand | None, stop: Operand, step: int, message: str) -> Node:
    """The indices of `range(start, stop, step)`, whose number must be a size."""
    first, last = algebra.position(0) if start is None else required(start), required(stop)
    for end, node in (start, first), (stop, last):
        if end is not None and node.rank:
            raise end.refuse("a whole number, a size or one index")
    if (extent := distance(first, last)) is None:
        hint = "a length must follow from the sizes, as that from `t` to `t + k` does; `where` can blank out the rest"
        raise MatcalcError("the number of entries here depends on an index", hint=hint)
    extent = extent if step > 0 else -extent
    run.sizing.demand(extent, message)
    entries, known = (extent + abs(step) - 1) // abs(step), algebra.known_position(first)
    if known is not None:
        return algebra.arange(entries, known, step)
    return algebra.index_arithmetic(first, algebra.arange(entries, 0, step), "+")


def arange(run: Run, start: Operand, stop: Operand | None = None, step: Operand | None = None) -> Node:
    """The indices from start up to stop, which is left out. With one argument, from 0 up to that."""
    if step is not None and step.integer == 0:
        raise step.refuse("a step that is not zero")
    message = "`arange` would run backward from its start"
    return counted(run, stop and start, stop or start, 1 if step is None else step.integer, message)
