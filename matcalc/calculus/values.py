"""The outputs of rules that name no callable: in closed form where the identities are linear, else by Newton."""

from collections.abc import Iterable
from dataclasses import dataclass

from .. import algebra as al
from ..algebra import Check, Node, Param, Rule
from ..errors import MatcalcError
from .counting import require_determined
from .curvature import written_out
from .derived_ops import as_block
from .differential import differential
from .solving import Equation, solve_in_turn, solve_together, stacked, unstacked, with_structure_of
from .trail import Trail

_PROMISES = ("symmetric", "spd", "positive", "orthonormal")


@dataclass(frozen=True)
class _Values:
    outputs: list[Node]
    checks: list[Check]


def orthonormal_outputs(rule: Rule) -> list[Node]:
    """The outputs whose type adds the identity QᵀQ = I."""
    return [output.symbol for output in rule.outputs if output.kind == "orthonormal" and not output.const]


def resolve(nodes: Iterable[Node], checks: list[Check] | None = None) -> list[Node]:
    """The graph with each call that has a closed form written out. Its conditions are added to `checks`."""

    def change(_: Node, node: Node) -> Node:
        if node.op != "call" or not _is_linear(node.attr[0]):
            return node
        rule, index = node.attr
        found = _solved(rule)
        for check in found.checks if checks is not None and not rule.builtin else ():
            args = al.instantiate(check.args, rule, node.args, ())
            checks.append(Check(check.kind, tuple(args), check.subject))  # type: ignore[union-attr]
        return al.instantiate([found.outputs[index]], rule, node.args, ())[0]

    return al.transform(nodes, change)


def without_kinks(nodes: Iterable[Node]) -> list[Node]:
    """A kink allows a subgradient, which is of the first order only."""
    return al.transform(nodes, lambda _, node: node.args[0] if node.op == "kink" else node)


def lowered(nodes: Iterable[Node], for_code: bool) -> list[Node]:
    """The graph without markers that only differentiation needs, and if `for_code`, with a method for each call."""

    def change(_: Node, node: Node) -> Node:
        if node.op == "log_weights":
            # The first logsumexp was rounded at the size of the logits. A second one takes that error out.
            return al.centred(node.args[0]) if for_code else node.args[0]
        if for_code and node.op == "direction" and node.args[0].op == "matmul" and node.args[0].has("psd"):
            # As a multiple of its factors, the product need not be formed.
            return al.mul(al.apply("reciprocal", al.norm(node.args[0])), node.args[0])
        if node.op == "quotient":
            return node.args[-1]
        if node.op == "spectral_slope":
            return written_out(node)
        if for_code and node.op == "frechet" and not node.args[0].attr[0].builtin:
            return as_block(node)
        if for_code and node.op == "call" and not (node.attr[0].via or node.attr[0].builtin):
            rule, index = node.attr
            return al.instantiate(lowered([_solved(rule).outputs[index]], for_code), rule, node.args, ())[0]
        return node

    return al.transform(without_kinks(nodes), change)


def _is_linear(rule: Rule) -> bool:
    if "linear" not in rule.memo:
        rule.memo["linear"] = False  # while an identity that calls its own rule is looked at
        sides = [side for identity in rule.identities for side in identity]
        outputs = {output.symbol for output in rule.outputs}
        if sides and not (rule.via or orthonormal_outputs(rule) or any(side.is_differential for side in sides)):
            with al.verbatim(False):
                rule.memo["linear"] = all(_degree(side, outputs) <= 1 for side in resolve(sides))
    return rule.memo["linear"]


def _degree(root: Node, unknowns: set[Node]) -> int:
    """The degree in the unknowns, where 2 stands for anything that is not affine."""
    degrees = dict.fromkeys(unknowns, 1)
    for node in al.postorder([root], skip=lambda node: node in unknowns or not node.symbols & unknowns):
        inner = [degrees.get(arg, 0) for arg in node.args]
        if node.op in ("add", "concat", "transpose", "trace", "diag", "diagpart", "tri", "reshape"):
            degrees[node] = max(inner)
        elif node.op == "mul":
            degrees[node] = sum(degree * (1 if p == 1 else 2) for degree, p in zip(inner, node.attr))
        else:
            degrees[node] = sum(inner) if node.op in ("matmul", "kron", "einsum") else 2
    return degrees.get(root, 0)


def _solved(rule: Rule) -> _Values:
    if "values" not in rule.memo:
        try:
            with al.verbatim(False), al.assuming(()):
                rule.memo["values"] = _solve(rule)
        except MatcalcError as error:
            raise error.at(rule.place) from None
    return rule.memo["values"]


def _solve(rule: Rule) -> _Values:
    if any(
        node.op == "call" and node.attr[0] is rule for node in al.postorder(x for xs in rule.identities for x in xs)
    ):
        raise MatcalcError(
            f"{rule.name} calls itself, so its outputs cannot be computed", hint="name a callable with via"
        )
    # On the way to the solution an output has only the linear part of its structure.
    declared = [output.symbol for output in rule.outputs]
    unknowns = [al.tangent_of(x) for x in declared]
    iterates = [al.symbol(x.attr.name, x.shape, x.attr.props) for x in unknowns]
    plain = dict(zip(declared, iterates))
    algebraic = [resolve(sides) for sides in rule.grouped if not any(side.is_differential for side in sides)]
    residuals = [al.column(x) for x in al.substitute([al.sub(*sides) for sides in algebraic], plain)]
    for q in map(plain.__getitem__, orthonormal_outputs(rule)):
        residuals.append(al.sub(al.matmul(al.transpose(q), q), al.eye(q.shape[1])))
    slopes = differential(residuals, dict(zip(iterates, unknowns)))
    require_determined(rule, slopes, unknowns)
    # The step solves J dx = r for any right side r.
    sides = [al.symbol(f"r{i} ", x.shape, x.props & {"symmetric"}, "tangent") for i, x in enumerate(residuals)]
    equations = [Equation.of(al.sub(slope, side), unknowns) for slope, side in zip(slopes, sides)]
    trail = Trail(rule.name)
    steps = solve_in_turn(equations, unknowns, trail) or solve_together(equations, unknowns, trail)
    step = [steps[unknown] for unknown in unknowns]
    if _is_linear(rule):
        at_zero = al.substitute(residuals, {x: al.zeros(x.shape) for x in iterates})
        values = al.substitute(step, dict(zip(sides, map(al.neg, at_zero))))
        return _Values(list(map(_typed, rule.outputs, values)), trail.guards)
    x, r = (
        al.symbol(f"{name}_{rule.name}", stacked(xs).shape, role="bound")
        for name, xs in (("z", iterates), ("r", sides))
    )
    bound = {
        part: with_structure_of(part, entries)
        for flat, parts in ((x, iterates), (r, sides))
        for part, entries in zip(parts, unstacked(flat, parts))
    }
    start = stacked(resolve(rule.start.get(output) or al.zeros(output.shape) for output in declared))
    residual, flat_step = al.substitute([stacked(residuals), stacked(step)], bound)
    root = al.newton(start, residual, flat_step, x, r, rule.name)
    return _Values(list(map(_typed, rule.outputs, unstacked(root, iterates))), [])


def _typed(output: Param, value: Node) -> Node:
    """A solution with its declared structure. What the solver did not enforce is checked at run time."""
    if output.kind in _PROMISES:
        return al.promise(value, output.kind, output.name)
    return with_structure_of(output.symbol, value)
