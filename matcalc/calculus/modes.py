"""A function's derivatives in each mode: as programs to plan, and as formulas to print."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from .. import algebra as al
from ..algebra import Check, Function, Node, Param, Program
from ..errors import MatcalcError
from .adjoint import project, pull_back
from .derivation import ENGINE, derive, lowered, resolve
from .differential import Differential
from .nonsmooth import kinks, p_norms, radii
from .nonsmooth.branches import Branches
from .nonsmooth.slicing import taken_first
from .sweeps import Sweeps
from .tactics.linear_forms import matrix_of

MODES = ("value", "grad", "jvp", "vjp", "hvp", "hessian", "jacobian")
_WITH_VALUE = MODES[:4]

Derivatives = tuple[Sequence[Node], Sequence[Node] | None, Sequence[Check]]  # seeds, results, guards


@dataclass(frozen=True, eq=False)
class Formulas:
    """A function's forward and adjoint derivatives. For a scalar `def`, the adjoint is the gradient."""

    function: Function
    active: tuple[Param, ...]
    outputs: tuple[Node, ...]  # a symbol for each result
    values: tuple[Node, ...]
    forward: tuple[Node, ...]  # one for each result, in the arguments' differentials
    adjoint: tuple[Node, ...]  # one for each active argument, in the outputs' cotangents
    is_gradient: bool
    names: dict[Node, str]


def active_params(function: Function, wrt: Collection[str] | None = None) -> tuple[Param, ...]:
    real = (param for param in function.params if param.is_real)
    return tuple(param for param in real if (not param.const if wrt is None else param.name in wrt))


def require_derivatives(functions: Sequence[Function], wrt: Iterable[str]) -> None:
    """Refuses a name that only sizes, indices or masks have."""
    for name in wrt:
        params = [param for function in functions for param in function.params if param.name == name]
        if params and not any(param.is_real for param in params):
            message = f"`{name}` is declared `{params[0].kind}`, and so has no derivative"
            raise MatcalcError(message, hint="name only arguments that hold real numbers")


def program(
    function: Function,
    mode: str,
    wrt: Collection[str] | None = None,
    symmetric: str = "full",
    differentiated: bool = False,
) -> Program | None:
    """None if the mode does not apply to the function. If `differentiated`, a framework may differentiate the code."""
    given = function.grouped or function, active_params(function, wrt), symmetric
    calculus = _calculus(*given, for_code=True, second=mode in ("hvp", "hessian"), differentiated=differentiated)
    if mode != "value" and (not calculus.active or (mode in ("grad", "hvp", "hessian") and not function.is_scalar)):
        return None
    try:
        seeds, derivatives, guards = getattr(calculus, mode)
        branches: kinks.Sides = {}
        if differentiated and mode in _WITH_VALUE:
            anew = getattr(_Calculus, mode).func
            derivatives, branches = calculus.twice_differentiable(derivatives, lambda sided: anew(sided)[1])
        groups = [calculus.values, derivatives or (), calculus.names, *(c.args for c in (*calculus.checks, *guards))]
        values, results, named, *args = al.mapped_groups(
            lambda nodes: lowered(kinks.as_branches(nodes, branches), for_code=True), groups
        )
    except MatcalcError as error:
        raise error.at(function.place) from None
    checks = [replace(check, args=own) for check, own in zip((*calculus.checks, *guards), args)]
    computed = set(al.postorder([*results, *(values if mode in _WITH_VALUE else ())]))
    before, after = (
        tuple(check for check in dict.fromkeys(part) if not _is_implied(check, computed))
        for part in (checks[: len(calculus.checks)], checks[len(calculus.checks) :])
    )
    names = dict(zip(named, calculus.names.values()))
    found = None if derivatives is None else results
    return Program(function, mode, calculus.active, values, tuple(seeds), found, before, after, names)


