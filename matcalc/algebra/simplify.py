"""Shortening a whole derivative: cancelling across sums, and taking common factors out of them."""

from collections.abc import Iterable, Iterator
from fractions import Fraction

from . import ops
from .node import Node, postorder
from .rewriting import rewrite_as
from .structure import mirrors

Terms = list[tuple[Fraction, Node]]
# What several terms may have in common: the "left" or "right" factors of a chain, or an entry-wise "power".
Shared = tuple[str, tuple]

# Taking a factor out opens up sums further in. In a long program that would go on to its start, for every line.
_DEEPEST = 2


def simplify(roots: Iterable[Node], keep: Iterable[Node] = ()) -> list[Node]:
    """Equal, shorter formulas. What the nodes in `keep` are made of stays as it is, since it is computed anyway."""
    roots = list(roots)
    shortener, done = _Shortener(roots, set(postorder(keep))), dict[Node, Node]()
    for node in postorder(roots, skip=shortener.kept.__contains__):
        args = tuple(done.get(arg, arg) for arg in node.args)
        done[node] = shortener.shortened(node if args == node.args else node.rebuilt(args))
    return [done.get(root, root) for root in roots]


def _link(a: Node, b: Node) -> frozenset[Node]:
    """Two neighbours in a chain, the same when the chain is transposed."""
    return frozenset(map(ops.untransposed, (a, b)))


def _length(x: Node) -> int:
    core = x if x.is_scalar and isinstance(x, ops.Matmul) else ops.split(x)[2]
    return 0 if isinstance(core, ops.Eye) else len(ops.factors_of(core))


class _Shortener:
    def __init__(self, roots: list[Node], kept: set[Node]) -> None:
        self.kept, self.depth = kept, 0
        self.chains_with: dict[frozenset[Node], set[frozenset[Node]]] = {}
        for node in postorder([*roots, *kept]):
            for a, b in zip(node.args, node.args[1:]) if isinstance(node, ops.Matmul) else ():
                self.chains_with.setdefault(_link(a, b), set()).add(frozenset(map(ops.untransposed, node.args)))

    def shortened(self, node: Node) -> Node:
        c, scalars, core = (Fraction(1), [], node) if node.is_scalar else ops.split(node)
        if core in self.kept or self.depth > _DEEPEST:
            return node
        self.depth += 1
        if isinstance(core, ops.Matmul):
            better = rewrite_as("multiply_out", "multiplied out, factors cancel", core, self._multiplied_out(core))
        elif ops.is_sum(core):
            better = rewrite_as("common_factor", "the terms share a factor", core, self._factored(ops.terms_of(core)))
        else:
            better = core
        self.depth -= 1
        return node if better is core else ops.scaled(c, scalars, better)

    def _multiplied_out(self, node: Node) -> Node:
        """A product spread over a sum of matrices, if factors then cancel in one of its terms."""
        for i, factor in enumerate(node.args):
            inner = ops.untransposed(factor)
            if not ops.is_sum(inner) or inner in self.kept or len(inner.args) > 4:
                continue
            if any(isinstance(ops.untransposed(x), ops.Diag | ops.Ones) for x in node.args[max(i - 1, 0) : i + 2]):
                continue
            terms = [(c, term if inner is factor else ops.transpose(term)) for c, term in ops.terms_of(inner)]
            spread = [(c, ops.matmul(*node.args[:i], term, *node.args[i + 1 :])) for c, term in terms]
            for (_, old), (_, new) in zip(terms, spread):
                # A shorter chain may only mean that a scalar has split off.
                if _length(new) < len(node.args) - 1 + _length(old) and ops.split(new)[1] == ops.split(old)[1]:
                    return ops.combine([(c, self.shortened(term)) for c, term in spread], node.shape)
        return node

    def _ways_to_share(self, term: Node) -> Iterator[tuple[Shared, tuple]]:
        """Each part that `term` could share, with the rest of it."""
        core = ops.split(term)[2]
        factors, at = ops.factors_of(core), ops.junction(core)
        # An outer product shares only a whole side: otherwise it would have to be formed.
        for cut in [at] if at else range(1, len(factors)):
            head, tail = factors[:cut], factors[cut:]
            for side, shared, rest in (("left", head, tail), ("right", tail, head)):
                if at or self._may_cut(shared, rest, _link(head[-1], tail[0])):
                    yield (side, shared), rest
        pairs = ops.powers_of(core)
        for pair in pairs if isinstance(core, ops.Mul) and len(pairs) > 1 else ():
            yield ("power", (pair,)), tuple(other for other in pairs if other != pair)
        yield ("power", tuple(pairs)), ()

    def _may_cut(self, shared: tuple[Node, ...], rest: tuple[Node, ...], link: frozenset[Node]) -> bool:
        """Not where that leaves an inverse or a larger product to be formed, or breaks one that is used elsewhere."""
        if len(rest) == 1:
            return not isinstance(ops.untransposed(rest[0]), ops.Inv)
        if len(self.chains_with.get(link, ())) > 1:
            return False
        leaves_matrices = any(x.rank == 1 for x in shared)
        is_seed = any(symbol.role == "cotangent" for x in shared for symbol in x.symbols)
        return not (leaves_matrices or is_seed)

    def _factored(self, terms: Terms) -> Node:
        shape = terms[0][1].shape
        # A term beside its own transpose is computed once.
        alike: dict[frozenset[Node], list[Node]] = {}
        for _, term in terms if shape[0] == shape[1] else ():
            alike.setdefault(frozenset(map(ops.untransposed, ops.factors_of(ops.split(term)[2]))), []).append(term)
        paired = {a for group in alike.values() for a in group for b in group if a is not b and mirrors(a, b)}
        while len(terms) > 1 and not terms[0][1].is_scalar:
            groups: dict[Shared, list[tuple[int, tuple]]] = {}
            for i, (_, term) in enumerate(terms):
                for shared, rest in self._ways_to_share(term) if term not in paired else ():
                    groups.setdefault(shared, []).append((i, rest))
            best = max(groups, key=lambda shared: (len(groups[shared]), len(shared[1])), default=None)
            if best is None or len(groups[best]) < 2:
                break
            terms = self._joined(terms, best, dict(groups[best]))
        return _with_scalars_out(ops.combine(terms, shape))

    def _joined(self, terms: Terms, shared: Shared, rests: dict[int, tuple]) -> Terms:
        side, common = shared
        inner = []
        for i, rest in rests.items():
            c, scalars, _ = ops.split(terms[i][1])
            inner.append(
                (terms[i][0], ops.scaled(c, scalars, ops.product(rest) if side == "power" else ops.matmul(*rest)))
            )
        whole = self.shortened(ops.combine(inner))
        if side == "power":
            joined = ops.product([*common, (whole, 1)])
        else:
            joined = ops.matmul(*common, whole) if side == "left" else ops.matmul(whole, *common)
        return [term for i, term in enumerate(terms) if i not in rests] + [(Fraction(1), joined)]


def _with_scalars_out(node: Node) -> Node:
    terms = ops.terms_of(node)
    if len(terms) < 2:
        return node
    parts = [(c, ops.split(term)) for c, term in terms]
    shared = [pair for pair in parts[0][1][1] if all(pair in scalars for _, (_, scalars, _) in parts)]
    if not shared:
        return node
    rest = [(c * k, ops.scaled(1, [pair for pair in own if pair not in shared], core)) for c, (k, own, core) in parts]
    return ops.scaled(1, shared, ops.combine(rest, node.shape))
