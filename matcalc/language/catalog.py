"""The library in `rules/`. A block is parsed only when it is needed."""

import inspect
import re
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path

from ..algebra import Function, Rule
from ..errors import MatcalcError
from ..resources import RULES
from . import calls
from .functions import intrinsics
from .namespace import Namespace
from .syntax import lexer, parser, text
from .syntax.text import Span
from .syntax.tree import Block, nearest

# A header at the margin, then the lines that are indented, empty, or close the header's bracket.
_BLOCK = re.compile(r"^(?:def|rule) (\w+).*\n(?:[ )].*\n|\n)*", re.MULTILINE)


class _Blocks(Mapping[str, Block]):
    def __init__(self, spans: dict[str, Span]) -> None:
        self.spans = spans
        self._parsed: dict[str, Block] = {}

    def __getitem__(self, name: str) -> Block:
        if name not in self._parsed:
            span = self.spans[name]
            self._parsed[name] = next(parser.blocks(lexer.lines(span.source, span.start, span.end), builtin=True))
        return self._parsed[name]

    def __contains__(self, name: object) -> bool:
        return name in self.spans

    def __iter__(self) -> Iterator[str]:
        return iter(self.spans)

    def __len__(self) -> int:
        return len(self.spans)


class Library(Namespace):
    builtin = True

    def __init__(self, folder: Path) -> None:
        sources = [text.read(path.read_bytes() + b"\n", f"rules/{path.name}") for path in sorted(folder.glob("*.mc"))]
        self.spans = {m[1]: Span(source, *m.span()) for source in sources for m in _BLOCK.finditer(source.text)}
        super().__init__(_Blocks(self.spans), self)

    def names(self) -> list[str]:
        """The public defs and rules, in the order of their files."""
        return list(filter(self.is_public, self.spans))

    def rule(self, name: str) -> Rule | None:
        return self.declare(name) if name in self.spans and self.blocks[name].kind == "rule" else None

    def function(self, name: str) -> Function:
        self._span(name)
        return super().function(name)

    def source(self, name: str) -> str:
        span = self._span(name)
        return span.source.text[span.start : span.end].rstrip() + "\n"

    def topic(self, name: str) -> str:
        return Path(self._span(name).source.file).stem

    def _span(self, name: str) -> Span:
        if name not in self.spans:
            hint = nearest(name, self.names(), "`matcalc rules` lists them")
            raise MatcalcError(f"there is no built-in rule `{name}`", hint=hint)
        return self.spans[name]


@cache
def library() -> Library:
    return Library(RULES)


def other_functions() -> dict[str, str]:
    """How to call each built-in function that is no rule, and what it gives."""
    functions = intrinsics.PUBLIC.items()
    return {calls.usage(name, inspect.signature(function)): function.__doc__ or "" for name, function in functions}
