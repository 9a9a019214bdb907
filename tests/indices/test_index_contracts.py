"""What sizes, indices and masks refuse, what they drop, and how much memory their programs take."""

import tracemalloc

import numpy as np
import pytest
from generated_modules import build, formula
from scipy import sparse
from scipy.sparse.linalg import spsolve

import matcalc
from matcalc import algebra as al
from matcalc import verify

X = "x: vector[n], i: index[k]"
ONES = np.ones(3)


@pytest.mark.parametrize("checks", [True, False])
@pytest.mark.parametrize(
    ("body", "i", "error", "words"),
    [
        ("return sum(x[i])", [0, 3], IndexError, "i is out of range"),
        ("return sum(x[i])", [-4], IndexError, "i is out of range"),
        ("return sum(x[i])", np.array([2**64 - 1], np.uint64), IndexError, "i has an index"),
        ("return sum(x[i] - x[i] + 1) + sum(x)", [3], IndexError, "i is out of range"),
        ("near = i + 1; return sum(x[near])", [2], IndexError, r"near \(from i\)"),
        ("return sum(x[i[0]:i[0] + 2])", [-1], IndexError, "out of range"),
        ("return x @ scatter(ones(k), i, n)", [3], IndexError, "i is out of range"),
        ("return x @ coo(1, i, 0, n, n) @ x", [3], IndexError, "i is out of range"),
        ("x[i] = 1; return sum(x)", [0, -3], ValueError, "i names an entry twice"),
        ("return sum(x[i])", [1.0], TypeError, "i must hold integers"),
        ("return sum(x[i])", [True], TypeError, "i must hold integers"),
    ],
)
def test_bad_indices_raise_in_every_mode(body, i, error, words, checks):
    module = build(formula(X, body), checks=checks, modes=["value", "grad", "hvp"])
    for call in module.f, module.f_grad, lambda *args: module.f_hvp(args, [ONES]):
        with pytest.raises(error, match=words):
            call(ONES, i)


def test_sizes_and_masks_are_checked():
    module = build(formula("x: vector[2 * k], k: size, on: mask[k]", "return sum(x[:k] * on) * k"))
    assert module.f(np.arange(4), np.uint8(2), [False, True]) == 2 and module.f([], 0, []) == 0
    for k, on, error in (-1, [], ValueError), (2.5, [], TypeError), (1, [True], ValueError), (2, [0, 1], TypeError):
        with pytest.raises(error, match=r"^(k|x|on) "):
            module.f(np.arange(4), k, on)


def test_a_length_that_is_a_formula_is_checked():
    module = build(formula("x: vector[n], y: vector[2 * n]", "return sum(x) + sum(y)"))
    assert module.f([1], [2, 3]) == 6
    with pytest.raises(ValueError, match="y has shape"):
        module.f([1], [2, 3, 4])


@pytest.mark.parametrize(
    ("body", "marked", "hint"),
    [
        ("return x[x]", "x", r"index\[n\]"),
        ("return x[i / 2]", "i / 2", "keep it whole"),
        ("return x[on]", "on", "where"),
        ("return x[:i[0]]", "x[:i[0]]", "follow from the sizes"),
        ("return x[[0, 1.5]]", "[0, 1.5]", "write something like"),
        ("return outer(x, x)[i, arange(n)]", "outer(x, x)[i, arange(n)]", "must agree"),
        ("x[i] = x; return x", "x", r"vector\[k\]"),
        ("sin(x)[0] = 1; return x", "sin(x)", "name"),
        ("return scatter(x, i, n)", "x", r"index\[k\]"),
        ("return x % 2", "x", "whole numbers"),
    ],
)
def test_a_fault_is_marked_and_explained(body, marked, hint):
    source = formula(f"{X}, on: mask[n]", body)
    with pytest.raises(matcalc.MatcalcError, match=f"hint: .*{hint}") as caught:
        matcalc.generate(source)
    place = caught.value.place
    assert source.splitlines()[place.line - 1][place.column - 1 :].startswith(marked)


def test_wrt_refuses_an_index():
    with pytest.raises(matcalc.MatcalcError, match="`i` is declared `index`"):
        matcalc.generate(formula(X, "return sum(x[i])"), wrt="i")


def test_the_types_names_are_still_free():
    module = build("def index(size: vector[mask], coo: scalar):\n    scatter = coo * mask\n    return size * scatter")
    assert list(module.index([1, 2], 3)) == [6, 12]


def test_defs_and_rules_take_them():
    module = build("""
def head(x: vector[n], k: size, j: index[k], on: mask[n]):
    return (on * x)[j] / k

rule root(b: vector[n], j: index[m], k: size) -> (y: vector[k]):
    y + y**3 = scatter(b[j], j % k, k) / k

def f(x: vector[n], i: index[k], on: mask[n]):
    return sum(head(x, 2, [0, -1], on)) + sum(root(x, concat([i, reshape(i[:, None] + 1, k)]), 2))
""")
    value, (gradient,) = module.f_value_and_grad([4, 20, 7], [0], [True, True, False])
    np.testing.assert_allclose([value, *gradient], [2 + 1 + 2, 1 / 2 + 1 / 8, 1 / 26, 0])


