"""A look at the whole graph before planning: what will be formed or factored in any case."""

from collections import Counter
from collections.abc import Iterable
from itertools import combinations

from ..algebra import Node, postorder
from .factors import Chain, chain_of, is_broadcast, is_builtin, is_diagonal, is_matrix, is_sparse, mirrored, peeled
from .factors import summands as summands_of

_DETERMINANTS = ("det", "logdet", "logabsdet", "detsign")
_READS = ("trace", "diagpart", "sample")


class Survey:
    def __init__(self, results: Iterable[Node], checked: Iterable[Node]) -> None:
        results = list(results)
        self.nodes = list(postorder([*results, *checked]))
        self.present = set(self.nodes)
        self.formed: set[Node] = set(results)
        self.factored: set[Node] = set()
        self.cholesky: dict[Node, Node] = {}
        self.differentiated: set[Node] = set()
        self.mentions: Counter[Chain] = Counter()
        self.sums: dict[Node, list[Node]] = {}  # the sums that are formed, by their last term
        for node in reversed(self.nodes):
            self._note(node)
            self.formed.update(self._formed_operands(node))
        self.products: set[Chain] = set()
        for node in self.formed:
            if node.op == "matmul" and not is_sparse(node):
                self.products.update((chain_of(node), mirrored(chain_of(node))))

    def _mention(self, chain: Chain) -> None:
        """Count the vectors that a chain begins or ends with."""
        for side in (chain, mirrored(chain)) if len(chain) <= 12 else ():
            for start, stop in combinations(range(len(side) + 1), 2):
                if stop - start > 1 and side[stop - 1].columns.unit:
                    self.mentions.update((side[start:stop], mirrored(side[start:stop])))

    def _note(self, node: Node) -> None:
        if node.op in ("inv", "logdet"):
            self.factored.add(peeled(node.args[0]).core)
        elif is_builtin(node, "cholesky"):
            self.factored.add(node.args[0])
            self.cholesky[node.args[0]] = node
        elif node.op == "matmul":
            self._mention(chain_of(node))
        elif node.op == "add" and len(node.args) > 1 and node in self.formed and not is_sparse(node):
            self.sums.setdefault(node.args[-1], []).append(node)
        elif node.op == "frechet":
            self.differentiated.add(node.args[0])

    def partial_sum(self, node: Node) -> Node | None:
        """The longest sum that is formed anyway, and whose terms are all in this one."""
        own = dict(zip(node.args, node.attr))
        shorter = [x for term in own for x in self.sums.get(term, ()) if len(x.args) < len(own)]
        shorter.sort(key=lambda x: -len(x.args))
        return next((x for x in shorter if all(own.get(term) == c for term, c in zip(x.args, x.attr))), None)

    def _formed_operands(self, node: Node) -> Iterable[Node]:
        if node.op in _READS or node.op in ("inv", *_DETERMINANTS) or is_diagonal(node) or is_sparse(node):
            return [arg for arg in node.args if not is_matrix(arg)]
        if node.op == "frechet":
            return () if rank_one(node.args[1]) else node.args
        if node.op == "matmul":
            return [factor.node for factor in chain_of(node) if not _may_stay_unformed(factor.node)]
        is_linear = node.op in ("add", "transpose", "kron", "promise") or peeled(node).core is not node
        return node.args if node in self.formed or not is_linear else ()


def _may_stay_unformed(node: Node) -> bool:
    if node.op == "add":
        return is_distributable(node)
    return node.op in ("inv", "kron", "complement") or is_builtin(node, "pinv", "expm")


def is_distributable(node: Node) -> bool:
    """Whether a product may be taken term by term.

    The difference of two stored arrays can be far more accurate than the difference of their products. A term that
    has to be computed carries that rounding error either way.
    """
    if node.op != "add" or not is_matrix(node) or is_sparse(node) or is_diagonal(node):
        return False
    return sum(not _is_structured(term.core) for term in summands_of(node)) <= 1


def _is_structured(node: Node) -> bool:
    chain = chain_of(node)
    if len(chain) > 1:
        return not is_broadcast(chain) or chain[0].node.op == chain[-1].node.op
    return is_diagonal(node) or is_sparse(node) or _may_stay_unformed(chain[0].node)


def rank_one(node: Node) -> tuple[Chain, Chain] | None:
    """The column and the row whose product is this matrix, apart from scalars."""
    chain = chain_of(peeled(node).core)
    cut = next((i for i in range(1, len(chain)) if chain[i].rows.unit), None)
    return None if cut is None else (chain[:cut], chain[cut:])
