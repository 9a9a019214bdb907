"""What is known of sizes in one function: what was inferred, what was assumed, and what is checked at run time."""

from collections.abc import Callable, Hashable, Iterable
from functools import lru_cache
from itertools import islice
from math import lcm, prod
from typing import TypeVar

from ..algebra import (
    INDEX_OPERATORS,
    Add,
    Apply,
    Atom,
    Bound,
    IndexArithmetic,
    Mul,
    Node,
    Size,
    SizeValue,
    Symbol,
    is_applied,
    known_position,
    postorder,
)
from ..errors import MatcalcError
from . import limits

Result = TypeVar("Result")
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


class _Learned(Exception):
    """Something new is known of the sizes, so the nodes made so far have stale shapes."""


class Sizing:
    def __init__(self, assumed: Iterable[tuple[Atom, Size]] = (), square_factors: bool = False) -> None:
        self.square_factors = square_factors  # whether the factors of a Kronecker product are inferred to be square
        self._known: dict[str | Atom, Size] = dict(assumed)
        self._unknowns: dict[Hashable, str] = {}
        self._bounds: dict[Size, str] = {}

    def settle(self, build: Callable[[], Result]) -> Result:
        """Run `build` again and again, until it teaches nothing new about the sizes."""
        for _ in range(2 * limits.UNKNOWNS):
            self._bounds.clear()
            try:
                return build()
            except _Learned:
                continue
        raise MatcalcError("the sizes need too many assumptions", hint="write the sizes out in place of `min`")

    def unknown(self, key: Hashable) -> Size:
        """The size, to be inferred, that belongs to `key`. Its name cannot be written in a source."""
        name = self._unknowns.setdefault(key, f"n{len(self._unknowns) + 1}".translate(_SUBSCRIPTS))
        if len(self._unknowns) > limits.UNKNOWNS:
            raise MatcalcError(f"more than {limits.UNKNOWNS} sizes would have to be inferred", hint="declare the types")
        return self.resolve(Size.of(name))

    def require_known(self, nodes: Iterable[Node]) -> None:
        """Refuses nodes in which a size is still to be inferred."""
        unknowns = set(self._unknowns.values())
        for node in postorder(nodes if unknowns else ()):
            if any(
                size.names & unknowns for size in (*node.shape, *([node.size] if isinstance(node, SizeValue) else []))
            ):
                message = "nothing tells the size of a `vector(c)` or `matrix(c)` here"
                raise MatcalcError(message, hint="write `c * ones(n)` or `c * ones(m, n)`")

    def resolve(self, size: Size) -> Size:
        while self._known and (resolved := size.substitute(self._known)) != size:
            size = resolved
        return size

    def infer(self, a: Size, b: Size) -> None:
        """Make two sizes equal, if an unknown allows it."""
        difference = a - b
        for name in filter(difference.names.__contains__, reversed(self._unknowns.values())):
            for solved in (Size.of(name) - difference, Size.of(name) + difference):
                if name not in solved.names and not is_negative(solved):
                    # An assumption about a minimum may mention the unknown. It is made again if it is still needed.
                    inferred = {key: size for key, size in self._known.items() if isinstance(key, str)}
                    self._known = {key: size.substitute({name: solved}) for key, size in inferred.items()}
                    self._known[name] = solved
                    raise _Learned

    def agree(self, a: Size, b: Size) -> bool:
        """Whether two sizes are equal, inferring an unknown or assuming which side of a `min` is less if that helps."""
        if a == b:
            return True
        self.infer(a, b)
        for atom in minima([a, b]):
            for side in (atom.left, atom.right):
                assumption: dict[str | Atom, Size] = {atom: side}
                if atom not in self._known and (a - b).substitute(assumption).constant == 0:
                    self._known |= assumption
                    raise _Learned
        return False

    def demand(self, size: Size, message: str, hint: str | None = None) -> None:
        """Require that `size` is not negative: now if that can be told, else at run time."""
        if is_negative(size):
            raise MatcalcError(message, hint=hint or "check it against the sizes in the types")
        if not is_nonnegative(size):
            self._bounds.setdefault(size, message)

    def close(self, counter: str, first: Size, last: Size, count: Size) -> None:
        """What was required of a loop's counter is required of its first and last values, if the loop runs."""
        # A bound must stay linear in the outer counters, so there it is asked even of a loop that takes no step.
        runs = Size.of(1) if _has_counter(count) else count - count.minimum(Size.of(0))
        for size in [size for size in self._bounds if counter in size.names]:
            message = self._bounds.pop(size)
            if any(sum(counter in Size.of(x).names for x in monomial) > 1 for monomial, _ in size.terms):
                raise MatcalcError(
                    f"this cannot be checked for all steps: {message}", hint="keep sizes linear in the counter"
                )
            for end in (size.substitute({counter: value}) for value in (first, last)):
                if not (is_nonnegative(end) or is_nonnegative(end - count + 1)):
                    self.demand(end * runs, message.replace("′", ""))

    def demand_domain(self, node: Node) -> None:
        """Require sizes for which a quotient, root or logarithm of sizes has a value."""
        offset = {"log": 0, "log1p": 1}.get(node.function) if isinstance(node, Apply) else None
        if offset is not None and (size := _whole_multiple(node.args[0], offset)) is not None:
            self.demand(size - 1, f"{size} must be above zero, as its logarithm is taken")
        for base, exponent in zip(node.args, node.exponents) if isinstance(node, Mul) else ():
            if exponent < 0 or exponent.denominator != 1:
                is_log = is_applied(base, "log")
                if (size := _whole_multiple(base.args[0], -1) if is_log else _whole_multiple(base)) is None:
                    continue
                if exponent.denominator != 1:
                    self.demand(size, f"{size} must not be negative, as a root is taken")
                # Python refuses to divide by a length that depends on a loop's counter and is zero.
                if exponent < 0 and not _has_counter(size):
                    magnitude = size if is_nonnegative(size) else size * size
                    self.demand(magnitude - 1, f"{size} must not be zero, or the function divides by zero")

    def bounds(self) -> tuple[Bound, ...]:
        bounds = {}
        for atom, less in self._known.items():
            if isinstance(atom, Atom):
                more = self.resolve(atom.left + atom.right - less)
                less = self.resolve(less)
                bounds[more - less] = f"the shapes agree only if {more} >= {less}"
        return tuple(Bound(size, message) for size, message in (self._bounds | bounds).items())


