"""Operations that take functions. Scheduling later hoists all that does not depend on a function's parameters."""

from ... import algebra as al
from ...algebra import Node, Shape
from ..builder import Builder
from ..naming import name_of
from ..steps import CUSTOMARY, DTYPE, HINT, SQUEEZE, Value


def _parameter(p: Builder, symbol: Node, shape: Shape) -> Value:
    """The kernels pass vectors, also for a scalar unknown."""
    name = name_of(symbol, {}).split("_")[0]
    return p.once(("parameter", symbol), lambda: p.bind(symbol, p.graph.input(name, shape, HINT)))


def _vector_function(p: Builder, name: str, body: Node, *symbols: Node) -> Value:
    g, params = p.graph, []
    for symbol in symbols:
        params.append(_parameter(p, symbol, symbol.shape[:1]))
        if symbol.is_scalar:
            p.bind(symbol, _unwrapped(p, params[-1]))
    return g.closure(params, g.spread(p.array(body), 1), name=name)


def _unwrapped(p: Builder, x: Value) -> Value:
    return p.graph.view(SQUEEZE, (), x) if x.stretched else x


def divided(p: Builder, node: al.Divided) -> Value:
    g, (w, f, slope, magnitude, t) = p.graph, node.args
    parameter = _parameter(p, t, w.axes)
    bodies = {"f": f, "slope": slope, "magnitude": magnitude}
    functions = [g.closure([parameter], p.broadcastable(body), name=name) for name, body in bodies.items()]
    if node.sign > 0:
        name = p.subject(w.args[0] if isinstance(w, al.Call) else w)
        return g.kernel("_secant", p.array(w), *functions[:2], name, shape=node.axes).called("secants")
    functions = functions[:2] if magnitude.is_zero or magnitude.args == (f,) else functions
    return g.kernel("_divided_differences", p.array(w), *functions, shape=node.axes).called("quotients")


def linear_solve(p: Builder, node: al.LinearSolve) -> Value:
    g, (b, forward, backward, x, y) = p.graph, node.args

    def build() -> Value:
        actions = _vector_function(p, "apply", forward, x), _vector_function(p, "apply_transposed", backward, y)
        dtype = g.make(DTYPE, [p.like], static=True)
        record = g.kernel("_linear_operator", *actions, x.shape[0], y.shape[0], p.batch, dtype, node.rule_name)
        return record.called("jacobian", CUSTOMARY)

    mirror = p.known(("operator", backward, forward, y, x))
    operator = mirror or p.once(("operator", forward, backward, x, y), build)
    rhs = g.spread(p.array(b), 1)
    return _unwrapped(p, g.kernel("_linear_solve", operator, rhs, transposed=mirror is not None, shape=x.shape[:1]))


def newton(p: Builder, node: al.Newton) -> Value:
    g, (start, residual, step, x, r) = p.graph, node.args
    functions = _vector_function(p, "residual", residual, x), _vector_function(p, "step", step, x, r)
    root = g.kernel("_newton", *functions, g.spread(p.array(start), 1), node.rule_name, shape=x.shape[:1])
    return _unwrapped(p, root.called(name_of(x, {}), CUSTOMARY))
