"""Entries that a function drops add exactly zero to its derivatives, even where their slopes are not finite.

A mask is a node with no negative entry. One tells which entries of a value reach a result, and another which of them
move with the arguments. Both come from the function's differential, with each coefficient replaced by its pattern of
zeros. A coefficient that may be infinite or NaN is then cleared where a mask is zero, and the rest is plain arithmetic.
"""

from collections.abc import Iterable, Iterator, Sequence
from enum import Flag, auto
from functools import cache

from ... import algebra as al
from ...algebra import Node
from ..adjoint import pull_back
from . import kinks
from .radii import Quotient, Share
from .slicing import cover, has_sparse, is_at_hand, is_selection


class Zeros(Flag):
    """What counts as dropping an entry, besides slices and triangles. Each costs some work at run time."""

    NONE = 0
    WEIGHTS = auto()  # constant arrays, entry by entry
    RAMPS = auto()  # the flat side of relu, and what a selection or a maximum leaves out
    SCALARS = auto()  # constant numbers
    MATRICES = auto()  # constant matrices in products


_POLES = Zeros.WEIGHTS | Zeros.RAMPS | Zeros.SCALARS
_WEIGHTED = (("xlogy", 1), ("power", 0))  # operands whose slope has the other one as a factor
_ENTRYWISE = al.Add | al.Mul | al.Apply | al.Transpose | al.Kink | al.LogWeights | al.Sliced | al.Cleared | Share


