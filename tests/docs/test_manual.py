"""The commands and code in the README and docs run, and print what the pages show.

A page's blocks run in order in one empty folder. A block that starts with `# name.mc` or `# name.py` is that file.
"""

import importlib.util
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import matcalc
from matcalc.cli import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?ms)^```(\w+)\n(.*?)^```$")
GP = "def gp_nll(K: spd[n, n], y: vector[n]):\n    return 0.5 * y.T @ inv(K) @ y + 0.5 * logdet(K)\n"


def run(command):
    words = shlex.split(command, comments=True)
    result = CliRunner(env={"COLUMNS": "120"}).invoke(main, words[1:], catch_exceptions=False)
    assert result.exit_code == 0, f"{command}\n{result.output}"
    return result.stdout


def run_console(block):
    """Each command's shown lines appear in its output, in order; `...` stands for lines left out."""
    for command, shown in re.findall(r"(?m)^\$ (.*)\n((?:(?!\$ ).*\n)*)", block):
        printed = run(command)
        for excerpt in shown.split("...\n"):
            assert excerpt in printed, f"{command} does not print\n{excerpt}"
            printed = printed[printed.index(excerpt) + len(excerpt) :]


def can_run(code):
    """A GPU's code cannot, and neither can that of an extra which is not installed."""
    extras = set(re.findall(r"(?m)^import (torch|jax|cupy)\b", code))
    return "cupy" not in extras and all(map(importlib.util.find_spec, extras))


@pytest.mark.parametrize("page", [page for page in PAGES if "```" in page.read_text("utf-8")], ids=lambda p: p.stem)
def test_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "gp.mc", "model.mc", "models/gp.mc":
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(GP)
    text, script = page.read_text("utf-8"), []
    for kind, block in BLOCK.findall(text):
        if file := re.match(r"# (\w+\.(?:mc|py))\n", block):
            Path(file[1]).write_text(block, encoding="utf-8")
        elif re.match(r"(def|rule) \w+\(\w+: ", block):
            assert matcalc.generate(block)
        elif kind == "toml":
            Path("pyproject.toml").write_text(block, encoding="utf-8")
        elif kind == "console":
            run_console(block)
        elif kind == "sh":
            for command in re.findall(r"(?m)^matcalc .*", block):
                run(command)
        elif kind == "python" and can_run(block):
            script.append(block)
    for command in re.findall(r"(?m)^\| `(matcalc (?!build).*?)` \|", text):
        run(command)
    if script:
        Path("page.py").write_text("\n".join(script), encoding="utf-8")
        subprocess.run([sys.executable, "page.py"], check=True, env=os.environ | {"PYTHONUTF8": "1"})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "code", BLOCK.sub("", page.read_text("utf-8")))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in headings}


def test_the_make_targets_that_pages_name_exist():
    named = {target for page in PAGES for target in re.findall(r"(?m)(?:^|`)make (\w+)", page.read_text("utf-8"))}
    assert {"demo", "test"} <= named <= set(re.findall(r"(?m)^(\w+):", (ROOT / "Makefile").read_text()))
