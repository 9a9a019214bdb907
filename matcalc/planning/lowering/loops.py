"""A loop as one call of `_loop`, with a nested function for each of its stages."""

from collections.abc import Sequence
from typing import Any

from ... import algebra as al
from ...algebra import Check, Loop, Node, Output, Size
from ..builder import Builder
from ..factors import is_sparse
from ..loops import Stages, staged
from ..naming import name_of, suggest
from ..steps import CUSTOMARY, HINT, Repetition, Value
from ..survey import Survey
from .checks import guards_for


def output(p: Builder, node: Output) -> Value:
    return _values(p, node.loop)[node]


def whole(p: Builder, node: Loop) -> Value:
    """For a loop that runs only to make its checks."""
    return next(iter(_values(p, node).values()))


def _values(p: Builder, loop: Node) -> dict[object, Value]:
    """By output, and by saved node."""
    return p.once(("loop", loop), lambda: _Call(p, staged(tuple(p.survey.roots))[loop]).values())


class _Call:
    def __init__(self, p: Builder, stages: Stages) -> None:
        self.p, self.g, self.stages, self.region = p, p.graph, stages, stages.region
        self.operands = stages.loop.operands
        self.shared = {x: (p.sparse if is_sparse(x) else p.array)(self.operands[x]) for x in stages.shared}
        self.repetitions = (*p.repetitions, Repetition(self.region.count, self.region.counters))

    def values(self) -> dict[object, Value]:
        p, g, stages, region = self.p, self.g, self.stages, self.region
        starts = tuple((p.array(self.operands[x]), x.rank) for x in stages.carried)
        stacks = tuple((self._stack(x), x.rank + 1) for x in stages.sliced)
        shared = tuple((value, x.rank) for x, value in self.shared.items())
        sums = sum(x.gathering is al.TOTAL for x in stages.gathered)
        made = [*(x.value for x in stages.gathered), *stages.saved]
        counter = next((x for x in region.counters if (x.start.constant, x.step) != (0, 1)), None)
        call = g.kernel(
            "_loop",
            *(region.count, starts, stacks, shared, tuple(x.axes for x in made), stages.width, p.like, region.subject),
            **self._functions(),
            unread=stages.unread if stages.has_step else 0,
            sums=sums,
            saved=len(stages.saved),
            whole=tuple(at for at, x in enumerate(made) if x.element is not al.Element.REAL),
            counter=counter and tuple(counter),
            reverse=region.reverse,
            ragged=region.is_ragged,
        )
        last = [stages.loop.output(al.LAST, region.carried.index(x)) for x in stages.carried]
        shapes = [*(x.axes for x in (*last, *stages.gathered)), *((region.count, *x.axes) for x in stages.saved)]
        # The last item is the count, so that a loop that gives nothing can still be asked for.
        *items, ran = g.items(call, *shapes, ())
        for item, node in zip(items, [*stages.carried, *made]):
            name = name_of(node, stages.names) or suggest(node, stages.names)
            item.called(name and name + "_steps" * (item.rank > node.rank), HINT)
        return {None: ran} | dict(zip([*last, *stages.gathered, *stages.saved], items))

    def _stack(self, x: Node) -> Value:
        if x in self.stages.taken:
            source, node = self.stages.taken[x]
            return _values(self.p, source)[node]
        return self.p.array(self.operands[x])

    def _functions(self) -> dict[str, Any]:
        stages, found = self.stages, {}
        given = [*stages.sliced, *stages.items.values()]
        if stages.items:
            found["before"] = self._function("before", stages.sliced, list(stages.items), ())
        if stages.has_step:
            params, results = [*stages.carried, *given[stages.unread :]], [*stages.following, *stages.keeping]
            found["step"] = self._function("step", params, results, stages.step_checks, self.region.is_ragged)
        if stages.gathered or stages.after_checks:
            totals = [x.gathering is al.TOTAL for x in stages.gathered]
            params = [*given, *stages.kept]
            found["after"] = self._function("after", params, stages.results, stages.after_checks, totals=totals)
        return found

    def _function(
        self,
        name: str,
        symbols: Sequence[Node],
        results: Sequence[Node],
        checks: Sequence[Check],
        is_counted: bool = False,
        totals: Sequence[bool] = (),
    ) -> Value:
        """Its parameters are the step's number if it `is_counted`, the batch shape, and the symbols."""
        g, names = self.g, self.stages.names
        p = self.p.inside(Survey(results, [x for check in checks for x in check.args]), names, self.repetitions)
        p.subjects.update((check.args[0], check.subject) for check in checks if check.kind == "invertible")
        for x, value in self.shared.items():
            p.bind(x, value)
            p.subjects[x] = self.p.subject(self.operands[x])
        p.batch = self._parameter("batch", ())
        params = [p.bind(x, self._parameter(name_of(x, names), x.axes)) for x in symbols]
        outer_sizes, counted = dict(g.sizes), [self._parameter("k", ())] * is_counted
        for number in counted:
            number.static, g.sizes["#"] = True, number
            g.sizes |= {x.name: g.size(x.start + Size.of("#") * x.step) for x in self.region.counters}
        values = []
        for node, is_total in zip(results, totals or [False] * len(results)):
            value = p.array(node)
            if is_total:
                like = g.kernel("_one_step", p.batch, node.rank)
                value = g.kernel("_sum_to", value, like, node.rank, p.batch, shape=node.axes)
            elif value.sources.isdisjoint(params):
                value = g.kernel("_expand", value, node.rank, p.batch, shape=node.axes)
            values.append(value)
        guards = [guard for check in checks for guard in guards_for(p, check)]
        g.sizes = outer_sizes
        return g.closure([*counted, p.batch, *params], tuple(values), guards, name)

    def _parameter(self, name: str, shape: al.Shape) -> Value:
        value = self.g.input(name, shape, CUSTOMARY if name else 0)
        value.repetitions = self.repetitions
        return value
