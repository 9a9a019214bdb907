"""A look at the whole graph before planning: what will be formed or factored in any case."""

from collections import Counter
from collections.abc import Iterable
from fractions import Fraction

from .. import algebra as al
from ..algebra import Node, is_grouped, is_ones, postorder
from . import factors
from .factors import Chain, all_summands, as_multiple, chain_of, is_builtin, is_diagonal, is_matrix, is_sparse, mirrored

# Whoever reads a part of these results needs only that part of their operands, as with entry-wise work.
_TRANSPARENT = al.Tri | al.Transpose | al.Kron | al.Promise
# Sums inside sums are distributed only this deep, so that the work cannot grow exponentially.
_DEEPEST = 2


class Survey:
    def __init__(self, results: Iterable[Node], checked: Iterable[Node], eager: bool = False) -> None:
        """If `eager`, a sum that several products read is formed, and not distributed in each."""
        results = list(results)
        self.roots = [*results, *checked]
        self.nodes = list(postorder(self.roots))
        self.present = set(self.nodes)
        self.formed: set[Node] = set(results)
        self.factored: set[Node] = set()
        self.cholesky: dict[Node, Node] = {}
        self.differentiated: set[Node] = set()
        self.mentions: Counter[Chain] = Counter()
        self._flat: dict[tuple[type, Node], list[Node]] = {}  # formed sums and products, by their last operand
        if eager and not any(map(is_sparse, self.nodes)):
            readers = Counter(
                x for node in self.nodes if isinstance(node, al.Matmul) for x in {f.node for f in chain_of(node)}
            )
            self.formed.update(x for x, count in readers.items() if count > 1 and is_distributable(x))
        for node in reversed(self.nodes):
            self._note(node)
            self.formed.update(self._formed_operands(node))
            self.formed.update(filter(_is_difference_of_entries, _summed_entries(node)))
        self.products: set[Chain] = set()
        for node in self.formed:
            if isinstance(node, al.Matmul) and not is_sparse(node):
                self.products.update((chain_of(node), mirrored(chain_of(node))))

    def _mention(self, chain: Chain) -> None:
        """Count the vectors that a chain begins or ends with."""
        for side in chain, mirrored(chain):
            for stop in (i for i, factor in enumerate(side, 1) if factor.columns.unit):
                for start in range(max(stop - 4, 0), stop - 1):
                    self.mentions.update((side[start:stop], mirrored(side[start:stop])))

    def _note(self, node: Node) -> None:
        if isinstance(node, al.Inv | al.LogDet):
            self.factored.add(as_multiple(node.args[0]).core)
        elif is_builtin(node, "cholesky"):
            self.factored.add(node.args[0])
            self.cholesky[node.args[0]] = node
        elif isinstance(node, al.Matmul):
            self._mention(chain_of(node))
        elif isinstance(node, al.Add | al.Mul) and len(node.args) > 1 and node in self.formed and not is_sparse(node):
            self._flat.setdefault((type(node), node.args[-1]), []).append(node)
        elif isinstance(node, al.Frechet):
            self.differentiated.add(node.args[0])

    def operands(self, node: Node) -> list[tuple[Node, Fraction]]:
        """The weighted operands of a sum or an entry-wise product, starting with the longest part formed anyway.

        These are flat in the graph, so a running total would otherwise be added up from its start each time.
        """
        own = dict(_weighted(node))
        shorter = [x for arg in own for x in self._flat.get((type(node), arg), ()) if len(x.args) < len(own)]
        for part in sorted(shorter, key=lambda x: -len(x.args)):
            if all(own.get(arg) == weight for arg, weight in _weighted(part)):
                return [(part, Fraction(1)), *(pair for pair in own.items() if pair[0] not in part.args)]
        return list(own.items())

    def _formed_operands(self, node: Node) -> Iterable[Node]:
        if isinstance(node, (al.Inv, *al.DETERMINANTS)):
            return [arg for arg in node.args if _is_factored_whole(arg)]
        if isinstance(node, al.Scatter):
            return node.args
        if isinstance(node, al.Trace | al.DiagPart | al.Sample) or is_diagonal(node) or is_sparse(node):
            return [arg for arg in node.args if not is_matrix(arg)]
        if isinstance(node, al.Gather) and node.sparse:
            return ()
        if isinstance(node, al.Norm) and factors.is_gram(node.args[0]):
            return ()
        if isinstance(node, al.Frechet):
            return () if factors.rank_one(node.args[1]) else node.args
        if isinstance(node, al.Matmul):
            return [factor.node for factor in chain_of(node) if not _may_stay_unformed(factor.node)]
        is_transparent = is_matrix(node) and (node.is_entrywise or isinstance(node, _TRANSPARENT))
        return () if is_transparent and node not in self.formed else node.args


