"""What to tell the author of a line that the grammar refuses."""

import keyword
from itertools import pairwise

from ...errors import MatcalcError
from .lexer import BARS, ENDS_VALUE, Word
from .text import Span
from .tree import nearest

HEADERS = {
    "DEF": "write `def name(x: vector[n], ...):`",
    "RULE": "write `rule name(A: matrix[n, n], ...) -> (X: matrix[n, n], ...):`",
    "VIA": "write `via package.function`: a dotted name and nothing else",
    "_DECLARE": "write a declaration like `K: spd[n, n]`",
    "START": "write `start x = value`",
    "FOR": "write `for t in range(n):` or `for x in X:`",
}
_LATEX = {
    **dict.fromkeys(("top", "intercal", "prime"), "`x'` for a transpose"),
    **dict.fromkeys(("cdot", "times"), "`@` for the matrix product"),
    **dict.fromkeys(("left", "right"), "plain brackets"),
    **dict.fromkeys(("odot", "circ"), "`.*` to multiply entries"),
    "otimes": "`kron(A, B)`",
    "frac": "`a / b`",
}
_STRAY = {
    "BAR": BARS,
    "AMPERSAND": "masks are joined by one `&` or one `|`",
    "TILDE": "write `~mask` to negate a mask, and `!=` for unequal entries",
    "_IN": "`in` belongs to a `for`; compare entries with `==`",
    "FOR": "a comprehension has its own brackets, as in `sum(f(x) for x in X)`",
    "_ELSE": "write `a if c else b`",
    "SEMICOLON": "write a matrix of blocks as `block([[A, B], [C, D]])`",
    "OPEN_CURLY": "group with round brackets",
}
MISSING_OPERATOR = "an operator is missing before it: write `A @ x`, `2 * x` or `log(x)`"
_CONVERGE = "a loop's count is a size, as in `for t in range(steps):`; to iterate to convergence, write a `rule`"
_SELECT = "select a value with `where(c, a, b)` or `a if c else b`"
_PYTHON = {
    **dict.fromkeys(("if", "elif", "else"), _SELECT),
    "while": _CONVERGE,
    "break": "a loop runs all its steps; `where` can hold a value still, and a `rule` iterates to convergence",
    "continue": "every step runs the whole body; `x = where(c, new, x)` leaves `x` as it is where `c` is false",
    "and": "write `&`, with each comparison in brackets: `(a > 0) & (b > 0)`",
    "or": "write `|`, with each comparison in brackets: `(a > 0) | (b > 0)`",
    "not": "write `~`, with a comparison in brackets: `~(a > 0)`",
    "is": "compare entries with `==`",
}


def foreign(word: Word) -> MatcalcError:
    """The fault of one of Python's keywords."""
    hint = "a file has only defs and rules, and a def has only assignments, `for` loops and a `return`"
    what = f"an `{word.value}` statement" if word.value in ("if", "elif", "else") else f"`{word.value}`"
    return word.span.error(f"{what} is not part of the language", _PYTHON.get(word.value, hint))


def syntax_error(words: list[Word], word: Word | None) -> MatcalcError:
    """The fault of a line that is refused at `word`, or at its end."""
    first, last = words[0], words[-1]
    for slash, command in pairwise(words):
        if slash.value == "\\" and slash.span.end == command.span.start and command.kind == "NAME":
            name = command.value.partition("_")[0]
            if name in _LATEX or slash is first or words[words.index(slash) - 1].kind not in ENDS_VALUE:
                instead = _LATEX.get(name, "names and calls without the backslash")
                hint = f"write {instead}; a formula looks like `x' @ A @ x / 2`"
                return slash.span.error("LaTeX is not read", hint)
    earlier = words[: words.index(word)] if word else words
    before = earlier[-1] if earlier else None
    if first[:2] == ("NAME", "for") and last.kind == "COLON":
        return first.span.error("this loop has no `in`", HEADERS["FOR"])
    for python in (first, before if before and before.value == "not" else word or last):
        is_name = python.value == "lambda" or (python is not first and python.value in ("if", "else", "for", "in"))
        if python.kind == "NAME" and keyword.iskeyword(python.value) and not is_name:
            return foreign(python)
    kinds = [each.kind for each in earlier]
    if word and word.kind == "IF" and "_IN" in kinds and first.kind != "FOR":
        return word.span.error("a comprehension cannot leave values out", "write `sum(f(x) if c else 0 for x in X)`")
    hint = HEADERS.get(first.kind, "")
    if kinds.count("IF") > kinds.count("_ELSE"):
        hint = _STRAY["_ELSE"]
    if word is None:
        hint = BARS if last.kind == "BAR" and kinds.count("BAR") > 1 else hint
        end = Span(last.span.source, last.span.end, last.span.end + 1)
        return end.error("the line ends too early", hint or "finish it; to go on in the next line, use brackets")
    if before is first and first.kind == "NAME" and last.kind == "COLON":
        hint = nearest(first.value, ["def", "rule", "for"], HEADERS["DEF"])
    elif before and before.kind == "BAR":
        hint = _STRAY["AMPERSAND"] if word.kind == "BAR" else BARS
        return word.span.error(f"unexpected `{word.span.text}`", hint)
    elif word.value == "<" and (before is None or before.kind not in ENDS_VALUE):
        hint = "an inner product is `dot(x, y)`"
    elif not hint and before and before.kind in ENDS_VALUE and word.kind in ("NAME", "NUMBER", "OPEN"):
        hint = "`%` is a remainder; comments start with `#`" if "%" in (w.value for w in earlier) else MISSING_OPERATOR
    hint = _STRAY.get(word.kind) or hint or "look for a missing value, operator or comma before it"
    return word.span.error(f"unexpected `{word.span.text}`", hint)
