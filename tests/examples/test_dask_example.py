import numpy as np
import pytest
from scipy import stats

import matcalc

pytest.importorskip("matplotlib")
pytest.importorskip("distributed")

import dask_likelihood as example


def test_a_local_cluster_gives_the_single_process_answer(tmp_path):
    (mu, L, nu), gap = example.main(chunks=3, rows=2000, output=tmp_path)
    assert gap < 1e-10
    np.testing.assert_allclose(mu, example.CENTRE, atol=0.1)
    np.testing.assert_allclose(L, example.SCALE, atol=0.1)
    assert nu == pytest.approx(example.FREEDOM, abs=0.5)
    assert (tmp_path / "dask_likelihood.png").is_file()


def test_the_likelihood_is_scipys():
    X, mu, L = example.simulate(0, 20), example.CENTRE, example.SCALE
    found = matcalc.compile(example.HERE / "dask_likelihood.mc", modes="value").nll(mu, L, 2.5, X)
    assert found == pytest.approx(-stats.multivariate_t(mu, L @ L.T, 2.5).logpdf(X).sum(), rel=1e-12)
