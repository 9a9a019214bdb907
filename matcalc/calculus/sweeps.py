"""One forward or reverse sweep over some values: those of a function, or of a loop's body."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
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
    differentiated: bool = False  # a framework may differentiate them

    def forward(self, values: Sequence[Node], tangents: Mapping[Node, Node]) -> Derived:
        def sweep(sweeps: Sweeps) -> Derived:
            steps, guards = sweeps.along(values, tangents, 1 + self.second)
            return al.simplify(steps, values), guards

        return self._of_body(Sweeps(self, values, list(tangents), is_body=True), sweep)

    def reverse(self, values: Sequence[Node], cotangents: Sequence[Node], moving: Sequence[Node]) -> Derived:
        values = radii.with_plain_radii(values, moving) if self.second else values

        def sweep(sweeps: Sweeps) -> Derived:
            return sweeps.back(cotangents, lambda found: al.simplify(found, values), self.again)

        return self._of_body(Sweeps(self, values, moving, is_body=True), sweep)

    def _of_body(self, sweeps: "Sweeps", sweep: Callable[["Sweeps"], Derived]) -> Derived:
        """Whatever differentiates the result will not see the body, so the sides of its kinks are written in."""
        found, guards = sweep(sweeps)
        if self.again or self.differentiated:
            found, sides = sweeps.twice_differentiable(found, lambda sided: sweep(sided)[0])
            clamps = kinks.under_roots(al.postorder(found))  # as branches, they would no longer be seen as distances
            found = kinks.as_branches(found, {node: side for node, side in sides.items() if node not in clamps})
        return found, guards


class Sweeps:
    def __init__(self, engine: Engine, values: Sequence[Node], moving: Sequence[Node], is_body: bool = False) -> None:
        self.engine, self.values, self.moving, self.is_body = engine, values, moving, is_body
        self.sides = kinks.sides_of(values, moving, every=engine.second)

    def _masks(self, roots: Sequence[Node]) -> Masks | None:
        return Masks(roots, self.moving, self.sides, self.is_body) if self.engine.for_code else None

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

    def twice_differentiable(
        self, found: Sequence[Node], anew: Callable[["Sweeps"], Sequence[Node]]
    ) -> tuple[Sequence[Node], kinks.Sides]:
        """Some derivatives, and the kinks to write as branches, so that their own derivatives hold.

        A lone `abs` has the slope 0 at zero, but only the slope of one side gives `cos(abs(x))` its curvature.
        """
        every = kinks.sides_of(self.values, self.moving, every=True)
        branches = {node: every[node] for node in al.postorder(found) if node in every}
        if all(self.sides.get(node) is side for node, side in branches.items()):
            return found, branches
        sided = copy(self)
        sided.sides = every
        return [a if a is b else al.apply("differentiated_as", a, b) for a, b in zip(found, anew(sided))], every


def _renamed(x: Node) -> Node:
    """A body may hold a value beside its cotangent, and their differentials must differ."""
    return al.symbol(f"{x!r} ", x.shape, x.props)
