"""A kernel: steps of a plan as one function of C, which Python calls in their place if the sizes suit it.

1. `translation.py` and `forms/` turn the steps into statements, one for each array that is stored.
2. `nesting.py` puts the statements into shared loops, with `clustering.py` and `recomputing.py`.
3. `lanes.py` chooses the loops that use vectors and cores.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from ..algebra import Element, Program, Size
from ..planning import MASKS, PROMISES, Draft, Value, steps
from . import forms, limits  # noqa: F401 (the forms register themselves)
from .arrays import Array, Untranslatable, constant, whole
from .entries import ONE, Role, Tensor, is_index, is_nonnegative, real
from .guesses import Guesses
from .lanes import arranged
from .nesting import nested
from .statements import BLAS, Invoke, Loop, leaves, without_dead
from .translation import FORMS, Translator, lengths_of

# A longer kernel would take too long to compile.
_MOST_STATEMENTS = 700


@dataclass(frozen=True)
class Operand:
    value: Value
    kind: str  # real, index, mask or size; a seed is real, but has no say in the precision
    is_data: bool = False
    like: int | None = None  # the operand whose batch shape a tangent has
    screen: str = ""  # the kernel that checks or masks it


@dataclass
class Kernel:
    operands: list[Operand]
    inputs: list[Tensor]  # one for each operand; that of a size is not used
    outputs: list[Tensor]
    summed_to: list[int | None]  # for a gradient, the operand whose batch shape it has
    root: Loop
    bounds: list[Size]  # none may be negative
    orders: list[Size]
    products: list[limits.Product]
    with_blas: "Kernel | None" = None  # for sizes at which the products of its recurrences are too large for it

    @property
    def calls_blas(self) -> bool:
        return any(isinstance(x, Invoke) and x.routine == BLAS for x, _ in leaves([self.root]))

    @property
    def sizes(self) -> dict[str, tuple[int, int | None]]:
        """For each size, the operand that tells it, and by which axis."""
        found: dict[str, tuple[int, int | None]] = {}
        for at, (operand, tensor) in enumerate(zip(self.operands, self.inputs)):
            if operand.kind == "size":
                found[tensor.name] = at, None
        for at, tensor in enumerate(self.inputs):
            for axis, n in enumerate(tensor.shape, -len(tensor.shape)):
                if isinstance(n.atom, str):
                    found.setdefault(n.atom, (at, axis))
        return found


def _input(operand: Operand) -> Tensor:
    element = {"index": Element.INDEX, "mask": Element.MASK}.get(operand.kind, Element.REAL)
    return Tensor(operand.value.name or "x", lengths_of(operand.value), element, Role.OPERAND)


def _output(t: Translator, value: Value, x: Array, may_turn: bool) -> Tensor:
    if is_index(x.sample) and not value.static:
        raise Untranslatable
    x = Array(lengths_of(value), t.entrywise(real, x).stretched)
    is_turned = may_turn and x.is_turned
    x = x.T if is_turned else x
    tensor = t.as_tensor(x)
    if not (tensor and tensor.is_temporary):
        tensor = t.as_tensor(t.copied(x))
    assert tensor
    tensor.name, tensor.role = value.name or "result", Role.TURNED if is_turned else Role.RESULT
    return tensor


def kernel(
    operands: Sequence[Operand],
    guards: Sequence[Value],
    results: Sequence[Value],
    required: Sequence[Size] = (),
    gradients: Sequence[int] = (),
    may_turn: bool = False,
    with_blas: bool = False,
) -> Kernel | None:
    """No `required` size may be negative. The last results are the gradients of the operands at `gradients`."""
    inputs = list(map(_input, operands))
    t = Translator([*guards, *results], [operand.value for operand in operands], with_blas)
    t.require(*required)
    try:
        for operand, tensor in zip(operands, inputs):
            x = constant(Size.of(tensor.name)) if operand.kind == "size" else whole(tensor)
            t.name, names = tensor.name, [None] * operand.screen.startswith("_check")
            if operand.screen and operand.screen not in FORMS:
                raise Untranslatable
            t.give(operand.value, t.stored(FORMS[operand.screen](t, x, *names)) if operand.screen else x)
        for guard in guards:
            t(guard)
        arrays = list(map(t, results))
        outputs = [_output(t, value, x, may_turn) for value, x in zip(results, arrays)]
    except Untranslatable:
        return None
    statements = without_dead(t.root.statements)
    t.require(*(n - 1 for x in (*inputs, *outputs) for n in x.shape))
    bounds = [bound for bound in t.bounds if not is_nonnegative(bound)]
    if sum(1 for _ in leaves(statements)) > _MOST_STATEMENTS or any(x.constant is not None for x in bounds):
        return None
    data = [x.shape for x, operand in zip(inputs, operands) if operand.is_data]
    guess = Guesses([x.shape for x in inputs], data, t.orders)
    products = list(dict.fromkeys(limits.products(statements)))
    root = arranged(nested(statements, guess), guess)
    summed_to = [*[None] * (len(outputs) - len(gradients)), *gradients]
    found = Kernel([*operands], inputs, outputs, summed_to, root, bounds, [*t.orders], products)
    if not with_blas and any(x.in_order and ONE not in x[:3] for x in products):
        other = kernel(operands, guards, results, required, gradients, may_turn, with_blas=True)
        found.with_blas = other if other and other.calls_blas else None
    return found


def flattened(result: Value) -> Iterator[Value]:
    if result.action is steps.TUPLE:
        for item in result.args:
            yield from flattened(item)
    else:
        yield result


def _arguments(program: Program, draft: Draft, checks: bool, symmetric: str) -> Iterable[Operand]:
    for param, value in zip(program.function.params, draft.arguments):
        screen = MASKS.get(param.kind) or (PROMISES.get(param.kind, "") if checks else "")
        screen = "_from_lower" if param.kind in ("symmetric", "spd") and symmetric == "lower" else screen
        yield Operand(value, "real" if param.is_real else param.kind, param.const or not param.is_real, screen=screen)


def whole_functions(program: Program, draft: Draft, checks: bool, symmetric: str) -> list[Kernel]:
    """One kernel for all of a mode, from its raw arguments; for `vjp`, the value's and the pullback's. Else none."""
    params = program.function.params
    if not params or any(x.kind == "sparse" for x in params) or any(x.has("sparse") for x in program.values):
        return []
    arguments = list(_arguments(program, draft, checks, symmetric))
    active = [params.index(param) for param in program.active]
    required = [bound.size for bound in program.function.bounds]
    gradients = active if program.mode in ("grad", "vjp", "hvp") else []
    if draft.pullback:
        seeds = [Operand(seed, "seed") for seed in draft.pullback.params]
        result, *guards = draft.pullback.args
        value = kernel(arguments, draft.guards, list(flattened(draft.result.args[0])), required)
        pullback = value and kernel(arguments + seeds, guards, list(flattened(result)), required, gradients)
        return [value, pullback] if value and pullback else []
    seeds = [Operand(seed, "seed", like=at) for seed, at in zip(draft.tangents, active)]
    found = kernel(arguments + seeds, draft.guards, list(flattened(draft.result)), required, gradients)
    return [found] if found else []
