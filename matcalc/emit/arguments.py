"""The helper that converts, checks and masks a function's arguments."""

from collections.abc import Mapping, Sequence
from functools import partial

from ..algebra import Function, Matmul, Param, Size, postorder
from ..planning import MASKS, PROMISES
from .syntax.code import Piece, Statement, assignment, call, definition, joined, quoted, tupled
from .syntax.names import Names


class Signature:
    """The Python names of a function's arguments and sizes, which all of its modes share."""

    def __init__(self, function: Function, reserved: set[str]) -> None:
        self.function, self.names = function, Names(reserved)
        self.params = [self.names.exact(param.name) for param in function.params]
        self.axes: dict[str, str] = {}
        for param, name in zip(function.params, self.params):
            for axis, size in enumerate(param.symbol.axes, -param.symbol.rank):
                if isinstance(size.atom, str):
                    self.axes.setdefault(size.atom, f"{name}.shape[{axis}]")
        counts = {param.name: name for param, name in zip(function.params, self.params) if param.kind == "size"}
        self.axes = {size: text for size, text in self.axes.items() if size not in counts}
        self.sizes = counts | {size: self.names.exact(size) for size in self.axes}
        self.batch = self.names.exact("batch")

    def read_sizes(self, wanted: set[str]) -> list[Statement]:
        found = [size for size in self.axes if size in wanted]
        groups = [found[start : start + 4] for start in range(0, len(found), 4)]
        return [assignment(joined(self.sizes[s] for s in x), joined(self.axes[s] for s in x)) for x in groups]

    def is_formula(self, size: Size) -> bool:
        """Whether a size is computed from those that the arrays tell."""
        return not isinstance(size.atom, str) and not size.names.isdisjoint(self.axes)

    def size_text(self, size: Size) -> str:
        renamed: Mapping[str, Size] = {name: Size.of(self.sizes[name]) for name in size.names}
        return str(size.substitute(renamed))


def helper(signature: Signature, name: str, checks: bool, symmetric: str, tuned: bool) -> Statement:
    pairs = list(zip(signature.function.params, signature.params))
    body = _conversions(pairs, Names(signature.names.taken).exact("dtype"))
    arrays = [(param, x) for param, x in pairs if param.kind != "size"]
    if checks:
        dimension = partial(_dimension, signature)
        shapes = (tupled([quoted(param.name), x, tupled(map(dimension, param.symbol.axes))]) for param, x in arrays)
        body.append(assignment(signature.batch, call("_check_shapes", *shapes)))
    else:
        ranks = (f"({x}, {param.symbol.rank})" for param, x in arrays if param.kind != "sparse")
        body.append(assignment(signature.batch, call("_batch_shape", *ranks)))
    bounds = list(dict.fromkeys(signature.function.bounds))
    formulas = [(param, x) for param, x in arrays if checks and any(map(signature.is_formula, param.symbol.axes))]
    needed = [*(bound.size for bound in bounds), *(size for param, _ in formulas for size in param.symbol.axes)]
    body += signature.read_sizes({name for size in needed for name in size.names})
    for param, x in formulas:
        lengths = tupled(map(signature.size_text, param.symbol.axes))
        body.append(Statement("", call("_check_shapes", tupled([quoted(param.name), x, lengths]))))
    for bound in bounds:
        condition = joined(map(signature.size_text, bound.size.sides), " < ")
        body.append(Statement("if ", condition, (Statement("raise ", call("ValueError", quoted(bound.message))),)))
    if tuned and _gains_from_layout(signature.function):
        arrays = [(param, x) for param, x in pairs if param.symbol.rank and param.is_real]
        moved = call("_batches_last", *(f"({x}, {param.symbol.rank})" for param, x in arrays))
        body.append(Statement("if ", signature.batch, (assignment(tupled((x for _, x in arrays), bare=True), moved),)))
    results = [_structured(param, x, checks, symmetric) for param, x in pairs]
    return definition(name, signature.params, [*body, Statement("return ", joined([*results, signature.batch]))])


def _gains_from_layout(function: Function) -> bool:
    """Whether there are products, whose loops over a batch of tiny arrays are much faster with the batch innermost."""
    is_dense = all(param.kind != "sparse" for param in function.params)
    has_arrays = any(param.symbol.rank and param.is_real for param in function.params)
    return is_dense and has_arrays and any(isinstance(node, Matmul) for node in postorder(function.results))


def _dimension(signature: Signature, size: Size) -> str:
    """A length if the `size` arguments tell it, and else its name."""
    return signature.size_text(size) if size.names.isdisjoint(signature.axes) else quoted(str(size))


def _conversions(pairs: Sequence[tuple[Param, str]], dtype: str) -> list[Statement]:
    real = [(param, x) for param, x in pairs if param.is_real]
    body, like = _to_one_dtype(real, dtype) if real else [], real[0][1] if real else "None"
    for param, x in pairs:
        if param.kind == "size":
            body.append(assignment(x, call("_as_size", x, quoted(param.name))))
        elif not param.is_real:
            kernel = "_as_mask" if param.kind == "mask" else "_as_indices"
            body.append(assignment(x, call(kernel, x, like, quoted(param.name))))
    return body


def _to_one_dtype(pairs: Sequence[tuple[Param, str]], dtype: str) -> list[Statement]:
    variables = [x for _, x in pairs]
    if all(param.kind != "sparse" for param, _ in pairs):
        labels = tupled(quoted(param.name) for param, _ in pairs)
        return [assignment(tupled(variables, bare=True), call("_arrays", labels, *variables))]
    body = [assignment(dtype, call("_dtype", *variables))]
    for param, x in pairs:
        kernel = "_csr" if param.kind == "sparse" else "_array"
        body.append(assignment(x, call(kernel, x, dtype, quoted(param.name))))
    return body


def _structured(param: Param, x: str, checks: bool, symmetric: str) -> Piece:
    if param.kind in MASKS:
        return call(MASKS[param.kind], x)
    if param.kind in ("symmetric", "spd") and symmetric == "lower":
        return call("_from_lower", x)
    return call(PROMISES[param.kind], x, quoted(param.name)) if checks and param.kind in PROMISES else x
