"""A lesson's Python, run as the site is built, so that its printed numbers and its plots are real."""

from base64 import b64encode
from contextlib import chdir, redirect_stdout
from io import BytesIO, StringIO
from typing import Any

import matplotlib
from markupsafe import Markup
from matplotlib.figure import Figure

from .markup import render
from .problem import LESSONS

_PLOT_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": "cycler(color=['#b4451f', '#1f5f8b', '#3d7a3a'])",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "font.size": 11,
    "legend.frameon": False,
    "svg.hashsalt": "handbook",  # the same file from every build
}


class Session:
    """The snippets of one lesson share their names, like the cells of a notebook."""

    def __init__(self) -> None:
        self._names: dict[str, Any] = {}

    def run(self, code: str) -> Markup:
        with chdir(LESSONS), redirect_stdout(StringIO()) as printed:
            exec(code, self._names)
        return render("exhibit.html", kind="python", code=code, printed=printed.getvalue())

    def draw(self, code: str, caption: str) -> Markup:
        """`code` draws on the axes `ax`. The reader sees only the picture."""
        picture = BytesIO()
        with matplotlib.rc_context(_PLOT_STYLE):
            figure = Figure(figsize=(5.2, 3.5), layout="constrained")
            exec(code, self._names | {"ax": figure.subplots()})
            figure.savefig(picture, format="svg", metadata={"Date": None})
        return render("exhibit.html", kind="figure", svg=b64encode(picture.getvalue()).decode(), caption=caption)
