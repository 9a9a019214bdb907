"""Work that two steps have in common."""

import numpy as np
import scipy.special
from generated_modules import arguments, build, formula, watch


def test_a_product_reads_the_opposite_of_its_sum():
    body = "return A - B, (B - A) @ C, C @ (2 * B - A).T, A - 2 * B"
    source = formula("A: matrix[n, n], B: matrix[n, n], C: matrix[n, n]", body)
    A, B, C = arguments(source, n=4)
    found = build(source, modes=["value"]).f(A, B, C)
    np.testing.assert_allclose(found, [A - B, (B - A) @ C, C @ (2 * B - A).T, A - 2 * B])


def test_softmax_adjoint_forms_no_product_to_sum_it():
    source = formula("Z: matrix[m, n], G: const[matrix[m, n]]", "return sum(softmax(Z, axis=1) * G)")
    module, (Z, G) = build(source, modes=["vjp"]), arguments(source, m=5, n=4)
    P, calls = scipy.special.softmax(Z, 1), watch(module)
    (found,) = module.f_vjp(Z, G)[1](1.0)
    np.testing.assert_allclose(found, [(np.diag(p) - np.outer(p, p)) @ g for p, g in zip(P, G)])
    assert calls["_row_sums"] == 0 < calls["_dot"]