@pytest.mark.parametrize(
    "body",
    [
        "return sum(sqrt(x)[i])",
        "return sum((x * x)[i]**2)",
        "return sum(tanh(outer(x, ones(2)) @ ones(2))[i])",
        "y = sqrt(x); y[1:3] = 0; return y @ y**2",
        "y = log(x); y[i + 1] = 2; y[2] = 1; return sum(exp(y))",
    ],
)
def test_dropped_entries_add_exactly_zero(body):
    module, x = build(formula(X, body), modes=["grad", "jvp", "hvp"]), np.array([2, np.nan, 0])
    with np.errstate(all="ignore"):
        (gradient,), (product,) = module.f_grad(x, [0]), module.f_hvp((x, [0]), [ONES])
        slope = module.f_jvp((x, [0]), [ONES])[1]
    assert np.isfinite([*gradient, *product]).all() and slope == pytest.approx(gradient[0])
    assert not gradient[1:].any() and not product[1:].any()


def test_a_row_of_data_that_no_index_reads_may_be_missing():
    module = build(formula("w: vector[m], A: const[matrix[n, m]], i: index[k]", "return sum((A @ w)[i]**2)"))
    assert list(module.f_grad([1, 1], [[1, 2], [np.nan, 0]], [0, 0])[0]) == [12, 24]


def peak_bytes(function, *args):
    tracemalloc.start()
    try:
        return function(*args), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_ratings_never_form_all_products():
    signature = "U: matrix[m, k], V: matrix[n, k], i: index[N], j: index[N]"
    module, rng = build(formula(signature, "return sum(sum(U[i] * V[j], axis=1)**2)")), np.random.default_rng(0)
    (U, V), (i, j) = rng.standard_normal((2, 5000, 4), np.float32), rng.integers(5000, size=(2, 8000))
    (U_bar, _), peak = peak_bytes(module.f_grad, U, V, i, j)
    expected = np.zeros(U.shape)
    np.add.at(expected, i, 2 * np.sum(U[i] * V[j], axis=1)[:, None] * V[j])
    np.testing.assert_allclose(U_bar, expected, atol=1e-4)
    assert peak < 3e6 and U_bar.dtype == np.float32


def test_an_assembly_is_differentiated_on_its_own_entries_even_where_they_cancel():
    n, source = (
        4000,
        formula(
            "v: vector[N], i: index[N], j: index[N], b: vector[n]", "K = coo(v, i, j, n, n) + I; return b @ solve(K, b)"
        ),
    )
    rng = np.random.default_rng(0)
    i, j = np.tile(np.arange(n - 1), 2), np.tile(np.arange(1, n), 2)
    v, b = rng.uniform(-0.2, 0.2, len(i)), rng.standard_normal(n)
    v[:2], v[n - 1 : n + 1] = (0, 0.1), (0, -0.1)
    (gradient, _), peak = peak_bytes(build(source, modes=["grad"]).f_grad, v, i, j, b)
    K = sparse.csc_array((v, (i, j)), (n, n)) + sparse.eye_array(n)
    np.testing.assert_allclose(gradient, -spsolve(K.T, b)[i] * spsolve(K, b)[j], atol=1e-12)
    assert peak < 5e6


def test_an_assembly_is_returned_sparse_and_made_dense_only_for_work_that_needs_it():
    module = build("""
def K(v: vector[N], i: index[N], n: size):
    return coo(v, i, i, n, n)

def spread(v: vector[N], i: index[N], n: size):
    return sum(eigvalsh(K(v, i, n))**2)
""")
    value, pullback = module.K_vjp([1, 2, 4], [0, 1, 0], 2)
    assert value.toarray().tolist() == [[5, 0], [0, 2]] and list(pullback(np.diag([7, 8]))[0]) == [7, 8, 7]
    np.testing.assert_allclose(module.spread_grad([1, 2, 4], [0, 1, 0], 2)[0], [10, 4, 10])


def test_a_sparse_argument_is_indexed_without_being_formed():
    module = build(formula("S: sparse[n, n], x: vector[n], i: index[k]", "return sum(S[i] @ x) + sum(S[i, i])"))
    S_bar, x_bar = module.f_grad(sparse.csr_array([[1.0, 2], [0, 3]]), [5, 7], [0, 0])
    assert S_bar.toarray().tolist() == [[12, 14], [0, 0]] and list(x_bar) == [2, 4]


def test_a_stack_of_scatters_is_summed_by_one():
    sizes, rng = {"T": 4, "k": 2, "n": 3}, np.random.default_rng(0)
    v, V = al.symbol("v", al.shape_of("k")), al.symbol("V", al.shape_of("T", "k"))
    i, J = (al.symbol("i", al.shape_of(*axes), element=al.Element.INDEX) for axes in ([], ["T"]))
    one, values = al.scatter(v, [i], [al.Size.of("n")], 1), {V: rng.random((4, 2)), J: np.array([1, 1, 0, 2])}
    each = [verify.evaluate([one], {v: row, i: at}, sizes)[0] for row, at in zip(*values.values())]
    np.testing.assert_allclose(verify.evaluate([al.scattered_over(one, V, [J])], values, sizes)[0], sum(each))
