"""Loops. The plan's stages are joined again into the body of one `for`, which takes one step at a time."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from ....algebra import Size
from ....planning import Value, fallback, steps
from ..expressions import Expr, Form, Role, binary, copied, lift, linalg, loop, np, python, role_of, variable, walk
from ..translation import SPELLINGS, Translator, spells
from .indexed import progression

SPELLINGS.update(_one_step=lambda t, batch, rank: None)

_FROM_ZERO = Size.of(0), 1
# The calls that take a stack of matrices as they take one.
_TAKE_STACKS = (np.linalg.inv, np.linalg.det, np.linalg.slogdet, np.linalg.eigvalsh, np.linalg.solve, linalg.expm)


@spells("_loop")
def for_loop(
    t: Translator, count: Any, starts: tuple, stacks: tuple, shared: tuple, shapes: tuple, width: Any, like: Any,
    name: str, before: Value | None = None, step: Value | None = None, after: Value | None = None, unread: Any = 0,
    sums: Any = 0, saved: Any = 0, whole: tuple = (), counter: Any = None, reverse: bool = False, ragged: bool = False,
) -> tuple:  # fmt: skip
    call, sums, saved, unread = t.step, int(sums), int(saved), int(unread)
    first = before or step or after
    assert first
    repetition = first.params[0].repetitions[-1]
    own = step.params[1 + ragged :] if step else ()
    carried = [variable(param.name or fallback(param)) for param in own[: len(starts)]]
    batched = before or after
    names = [x.name for x in batched.params[1:]] if batched else [""] * unread + [x.name for x in own[len(starts) :]]
    sequence, target, slices = _header(t, count, [x.args[0] for x in call.args[2].args], names, ragged)

    inner = t.with_sizes({"#": target})
    inner = inner.with_sizes({x.name: inner.size(x.start + Size.of("#") * x.step) for x in repetition.counters})
    checks: list[Expr] = []

    def run(stage: Value | None, *args: Any) -> list[Expr]:
        if stage is None:
            return []
        entered = inner.entered(stage, args)
        checks.extend(entered.checks(stage.args[1:]))
        return list(map(lift, entered.exact(stage.args[0])))

    given = [*slices, *run(before, None, *slices)]
    stepped = run(step, *[target] * ragged, None, *carried, *given[unread:])
    following, kept = stepped[: len(carried)], stepped[len(carried) :]
    made = [*run(after, None, *given, *kept), *kept[:saved]]

    # A stack that exists, or that one call gives, is not collected.
    arrays = {x: stack for x, stack in zip(slices, stacks) if role_of(stack[0]) is not Role.LIST}
    known = {x: stack for x, (stack, _) in arrays.items()}
    matrices = {x: stack for x, (stack, rank) in arrays.items() if rank == 3}
    for x in made[sums:] if not checks else ():
        known.setdefault(x, _at_once(x, matrices, {target, *carried}))
    collected = [x for x in dict.fromkeys(made[sums:]) if not known.get(x)]
    outputs = [
        (Role.CARRIED, x, copied(start) if _is_constant(start) else start, new)
        for x, (start, _), new in zip(carried, starts, following)
    ]
    for shape, term in zip(shapes, made[:sums]):
        zero = (np.zeros, shape if shape[1:] else shape[0]) if shape else 0.0
        outputs.append((Role.TOTAL, variable("total"), zero, term))
    outputs += [(Role.LIST, variable(f"{_name(t, x)}_steps"), [], x) for x in collected]
    found = loop(target, sequence, reverse and bool(carried), outputs, checks)
    totals, lists = found[len(carried) :][:sums], dict(zip(collected, found[len(carried) + sums :]))
    for x, output in zip(found, outputs):
        t.hinted(x, output[1].detail)

    gathered = []
    for at in range(sums, len(made) - saved):
        x = made[at]
        gathered.append(known.get(x) or _as_array(t, lists[x], repetition.count, shapes[at], at in whole))
    for x, last, (start, _), new in zip(carried, found, starts, following):
        if _is_constant(start) and new.form is Form.BINARY and x in walk([new]) and [*following, *made].count(new) == 1:
            t.fresh.add(last)
    t.fresh.update(totals, (x for x, item in zip(gathered, made[sums:]) if item not in arrays))
    return *found[: len(carried)], *totals, *gathered, *(known.get(x) or lists[x] for x in kept[:saved]), count


def _header(
    t: Translator, count: Any, stacks: Sequence[Value], names: Sequence[str], ragged: bool
) -> tuple[Expr, Expr, list[Expr]]:
    """What the loop runs over, its variable, and the step's item of each stack."""
    ranges = list(map(_range, stacks))
    if len(stacks) == 1 and not ragged and (ranges[0] or not stacks[0].calls("_range")):
        target, sequence = variable(names[0] or "item"), t.exact(stacks[0])
        if ranges[0]:
            start, stride = ranges[0]
            bounds = [t.size(start), t.size(start + stacks[0].shape[0] * stride), stride]
            sequence = python.range(*bounds[ranges[0] == _FROM_ZERO : 3 - (stride == 1)])
        return sequence, target, [target]
    target = variable(next((name for name, own in zip(names, ranges) if name and own == _FROM_ZERO), "step"))
    slices = []
    for name, stack in zip(names, stacks):
        item = t.exact(stack)[target]
        if stack.calls("_range"):
            item = progression(target, **{key: t.loose(option) for key, option in stack.options.items()})
        slices.append(t.named(item, name) if name and item is not target else item)
    return python.range(count), target, slices


