"""From a loop's body as it was written, which reads values from outside, to a loop with a closed region."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from . import ops
from .bodies import Body
from .filling import filled
from .node import Node, Symbol, postorder, symbol
from .sizes import Size
from .substitute import sizes_in, substitute
from .totals import Piece, parts_of, pieces_of, terms_from


def closed(body: Body) -> tuple[ops.Loop, dict[Node, Node], list[Node]]:
    """The loop, the last value of each carried symbol, and each result."""
    for x in body.starts:
        if found := filled(body, x):
            loop, last, (*results, items) = closed(found.body)
            return loop, last | {x: found.whole(items)}, results
    terms = _accumulated(body)
    carried = [x for x in body.starts if x not in terms]
    wanted = [*body.results, *((ops.TOTAL, y) for y in terms.values())]
    pieces = [pieces_of(y, body.counters) if how is ops.TOTAL else [Piece(how, [y])] for how, y in wanted]
    parts = parts_of(pieces)
    loop = _loop(body, carried, parts)
    gathered = [_sum(terms_from(loop, parts, own) or [y]) for own, (_, y) in zip(pieces, wanted)]
    last = {x: ops.add(body.starts[x], total) for x, total in zip(terms, gathered[len(body.results) :])}
    last |= {x: loop.output(ops.LAST, at) for at, x in enumerate(carried)}
    return loop, last, gathered[: len(body.results)]


def _loop(body: Body, carried: Sequence[Node], results: Sequence[Node]) -> ops.Loop:
    """What does not change is left outside."""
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
    return ops.Loop.of(region, operands)


def _sum(terms: Sequence[Node]) -> Node:
    return ops.add(*terms) if terms[1:] else terms[0]


def _is_among(node: Node, present: set[Node]) -> bool:
    """A product may live on only as a stretch of longer ones."""
    core = node.args[0] if ops.is_multiple(node) else node
    return node in present or isinstance(core, ops.Matmul) and present.issuperset(core.args)


def _accumulated(body: Body) -> dict[Node, Node]:
    """For each carried value that is only added to, what a step adds."""
    found = {}
    for x, following in body.following.items():
        holding = [term for term in ops.all_terms(following, 1000) if x in term[1].symbols]
        if holding == [(1, x)] and all(x not in other.symbols for other in body.roots_beside(x)):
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
