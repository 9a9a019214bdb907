"""From a graph of steps to statements: their order, which values get variables, and which buffers are reused."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice

from ..steps import CLOSURE, CUSTOMARY, INPUT, RESULT, Basic, Item, Length, Literal, Named, SizeFormula, Value, walk
from . import buffers

# An expression is built up from values that are read once, until it has about this many characters.
_WIDTH = 90
# At most this many steps are brought forward so that another may overwrite what they read.
_MOST_MOVED = 6
# Dead matrices are deleted once there are this many, if as many are still to be made.
_MOST_DEAD = 5
_NEVER = float("inf")
_FREE = (Basic.PI, Basic.PROTOTYPE, Basic.DTYPE, Basic.SPAN, Basic.TUPLE)

# How a back end writes a step, apart from its operands. Only the length matters here.
Spelling = Callable[[Value], str]


@dataclass
class Block:
    """The body of a function. A value that is no statement here or further out is written where it is read."""

    params: tuple[Value, ...]
    result: Value
    statements: list[Value] = field(default_factory=list)
    bodies: dict[Value, "Block"] = field(default_factory=dict)  # of the closures that are made here
    reused: dict[Value, Value] = field(default_factory=dict)  # for a step, the operand that it may overwrite
    released: dict[Value, list[Value]] = field(default_factory=dict)  # the variables to delete after a statement
    captured: set[Value] = field(default_factory=set)  # the variables from further out that it reads


def _is_phrase(value: Value) -> bool:
    """Whether the value costs nothing, and so is written out wherever it is read."""
    if value.is_entrywise:
        return value.static and value.name_priority < CUSTOMARY and _is_shallow(value, 3)
    is_free = isinstance(value.action, Literal | SizeFormula | Named) or value.action in _FREE
    return is_free or (value.is_view and value.name_priority < RESULT)


def _is_shallow(value: Value, depth: int) -> bool:
    return not value.is_entrywise or (depth > 0 and all(_is_shallow(arg, depth - 1) for arg in value.args))


def _reads(values: Iterable[Value]) -> Iterator[Value]:
    """The steps and inputs behind these values, once for each mention."""
    for value in values:
        if _is_phrase(value):
            yield from _reads(value.args)
        else:
            yield value


def _operands(step: Value) -> tuple[Value, ...]:
    return () if step.action is CLOSURE else step.args


class Scheduler:
    def __init__(self, in_place: bool, pullback: Value | None, spelling: Spelling) -> None:
        self.in_place, self.pullback, self.spelling = in_place, pullback, spelling

    def block(self, params: Iterable[Value], guards: Iterable[Value], result: Value, outer: set[Value]) -> Block:
        block = Block(tuple(params), result)
        given = {value for value in outer if value.varies_with.isdisjoint(block.params)}
        steps = list(self._order([*guards, result], given))
        steps.sort(key=lambda value: (not isinstance(value.action, Length)) + (value is self.pullback))
        visible = given | {*block.params} | {step for step in steps if step.action is not CLOSURE}
        for closure in steps:
            if closure.action is CLOSURE:
                block.bodies[closure] = self.block(closure.params, closure.args[1:], closure.args[0], visible)
        kept = set().union(*(body.captured for body in block.bodies.values()))
        counts = Counter(_reads([result, *(arg for step in steps for arg in _operands(step))]))
        block.captured = {x for x in {*counts, *kept} if x in given or x.action is INPUT}.difference(block.params)
        # An item of a call from further out was unpacked there.
        block.captured.update(step for step in steps if isinstance(step.action, Item) and step.args[0] in given)
        lasting = buffers.owners([*kept, result]) | block.captured | given
        followers: dict[Value, Value] = {}
        if self.in_place:
            steps = self._readers_first(steps, given, lasting, followers)
        once = {step for step in steps if counts[step] == 1 and step not in kept and step is not self.pullback}
        inlined = _inlined(block, steps, once, followers, self.spelling)
        block.statements = [step for step in steps if step not in inlined and not isinstance(step.action, Item)]
        if self.in_place:
            _reuse_buffers(block, inlined, lasting)
            _release(block, inlined, lasting)
        return block

    def _order(self, roots: list[Value], done: set[Value]) -> Iterator[Value]:
        seen: set[Value] = set()
        stack = [(root, False) for root in reversed(list(_reads(roots)))]
        while stack:
            value, entered = stack.pop()
            if entered:
                yield value
            elif value not in seen and value not in done and value.action is not INPUT:
                seen.add(value)
                stack.append((value, True))
                # A function is defined just before the call that takes it.
                needs = sorted(_reads(self._needs(value)), key=lambda need: need.action is CLOSURE)
                stack.extend((need, False) for need in reversed(needs))

    def _needs(self, value: Value) -> list[Value]:
        """What must be computed before a step. For a function, that is all in it that its parameters do not reach."""
        if value.action is not CLOSURE:
            return list(value.args)
        if value is self.pullback:
            return [step for step in walk([value]) if isinstance(step.action, Length)]
        bound = {param for step in walk([value], skip=lambda x: x.static) for param in step.params}
        inside = list(walk([value], skip=lambda x: x.action is not CLOSURE and x.varies_with.isdisjoint(bound)))
        members = set(inside)
        return [arg for step in inside for arg in step.args if arg not in members]

    def _readers_first(
        self, steps: list[Value], given: set[Value], lasting: set[Value], followers: dict[Value, Value]
    ) -> list[Value]:
        """Put a buffer's other readers before the step that could overwrite it, and note that this step follows."""
        readers: dict[Value, list[Value]] = {}
        for step in steps:
            for owner in buffers.owners(_operands(step)):
                readers.setdefault(owner, []).append(step)
        order: list[Value] = []
        done = set(given)
        for step in steps:
            for buffer in map(buffers.buffer_of, buffers.candidates(step) if step not in done else ()):
                if buffer is not None and buffer not in lasting:
                    others = [reader for reader in readers[buffer] if reader is not step]
                    moved = list(islice(self._order(others, done), _MOST_MOVED + 1))
                    if len(moved) <= _MOST_MOVED and step not in moved:
                        order += moved
                        done.update(moved)
                        followers.update(dict.fromkeys(others, step))
                        break
            order += [step] * (step not in done)
            done.add(step)
        return order


