"""Derivatives come from the identities in rules/, and a user's rule has every power of a built-in one."""

import importlib
import re
import shutil

import numpy as np
import pytest

import matcalc
from matcalc import algebra, calculus, language
from matcalc.language import contracts
from matcalc.resources import RULES


@pytest.fixture
def edited_library(tmp_path, monkeypatch):
    """Makes the engine read its rules from a copy of rules/, with one text replaced."""

    def edit(file, old, new):
        folder = shutil.copytree(RULES, tmp_path / "rules")
        text = (folder / file).read_text(encoding="utf-8")
        assert old in text
        (folder / file).write_text(text.replace(old, new), encoding="utf-8")
        library = language.Library(folder)
        monkeypatch.setattr(importlib.import_module("matcalc.calculus.differential"), "library", lambda: library)

    return edit


@pytest.mark.parametrize(
    ("file", "name", "formula"),
    [
        ("inverses.mc", "inv", "tr(inv(A))"),
        ("inverses.mc", "inv", "sum(solve(A, b))"),
        ("determinants.mc", "logdet", "logdet(A)"),
        ("elementwise.mc", "tanh", "sum(tanh(x))"),
    ],
)
def test_a_removed_rule_takes_its_derivative_with_it(edited_library, file, name, formula):
    matcalc.derive(formula)
    edited_library(file, f"rule {name}(", "rule gone(")
    with pytest.raises(matcalc.MatcalcError, match=f"{name} cannot be differentiated"):
        matcalc.derive(formula)


def test_a_changed_identity_changes_the_derivative(edited_library):
    edited_library("elementwise.mc", "d(y) = cos(x) * d(x)", "d(y) = 3 * cos(x) * d(x)")
    x = np.array([0.3, 1.1])
    np.testing.assert_allclose(matcalc.compile("sum(sin(x))").f_grad(x)[0], 3 * np.cos(x))


@pytest.mark.parametrize(
    "name",
    ["inv", "solve", "cho_solve", "det", "slogdet", "cholesky", "qr", "lu", "eigh", "svd", "pinv", "sqrtm", "lyapunov"],
)
def test_a_copy_under_another_name_has_the_same_formulas(name):
    copy = re.sub(rf"^rule {name}\b", "rule mine", contracts.definition(name)) + "\n    via nowhere.mine\n"
    (own,), (built_in,) = (matcalc.derive(source).formulas for source in (copy, name))
    assert not own.function.rule.builtin
    assert (own.forward, own.adjoint) == (built_in.forward, built_in.adjoint)


def test_the_rewrites_that_fired_are_on_record():
    derivation = calculus.derive(language.library().rule("cholesky"))
    cancelled = [fired for fired in derivation.rewrites if fired.name == "cancel_inverse"]
    assert cancelled
    assert all(len(fired.before.args) > len(algebra.factors_of(fired.after)) for fired in cancelled)
    assert [step.stage for step in derivation.steps][:2] == ["differential", "solve"]


def test_the_engine_names_no_factorization():
    folder = RULES.parent / "matcalc" / "calculus"
    text = "".join(path.read_text(encoding="utf-8") for path in folder.glob("*.py"))
    assert "def derive" in text
    assert not re.findall(r"""["'](cholesky|qr|lu|eigh|svd|sqrtm|lyapunov|polar|pinv|expm)["']""", text)


@pytest.mark.parametrize("name", language.library().names())
def test_every_primitive_has_a_whole_contract(name):
    assert set(contracts.terms(name)) == {"Domain", "Singular points", "Stability", "Shapes", "Batches", "Gradient"}