def _is_implied(check: Check, computed: Collection[Node]) -> bool:
    """Whether this only asks for a value that is computed anyway, up to its sign or its transposition."""
    x = check.args[0]
    return check.kind == "defined" and al.untransposed(x.args[0] if al.is_multiple(x) else x) in computed


def formulas(function: Function, wrt: Collection[str] | None = None, symmetric: str = "full") -> Formulas:
    calculus = _calculus(function, active_params(function, wrt), symmetric)
    active, outputs, rule = calculus.active, calculus.outputs, function.rule
    try:
        if rule is None:
            values, forward = calculus.values, al.simplify(calculus.forward, calculus.values)
            adjoint = (calculus.grad if function.is_scalar else calculus.vjp)[1] or ()
            adjoint = al.with_complements(adjoint)
        else:
            still = [al.tangent_of(param.symbol) for param in rule.params if param not in active]
            values = list(outputs)
            forward = al.substitute(derive(rule, active).tangents, {x: al.zeros(x.shape) for x in still})
            adjoint = calculus.projected(pull_back(zip(map(al.cotangent_of, outputs), forward), calculus.tangents))
    except MatcalcError as error:
        raise error.at(function.place) from None
    shown = (tuple(al.ungrouped(lowered(nodes, for_code=False))) for nodes in (values, forward, adjoint))
    names = dict(zip(lowered(calculus.names, for_code=False), calculus.names.values()))
    return Formulas(function, active, outputs, *shown, rule is None and function.is_scalar, names)  # type: ignore[call-arg,arg-type]


def for_reading(nodes: Iterable[Node]) -> list[Node]:
    """Some values of a function, in the form that they have in its formulas."""
    return al.ungrouped(lowered(resolve(nodes), for_code=False))