def _weighted(node: Node) -> Iterable[tuple[Node, Fraction]]:
    return zip(node.args, node.weights) if isinstance(node, al.Add) else al.powers_of(node)


def _summed_entries(node: Node) -> list[Node]:
    """The arrays whose entries this node adds up, with or without weights."""
    if isinstance(node, al.Trace | al.DiagPart) and len(chain_of(node.args[0])) == 2:
        return [factor.node for factor in chain_of(node.args[0])]
    others = (
        [factor.node for factor in chain_of(node) if not is_ones(factor.node)] if isinstance(node, al.Matmul) else []
    )
    return others if len(others) == 1 else []


def _is_difference_of_entries(node: Node) -> bool:
    """Whether this is an author's sum of dense arrays that are at hand, which must be taken before any total."""
    if not is_grouped(node) or not is_matrix(node) or is_sparse(node) or is_diagonal(node):
        return False
    return all(isinstance(term.core, al.Eye) or not _is_structured(term.core) for term in all_summands(node))


def _is_factored_whole(node: Node) -> bool:
    if isinstance(node, al.Promise):
        return _is_factored_whole(node.args[0])
    terms = all_summands(node)
    return not (
        is_sparse(node) or isinstance(node, al.Kron | al.Transpose) or any(is_diagonal(term.core) for term in terms)
    )


def _may_stay_unformed(node: Node) -> bool:
    if isinstance(node, al.Add):
        return is_distributable(node)
    return isinstance(node, al.Inv | al.Kron | al.Complement | al.Select) or is_builtin(node, "pinv", "expm")


def is_distributable(node: Node) -> bool:
    """Whether a product may be taken term by term.

    The difference of two stored arrays can be far more accurate than the difference of their products. A term that
    has to be computed or scaled carries that rounding error either way.
    """
    return isinstance(node, al.Add) and _nesting(node) > 0


def _nesting(node: Node) -> int:
    """How many sums deep a product with this one would be distributed; 0 if not at all."""
    if "nesting" not in node.memo:
        terms = factors.summands(node) if is_matrix(node) and not (is_sparse(node) or is_diagonal(node)) else []
        inner = [factor.node for term in terms for factor in chain_of(term.core) if isinstance(factor.node, al.Add)]
        depth = max(map(_nesting, inner), default=0) + (len(terms) > 1)
        stored = [term for term in terms if is_ones(term.core) or not (term.scalars or _is_structured(term.core))]
        is_safe = terms and (len(stored) <= 1 or _is_symmetrization(stored))
        node.memo["nesting"] = max(depth, 1) if is_safe and depth <= _DEEPEST else 0
    return node.memo["nesting"]


def _is_symmetrization(terms: list[factors.Summand]) -> bool:
    """Whether this is A + Aᵀ, which a gradient holds in place of the two products that the chain rule gives."""
    first, second, *others = terms
    return not others and first.weight == second.weight and chain_of(first.core) == mirrored(chain_of(second.core))


def _is_structured(node: Node) -> bool:
    chain = chain_of(node)
    if len(chain) > 1:
        return not factors.is_broadcast(chain)
    return is_diagonal(node) or is_sparse(node) or _may_stay_unformed(chain[0].node)
