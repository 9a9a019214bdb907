"""Lists of words, files in the way of `-o`, and errors that nothing expected."""

import os
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

import matcalc
from matcalc import calculus
from matcalc.cli import main
from matcalc.present import display

GP = "def gp(K: spd[n, n], y: vector[n], t: scalar):\n    return t * y.T @ inv(K) @ y\n"


def run(line, **environment):
    return CliRunner(env=environment).invoke(main, shlex.split(line), input=GP, catch_exceptions=False)


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.name != "gp.mc"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MATCALC_TRACEBACK", raising=False)
    Path("gp.mc").write_text(GP)


@pytest.mark.parametrize(
    ("line", "source", "options"),
    [
        ("gp.mc --modes value hvp hessian", Path("gp.mc"), {"modes": ["value", "hvp", "hessian"]}),
        ("--modes grad gp.mc", Path("gp.mc"), {"modes": "grad"}),
        ("--modes=value, jvp gp.mc --wrt y t", Path("gp.mc"), {"modes": ["value", "jvp"], "wrt": ["y", "t"]}),
        ("--wrt y t --no-checks --modes grad -", GP, {"modes": "grad", "wrt": ["y", "t"], "checks": False}),
        ("--modes value jvp -- gp.mc", Path("gp.mc"), {"modes": ["value", "jvp"]}),
        ("--modes value grad '-tr(A)'", "-tr(A)", {"modes": ["value", "grad"]}),
        ("--modes value inv", "inv", {"modes": "value"}),
        ("--wrt A B solve --modes value jvp", "solve", {"modes": ["value", "jvp"], "wrt": ["A", "B"]}),
        ("--modes value jvp x", "x", {"modes": ["value", "jvp"]}),
        (f"--modes value jvp '{GP}'", GP, {"modes": ["value", "jvp"]}),
        ("--var 'A: spd[n, n]' 'c: scalar' 'c * A[:, 0]'", "c * A[:, 0]", {"variables": ["A: spd[n, n]", "c: scalar"]}),
    ],
)
def test_a_list_may_be_separate_words(line, source, options):
    assert run(f"gen {line}").stdout == matcalc.generate(source, **options)


def test_every_command_reads_lists():
    for command in "derive", "explain":
        assert run(f"{command} gp.mc --wrt y t").stdout == run(f"{command} gp.mc --wrt y,t").stdout != ""
    assert run("check gp.mc --claim 'y: 2 * t * solve(K, y)' 't: dot(y, solve(K, y))'").exit_code == 0
    assert run("check gp.mc --claim 'y: 2 * t * solve(K, y)' 't: dot(y, y)'").exit_code == 1


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("gp.mc --modes value hesian", "did you mean `hessian`?"),
        ("--modes value gp.mc other.mc", "extra argument (other.mc)"),
        ("gp.mc --target jax torch", "extra argument (torch)"),
        ("--modes value", "Missing argument"),
    ],
)
def test_a_stray_word_is_named(line, message):
    result = run(f"gen {line}")
    assert result.exit_code == 2 and message in result.stderr


@pytest.mark.parametrize("command", ["gen", "derive", "explain"])
def test_a_file_of_the_users_is_kept(command):
    Path("out.py").write_bytes(b"months = '\xff'\r\n")
    assert "out.py.bak" in run(f"{command} gp.mc -o out.py").stderr
    assert run(f"{command} gp.mc -o out.py").output == ""
    assert files() == {"out.py": run(f"{command} gp.mc").stdout_bytes, "out.py.bak": b"months = '\xff'\r\n"}


def test_earlier_copies_are_kept_too():
    for text, moved in ("first", False), ("second", True), ("third", True), ("third", False):
        Path("out.py").write_text(text)
        assert ("the earlier out.py.bak" in run("gen gp.mc -o out.py").stderr) == moved
    del (kept := files())["out.py"]
    assert kept == {"out.py.bak": b"third", "out.py.bak.1": b"first", "out.py.bak.2": b"second"}


def test_a_generated_or_empty_file_is_simply_replaced():
    Path("out.py").touch()
    assert run("gen gp.mc -o out.py").output == run("gen 'tr(A)' -o out.py").output == ""
    assert files() == {"out.py": matcalc.generate("tr(A)").encode()}


@pytest.mark.skipif(os.name == "nt", reason="needs links and permissions")
def test_the_copy_is_private_and_no_link():
    Path("real.py").write_text("mine")
    Path("real.py").chmod(0o600)
    for link in "out.py", "real.py.bak":
        Path(link).symlink_to("real.py")
    run("gen gp.mc -o out.py")
    assert (Path("real.py.bak").read_text(), Path("real.py.bak").stat().st_mode & 0o777) == ("mine", 0o600)
    assert Path("real.py").read_text() == matcalc.generate(Path("gp.mc"))


def test_a_file_that_cannot_be_copied_is_not_replaced():
    name = "x" * 251 + ".py"  # too long to take a suffix
    Path(name).write_text("mine")
    assert run(f"gen gp.mc -o {name}").exit_code == 2
    assert files() == {name: b"mine"}


def failing(error):
    def fail(*_, **__):
        raise error from ValueError("the cause")

    return fail


@pytest.mark.parametrize("line", ["gen gp.mc", "derive gp.mc", "check gp.mc", "build"])
def test_an_internal_error_asks_for_a_report(line, monkeypatch):
    Path("pyproject.toml").write_text('[[tool.matcalc.modules]]\nsource = "gp.mc"\noutput = "gp.py"\n')
    monkeypatch.setattr(calculus, "program", failing(KeyError("nnz")))
    short, long = run(line), run(line, MATCALC_TRACEBACK="1")
    assert (short.exit_code, long.exit_code, short.stdout) == (3, 3, "")
    first, request, hint = short.stderr.splitlines()
    assert first == "matcalc: internal error: KeyError: 'nnz'"
    assert "Please report" in request and "MATCALC_TRACEBACK=1" in hint
    assert all(part in long.stderr for part in ("Traceback", "the cause", "in fail", request))


@pytest.mark.parametrize("error", [MemoryError(), OSError(28, "No space left on device")])
def test_a_fault_of_the_system_is_no_bug(error, monkeypatch):
    monkeypatch.setattr(calculus, "program", failing(error))
    result = run("gen gp.mc")
    assert result.exit_code == 2 and type(error).__name__ in result.stderr and "report" not in result.stderr


@pytest.mark.parametrize("call", [matcalc.generate, matcalc.compile, matcalc.derive, lambda x: str(matcalc.explain(x))])
def test_in_python_the_request_is_a_note(call, monkeypatch):
    monkeypatch.setattr(calculus, "program", failing(KeyError("nnz")))
    monkeypatch.setattr(display, "as_text", failing(KeyError("nnz")))
    with pytest.raises(KeyError) as caught:
        call(GP)
    (note,) = caught.value.__notes__
    assert "Please report" in note and str(caught.value.__cause__) == "the cause"
    with pytest.raises(matcalc.MatcalcError) as caught:
        call("tr(A @")
    assert not hasattr(caught.value, "__notes__")
