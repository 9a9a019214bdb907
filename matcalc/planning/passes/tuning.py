"""Kernels that pay only on a CPU, put in where a value's readers allow them."""

from ..graph import ONE, terms_of_sum
from ..steps import ADD, MULTIPLY, POWER, SUBTRACT, Literal, Value
from .usage import Usage

# Each refined solve costs a few passes over the matrix, so more of them eat up the cheaper factorization.
_MOST_REFINED = 4

# The powers (a, b) in the terms Pᵃ X Qᵇ of Sylvester's and of Stein's equation.
_SERIES = [(0, 1), (1, 0)], [(0, 0), (1, 1)]
_FOR_SERIES = {
    "_schur": "_coefficient",
    "_schur_transposed": "_coefficient_transposed",
    "_matrix_equation": "_series_equation",
}


def tune(usage: Usage, value: Value) -> None:
    if value.calls("_lu"):
        _refine_solves(usage, value)
    elif value.calls("_softmax", "_logsumexp"):
        _share_exponentials(usage, value.args[0])
    elif value.calls("_schur"):
        _sum_series(usage, value)
    elif value.calls("_matvec") and value.args[0].symmetric:
        value.become(usage.again(value, "_symmetric_matvec"))
    elif value.action in (ADD, SUBTRACT) and value.rank == 2:
        _add_in_one_pass(usage, value)


def add_in_place(usage: Usage, total: Value) -> None:
    """The adjoints of slices are added into one array, and not each padded with zeros."""
    terms = terms_of_sum(total)
    padded = [term for term in terms if term.value.calls("_embed") and usage.only_for(term.value, total)]
    others = [term for term in terms if term not in padded]
    if not padded or any(term.value.shape != total.shape for term in terms):
        return
    g = usage.graph
    result = g.sum(others) if others else None
    for weight, scalar, call in padded:
        operands = g.multiply(g.times(weight, scalar), call.args[0]), *call.args[1:]
        name, addend = ("_add_embedded", [result]) if result else ("_embed", [])
        result = g.kernel(name, *addend, *operands, shape=total.shape)
    if result:
        total.become(result)


def contract_products(usage: Usage, total: Value) -> None:
    """A sum over some axes of a product or a square is one contraction."""
    if not total.calls("_einsum") or len(total.args) != 2 or not usage.only_for(product := total.args[1], total):
        return
    is_square = product.action is POWER and product.args[1].number == 2
    pair = product.args[:1] * 2 if is_square else product.args
    if (is_square or product.action is MULTIPLY) and all(x.shape == product.shape for x in pair):
        assert isinstance(total.args[0].action, Literal)
        given, output = str(total.args[0].action.value).split("->")
        total.become(usage.again(total, "", f"{given},{given}->{output}", *pair))


def _share_exponentials(usage: Usage, x: Value) -> None:
    readers = [reader for reader in usage.readers[x] if reader.calls("_softmax", "_logsumexp")]
    if x.rank > 1 or len(readers) > 1:
        call = usage.graph.kernel("_softmax_and_log", x)
        both = usage.graph.items(call, x.shape, x.shape[:-1])
        for reader in readers:
            reader.become(both[reader.calls("_logsumexp")])


def _refine_solves(usage: Usage, record: Value) -> None:
    """A matrix that meets only a few vectors is factored in single precision, and the solutions are refined."""
    solves = usage.readers[record]
    if len(solves) <= _MOST_REFINED and all(x.calls("_lu_solve_vector") for x in solves):
        record.become(usage.again(record, "_refined_lu"))
        for solve in solves:
            solve.become(usage.again(solve, "_refined_solve_vector"))


def _sum_series(usage: Usage, record: Value) -> None:
    """Equations that share Schur forms try a series first, if they all can. A symmetric matrix's form is cheap."""
    group, pending = set(), [record]
    while pending:
        step = pending.pop()
        if step not in group:
            group.add(step)
            if step.calls("_matrix_equation") and _powers(step) in _SERIES:
                pending += step.args[:2]
            elif step.calls("_schur", "_schur_transposed") and not step.keywords:
                pending += usage.readers[step] + [step.args[0]] * step.calls("_schur_transposed")
            else:
                return
    for step in group:
        step.become(usage.again(step, _FOR_SERIES[step.kernel]))
        step.name = step.name.replace("schur", "coefficient")


def _add_in_one_pass(usage: Usage, total: Value) -> None:
    """C ± s X goes to BLAS, unless it is part of longer entry-wise work."""
    if any(reader.is_entrywise for reader in usage.readers.get(total, [total])):
        return
    # BLAS may round mirrored entries differently, which only a reader of one triangle cannot notice.
    if total.symmetric and not _only_factored(usage, total):
        return
    for C, multiple in [total.args, total.args[::-1]][: 1 + (total.action is ADD)]:
        scaling = _as_multiple(usage, multiple, total)
        if scaling and C.shape == total.shape and (not C.is_entrywise or _as_multiple(usage, C, total)):
            g, (scalar, X) = usage.graph, scaling
            alpha = g.times(ONE if total.action is ADD else -ONE, scalar)
            total.become(g.kernel("_add_multiple", C, alpha, X, shape=total.shape))
            return


def _as_multiple(usage: Usage, value: Value, total: Value) -> tuple[Value, Value] | None:
    """The scalar and the stored matrix whose product only this sum reads."""
    if value.action is not MULTIPLY or not usage.only_for(value, total):
        return None
    scalar, X = value.args
    scalar = scalar.args[0] if scalar.is_view and scalar.stretched else scalar
    return (scalar, X) if not scalar.rank and X.shape == total.shape and not X.is_entrywise else None


def _only_factored(usage: Usage, value: Value) -> bool:
    readers = usage.readers[value]
    return usage.counts[value] == len(readers) and all(
        x.calls("_cholesky") or (x.calls("_add_diagonal") and _only_factored(usage, x)) for x in readers
    )


def _powers(equation: Value) -> list[tuple[int, ...]]:
    return sorted(tuple(int(power.number or 0) for power in term.args[1:]) for term in equation.args[3].args)
