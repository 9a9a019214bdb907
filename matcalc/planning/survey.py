"""A look at the whole graph before planning: what will be formed or factored in any case."""

from collections import Counter
from collections.abc import Iterable
from fractions import Fraction

from ..algebra import Node, is_grouped, is_ones, postorder
from .factors import (
    Chain,
    Summand,
    all_summands,
    as_multiple,
    chain_of,
    is_broadcast,
    is_builtin,
    is_diagonal,
    is_gram,
    is_matrix,
    is_sparse,
    mirrored,
)
from .factors import summands as summands_of

_DETERMINANTS = ("det", "logdet", "logabsdet", "detsign")
# Whoever reads a part of these results needs only that part of their operands.
_TRANSPARENT = ("add", "mul", "apply", "tri", "transpose", "kron", "promise")
# Sums inside sums are distributed only this deep, so that the work cannot grow exponentially.
_DEEPEST = 2
_READS = ("trace", "diagpart", "sample")


class Survey:
    def __init__(self, results: Iterable[Node], checked: Iterable[Node], eager: bool = False) -> None:
        """If `eager`, a sum that several products read is formed, and not distributed in each."""
        results = list(results)
        self.nodes = list(postorder([*results, *checked]))
        self.present = set(self.nodes)
        self.formed: set[Node] = set(results)
        self.factored: set[Node] = set()
        self.cholesky: dict[Node, Node] = {}
        self.differentiated: set[Node] = set()
        self.mentions: Counter[Chain] = Counter()
        self._flat: dict[tuple[str, Node], list[Node]] = {}  # formed sums and products, by their last operand
        if eager and not any(map(is_sparse, self.nodes)):
            readers = Counter(x for node in self.nodes if node.op == "matmul" for x in {f.node for f in chain_of(node)})
            self.formed.update(x for x, count in readers.items() if count > 1 and is_distributable(x))
        for node in reversed(self.nodes):
            self._note(node)
            self.formed.update(self._formed_operands(node))
            self.formed.update(filter(_is_difference_of_entries, _summed_entries(node)))
        self.products: set[Chain] = set()
        for node in self.formed:
            if node.op == "matmul" and not is_sparse(node):
                self.products.update((chain_of(node), mirrored(chain_of(node))))

    def _mention(self, chain: Chain) -> None:
        """Count the vectors that a chain begins or ends with."""
        for side in chain, mirrored(chain):
            for stop in (i for i, factor in enumerate(side, 1) if factor.columns.unit):
                for start in range(max(stop - 4, 0), stop - 1):
                    self.mentions.update((side[start:stop], mirrored(side[start:stop])))

    def _note(self, node: Node) -> None:
        if node.op in ("inv", "logdet"):
            self.factored.add(as_multiple(node.args[0]).core)
        elif is_builtin(node, "cholesky"):
            self.factored.add(node.args[0])
            self.cholesky[node.args[0]] = node
        elif node.op == "matmul":
            self._mention(chain_of(node))
        elif node.op in ("add", "mul") and len(node.args) > 1 and node in self.formed and not is_sparse(node):
            self._flat.setdefault((node.op, node.args[-1]), []).append(node)
        elif node.op == "frechet":
            self.differentiated.add(node.args[0])

    def operands(self, node: Node) -> list[tuple[Node, Fraction]]:
        """The weighted operands of a sum or an entry-wise product, starting with the longest part formed anyway.

        These are flat in the graph, so a running total would otherwise be added up from its start each time.
        """
        own = dict(zip(node.args, node.attr))
        shorter = [x for arg in own for x in self._flat.get((node.op, arg), ()) if len(x.args) < len(own)]
        for part in sorted(shorter, key=lambda x: -len(x.args)):
            if all(own.get(arg) == weight for arg, weight in zip(part.args, part.attr)):
                return [(part, Fraction(1)), *(pair for pair in own.items() if pair[0] not in part.args)]
        return list(own.items())

    def _formed_operands(self, node: Node) -> Iterable[Node]:
        if node.op in ("inv", *_DETERMINANTS):
            return [arg for arg in node.args if _is_factored_whole(arg)]
        if node.op in _READS or is_diagonal(node) or is_sparse(node):
            return [arg for arg in node.args if not is_matrix(arg)]
        if node.op == "norm" and is_gram(node.args[0]):
            return ()
        if node.op == "frechet":
            return () if rank_one(node.args[1]) else node.args
        if node.op == "matmul":
            return [factor.node for factor in chain_of(node) if not _may_stay_unformed(factor.node)]
        return node.args if node in self.formed or node.op not in _TRANSPARENT or not is_matrix(node) else ()


