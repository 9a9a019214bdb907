"""Templates, Markdown with mathematics, and highlighted code."""

import re
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
from latex2mathml.converter import convert
from markdown_it import MarkdownIt
from markupsafe import Markup
from mdit_py_plugins.anchors import anchors_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from matcalc.present.typeset import mathml
from matcalc.present.typeset.notation import Name

TEMPLATES = Path(__file__).parent / "templates"
_BARRED = re.compile(r"<mover><mrow><mi>(\w)</mi></mrow><mo[^>]*>&#x000AF;</mo></mover>")


def render(template: str, **fields: Any) -> Markup:
    return Markup(_environment().get_template(f"{template}.jinja").render(fields))


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"code": _code, "prose": lambda text: Markup(markdown().render(text))}
    return environment


def markdown() -> MarkdownIt:
    parser = MarkdownIt("commonmark", {"html": False, "typographer": True}).enable(["table", "smartquotes"])
    return parser.use(dollarmath_plugin, renderer=_mathml).use(anchors_plugin, min_level=2)


def _mathml(latex: str, options: dict[str, Any]) -> str:
    display = "block" if options["display_mode"] else "inline"
    # A lesson's own mathematics gets the engine's upright d and T, and its bars.
    written = convert(latex.replace(r"\dd", r"\text{d}").replace(r"\T", r"\text{T}"), display=display)
    written = _BARRED.sub(lambda found: mathml.write(Name(found[1], "cotangent")), written)
    return re.sub("<mo>(&#x0002[EF];)</mo>", r'<mo lspace="0" rspace="0">\1</mo>', written)  # a full stop or a slash


def _code(text: str) -> Markup:
    return Markup(f'<pre class="code"><code>{highlight(text, PythonLexer(), HtmlFormatter(nowrap=True))}</code></pre>')


def code_styles() -> str:
    sheets = []
    for scheme, style in {"light": "xcode", "dark": "github-dark"}.items():
        rules = "\n".join(HtmlFormatter(style=style).get_token_style_defs(".code"))
        sheets.append(f"@media (prefers-color-scheme: {scheme}) {{\n{rules}\n}}\n")
    return "".join(sheets)
