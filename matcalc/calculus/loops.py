"""The derivatives of a loop. Its body is differentiated once, as any def is, and the steps are never written out."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Protocol

from .. import algebra as al
from ..algebra import EACH, LAST, TOTAL, Check, Loop, Node
from ..algebra.totals import Piece, parts_of, pieces_of, terms_from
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
        pieces = [self._pieces(x, g) for x, g in zip(moving[count:], gradients[count:])]
        results = parts_of(pieces)
        back = made.loop(gradients[:count], results, guards, not region.reverse)
        found = [back.output(LAST, at) for at in range(count)]
        for x, own in zip(moving[count:], pieces):
            found.append(al.add(al.zeros(self.loop.operands[x].shape), *terms_from(back, results, own)))
        return {1 + self.moving.index(x): g for x, g in zip(moving, found)}

    def _pieces(self, x: Node, gradient: Node) -> list[Piece]:
        if x in self.region.shared and self.bodies.for_code:
            return pieces_of(gradient, self.region.counters, x.has("sparse"))
        return [Piece(TOTAL if x in self.region.shared else EACH, [gradient])] * (not gradient.is_zero)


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
