"""What `explain` gives: the lessons of some functions, in each format."""

import json
from collections.abc import Callable, Collection, Sequence

from ..algebra import Function
from ..errors import MatcalcError
from ..present import describe
from ..present.display import Printable
from ..present.typeset import plain
from ..present.typeset.document import Block, Equations, Heading, as_html, as_latex, as_markdown, equation_as_json
from ..resources import TEMPLATES
from .lesson import Lesson

NOTATIONS = ("matrix", "index")


def explain(
    functions: Sequence[Function],
    wrt: Collection[str] | None = None,
    notation: str = "matrix",
    symmetric: str = "full",
    assumptions: Sequence[str] = (),
) -> "Explanation":
    if notation not in NOTATIONS:
        raise MatcalcError(f"unknown notation {notation!r}", hint=f"the notations are {' and '.join(NOTATIONS)}")
    return Explanation([Lesson(function, wrt, notation, symmetric, assumptions) for function in functions], notation)


def stylesheet() -> str:
    """The CSS for `Explanation.html_fragment`."""
    return (TEMPLATES / "explain" / "explain.css").read_text(encoding="utf-8")


class Explanation(Printable):
    """Derivations step by step. Formats: text, markdown, latex, html and json."""

    def __init__(self, lessons: Sequence[Lesson], notation: str) -> None:
        self._lessons, self._notation = lessons, notation

    def html_fragment(self, level: int = 1, titles: bool = True) -> str:
        """A `div` for a page that has `stylesheet()`. Its first headings are of this level."""
        blocks = [block for block in self._blocks() if titles or not (isinstance(block, Heading) and block.level == 1)]
        return f'<div class="matcalc">\n{as_html(blocks, level - (not titles))}</div>'

    def _blocks(self) -> list[Block]:
        blocks: list[Block] = []
        for lesson in self._lessons:
            blocks.append(Heading(1, (describe.title(lesson.function),)))
            for number, stage in enumerate(lesson.board.stages, 1):
                blocks += [Heading(2, (f"{number}. {stage.title}",)), *stage.blocks]
        return blocks

    def _writers(self, ascii: bool) -> dict[str, Callable[[], str]]:
        return {
            "markdown": lambda: _referenced(as_markdown(self._blocks()), ascii),
            "latex": lambda: _page("page.tex.jinja", body=as_latex(self._blocks())),
            "html": lambda: _referenced(_page("page.html.jinja", title=self._title, body=self.html_fragment()), ascii),
            "json": lambda: json.dumps(self._data(), indent=2, ensure_ascii=ascii) + "\n",
        }

    @property
    def _title(self) -> str:
        return f"The derivatives of {', '.join(lesson.function.name for lesson in self._lessons)}"

    def _data(self) -> dict[str, object]:
        functions = [
            {
                **describe.function_as_json(lesson.function, lesson.formulas.active),
                "stages": [
                    {"title": stage.title, "items": [item for block in stage.blocks for item in _items(block)]}
                    for stage in lesson.board.stages
                ],
            }
            for lesson in self._lessons
        ]
        return {"notation": self._notation, "functions": functions}


def _items(block: Block) -> list[dict[str, object]]:
    if isinstance(block, Equations):
        return [{"kind": "equation", **equation_as_json(line)} for line in block.lines]
    return [{"kind": "text", "text": plain.sentence(block.words)}]


def _referenced(text: str, ascii: bool) -> str:
    return text.encode("ascii", "xmlcharrefreplace").decode() if ascii else text


def _page(template: str, **fields: str) -> str:
    import jinja2

    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(TEMPLATES / "explain"), keep_trailing_newline=True)
    return environment.get_template(template).render(fields)
