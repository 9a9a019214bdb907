"""Building a graph again around replaced nodes and sizes."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from . import arithmetic, build
from .node import Node, postorder, raw
from .parts import is_grouped
from .sizes import Atom, Size

Sizes = Mapping[str, Size] | Mapping[str | Atom, Size]

_PLAIN = "trace diag diagpart softmax logsumexp norm direction inv det logdet logabsdet detsign adjugate log_weights"
_BY_OP: dict[str, Callable[..., Node]] = {
    **{op: getattr(build, op) for op in [*_PLAIN.split(), "adjugate_slope", "kron", "kink", "sample", "complement"]},
    "sliced": build.sliced,
    "matmul": arithmetic.matmul,
    "transpose": arithmetic.transpose,
}
_ATTR_LAST = ("recurrence", "gap", "divided", "frechet", "sylvester", "linear_solve", "newton")
_WITH_ATTR = {op: getattr(build, op) for op in _ATTR_LAST}


def rebuild(node: Node, args: Sequence[Node], sizes: Sizes | None = None) -> Node:
    """The operation of `node` on other operands, in normal form."""
    op, attr = node.op, node.attr
    if op in _BY_OP:
        return _BY_OP[op](*args)
    if op in _WITH_ATTR:
        return _WITH_ATTR[op](*args, attr)
    shape = tuple(n.substitute(sizes) for n in node.shape) if sizes else node.shape
    match op:
        case "add":
            grouped = is_grouped(node) and not any(x.is_differential for x in args)
            return arithmetic.combine(zip(attr, args), grouped=grouped)
        case "mul":
            return arithmetic.product(zip(args, attr))
        case "apply":
            return build.apply(attr, *args)
        case "tri":
            return build.tri(args[0], *attr)
        case "einsum":
            return build.einsum(attr, *args)
        case "reshape":
            return build.reshape(args[0], shape)
        case "concat":
            return build.concat(args, attr)
        case "promise":
            return build.promise(args[0], *attr)
        case "ones":
            return arithmetic.ones(shape)
        case "eye":
            return arithmetic.eye(shape[0])
        case "size":
            return arithmetic.size(attr.substitute(sizes or {}))
        case "select":
            return build.select(shape[0], shape[1], attr[0].substitute(sizes or {}), attr[1])
    return raw(op, args, attr, shape)


def transform(roots: Iterable[Node], change: Callable[[Node, Node], Node]) -> list[Node]:
    """The graph with each node replaced, operands first, by `change(original, rebuilt)`."""
    roots, done = list(roots), dict[Node, Node]()
    for node in postorder(roots):
        args = tuple(done[arg] for arg in node.args)
        done[node] = change(node, node if args == node.args else rebuild(node, args))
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
        done[node] = rebuild(node, args, sizes) if sizes or args != node.args else node
    return [done.get(root, root) for root in roots]
