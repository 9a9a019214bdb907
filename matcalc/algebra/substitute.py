"""Building a graph again around replaced nodes and sizes."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence

from .node import Node, Sizes, postorder
from .sizes import Size

Mapper = Callable[[list[Node]], Iterable[Node]]


def transform(roots: Iterable[Node], change: Callable[[Node, Node], Node], inside: Mapper | None = None) -> list[Node]:
    """The graph with each node replaced, operands first, by `change(original, rebuilt)`. `inside` maps bodies."""
    roots, done = list(roots), dict[Node, Node]()
    for node in postorder(roots):
        args = tuple(done[arg] for arg in node.args)
        rebuilt = node if args == node.args else node.rebuilt(args)
        done[node] = change(node, rebuilt.with_inner(inside) if inside else rebuilt)
    return [done[root] for root in roots]


def substitute(roots: Iterable[Node], replacements: Mapping[Node, Node], sizes: Sizes | None = None) -> list[Node]:
    """The graph with these nodes, and these sizes in the rest, replaced all at once."""
    roots, done = list(roots), dict(replacements)
    if sizes and all(Size.of(name) == n for name, n in sizes.items()):
        sizes = None
    anywhere = bool(sizes) or any(not node.symbols for node in replacements)
    symbols = frozenset[Node]().union(*(node.symbols for node in replacements))
    for node in postorder(roots, skip=lambda node: node in replacements or not (anywhere or node.symbols & symbols)):
        args = tuple(done.get(arg, arg) for arg in node.args)
        done[node] = node.rebuilt(args, sizes) if sizes or args != node.args else node
    return [done.get(root, root) for root in roots]


def mapped_groups(change: Mapper, groups: Sequence[Collection[Node]]) -> list[tuple[Node, ...]]:
    """Several lists of nodes, changed as one graph."""
    flat = iter(change([node for group in groups for node in group]))
    return [tuple(next(flat) for _ in group) for group in groups]


def sizes_in(root: Node) -> frozenset[str]:
    """The names of the sizes that a value depends on."""
    for node in postorder([root], skip=lambda node: "sizes" in node.memo):
        node.memo["sizes"] = node.own_sizes.union(*(arg.memo["sizes"] for arg in node.args))
    return root.memo["sizes"]
