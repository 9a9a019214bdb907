"""Who reads each value. The passes that merge steps all start from this."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from typing import Any

from ..graph import Draft
from ..steps import Value, walk


class Usage:
    def __init__(self, draft: Draft) -> None:
        self.graph = draft.graph
        self.values = list(walk(draft.roots))
        self.readers: dict[Value, list[Value]] = {value: [] for value in self.values}
        for value in self.values:
            for arg in value.args:
                self.readers[arg].append(value)
        self.counts = Counter({value: len(readers) for value, readers in self.readers.items()}) + Counter(draft.roots)
        self.forward = draft.forward()
        self._functions: dict[Value, tuple[Value, ...]] = {}  # those that each parameter belongs to
        for value in self.values:
            for param in value.params if value is not draft.pullback else ():
                self._functions[param] = (*self._functions.get(param, ()), value)

    def region(self, value: Value) -> Hashable:
        """Values of one region are computed in the same function's body."""
        return value in self.forward, frozenset(map(self._functions.get, value.sources if self._functions else ())) - {
            None
        }

    def only_for(self, value: Value, reader: Value) -> bool:
        return self.counts[value] == 1 and self.region(value) == self.region(reader)

    def read_elsewhere(self, values: Iterable[Value], steps: Iterable[Value]) -> list[Value]:
        """Those of the values that something besides these steps reads."""
        inside = set(steps)
        return [x for x in values if self.counts[x] > sum(reader in inside for reader in self.readers[x])]

    def again(self, call: Value, name: str = "", /, *operands: Any, **options: Any) -> Value:
        """A call like this one, with another kernel, other operands or more options."""
        options = call.options | options
        other = self.graph.kernel(name or call.kernel, *(operands or call.operands), shape=call.shape, **options)
        other.symmetric = call.symmetric and "C" not in options
        return other


def at_each_step(rule: Callable[[Usage, Value], None]) -> Callable[[Draft], None]:
    """The pass that offers each step to a rule, readers first. A step that was merged into its reader is left out."""

    def run(draft: Draft) -> None:
        usage, live = Usage(draft), set(draft.roots)
        for value in reversed(usage.values):
            if value in live:
                rule(usage, value)
                new = [arg for arg in value.args if arg not in usage.readers]
                for step in value, *(walk(new, skip=usage.readers.__contains__) if new else ()):
                    live.update(step.args)

    return run
