"""Bare formulas: a type for each name by its letter, and sizes by inference."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, count, islice, product

from .. import algebra
from ..algebra import Function, Size
from ..errors import MatcalcError
from . import calls
from .namespace import Namespace
from .scope import CONSTANTS
from .signatures import Signature, Type
from .sizing import Sizing
from .syntax import parser, text
from .syntax.tree import Block, Expr, nearest
from .values import ShapeError

_GREEK = (
    "alpha beta gamma delta epsilon eps zeta eta theta iota kappa lambda lam mu nu xi omicron rho sigma tau upsilon "
    "phi chi psi omega"
)
_MOST_RETYPED = 6
# Which of a call's arguments is the first that is a size.
_FIRST_SIZE = {"eye": 0, "ones": 0, "zeros": 0, "range": 0, "arange": 0, "reshape": 1, "scatter": 2, "coo": 3}


def elaborate(namespace: Namespace, lines: list[Expr], variables: Sequence[str]) -> tuple[Function, list[str]]:
    """The formula as the function `f`, and the types that were assumed."""
    guessed: dict[str, Type] = {}
    try:
        function = _inferred(namespace, lines, variables, guessed)
    except ShapeError as error:
        hint = _doubt(namespace, lines, variables, guessed, error)
        raise ShapeError(error.message, error.place, "; ".join(filter(None, [hint, error.hint]))) from None
    loose = _loose_vectors(namespace, lines, variables, guessed, function)
    notes = {name: f" (for a number, pass {_option(name)}{', or write exp(x)' * (name == 'e')})" for name in loose}
    return function, [f"{name}: {guess}{notes.get(name, '')}" for name, guess in guessed.items()]


def _option(name: str, declared: str = "scalar") -> str:
    return f'--var "{name}: {declared}"'


def _attempt(namespace: Namespace, lines: list[Expr], variables: Sequence[str]) -> Function | None:
    """The formula under other declarations, if it has a meaning then."""
    with suppress(MatcalcError), algebra.recording():
        return _inferred(Namespace({}, namespace.library, namespace.matlab), lines, variables, {})
    return None


def _loose_vectors(
    namespace: Namespace, lines: list[Expr], variables: Sequence[str], guessed: dict[str, Type], function: Function
) -> list[str]:
    """The guessed vectors that alone make a vector of what would be a scalar function of the other arrays."""
    axes = function.results[0].axes
    if function.is_tuple or len(axes) != 1:
        return []
    loose = [name for name, guess in guessed.items() if guess.axes == axes]
    others = [size for param in function.params if param.name not in loose for size in param.symbol.axes]
    if not loose or not others or any(size.names & axes[0].names for size in others):
        return []
    retyped = _attempt(namespace, lines, [*variables, *(f"{name}: scalar" for name in loose)])
    return loose if retyped and retyped.is_scalar else []


def _doubt(
    namespace: Namespace, lines: list[Expr], variables: Sequence[str], guessed: dict[str, Type], error: ShapeError
) -> str:
    """A declaration that would repair a fault of shapes, or else the guesses that may have caused it."""
    quoted = re.findall(r"\w+", " ".join(re.findall("`(.*?)`", f"{error.message} {error.hint}")))
    suspects = sorted((name for name in guessed if name in quoted), key=lambda name: len(guessed[name].axes))
    written = set(re.findall(r"\w+", " ".join([*variables, lines[0].span.source.text])))
    n, m = islice(_size_names(1, written), 2)
    declared = [*dict.fromkeys(re.findall(r"(\w+) *(?=[],])", " ".join(variables)))][:_MOST_RETYPED]
    types = [*((1, f"vector[{size}]") for size in (n, *declared)), (0, "scalar")]
    types += [(2, f"matrix[{rows}, {n}]") for rows in (m, n)]
    for name, (rank, other) in product(suspects[:_MOST_RETYPED], types):
        if rank != len(guessed[name].axes) and _attempt(namespace, lines, [*variables, f"{name}: {other}"]):
            return f"`{name}` was taken for a {guessed[name].kind} by its letter, but fits with {_option(name, other)}"
    return f"--var declares what was guessed by its letter ({', '.join(suspects)})" if suspects else ""


def _inferred(namespace: Namespace, lines: list[Expr], variables: Sequence[str], guessed: dict[str, Type]) -> Function:
    """The function. `guessed` gets the types of the names that are not declared, also if there is a fault."""
    try:
        return _sized(namespace, lines, variables, guessed, Sizing())
    except ShapeError:
        # Two products of unknown sizes can be equal in many ways, and square factors are the usual one.
        if any(part.value in ("kron", "⊗") for line in lines for part in line.walk()):
            with suppress(ShapeError):
                return _sized(namespace, lines, variables, guessed, Sizing(square_factors=True))
        raise


def _sized(
    namespace: Namespace, lines: list[Expr], variables: Sequence[str], guessed: dict[str, Type], sizing: Sizing
) -> Function:
    items = [item for variable in variables for item in parser.declarations(text.read(variable, "--var"))]
    block = Block("def", "f", lines[-1].span, tuple(items), None, _body(lines))
    declared = namespace.read(block)
    known = {*declared.params, *declared.sizes, *CONSTANTS, *["eye"] * namespace.matlab}
    free = _free_names(block, known)
    counts = [name for name, (_, is_size) in free.items() if is_size]
    with block.span.blamed():
        assumed = {name: _by_letter(namespace, expr, sizing) for name, (expr, is_size) in free.items() if not is_size}
    guessed.update(assumed)
    namespace.define(block, Signature(declared.params | assumed, (*declared.sizes, *counts)), sizing)

    assumed = {name: guess.mapped(sizing.resolve) for name, guess in assumed.items()}
    plain = dict.fromkeys(size.atom for guess in assumed.values() for size in guess.axes if isinstance(size.atom, str))
    for name in counts:
        if name not in plain:
            hint = f'declare a name that has this size, as in --var "x: vector[{name}]"'
            hint += f"; or declare it, as in {_option(name, 'size')} or {_option(name, 'index[k]')}"
            raise free[name][0].span.error(f"nothing tells the size `{name}`", hint)
    unknown = [str(name) for name in plain if name not in declared.sizes and name not in counts]
    taken = known | {part.value for part in block.walk() if part.kind == "name"}
    letters = dict(zip(unknown, _size_names(len(unknown), taken)))
    renamed = {name: Size.of(letter) for name, letter in letters.items()}
    assumed = {name: guess.mapped(lambda size: size.substitute(renamed)) for name, guess in assumed.items()}
    signature = Signature(declared.params | assumed, (*declared.sizes, *counts, *letters.values()))
    for name, guess in assumed.items():
        if any(not size.names <= set(signature.sizes) for size in guess.axes):
            raise free[name][0].span.error(f"the size of `{name}` cannot be inferred", "declare it with --var")
    guessed.update(assumed)
    return namespace.closed(block, signature)


def _body(lines: list[Expr]) -> tuple[Expr, ...]:
    """The last line is the result, also where it is written `y = ...`."""
    last = lines[-1]
    if last.kind in ("for", "append"):
        raise last.span.error("the formula ends without its result", "write that on a line of its own, after the loop")
    if last.kind == "assign" and last.args[0].kind in ("name", "call"):
        last = last.args[1]
    elif last.kind in ("return", "assign", "annotate", "via", "start"):
        return tuple(lines)
    return (*lines[:-1], Expr("return", last.span, args=(last,)))


def _free_names(block: Block, known: set[str]) -> dict[str, tuple[Expr, bool]]:
    """The first use of each name that is read before it is assigned, and whether some use of it is as a size."""
    free: dict[str, tuple[Expr, bool]] = {}
    for expr, is_size in _reads(block.body, set(known)):
        first, was_size = free.get(expr.value, (expr, False))
        free[expr.value] = (first, was_size or is_size)
    return free


def _reads(lines: Sequence[Expr], assigned: set[str]) -> Iterator[tuple[Expr, bool]]:
    """The uses of names that are not yet in `assigned`, which grows line by line."""
    for line in lines:
        if line.kind not in ("assign", "annotate", "for"):
            yield from (use for part in line.args for use in _uses(part, assigned))
            continue
        target, value, *rest = line.args
        yield from _uses(value, assigned)
        if target.kind == "index":
            yield from _uses(target, assigned)
        if line.kind == "annotate":
            yield from (use for size in rest[0].args[1:] for use in _uses(size, assigned, is_size=True))
        assigned |= _names(target) if target.kind != "index" else set()
        if line.kind == "for":
            yield from _reads(rest, assigned)


def _names(target: Expr) -> set[str]:
    return {part.value for part in target.walk() if part.kind == "name"}


def _uses(expr: Expr, assigned: set[str], is_size: bool = False) -> Iterator[tuple[Expr, bool]]:
    args = expr.args
    if expr.kind == "name" and expr.value not in assigned:
        yield expr, is_size
    if expr.kind == "comprehension":
        yield from _uses(args[2], assigned)
        args, assigned = args[:1], assigned | _names(args[1])
    if expr.kind == "caret" and (args[1].args[0] if args[1].kind == "unary" else args[1]).is_name("T"):
        args = args[:1]
    if expr.kind == "apply":
        args = args[1:]
    first_size = _FIRST_SIZE.get(expr.value, len(args)) if expr.kind == "call" else len(args)
    for i, arg in enumerate(args):
        yield from _uses(arg, assigned, is_size or i >= (1 if expr.kind == "index" else first_size))


def _by_letter(namespace: Namespace, expr: Expr, sizing: Sizing) -> Type:
    name = expr.value
    stem = re.split(r"[_\d]", unicodedata.normalize("NFD", name))[0]
    stem = "".join(c for c in stem if not unicodedata.combining(c))
    functions = calls.names(namespace)
    if name in functions:
        raise expr.span.error(f"`{name}` is a function", f"write a formula with it, as in `{name}(X)`")
    if stem[:1].isupper() and (len(stem) == 1 or stem.lower() in _GREEK.split()):
        return Type("matrix", (sizing.unknown((name, 0)), sizing.unknown((name, 1))))
    if re.fullmatch("[a-z]", stem):
        return Type("vector", (sizing.unknown((name, 0)),))
    if stem in _GREEK.split() or re.fullmatch("[α-ω]", stem):
        return Type("scalar", ())
    hint = f'declare it, as in --var "{name}: scalar"; a product is written `a * b` or `A @ x`'
    guess = nearest(name, functions, "")
    raise MatcalcError(f"the type of `{name}` cannot be told", expr.span.place, f"{guess} Or {hint}" if guess else hint)


def _size_names(wanted: int, taken: set[str]) -> Iterator[str]:
    letters = "nmkpqrs" if wanted == 1 else "mnkpqrs"
    return (name for name in chain(letters, (f"n{i}" for i in count(1))) if name not in taken)