def minima(sizes: Iterable[Size]) -> list[Atom]:
    atoms = (atom for size in sizes for atom in size.atoms())
    return list(dict.fromkeys(atom for atom in atoms if isinstance(atom, Atom) and atom.kind == "min"))


def is_nonnegative(size: Size, effort: int = 4) -> bool:
    """True only if no values of the names make `size` negative."""
    if size.has_no_negative_term:
        return True
    for monomial, c in size.terms if effort else ():
        if len(monomial) == 1 and isinstance(atom := monomial[0], Atom):
            rest = size - Size.of(atom) * c
            if atom.kind == "min":
                cases = (is_nonnegative(rest + side * c, effort - 1) for side in (atom.left, atom.right))
                return any(cases) if c < 0 else all(cases)
            if c < 0:
                return is_nonnegative(rest * atom.right + atom.left * c, effort - 1)
    return False


def is_negative(size: Size) -> bool:
    return is_nonnegative(-size - 1)


def size_of(node: Node) -> Size | None:
    """The size that a scalar stands for, if it is a whole polynomial in sizes."""
    size = _polynomial(node) if node.is_scalar and not node.symbols else None
    return size if size is not None and all(c.denominator == 1 for _, c in size.terms) else None


def counted_size(node: Node) -> Size | None:
    """The size that an index stands for, if it is made of sizes and of loops' counters that are never negative."""
    if isinstance(node, Symbol):
        return Size.of(node.name) if "counter" in node.declared else None
    if not isinstance(node, IndexArithmetic) or node.operator == "%" or node.key[0] > 30:
        return known_position(node)
    left, right = map(counted_size, node.args)
    if left is None or right is None or (node.operator == "//" and right.constant is None):
        return None
    return INDEX_OPERATORS[node.operator](left, right.constant if node.operator == "//" else right)


def _has_counter(size: Size) -> bool:
    return any(name.endswith("′") for name in size.names)


def _whole_multiple(node: Node, offset: int = 0) -> Size | None:
    """`node + offset` without its denominators, if it is a polynomial in sizes and no constant."""
    try:
        size = _polynomial(node) if node.is_scalar and not node.symbols else None
    except MatcalcError:  # too large for a size, which it need not be
        return None
    if size is None or not size.names:
        return None
    return (size + offset) * lcm(*(c.denominator for _, c in size.terms))


@lru_cache(maxsize=1000)
def _polynomial(node: Node) -> Size | None:
    if node.number is not None:
        return Size.of(node.number)
    if isinstance(node, SizeValue):
        return node.size
    if not isinstance(node, Add | Mul):
        return None
    parts = []
    for arg, weight in zip(node.args, node.weights if isinstance(node, Add) else node.exponents):
        part = _polynomial(arg)
        if part is None or (isinstance(node, Mul) and (weight.denominator != 1 or weight < 0)):
            return None
        parts += [part * weight] if isinstance(node, Add) else [part] * min(int(weight), limits.SIZE_DEGREE + 1)
    size = Size.of(isinstance(node, Mul))
    for part in parts:
        size = modest(size + part if isinstance(node, Add) else size * part)
    return size


@lru_cache(maxsize=1000)
def modest(size: Size) -> Size:
    """`size`, if it is within the limits."""
    atoms = list(islice(size.atoms(), limits.SIZE_FACTORS + 1))
    nested = sum(isinstance(atom, Atom) for atom in atoms)
    if (
        len(atoms) > limits.SIZE_FACTORS
        or nested > limits.SIZE_ATOMS
        or any(len(monomial) > limits.SIZE_DEGREE or abs(c) > limits.SIZE for monomial, c in size.terms)
    ):
        hint = "it has too many factors or a number beyond 1e12; pass the array as an argument, with a size of its own"
        raise MatcalcError("this size is too large", hint=hint)
    return size


def count(axes: Iterable[Size]) -> Size:
    """The number of entries of an array with these axes."""
    return prod(axes, start=Size.of(1))
