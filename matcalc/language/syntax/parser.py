"""From lines of tokens to syntax trees, through the grammar in `grammar.lark`."""

import inspect
import keyword
import sys
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from functools import cache
from itertools import takewhile
from pathlib import Path
from typing import Any

from lark import Lark, Token, Transformer, UnexpectedToken, v_args
from lark.lexer import Lexer

from .. import limits
from .faults import HEADERS, MISSING_OPERATOR, foreign, syntax_error
from .lexer import Line, Word, lines
from .text import Source, Span
from .tree import Block, Expr

_COMPARISONS = {"≤": "<=", "≥": ">=", "≠": "!="}
_TRANSFORMS = ("hessian", "jacobian", "jacfwd", "jacrev", "value_and_grad", "vmap", "jit")
_JUMPS = [[("NAME", "break")], [("NAME", "continue")]]


def statements(found: list[Line], depth: int = 0) -> list[Expr]:
    """The statements inside `depth` loops. A loop takes the lines that are indented under it."""
    parsed, at = [], 0
    while at < len(found):
        line, at = found[at], at + 1
        if depth and [word[:2] for word in line.words] in _JUMPS:
            raise foreign(line.words[0])
        statement = _parse(line.words)
        if statement.kind == "for":
            body = list(takewhile(lambda inner: inner.indent > line.indent, found[at:]))  # noqa: B023
            statement, at = _with_body(statement, body, depth + 1), at + len(body)
        parsed.append(statement)
    return parsed


def _with_body(loop: Expr, body: list[Line], depth: int) -> Expr:
    if not body:
        raise loop.span.error("this loop has no body", "indent its lines under this one")
    if depth > limits.LOOPS:
        raise loop.span.error(f"loops are nested more than {limits.LOOPS} deep", "merge some of them")
    for first in (line.words[0] for line in body if line.indent < body[0].indent):
        raise first.span.error("this line is neither in the loop nor after it", "indent it like the body or the `for`")
    inside = statements(body, depth)
    for statement in inside:
        if statement.kind == "return":
            raise statement.span.error("a loop cannot `return`", "return after it, with the indent of the `for`")
    return Expr("for", loop.span, args=(*loop.args, *inside))


def declarations(source: Source) -> tuple[Expr, ...]:
    """The items of `x: vector[n], A: matrix[n, n]`."""
    marker = Word("_DECLARE", "", Span(source, 0, 0))
    return tuple(item for line in lines(source) for item in _parse([marker, *line.words]))


def is_program(found: list[Line]) -> bool:
    return any(line.words[0].kind in ("DEF", "RULE") for line in found)


def blocks(found: list[Line], builtin: bool = False) -> Iterator[Block]:
    """Each header with the lines that are indented under it."""
    groups: list[list[Line]] = []
    for line in found:
        first = line.words[0]
        if groups and line.indent > groups[-1][0].indent and first.kind not in ("DEF", "RULE"):
            groups[-1].append(line)
        elif first.kind in ("DEF", "RULE"):
            if len(groups[-1] if groups else ()) == 1 and line.indent > groups[-1][0].indent:
                raise first.span.error(f"a {first.value} cannot be inside another", "move it to the top of the file")
            groups.append([line])
        elif first.kind != "STRING" or len(line.words) > 1:
            _parse(line.words)
            raise first.span.error("this line is outside any def or rule", "indent it under its `def` or `rule` line")
    for group in groups:
        header, *body = statements(group)
        doc = _docstring(body.pop(0).value) if body and body[0].kind == "string" else ""
        if not body:
            raise header.span.error(f"`{header.value}` has no body", "indent its lines under this one")
        params, outputs = header.args
        given = None if outputs.kind == "blank" else outputs
        words = tuple(word for line in group for word in line.words)
        yield Block(header.kind, header.value, header.span, params.args, given, tuple(body), doc, builtin, words)


def _docstring(text: str) -> str:
    return "".join(c if c.isprintable() or c == "\n" else " " for c in inspect.cleandoc(text)).strip()


def _parse(words: list[Word]) -> Any:
    try:
        return _parser().parse(words)
    except UnexpectedToken as error:
        raise syntax_error(words, None if error.token.type == "$END" else error.token.value) from None


class _Words(Lexer):
    """Hands our words to Lark, each as the value of a token."""

    def __init__(self, configuration: object) -> None:
        pass

    def lex(self, words: list[Word]) -> Iterator[Token]:  # type: ignore[override]
        for word in words:
            token = Token(word.kind, "")
            token.value = word
            yield token


