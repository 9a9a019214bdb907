"""The lessons: Markdown in `lessons/`, whose fenced blocks are filled in by the engine."""

import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from markdown_it.token import Token
from markupsafe import Markup

from matcalc import MatcalcError

from . import exhibits
from .markup import markdown
from .problem import LESSONS, Problem
from .snippets import Session


@dataclass(frozen=True)
class Lesson:
    number: int
    name: str
    title: str
    summary: str
    sections: dict[str, str]  # each heading, by its anchor
    body: Markup


def lessons() -> list[Lesson]:
    return [read(path) for path in sorted(LESSONS.glob("*.md"))]


def sample() -> Markup:
    """The derivation on the front page."""
    return exhibits.explain(Problem("inv"))


def read(path: Path) -> Lesson:
    """A lesson's file is NUMBER-NAME.md. It opens with its title and a paragraph that sums it up."""
    number, _, name = path.stem.partition("-")
    parser, session = markdown(), Session()
    tokens = parser.parse(path.read_text(encoding="utf-8"))
    title, summary, body = _plain(tokens[1]), _plain(tokens[4]), tokens[6:]
    for token in body:
        if token.type == "fence":
            try:
                token.type, token.content = "html_block", _filled(token.info, token.content, session)
            except (MatcalcError, TypeError, tomllib.TOMLDecodeError) as error:
                raise MatcalcError(f"{path.name}:{(token.map or [0])[0] + 1}: {error}") from error
    html = Markup(parser.renderer.render(body, parser.options, {}))
    return Lesson(int(number), name, title, summary, _headings(body), html)


def _plain(inline: Token) -> str:
    return "".join(child.content or " " for child in inline.children or ())


def _headings(tokens: Sequence[Token]) -> dict[str, str]:
    pairs = zip(tokens, tokens[1:])
    return {str(opening.attrs["id"]): _plain(words) for opening, words in pairs if opening.type == "heading_open"}


def _filled(info: str, content: str, session: Session) -> str:
    kind, _, caption = info.partition(" ")
    if kind == "python":
        return session.run(content)
    if kind == "figure":
        return session.draw(content, caption)
    if kind not in exhibits.KINDS:
        raise MatcalcError(f"there is no block `{kind}`", hint=f"use python, figure, {', '.join(exhibits.KINDS)}")
    fields: dict[str, Any] = tomllib.loads(content)
    problem = Problem(**{key: fields.pop(key) for key in Problem.__dataclass_fields__ if key in fields})
    return exhibits.KINDS[kind](problem, **fields)
