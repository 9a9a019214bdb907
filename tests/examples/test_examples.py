"""Each example at a small size."""

import numpy as np
import pytest

import matcalc

pytest.importorskip("matplotlib")
pytest.importorskip("sklearn")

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
    W, G, _ = topology.plate(5)
    rho, heat, v = np.random.default_rng(0).uniform(0.2, 1, (3, 25))
    K = G.T @ np.diag(0.001 + (W @ (rho + 1e-30j * v)) ** 3) @ G.toarray()
    (gradient,) = matcalc.compile(topology.HERE / "topology.mc", modes="grad").mean_temperature_grad(rho, W, G, heat)
    assert gradient @ v == pytest.approx(np.linalg.solve(K, heat).mean().imag / 1e-30, rel=1e-10)


def test_the_coefficient_is_recovered(output):
    assert inverse_problem.main(side=16, noise=0, output=output)[-1] < 0.15


def test_newtons_method_converges_quadratically_to_scikit_learns_weights(output):
    slopes, gap = logistic_regression.main(output)
    assert len(slopes) < 13 and slopes[-1] < 1e-10
    assert gap < 1e-7
