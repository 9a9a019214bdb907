"""A program's loops. One with a recurrence runs step by step. Without one, its steps are one more axis."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...algebra import Element, Size
from ...planning import Value
from ..arrays import Array, Untranslatable, constant
from ..entries import apply, is_index, loads, real, variable
from ..statements import Counter, Group
from ..translation import Translator, form, int_of, size_of


def _item(stack: Array, at: Size) -> Array:
    return stack.viewed(stack.shape[1:], lambda *i: (at, *i))


@form("_loop")
def _loop(
    t: Translator, count: Array, starts: tuple, stacks: tuple, shared: tuple, shapes: tuple, width: Any, like: None,
    name: None, before: Value | None = None, step: Value | None = None, after: Value | None = None, unread: Any = 0,
    sums: Any = 0, saved: Any = 0, whole: tuple = (), counter: Any = None, reverse: bool = False, ragged: bool = False,
) -> list[Array]:  # fmt: skip
    if ragged:
        raise Untranslatable
    length, totals, indices = size_of(count), int_of(sums), list(map(int_of, whole))
    t.require(length - 1, *(x.shape[0] - length for x, _ in stacks))
    stacks = tuple(t.stored(x) for x, _ in stacks)
    names = [param.name or "state" for param in step.params[1:]] if step else []
    state = [t.copied(replace(x, within=None), name) for (x, _), name in zip(starts, names)]
    made = [
        t.new(
            [*[length] * (i >= totals), *map(size_of, shape)], Element.INDEX if i in indices else Element.REAL, "steps"
        )
        for i, shape in enumerate(shapes)
    ]

    def one_step(at: Size) -> list[Array]:
        given = [_item(x, at) for x in stacks]
        given += map(t.stored, t.called(before, [None, *given])) if before else ()
        results = list(map(t.stored, t.called(step, [None, *state, *given[int_of(unread) :]]))) if step else []
        kept = results[len(state) :]
        gathered = t.called(after, [None, *given, *kept]) if after else []
        for i, (target, x) in enumerate(zip(made, [*gathered, *kept[: int_of(saved)]], strict=True)):
            x = x if i in indices else t.entrywise(real, x)
            t.assign(target, x, "sum") if i < totals else t.assign(_item(target, at), x)
        return results[: len(state)]

    if step:
        with t.group(Counter(variable(), length, reverse)) as group:
            assert group.counter
            group.summed = frozenset(load.tensor for x in made[:totals] for load in loads(x.sample))
            _carry(t, group, state, one_step(Size.of(group.counter.name)))
    else:
        scope, at = t.each(length)
        with t.inside(scope):
            one_step(at)
    return [*state, *made, constant(length)]


def _carry(t: Translator, group: Group, state: Sequence[Array], following: Sequence[Array]) -> None:
    if any(is_index(old.sample) != is_index(new.sample) for old, new in zip(state, following)):
        raise Untranslatable
    # A new value may be a view of an old one.
    copies = [x if t.as_tensor(x) else t.copied(x, "following") for x in following]
    start = len(group.body)
    for old, new in zip(state, copies):
        t.assign(old, new)
    group.ending, group.body[start:] = group.body[start:], []


@form("_assemble")
def _assemble(
    t: Translator, product: Value, shape: tuple, shapes: tuple, arguments: tuple, batch: None, reverse: bool = False
) -> list[Array]:
    """Blocks of a Hessian or Jacobian, from the product with each array of a basis."""
    lengths = tuple(map(size_of, shape))
    cores = [tuple(map(size_of, core)) for core in shapes]
    blocks = [t.new((*lengths, *core) if reverse else (*core, *lengths)) for core in cores]
    scope, place = t.scope, list[Size]()
    for n in lengths:
        with t.inside(scope):
            scope, at = t.each(n)
        place.append(at)

    def basis(*at: Any) -> Any:
        found: Any = real(Size.of(1))
        for i, j in zip(at, place):
            found = apply("*", found, real(apply("same", i, j)))
        return found

    with t.inside(scope):
        for block, core, x in zip(blocks, cores, t.called(product, [t.stored(Array(lengths, basis), "basis")])):
            t.assign(block.viewed(core, lambda *at: (*place, *at) if reverse else (*at, *place)), x)
    return blocks