class Masks:
    def __init__(
        self, roots: Iterable[Node], moving: Iterable[Node], sides: kinks.Sides, is_body: bool = False
    ) -> None:
        self._is_body = is_body
        self._roots, self._moving, self._sides = list(roots), frozenset(moving), sides
        self._readers: dict[Node, list[tuple[Node, int]]] = {}
        for node in al.postorder(self._roots, skip=self._is_constant):
            for at, arg in enumerate(node.args):
                self._readers.setdefault(arg, []).append((node, at))
        self.reaching, self.moving = cache(self._reaching), cache(self._moves)

    def slope(self, node: Node, at: int, slope: Node) -> Node:
        """An entry-wise operation's slope for one operand."""

        def masks(zeros: Zeros) -> list[Node]:
            outer = al.mul(self.reaching(node, zeros), self.moving(node.args[at], zeros | _for_root(node, at)))
            return [outer, *self._weights(node, at, zeros)]

        is_temperature = isinstance(node, al.Mul) and node.args[at].is_scalar and not node.is_scalar
        if is_temperature and self._is_exponentiated(node, along_rows=True):
            # A logit that is -inf stays so at any temperature.
            c, scalars, logits = al.split(slope)
            slope = al.scaled(c, scalars, _kept(al.zeros(al.SCALAR), logits) if logits.symbols else logits)
        outer, *weights = masks(_needed(slope, masks(_needed(slope))))
        return self._cleared(slope, outer, weights)

    def distance(self, u: Node, slope: Node) -> Node:
        """The slope of the root of a sum of squares, which is finite wherever that sum is."""
        return self._cleared(slope, self.reaching(u, Zeros.NONE), [])

    def rows(self, node: Node, weights: Node) -> Node:
        """The softmax that is the slope of an operation along rows. A row of nothing but -inf has none."""
        zeros = _needed(node.args[0]) | Zeros.RAMPS
        mask = _simplest(self._back(node, 0, self.reaching(node, zeros), zeros), zeros)
        if isinstance(node, al.LogSumExp) and self._is_exponentiated(node):
            finite = al.apply("step", al.power(al.add(al.ONE, al.apply("relu", al.neg(node))), -1))
            return al.apply("keep", al.mul(mask, al.matmul(finite, al.ones((al.UNIT, weights.shape[1])))), weights)
        return self._cleared(weights, mask, [])

    def running(self, node: Node) -> tuple[Node, Node]:
        """The operand and the result of a running total, finite from where nothing more of it is used."""
        mask = self._back(node, 0, self.reaching(node, Zeros.NONE), Zeros.NONE)
        return _kept(mask, node.args[0]), node if isinstance(node, al.Prod) else _kept(mask, node)

    def factor(self, node: Node, at: int) -> Node:
        """A factor of a product, as the coefficient of the others' differentials."""
        x = node.args[at]
        entries = x.args[0] if isinstance(x, al.Diag) else x
        if not is_at_hand(entries):
            return x
        by_entries = (
            entries.rank == 1 or (isinstance(node, al.Einsum) and len(node.args) > 1) or self._pairs_entries(node)
        )

        def masks(zeros: Zeros) -> list[Node]:
            factors = [y for y, p in al.powers_of(al.untransposed(entries)) if p > 0 and by_entries]
            outer = _simplest(self._back(node, at, self.reaching(node, zeros), zeros), zeros)
            return [outer, *(self._support(y, zeros) for y in factors)]

        mask, *own = masks(_needed(entries, masks(_needed(entries))) if by_entries else Zeros.NONE)
        if isinstance(x, al.Diag):
            return al.diag(self._cleared(entries, _simplest(al.diagpart(mask), Zeros.NONE), own))
        if isinstance(node, al.Matmul) and all(map(_is_whole, own)) and (part := _projected(x, mask)) is not None:
            return part
        if isinstance(x, al.Transpose):
            return al.transpose(self._cleared(x.args[0], al.transpose(mask), own))
        return self._cleared(x, mask, own)

    def _cleared(self, x: Node, mask: Node, weights: Sequence[Node]) -> Node:
        """`x`, finite where the mask or a weight is zero. The weights are among its factors."""
        c, scalars, core = (1, [], x) if x.is_scalar else al.split(x)
        fixed = [pair for pair in al.powers_of(core) if self._is_constant(pair[0])]
        moving = al.product(pair for pair in al.powers_of(core) if pair not in fixed)
        # A weight stays outside the mask that it is part of: it may be NaN itself where it is dropped.
        if any(self._is_constant(weight) and not _is_whole(weight) for weight in weights):
            core = _kept(mask, al.product([*fixed, (_kept(al.mul(*weights), moving), 1)]))
        else:
            core = _kept(al.mul(mask, *weights), core)
        return al.scaled(c, scalars, core)

    def _is_constant(self, node: Node) -> bool:
        return al.is_constant(node, self._moving)

    def _pairs_entries(self, node: Node) -> bool:
        """Whether this product is how the algebra writes a sum of products of entries."""
        readers = self._readers.get(node, ())
        return len(node.args) == 2 and bool(readers) and all(isinstance(x, al.Trace | al.DiagPart) for x, _ in readers)

    def _is_exponentiated(self, node: Node, along_rows: bool = False) -> bool:
        """Whether -inf in this node may be a weight of zero. What a loop or its next step does with it is not seen."""
        seen, pending = {node}, [node]
        while pending:
            if self._is_body and not along_rows and pending[-1] in self._roots:
                return True
            for reader, _ in self._readers.get(pending.pop(), ()):
                is_flat = isinstance(reader, al.Loop) or (isinstance(reader, al.Apply) and reader.facts.is_flat_below)
                if isinstance(reader, al.LogSumExp | al.Softmax) or (is_flat and not along_rows):
                    return True
                if reader not in seen and isinstance(reader, al.Add | al.Matmul | al.Einsum | al.Sliced | al.Summing):
                    seen.add(reader)
                    pending.append(reader)
        return False

    def _reaching(self, node: Node, zeros: Zeros) -> Node:
        if node in self._roots or node not in self._readers:
            return al.ones(node.shape)
        readers = self._readers[node]
        return _union((self._back(x, at, self.reaching(x, zeros), zeros) for x, at in readers), node, zeros)

    def _moves(self, node: Node, zeros: Zeros) -> Node:
        if isinstance(node, al.Symbol) or self._is_constant(node):
            return al.zeros(node.shape) if self._is_constant(node) else al.ones(node.shape)
        if isinstance(node, al.Concat):
            return node.rebuilt([self.moving(part, zeros) for part in node.args])
        if al.is_applied(node, "where") and Zeros.RAMPS in zeros:
            sides = zip((node.args[0], al.negated(node.args[0])), node.args[1:])
            return _union((al.mul(c, self.moving(x, zeros), al.ones(node.shape)) for c, x in sides), node, zeros)
        moving = [(at, arg) for at, arg in enumerate(node.args) if not self._is_constant(arg)]
        return _union((self._through(node, at, self.moving(arg, zeros), zeros) for at, arg in moving), node, zeros)

    def _back(self, node: Node, at: int, mask: Node, zeros: Zeros) -> Node:
        if isinstance(node, al.DownColumns) and _is_whole(mask):
            return al.ones(node.args[at].shape)
        probe = al.symbol("mask ", node.args[at].shape, role="tangent")
        return pull_back([(mask, self._through(node, at, probe, zeros))], [probe])[0]

    def _through(self, node: Node, at: int, mask: Node, zeros: Zeros) -> Node:
        """The entries of a node that the masked entries of one operand reach."""
        if node.args[at].element is not al.Element.REAL or node.element is not al.Element.REAL:
            return al.zeros(node.shape)
        if isinstance(node, al.Summing):
            others = [al.zeros(x.shape) if node.is_linear_in(i) else x for i, x in enumerate(node.args)]
            return node.rebuilt([*others[:at], mask, *others[at + 1 :]])
        if isinstance(node, al.Scale):
            return al.zeros(node.shape)
        if isinstance(node, al.Prod):
            return al.column(al.matmul(al.ones((al.UNIT, mask.shape[0])), mask))
        if isinstance(node, al.DownColumns):
            return al.Cumsum.of(mask, 0)
        if isinstance(node, al.Tri):
            return al.tri(mask, node.below != 0, node.on != 0, node.above != 0, node.k)
        if isinstance(node, Quotient):
            return al.mul(mask, *self._weights(node.args[2], 1, zeros)) if at < 2 else al.zeros(node.shape)
        if isinstance(node, _ENTRYWISE):
            return al.mul(mask, al.ones(node.shape), *self._weights(node, at, zeros))
        if isinstance(node, al.Product):
            by_entries = isinstance(node, al.Einsum) or self._pairs_entries(node)
            patterns = [mask if i == at else self._pattern(x, zeros, by_entries) for i, x in enumerate(node.args)]
            return node.rebuilt(patterns)
        if isinstance(node, al.Extreme) and Zeros.RAMPS in zeros:
            (x,) = node.args
            best = node if node.is_scalar else al.matmul(node, al.ones((al.UNIT, x.shape[1])))
            mask = al.mul(mask, _not_beaten(x, best, node.kind))
        if isinstance(node, al.Softmax | al.LogSumExp | al.Extreme) and mask.rank == 2:
            return al.matmul(mask, al.ones((mask.shape[1], node.shape[1])))
        return al.mul(al.total(mask), al.ones(node.shape))

    def _pattern(self, x: Node, zeros: Zeros, by_entries: bool) -> Node:
        if is_selection(x) or isinstance(x, al.Eye):
            return x
        if isinstance(x, al.Diag):
            return al.diag(self._support(x.args[0], zeros))
        is_read = x.rank == 1 or ((by_entries or Zeros.MATRICES in zeros) and (is_at_hand(x) or isinstance(x, al.Tri)))
        return self._support(x, zeros) if is_read else al.ones(x.shape)

    def _weights(self, node: Node, at: int, zeros: Zeros) -> list[Node]:
        """Masks outside which an entry-wise operation does not depend on this operand."""
        if isinstance(node, al.Mul):
            factors = [x for i, (x, p) in enumerate(al.powers_of(node)) if p > (i == at)]
            return [self._support(x, zeros) for x in factors]
        name = node.function if isinstance(node, al.Apply) else ""
        if name in ("step", "sign") or (name, at) == ("keep", 0):
            return [al.zeros(node.shape)]
        if name == "keep":
            return [al.apply("abs", node.args[0])] if zeros or not node.args[0].symbols else []
        if (name, at) == ("power", 1) or ((name, at) in _WEIGHTED and self._is_constant(node.args[1 - at])):
            return [self._support(node.args[1 - at], zeros)]
        if name in ("maximum", "minimum") and Zeros.RAMPS in zeros:
            return [_not_beaten(node.args[at], node.args[1 - at], name[:3])]
        return [self._support(node, zeros)] if name == "relu" else []

    def _support(self, x: Node, zeros: Zeros) -> Node:
        """A mask outside which `x` is zero, and stays so nearby."""
        if isinstance(x, al.Transpose):
            return al.transpose(self._support(x.args[0], zeros))
        if isinstance(x, al.Tri):
            return self._through(x, 0, self._support(x.args[0], zeros), zeros)
        if isinstance(x, al.Mul) or al.is_multiple(x):
            pairs = al.powers_of(x) if isinstance(x, al.Mul) else [(x.args[0], 1)]
            return al.mul(al.ones(x.shape), *(self._support(y, zeros) for y, p in pairs if p > 0))
        if self._is_constant(x):
            counts = (Zeros.SCALARS in zeros and x.symbols) if x.is_scalar else Zeros.WEIGHTS in zeros
            is_weight = counts and not x.has("positive") and not has_sparse(x)
            return al.apply("abs", x) if is_weight else al.ones(x.shape)
        if Zeros.RAMPS in zeros and al.is_applied(x, "relu", "step"):
            return kinks.slopes(x, self._sides[x])[0] if x in self._sides else al.apply("step", x.args[0])
        return al.ones(x.shape)


