"""A plan's steps as statements. A step with one reader is not stored, but becomes part of that reader."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from fractions import Fraction
from math import pi
from typing import Any

from ..algebra import Size
from ..planning import KERNELS, Value, fallback, steps, walk
from .arrays import Array, Scope, Untranslatable, Writer, constant
from .entries import Expr, Number, effort, number, parts

# A form takes the translator, and then a kernel's own arguments.
FORMS: dict[str, Callable[..., Any]] = {}

_LONGEST_EXPRESSION = 40
_UNREAD = "like", "batch", "name"


def form(kernels: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    def register(function: Callable[..., Any]) -> Callable[..., Any]:
        FORMS.update(dict.fromkeys(kernels.split(), function))
        return function

    return register


def size_of(x: Any) -> Size:
    """A setting that is a whole number."""
    found = x.sample if isinstance(x, Array) else Size.of(x)
    if isinstance(found, Number) and isinstance(found.value, Fraction):
        return Size.of(found.value)
    if not isinstance(found, Size):
        raise Untranslatable
    return found


def int_of(x: Any) -> int:
    if (found := size_of(x).constant) is None:
        raise Untranslatable
    return found


def lengths_of(value: Value) -> tuple[Size, ...]:
    """A step's shape, with a plain 1 for each axis that is still to be stretched."""
    return tuple(Size.of(1) if n.unit else n for n in value.shape)


def array_of(x: Any) -> Array:
    """An operand that may be a number's default."""
    return x if isinstance(x, Array) else constant(number(x))


class Translator(Writer):
    def __init__(self, roots: Iterable[Value], given: Collection[Value], with_blas: bool) -> None:
        super().__init__()
        self.with_blas = with_blas  # for the matrix products of recurrences
        roots = list(roots)
        self._found: dict[Value, Any] = {}
        self._homes: dict[Value, Scope] = {}  # of the parameters of nested functions
        self._scopes = [self.root]
        self._once: dict[tuple, Any] = {}
        inside = walk(roots, skip=lambda value: value in given or value.action is steps.PROTOTYPE)
        self._readers = Counter([*roots, *(arg for value in inside for arg in value.args)])
        self.step: Value | None = None

    def __call__(self, value: Value) -> Any:
        if value not in self._found:
            homes = {self._homes.get(source) for source in value.varies_with}
            home = next((scope for scope in reversed(self._scopes) if scope in homes), self.root)
            outer = self.step, self.name
            self.step, self.name, is_hoisted = value, value.name or fallback(value), home is not self.scope
            with self.inside(home):
                found = self._translated(value)
                self._found[value] = self._settled(value, found, is_hoisted) if isinstance(found, Array) else found
            self.step, self.name = outer
        return self._found[value]

    def give(self, value: Value, x: Array) -> None:
        self._found[value] = x

    def _settled(self, value: Value, x: Array, is_hoisted: bool) -> Array:
        if value.static and effort(x.sample) < 4:
            return x
        is_wanted = is_hoisted or self._readers[value] > 1 or value.name_priority == steps.AUTHORS
        return self.stored(x) if is_wanted or sum(1 for _ in parts(x.sample)) > _LONGEST_EXPRESSION else x

    def once(self, key: tuple, make: Callable[[], Any]) -> Any:
        if key not in self._once:
            self._once[key] = make()
        return self._once[key]

    def called(self, closure: Value, arguments: Sequence[Any]) -> list[Array]:
        """The results of a nested function, whose statements go to the current scope."""
        for param, argument in zip(closure.params, arguments, strict=True):
            self._found[param], self._homes[param] = argument, self.scope
        self._scopes.append(self.scope)
        for guard in closure.args[1:]:
            self(guard)
        results = [self(result) for result in closure.args[0].args]
        self._scopes.pop()
        return results

    def _translated(self, value: Value) -> Any:
        match value.action:
            case steps.Literal(x):
                return constant(Number(x)) if isinstance(x, Fraction | float) else x
            case steps.Basic.PI:
                return constant(number(pi))
            case steps.Length(name):
                return constant(Size.of(name))
            case steps.SizeFormula(size) if "#" not in size.names:
                return constant(size)
            case steps.Basic.TUPLE:
                return tuple(map(self, value.args))
            case steps.Basic.SPAN:
                return slice(*map(self, value.args)) if value.args else slice(None)
            case steps.Basic.CLOSURE:
                return value
            case steps.Basic.PROTOTYPE:
                return None
            case steps.Item(index):
                return self(value.args[0])[index]
            case steps.Call(kernel) if kernel in FORMS:
                unread = [at for at, name in enumerate(KERNELS[kernel].parameters) if name in _UNREAD]
                operands = [None if at in unread else self(x) for at, x in enumerate(value.operands)]
                return FORMS[kernel](self, *operands, **{key: self(x) for key, x in value.options.items()})
        kind = "view" if value.is_view else "entrywise" if value.is_entrywise else type(value.action).__name__
        if kind not in FORMS:
            raise Untranslatable(value.kernel or kind)
        return FORMS[kind](self, value.action, *map(self, value.args))

    @property
    def shape(self) -> tuple[Size, ...]:
        """That of the step at hand."""
        assert self.step
        return lengths_of(self.step)

    def made(self, entry: Callable[..., Expr]) -> Array:
        return Array(self.shape, entry)
