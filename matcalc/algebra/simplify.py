"""Shortening a whole derivative: cancelling across sums, and taking common factors out of them."""

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction

from .arithmetic import chain, combine, matmul, mul, product, scaled, transpose
from .node import Node, postorder
from .parts import factors_of, is_sum, junction, powers_of, split, terms_of, untransposed
from .rewriting import rewrite_as
from .substitute import rebuild

Terms = list[tuple[Fraction, Node]]
# One way to read a term: a key for the part that it may share, the rest of it, and how to put the two together.
Reading = tuple[object, Node, Callable[[Node], Node]]


def simplify(roots: Iterable[Node], keep: Iterable[Node] = ()) -> list[Node]:
    """Equal, shorter formulas. What the nodes in `keep` are made of stays as it is, since it is computed anyway."""
    roots, kept, done = list(roots), set(postorder(keep)), dict[Node, Node]()
    for node in postorder(roots, skip=kept.__contains__):
        args = tuple(done.get(arg, arg) for arg in node.args)
        done[node] = _shortened(node if args == node.args else rebuild(node, args), kept)
    return [done.get(root, root) for root in roots]


def _shortened(node: Node, kept: set[Node]) -> Node:
    c, scalars, core = split(node)
    if node.is_scalar:
        c, scalars, core = Fraction(1), [], node
    if core in kept:
        return node
    if core.op == "matmul":
        better = rewrite_as("multiply_out", "multiplied out, factors cancel", core, _multiplied_out(core, kept))
    elif is_sum(core):
        better = rewrite_as("common_factor", "the terms share a factor", core, _factored(terms_of(core), kept))
    else:
        return node
    return node if better is core else scaled(c, scalars, better)


def _length(x: Node) -> int:
    core = x if x.is_scalar and x.op == "matmul" else split(x)[2]
    return 0 if core.op == "eye" else len(factors_of(core))


def _multiplied_out(node: Node, kept: set[Node]) -> Node:
    """A product spread over a sum, if factors then cancel in one of its terms."""
    for i, factor in enumerate(node.args):
        inner = untransposed(factor)
        if not is_sum(inner) or inner in kept or len(inner.args) > 4:
            continue
        terms = [(c, term if inner is factor else transpose(term)) for c, term in terms_of(inner)]
        spread = [(c, matmul(*node.args[:i], term, *node.args[i + 1 :])) for c, term in terms]
        saved = [len(node.args) - 1 + _length(old) - _length(new) for (_, old), (_, new) in zip(terms, spread)]
        if max(saved) > 0 and _cancels(node, i, terms, saved):
            return combine([(c, _shortened(term, kept)) for c, term in spread], node.shape)
    return node


def _cancels(node: Node, at: int, terms: Terms, saved: Sequence[int]) -> bool:
    """Whether a saving is a cancellation, and not a scalar or a scaling that only moved."""
    if any(x.op in ("diag", "ones") or untransposed(x).op == "ones" for x in node.args[max(at - 1, 0) : at + 2]):
        return False
    return any(
        gain > 0 and junction(split(term)[2]) is None and term.rank == 2 for (_, term), gain in zip(terms, saved)
    ) or (node.args[at].rank == 1 and not node.is_scalar and max(saved) > 1)


def _readings(term: Node) -> list[Reading]:
    c, scalars, core = split(term)
    if term.is_scalar:
        return []
    found: list[Reading] = []
    factors = factors_of(core)
    if len(factors) > 1:
        # An outer product only shares a whole side: otherwise it would have to be formed.
        at = junction(core)
        for side, cut in (("left", at or 1), ("right", at or len(factors) - 1)):
            head, tail = factors[:cut], factors[cut:]
            shared, rest = (head, tail) if side == "left" else (tail, head)
            join = (lambda x, f=shared: matmul(*f, x)) if side == "left" else (lambda x, f=shared: matmul(x, *f))
            found.append(((side, shared), scaled(c, scalars, chain(rest, core.shape[0])), join))
    elif core.op == "mul" and len(core.args) > 1:
        for pair in powers_of(core):
            rest_of = product(other for other in powers_of(core) if other != pair)
            found.append((pair, scaled(c, scalars, rest_of), lambda x, pair=pair: product([pair, (x, 1)])))  # type: ignore[misc]
    found.append((core, scaled(c, scalars, product([])), lambda x: mul(x, core)))
    return found


def _factored(terms: Terms, kept: set[Node]) -> Node:
    shape = terms[0][1].shape
    while len(terms) > 1:
        groups: dict[object, list[tuple[int, Reading]]] = {}
        for i, (_, term) in enumerate(terms):
            for reading in _readings(term):
                groups.setdefault(reading[0], []).append((i, reading))
        group = max(groups.values(), key=len, default=[])
        if len(group) < 2:
            break
        inner = _shortened(combine((terms[i][0], reading[1]) for i, reading in group), kept)
        used = {i for i, _ in group}
        terms = [term for i, term in enumerate(terms) if i not in used] + [(Fraction(1), group[0][1][2](inner))]
    return _with_scalars_out(combine(terms, shape))


def _with_scalars_out(node: Node) -> Node:
    terms = terms_of(node)
    if len(terms) < 2:
        return node
    parts = [(c, split(term)) for c, term in terms]
    shared = [pair for pair in parts[0][1][1] if all(pair in scalars for _, (_, scalars, _) in parts)]
    if not shared:
        return node
    rest = [
        (c * k, scaled(1, [pair for pair in scalars if pair not in shared], core)) for c, (k, scalars, core) in parts
    ]
    return scaled(1, shared, combine(rest, node.shape))
