"""The manual's snippets run as written."""

import re
from pathlib import Path

import pytest

import matcalc
from matcalc.project import find_project

DOCS = Path(__file__).parents[2] / "docs"


def snippets(page, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"))


def test_the_python_interface():
    scope = {}
    exec("\n".join(snippets("python.md", "python")), scope)
    assert scope["value"] == pytest.approx(1.5)


def test_the_sources_of_the_adjoint_method():
    module = matcalc.compile("\n".join(snippets("adjoint-method.md", "python")), modes="vjp")
    assert module.__all__ == ["fitted_vjp", "mean_temperature_vjp", "steady_state_vjp"]


def test_the_settings_of_build(tmp_path):
    (tmp_path / "pyproject.toml").write_text(*snippets("build.md", "toml"))
    entries = find_project(tmp_path).entries
    assert [(x.target, x.modes) for x in entries] == [("numpy", ("value", "grad")), ("torch", ("value", "grad"))]
