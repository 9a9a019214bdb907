"""The benchmarks' own logic. Nothing here is timed."""

import json

import numpy as np
import pytest
from generated_modules import build, watch

from benchmarks import references, report
from benchmarks.contestants import FORMULAS
from benchmarks.measuring import Field, array_peak, relative_error
from benchmarks.suites import digits
from benchmarks.tables import Table, at_least, at_most

# The kernel that shows that a case of the accuracy suite reaches the rewrite in its title.
KERNELS = {
    ("likelihood", 0): "_cho_inverse",
    ("divergence", 0): "_cho_inverse",
    ("scatter", 0): "_gram",
    ("leverage", 0): "_weighted_gram",
    ("low_rank", 0): "_woodbury",
    ("inducing", 0): "_woodbury",
    ("update", 0): "_divides_safely",
    ("volume_change", 0): "_low_rank_pivots",
    ("kronecker", 0): "_cholesky",
    ("least_squares", 0): "_least_squares",
    ("flow", 0): "_taylor_terms",
    ("system", 0): "_refine",
    ("likelihood", 40): "_unrolled_cholesky",
    ("system", 40): "_unrolled_lu",
    ("gramian", 0): "_series_equation",
    ("whitened", 0): "_cholesky",
    ("entropy", 0): "_eigh",
    ("gram_norm", 0): "_gram",
    ("entropy", 1200): "_jacobi_eigh",
    ("singular_volume", 1200): "_jacobi_svd",
    ("triangular_volume", 300): "_gram_schmidt",
}


@pytest.fixture(scope="module")
def watched():
    module = build((FORMULAS / "digits.mc").read_text(), modes=["grad"])
    return module, watch(module)


@pytest.mark.parametrize("case", digits.CASES, ids=lambda case: case.title)
def test_accuracy_cases_reach_their_rewrites(case, watched):
    module, calls = watched
    calls.clear()
    items = digits.sample(case, 10.0, 0)
    value, gradients = getattr(module, f"{case.name}_value_and_grad")(*digits.joined(case, items))
    assert calls[KERNELS[case.name, case.batch]] and not calls["_kron"]
    if max(case.sizes) <= 100:
        expected = digits.joined(case, [getattr(references, case.name)(*item) for item in items[:40]])
        for found, exact in zip([value, *gradients], expected, strict=True):
            found = found[:40] if case.batch else found
            assert relative_error(np.asarray(found), np.asarray(exact, float)) < 1e-12


def constant_answer(who, slope):
    return lambda: [1.0, np.array([1.0, 1.0 + slope * who])]


def test_a_disagreement_stops_the_run():
    with Field(constant_answer, [0, 1]) as field:
        field.compare(1e-12)
        for slope in 1e-6, np.nan:
            with pytest.raises(SystemExit, match="disagree"):
                field.compare(slope)


def test_the_peak_counts_an_array_that_is_freed():
    assert array_peak(lambda: np.ones(10**6).sum()) == pytest.approx(8e6, rel=0.01)


def test_missed_targets_are_marked():
    table = Table(["a", "b", "c"], [[at_most(1.21, 1.2), at_least(2.5, 2), at_most(np.nan, 1)]])
    assert table.misses == 2
    assert "| 1.21 (≤ 1.2, **missed**) | 2.50 (≥ 2) |" in table.markdown()


def test_writing_replaces_one_suite_and_keeps_the_rest(tmp_path, monkeypatch):
    text = report.PAGE.read_text("utf-8")
    for name in "PAGE", "RESULTS", "CHART":
        monkeypatch.setattr(report, name, tmp_path / name)
    monkeypatch.setattr(report, "machine", lambda: "an abacus")
    report.PAGE.write_text(text, "utf-8")
    report.write("memory", Table(["Code"], [["kept"]]))
    for title in "stale", "fresh":
        report.write("peers", Table(["Workload", "Speed-up"], [[title, at_least(0.5, 1)], ["Mean", at_least(0.5, 1)]]))
    page = report.PAGE.read_text("utf-8")
    assert "kept" in page and "fresh" in page and "stale" not in page and "`memory`, `peers`: an abacus" in page
    assert list(json.loads(report.RESULTS.read_text())) == ["memory", "peers"]
    assert "0.50×" in report.CHART.read_text("utf-8")