def _unwrap(build: Any, name: str, children: list[Any], meta: object) -> Any:
    return build(*(child.value if isinstance(child, Token) else child for child in children))


@v_args(wrapper=_unwrap)
class _Builder(Transformer):
    """One method for each production of the grammar."""

    def header(self, word: Word, name: Word, params: Expr, outputs: Expr | None, colon: Word) -> Expr:
        return Expr(word.value, name.span, name.value, (params, outputs or Expr("blank", colon.span)))

    def outputs(self, arrow: Word, outputs: Expr) -> Expr:
        return outputs

    def loop(self, word: Word, target: Expr, iterable: Expr, colon: Word) -> Expr:
        return Expr("for", word.span.to(iterable.span), args=(target, iterable))

    def generator(self, element: Expr, *clauses: Any) -> Expr:
        span = element.span.to(clauses[-1].span)
        for target, iterable in reversed([*zip(clauses[1::3], clauses[2::3])]):
            element = Expr("comprehension", span, "generator", (element, target, iterable))
        return element

    def listed(self, opening: Word, generator: Expr, closing: Word) -> Expr:
        return Expr("comprehension", opening.span.to(closing.span), "list", generator.args)

    def conditional(self, chosen: Expr, word: Word, condition: Expr, otherwise: Expr) -> Expr:
        return Expr("conditional", chosen.span.to(otherwise.span), args=(chosen, condition, otherwise))

    def compare(self, left: Expr, operator: Word, right: Expr, *more: Any) -> Expr:
        if more and right.kind == "binary" and right.value in ("&", "|"):
            hint = f"put each comparison in brackets: `(a > 0) {right.value} (b > 0)`"
            raise right.span.error(f"`{right.value}` binds more tightly than a comparison", hint)
        if more:
            a, b, c = left.span.text, right.span.text, more[1].span.text
            hint = f"write `({a} {operator.value} {b}) & ({b} {more[0].value} {c})`"
            raise more[0].span.error("comparisons cannot be chained", hint)
        symbol = _COMPARISONS.get(operator.value, operator.value)
        return Expr("compare", left.span.to(right.span), symbol, (left, right))

    def returns(self, word: Word, value: Expr) -> Expr:
        return Expr("return", word.span.to(value.span), args=(value,))

    def via(self, word: Word, *names: Word) -> Expr:
        span = names[0].span.to(names[-1].span)
        if len(names) < 2 or any(keyword.iskeyword(name.value) for name in names):
            raise span.error(f"`{span.text}` is not a module's name followed by a function's", HEADERS["VIA"])
        return Expr("via", span, ".".join(name.value for name in names))

    def start(self, word: Word, name: Word, value: Expr) -> Expr:
        return Expr("start", name.span, name.value, (value,))

    def annotate(self, name: Word, colon: Word, annotation: Expr, value: Expr) -> Expr:
        return Expr("annotate", name.span.to(value.span), args=(self.name(name), value, annotation))

    def assign(self, target: Expr, value: Expr) -> Expr:
        return Expr("assign", target.span.to(value.span), args=(target, value))

    def update(self, target: Expr, operator: Word, value: Expr) -> Expr:
        if target.kind == "index":
            return Expr("assign", target.span.to(value.span), operator.value[:-1], (target, value))
        if target.kind != "name":
            raise target.span.error(f"`{operator.value}` changes one name, or its entries", "write a line for each")
        return self.assign(target, self.binary(target, operator._replace(value=operator.value[:-1]), value))

    def bare_tuple(self, *items: Expr) -> Expr:
        return Expr("tuple", items[0].span.to(items[-1].span), args=items)

    def binary(self, left: Expr, operator: Word, right: Expr) -> Expr:
        return Expr("binary", left.span.to(right.span), operator.value, (left, right))

    def unary(self, operator: Word, operand: Expr) -> Expr:
        return Expr("unary", operator.span.to(operand.span), operator.value, (operand,))

    def attribute(self, operand: Expr, name: Word, arguments: Expr | None = None) -> Expr:
        if name.value in ("T", "mT") and arguments is None:
            return Expr("transpose", operand.span.to(name.span), f".{name.value}", (operand,))
        if name.value == "append" and arguments and not operand.is_name("np"):
            span = operand.span.to(arguments.span)
            if operand.kind != "name" or len(arguments.args) != 1:
                raise span.error("`append` adds one value to a named list", "write `out.append(v)`, after `out = []`")
            return Expr("append", span, args=(operand, *arguments.args))
        hint = f"functions have plain names, as in `{name.value}(x)`" if arguments else "there are only `.T` and `.mT`"
        if name.value in ("copy", "clone"):
            hint = "leave it out: no assignment changes another name"
        if name.value in ("shape", "size"):
            hint = "a size has the name that its type gives it, as `n` in `x: vector[n]`"
        if name.value == "linalg":
            hint = "write `inv(A)`, not `np.linalg.inv(A)`"
        if name.value == "ndarray":
            hint = "a type gives the sizes, as in `vector[n]` or `matrix[m, n]`"
        if name.value == "mc":
            hint = "if this is a file, check its path; from Python, pass a file as a `pathlib.Path`"
        raise name.span.error(f"`.{name.value}` is not part of the language", hint)

    def prime(self, operand: Expr, prime: Word) -> Expr:
        return Expr("transpose", operand.span.to(prime.span), "'", (operand,))

    def caret(self, base: Expr, caret: Word, exponent: Expr) -> Expr:
        stacked = base.kind == "caret" and base.span.end == base.args[1].span.end
        if stacked and not any(part.is_name("T") for power in (base.args[1], exponent) for part in power.walk()):
            raise caret.span.error("`a^b^c` can be read in two ways", "write `(a^b)^c` or `a^(b^c)`")
        return Expr("caret", base.span.to(exponent.span), args=(base, exponent))

    def index(self, operand: Expr, opening: Word, subscripts: tuple[Expr, ...], closing: Word) -> Expr:
        return Expr("index", operand.span.to(closing.span), args=(operand, *subscripts))

    def parenthesized(self, opening: Word, inner: Expr, closing: Word) -> Expr:
        if inner.kind in ("labelled", "keyword"):
            return self.group(opening, inner, closing)
        return Expr(inner.kind, opening.span.to(closing.span), inner.value, inner.args)

    def name(self, word: Word) -> Expr:
        return Expr("name", word.span, word.value)

    def number(self, word: Word) -> Expr:
        mantissa, _, exponent = word.value.lower().partition("e")
        if len(word.value) > limits.DIGITS:
            raise word.span.error(f"this number has more than {limits.DIGITS:,} digits", "round it")
        if not mantissa.strip("0._"):
            return Expr("number", word.span, Fraction(0))
        if not sys.float_info.min <= float(word.value) <= sys.float_info.max:
            raise word.span.error("this number is outside the range of float64", "keep it within 1e-307 and 1e308")
        return Expr("number", word.span, Fraction(Decimal(mantissa)) * Fraction(10) ** int(exponent or 0))

    def string(self, word: Word) -> Expr:
        return Expr("string", word.span, word.value)

    def call(self, name: Word, arguments: Expr) -> Expr:
        return Expr("call", name.span.to(arguments.span), name.value, arguments.args)

    def apply(self, name: Word, first: Expr, arguments: Expr) -> Expr:
        if name.value != "grad":
            hint = "only `grad(f)` gives a function" if name.value in _TRANSFORMS else MISSING_OPERATOR
            raise Span(name.span.source, arguments.span.start, arguments.span.start + 1).error("unexpected `(`", hint)
        return Expr("apply", name.span.to(arguments.span), args=(self.call(name, first), *arguments.args))

    def group(self, *parts: Any) -> Expr:
        return Expr("tuple", parts[0].span.to(parts[-1].span), args=parts[1:-1])

    def items(self, *items: Expr) -> tuple[Expr, ...]:
        return items

    def list(self, opening: Word, items: tuple[Expr, ...], closing: Word) -> Expr:
        return Expr("list", opening.span.to(closing.span), args=items)

    def labelled(self, name: Word, colon: Word, annotation: Expr) -> Expr:
        return Expr("labelled", name.span, name.value, (annotation,))

    def keyword(self, name: Word, value: Expr) -> Expr:
        return Expr("keyword", name.span, name.value, (value,))

    def ellipsis(self, word: Word) -> Expr:
        return Expr("ellipsis", word.span)

    def slice(self, start: Expr | None, colon: Word, stop: Expr | None, _: Word | None, step: Expr | None) -> Expr:
        parts = tuple(part or Expr("blank", colon.span) for part in (start, stop, step))
        return Expr("slice", parts[0].span.to((step or parts[1]).span), args=parts)


@cache
def _parser() -> Lark:
    grammar = Path(__file__).with_name("grammar.lark").read_text(encoding="utf-8")
    return Lark(grammar, start="line", parser="lalr", lexer=_Words, transformer=_Builder())
