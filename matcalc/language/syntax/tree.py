"""The syntax tree."""

from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from os.path import commonprefix
from typing import Any

from .. import limits
from .lexer import Word
from .text import Span


@dataclass(eq=False, slots=True)
class Expr:
    """An expression, a type or a statement.

    | `kind`                          | `value`      | `args`                        |
    | `number`, `string`, `name`      | itself       |                               |
    | `binary`, `unary`               | the operator | operands                      |
    | `compare`                       | the operator | operands                      |
    | `conditional`                   |              | a, c, b of `a if c else b`    |
    | `transpose`                     | `.T .mT '`   | operand                       |
    | `caret`                         |              | base, exponent                |
    | `call`                          | the name     | arguments                     |
    | `apply`                         |              | the call `grad(f)`, arguments |
    | `comprehension`                 | see below    | element, target, iterable     |
    | `keyword`, `labelled`           | the name     | what follows its `=` or `:`   |
    | `index`                         |              | operand, subscripts           |
    | `slice`                         |              | start, stop, step             |
    | `tuple`, `list`                 |              | items                         |
    | `blank`, `ellipsis`             |              |                               |
    | `def`, `rule`                   | the name     | arguments, outputs or `blank` |
    | `assign`                        | see below    | target, value                 |
    | `for`                           |              | target, iterable, statements  |
    | `append`                        |              | name, value                   |
    | `annotate`                      |              | target, value, type           |
    | `start`                         | the name     | value                         |
    | `return`                        |              | value                         |
    | `via`                           | dotted name  |                               |

    A `comprehension` is a "list" or a "generator". Each further `for` clause is a "generator" in the place of the
    element, whose values are those of the whole. `x += v` is the `assign` of `x + v`, but `A[i] += v` is that of `v`,
    with the value "+".
    """

    kind: str
    span: Span
    value: Any = None
    args: tuple["Expr", ...] = ()
    depth: int = field(init=False)

    def __post_init__(self) -> None:
        self.depth = 1 + max((arg.depth for arg in self.args), default=0)
        if self.depth > limits.DEPTH:
            raise self.span.error(f"this expression is more than {limits.DEPTH:,} operations deep", "name its parts")

    @property
    def items(self) -> tuple["Expr", ...]:
        """The items of a tuple, or this alone."""
        return self.args if self.kind == "tuple" else (self,)

    def is_name(self, name: str) -> bool:
        return self.kind == "name" and self.value == name

    def walk(self) -> Iterator["Expr"]:
        """This and all its parts, from left to right."""
        stack = [self]
        while stack:
            expr = stack.pop()
            yield expr
            stack.extend(reversed(expr.args))


@dataclass(frozen=True, eq=False)
class Block:
    """A `def` or a `rule`."""

    kind: str
    name: str
    span: Span
    params: tuple[Expr, ...]
    outputs: Expr | None
    body: tuple[Expr, ...]
    doc: str = ""
    builtin: bool = False
    words: tuple[Word, ...] = ()

    def walk(self) -> Iterator[Expr]:
        for statement in self.body:
            yield from statement.walk()

    def text(self, products: Container[int]) -> str:
        """The block as written, with `@` for each operator that follows one of the offsets `products`."""
        first, last = self.words[0].span, self.words[-1].span
        characters = list(first.source.text[first.start : last.end])
        for before, word in pairwise(self.words):
            if word.value == "*" and before.span.end in products:
                characters[word.span.start - first.start] = "@"
        return "".join(characters) + "\n"


def nearest(name: str, known: list[str], otherwise: str) -> str:
    """A hint with a known name of which `name` could be a misspelling."""
    for slips in range(1 + (len(name) > 2) + (len(name) > 7)):
        for other in known:
            if _is_within(name.lower(), other.lower(), slips):
                return f"did you mean `{other}`?"
    return otherwise


def _is_within(a: str, b: str, slips: int) -> bool:
    """Whether so many wrong, missing, extra or swapped letters make one word of the other."""
    if a == b or not slips or abs(len(a) - len(b)) > slips:
        return a == b
    same = len(commonprefix([a, b]))
    a, b = a[same:], b[same:]
    rests = [(a[1:], b[1:]), (a[1:], b), (a, b[1:]), *[(a[2:], b[2:])] * (a[:2] == b[1::-1])]
    return any(_is_within(*pair, slips - 1) for pair in rests)
