"""Each example at a small size."""

import numpy as np
import pytest

import matcalc

pytest.importorskip("matplotlib")
pytest.importorskip("sklearn")

import digits
import gaussian_process
import inverse_problem
import logistic_regression
import topology


@pytest.fixture
def output(tmp_path):
    yield tmp_path
    (picture,) = tmp_path.iterdir()
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_the_gaussian_process_agrees_with_scikit_learn(output):
    history, gaps = gaussian_process.main(patients=60, output=output)
    assert history[-1] < history[0] - 10
    assert max(gaps) < 1e-8


def test_the_layout_cools_the_plate_within_its_budget(output):
    history, rho = topology.main(side=20, steps=25, output=output)
    assert history[-1] < history[0] / 3
    assert rho.mean() == pytest.approx(topology.BUDGET)


def test_the_layouts_gradient_matches_a_dense_complex_step():
    near, weights, E, corners, sink, heat = mesh = topology.plate(5)
    rho, v = np.random.default_rng(0).uniform(0.2, 1, (2, 25))
    K = np.diag(1e6 * np.isin(np.arange(36), sink) + 0j)
    for share, nodes in zip((rho + 1e-30j * v)[near] @ weights, corners):
        K[np.ix_(nodes, nodes)] += (0.001 + share**3) * E
    (gradient,) = matcalc.compile(topology.HERE / "topology.mc", modes="grad").mean_temperature_grad(rho, *mesh)
    assert gradient @ v == pytest.approx(np.linalg.solve(K, heat).mean().imag / 1e-30, rel=1e-10)


def test_the_table_of_votes_is_scikit_learns_logistic_regression(output):
    history, gap = digits.main(images=300, output=output)
    assert history[-1] > 0.85 and gap < 1e-4


def test_the_niles_level_is_fitted_as_statsmodels_fits_it(output):
    tsa = pytest.importorskip("statsmodels.tsa.api")
    import nile

    variances, gaps = nile.main(output)
    peer = tsa.UnobservedComponents(nile.nile.load().data["volume"], "local level", use_exact_diffuse=True)
    assert variances == pytest.approx(peer.fit(method="bfgs", gtol=1e-8, disp=False).params.tolist(), rel=1e-3)
    assert max(gaps) < 1e-8


def test_the_coefficient_is_recovered(output):
    assert inverse_problem.main(side=16, noise=0, output=output)[-1] < 0.15


def test_newtons_method_converges_quadratically_to_scikit_learns_weights(output):
    slopes, gap = logistic_regression.main(output)
    assert len(slopes) < 13 and slopes[-1] < 1e-10
    assert gap < 1e-7
