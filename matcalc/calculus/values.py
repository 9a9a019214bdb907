"""The outputs of rules that name no callable: in closed form where the identities are linear, else by Newton."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

from .. import algebra as al
from ..algebra import Check, Node, Param, Rule
from ..errors import MatcalcError
from .loops import Bodies, Slope
from .nonsmooth.branches import Branches
from .nonsmooth.radii import Quotient, Share
from .nonsmooth.slicing import taken_first
from .spectral.curvature import SpectralSlope
from .tactics.counting import require_determined
from .tactics.solving import Equation, solve_in_turn, solve_together, stacked, unstacked, with_structure_of
from .trail import Trail

_PROMISES = ("symmetric", "spd", "positive", "orthonormal")


@dataclass(frozen=True)
class _Solved:
    outputs: list[Node]
    checks: list[Check]


class Modelled(Node):
    """The first operand's value with the second's derivatives. The two differ only on a kink."""

    def structure(self) -> Iterable[str]:
        return self.args[0].props

    def differential(self, d: al.Differentiator) -> Node:
        return d(self.args[1])


class Values:
    def __init__(
        self,
        differential: Callable[[Iterable[Node], Mapping[Node, Node]], list[Node]],
        bodies: Callable[..., Bodies],
    ) -> None:
        """`bodies(for_code=, second=, again=)` differentiates the body of a `Gradient`."""
        self._differential, self._bodies = differential, bodies

    def resolve(self, nodes: Iterable[Node], checks: list[Check] | None = None, for_code: bool = False) -> list[Node]:
        """The graph with gradients, and calls that have a closed form, written out. `checks` gains their conditions."""

        def change(_: Node, node: Node) -> Node:
            if isinstance(node, al.Loop):
                inner: list[Check] = []
                region = node.region.mapped(lambda roots: self.resolve(roots, inner, for_code))
                return al.Loop(
                    node.args, node.shape, replace(region, checks=(*dict.fromkeys([*region.checks, *inner]),))
                )
            if isinstance(node, al.Gradient):
                return self._gradient(node, [] if checks is None else checks, for_code)
            if not isinstance(node, al.Call) or not self._is_linear(node.rule):
                return node
            rule, index = node.rule, node.output
            found = self._solved(rule)
            for check in found.checks if checks is not None and not rule.builtin else ():
                args = al.instantiate(check.args, rule, node.args, ())
                checks.append(Check(check.kind, tuple(args), check.subject))  # type: ignore[union-attr]
            return al.instantiate([found.outputs[index]], rule, node.args, ())[0]

        return al.transform(nodes, change)

    def _gradient(self, node: al.Gradient, checks: list[Check], for_code: bool) -> Node:
        """It is held twice where a kink or a zero distance makes its own derivative need another formula."""
        x, values = node.params[0], self.resolve([node.body], None, for_code)
        if for_code:
            values = list(map(Branches(values := taken_first(values)), values))
        given, found = dict(zip(node.params, node.args)), []
        for second in False, True:
            bodies = self._bodies(for_code=for_code, second=second, again=second)
            (gradient,), guards = bodies.reverse(values, [al.ONE], [x])
            found += al.substitute([al.onto_tangents(node.kind, x, gradient)], given)
            checks += [replace(guard, args=tuple(al.substitute(guard.args, given))) for guard in guards if not second]
        return found[0] if found[0] is found[-1] else Modelled(tuple(found), node.shape)

    def lowered(self, nodes: Iterable[Node], for_code: bool) -> list[Node]:
        """The graph without markers that only differentiation needs, and if `for_code`, with a method for each call."""

        def change(_: Node, node: Node) -> Node:
            if isinstance(node, Modelled):
                return node.args[0]
            if isinstance(node, al.LogWeights):
                # The first logsumexp was rounded at the size of the logits. A second one takes that error out.
                return al.centred(node.args[0]) if for_code else node.args[0]
            if (
                for_code
                and isinstance(node, al.Direction)
                and isinstance(node.args[0], al.Matmul)
                and node.args[0].has("psd")
            ):
                # As a multiple of its factors, the product need not be formed.
                return al.mul(al.apply("reciprocal", al.norm(node.args[0])), node.args[0])
            if al.is_applied(node, "_cosine"):
                return al.apply("ratio", node.args[0], al.apply("hypot", *node.args))
            if isinstance(node, Share):
                return al.mul(*node.args[:2])
            if for_code and al.is_grouped(node):
                return al.without_cancellation(node)
            if isinstance(node, Quotient):
                return node.args[-1]
            if isinstance(node, SpectralSlope) or (for_code and isinstance(node, al.Frechet) and not node.rule.builtin):
                return node.written_out(node.args)
            if for_code and isinstance(node, al.Call) and not (node.rule.via or node.rule.builtin):
                rule, index = node.rule, node.output
                return al.instantiate(self.lowered([self._solved(rule).outputs[index]], for_code), rule, node.args, ())[
                    0
                ]
            return node

        def with_loops(_: Node, node: Node) -> Node:
            return node.loop.as_loop(node) if isinstance(node, al.Output) and isinstance(node.loop, Slope) else node

        plain = without_kinks(al.transform(nodes, with_loops))
        plain = plain if for_code else al.ungated(plain)
        return al.transform(plain, change, lambda roots: self.lowered(roots, for_code))

    def _is_linear(self, rule: Rule) -> bool:
        if "linear" not in rule.memo:
            rule.memo["linear"] = False  # while an identity that calls its own rule is looked at
            sides = [side for identity in rule.identities for side in identity]
            outputs = {output.symbol for output in rule.outputs}
            if sides and not (rule.via or orthonormal_outputs(rule) or any(side.is_differential for side in sides)):
                with al.verbatim(False):
                    rule.memo["linear"] = all(_degree(side, outputs) <= 1 for side in self.resolve(sides))
        return rule.memo["linear"]

    def _solved(self, rule: Rule) -> _Solved:
        if "values" not in rule.memo:
            try:
                with al.verbatim(False), al.assuming(()):
                    rule.memo["values"] = self._solve(rule)
            except MatcalcError as error:
                raise error.at(rule.place) from None
        return rule.memo["values"]

    def _solve(self, rule: Rule) -> _Solved:
        if any(
            isinstance(node, al.Call) and node.rule is rule
            for node in al.postorder(x for xs in rule.identities for x in xs)
        ):
            raise MatcalcError(
                f"{rule.name} calls itself, so its outputs cannot be computed", hint="name a callable with via"
            )
        # On the way to the solution an output has only the linear part of its structure.
        declared = [output.symbol for output in rule.outputs]
        unknowns = [al.tangent_of(x) for x in declared]
        iterates = [al.symbol(x.name, x.shape, x.declared) for x in unknowns]
        plain = dict(zip(declared, iterates))
        algebraic = [self.resolve(sides) for sides in rule.grouped if not any(side.is_differential for side in sides)]
        residuals = [al.column(x) for x in al.substitute([al.sub(*sides) for sides in algebraic], plain)]
        for q in map(plain.__getitem__, orthonormal_outputs(rule)):
            residuals.append(al.sub(al.matmul(al.transpose(q), q), al.eye(q.shape[1])))
        residuals = list(map(Branches(residuals), residuals))
        slopes = self._differential(residuals, dict(zip(iterates, unknowns)))
        require_determined(rule, slopes, unknowns)
        # The step solves J dx = r for any right side r.
        sides = [al.symbol(f"r{i} ", x.shape, x.props & {"symmetric"}, "tangent") for i, x in enumerate(residuals)]
        equations = [Equation.of(al.sub(slope, side), unknowns) for slope, side in zip(slopes, sides)]
        trail = Trail(rule.name)
        steps = solve_in_turn(equations, unknowns, trail) or solve_together(equations, unknowns, trail)
        step = [steps[unknown] for unknown in unknowns]
        if self._is_linear(rule):
            at_zero = al.substitute(residuals, {x: al.zeros(x.shape) for x in iterates})
            values = al.substitute(step, dict(zip(sides, map(al.neg, at_zero))))
            return _Solved(list(map(_typed, rule.outputs, values)), trail.guards)
        x, r = (
            al.symbol(f"{name}_{rule.name}", stacked(xs).shape, role="bound")
            for name, xs in (("z", iterates), ("r", sides))
        )
        bound = {
            part: with_structure_of(part, entries)
            for flat, parts in ((x, iterates), (r, sides))
            for part, entries in zip(parts, unstacked(flat, parts))
        }
        start = stacked(self.resolve(rule.start.get(output) or al.zeros(output.shape) for output in declared))
        residual, flat_step = al.substitute([stacked(residuals), stacked(step)], bound)
        root = al.newton(start, residual, flat_step, x, r, rule.name)
        return _Solved(list(map(_typed, rule.outputs, unstacked(root, iterates))), [])


def orthonormal_outputs(rule: Rule) -> list[Node]:
    """The outputs whose type adds the identity QᵀQ = I."""
    return [output.symbol for output in rule.outputs if output.kind == "orthonormal" and not output.const]


def without_kinks(nodes: Iterable[Node]) -> list[Node]:
    """A kink allows a subgradient, which is of the first order only."""
    return al.transform(nodes, lambda _, node: node.args[0] if isinstance(node, al.Kink) else node)


def _degree(root: Node, unknowns: set[Node]) -> int:
    """The degree in the unknowns, where 2 stands for anything that is not affine."""
    degrees = dict.fromkeys(unknowns, 1)
    for node in al.postorder([root], skip=lambda node: node in unknowns or not node.symbols & unknowns):
        inner = [degrees.get(arg, 0) for arg in node.args]
        if isinstance(node, al.Linear):
            degrees[node] = max(inner)
        elif isinstance(node, al.Mul):
            degrees[node] = sum(degree * (1 if p == 1 else 2) for degree, p in zip(inner, node.exponents))
        else:
            degrees[node] = sum(inner) if isinstance(node, al.Product) else 2
    return degrees.get(root, 0)


def _typed(output: Param, value: Node) -> Node:
    """A solution with its declared structure. What the solver did not enforce is checked at run time."""
    if output.kind in _PROMISES:
        return al.promise(value, output.kind, output.name)
    return with_structure_of(output.symbol, value)
