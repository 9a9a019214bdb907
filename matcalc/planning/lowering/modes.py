"""One mode of a function as a graph of steps, from its arguments to what it returns."""

from collections.abc import Iterable, Sequence
from typing import Any

from ...algebra import Check, Node, Param, Program, substitute, zeros
from ...errors import MatcalcError
from ..builder import Builder, Forms
from ..costs import Trial
from ..factors import is_sparse
from ..graph import Draft, Graph
from ..naming import name_of
from ..steps import CUSTOMARY, HINT, RESULT, Length, Value
from ..style import Style
from ..survey import Survey
from . import reads, sparse, table
from .chains import Chains
from .checks import guards_for

_FORMS = Forms(table.dense, table.held_sparse, reads.diagonal, Chains)


def draft(
    program: Program, style: Style, trial: Trial, values_first: bool = False, products: Program | None = None
) -> Draft:
    """`products` is the mode that a Hessian or Jacobian with no closed form is assembled from."""
    try:
        return _Drafter(program, style, trial, products, values_first).draft()
    except MatcalcError as error:
        raise error.at(program.function.place) from None


class _Drafter:
    def __init__(
        self, program: Program, style: Style, trial: Trial, products: Program | None, values_first: bool
    ) -> None:
        self.program, self.function, self.products = program, program.function, products
        self.values_first = values_first
        self.g = g = Graph()
        self.columns = list(_one_seed_at_a_time(products)) if products else []
        results = [*program.values, *(program.derivatives or ()), *(x for nodes, _ in self.columns for x in nodes)]
        checks = [*program.checks, *program.guards, *(check for _, found in self.columns for check in found)]
        survey = Survey(results, [arg for check in checks for arg in check.args], eager=values_first)
        names = {**(products.names if products else {}), **program.names}
        self.p = p = Builder(g, survey, style, trial, names, _FORMS)
        for check in reversed(checks):
            if check.kind == "invertible" and not name_of(check.args[0], p.names):
                p.subjects[check.args[0]] = check.subject
        self.arguments = {param: self._argument(param) for param in self.function.params}
        self.dense = {value for param, value in self.arguments.items() if param.kind not in ("sparse", "size")}
        self.batch_of = {value: {value} for value in self.dense}
        p.batch = g.input("batch", (), HINT)
        p.dense_shapes.update(value.shape for value in self.dense)
        p.dense_shapes.update(x.shape for x in program.values if not x.is_square and not is_sparse(x))
        self.real = [value for param, value in self.arguments.items() if param.is_real]
        if self.real:
            p.like = g.prototype(min(self.real, key=lambda value: value not in self.dense))

    def _argument(self, param: Param) -> Value:
        g, axes = self.g, param.symbol.axes
        value = self.p.bind(param.symbol, g.input(param.name, axes))
        if param.kind == "size":
            g.sizes[param.name] = g.make(Length(param.name), [value], static=True, name=param.name)
        for axis, size in enumerate(axes, -len(axes)):
            if isinstance(size.atom, str) and size.atom not in g.sizes:
                g.sizes[size.atom] = g.make(Length(size.atom), [value, axis], static=True, name=size.atom)
        return value

    def draft(self) -> Draft:
        g, p, program, mode = self.g, self.p, self.program, self.program.mode
        seeds = [g.input(name_of(seed, {}), seed.axes, CUSTOMARY) for seed in program.seeds]
        if mode == "vjp":
            # A cotangent is checked against its value, which is not planned yet.
            likes = [g.prototype(g.lift(index)) for index in range(len(seeds))]
        else:
            likes = [g.prototype(self.arguments[param]) for param in program.active]
        received = [self._receive(*parts) for parts in zip(program.seeds, seeds, likes)]
        if self.values_first:
            self._values()
        derivatives = self._derivatives()
        values = self._values()
        value = g.lift(tuple(values)) if self.function.is_tuple else values[0]
        checks, guards = self._guards(program.checks), self._guards(program.guards)
        done = Draft(g, list(self.arguments.values()), p.batch, value, checks)
        if mode == "vjp":
            for like, result in zip(likes, values):
                like.args = (result,)
            done.pullback = g.closure(seeds, derivatives, received + guards, "pullback")
            done.result = g.lift((value, done.pullback))
        elif mode != "value":
            done.tangents, done.guards = seeds, received + checks + guards
            done.result = g.lift((value, derivatives) if mode in ("grad", "jvp") else derivatives)
        g.sharing = False  # the passes change steps in place
        return done

    def _receive(self, seed: Node, given: Value, like: Value) -> Value:
        """A tangent or cotangent, as an array that fits its value."""
        g, is_tangent = self.g, self.program.mode != "vjp"
        self.batch_of[given] = {like.args[0]} if is_tangent else self.dense
        if is_sparse(seed) and is_tangent:
            value = g.kernel("_sparse_tangent", given, like, given.name, shape=seed.axes)
        elif is_sparse(seed):
            value = g.kernel("_sparse_cotangent", given, like, given.name, shape=seed.axes)
            self.batch_of[given] = set()
        else:
            value = g.kernel("_tangent", given, like, seed.rank, given.name, shape=seed.axes)
        value.named_after = given
        return self.p.bind(seed, value.called(given.name, RESULT + 1))

    def _guards(self, checks: Iterable[Check]) -> list[Value]:
        return [guard for check in checks for guard in guards_for(self.p, check)]

    def _values(self) -> list[Value]:
        return [self._result(node, self._value_name(i)) for i, node in enumerate(self.program.values)]

    def _value_name(self, index: int) -> str:
        named = self.function.rule and self.function.rule.outputs[index].name
        default = f"value{index + 1}" if self.function.is_tuple else "value"
        return named or self.program.names.get(self.program.values[index], default)

    def _has_batch(self, value: Value) -> bool:
        return self.dense <= set().union(*(self.batch_of.get(source, ()) for source in value.sources))

    def _result(self, node: Node, name: str) -> Value:
        value = self.p.stored(node)
        value.sparse = is_sparse(node) and node.has("sparse")
        if not (value.sparse or self._has_batch(value)):
            value = self.g.kernel("_expand", value, node.rank, self.p.batch, shape=node.axes)
        return value.called(name, RESULT)

    def _gradient(self, param: Param, node: Node) -> Value:
        g, p, like = self.g, self.p, self.arguments[param]
        if param.kind == "sparse":
            value = sparse.entries(p, like, node)
            if self.dense:
                stored = g.prototype(g.kernel("_entries", like))
                value = g.kernel("_sum_to", value, stored, 1, p.batch, shape=value.shape)
            value = g.kernel("_on_pattern", like, value, shape=node.axes)
        else:
            value = p.array(node)
            if len(self.dense) > 1 or not self._has_batch(value):
                value = g.kernel("_sum_to", value, g.prototype(like), node.rank, p.batch, shape=node.axes)
        return value.called(("d{}_bar" if self.program.mode == "hvp" else "{}_bar").format(param.name), RESULT)

    def _derivatives(self) -> Any:
        program, nodes = self.program, self.program.derivatives or ()
        if program.mode in ("grad", "vjp", "hvp"):
            return tuple(self._gradient(param, node) for param, node in zip(program.active, nodes))
        if program.mode == "jvp":
            names = (self._value_name(i) for i in range(len(nodes)))
            tangents = tuple(
                self._result(x, "d" + name if name != "value" else "tangent") for x, name in zip(nodes, names)
            )
            return tangents if self.function.is_tuple else tangents[0]
        return () if program.mode == "value" else self._blocks()

    def _blocks(self) -> tuple:
        """A Hessian's or Jacobian's blocks, in rows."""
        program, active = self.program, self.program.active
        refused = [param.name for param in active if param.kind == "sparse"]
        if refused:
            hint = "leave that argument out with --wrt, or use the modes jvp, vjp and hvp"
            raise MatcalcError(f"the {program.mode} with respect to the sparse {refused[0]} would be dense", hint=hint)
        if program.mode == "hessian":
            rows = [f"H_{param.name}" for param in active]
        else:
            rows = [f"J_{self._value_name(i)}" if self.function.is_tuple else "J" for i in range(len(program.values))]
        names = [[f"{row}_{param.name}" for param in active] for row in rows]
        if self.products:
            blocks = self._assembled(self.products)
            grid = [[block.called(name, RESULT) for block, name in zip(*row)] for row in zip(blocks, names)]
        else:
            nodes = iter(program.derivatives or ())
            grid = [[self._result(next(nodes), name) for name in row] for row in names]
        return tuple(map(tuple, grid)) if program.mode == "hessian" or self.function.is_tuple else tuple(grid[0])

    def _assembled(self, products: Program) -> Sequence[Sequence[Value]]:
        g, p, reverse, lines = self.g, self.p, products.mode == "vjp", []
        for seed, (nodes, checks) in zip(products.seeds, self.columns):
            if is_sparse(seed):
                raise p.refusal(seed)
            basis = p.bind(seed, g.input(name_of(seed, {}), seed.axes, CUSTOMARY))
            product = g.closure([basis], tuple(map(p.array, nodes)), self._guards(checks), products.mode)
            shapes = tuple(node.axes for node in nodes)
            given = tuple(map(g.prototype, self.real))
            call = g.kernel("_assemble", product, seed.axes, shapes, given, p.batch, reverse=reverse)
            lines.append(g.items(call, *(seed.axes + shape if reverse else shape + seed.axes for shape in shapes)))
        rows = len(products.derivatives or ())
        return lines if reverse else [[line[i] for line in lines] for i in range(rows)]


def _one_seed_at_a_time(products: Program) -> Iterable[tuple[list[Node], list[Check]]]:
    """For each seed, the derivatives and their guards with the other seeds at zero."""
    for seed in products.seeds:
        others = {other: zeros(other.shape) for other in products.seeds if other is not seed}
        checks = [Check(c.kind, tuple(substitute(c.args, others)), c.subject, c.margin) for c in products.guards]
        yield substitute(products.derivatives or (), others), checks
