"""Building a graph again around replaced nodes and sizes."""

from collections.abc import Callable, Iterable, Mapping

from .node import Node, Sizes, postorder
from .sizes import Size


def transform(roots: Iterable[Node], change: Callable[[Node, Node], Node]) -> list[Node]:
    """The graph with each node replaced, operands first, by `change(original, rebuilt)`."""
    roots, done = list(roots), dict[Node, Node]()
    for node in postorder(roots):
        args = tuple(done[arg] for arg in node.args)
        done[node] = change(node, node if args == node.args else node.rebuilt(args))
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
