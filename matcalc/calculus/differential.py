"""Differentials. The axioms are linearity and the product rule; every primitive's comes from its rule."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Protocol

from .. import algebra as al
from ..algebra import Check, Node, Rule
from ..errors import MatcalcError
from ..language import library
from .loops import Bodies, Slope
from .nonsmooth import kinks, radii, slopes
from .nonsmooth.dropped import Masks
from .spectral.search import Piece, regrouped, restated, with_eigenvectors
from .spectral.segments import is_eigenbasis
from .spectral.spectra import Spectra
from .trail import Derive


class Engine(Bodies, Protocol):
    @property
    def derive(self) -> Derive: ...

    @property
    def again(self) -> bool:
        """Whether the result will be differentiated too."""


class Differential:
    """The map from a node to its differential. It gathers the conditions under which the rules it used hold."""

    def __init__(
        self,
        engine: Engine,
        tangents: Mapping[Node, Node],
        extra: Mapping[Node, Node] | None = None,
        *,
        sides: kinks.Sides | None = None,
        masks: Masks | None = None,
        limits: bool = False,
        linear: bool = False,
    ) -> None:
        """`extra` holds terms to add to some nodes' differentials. `masks` clear the coefficients of dropped entries.

        With `limits`, a distance's slope is left as a quotient. A `linear` result can be transposed even at a kink.
        """
        self.again, self._sides, self._masks, self._limits, self._linear = (
            engine.again,
            sides or {},
            masks,
            limits,
            linear,
        )
        self.guards: list[Check] = []
        self._engine, self.spectra = engine, Spectra(engine.derive, self.slope)
        self._known, self._moving, self._extra = dict(tangents), frozenset(tangents), extra or {}

    def __call__(self, root: Node) -> Node:
        for node in al.postorder([root], skip=lambda x: x in self._known or al.is_constant(x, self._moving)):
            found = self._of(node)
            self._known[node] = al.add(found, self._extra[node]) if node in self._extra else found
        return self._known.get(root) or al.zeros(root.shape)

    def slope(self, f: Node, t: Node) -> Node:
        return Differential(self._engine, {t: al.ones(t.shape)})(f)

    def _of(self, node: Node) -> Node:
        steps = [self._known.get(arg) or al.zeros(arg.shape) for arg in node.args]
        if isinstance(node, al.Steps):
            return Slope.of_loop(node, steps, self._engine) if isinstance(node, al.Loop) else al.ONE
        if all(step.is_zero for step in steps) or node.element is not al.Element.REAL:
            return al.zeros(node.shape)
        if (other := restated(self.spectra, node)) is not None:
            return self(other)
        pieces: Sequence[Piece] = regrouped(self.spectra, node) or node.args
        if self.again and isinstance(node, al.Matmul):
            pieces = with_eigenvectors(self.spectra, pieces, lambda vectors: is_eigenbasis(vectors, self))
        if not all(isinstance(piece, Node) for piece in pieces):
            return self._of_pieces(node, pieces)
        match node:
            case al.Product():
                return _product_rule(node, self._factors(node, steps), steps, node.rebuilt)
            case al.Mul():
                return self._power_rule(node, steps)
            case al.Apply() if node.function in al.SELECTIONS:
                return self._of_selection(node, steps)
            case al.Apply():
                return steps[1] if node.function == "keep" else self._of_entrywise(node, steps)
            case radii.Quotient():
                return radii.differential_of_quotient(node, self, self._moving, self._linear)
            case al.Norm() if self._limits:
                return radii.Radial.of(al.inner(node.args[0], steps[0]), node)
            case al.DownColumns():
                return self._down_columns(node, steps)
            case al.Output():
                return self(node.loop.as_loop(node)) if isinstance(node.loop, Slope) else node.rebuilt(steps)
            case al.Primitive():
                return self._of_primitive(node, steps)
            case al.Call():
                return self._of_call(node, steps)
        return node.differential(self)

    def _factors(self, node: Node, steps: Sequence[Node]) -> Sequence[Node]:
        moving = [at for at, step in enumerate(steps) if not step.is_zero]
        masks = self._masks
        return [masks.factor(node, at) if masks and moving != [at] else x for at, x in enumerate(node.args)]

    def _scaled(self, node: Node, at: int, slope: Node, step: Node) -> Node:
        return al.mul(self._masks.slope(node, at, slope) if self._masks else slope, step)

    def _power_rule(self, node: Node, steps: Sequence[Node]) -> Node:
        pairs = al.powers_of(node)
        terms = []
        for i, ((x, p), step) in enumerate(zip(pairs, steps)):
            if step.is_zero:
                continue
            others, lowered = [*pairs[:i], *pairs[i + 1 :]], al.power(x, p - 1)
            # The root of a sum of squares is a norm, whose subgradient at zero is zero.
            plain = radii.squares(x, self._moving) if p == radii.HALF else None
            if plain is not None and self._limits:
                lowered, step = al.ONE, radii.Radial.of(step, al.power(x, p))
            elif plain is not None:
                inverse = radii.inverse_root(x, plain)
                lowered, step = al.ONE, al.mul(self._masks.distance(x, inverse) if self._masks else inverse, step)
            terms.append((p, self._scaled(node, i, al.product([*others, (lowered, 1)]), step)))
        return al.combine(terms, node.shape)

    def _of_selection(self, node: al.Apply, steps: Sequence[Node]) -> Node:
        """A selection is linear in its branches. Code must select again, since zero times NaN is not zero."""
        condition, taken = node.args[0], steps[1]
        other = steps[2] if node.function == "where" else al.zeros(al.SCALAR)
        if not self._masks:
            return al.combine([(1, al.mul(condition, taken)), (1, al.mul(al.negated(condition), other))], node.shape)
        selected = al.apply("where" if node.function == "where" else "gate", condition, taken, other)
        return al.mul(selected, al.ones(node.shape))

    def _of_entrywise(self, node: al.Apply, steps: Sequence[Node]) -> Node:
        """The rule is about numbers, so its slopes apply to an array entry by entry."""
        if node in self._sides:
            pairs = zip(kinks.slopes(node, self._sides[node]), steps)
            return al.combine(((1, al.mul(slope, step)) for slope, step in pairs), node.shape)
        if node.function == "negligible":
            return al.zeros(node.shape)
        rule, template = self._rule_of(node, steps)
        params, output = [param.symbol for param in rule.params], rule.outputs[0].symbol
        tangents = list(map(al.tangent_of, params))
        values = dict(zip(params, node.args)) | {output: node}
        terms = []
        for at, step in enumerate(steps):
            if step.is_zero:
                continue
            slope, unit = template, {t: al.number(t is tangents[at]) for t in tangents}
            if self._masks:
                slope = slopes.for_code(al.substitute([slope], unit | {output: al.apply(node.function, *params)})[0])
            (slope,) = al.substitute([slope], values | unit)
            slope = self._masks.slope(node, at, slope) if self._masks else slope
            is_leg = self._limits and node.function == "hypot" and not node.has("positive")
            terms.append((1, radii.Leg.along(step, slope, node, at) if is_leg else al.mul(slope, step)))
        return al.combine(terms, node.shape)

    def _of_primitive(self, node: al.Primitive, steps: Sequence[Node]) -> Node:
        rule, template = self._rule_of(node, steps)
        tangents = [al.tangent_of(param.symbol) for param in rule.params]
        # The rules of these act along rows.
        along_rows = isinstance(node, al.Softmax | al.LogSumExp | al.Extreme)
        turn = al.transpose if along_rows and node.args[0].is_column else lambda x: x
        args = [turn(arg) for arg in node.args]
        outputs = al.call(rule, args) if len(rule.outputs) > 1 else [turn(node)]
        found = turn(al.instantiate([template], rule, args, outputs, dict(zip(tangents, map(turn, steps))))[0])
        if self._masks and isinstance(node, al.Softmax | al.LogSumExp) and node.args[0].rank == 2:
            weights = al.softmax(node.args[0])
            if (cleared := self._masks.rows(node, weights)) is not weights:
                return al.substitute([found], {weights: cleared})[0]
        return found

    def _down_columns(self, node: al.DownColumns, steps: Sequence[Node]) -> Node:
        rule, template = self._rule_of(node, steps)
        x: Node = node.args[0]
        y: Node = node
        if self._masks:
            template, (x, y) = slopes.for_code(template), self._masks.running(node)
        return al.instantiate([template], rule, [x], [y], {al.tangent_of(rule.params[0].symbol): steps[0]})[0]

    def _of_pieces(self, node: Node, pieces: Sequence[Piece]) -> Node:
        values = [piece if isinstance(piece, Node) else piece.value for piece in pieces]
        steps = [self(piece) if isinstance(piece, Node) else piece.differential(self) for piece in pieces]
        finish = al.trace if isinstance(node, al.Trace) else lambda x: x
        return _product_rule(node, values, steps, lambda args: finish(al.matmul(*args)))

    def _of_call(self, node: al.Call, steps: Sequence[Node]) -> Node:
        rule, index = node.rule, node.output
        if rule.outputs[index].const:
            return al.zeros(node.shape)
        derivation = self._engine.derive(rule, [param for param, step in zip(rule.params, steps) if not step.is_zero])
        for guard in derivation.guards:
            self.guards.append(Check(guard.kind, tuple(self.at_call(node, guard.args)), guard.subject, guard.margin))
        if rule.builtin:
            self.guards.append(Check("differentiated", (node,), f"the argument of {rule.name}"))
        return self.at_call(node, [derivation.tangents[index]])[0]

    def at_call(self, node: al.Call, formulas: Iterable[Node]) -> list[Node]:
        """Formulas in a rule's symbols and their differentials, written for one call of it."""
        rule = node.rule
        steps = {al.tangent_of(param.symbol): self(arg) for param, arg in zip(rule.params, node.args)}
        return al.instantiate(formulas, rule, node.args, node.siblings, steps)

    def _rule_of(self, node: al.Primitive, steps: Sequence[Node]) -> tuple[Rule, Node]:
        """The built-in rule that an operation stands for, and the differential of that output."""
        name = node.rule_name
        with al.verbatim(False):
            rule = library().rule(name)
            if rule is None:
                raise MatcalcError(f"{name} cannot be differentiated: no identity in rules/ defines it")
            if "native" not in rule.memo:
                symbols = [output.symbol for output in rule.outputs]
                own = al.call(rule, [param.symbol for param in rule.params])
                templates = al.substitute(self._engine.derive(rule, ()).tangents, dict(zip(symbols, own)))
                rule.memo["native"] = al.substitute(map(_absorbed, templates), dict(zip(own, symbols)))
        for param, step in zip(rule.params, steps):
            if param.const and not step.is_zero:
                hint = "pass it a const value"
                raise MatcalcError(f"{name} has no derivative with respect to {param.name}", hint=hint)
        return rule, rule.memo["native"][node.output]


def _product_rule(
    node: Node, factors: Sequence[Node], steps: Sequence[Node], multiply: Callable[[Sequence[Node]], Node]
) -> Node:
    terms = [multiply([*factors[:i], step, *factors[i + 1 :]]) for i, step in enumerate(steps) if not step.is_zero]
    return al.combine(((1, term) for term in terms), node.shape)


def _absorbed(template: Node) -> Node:
    """A scalar joined with the factor whose singularity it cancels: det(A) A⁻¹, and X / ‖X‖."""
    for scalar, p in al.powers_of(template):
        if (type(scalar), p) in ((al.Det, 1), (al.Norm, -1)):
            (x,) = scalar.args
            old, new = (al.inv(x), al.adjugate(x)) if isinstance(scalar, al.Det) else (x, al.direction(x))
            rest = al.product(pair for pair in al.powers_of(template) if pair[0] is not scalar)
            if isinstance(rest, al.Trace) and [al.untransposed(f) for f in al.factors_of(rest.args[0])].count(old) == 1:
                return al.substitute([rest], {old: new})[0]
    return template