def _summed_entries(node: Node) -> list[Node]:
    """The arrays whose entries this node adds up, with or without weights."""
    if node.op in ("trace", "diagpart") and len(chain_of(node.args[0])) == 2:
        return [factor.node for factor in chain_of(node.args[0])]
    others = [factor.node for factor in chain_of(node) if not is_ones(factor.node)] if node.op == "matmul" else []
    return others if len(others) == 1 else []


def _is_difference_of_entries(node: Node) -> bool:
    """Whether this is an author's sum of dense arrays that are at hand, which must be taken before any total."""
    if not is_grouped(node) or not is_matrix(node) or is_sparse(node) or is_diagonal(node):
        return False
    return all(term.core.op == "eye" or not _is_structured(term.core) for term in all_summands(node))


def _is_factored_whole(node: Node) -> bool:
    if node.op == "promise":
        return _is_factored_whole(node.args[0])
    terms = all_summands(node)
    return not (is_sparse(node) or node.op in ("kron", "transpose") or any(is_diagonal(term.core) for term in terms))


def _may_stay_unformed(node: Node) -> bool:
    if node.op == "add":
        return is_distributable(node)
    return node.op in ("inv", "kron", "complement", "select") or is_builtin(node, "pinv", "expm")


def is_distributable(node: Node) -> bool:
    """Whether a product may be taken term by term.

    The difference of two stored arrays can be far more accurate than the difference of their products. A term that
    has to be computed or scaled carries that rounding error either way.
    """
    return node.op == "add" and _nesting(node) > 0


def _nesting(node: Node) -> int:
    """How many sums deep a product with this one would be distributed; 0 if not at all."""
    if "nesting" not in node.memo:
        terms = summands_of(node) if is_matrix(node) and not (is_sparse(node) or is_diagonal(node)) else []
        inner = [factor.node for term in terms for factor in chain_of(term.core) if factor.node.op == "add"]
        depth = max(map(_nesting, inner), default=0) + (len(terms) > 1)
        stored = [term for term in terms if is_ones(term.core) or not (term.scalars or _is_structured(term.core))]
        is_safe = terms and (len(stored) <= 1 or _is_symmetrization(stored))
        node.memo["nesting"] = max(depth, 1) if is_safe and depth <= _DEEPEST else 0
    return node.memo["nesting"]


def _is_symmetrization(terms: list[Summand]) -> bool:
    """Whether this is A + Aᵀ, which a gradient holds in place of the two products that the chain rule gives."""
    first, second, *others = terms
    return not others and first.weight == second.weight and chain_of(first.core) == mirrored(chain_of(second.core))


def _is_structured(node: Node) -> bool:
    chain = chain_of(node)
    if len(chain) > 1:
        return not is_broadcast(chain)
    return is_diagonal(node) or is_sparse(node) or _may_stay_unformed(chain[0].node)


def rank_one(node: Node) -> tuple[Chain, Chain] | None:
    """The column and the row whose product is this matrix, apart from scalars."""
    chain = chain_of(as_multiple(node).core)
    cut = next((i for i in range(1, len(chain)) if chain[i].rows.unit), None)
    return None if cut is None else (chain[:cut], chain[cut:])
