"""From a rule's identities to the differentials of its outputs.

Identities call other rules, so differentiating and deriving need each other. This module ties the two together.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial

from .. import algebra as al
from ..algebra import Node, Param, Rule
from ..errors import MatcalcError
from .adjoint import pull_back
from .differential import Differential
from .nonsmooth.branches import Branches
from .spectral.ties import Uses
from .sweeps import Engine
from .tactics.counting import require_determined
from .tactics.frames import solve_in_frames
from .tactics.solving import Equation, Solution, solve_in_turn, solve_together
from .trail import Derivation, Trail
from .values import Values, orthonormal_outputs


def derive(rule: Rule, also: Iterable[Param] = ()) -> Derivation:
    """The derivative with respect to the arguments that are not const, and to those in `also`."""
    also = list(also)
    moving = tuple(param for param in rule.params if not param.const or param in also)
    if moving not in rule.memo:
        try:
            with al.verbatim(False), al.assuming(()), al.recording() as fired:
                trail = Trail(rule.name)
                tangents = _solve(rule, moving, trail)
        except MatcalcError as error:
            raise error.at(rule.place) from None
        guards = tuple(dict.fromkeys(trail.guards))
        rule.memo[moving] = Derivation(tangents, tuple(trail.steps), trail.auxiliary, guards, trail.bases, tuple(fired))
    return rule.memo[moving]


def differential(nodes: Iterable[Node], tangents: Mapping[Node, Node]) -> list[Node]:
    """The differentials of `nodes`, given those of some symbols. Other symbols are constant."""
    return list(map(Differential(ENGINE, tangents), nodes))


ENGINE = Engine(derive)
SPECTRA = Differential(ENGINE, {}).spectra
_VALUES = Values(differential, partial(Engine, derive))
resolve, lowered = _VALUES.resolve, _VALUES.lowered


def _solve(rule: Rule, moving: Sequence[Param], trail: Trail) -> tuple[Node, ...]:
    free = [output.symbol for output in rule.outputs if not output.const]
    unknowns = [al.tangent_of(x) for x in free]
    residuals = _differentiated(rule, [*(param.symbol for param in moving), *free], trail)
    equations = [Equation.of(residual, unknowns) for residual in dict.fromkeys(residuals)]
    equations = [equation for equation in equations if not equation.linear.is_zero]
    require_determined(rule, [equation.linear for equation in equations], unknowns)
    solution: Solution = {}
    if unknowns:
        solution = (
            solve_in_turn(equations, unknowns, trail)
            or solve_in_frames(rule, equations, trail)
            or solve_together(equations, unknowns, trail)
        )
    for unknown, value in solution.items():
        solution[unknown] = _shortened(rule, value)
        if solution[unknown] is not value:
            trail.note("use the identity itself", unknown, solution[unknown])
    return tuple(solution.get(al.tangent_of(x.symbol)) or al.zeros(x.symbol.shape) for x in rule.outputs)


def _differentiated(rule: Rule, moving: Sequence[Node], trail: Trail) -> list[Node]:
    """Each identity's differential, as something that is zero."""
    d = Differential(ENGINE, {x: al.tangent_of(x) for x in moving})
    still = [al.tangent_of(param.symbol) for param in (*rule.params, *rule.outputs) if param.symbol not in moving]
    residuals, algebraic = [], []
    for identity in rule.identities:
        sides = resolve(identity)
        if any(side.is_differential for side in sides):
            _require_given(rule, moving)
            sides = al.transform(sides, lambda _, node: _from_block(node))
            _require_linear(al.sub(*sides))
            left, right = al.substitute(sides, {x: al.zeros(x.shape) for x in still})
            trail.note("the rule gives its differential", left, right, "differential")
        else:
            algebraic += (sides := list(map(Branches(sides), sides)))
            left, right = map(d, sides)
            trail.note("differentiate both sides", left, right, "differential")
        residuals.append(al.sub(left, right))
    for output in orthonormal_outputs(rule):
        step = al.matmul(al.transpose(output), al.tangent_of(output))
        residuals.append(al.add(step, al.transpose(step)))
        reason = f"differentiate {output.name}ᵀ {output.name} = I"
        trail.note(reason, residuals[-1], al.zeros(step.shape), "differential")
    trail.guards += [*d.guards, *Uses(SPECTRA, algebraic, moving).forward_guards()]
    return residuals


def _from_block(node: Node) -> Node:
    """A corner of the function of a block triangular matrix as the derivative that it is."""
    for at, y in enumerate(node.args[1:-1] if isinstance(node, al.Matmul) else (), 1):
        match y:
            case al.Call(args=[al.Concat(args=[al.Concat(args=[a, *_, along]), *_]) as block]) if (
                y.shape == block.shape
            ):
                if a.is_square and a.shape == along.shape and along.is_differential:
                    found = al.frechet(al.call(y.rule, [a])[0], along)
                    if (
                        isinstance(found, al.Frechet)
                        and found.written_out(found.args).args == node.args[at - 1 : at + 2]
                    ):
                        return al.matmul(*node.args[: at - 1], found, *node.args[at + 2 :])
    return node


def _require_given(rule: Rule, moving: Sequence[Node]) -> None:
    """A differential identity says nothing of a const argument that it leaves out."""
    sides = [side for identity in rule.identities for side in identity]
    for param in rule.params:
        if param.const and param.symbol in moving and all(al.tangent_of(param.symbol) not in x.symbols for x in sides):
            message = f"{rule.name} gives no derivative with respect to its const argument {param.name}"
            raise MatcalcError(message, hint=f"pass it only const values, or add its term with d({param.name})")


def _require_linear(residual: Node) -> None:
    tangents = [x for x in residual.symbols if x.role == "tangent"]
    pull_back([(al.ones(residual.shape), residual)], tangents)
    if not al.substitute([residual], {x: al.zeros(x.shape) for x in tangents})[0].is_zero:
        raise MatcalcError("a differential identity has a term with no differential", hint="each term needs one d(...)")


def _shortened(rule: Rule, value: Node) -> Node:
    """`value`, with what the identities give a name to replaced by that name."""
    outputs = [output.symbol for output in rule.outputs]
    if rule.builtin and rule.name in al.NATIVE:
        (value,) = al.substitute([value], dict(zip(al.call(rule, [param.symbol for param in rule.params]), outputs)))
    for sides in map(resolve, rule.identities):
        for a, b in (sides, sides[::-1]):
            if a.is_differential or b.is_differential or not a.symbols:
                continue
            if isinstance(b, al.Symbol) and not isinstance(a, al.Symbol):
                value = _named(value, a, b)
            elif isinstance(b, al.Eye) and isinstance(a, al.Matmul) and all(x.is_square for x in a.args):
                for output, rest in ((a.args[0], a.args[1:]), (a.args[-1], a.args[:-1])):
                    if output in outputs and all(output not in x.symbols for x in rest):
                        value = _named(value, al.inv(al.matmul(*rest)), output)
            elif isinstance(b, al.Matmul) and b.symbols <= set(outputs) and not isinstance(a, al.Symbol):
                value = min(value, al.substitute([value], {a: b})[0], key=lambda x: x.key[0])
    return value


def _named(value: Node, part: Node, name: Node) -> Node:
    if any(isinstance(node, al.Frechet) and node.args[0] is part for node in al.postorder([value])):
        return value
    if not isinstance(part, al.Matmul):
        return al.substitute([value], {part: name})[0]
    with al.assuming([(part, name)]):
        return al.transform([value], lambda _, node: node.rebuilt(node.args) if isinstance(node, al.Matmul) else node)[
            0
        ]
