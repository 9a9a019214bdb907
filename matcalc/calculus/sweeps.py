"""One forward or reverse sweep over some values: those of a function, or of a loop's body."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from .. import algebra as al
from ..algebra import Node
from .adjoint import pull_back
from .differential import Differential
from .loops import Derived
from .nonsmooth import kinks, radii
from .nonsmooth.dropped import Masks
from .nonsmooth.limits import with_limits
from .spectral.ties import Uses
from .trail import Derive
from .values import without_kinks


@dataclass(frozen=True)
class Engine:
    """How derivatives are taken. A loop's derivative keeps this, for its body."""

    derive: Derive
    for_code: bool = False  # the formulas guard against dropped entries
    second: bool = False  # they take limits at kinks
    again: bool = False  # they hold at repeated eigenvalues when they are differentiated once more

    def forward(self, values: Sequence[Node], tangents: Mapping[Node, Node]) -> Derived:
        steps, guards = Sweeps(self, values, list(tangents)).along(values, tangents, 1 + self.second)
        return al.simplify(steps, values), guards

    def reverse(self, values: Sequence[Node], cotangents: Sequence[Node], moving: Sequence[Node]) -> Derived:
        values = radii.with_plain_radii(values, moving) if self.second else values
        return Sweeps(self, values, moving).back(cotangents, lambda found: al.simplify(found, values), self.again)


class Sweeps:
    def __init__(self, engine: Engine, values: Sequence[Node], moving: Sequence[Node]) -> None:
        self.engine, self.values, self.moving = engine, values, moving
        self.sides = kinks.sides_of(values, moving, every=engine.second)

    def _masks(self, roots: Sequence[Node]) -> Masks | None:
        return Masks(roots, self.moving, self.sides) if self.engine.for_code else None

    def along(self, nodes: Sequence[Node], tangents: Mapping[Node, Node], order: int = 1) -> Derived:
        """The differentials of the values, or of their derivatives."""
        d = Differential(replace(self.engine, again=False), tangents, sides=self.sides, masks=self._masks(nodes))
        found = list(map(d, nodes))
        return found, [*d.guards, *Uses(d.spectra, nodes, self.moving, order=order).forward_guards()]

    def back(self, cotangents: Sequence[Node], finish: Callable[[list[Node]], list[Node]], again: bool) -> Derived:
        """The gradient of each moving symbol. `finish` projects and shortens them."""
        engine, masks = replace(self.engine, again=again), self._masks(self.values)
        uses = Uses(Differential(engine, {}).spectra, self.values, self.moving, cotangents)
        # A probe is a differential that is zero; what multiplies it is the cotangent of the node that carries it.
        probes = {w: al.symbol(f"probe {i}", w.shape, role="tangent") for i, w in enumerate(uses.told_apart)}
        tangents = {x: al.tangent_of(x if x.role == "value" else _renamed(x)) for x in self.moving}
        d = Differential(engine, tangents, probes, sides=self.sides, masks=masks, limits=engine.second, linear=True)
        found = pull_back(zip(cotangents, list(map(d, self.values))), [*tangents.values(), *probes.values()])
        guards = [*d.guards, *uses.reverse_guards(found[len(tangents) :])]
        gradients = finish(found[: len(tangents)])
        if masks and engine.second:
            # What a loop's body is given as a cotangent moves too, in ways that the body cannot see.
            given = [x for g in cotangents for x in g.symbols if x.role == "cotangent"]
            gradients = without_kinks(with_limits(gradients, [*self.moving, *given], masks, d))
        return gradients, guards


def _renamed(x: Node) -> Node:
    """A body may hold a value beside its cotangent, and their differentials must differ."""
    return al.symbol(f"{x!r} ", x.shape, x.props)
