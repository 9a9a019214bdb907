"""From a loop's body as it was written, which reads values from outside, to a loop with a closed region."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import count

from . import ops
from .definitions import Check
from .node import Node, Symbol, postorder, symbol
from .sizes import Size
from .substitute import sizes_in, substitute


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


def closed(body: Body) -> tuple[ops.Loop, list[Node], list[Node]]:
    """The loop, the last value of each carried symbol, and each result. What does not change is left outside."""
    terms = _accumulated(body)
    carried = [x for x in body.starts if x not in terms]
    results = [*(node for _, node in body.results), *terms.values()]
    following = tuple(body.following[x] for x in carried)
    region = ops.Region(body.count, (), (), (), following, tuple(results), tuple(body.checks))
    present = set(postorder(region.roots))
    named = [(x, name) for x, name in body.names.items() if _is_among(x, present) and x.args and body.varies(x)]
    taken = {name for root in region.roots for name in sizes_in(root)} | body.count.names

    def own(name: str) -> str:
        stem = name.rstrip("′")
        found = next(x for x in (stem, *(f"{stem}_{i}" for i in range(2, len(taken) + 3))) if x not in taken)
        taken.add(found)
        return found

    def like(node: Node, name: str) -> Node:
        return symbol(name, node.shape, node.props, element=node.element)

    counters = {counter.name: own(counter.name) for counter in body.counters}
    inside = {x: like(x, counters.get(x.name) or own(x.name)) for x in (*carried, *body.stacks)}
    operands = {inside[x]: operand for x, operand in (body.starts | body.stacks).items() if x in inside}
    shared = []
    for node in dict.fromkeys(_invariants(body, region.roots)):
        whole = ops.diagpart(node) if node.has("diagonal") and node.args else ops.column(node)
        name = whole.name if isinstance(whole, Symbol) else body.names.get(whole, "cvMT"[min(whole.rank, 3)])
        shared.append(inside.get(whole) or like(whole, own(name)))
        operands[shared[-1]], inside[whole] = whole, shared[-1]
        if whole is not node:
            inside[node] = ops.transpose(shared[-1]) if node.is_row else ops.diag(shared[-1])
    sizes = {old: Size.of(new) for old, new in counters.items() if old in taken}
    region = replace(
        region,
        carried=tuple(inside[x] for x in carried),
        sliced=tuple(inside[x] for x in body.stacks),
        shared=tuple(dict.fromkeys(shared)),
        counters=tuple(counter._replace(name=counters[counter.name]) for counter in body.counters),
        names=tuple((node, own(name)) for node, name in named),
        subject=body.subject,
    ).mapped(lambda nodes: substitute(nodes, inside, sizes))
    loop, places = ops.Loop.of(region, operands), count(len(carried))
    gathered = [loop.output(gathering, next(places)) for gathering, _ in body.results]
    last = {x: ops.add(body.starts[x], loop.output(ops.TOTAL, next(places))) for x in terms}
    last |= {x: loop.output(ops.LAST, at) for at, x in enumerate(carried)}
    return loop, [last[x] for x in body.starts], gathered


def _is_among(node: Node, present: set[Node]) -> bool:
    """A product may live on only as a stretch of longer ones."""
    core = node.args[0] if ops.is_multiple(node) else node
    return node in present or isinstance(core, ops.Matmul) and present.issuperset(core.args)


def _accumulated(body: Body) -> dict[Node, Node]:
    """For each carried value that is only added to, what a step adds."""
    found = {}
    for x, following in body.following.items():
        others = [*(y for other, y in body.following.items() if other is not x), *(y for _, y in body.results)]
        others += [arg for check in body.checks for arg in check.args]
        holding = [term for term in ops.all_terms(following, 1000) if x in term[1].symbols]
        if holding == [(1, x)] and all(x not in other.symbols for other in others):
            found[x] = substitute([following], {x: ops.zeros(x.shape)})[0]
    return found


def _invariants(body: Body, roots: Iterable[Node]) -> Iterator[Node]:
    """The largest parts that are the same in every step. One whose structure saves work is left for the planner."""

    def is_opened(node: Node) -> bool:
        is_structured = isinstance(node, ops.Transpose | ops.Inv | ops.Diag | ops.Kron | ops.Broadcast)
        return body.varies(node) or is_structured or ops.is_multiple(node) or ops.junction(node) is not None

    opened = postorder(roots, skip=lambda node: not is_opened(node))
    parts = (*roots, *(arg for node in opened for arg in node.args))
    return (node for node in parts if node.symbols and not is_opened(node))