def _range(stack: Value) -> tuple[Size, int] | None:
    """The start and the stride, if these are whole numbers that count from a place that no outer step moves."""
    if not stack.calls("_range"):
        return None
    start, stride = (stack.options.get(key) for key in ("start", "step"))
    match start and start.action:
        case None:
            first = Size.of(0)
        case steps.Literal(number) if isinstance(number, Fraction):
            first = Size.of(int(number))
        case steps.SizeFormula(size) if "#" not in size.names:
            first = size
        case _:
            return None
    return first, int(stride.number) if stride and stride.number else 1


def _name(t: Translator, x: Expr) -> str:
    return x.detail if x.form is Form.VARIABLE else t.names.get(x, (steps.HINT, "item"))[1]


def _is_constant(start: Any) -> bool:
    """Such an array is written out for each value that starts from it."""
    return isinstance(start, Expr) and start.calls(np.zeros, np.ones)


def _as_array(t: Translator, items: Expr, count: Size, shape: tuple, is_whole: bool) -> Expr:
    """It has the right shape and type even if there were no steps."""
    stack = np.array(binary(items, "or", np.arange(0)) if is_whole else items)
    is_length = all(c > 0 and all(isinstance(atom, str) for atom in atoms) for atoms, c in count.terms)
    length = t.size(count) if is_length else python.len(items)
    return stack.reshape(length, *shape) if shape and (count.constant or 0) <= 0 else stack


def _at_once(x: Expr, matrices: dict[Expr, Expr], moving: set[Expr]) -> Expr | None:
    """The stack of x's values, if x is one call on items of these stacks."""
    if x.form is Form.ATTRIBUTE and x.detail == "logabsdet":
        both = _at_once(x.args[0], matrices, moving)
        return both and both.logabsdet
    if x.form is not Form.CALL or len(x.args) < 2 or x.args[1] not in matrices:
        return None
    function, first, *rest = x.args
    if x is linalg.cholesky(first, lower=True):
        return np.linalg.cholesky(matrices[first])
    if x is np.trace(first):
        return np.trace(matrices[first], axis1=1, axis2=2)
    if function not in _TAKE_STACKS or x.detail or not moving.isdisjoint(walk(y for y in rest if y not in matrices)):
        return None
    return function(*(matrices.get(y, y) for y in x.args[1:]))
