import multiprocessing
import operator
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import matcalc


def test_compiled_functions_and_modules_reach_a_fresh_process():
    module, A = matcalc.compile("logdet(A)"), np.array([[2.0, 1.0], [0.5, 3.0]])
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        (gradient,) = pool.submit(module.f_grad, A).result()
        value = pool.submit(operator.methodcaller("f", A), module).result()
    np.testing.assert_allclose(gradient, np.linalg.inv(A).T)
    np.testing.assert_allclose(value, np.log(5.5))
