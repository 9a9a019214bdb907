"""From a graph of steps to statements: their order, which values get variables, and which buffers are reused."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from . import buffers
from .values import CUSTOMARY, RESULT, Value, walk

# An expression is built up from values that are read once, until it has about this many characters.
_WIDTH = 84
_FOREVER = float("inf")


@dataclass
class Block:
    """The body of a function. A value that is no statement here or further out is written where it is read."""

    params: tuple[Value, ...]
    result: Value
    statements: list[Value] = field(default_factory=list)
    bodies: dict[Value, "Block"] = field(default_factory=dict)  # of the closures that are made here
    reused: dict[Value, Value] = field(default_factory=dict)  # for a step, the operand that it may overwrite
    captured: set[Value] = field(default_factory=set)  # the variables from further out that it reads


def _is_phrase(value: Value) -> bool:
    """Whether the value costs nothing, and so is written out wherever it is read."""
    if value.op == "entrywise":
        return value.static and value.standing < CUSTOMARY and _is_shallow(value, 3)
    return value.op in ("literal", "text", "tuple", "via") or (value.op == "view" and value.standing < RESULT)


def _is_shallow(value: Value, depth: int) -> bool:
    return value.op != "entrywise" or (depth > 0 and all(_is_shallow(arg, depth - 1) for arg in value.args))


def _reads(values: Iterable[Value]) -> Iterator[Value]:
    """The steps and inputs behind these values, once for each mention."""
    for value in values:
        if _is_phrase(value):
            yield from _reads(value.args)
        else:
            yield value


class Scheduler:
    def __init__(self, in_place: bool, lazy: Value | None) -> None:
        self.in_place, self.lazy = in_place, lazy

    def block(self, params: Iterable[Value], guards: Iterable[Value], result: Value, outer: set[Value]) -> Block:
        block, guards = Block(tuple(params), result), list(guards)
        given = {value for value in outer if value.sources.isdisjoint(block.params) or value.static}
        steps = self._order([*guards, result], given)
        visible = given | {*block.params} | {step for step in steps if step.op != "closure"}
        for closure in steps:
            if closure.op == "closure":
                block.bodies[closure] = self.block(closure.params, closure.args[1:], closure.args[0], visible)
        kept = set().union(*(body.captured for body in block.bodies.values()))
        counts = Counter(_reads(arg for step in steps if step.op != "closure" for arg in step.args))
        counts.update(_reads([result]))
        block.captured = {x for x in {*counts, *kept} if x in given or x.op == "input"}.difference(block.params)
        # An item of a call from further out was unpacked there.
        block.captured.update(step for step in steps if step.op == "item" and step.args[0] in given)
        inlined = self._inlined(block, steps, counts, kept)
        block.statements = [step for step in steps if step not in inlined and step.op != "item"]
        if self.in_place:
            self._reuse_buffers(block, inlined, set(steps) - block.captured, kept)
        return block

    def _order(self, roots: list[Value], given: set[Value]) -> list[Value]:
        order: list[Value] = []
        seen: set[Value] = set()
        stack = [(root, False) for root in reversed(list(_reads(roots)))]
        while stack:
            value, entered = stack.pop()
            if entered:
                order.append(value)
            elif value not in seen and value not in given and value.op != "input":
                seen.add(value)
                stack.append((value, True))
                stack.extend((need, False) for need in reversed(list(_reads(self._needs(value)))))
        return sorted(order, key=lambda value: (value.op != "size") + (value is self.lazy))

    def _needs(self, value: Value) -> list[Value]:
        """What must be computed before a step. For a function, that is all in it that its parameters do not reach."""
        if value.op != "closure":
            return list(value.args)
        if value is self.lazy:
            return [step for step in walk([value]) if step.op == "size"]
        bound = {param for step in walk([value], skip=lambda x: x.static) for param in step.params}
        inside = list(walk([value], skip=lambda x: x.op != "closure" and (x.static or x.sources.isdisjoint(bound))))
        members = set(inside)
        return [arg for step in inside for arg in step.args if arg not in members]

    def _inlined(self, block: Block, steps: list[Value], counts: Counter[Value], kept: set[Value]) -> set[Value]:
        widths: dict[Value, int] = {}
        inlined: set[Value] = set()

        def width(value: Value) -> int:
            if value in inlined:
                return widths[value]
            return own_width(value) if _is_phrase(value) else len(value.name) or 2

        def own_width(value: Value) -> int:
            if value.op == "closure":
                body = block.bodies[value]
                return 8 + 4 * len(value.params) + 5 * len(list(walk([body.result], skip=body.captured.__contains__)))
            return len(value.form) + sum(map(len, value.keywords)) + sum(2 + width(arg) for arg in value.args)

        def may_inline(value: Value) -> bool:
            if value not in widths or counts[value] != 1 or value in kept or value.standing >= CUSTOMARY:
                return False
            if value.op == "closure":
                return not block.bodies[value].statements and value is not self.lazy
            return value.op not in ("size", "item") and not value.arity

        for step in [*steps, block.result] if _is_phrase(block.result) else steps:
            named = buffers.candidates(step) if step.calls("_blockwise") else []
            reads = _reads(step.args) if step.op != "closure" else ()
            parts = sorted((x for x in reads if may_inline(x) and x not in _reads(named)), key=widths.__getitem__)
            inlined.update(parts)
            while parts and own_width(step) > _WIDTH:
                inlined.discard(parts.pop())
            widths[step] = own_width(step)
        if may_inline(block.result):
            inlined.add(block.result)
        return inlined

    def _reuse_buffers(self, block: Block, inlined: set[Value], own: set[Value], kept: set[Value]) -> None:
        timeline: list[Value] = []
        for statement in [*block.statements, block.result]:
            operands = statement.args if statement.op != "closure" else ()
            timeline += [*walk(operands, skip=lambda x: x.op == "closure" or not (x in inlined or _is_phrase(x)))]
            timeline.append(statement)
        last: dict[Value, float] = dict.fromkeys(buffers.owners([*kept, block.result]), _FOREVER)
        for time, step in reversed(list(enumerate(timeline))):
            pending = list(step.args) if not _is_phrase(step) and step.op != "closure" else []
            while pending:
                value = pending.pop()
                if value not in last and not value.static:
                    last[value] = time
                    pending.extend(buffers.aliased(value))
        for time, step in enumerate(timeline):
            for operand in buffers.candidates(step):
                buffer = buffers.buffer_of(operand)
                others = list(step.args)
                others.remove(operand)
                is_dead = buffer in own and last.get(buffer) == time
                if is_dead and buffer not in buffers.owners(x for x in others if x.op != "closure"):
                    block.reused.setdefault(step, operand)