def entries_read(node: Node, at: int, mask: Node) -> Node:
    """A mask of the entries of one operand that the masked entries of a node are computed from."""
    return Masks((), (), {})._back(node, at, mask, Zeros.NONE)


def _not_beaten(x: Node, rival: Node, kind: str) -> Node:
    """The entries that a `max` or `min` may choose. NaN is among them."""
    return al.negated(al.apply("less", *((x, rival) if kind == "max" else (rival, x))))


def _kept(mask: Node, x: Node) -> Node:
    if _is_whole(mask) or has_sparse(x):
        return x
    if x.is_scalar and not mask.is_scalar and not _needed(x) & Zeros.SCALARS:
        return x
    return al.apply("keep", _signed(mask), x)


def _needed(coefficient: Node, masks: Iterable[Node] = ()) -> Zeros:
    """The zeros that could meet an entry of this coefficient that is not finite. A mask's own data is finite there."""
    found, weights = Zeros.NONE, {x for mask in masks for x in _entrywise_parts(mask) if isinstance(x, al.Symbol)}
    top = coefficient if coefficient.is_scalar else al.split(coefficient)[2]
    for node in _entrywise_parts(top):
        poles = [x for x, p in al.powers_of(node) if (p < 0 or p.denominator > 1) and x.symbols]
        if any(not x.has("positive") for x in poles) or (isinstance(node, al.Apply) and node.facts.has_poles):
            return _POLES
        if isinstance(node, al.Apply) and node.facts.overflows:
            found |= Zeros.RAMPS  # it may overflow on the flat side
        if isinstance(node, al.Symbol) and node.element is al.Element.REAL and node.rank and node not in weights:
            found |= Zeros.WEIGHTS  # data may be missing where its weight is zero
    return found


