"""From a plan's steps to expressions."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from fractions import Fraction
from functools import reduce
from math import inf, lcm
from typing import Any, TypeVar

from ...algebra import Shape, Size
from ...errors import MatcalcError
from ...planning import Value, fallback, steps, walk
from ..spelling import OPERATORS
from .expressions import ALL, Expr, Form, Role, binary, copied, lift, make, np, python, role_of, times, variable

# A spelling takes the translator, and then its kernel's own arguments: numbers and settings as they are, arrays as
# expressions, and a factorization as whatever that factorization's spelling gave.
SPELLINGS: dict[str, Callable[..., Any]] = {}
# The checks of the domain, which plain code leaves out. Each gives its first operand.
WAIVED = {
    *("_check_symmetric", "_check_spd", "_check_positive", "_check_orthonormal", "_check_sparse_symmetric"),
    *("_require_regular", "_require_pivots", "_require_diagonal", "_require_qr_rank", "_require_definite"),
    *("_require_computed", "_within"),
}
Spelling = TypeVar("Spelling", bound=Callable[..., Any])


def spells(*kernels: str) -> Callable[[Spelling], Spelling]:
    def register(spelling: Spelling) -> Spelling:
        SPELLINGS.update(dict.fromkeys(kernels, spelling))
        return spelling

    return register


def refusal(reason: str) -> MatcalcError:
    return MatcalcError(f"this cannot be written plainly: {reason}", hint="leave out --plain to get the full module")


class Translator:
    """Translates the steps that `roots` lead to. `given` has the expressions of their inputs."""

    step: Value  # the one that is being spelt

    def __init__(self, roots: Iterable[Value], given: Mapping[Value, Expr], sizes: Mapping[str, Expr]) -> None:
        self.roots, self.sizes = list(roots), sizes
        self.names: dict[Expr, tuple[int, str]] = {}  # each with its priority
        self.notes: list[tuple[Expr, str]] = []
        self.fresh: set[Expr] = set()  # the arrays that loops made, which share no memory with their operands
        self._given, self._done = dict(given), dict[Value, Any](given)
        # Broadcasting needs no leading axes of length one, so they are written only where something else reads them.
        self._unwritten_axes: dict[Value, int] = {}
        self._readers: dict[Value, list[Value]] = {}
        for value in walk(self.roots):
            for arg in value.args if value.kernel not in WAIVED else ():
                while arg.kernel in WAIVED:
                    arg = arg.args[0]
                self._readers.setdefault(arg, []).append(value)

    def named(self, x: Expr, name: str, priority: int = steps.CUSTOMARY) -> Expr:
        """Offer a name. Any that is better than a hint earns the expression a variable."""
        if priority > self.names.get(x, (-1, ""))[0]:
            self.names[x] = priority, name
        return x

    def hinted(self, x: Expr, name: str) -> Expr:
        return self.named(x, name, steps.HINT)

    def noted(self, x: Expr, note: str) -> Expr:
        """If x is written, the header tells how that departs from the full module."""
        self.notes.append((x, note))
        return x

    def only_reader(self) -> str:
        """The kernel that reads this step, if nothing else does."""
        readers = self._readers.get(self.step, [])
        return readers[0].kernel if len(readers) == 1 else ""

    def is_spare(self, value: Value) -> bool:
        """Whether this is a fresh array that one step alone reads."""
        if sum(reader.action is not steps.PROTOTYPE for reader in self._readers.get(value, ())) != 1:
            return False
        return self.is_spare(value.args[0]) if value.calls("_sum_to", "_expand") else self.loose(value) in self.fresh

    def with_sizes(self, sizes: Mapping[str, Any]) -> "Translator":
        inner = copy(self)
        inner.sizes = {**self.sizes, **sizes}
        return inner

    def size(self, size: Size) -> Any:
        if size.constant is not None:
            return size.constant

        def factor(atom: Any) -> Expr:
            if isinstance(atom, str):
                return self.sizes[atom]
            left, right = self.size(atom.left), self.size(atom.right)
            return python.min(left, right) if atom.kind == "min" else binary(left, "//", right)

        if any(c.denominator > 1 for _, c in size.terms):
            denominator = lcm(*(c.denominator for _, c in size.terms))
            return binary(self.size(size * denominator), "//", denominator)
        total = None
        for atoms, c in sorted(size.terms, key=lambda term: term[1] < 0):
            weight = c if total is None else abs(c)
            term = times(weight, reduce(times, map(factor, atoms))) if atoms else weight
            total = term if total is None else binary(total, "+" if c > 0 else "-", term)
        return total

    def shape(self, shape: Shape) -> Any:
        return self.size(shape[0]) if len(shape) == 1 else tuple(map(self.size, shape))

    def identity(self, n: Size) -> Expr:
        return self.hinted(np.eye(self.size(n)), "identity")

    def ndim(self, value: Value) -> int:
        """The number of axes of `loose(value)`."""
        return value.rank - self._unwritten_axes.get(value, 0)

    def loose(self, value: Value) -> Any:
        """An expression that broadcasts as this value does."""
        for step in walk([value], skip=lambda x: x in self._done or x.action in (steps.CLOSURE, steps.PROTOTYPE)):
            self._done[step] = self._labelled(step, self._translated(step))
            if step.calls("_loop"):
                # A function that reads it must not get a loop of its own, with other variables.
                self._given[step] = self._done[step]
        return self._done.get(value, value)

    def exact(self, value: Value) -> Any:
        x, missing = self.loose(value), self._unwritten_axes.get(value, 0)
        if missing and missing == value.rank:
            return np.array(reduce(lambda inner, _: [inner], range(missing), x))
        return x[(None,) * missing + (ALL,)] if missing else x

    def returned(self, result: Value, taken: set[Expr] | None = None) -> Any:
        """The plan keeps its results apart, but two of its steps may have one spelling."""
        taken = set() if taken is None else taken
        if result.action is steps.TUPLE:
            return tuple(self.returned(item, taken) for item in result.args)
        x = owner = lift(self.exact(result))
        while owner.form in (Form.ALIAS, Form.ATTRIBUTE):
            owner = owner.args[0]
        is_shared = result.rank and owner in taken
        taken.add(owner)
        return copied(x) if is_shared else x

    def applied(self, closure: Value, *args: Expr) -> Any:
        """A closure's result for these arguments."""
        return self.entered(closure, args).loose(closure.args[0])

    def function(
        self,
        closure: Value,
        params: Sequence[Expr] = (),
        args: Sequence[Expr] = (),
        lazy: bool = False,
        single: bool = False,
    ) -> Expr:
        """A nested function. `args` are unpacked from its parameter. If `single`, it returns the result's one item."""
        params = tuple(params or (variable(param.name) for param in closure.params))
        inner, (result, *guards) = self.entered(closure, args or params), closure.args
        unpacking = [x.args[0] for x in args[:1]]
        body = [*unpacking, *inner.checks(guards), inner.returned(result.args[0] if single else result)]
        return self.named(make(Form.FUNCTION, body, (params, lazy)), closure.name)

    def checks(self, guards: Iterable[Value]) -> list[Expr]:
        """Those of the guards that plain code keeps."""
        found = [self.loose(guard) for guard in guards if guard.kernel not in WAIVED]
        return [check for x in found if isinstance(x, Expr) and x.form is Form.AFTER for check in x.args[1:]]

    def entered(self, closure: Value, args: Iterable[Any]) -> "Translator":
        inner = copy(self)
        inner._given = self._given | dict(zip(closure.params, args))
        inner._done = dict(inner._given)
        return inner

    def _labelled(self, step: Value, x: Any) -> Any:
        is_result = step.name_priority == steps.RESULT
        if is_result and isinstance(x, Fraction | float):
            x = lift(float(x))
        if not isinstance(x, Expr):
            return x
        priority, name = self.names.get(x, (0, ""))
        is_named_here = x in self.fresh and priority == steps.HINT
        if (
            is_result
            and not is_named_here
            and (step.args and x is self._done.get(step.args[0]) or x.form is Form.LITERAL)
        ):
            # A result that is a value from further up leaves that its name.
            x = make(Form.ALIAS, [x], step.name) if name != step.name and priority < steps.RESULT else x
        if role_of(x) is Role.CARRIED and not is_result:
            return x  # it keeps the name that it had in the loop
        if x.form not in (Form.VARIABLE, Form.LITERAL, Form.SIZE):
            self.named(x, step.name or fallback(step), step.name_priority)
        return x

    def _translated(self, step: Value) -> Any:
        match step.action:
            case steps.Literal(value):
                return np.inf if value == inf else value
            case steps.Length(name):
                return self.sizes[name]
            case steps.SizeFormula(size):
                return self.with_sizes(dict(zip(sorted(size.names), map(self.loose, step.args)))).size(size)
            case steps.Imported(path):
                return make(Form.IMPORT, detail=path.rpartition(".")[::2])
            case steps.Basic.PI:
                return np.pi
            case steps.Basic.INPUT | steps.Basic.DTYPE:
                return None  # the batch and the dtype, which no spelling reads
            case steps.Basic.TUPLE:
                return tuple(map(self.exact, step.args))
            case steps.Basic.SPAN:
                return slice(*map(self.loose, step.args)) if step.args else ALL
            case steps.IndexOperation(operator):
                self._unwritten_axes[step] = step.rank - max(map(self.ndim, step.args))
                return binary(self.loose(step.args[0]), operator, self.loose(step.args[1]))
            case steps.Item(index):
                return self.loose(step.args[0])[index]
            case steps.Call(function) as call if call.is_common:
                return getattr(np, function)(*map(self.exact, step.args))
            case steps.Call(kernel):
                options = {key: self.exact(option) for key, option in step.options.items()}
                return self._spelt(step, kernel, map(self.exact, step.operands), options)
        if step.is_entrywise:
            self._unwritten_axes[step] = step.rank - max(map(self.ndim, step.args))
            return self._entrywise(step, [self.loose(arg) for arg in step.args])
        return self._view(step)

    def _spelt(self, step: Value, kernel: str, operands: Iterable[Any], options: Mapping[str, Any]) -> Any:
        args = list(operands)
        if kernel in WAIVED:
            return args[0]
        try:
            inspect.signature(SPELLINGS[kernel]).bind(self, *args, **options)
        except (KeyError, TypeError):
            raise refusal(f"no public NumPy or SciPy call is known to do the work of the kernel {kernel}") from None
        self.step = step
        return SPELLINGS[kernel](self, *args, **options)

    def _entrywise(self, step: Value, args: list[Any]) -> Any:
        match step.action:
            case steps.Special(kernel):
                return self._spelt(step, kernel, args, {})
            case steps.Elementary.pow:
                return np.float_power(*args)
            case steps.Elementary() as function:
                return getattr(np, function.name)(*args)
        if len(args) == 1:
            return _scaled_parts(-1, args[0]) or -lift(args[0])
        if step.action is steps.MULTIPLY:
            return (not self.ndim(step.args[0]) and _scaled_parts(*args)) or times(*args)
        merged = step.action in (steps.ADD, steps.SUBTRACT) and _added_parts(args[0], OPERATORS[step.action], args[1])
        return merged or binary(args[0], OPERATORS[step.action], args[1])

    def _view(self, step: Value) -> Any:
        if not step.is_view:
            raise refusal(f"no public NumPy or SciPy call is known for the step {step.action}")
        operand, *bounds = step.args
        x, ndim = self.loose(operand), self.ndim(operand)
        match step.action:
            case steps.WholeView() if not ndim or step.action is steps.ALIAS:
                self._unwritten_axes[step] = step.rank - ndim
                return x
            case steps.WholeView.TRANSPOSE if operand.action == steps.NewAxes(-1) and step.rank == 2:
                self._unwritten_axes[step] = 1
                return self.loose(operand.args[0])
            case steps.WholeView.TRANSPOSE:
                return x[:, None] if ndim == 1 else x.T if step.rank == 2 else self.exact(operand).mT
            case steps.WholeView.SQUEEZE:
                return self.exact(operand)[(ALL,) * step.rank + (0,)]
            case steps.NewAxes(axis, count):
                before = max(ndim + axis + 1, 0)
                self._unwritten_axes[step] = step.rank - ndim - count * bool(before)
                return x[(ALL,) * before + (None,) * count + (ALL,) * (ndim - before)] if before else x
            case steps.SwapAxes(first, second):
                return self.exact(operand).swapaxes(first + step.rank, second + step.rank)
            case steps.Flip(axis):
                index = slice(None, None, -1)
            case steps.Index(axis):
                index = self.loose(bounds[0])
            case steps.Slice(axis, start, stop, stride):
                index = slice(*(bound and self.size(bound) for bound in (start, stop, stride)))
            case _:
                raise refusal(f"no subscript is known for the view {step.action}")
        return self.exact(operand)[(ALL,) * (operand.rank + axis) + (index,)]


def _is_filled(x: Any) -> bool:
    return isinstance(x, Expr) and x.form is Form.FILLED


def _scaled_parts(factor: Any, x: Any) -> Expr | None:
    """A scalar times an array that is zero but for one part scales only that part."""
    if not (_is_filled(x) and x.detail == "+"):
        return None
    is_negative = isinstance(factor, Fraction | int) and factor < 0
    part = times(-factor if is_negative else factor, x.args[-1])
    return make(Form.FILLED, [*x.args[:-1], part], "-" if is_negative else "+")


def _added_parts(left: Any, symbol: str, right: Any) -> Expr | None:
    """The adjoints of slices are added into one array."""
    if not (_is_filled(left) and _is_filled(right) and left.args[1] is right.args[1] and right.detail in ("+", "-")):
        return None
    return make(Form.FILLED, [*left.args, *right.args[2:]], left.detail + ("+" if symbol == right.detail else "-"))
