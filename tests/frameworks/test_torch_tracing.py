"""Operations under PyTorch's tracers, against the NumPy target and PyTorch's own functions."""

import io
import threading

import numpy as np
import pytest
from framework_drivers import assert_close, compiled, dense_samples, formula, of_active, point

torch = pytest.importorskip("torch")
pytestmark = pytest.mark.filterwarnings("ignore")  # The tracers warn of their own workings.

SAMPLES = dense_samples()
GP = formula("K: spd[n, n], y: vector[n]", "return y @ inv(K) @ y + logdet(K)")
LOSS = formula("w: vector[n], X: const[matrix[N, n]]", "return sum((X @ w)**2)")


class Layer(torch.nn.Module):
    def __init__(self, function):
        super().__init__()
        self.function = function

    def forward(self, *args):
        return self.function(*args)


def two_points(source, name):
    """A trace is made at one point and tried at another."""
    params, args = point(source, name, batch=(2,))
    return params, *(tuple(torch.tensor(x[i]) for x in args) for i in range(2))


def by_numpy(source, name, args):
    return getattr(compiled(source, "numpy"), name)(*(x.detach().numpy() for x in args))


@pytest.mark.parametrize("strict", [False, True])
@pytest.mark.parametrize("name", ["f", "f_value_and_grad"])
def test_export(name, strict):
    _, first, second = two_points(GP, "f")
    program = torch.export.export(Layer(getattr(compiled(GP, "torch"), name)), first, strict=strict)
    torch.export.save(program, saved := io.BytesIO())
    loaded = torch.export.load(io.BytesIO(saved.getvalue())).module()
    assert_close(loaded(*second), by_numpy(GP, name, second))
    outside = loaded(-second[0], second[1])
    assert (outside if name == "f" else outside[0]).isnan()


@pytest.mark.parametrize("strict", [False, True])
def test_export_with_a_dynamic_size(strict):
    w, X = torch.ones(2), torch.arange(14.0).reshape(7, 2)
    sizes = [(None, {0: torch.export.Dim("N")})]
    program = torch.export.export(Layer(compiled(LOSS, "torch").f), (w, X[:4]), dynamic_shapes=sizes, strict=strict)
    assert_close(program.module()(w, X), ((X @ w) ** 2).sum())


@pytest.mark.parametrize(("body", "has_gradient"), [("logdet(K)", True), ("det(K @ K + tril(K))", False)])
def test_the_gradient_of_an_exported_program_is_right_or_nan(body, has_gradient):
    source = formula("K: spd[n, n]", f"return {body} + tr(K)")
    _, first, second = two_points(source, "f")
    program = torch.export.export(Layer(compiled(source, "torch").f), (first[0].requires_grad_(),))
    found = torch.autograd.grad(program.module()(second[0].requires_grad_()), second)
    if has_gradient:
        assert_close(found, by_numpy(source, "f_grad", second))
    else:
        assert found[0].isnan().all()


def test_an_exported_exponential_squares_as_often_as_its_argument_needs():
    f, A = compiled(formula("A: matrix[n, n]", "return expm(A)"), "torch").f, torch.tensor([[0, 1], [-1, 0.0]]).double()
    program = torch.export.export(Layer(f), (A,)).module()
    assert_close(program(500 * A), torch.linalg.matrix_exp(500 * A))
    assert program(1e9 * A).isnan().all()


@pytest.mark.parametrize("name", ["gaussian", "volumes", "schur_complement", "bordered", "regression", "modes"])
def test_linearize(name):
    params, first, second = two_points(SAMPLES[name], name)
    f, active = of_active(getattr(compiled(SAMPLES[name], "torch"), name), params, first)
    tangents = of_active(None, params, second)[1]
    value, linear = torch.func.linearize(f, *active)
    linear(*active)  # This must leave no mark on the next call.
    as_numpy = (tuple(x.numpy() for x in group) for group in (first, tangents))
    assert_close((value, linear(*tangents)), getattr(compiled(SAMPLES[name], "numpy"), f"{name}_jvp")(*as_numpy))


def test_linearize_of_a_gradient_with_slices_and_a_large_inverse():
    source = formula("K: spd[n, n]", "return logdet(K) + sum(K[1:, ::2]**3) + K[-1, 0]**2")
    _, (K,) = point(source, "f", n=200)
    linear = torch.func.linearize(torch.func.grad(compiled(source, "torch").f), torch.tensor(K))[1]
    assert_close(linear(torch.tensor(K @ K)), compiled(source, "numpy", modes="hvp").f_hvp((K,), (K @ K,))[0])


@pytest.mark.parametrize("name", ["reaction", "steady_state"])
def test_solvers_refuse_a_trace_that_would_fix_their_steps(name):
    f, args = getattr(compiled(SAMPLES[name], "torch"), name), two_points(SAMPLES[name], name)[1]
    for trace in (lambda: torch.export.export(Layer(f), args, strict=False), lambda: torch.func.linearize(f, *args)):
        with pytest.raises(NotImplementedError, match="needs its arguments' values"):
            trace()


def test_jit_trace_runs_a_solver_again():
    source = SAMPLES["reaction"]
    _, first, second = two_points(source, "reaction")
    traced = torch.jit.trace(Layer(compiled(source, "torch").reaction), first, check_trace=False)
    assert_close(traced(*second), by_numpy(source, "reaction", second))


def test_derivatives_outside_a_vmap_with_a_const_argument():
    source = formula("w: vector[n], K: const[spd[n, n]]", "return logdet(K + diag(exp(w)))")
    w, K = map(torch.tensor, point(source, "f", batch=(3,))[1])

    def results(f):
        def total(w):
            return torch.func.vmap(f, (None, 0))(w, K).sum()

        return torch.func.grad(total)(w[0]), torch.func.hessian(total)(w[0])

    assert_close(results(compiled(source, "torch").f), results(lambda w, K: torch.logdet(K + w.exp().diag())))


def test_compile_keeps_the_rules_and_the_errors():
    _, (K, y), _ = two_points(GP, "f")
    module = compiled(GP, "torch")
    loss = torch.compile(lambda K, y: 2 * module.f(K, y), backend="aot_eager")
    expected = by_numpy(GP, "f_grad", (K, y))
    assert_close(torch.autograd.grad(loss(K.requires_grad_(), y) / 2, K), expected[:1])
    assert_close(torch.compile(lambda K, y: module.f_grad(K, y), backend="eager")(K, y), expected)
    with pytest.raises(np.linalg.LinAlgError):
        loss(-K, y)


@pytest.mark.parametrize("tracer", ["compile", "export"])
def test_an_eager_call_while_another_thread_traces(tracer):
    _, (K, y), _ = two_points(GP, "f")
    f, inside, finished = compiled(GP, "torch").f, threading.Event(), threading.Event()

    def pause(result, *_):
        inside.set()
        finished.wait(60)
        return result

    def trace():
        if tracer == "compile":
            torch.compile(lambda x: x.sin() + 1, backend=pause)(y)
        else:
            torch.export.export(Layer(lambda x: pause(x + 1)), (y,), strict=False)

    thread = threading.Thread(target=trace)
    thread.start()
    try:
        assert inside.wait(60)
        assert_close(torch.func.grad(f, (0, 1))(K, y), by_numpy(GP, "f_grad", (K, y)))
        with pytest.raises(np.linalg.LinAlgError):
            f(-K, y)
    finally:
        finished.set()
        thread.join()
