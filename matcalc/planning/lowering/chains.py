"""The order of a product, by dynamic programming over its subchains. What is computed anyway is free."""

from collections.abc import Iterator, Sequence
from functools import partial

from ... import algebra as al
from ...algebra import Node
from ..builder import Builder
from ..costs import IMPOSSIBLE, Way
from ..factors import Chain, axes_of, is_diagonal, is_palindrome, mirrored, triangle_of
from ..naming import product_name
from ..solvers import root, solver_for
from ..steps import MULTIPLY, POWER, Value
from . import matrix_free

# A longer chain is first shortened from one end, which keeps planning time in proportion to the program.
# The limit falls once this many choices have been weighed.
_LONGEST, _LONGEST_WHEN_SPENT, _EFFORT = 10, 4, 3000

# The share of a general product's flops that one triangle takes, when it is computed in panels.
_PANELS = 0.7

# The part of a subchain's cost that is charged where another product may use it too.
_SHARED = 0.8


class Chains:
    def __init__(self, planner: Builder) -> None:
        self.p = planner
        self._done: dict[Chain, Value] = {}
        self._ways: dict[Chain, Way] = {}

    @property
    def longest(self) -> int:
        return _LONGEST if self.p.trial.effort < _EFFORT else _LONGEST_WHEN_SPENT

    def product(self, chain: Chain, node: Node | None = None) -> Value:
        """The chain's value, which may be broadcastable. An error names the node."""
        value = self.computed(chain)
        if value is None:
            self.forget()
            short = self.shortened(chain)
            way = self._cheapest(short)
            if way.cost == IMPOSSIBLE and node is not None:
                raise self.p.refusal(node)
            value = self._keep(chain, way.take())
        return value

    def array(self, chain: Chain) -> Value:
        return self.p.filled(self.product(chain), axes_of(chain))

    def computed(self, chain: Chain) -> Value | None:
        if len(chain) == 1:
            node, flipped = chain[0]
            return self.p.graph.transposed(self.p.broadcastable(node), flipped)
        return self._done.get(chain)

    def _keep(self, chain: Chain, value: Value) -> Value:
        value.symmetric |= value.rank == 2 and not value.stretched and is_palindrome(chain)
        self._done[mirrored(chain)] = self.p.graph.transposed(value)
        self._done[chain] = value.called(product_name(mirrored(chain, chain[0].rows.unit), self.p.names))
        return value

    def forget(self) -> None:
        """Drop the estimates: steps that were taken since have made some subchains free."""
        self._ways.clear()

    def is_free(self, chain: Chain) -> bool:
        return chain in self._done or chain in self.p.survey.products

    def cost(self, chain: Chain) -> float:
        if len(chain) == 1:
            return matrix_free.forming(self.p, chain[0].node)
        if self.is_free(chain):
            return 0.0
        return self._cheapest(chain).cost * (_SHARED if self.p.survey.mentions[chain] > 1 else 1)

    def shortened(self, chain: Chain) -> Chain:
        """The same product with few enough factors to weigh all of its orders."""
        if len(chain) <= self.longest:
            return chain
        length = self.p.trial
        cut = min(range(1, len(chain)), key=lambda i: length(chain[i].rows))
        rows, columns = length(chain[0].rows), length(chain[-1].columns)
        if length(chain[cut].rows) < min(rows, columns) / 2:
            return self._sealed(chain[:cut]) + self._sealed(chain[cut:])
        if rows < columns or (rows == columns and self._free_from(mirrored(chain)) < self._free_from(chain)):
            return mirrored(self._from_the_right(mirrored(chain)))
        return self._from_the_right(chain)

    def _free_from(self, chain: Chain) -> int:
        return next((i for i in range(1, len(chain) - 1) if self.is_free(chain[i:])), len(chain) - 1)

    def _from_the_right(self, chain: Chain) -> Chain:
        start = self._free_from(chain)
        done = self._sealed(chain[start:])
        while start > (1 if chain[-1].columns.unit else self.longest // 2):
            start -= 1
            self._keep(chain[start:], self.product(chain[start : start + 1] + done))
            done = self._sealed(chain[start:])
        return chain[:start] + done

    def _sealed(self, chain: Chain) -> Chain:
        return chain if len(chain) == 1 else self.p.as_factor(self.array(chain), (chain[0].rows, chain[-1].columns))

    def _cheapest(self, chain: Chain) -> Way:
        if chain not in self._ways:
            ways = list(self._choices(chain))
            self.p.trial.effort += len(ways)
            if len(chain) > 2:
                self.p.trial.contested.update(*(size.names for factor in chain for size in factor.node.shape))
            self._ways[chain] = min(ways, key=lambda way: way.cost)
        return self._ways[chain]

    def _choices(self, chain: Chain) -> Iterator[Way]:
        symmetric = is_palindrome(chain)
        if symmetric:
            yield from self._squares(chain)
        yield from self._absorbed(chain, False)
        yield from self._absorbed(chain, True)
        cuts = self._cuts(chain)
        for factor, rest, right in (chain[0], chain[1:], False), (chain[-1], chain[:-1], True):
            if (len(rest) if right else 1) not in cuts:
                continue
            cost = matrix_free.applying(self.p, factor, rest, right)
            if cost < IMPOSSIBLE:
                yield Way(cost + self.cost(rest), partial(matrix_free.apply, self.p, factor, rest, right))
        for cut in cuts:
            left, rest = chain[:cut], chain[cut:]
            if matrix_free.may_multiply(self.p, left, rest) and matrix_free.may_multiply(self.p, rest, left):
                cost = self.cost(left) + self.cost(rest) + self._multiplying(left, rest, symmetric)
                yield Way(cost, partial(self._multiply, left, rest, symmetric))
        yield Way(IMPOSSIBLE, partial(self._multiply, chain[:1], chain[1:], symmetric))

    def _absorbed(self, chain: Chain, flip: bool) -> Iterator[Way]:
        """An inverse at the start, or with `flip` at the end, may have a short cut to its product with the rest."""
        p, end = self.p, chain[-flip].node
        if isinstance(end, al.Inv) and end.has("symmetric") and not is_diagonal(end):
            _, first, *others = mirrored(chain, flip)
            opened = mirrored(p.origins[first.node], first.flipped) if first.node in p.origins else (first,)
            if way := solver_for(p, end.args[0]).absorbing((*opened, *others)):
                yield Way(way.cost, lambda: p.graph.transposed(way.take(), flip))

    def _cuts(self, chain: Chain) -> Sequence[int]:
        """Where the last multiplication may be. A long product with a vector goes through its matrices in turn."""
        cuts = range(1, len(chain))
        if len(chain) <= 4:
            return cuts
        if junctions := [cut for cut in cuts if chain[cut].rows.unit]:
            return junctions
        is_row, is_column = chain[0].rows.unit, chain[-1].columns.unit
        if is_row == is_column:
            return cuts
        return [
            cut for cut in cuts if len(part := chain[:cut] if is_column else chain[cut:]) == 1 or self.is_free(part)
        ]

    def _multiplying(self, left: Chain, right: Chain, symmetric: bool) -> float:
        triangular = triangle_of(left) is not None or triangle_of(right) is not None
        share = 0.5 if triangular else _PANELS if symmetric else 1.0
        return self.p.trial.product(left[0].rows, right[0].rows, right[-1].columns, share)

    def _multiply(self, left: Chain, right: Chain, symmetric: bool) -> Value:
        g, shape = self.p.graph, axes_of(left + right)
        k, n = right[0].rows, right[-1].columns
        A, B = self.array(left), self.array(right)
        if not A.rank or not B.rank:
            return g.entrywise(MULTIPLY, A, B)
        if k.unit:
            return g.kernel("_outer", A, B, shape=shape)
        if not shape:
            return g.kernel("_dot", A, B)
        if len(shape) == 1:
            chain, M, x = (left, A, B) if n.unit else (mirrored(right), g.transposed(B), A)
            if triangle_of(chain) is None:
                return g.kernel("_matvec", M, x, shape=shape)
            return g.kernel("_tri_matvec", M, x, lower=triangle_of(chain), shape=shape)
        for chain, T, X, on_right in (left, A, B, False), (right, B, A, True):
            if triangle_of(chain) is not None:
                return g.kernel("_tri_matmul", T, X, lower=triangle_of(chain), right=on_right, shape=shape)
        return g.kernel("_symmetric_product" if symmetric else "_matmul", A, B, shape=shape)

    def _squares(self, chain: Chain) -> Iterator[Way]:
        """Xᵀ X and Xᵀ C X, from one half."""
        p, middle = self.p, len(chain) // 2
        half = chain[len(chain) - middle :]
        k, n = half[0].rows, half[-1].columns
        cost = p.trial.product(n, k, n, 0.5) - p.trial.sweep(k, n)
        if isinstance(half[-1].node, al.Ones) and len(half) == 1:
            return
        if len(chain) % 2 == 0:
            inverse = matrix_free.inverse_gram(p, half)
            if inverse is not None:
                yield Way(p.trial(n) ** 3 * 2 / 3, inverse)
            yield Way(self.cost(half) + cost, partial(self._gram, half))
        elif is_diagonal(chain[middle].node):
            if not n.unit:
                yield Way(self.cost(half) + cost + p.trial.sweep(k, n), partial(self._gram, half, chain[middle].node))
        elif R := root(p, chain[middle].node):
            yield Way(self.cost((R, *half)) + cost, partial(self._gram, (R, *half)))

    def _gram(self, half: Chain, weights: Node | None = None) -> Value:
        g, k, n = self.p.graph, half[0].rows, half[-1].columns
        X = self.array(half)
        if weights is not None:
            return g.kernel("_weighted_gram", X, self.p.diagonal(weights), shape=(n, n))
        if n.unit:
            return g.kernel("_dot", X, X) if X.rank else g.entrywise(POWER, X, 2)
        return g.kernel("_symmetric_outer" if k.unit else "_gram", X, shape=(n, n))
