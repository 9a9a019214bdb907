"""Explanations as a student reads them, in each format."""

import dataclasses
import json
import re
import shutil
import subprocess
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest
import sample_programs

from matcalc import calculus, language, present, teach
from matcalc.errors import MatcalcError
from matcalc.present.typeset.letters import columns

MARKUP = r"<script>alert(1)</script> \input{x} $a_b^c$ 100% #1 & ~ {{ 7 * 7 }} [a](b) `c` ``` é 中 end"
ODD_NAMES = f'''
def my_Σ_fit(Σ_0: spd[n_1, n_1], μ: vector[n_1], _é__x: scalar, 变量: vector[n_1], жук: scalar):
    """{MARKUP}"""
    noise_level = _é__x * жук * (μ - 变量)
    return noise_level @ inv(Σ_0) @ noise_level
'''


def explain(source, **options):
    return teach.explain(list(language.load(source).functions.values()), **options)


def equations(source, **options):
    stages = json.loads(explain(source, **options).render("json"))["functions"][-1]["stages"]
    assert len(stages) == 6
    return [item for stage in stages for item in stage["items"] if item["kind"] == "equation"]


def right_sides(source, **options):
    return [item["right"]["text"].replace("A\u0304", "Ā") for item in equations(source, **options)]


@pytest.fixture(scope="module")
def everything():
    library = language.library()
    functions = [library.function(name) for name in library.names()]
    functions += [sample_programs.function(*pair) for pair in sample_programs.functions()]
    functions += language.load(ODD_NAMES).functions.values()
    return functions, teach.explain(functions)


@pytest.mark.parametrize("source", ["A @ B", "inv", "solve", "det", "B' @ A @ B", "B' @ inv(A) @ B", "cholesky"])
def test_the_classics_take_a_dozen_lines(source):
    assert len(equations(source)) <= 13


def test_cholesky_fits_a_page():
    assert len(explain("cholesky").render(width=100).splitlines()) <= 50


def test_the_inverse_as_in_a_textbook():
    assert right_sides("inv") == [
        *("I", "0", "−dA Y", "−A⁻¹ dA Y", "−Y dA Y"),
        *("−tr(Y\u0304ᵀ Y dA Y)", "−tr(Y Y\u0304ᵀ Y dA)", "−Yᵀ Y\u0304 Yᵀ"),
    ]
    assert all(item["reason"] for item in equations("inv")[1:])


def test_a_users_copy_of_a_rule_gets_the_same_steps():
    copy = "rule factor(A: spd[n, n]) -> (L: lower[n, n]):\n    L @ L.T = A\n    via numpy.linalg.cholesky\n"
    assert equations(copy) == equations("cholesky")


def test_a_program_is_explained_in_its_own_names():
    source = "def f(S: matrix[n, n], X: const[matrix[N, n]]):\n    R = tanh(X @ S)\n    return logdet(R.T @ R)\n"
    lefts = [item["left"]["text"] for item in equations(source) if item["left"]]
    assert lefts.index("R") < lefts.index("dR") < lefts.index("R̄") < lefts.index("S̄")


def test_index_notation_eliminates_deltas():
    found = right_sides("A @ B", notation="index")
    steps = [next(at for at, text in enumerate(found) if re.fullmatch(pattern, text)) for pattern in
             (r"Σ. A.. B..", r"Σ. \(∂A../∂A..\) B..", r"Σ. δ.. δ.. B..", r"δ.. B..", r"\(Y. Bᵀ\)..")]  # fmt: skip
    assert steps == sorted(steps)


def test_index_notation_says_where_it_does_not_help():
    assert "no useful index form, because it takes a triangle" in explain("cholesky", notation="index").render(
        width=200
    )


@pytest.mark.parametrize(("width", "ascii"), [(44, False), (80, True)])
def test_text_fits(everything, width, ascii):
    text = everything[1].render(width=width, ascii=ascii)
    assert max(map(columns, text.splitlines())) <= width
    assert text.isascii() == ascii


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(everything, tmp_path):
    functions, explanation = everything
    more = present.Report([calculus.formulas(function) for function in functions]).render("latex")
    more += explain(ODD_NAMES, notation="index").render("latex").partition(r"\begin{document}")[2]
    document = explanation.render("latex").replace("\\end{document}", more)
    assert document.isascii() and r"\input" not in document
    typeset(document, tmp_path)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_of_loops_compiles(tmp_path):
    functions = [sample_programs.function("recurrences", name) for name in ("linear", "ragged", "force", "factored")]
    more = present.Report([calculus.formulas(function) for function in functions]).render("latex")
    typeset(teach.explain(functions).render("latex").replace("\\end{document}", more + "\\end{document}"), tmp_path)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_typeset_cholesky_fits_a_page(tmp_path):
    log = typeset(explain("cholesky").render("latex"), tmp_path)
    assert "(1 page," in log and "Overfull" not in log


def typeset(document, folder):
    (folder / "page.tex").write_text(document)
    command = ["pdflatex", "-no-shell-escape", "-halt-on-error", "-interaction=nonstopmode", "page.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1500:]
    return done.stdout


def test_html_is_self_contained_and_keeps_text_as_text(everything):
    tags, attributes, text = set(), set(), []

    class Reader(HTMLParser):
        def handle_starttag(self, tag, attrs):
            tags.add(tag)
            attributes.update(name for name, _ in attrs)

        def handle_data(self, data):
            text.append(data)

    page = everything[1].render("html")
    Reader().feed(page)
    assert "math" in tags and not tags & {"script", "link", "img", "a"} and not attributes & {"src", "href"}
    assert MARKUP in "".join(text) and "url(" not in page
    assert ElementTree.fromstring(everything[1].html_fragment()).get("class") == "matcalc"
    assert explain(ODD_NAMES).render("html", ascii=True).isascii()


def test_markdown_keeps_text_as_text(everything):
    page = everything[1].render("markdown")
    fences = re.findall(r"(?m)^```(\w*)$", page)
    assert fences == ["math", ""] * (len(fences) // 2) and "<script" not in page
    assert r"\$a\_b^c\$" in page and r"\[a\](b) \`c\`" in page


def test_json_keeps_the_docstring(everything):
    data = json.loads(everything[1].render("json", ascii=True))
    assert data["functions"][-1]["doc"] == MARKUP and len(data["functions"]) == len(everything[0])


def test_a_docstring_cannot_command_the_terminal():
    function = dataclasses.replace(language.library().function("inv"), doc="red\x1b[31m")
    assert "red [31m" in str(teach.explain([function]))


def test_notebook_display():
    assert "$$\n\\begin{aligned}" in explain("inv")._repr_markdown_()


def test_bad_options():
    with pytest.raises(MatcalcError, match="matrix and index"):
        explain("inv", notation="abstract")
    with pytest.raises(MatcalcError, match="markdown"):
        explain("inv").render("source")