def _entrywise_parts(root: Node) -> Iterator[Node]:
    seen, pending = {root}, [root]
    while pending and len(seen) < 200:
        yield (node := pending.pop())
        args = node.args if isinstance(node, _ENTRYWISE | al.Reshape | al.Gather) else ()
        new = [x for x in args if x not in seen and (root.is_scalar or not x.is_scalar)]
        seen.update(new)
        pending += new


def _for_root(node: Node, at: int) -> Zeros:
    """A root is finite where its slope is not, so a row of zeros in the data is worth a product to find."""
    x = node.args[at]
    is_root = 0 < node.exponents[at] < 1 if isinstance(node, al.Mul) else al.is_applied(node, "power") and at == 0
    return Zeros.MATRICES if is_root and not x.has("positive") and not al.is_sum(x) else Zeros.NONE


def _is_whole(mask: Node) -> bool:
    return mask.has("positive")


def _union(masks: Iterable[Node], node: Node, zeros: Zeros) -> Node:
    parts = []
    for mask in masks:
        if _is_whole(mask := _simplest(mask, zeros)):
            return al.ones(node.shape)
        parts.append(mask)
    total = al.combine(((1, mask) for mask in dict.fromkeys(parts)), node.shape)
    return al.ones(node.shape) if total.key[0] > 400 + 4 * node.key[0] or _is_covered(total) else total


