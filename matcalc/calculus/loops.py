"""The derivatives of a loop. Its body is differentiated once, as any def is, and the steps are never written out."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Protocol

from .. import algebra as al
from ..algebra import EACH, LAST, TOTAL, Check, Loop, Node
from .tactics.solving import with_structure_of

_LINEAR = {"symmetric", "lower", "upper", "diagonal"}
Derived = tuple[Sequence[Node], Sequence[Check]]  # derivatives, and their guards


class Bodies(Protocol):
    """Differentiates a body in the same way as the function around it."""

    @property
    def for_code(self) -> bool: ...

    def forward(self, values: Sequence[Node], tangents: Mapping[Node, Node]) -> Derived: ...

    def reverse(self, values: Sequence[Node], cotangents: Sequence[Node], moving: Sequence[Node]) -> Derived: ...


class Slope(al.Steps):
    """The differential of a loop, which is the first operand. The others are the tangents of the symbols `moving`."""

    moving: tuple[Node, ...]
    bodies: Bodies

    @staticmethod
    def of_loop(loop: Loop, tangents: Sequence[Node], bodies: Bodies) -> "Slope":
        region, given = loop.region, dict(zip(loop.region.symbols, tangents))
        reached = region.fed_by(x for x, tangent in given.items() if not tangent.is_zero)
        moving = tuple(x for x in region.symbols if x in reached and x.element is al.Element.REAL)
        return Slope((loop, *map(given.__getitem__, moving)), al.SCALAR, region, moving, bodies)

    @property
    def loop(self) -> Loop:
        assert isinstance(self.args[0], Loop)
        return self.args[0]

    def rebuilt(self, args: Sequence[Node], sizes: al.Sizes | None = None) -> Node:
        assert isinstance(args[0], Loop)
        return Slope(tuple(args), al.SCALAR, args[0].region, tuple(al.substitute(self.moving, {}, sizes)), self.bodies)

    def output(self, gathering: al.Gathering, index: int) -> Node:
        found = super().output(gathering, index)
        reached = self.region.fed_by(x for x, tangent in zip(self.moving, self.args[1:]) if not tangent.is_zero)
        return found if self.region.values[index].symbols & reached else al.zeros(found.shape)

    def as_loop(self, output: al.Output) -> Node:
        """An output of this, as that of a loop which carries the tangents beside the saved values."""
        region = self.region
        carried = [x for x in region.carried if x in self.moving]
        if "tangents" not in self.memo:
            made, tangents = _Derived(self.loop), {}
            for x, operand in zip(self.moving, self.args[1:]):
                tangents[x] = made.symbol(x, "tangent", operand, made.group_of(x))
            following = [step for x, step in zip(region.carried, region.following) if x in self.moving]
            steps, guards = self.bodies.forward([*following, *region.results], tangents)
            self.memo["tangents"] = made.loop(steps[: len(carried)], steps[len(carried) :], guards, region.reverse)
        is_carried = output.index < len(region.carried)
        index = carried.index(output.value) if is_carried else output.index - len(region.carried) + len(carried)
        return self.memo["tangents"].output(output.gathering, index)

    def adjoints(self, cotangents: Mapping[al.Output, Node]) -> dict[int, Node]:
        """A loop that runs the other way. It carries the adjoints of the carried values, and sums the shared ones'."""
        region, made = self.region, _Derived(self.loop)
        last = {output.value: g for output, g in cotangents.items() if output.gathering is LAST}
        reaching = region.feeding(output.value for output in cotangents)
        moving = [x for x in self.moving if x in reaching]
        values, seeds = [], []
        for x, following in zip(region.carried, region.following):
            if x in moving:
                start = with_structure_of(x, last.get(x) or al.zeros(x.shape))
                values.append(following)
                seeds.append(made.symbol(x, "cotangent", start, made.carried))
        for output, g in cotangents.items():
            if output.gathering is not LAST:
                is_constant, group = output.gathering is TOTAL and not g.symbols, made.group_for(output.gathering)
                values.append(output.value)
                seeds.append(g if is_constant else made.symbol(output.value, "cotangent", g, group, plain=True))
        gradients, guards = self.bodies.reverse(values, seeds, moving)
        count = len(made.carried)
        gradients = al.simplify([*map(with_structure_of, moving, gradients[:count]), *gradients[count:]], values)
        apart = region.shared if self.bodies.for_code else ()
        pieces = [_pieces(x, g, region) if x in apart else [_Piece(g)] for x, g in zip(moving, gradients)][count:]
        pieces = [[piece for piece in own if not piece.parts[0].is_zero] for own in pieces]
        results = list(dict.fromkeys(node for own in pieces for piece in own for node in piece.parts))
        back = made.loop(gradients[:count], results, guards, not region.reverse)
        found = [back.output(LAST, at) for at in range(count)]
        for x, own in zip(moving[count:], pieces):
            whole = EACH if x in region.sliced else TOTAL
            terms = [piece.joined(back, [count + results.index(y) for y in piece.parts], whole) for piece in own]
            found.append(al.combine(((1, term) for term in terms), self.loop.operands[x].shape))
        return {1 + self.moving.index(x): g for x, g in zip(moving, found)}


