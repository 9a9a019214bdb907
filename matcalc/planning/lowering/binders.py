"""Operations that take functions. Scheduling later hoists all that does not depend on a function's parameters."""

from ...algebra import Node, Shape
from ..builder import Builder
from ..steps import CUSTOMARY, DTYPE, HINT, SQUEEZE, Value


def _parameter(p: Builder, symbol: Node, shape: Shape) -> Value:
    """The kernels pass vectors, also for a scalar unknown."""

    def make() -> Value:
        value = p.graph.input(symbol.attr.name.split("_")[0], shape, HINT)
        p.bind(symbol, value)
        return value

    return p.once(("parameter", symbol), make)


def _vector_function(p: Builder, name: str, body: Node, *symbols: Node) -> Value:
    g, params = p.graph, []
    for symbol in symbols:
        params.append(_parameter(p, symbol, symbol.shape[:1]))
        if symbol.is_scalar:
            p.bind(symbol, _unwrapped(p, params[-1]))
    return g.closure(params, g.spread(p.array(body), 1), name=name)


def _unwrapped(p: Builder, x: Value) -> Value:
    return p.graph.view(SQUEEZE, (), x) if x.stretched else x


def divided(p: Builder, node: Node) -> Value:
    g, (w, f, slope, magnitude, t) = p.graph, node.args
    parameter = _parameter(p, t, w.axes)
    bodies = {"f": f, "slope": slope, "magnitude": magnitude}
    functions = [g.closure([parameter], p.broadcastable(body), name=name) for name, body in bodies.items()]
    if node.attr > 0:
        name = p.subject(w.args[0] if w.op == "call" else w)
        return g.kernel("_secant", p.array(w), *functions[:2], name, shape=node.axes).called("secants")
    functions = functions[:2] if magnitude.is_zero or magnitude.args == (f,) else functions
    return g.kernel("_divided_differences", p.array(w), *functions, shape=node.axes).called("quotients")


def linear_solve(p: Builder, node: Node) -> Value:
    g, (b, forward, backward, x, y) = p.graph, node.args

    def build() -> Value:
        actions = _vector_function(p, "apply", forward, x), _vector_function(p, "apply_transposed", backward, y)
        dtype = g.make(DTYPE, [p.like], static=True)
        record = g.kernel("_linear_operator", *actions, x.shape[0], y.shape[0], p.batch, dtype, node.attr)
        return record.called("jacobian", CUSTOMARY)

    mirror = p.known(("operator", backward, forward, y, x))
    operator = mirror or p.once(("operator", forward, backward, x, y), build)
    rhs = g.spread(p.array(b), 1)
    return _unwrapped(p, g.kernel("_linear_solve", operator, rhs, transposed=mirror is not None, shape=x.shape[:1]))


def newton(p: Builder, node: Node) -> Value:
    g, (start, residual, step, x, r) = p.graph, node.args
    functions = _vector_function(p, "residual", residual, x), _vector_function(p, "step", step, x, r)
    root = g.kernel("_newton", *functions, g.spread(p.array(start), 1), node.attr, shape=x.shape[:1])
    return _unwrapped(p, root.called(x.attr.name, CUSTOMARY))