def _inlined(
    block: Block, steps: list[Value], once: set[Value], followers: dict[Value, Value], spelling: Spelling
) -> set[Value]:
    """The steps that are written inside their one reader. None of them may sink past its follower."""
    times = {step: time for time, step in enumerate(steps)}
    widths: dict[Value, int] = {}
    deadlines: dict[Value, float] = {}
    inlined: set[Value] = set()

    def width(value: Value) -> int:
        if value in inlined:
            return widths[value]
        return own_width(value) if _is_phrase(value) else len(value.name) or 2

    def own_width(value: Value) -> int:
        if value.action is CLOSURE:
            inside = walk(value.args[:1], skip=block.bodies[value].captured.__contains__)
            return 7 + sum(2 + len(spelling(x) or x.name) for x in [*value.params, *inside])
        return len(spelling(value)) + sum(map(len, value.keywords)) + sum(2 + width(arg) for arg in value.args)

    def may_inline(value: Value, time: int) -> bool:
        if value not in once or value.name_priority >= CUSTOMARY or deadlines[value] < time:
            return False
        if value.action is CLOSURE:
            return not block.bodies[value].statements
        return not isinstance(value.action, Length | Item) and not value.arity

    for time, step in enumerate([*steps, block.result] if _is_phrase(block.result) else steps):
        named = set(_reads(buffers.candidates(step) if step.calls("_blockwise") else ()))
        parts = [x for x in _reads(_operands(step)) if may_inline(x, time) and x not in named]
        parts.sort(key=widths.__getitem__)
        inlined.update(parts)
        while parts and own_width(step) > _WIDTH:
            inlined.discard(parts.pop())
        widths[step] = own_width(step)
        deadlines[step] = min(
            [times[followers[step]] if step in followers else _NEVER, *map(deadlines.__getitem__, parts)]
        )
    if may_inline(block.result, 0):
        inlined.add(block.result)
    return inlined


def _evaluated(statement: Value, inlined: set[Value]) -> list[Value]:
    """All that a statement computes, in Python's order."""
    parts = walk(_operands(statement), skip=lambda x: x.action is CLOSURE or not (x in inlined or _is_phrase(x)))
    return [*parts, statement]


def _reuse_buffers(block: Block, inlined: set[Value], lasting: set[Value]) -> None:
    timeline = [step for statement in [*block.statements, block.result] for step in _evaluated(statement, inlined)]
    last: dict[Value, float] = dict.fromkeys(lasting, _NEVER)
    for time, step in reversed(list(enumerate(timeline))):
        pending = [] if _is_phrase(step) else list(_operands(step))
        while pending:
            value = pending.pop()
            if value not in last and not value.static:
                last[value] = time
                pending.extend(buffers.aliased(value))
    for time, step in enumerate(timeline):
        for operand in buffers.candidates(step):
            buffer, others = buffers.buffer_of(operand), list(step.args)
            others.remove(operand)
            if buffer and last.get(buffer) == time and buffer not in buffers.owners(others):
                block.reused.setdefault(step, operand)


def _release(block: Block, inlined: set[Value], lasting: set[Value]) -> None:
    """Python keeps a variable until its function returns, which a long program cannot afford."""
    last: dict[Value, Value] = {}
    for statement in [*block.statements, block.result]:
        for step in _evaluated(statement, inlined):
            last.update((x, statement) for x in _reads(_operands(step)) if x.rank > 1 and x not in inlined)
    ending: dict[Value, list[Value]] = {}
    for variable, statement in last.items():
        if variable not in lasting and variable.action is not INPUT and not variable.named_after:
            ending.setdefault(statement, []).append(variable)
    overwritten = set(map(buffers.buffer_of, block.reused.values()))
    coming, dead = sum(statement.rank > 1 for statement in block.statements), []
    for statement in block.statements:
        coming -= statement.rank > 1
        dead += ending.get(statement, [])
        if coming >= _MOST_DEAD <= sum(x not in overwritten and not buffers.aliased(x) for x in dead):
            block.released[statement], dead = dead, []
