"""The branch that a selection does not take is computed from harmless operands.

Wherever nothing needs an operation's result, a gate puts a constant in the place of its operand. So those entries
raise no warning and no error, their slopes are finite, and the gate's own derivative is exactly zero there. That holds
to any order, and whoever differentiates.

A condition may need entries that no branch does. It is then computed apart, under its own demand.
"""

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction

from ... import algebra as al
from ...algebra import Check, Node
from .demands import WHOLE, Conditions, Demand, Demands, firm, is_uniform, selects, union, without
from .slicing import has_sparse, is_selection

_HARMLESS = al.number(Fraction(1, 2))  # inside the domain of every entry-wise function, with finite slopes
_FACTORING = al.Inv | al.Det | al.LogDet | al.LogAbsDet | al.DetSign | al.Adjugate | al.Promise
_ALONG_AXES = al.Softmax | al.LogSumExp | al.Extreme | al.Norm | al.Direction | al.DownColumns
_SEEN_INTO = al.Linear | al.Product | al.Marker | al.Cast | al.Steps | al.Output | _ALONG_AXES


class Branches:
    """The graph of some roots, with gates."""

    def __init__(self, roots: Iterable[Node], fixed: frozenset[Node] = frozenset()) -> None:
        """In a loop's body, `fixed` has the symbols that all steps share. What they alone give is computed once."""
        order = list(al.postorder(roots := list(roots)))
        self._versions: list[_Version] = []
        if not any(map(selects, order)):
            return
        conditions, place = Conditions(), {node: i for i, node in enumerate(order)}

        def may_read(condition: Node, node: Node) -> bool:
            return condition.symbols.issubset(fixed) or not node.symbols.issubset(fixed)

        def is_earlier(condition: Node, node: Node) -> bool:
            """No condition may be needed for its own gates."""
            return place[condition] < place[node] and may_read(condition, node)

        smooth = _Version(Demands(roots, conditions, al.smooth_operands, may_read), fixed)
        exact = _Version(Demands(roots, conditions, lambda node: range(len(node.args)), is_earlier), fixed)
        self._versions = [smooth, exact]
        asked = [x for node in smooth.demands for at, x in enumerate(node.args) if at not in al.smooth_operands(node)]
        exact.build(sorted(al.postorder([*asked, *conditions.meanings.values()]), key=place.__getitem__), exact.built)
        smooth.build([node for node in order if node in smooth.demands], exact.built)

    def __call__(self, node: Node) -> Node:
        return next((version.built[node] for version in self._versions if node in version.built), node)

    def check(self, check: Check) -> Check:
        """A condition of the domain holds only of the branch that is taken."""
        x = check.args[0]
        for version in self._versions:
            if x in version.built and len(check.args) == 1:
                found = version.built[x] if check.kind == "defined" else version.checked(x)
                return Check(check.kind, (found,), check.subject, check.margin)
        is_apart = any(map(selects, al.postorder(check.args)))
        return replace(check, args=tuple(map(Branches(check.args), check.args))) if is_apart else check


def _gated_loop(loop: al.Loop, needed: Node | None) -> Node:
    """A loop with gates in its body. `needed` is the condition for all of it, or one for each step."""
    region, operands = loop.region, loop.operands
    if needed is not None:
        flag = al.symbol(f"needed {len(operands)}", al.SCALAR, element=al.Element.MASK)
        operands[flag] = al.Truth.of(needed)

        def chosen(x: Node, otherwise: Node) -> Node:
            is_dense = x.element is al.Element.REAL and not has_sparse(x)
            return al.apply("where", al.real(flag), x, otherwise) if is_dense else x

        region = replace(
            region,
            sliced=(*region.sliced, *[flag] * needed.rank),
            shared=(*region.shared, *[flag] * needed.is_scalar),
            following=tuple(map(chosen, region.following, region.carried)),
            results=tuple(chosen(x, al.zeros(x.shape)) for x in region.results),
        )
    gated = Branches([*region.following, *region.results], frozenset(region.shared))
    checks = tuple(map(gated.check, region.checks))
    region = replace(region, checks=()).mapped(lambda nodes: map(gated, nodes))
    return al.Loop.of(replace(region, checks=checks), operands)


