"""The built site, read as a student would: its commands are typed in, and its links are followed."""

import re
import runpy
import shlex
from urllib.parse import urldefrag, urlsplit

import numpy as np
import pytest
from bs4 import BeautifulSoup
from click.testing import CliRunner

from matcalc import cli
from matcalc.language import contracts, library

LESSONS = ["differentials", "modes", "broadcasting", "structure", "gaussian", "newton", "checking", "loops"]


@pytest.fixture(scope="module")
def pages(site):
    return {path: BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser") for path in site.rglob("*.html")}


@pytest.fixture(params=LESSONS)
def lesson(request, site, pages, monkeypatch):
    monkeypatch.chdir(site / "lessons")
    return pages[site / "lessons" / f"{request.param}.html"]


def typed(command):
    before, _, last = command.rpartition(" | ")
    program, *arguments = shlex.split(last)
    assert program == "matcalc"
    return CliRunner().invoke(cli.main, arguments, input=before and typed(before).output, catch_exceptions=False)


def test_answers_are_accepted_and_their_negatives_are_not(lesson):
    exercises = lesson.select(".exercise")
    assert len(exercises) >= 3
    for exercise in exercises:
        blank, answer = exercise.select_one(".blank").text, exercise.select_one("details:not([open]) .answer").text
        formula = shlex.split(answer)[-1].partition(": ")[2]
        assert blank.replace("YOUR ANSWER", formula) == answer
        assert typed(answer).exit_code == 0, answer
        assert typed(blank.replace("YOUR ANSWER", f"-({formula})")).exit_code == 1, answer


def test_slips_are_rejected_as_the_lesson_shows(lesson):
    slips = lesson.select(".slip")
    assert slips
    for slip in slips:
        result = typed(slip.select_one(".command").text)
        assert result.exit_code == 1
        assert result.output.strip() == slip.select_one(".output").text.strip()
        assert all(word in result.output for word in slip["data-slip"].split())


def test_a_derivation_is_what_its_command_prints(lesson):
    boards = [board for board in lesson.select("main > .board") if " explain " in board.figcaption.text]
    for board in boards:
        printed = BeautifulSoup(typed(f"{board.figcaption.text} --format html").output, "html.parser")
        assert board.select(".step") == printed.select(".step")
    for command in lesson.select("main > .board .command"):
        assert " explain " in command.text or typed(command.text).exit_code == 0


def test_each_primitive_has_a_page_and_a_row(site, pages):
    rows = {row.a["href"]: row for row in pages[site / "rules.html"].select("table tr:has(a)")}
    assert set(rows) == {f"rules/{name}.html" for name in library().names()}
    for name in library().names():
        assert [bool(cell.math) for cell in rows[f"rules/{name}.html"].select("td")] == [True] * 3
        page = pages[site / "rules" / f"{name}.html"]
        assert page.select_one("#identity ~ .listing").text.strip() == contracts.definition(name)
        assert [term.text for term in page.select("#contract + dl dd")] == list(contracts.terms(name).values())
        assert len(page.select_one("#derivation + .board").select(".stage")) == 6
        assert f"def {name}_vjp(" in page.select_one("#code ~ .listing").text


def test_the_table_shows_the_textbook_rules_of_the_product(site, pages):
    row = pages[site / "rules.html"].select_one('tr:-soup-contains("A @ B")')
    letters = [re.sub(r"[^\w=+]", "", cell.text) for cell in row.select("td")]
    assert letters == ["Y=AB", "dY=dAB+AdB", "A=YBTB=ATY"]


def test_a_downloaded_module_runs(site, pages):
    link = pages[site / "rules" / "det.html"].select_one("a[download]")["href"]
    (gradient,) = runpy.run_path(str(site / "rules" / link))["det_grad"]([[1.0, 2.0], [3.0, 4.0]])
    np.testing.assert_allclose(gradient, [[4, -3], [-2, 1]])


def test_links_stay_in_the_site_and_reach_every_page(site, pages):
    anchors = {path: [element["id"] for element in page.find_all(id=True)] for path, page in pages.items()}
    reached = set()
    for path, page in pages.items():
        assert len(set(anchors[path])) == len(anchors[path])
        assert not page.script
        assert all(element["src"].startswith("data:") for element in page.find_all(src=True))
        for link in (element["href"] for element in page.find_all(href=True)):
            address, anchor = urldefrag(link)
            target = (path.parent / address).resolve() if address else path
            assert not urlsplit(link).scheme and target.is_relative_to(site) and target.is_file(), (path, link)
            assert not anchor or anchor in anchors[target], (path, link)
            reached |= {target} - {path}
    assert reached == {path for path in site.rglob("*") if path.is_file()}
