"""Gradients as two eigenvalues or singular values meet, against differences in mpmath."""

import functools

import numpy as np
import pytest

import matcalc
from matcalc import verify
from matcalc.verify.reference import load_verbatim

GAPS = [1, 1e-2, 1e-4, 1e-6, 1e-8, 1e-10, 1e-12, 1e-14, 1e-16, 0]
HEADERS = {
    "eigh": "def f(A: symmetric[n, n], B: const[matrix[n, n]]):\n    w, V = eigh(A)\n",
    "svd": "def f(A: matrix[m, n], B: const[matrix[m, n]]):\n    U, s, Vt = svd(A)\n",
}
# These have no scale of their own, so they are tried at extreme ones too.
SCALE_FREE = [
    ("eigh", "sum(B * (V @ diag(log(w)) @ V.T))"),
    ("eigh", "tr(B @ V @ diag(sqrt(w)) @ V.T)"),
    ("eigh", "sum(log(w))"),
    ("eigh", "V[:, -1] @ B @ V[:, -1]"),
    ("svd", "sum(B * (U @ Vt))"),
    ("svd", "sum(B * (U @ diag(sqrt(s)) @ Vt))"),
    ("svd", "sum(s)"),
]
SMOOTH = [
    *SCALE_FREE,
    ("eigh", "sum(B * (V @ diag(tanh(w) + sigmoid(2 * w)) @ V.T))"),
    ("eigh", "sum(B * (V @ diag(w * log(w) - w) @ V.T))"),
    ("eigh", "logsumexp(w) + sum(w**3)"),
    ("svd", "sum(B * (U @ diag(s / (1 + s**2)) @ Vt))"),
    ("svd", "U[:, 0] @ B @ Vt[0, :]"),
]


@functools.cache
def built(kind, formula):
    source = f"{HEADERS[kind]}    return {formula}\n"
    return matcalc.compile(source, modes=["grad", "jvp"]), load_verbatim(source).functions["f"]


def matrix(kind, spectrum, rng, rotated=True, wide=False):
    shape = (3, 3) if kind == "eigh" else (3, 4) if wide else (4, 3)
    U, V = (np.linalg.qr(rng.standard_normal((n, 3)))[0] if rotated else np.eye(n, 3) for n in shape)
    A = U * spectrum @ (U if kind == "eigh" else V).T
    return (A + A.T) / 2 if kind == "eigh" else A


def assert_matches_mpmath(kind, formula, A, rng, scale=1.0):
    module, written = built(kind, formula)
    a, b = (param.symbol for param in written.params)
    B, precise = rng.standard_normal(A.shape), verify.Precise(70)
    tangent, h = verify.direction(a, A, rng), precise.cast(1e-25 * scale)
    sizes = {"m": A.shape[0], "n": A.shape[1]}
    ahead, behind = (
        verify.evaluate(written.results, {a: precise.cast(A) + step * tangent, b: B}, sizes, precise)[0]
        for step in (h, -h)
    )
    expected = float((ahead - behind) / (2 * h))
    (gradient,) = module.f_grad(A, B)
    allowed = 1e-8 * max(abs(expected), 0.1 * np.abs(gradient * tangent).sum())
    assert abs(np.vdot(gradient, tangent) - expected) <= allowed
    assert abs(module.f_jvp((A, B), (tangent,))[1] - expected) <= allowed


@pytest.mark.parametrize(("kind", "formula"), SMOOTH)
def test_the_gap_closes(kind, formula):
    rng = np.random.default_rng(0)
    for i, gap in enumerate(GAPS):
        # Rotating blurs a gap near the rounding error, so those are also tried on a diagonal matrix.
        for rotated in (True, False)[: 1 + (gap < 1e-13)]:
            A = matrix(kind, [0.75, 0.75 + gap, 3], rng, rotated, wide=i % 2)
            assert_matches_mpmath(kind, formula, A, rng)


@pytest.mark.parametrize(("kind", "formula"), SCALE_FREE)
@pytest.mark.parametrize("scale", [1e-200, 1e-30, 1e30, 1e200])
def test_extreme_scales(kind, formula, scale):
    rng = np.random.default_rng(1)
    for gap in (1, 1e-7, 1e-13, 0):
        assert_matches_mpmath(kind, formula, scale * matrix(kind, [0.75, 0.75 + gap, 3], rng), rng, scale)


@pytest.mark.parametrize(
    ("kind", "formula", "spectrum"),
    [
        ("eigh", "V[:, 0] @ B @ V[:, 0]", [1, 1, 3]),
        ("eigh", "sum(B * V**2)", [1, 3, 3]),
        ("eigh", "w[-1]", [1, 3, 3]),
        ("svd", "U[:, 0] @ B @ Vt[0, :]", [1, 3, 3]),
        ("svd", "s[1]", [1, 1, 3]),
        ("svd", "sum(B * (U @ Vt))", [0, 1, 3]),
    ],
)
@pytest.mark.parametrize("scale", [1e-100, 1, 1e100])
def test_no_derivative_is_an_error(kind, formula, spectrum, scale):
    rng = np.random.default_rng(2)
    module = built(kind, formula)[0]
    for rotated in (True, False):
        A = scale * matrix(kind, spectrum, rng, rotated)
        B = rng.standard_normal(A.shape)
        with pytest.raises(np.linalg.LinAlgError):
            module.f_grad(A, B)
        with pytest.raises(np.linalg.LinAlgError):
            module.f_jvp((A, B), (matrix(kind, [1, -2, 0.5], rng),))