class _Version:
    """The nodes, each right on the entries that are demanded of it."""

    def __init__(self, demands: Demands, fixed: frozenset[Node]) -> None:
        self._flow, self._fixed, self.demands = demands, fixed, demands.of_node
        self.built: dict[Node, Node] = {}
        self._finite: set[Node] = set()  # the nodes that are finite where they are not demanded
        # All that read a matrix whole get one gate, so that they still share its factorization.
        self._whole: dict[Node, list[tuple[Node, Demand]]] = {}
        for (node, at), edge in demands.of_edge.items():
            if _reads_whole(node):
                self._whole.setdefault(node.args[at], []).append((node, edge))

    def build(self, order: Iterable[Node], exact: dict[Node, Node]) -> None:
        """`exact` has the conditions, and whatever else passes no derivative on."""
        self._exact = exact
        for node in order:
            followed = self._flow.follows(node)
            args = [self._operand(node, at) if at in followed else exact[x] for at, x in enumerate(node.args)]
            self.built[node] = node if tuple(args) == node.args else node.rebuilt(args)
            if isinstance(loop := self.built[node], al.Loop):
                demand = firm(self.demands[node])
                if demand != WHOLE or selects(loop):
                    self.built[node] = _gated_loop(loop, None if demand == WHOLE else self._mask(demand))
            if _is_gated(node, self.demands[node]) or isinstance(node, _ALONG_AXES):
                self._finite.add(node)

    def checked(self, x: Node) -> Node:
        if x in self._whole:
            return self._read_whole(x)
        demand = self.demands[x]
        return self._gate(self.built[x], demand, _regular(x)) if is_uniform(demand) else x

    def _operand(self, node: Node, at: int) -> Node:
        x, edge = node.args[at], self._flow.of_edge[node, at]
        if edge == WHOLE or not x.symbols or has_sparse(x):
            return self.built[x]
        if x.element is not al.Element.REAL:
            is_checked = isinstance(node, al.Within)
            return al.Choice.of(self._mask(edge), self.built[x], al.position(0)) if is_checked else self.built[x]
        if _reads_whole(node):
            return self._read_whole(x)
        if isinstance(node, _ALONG_AXES) or _is_restricted(node, at):
            return self._gate(self.built[x], edge, _HARMLESS)
        if _is_gated(node, self.demands[node]):
            is_finite = x in self._finite and self.demands[x] == edge
            return self.built[x] if is_finite else self._gate(self.built[x], firm(edge), _HARMLESS)
        if isinstance(node, al.Product | al.Mul) and _multiplies(node):
            return self._cleared(x, edge)
        # A sum of opposite infinities warns.
        adds = isinstance(node, al.Cumsum) or (isinstance(node, al.Product) and _adds_up(node))
        return self._cleared(x, firm(edge)) if adds else self.built[x]

    def _mask(self, demand: Demand) -> Node:
        return self._flow.conditions.mask(demand, self._exact)

    def _gate(self, x: Node, demand: Demand, harmless: Node) -> Node:
        return x if demand == WHOLE else al.apply("gate", self._mask(demand), x, harmless)

    def _cleared(self, x: Node, demand: Demand) -> Node:
        """A factor of a product. It is copied only if it has entries that are not finite."""
        if x.rank > 1 and x.symbols <= self._fixed:
            demand = without(demand, (test for test in self._flow.unread(demand, x) if test.mask.is_scalar))
        if demand == WHOLE or isinstance(x, al.Inv | al.Kron):
            return self.built[x]
        if isinstance(x, al.Transpose | al.Diag):
            return x.rebuilt([self._cleared(x.args[0], self._flow.passed(x, 0, demand))])
        is_finite = x in self._finite or (isinstance(x, al.Product) and _multiplies(x))
        return (
            self.built[x]
            if is_finite and self.demands[x] == demand
            else al.Cleared.of(self.built[x], self._mask(demand))
        )

    def _read_whole(self, x: Node) -> Node:
        readers, edges = zip(*self._whole[x])
        demand = union(*edges)
        if demand == WHOLE or has_sparse(x) or not x.symbols:
            return self.built[x]
        is_known = all(
            isinstance(node, _FACTORING) or (isinstance(node, al.Call) and node.rule.builtin) for node in readers
        )
        if is_known and is_uniform(demand) and x.rank <= 2:
            return self._gate(self.built[x], demand, _regular(x, any(isinstance(node, al.Call) for node in readers)))
        # Nothing tells what is harmless to a user's rule. It gets its operand, and passes no derivative back.
        return al.apply("held", self._mask(demand), self.built[x])


def _reads_whole(node: Node) -> bool:
    is_seen_into = node.is_entrywise or node.binds or isinstance(node, _SEEN_INTO)
    return isinstance(node, _FACTORING) or (node.element is al.Element.REAL and not is_seen_into)


def _adds_up(node: Node) -> bool:
    return node.rank < max(x.rank for x in node.args) and not any(map(is_selection, node.args))


def _multiplies(node: Node) -> bool:
    return sum(bool(x.symbols) for x in node.args) > 1


def _is_gated(node: Node, demand: Demand) -> bool:
    """Whether this works entry by entry, and could warn of or pass on an operand that is not finite."""
    if isinstance(node, al.Apply):
        return not al.is_applied(node, *al.SELECTIONS, *al.CONDITIONS)
    if not isinstance(node, al.Add | al.Mul):
        return False
    is_linear = isinstance(node, al.Add) or all(p == 1 for x, p in al.powers_of(node) if x.symbols)
    # A sum or a multiple of matrices keeps its structure.
    is_structured = node.rank == 2 and is_uniform(demand) and (isinstance(node, al.Add) or not _is_hadamard(node))
    return not is_structured and (_multiplies(node) or not is_linear)


def _is_hadamard(node: Node) -> bool:
    return [p for x, p in al.powers_of(node) if not x.is_scalar] != [1]


def _is_restricted(node: Node, at: int) -> bool:
    """Whether some finite operand is outside the domain, or has no finite slope."""
    x = node.args[at]
    if isinstance(node, al.Mul):
        return (node.exponents[at] < 0 or node.exponents[at].denominator > 1) and not x.has("positive")
    if not isinstance(node, al.Apply) or (node.function, at) in (("polygamma", 0), ("power", 1), ("xlogy", 0)):
        return False
    if node.function == "log" and x.has("positive"):
        return False
    return node.facts.has_poles or node.facts.overflows or node.function in ("hypot", "arctan2")


def _regular(x: Node, distinct: bool = False) -> Node:
    """A harmless value with the structure of `x`: the identity, or a diagonal whose entries are `distinct`."""
    if x.rank != 2:
        return _HARMLESS
    k = x.shape[0].minimum(x.shape[1])
    steps = al.Cumsum.of(al.ones((k, al.UNIT)), 0)
    core = al.diag(al.power(al.add(al.ONE, steps), -1)) if distinct and not x.has("orthonormal") else al.eye(k)
    return al.matmul(al.select(x.shape[0], k, 0), core, al.transpose(al.select(x.shape[1], k, 0)))
