"""The builder refuses a lesson that the engine contradicts."""

import shlex

import pytest
from click.testing import CliRunner

from handbook import course
from handbook.__main__ import main
from handbook.problem import Problem
from matcalc import MatcalcError

EXERCISE = 'exercise\nsource = "logdet(X)"\nwrt = "X"\nquestion = "Is a < b?"\nhint = "<script>"\nanswer = '
SLIP = 'slip\nsource = "logdet(X)"\nnamed = "sign"\nclaim = '


def lesson(folder, block):
    path = folder / "1-trial.md"
    path.write_text(f"# Title\n\nSummary.\n\n```{block}\n```\n")
    return path


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (EXERCISE + '"inv(X)"', "answer is not accepted"),
        (SLIP + '"X: inv(X).T"', "does not show the slip `sign`"),
        (SLIP + '"X: inv(X)"', "does not show the slip `sign`"),
        ('explian\nsource = "inv"', "no block `explian`"),
        ("explain\nsource = inv", "Invalid value"),
        ('explain\nsource = "inv"\nnotaton = "index"', "notaton"),
        ('explain\nsource = "logdte(X)"', "logdte"),
    ],
)
def test_a_faulty_block_is_reported_with_its_line(tmp_path, block, message):
    with pytest.raises(MatcalcError, match=f"(?s)1-trial.md:5: .*{message}"):
        course.read(lesson(tmp_path, block))


def test_text_stays_text(tmp_path):
    body = course.read(lesson(tmp_path, EXERCISE + '"inv(X).T"')).body
    assert "Is a &lt; b?" in body and "&lt;script&gt;" in body


def test_python_is_run(tmp_path):
    assert "<samp>42\n</samp>" in course.read(lesson(tmp_path, "python\nprint(6 * 7)")).body


def test_a_failed_build_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(course, "LESSONS", lesson(tmp_path, EXERCISE + '"X"').parent)
    result = CliRunner().invoke(main, [str(tmp_path / "site")])
    assert result.exit_code == 1 and "1-trial.md:5" in result.output
    assert not (tmp_path / "site").exists()


@pytest.mark.parametrize("source", ["x' @ A @ x", 'norm(A, "nuc")', "inv"])
def test_a_command_survives_the_shell(source):
    command = Problem(source, var=["A: spd[n, n]"]).command("derive")
    assert shlex.split(command) == ["matcalc", "derive", source, "--var", "A: spd[n, n]"]
