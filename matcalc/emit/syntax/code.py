"""Python as data: expressions that know where they may be broken, and statements."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

# How tightly an expression binds.
Binding = IntEnum("Binding", ["CHOICE", "COMPARISON", "OR", "AND", "SUM", "PRODUCT", "SIGN", "POWER", "ATOM"])
_OPERATORS = {**dict.fromkeys("+-", Binding.SUM), **dict.fromkeys(["*", "/", "//", "%", "@"], Binding.PRODUCT)}
_OPERATORS |= {"|": Binding.OR, "&": Binding.AND}


class Joint(str):
    """A comma or an operator, with its spaces. A line may be broken there."""


class Quoted(str):
    """A string literal, with its quotes."""


class Bracket(NamedTuple):
    pair: str
    inside: "Code"

    def __str__(self) -> str:
        return f"{self.pair[0]}{self.inside}{self.pair[1]}"


@dataclass(frozen=True)
class Code:
    parts: tuple[str | Bracket, ...]
    binding: int = Binding.ATOM

    def __str__(self) -> str:
        return "".join(map(str, self.parts))

    def tighter(self, binding: int) -> "Code":
        """The same expression, in parentheses unless it binds this tightly."""
        return self if self.binding >= binding else bracketed(self)

    def prefixed(self, operator: str) -> "Code":
        return code(operator, self.tighter(Binding.POWER), binding=Binding.SIGN)

    def binary(self, operator: str, right: "Code") -> "Code":
        if operator == "**":
            sides = self.tighter(Binding.ATOM), right.tighter(Binding.ATOM)
            is_simple = all(x.replace(".", "").isalnum() or x.isidentifier() for x in map(str, sides))
            return code(sides[0], "**" if is_simple else " ** ", sides[1], binding=Binding.POWER)
        binding = _OPERATORS.get(operator, Binding.COMPARISON)
        return joined([self.tighter(binding), right.tighter(binding + 1)], f" {operator} ", binding)


Piece = str | Bracket | Code


def code(*pieces: Piece, binding: int = Binding.ATOM) -> Code:
    return Code(tuple(x for piece in pieces for x in (piece.parts if isinstance(piece, Code) else [piece])), binding)


def joined(pieces: Iterable[Piece], joint: str = ", ", binding: int = Binding.CHOICE) -> Code:
    return code(*[x for piece in pieces for x in (Joint(joint), piece)][1:], binding=binding)


def bracketed(piece: Piece, pair: str = "()") -> Code:
    return code(Bracket(pair, code(piece)))


def call(function: Piece, *args: Piece) -> Code:
    return code(function, bracketed(joined(args)))


def tupled(items: Iterable[Piece], bare: bool = False) -> Code:
    """If `bare`, only a tuple of fewer than two items has parentheses."""
    items = list(items)
    return joined(items) if bare and len(items) > 1 else bracketed(code(joined(items), "," * (len(items) == 1)))


def quoted(text: str) -> Quoted:
    escaped = (c if c.isprintable() and c not in '"\\' else f"\\U{ord(c):08x}" for c in text)
    return Quoted('"' + "".join(escaped).replace("\\U00000022", '\\"') + '"')


class Statement(NamedTuple):
    """`lead` is a keyword, the targets of an assignment, or `def` and a name. It ends in any space that it needs."""

    lead: Piece
    value: Piece = ""
    body: tuple["Statement", ...] = ()
    decorator: str = ""

    @property
    def is_def(self) -> bool:
        return isinstance(self.lead, str) and self.lead.startswith("def ")


def assignment(target: Piece, value: Piece) -> Statement:
    return Statement(code(target, " = "), value)


def definition(name: str, params: Sequence[str], body: Iterable[Statement]) -> Statement:
    return Statement(f"def {name}", bracketed(joined(params)), tuple(body))