def _is_covered(mask: Node) -> bool:
    """Whether slices of rows alone, or of columns alone, add up to everything."""
    for whole in mask, *([al.transpose(mask)] if mask.rank == 2 else []):
        flip = isinstance(whole, al.Transpose)
        terms = [al.transpose(x) if flip else x for _, x in al.terms_of(al.untransposed(whole))]
        chains = [al.factors_of(term) for term in terms]
        if cover(first for first, *rest in chains if isinstance(first, al.Select) and all(map(al.is_ones, rest))):
            return True
    return False


def _simplest(mask: Node, zeros: Zeros) -> Node:
    """A mask with no factor that is never zero, or that only a sum over a whole array could make so."""
    if mask.is_zero:
        return mask
    _, scalars, core = al.split(mask)
    kept = [(x, p) for x, p in scalars if not x.has("positive")]
    if not (mask.is_scalar and Zeros.SCALARS in zeros):
        kept = [(x, p) for x, p in kept if not isinstance(x, al.Matmul | al.Trace | al.Einsum)]
    if Zeros.MATRICES not in zeros and _sums_array(core):
        core = al.ones(core.shape)
    return al.scaled(1, [(x, p) for x, p in kept if x.symbols], core)


def _sums_array(mask: Node) -> bool:
    arrays = [x for x in mask.args if x.rank > 1 and not (is_selection(x) or isinstance(x, al.Diag) or al.is_ones(x))]
    if isinstance(mask, al.Einsum):
        return bool(arrays) and mask.rank < max(x.rank for x in arrays)
    return isinstance(mask, al.Matmul) and bool(arrays) and any(map(al.is_ones, mask.args))


def _signed(mask: Node) -> Node:
    """A node with the same zeros and less to compute."""
    return al.product((x.args[0] if al.is_applied(x, "abs") else x, 1) for x, _ in al.powers_of(mask))


def _projected(x: Node, mask: Node) -> Node | None:
    """`x` with zeros outside the mask, if that is one slice of rows and one of columns. It costs no pass over `x`."""
    factors = list(al.factors_of(mask))
    rows = [factors.pop(0)] if isinstance(factors[0], al.Select) else []
    columns = (
        [*factors.pop().args] if factors and isinstance(factors[-1], al.Transpose) and is_selection(factors[-1]) else []
    )
    if not (rows or columns) or not all(map(al.is_ones, factors)):
        return None
    part = al.sliced(al.matmul(*map(al.transpose, rows), x, *columns))
    return al.matmul(*rows, part, *map(al.transpose, columns))
