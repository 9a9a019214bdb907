"""The helper that converts, checks and masks a function's arguments."""

from collections.abc import Mapping, Sequence

from ..algebra import Function, Param, Size, postorder
from ..planning import MASKS, PROMISES
from .layout import Statement
from .names import Names
from .printer import tuple_text
from .spelling import quoted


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
        self.sizes = {size: self.names.exact(size) for size in self.axes}
        self.batch = self.names.exact("batch")

    def read_sizes(self, wanted: set[str]) -> list[Statement]:
        found = [size for size in self.axes if size in wanted]
        groups = [found[start : start + 4] for start in range(0, len(found), 4)]
        sides = [(", ".join(self.sizes[s] for s in group), ", ".join(self.axes[s] for s in group)) for group in groups]
        return [Statement(f"{left} = {right}") for left, right in sides]

    def size_text(self, size: Size) -> str:
        renamed: Mapping[str, Size] = {name: Size.of(self.sizes[name]) for name in size.names}
        return str(size.substitute(renamed))


def helper(signature: Signature, name: str, checks: bool, symmetric: str, tuned: bool) -> Statement:
    pairs = list(zip(signature.function.params, signature.params))
    body = _conversions(pairs, Names(signature.names.taken).exact("dtype"))
    if checks:
        shapes = (
            f"({quoted(param.name)}, {x}, {tuple_text(map(_dimension, param.symbol.axes))})" for param, x in pairs
        )
        body.append(Statement(f"{signature.batch} = _check_shapes({', '.join(shapes)})"))
    else:
        ranks = (f"({x}, {param.symbol.rank})" for param, x in pairs if param.kind != "sparse")
        body.append(Statement(f"{signature.batch} = _batch_shape({', '.join(ranks)})"))
    bounds = list(dict.fromkeys(signature.function.bounds))
    body += signature.read_sizes({size for bound in bounds for size in bound.size.names})
    for bound in bounds:
        above = Size.sum_of(term for term in bound.size.terms if term[1] > 0)
        condition = f"if {signature.size_text(above)} < {signature.size_text(above - bound.size)}:"
        body.append(Statement(condition, (Statement(f"raise ValueError({quoted(bound.message)})"),)))
    if tuned and _gains_from_layout(signature.function):
        arrays = [(param, x) for param, x in pairs if param.symbol.rank]
        ranked = ", ".join(f"({x}, {param.symbol.rank})" for param, x in arrays)
        assignment = Statement(f"{_targets([x for _, x in arrays])} = _batches_last({ranked})")
        body.append(Statement(f"if {signature.batch}:", (assignment,)))
    results = [_structured(param, x, checks, symmetric) for param, x in pairs]
    body.append(Statement(f"return {', '.join(results)}, {signature.batch}"))
    return Statement(f"def {name}({', '.join(signature.params)}):", tuple(body))


def _gains_from_layout(function: Function) -> bool:
    """Whether there are products, whose loops over a batch of tiny arrays are much faster with the batch innermost."""
    is_dense = all(param.kind != "sparse" for param in function.params)
    has_arrays = any(param.symbol.rank for param in function.params)
    return is_dense and has_arrays and any(node.op == "matmul" for node in postorder(function.results))


def _targets(names: Sequence[str]) -> str:
    return ", ".join(names) if len(names) > 1 else tuple_text(names)


def _dimension(size: Size) -> str:
    return str(size) if size.constant is not None else quoted(str(size))


def _conversions(pairs: Sequence[tuple[Param, str]], dtype: str) -> list[Statement]:
    variables = ", ".join(x for _, x in pairs)
    if all(param.kind != "sparse" for param, _ in pairs):
        labels = tuple_text(quoted(param.name) for param, _ in pairs)
        return [Statement(f"{_targets([x for _, x in pairs])} = _arrays({labels}, {variables})")]
    body = [Statement(f"{dtype} = _dtype({variables})")]
    for param, x in pairs:
        kernel = "_csr" if param.kind == "sparse" else "_array"
        body.append(Statement(f"{x} = {kernel}({x}, {dtype}, {quoted(param.name)})"))
    return body


def _structured(param: Param, x: str, checks: bool, symmetric: str) -> str:
    if param.kind in MASKS:
        return f"{MASKS[param.kind]}({x})"
    if param.kind in ("symmetric", "spd") and symmetric == "lower":
        return f"_from_lower({x})"
    return f"{PROMISES[param.kind]}({x}, {quoted(param.name)})" if checks and param.kind in PROMISES else x
