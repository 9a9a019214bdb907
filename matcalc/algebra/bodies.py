"""A loop's body as it was written, which reads values from outside."""

from dataclasses import dataclass, field, replace

from . import ops
from .definitions import Check
from .node import Node
from .sizes import Size
from .substitute import Mapper, mapped_groups, sizes_in


@dataclass
class Body:
    """The symbols of `starts` and `stacks` are bound ones. Each has its author's name, and then some primes."""

    count: Size
    subject: str
    starts: dict[Node, Node] = field(default_factory=dict)
    following: dict[Node, Node] = field(default_factory=dict)
    stacks: dict[Node, Node] = field(default_factory=dict)
    counters: list[ops.Counter] = field(default_factory=list)
    results: list[tuple[ops.Gathering, Node]] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    names: dict[Node, str] = field(default_factory=dict)  # inside the body and outside

    def varies(self, node: Node) -> bool:
        is_bound = any(x in self.starts or x in self.stacks for x in node.symbols)
        return is_bound or any(counter.name in sizes_in(node) for counter in self.counters)

    def roots_beside(self, carried: Node) -> list[Node]:
        """All that a step computes, but for the following value of this symbol."""
        others = [y for x, y in self.following.items() if x is not carried]
        return [*others, *(y for _, y in self.results), *(arg for check in self.checks for arg in check.args)]

    def mapped(self, change: Mapper) -> "Body":
        groups = [self.following.values(), [y for _, y in self.results], self.names, *(x.args for x in self.checks)]
        following, results, named, *args = mapped_groups(change, groups)
        return replace(
            self,
            following=dict(zip(self.following, following)),
            results=[(gathering, y) for (gathering, _), y in zip(self.results, results)],
            checks=[replace(check, args=own) for check, own in zip(self.checks, args)],
            names=dict(zip(named, self.names.values())),
        )