class _Calculus(Sweeps):
    """The derivatives of one function, each found once. There is a property for each mode."""

    def __init__(
        self,
        function: Function,
        active: tuple[Param, ...],
        symmetric: str,
        for_code: bool = False,
        second: bool = False,
        differentiated: bool = False,
    ) -> None:
        self.function, self.active, self.symmetric = function, active, symmetric
        moving = [param.symbol for param in active]
        self.tangents = [al.tangent_of(x) for x in moving]
        self.checks: list[Check] = []
        named = {step.value: step.symbol.name for step in function.assignments if not isinstance(step.value, al.Symbol)}
        if function.rule is not None:
            named = {value: output.name for value, output in zip(function.results, function.rule.outputs)}

        def prepared(nodes: list[Node]) -> list[Node]:
            nodes = resolve(nodes, self.checks, for_code)
            nodes = radii.with_plain_radii(nodes, moving) if second else nodes
            return taken_first(p_norms.scaled(nodes)) if for_code else nodes

        values, keys, *args = al.mapped_groups(prepared, [function.results, named, *(x.args for x in function.checks)])
        self.checks += [replace(check, args=own) for check, own in zip(function.checks, args)]
        if for_code:
            gated = Branches(values)
            values, keys = tuple(map(gated, values)), tuple(map(gated, keys))
            self.checks = list(map(gated.check, self.checks))
        self.names = dict(zip(keys, named.values()))
        super().__init__(
            replace(ENGINE, for_code=for_code, second=second, differentiated=differentiated), values, moving
        )

    @cached_property
    def outputs(self) -> tuple[Node, ...]:
        function = self.function
        if function.rule is not None:
            return tuple(output.symbol for output in function.rule.outputs)
        own = {step.symbol for step in function.assignments}
        taken = {x.name for x in (*own, *(param.symbol for param in function.params))}
        symbols: list[Node] = []
        for i, (value, written) in enumerate(zip(self.values, function.returned or self.values), 1):
            letters = "fφℓ" if function.is_scalar else "yzu" if value.rank < 2 else "YZW"
            names = (
                f"{letter}{i if function.is_tuple else ''}{'_' * k}"
                for k in range(len(taken) + 1)
                for letter in letters
            )
            name = written.name if written in own else None
            if name is None or any(name == x.name for x in symbols):
                name = next(candidate for candidate in names if candidate not in taken)
            symbols.append(al.symbol(name, value.shape, value.props & {"sparse"}))
        return tuple(symbols)

    @cached_property
    def forward(self) -> list[Node]:
        return list(map(Differential(ENGINE, dict(zip(self.moving, self.tangents)), sides=self.sides), self.values))

    def projected(self, gradients: Iterable[Node]) -> list[Node]:
        short = al.simplify(gradients, self.values)
        return al.simplify([project(*pair, self.symmetric) for pair in zip(self.active, short)], self.values)

    def _reverse(self, cotangents: Sequence[Node], again: bool = False) -> Derivatives:
        gradients, guards = self.back(cotangents, self.projected, again)
        return [x for x in cotangents if isinstance(x, al.Symbol)], gradients, guards

    def _along_seeds(self, nodes: Sequence[Node], order: int = 1) -> Derivatives:
        seeds = [al.symbol(x.name, x.shape, x.props & {"sparse"}, "tangent") for x in self.moving]
        tangents = {param.symbol: self._direction(param, seed) for param, seed in zip(self.active, seeds)}
        return seeds, *self.along(nodes, tangents, order)

    def _direction(self, param: Param, seed: Node) -> Node:
        if self.symmetric == "lower" and param.kind in ("symmetric", "spd"):
            return al.sym(al.tri(seed, 2, 1, 0))
        return seed if param.kind == "sparse" else al.onto_tangents(param.kind, param.symbol, seed)

    def _blocks(self, nodes: Sequence[Node], guards: Sequence[Check] = (), order: int = 1) -> Derivatives:
        """The Jacobian of each node with respect to each argument, if they all have closed forms."""
        sparse = any(x.has("sparse") for x in al.postorder([*nodes, *(param.symbol for param in self.function.params)]))
        is_opaque = any(isinstance(node, al.Divided | al.Loop) for node in al.postorder(nodes))
        if sparse or is_opaque or any(x.rank > 1 for x in (*nodes, *self.moving)):
            return (), None, ()
        seeds, steps, more = self._along_seeds(nodes, order)
        blocks = []
        for step in steps or ():
            for seed in seeds:
                (alone,) = al.substitute([step], {other: al.zeros(other.shape) for other in seeds if other is not seed})
                if (block := matrix_of(alone, seed)) is None:
                    return (), None, ()
                blocks.append(al.column(block))
        return (), al.simplify(blocks, [*self.values, *nodes]), [*guards, *more]

    @cached_property
    def value(self) -> Derivatives:
        return (), (), ()

    @cached_property
    def grad(self) -> Derivatives:
        return self._reverse([al.ONE])

    @cached_property
    def vjp(self) -> Derivatives:
        return self._reverse([al.cotangent_of(x) for x in self.outputs])

    @cached_property
    def jvp(self) -> Derivatives:
        seeds, steps, guards = self._along_seeds(self.values)
        return seeds, al.simplify(steps or (), self.values), guards

    @cached_property
    def hvp(self) -> Derivatives:
        _, found, first_guards = self._reverse([al.ONE], again=True)
        gradients = found or ()
        seeds, steps, guards = self._along_seeds(gradients, order=2)
        # The tangent space of an orthonormal argument turns, so the change of its gradient leaves it.
        steps = [project(p, x) if p.kind == "orthonormal" else x for p, x in zip(self.active, steps or ())]
        return seeds, al.simplify(steps, [*self.values, *gradients]), [*first_guards, *guards]

    @cached_property
    def hessian(self) -> Derivatives:
        return self._blocks(self.grad[1] or (), self.grad[2], order=2)

    @cached_property
    def jacobian(self) -> Derivatives:
        return self._blocks(self.values)


_calculus = lru_cache(maxsize=8)(_Calculus)
