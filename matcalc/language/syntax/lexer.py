"""From text to logical lines of tokens. Spellings from paper and from PDFs become the plain ones here."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from .. import limits
from .text import Source, Span

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_SINGLE_QUOTES, _DOUBLE_QUOTES = "'‘’‚‛′´`ʼʹ", '"“”„‟«»'
_PLAIN = {
    **dict.fromkeys("−–—‐‑‒―", "-"),
    **dict.fromkeys(_SINGLE_QUOTES, "'"),
    **dict.fromkeys(_DOUBLE_QUOTES, '"'),
    **dict.fromkeys("∗⋆", "*"),
    **dict.fromkeys("⁄∕÷", "/"),
    **dict.fromkeys("ˆ˄", "^"),
    **dict.fromkeys("⋅∙×", "·"),
    **dict.fromkeys("⊤⊺ᵗ", "ᵀ"),
    **{c: c for c in _SUPERSCRIPTS + "⁻ᵀ"},
    "∘": "⊙",
}
_LETTER = rf"[^\W{_SUPERSCRIPTS}ᵀ]"
_TOKEN = re.compile(
    rf"""(?P<SPACE>[ ]+|\#.*|\\[ ]*\n)
    |(?P<NEWLINE>\n)
    |(?P<NUMBER>(?:[0-9](?:_?[0-9])*(?:\.(?![\^/'T]|\*(?!\*))(?:[0-9](?:_?[0-9])*)?)?|\.[0-9](?:_?[0-9])*)
        (?:[eE][-+]?[0-9]+)?)
    |(?P<NAME>(?:{_LETTER}|[\u0300-\u036f\u0900-\u0dff\u0e31-\u0e4e\u20d0-\u20e1])+)
    |(?P<RAISED>⁻?(?:[{_SUPERSCRIPTS}]+|ᵀ))
    |(?P<SYMBOL>\.\.\.|\*\*=?|//=?|->|\.[*/^']|[-+*/@%&|=<>!]=|[-+*/@%&|~<>≤≥≠^\\()\[\]{{}},:;=.'"·⊙⊘⊗→])""",
    re.VERBOSE,
)
_SYMBOLS = {
    "PRODUCT": "* / // % @ \\ .* ./ · ⊙ ⊘ ⊗",
    "POWER": "** .^",
    "UPDATE": "+= -= *= /= @= **= //= %= &= |=",
    "PRIME": "' .'",
    "ARROW": "-> →",
    "PLUS": "+",
    "MINUS": "-",
    "CARET": "^",
    "OPEN": "(",
    "CLOSE": ")",
    "OPEN_SQUARE": "[",
    "CLOSE_SQUARE": "]",
    "OPEN_CURLY": "{",
    "CLOSE_CURLY": "}",
    "_COMMA": ",",
    "COLON": ":",
    "SEMICOLON": ";",
    "_EQUALS": "=",
    "_DOT": ".",
    "ELLIPSIS": "...",
    "COMPARE": "== != < <= > >= ≠ ≤ ≥",
    "BAR": "|",
    "AMPERSAND": "&",
    "TILDE": "~",
}
_KINDS = {symbol: kind for kind, symbols in _SYMBOLS.items() for symbol in symbols.split()}
# These are keywords only at the start of a line and before a name, so that they stay free as names.
_SOFT_KEYWORDS = [("NAME", word) for word in ("rule", "via", "start", "for")]
# And these only after a value, where no name can stand.
_INFIX_KEYWORDS = {"for": "FOR", "in": "_IN", "if": "IF", "else": "_ELSE"}
_INLINE = 10**9  # an indent beyond that of any line
BARS = "write `abs(x)`, `norm(x)` or `det(A)`"
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
ENDS_VALUE = ("NAME", "NUMBER", "CLOSE", "CLOSE_SQUARE", "CLOSE_CURLY", "PRIME")
_HINTS = {
    **dict.fromkeys("!¬", "`~mask` negates a mask, and `exp(gammaln(n + 1))` is a factorial"),
    **dict.fromkeys("‖∥", BARS),
    "?": "write `a if c else b`, or `where(c, a, b)`",
    "$": "LaTeX is not read; a formula looks like `x' @ A @ x / 2`",
    "√": "write `sqrt(x)`",
    "∑": "write `sum(x)`",
    "†": "write `pinv(A)` or `A.T`",
    "\ufffd": "save the file as UTF-8",
}


class Word(NamedTuple):
    kind: str
    value: str
    span: Span


class Line(NamedTuple):
    """One statement. One that shares its physical line with a header is indented beyond all others."""

    indent: int
    words: list[Word]


def lines(source: Source, start: int = 0, end: int | None = None) -> list[Line]:
    return list(_Lexer(source, start, len(source.text) if end is None else end).lines())


def _plain(character: str) -> str:
    """One character for one, so that offsets stay true."""
    if character in _PLAIN:
        return _PLAIN[character]
    if character.isspace() and character != "\n":
        return " "
    folded = unicodedata.normalize("NFKC", character)
    return _PLAIN.get(folded, folded) if len(folded) == 1 else character


class _Lexer:
    def __init__(self, source: Source, start: int, end: int) -> None:
        self.source, self.base, self.original = source, start, source.text[start:end]
        self.text = self.original.translate({ord(c): _plain(c) for c in set(self.original)})
        self.offset = 0
        self.words: list[Word] = []
        self.opened: list[Word] = []

    def span(self, start: int, end: int) -> Span:
        return Span(self.source, self.base + start, self.base + end)

    def lines(self) -> Iterator[Line]:
        indent: int | None = None
        count = 0
        while self.offset < len(self.text):
            start = self.offset
            for word in self.scan():
                if word.kind == "NEWLINE" and self.opened:
                    continue
                if (count := count + 1) > limits.TOKENS:
                    raise word.span.error(f"the source has more than {limits.TOKENS:,} tokens", "split it up")
                ends = word.kind in ("NEWLINE", "SEMICOLON") and not self.opened
                if not ends:
                    if indent is None:
                        indent = len(self.original[self.text.rfind("\n", 0, start) + 1 : start].expandtabs())
                    self.add(word)
                heads = word.kind == "COLON" and not self.opened and self.words[0].kind in ("DEF", "RULE", "FOR")
                if (ends or heads) and self.words:
                    yield Line(indent or 0, self.words)
                    self.words = []
                indent = None if word.kind == "NEWLINE" else (indent or 0) + _INLINE if heads else indent
        if self.opened:
            raise self.opened[-1].span.error(*self.unclosed())
        if self.words:
            yield Line(indent or 0, self.words)

    def unclosed(self) -> tuple[str, str]:
        bracket = self.opened[-1].value
        return f"this `{bracket}` is never closed", f"add the `{_CLOSERS[bracket]}`"

    def add(self, word: Word) -> None:
        if word.kind.startswith("OPEN"):
            self.opened.append(word)
            if len(self.opened) > limits.BRACKETS:
                raise word.span.error(f"brackets are nested more than {limits.BRACKETS} deep", "name the inner parts")
        elif word.kind.startswith("CLOSE"):
            if not self.opened:
                raise word.span.error(f"this `{word.value}` closes nothing", "remove it, or add its opening bracket")
            if _CLOSERS[self.opened[-1].value] != word.value:
                raise self.opened[-1].span.error(*self.unclosed())
            self.opened.pop()
        elif word.kind == "NAME" and word.value in ("def", "return"):
            if self.opened:
                raise self.opened[-1].span.error(*self.unclosed())
            word = word._replace(kind=word.value.upper())
        elif word.kind == "NAME" and len(self.words) == 1 and self.words[0][:2] in _SOFT_KEYWORDS:
            self.words[0] = self.words[0]._replace(kind=self.words[0].value.upper())
        elif word.kind == "NAME" and word.value in _INFIX_KEYWORDS and self.follows_value:
            word = word._replace(kind=_INFIX_KEYWORDS[word.value])
            if word.value == "in" and not self.opened and self.words[0][:2] == ("NAME", "for"):
                self.words[0] = self.words[0]._replace(kind="FOR")  # `for (a, b)` was a call so far
        elif word.value == "%" and word.kind == "PRODUCT" and not self.follows_value:
            raise word.span.error("unexpected `%`", "comments start with `#`")
        self.words.append(word)

    @property
    def follows_value(self) -> bool:
        return bool(self.words) and self.words[-1].kind in ENDS_VALUE

    def scan(self) -> list[Word]:
        start = self.offset
        if not self.words and re.match("[rRuU](\"|''')", self.text[start : start + 4]):
            return [self.string(start + 1, raw=self.text[start] in "rR")]
        match = _TOKEN.match(self.text, start)
        if match is None:
            character = self.original[start]
            shown = f"`{character}`" if character.isprintable() else f"U+{ord(character):04X}"
            hint = _HINTS.get(self.text[start], "remove it, or put it in a comment after `#`")
            raise self.span(start, start + 1).error(f"the character {shown} has no meaning here", hint)
        kind, value, span = match.lastgroup or "", match[0], self.span(start, match.end())
        if value == '"' or (value == "'" and not self.follows_value):
            return [self.string(start)]
        self.offset = match.end()
        if kind == "NAME":
            value = unicodedata.normalize("NFKC", value)
            if len(value) > limits.NAME:
                raise span.error(f"this name has more than {limits.NAME} characters", "shorten it")
            if not value.isidentifier():
                raise span.error(f"`{span.text}` is not a name", "a name is letters, digits and `_`; write ½ as `0.5`")
        if kind == "RAISED":
            return self.raised(value, span)
        return [] if kind == "SPACE" else [Word(_KINDS[value] if kind == "SYMBOL" else kind, value, span)]

    def raised(self, value: str, span: Span) -> list[Word]:
        """`ᵀ`, `⁻¹` or `²` as the tokens of `'`, `^-1` or `^2`."""
        if self.words and self.words[-1].kind in ("CARET", "MINUS", "OPEN_CURLY") and value == "ᵀ":
            return [Word("NAME", "T", span)]
        if value == "ᵀ":
            return [Word("PRIME", "'", span)]
        exponent = unicodedata.normalize("NFKC", value.removeprefix("⁻"))
        sign = [Word("MINUS", "-", span)] * value.startswith("⁻")
        return [Word("CARET", "^", span), *sign, Word("NAME" if exponent == "T" else "NUMBER", exponent, span)]

    def string(self, start: int, raw: bool = False) -> Word:
        quote = self.text[start] * (3 if self.text[start : start + 3] == self.text[start] * 3 else 1)
        # Curly quotes close a string only if they opened it.
        text = self.original if self.original.startswith(quote, start) else self.text
        body = r"(?:\\.|[^\\])*?" if len(quote) == 3 else r"(?:\\.|[^\\\n])*?"
        match = re.compile(f"{quote}({body}){quote}", re.DOTALL).match(text, start)
        if match is None:
            hint = f"close it with {quote}" + "; a transpose comes after its matrix" * (quote == "'")
            raise self.span(start, start + len(quote)).error("this string never ends", hint)
        self.offset = match.end()
        value = self.original[match.start(1) : match.end(1)]
        # Other escapes stay as written: a docstring is likelier to hold LaTeX than a bell.
        value = value if raw else re.sub(r"""\\(?:(['"\\])|\n)""", r"\1", value)
        return Word("STRING", value, self.span(start, match.end()))
