"""The life of a user's project, with matcalc installed from its wheel. Nothing here uses the network."""

import os
import subprocess
import sys
import sysconfig
import venv
from importlib import metadata
from pathlib import Path

import pytest
from sample_project import SOURCE, TESTED, create

ROOT = Path(__file__).parents[2]


def run(*command, cwd, status=0):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"} | {"PYTHONUTF8": "1"}
    result = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, encoding="utf-8")
    assert result.returncode == status, result.stdout + result.stderr
    return result.stdout


def test_a_project_builds_goes_stale_and_runs_without_matcalc(tmp_path):
    pytest.importorskip("hatchling")
    if not any(metadata.distributions(name="pip")):  # Importing it would break a later import of setuptools.
        pytest.skip("needs pip")
    run(sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path, cwd=ROOT)
    (wheel,) = tmp_path.glob("*.whl")

    home = tmp_path / "environment"
    venv.create(home, symlinks=os.name != "nt")
    paths = sysconfig.get_paths("venv", {"base": home, "platbase": home})
    python, matcalc = Path(paths["scripts"], "python"), Path(paths["scripts"], "matcalc")
    pip = sys.executable, "-m", "pip", "--disable-pip-version-check", "--python", python
    run(*pip, "install", "--no-index", "--no-deps", "--no-compile", wheel, cwd=tmp_path)
    # This lends our dependencies. It does not lend the checkout, since .pth files in a lent folder are not read.
    Path(paths["purelib"], "dependencies.pth").write_text(sysconfig.get_path("purelib"))

    project = create(tmp_path / "project", TESTED)
    assert str(home) in run(python, "-c", "import matcalc.resources as r; print(r.RULES, r.TEMPLATES)", cwd=project)
    assert "A⁻ᵀ" in run(matcalc, "derive", "logdet(A)", cwd=project)
    assert "<html" in run(matcalc, "explain", "tr(A @ B)", "--format", "html", cwd=project)
    run(matcalc, "build", cwd=project)
    run(matcalc, "build", "--check", cwd=project)
    create(project, TESTED, SOURCE.replace("+ logdet", "- logdet"))
    assert "app/energy.py: stale" in run(matcalc, "build", "--check", cwd=project, status=1)

    run(*pip, "uninstall", "--yes", "matcalc-compiler", cwd=tmp_path)
    run(python, "-c", "import matcalc.api", cwd=project, status=1)
    assert "4 passed" in run(python, "-m", "pytest", "-q", cwd=project)