class _Derived:
    """The symbols of a loop that reads another's values step by step."""

    def __init__(self, loop: Loop) -> None:
        self.region = region = loop.region
        self.operands = loop.operands | {x: loop.output(EACH, at) for at, x in enumerate(region.carried)}
        self.carried: list[Node] = []
        self.sliced, self.shared = [*region.carried, *region.sliced], list(region.shared)

    def group_of(self, x: Node) -> list[Node]:
        return self.carried if x in self.region.carried else self.sliced if x in self.region.sliced else self.shared

    def group_for(self, gathering: al.Gathering) -> list[Node]:
        return self.sliced if gathering is EACH else self.shared

    def symbol(self, of: Node, role: str, operand: Node, group: list[Node], plain: bool = False) -> Node:
        """A new symbol for the tangent or the cotangent of a node. Unless `plain`, it has the node's structure."""
        name = dict(self.region.names).get(of, "y" if of.rank < 2 else "Y")
        name = repr(of) if isinstance(of, al.Symbol) else name
        while any((x.name, x.role) == (name, role) for x in self.operands):
            name += "_"
        props = set() if plain else of.props & _LINEAR | operand.props & of.props & {"sparse"}
        group.append(al.symbol(name, of.shape, props, role))
        self.operands[group[-1]] = operand
        return group[-1]

    def loop(self, following: Iterable[Node], results: Iterable[Node], guards: Iterable[Check], reverse: bool) -> Loop:
        region = replace(self.region, carried=(*self.carried,), sliced=(*self.sliced,), shared=(*self.shared,))
        checks = tuple(dict.fromkeys(guards))
        return Loop.of(
            replace(region, following=(*following,), results=(*results,), checks=checks, reverse=reverse), self.operands
        )


class _Piece:
    """A part of what each step adds to a gradient."""

    def __init__(self, term: Node) -> None:
        self.parts = [term]

    def joined(self, loop: Loop, indices: Sequence[int], gathering: al.Gathering) -> Node:
        return loop.output(gathering, indices[0])


class _Product(_Piece):
    """U Vᵀ, whose sum over the steps is one product of two stacks. A sparse matrix reads it only on its pattern."""

    def __init__(self, left: Node, right: Node) -> None:
        self.parts = [al.column(al.transpose(x)) for x in (left, right)]

    def joined(self, loop: Loop, indices: Sequence[int], gathering: al.Gathering) -> Node:
        stacks = [loop.output(EACH, index) for index in indices]
        U, V = (al.reshape(X, (X.shape[0] * X.shape[1], X.shape[2])) if X.rank > 2 else X for X in stacks)
        return al.matmul(al.transpose(U), V)


class _Scattered(_Piece):
    """A few entries of a large array. Those of all steps are added in one pass."""

    def __init__(self, values: Node, scatter: al.Scatter) -> None:
        self.parts, self.scatter = [values, *scatter.args[1:]], scatter

    def joined(self, loop: Loop, indices: Sequence[int], gathering: al.Gathering) -> Node:
        values, *positions = (loop.output(EACH, index) for index in indices)
        return al.scattered_over(self.scatter, values, positions)


def _pieces(x: Node, gradient: Node, region: al.Region) -> list[_Piece]:
    """The gradient of a shared symbol, with the terms that should not be formed in each step kept as parts."""
    found, rest = [], []
    for c, term in al.all_terms(gradient, 100):
        piece = _in_parts(x, c, term)
        if piece and not any(region.is_ragged_shape(part.shape) for part in piece.parts):
            found.append(piece)
        else:
            rest.append((c, term))
    left = al.combine(rest, x.shape) if found else gradient
    return [*found, _Piece(left)]


def _in_parts(x: Node, c: Fraction, term: Node) -> _Piece | None:
    k, scalars, core = al.split(term)
    factors = al.factors_of(core)
    cuts = [at for at in range(1, len(factors)) if factors[at].shape[0] not in x.shape]
    if x.has("sparse") and cuts:
        at = al.junction(core) or cuts[0]
        return _Product(al.scaled(c * k, scalars, al.matmul(*factors[:at])), al.transpose(al.matmul(*factors[at:])))
    return _Scattered(al.scaled(c * k, scalars, core.args[0]), core) if isinstance(core, al.Scatter) else None
