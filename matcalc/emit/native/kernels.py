"""A kernel as the C that computes it, and the Python that tells when and how to call that."""

from collections.abc import Iterable
from typing import NamedTuple

from ...algebra import Element, Size
from ...nests import Kernel, limits
from ...nests.entries import Apply, Role, is_nonnegative, parts
from ...nests.statements import Assign, Loop, leaves, loops
from ..kernels import environment
from ..syntax.code import Binding, Code, Piece, assignment, call, code, joined, quoted, tupled
from ..syntax.layout import source
from ..syntax.names import Names
from .loops import LoopPrinter

_ELEMENTS = {Element.REAL: "scalar", Element.INDEX: "idx", Element.MASK: "char"}


class _ArrayText(NamedTuple):
    name: str
    type: str
    element: str
    entries: str
    at: int  # among the operands and then the results
    slot: int  # among the arrays
    is_real: bool
    is_result: bool


def c_source(kernel: Kernel) -> tuple[str, list[str]]:
    """The source, and its names for the sizes."""
    printer, arrays, strides = LoopPrinter(), list[_ArrayText](), []
    printer.names |= {size: printer.identifiers.new(size) for size in kernel.sizes}
    kinds = [*(operand.kind for operand in kernel.operands), *["real"] * len(kernel.outputs)]
    for at, (kind, tensor) in enumerate(zip(kinds, [*kernel.inputs, *kernel.outputs])):
        if kind != "size":
            is_real, is_result = tensor.element is Element.REAL, tensor.role is not Role.OPERAND
            declared = "const " * (not is_result) + printer.type(tensor)
            facts = _ELEMENTS[tensor.element], printer.size(tensor.size), at, len(arrays), is_real, is_result
            arrays.append(_ArrayText(printer.name(tensor), declared, *facts))
    for at, tensor in enumerate(kernel.inputs):
        if len(tensor.shape) == 2 and at < 31 and not kernel.calls_blas:
            m, n = map(printer.size, tensor.shape)
            row, column = (printer.identifiers.new(f"{printer.name(tensor)}_{x}") for x in ("row", "col"))
            printer.names |= {f"~{row}": row, f"~{column}": column}
            printer.strides[tensor] = Size.of(f"~{row}"), Size.of(f"~{column}")
            strides.append(f"{row} = BY_COLUMNS({at}) ? 1 : {n}, {column} = BY_COLUMNS({at}) ? {m} : 1")
    printer.body(kernel.root.body, kernel.root.tensors)
    names = [printer.names[size] for size in kernel.sizes]
    text = (
        environment()
        .get_template("native/kernel.c.jinja")
        .render(
            sizes=[f"{name} = SIZE({name}, {at})" for at, name in enumerate(names)],
            strides=strides,
            passes=printer.passes,
            arrays=arrays,
            body=printer.lines,
            work=printer.size(limits.work(kernel.root.body), True),
        )
    )
    return text, names


def _takes_items(kernel: Kernel) -> bool:
    """Whether the lanes can hold the items of a batch: no index may depend on an item's numbers."""
    values = (x.value for x, _ in leaves(kernel.root.body) if isinstance(x, Assign))
    return not kernel.calls_blas and not any(
        isinstance(y, Apply) and y.function == "as_index" for x in values for y in parts(x)
    )


class _Sizes:
    """Python functions of a kernel's sizes."""

    def __init__(self, names: Iterable[str]) -> None:
        free = Names({"min", "_is_thin", "_MOST_ORDER", "_MOST_SAVED"})
        self.names = {name: Size.of(free.exact(name)) for name in names}

    def text(self, size: Size) -> str:
        return str(size.substitute(self.names)).replace(" / ", " // ")

    def shapes(self, shapes: Iterable[Iterable[Size]]) -> Code:
        return tupled(tupled(map(self.text, shape)) for shape in shapes)

    def at_least_zero(self, bound: Size) -> str:
        return " >= ".join(map(self.text, bound.sides))

    def function(self, body: Piece) -> Code:
        return code(f"lambda{' ' * bool(self.names)}{', '.join(map(str, self.names.values()))}: ", body)


def _is_sure(bound: Size) -> bool:
    """A kernel runs only where every size is at least 1."""
    return is_nonnegative(bound.substitute({name: Size.of(name) + 1 for name in bound.names}))


def _conditions(kernel: Kernel, sizes: _Sizes) -> list[Piece]:
    found: list[Piece] = [sizes.at_least_zero(x) for x in kernel.bounds if not _is_sure(x)]
    found += [f"{sizes.text(n)} <= _MOST_ORDER" for n in kernel.orders]
    found += [call("_is_thin", *map(sizes.text, x[:3]), *["True"] * x.in_order) for x in kernel.products]
    if (saved := limits.saved(kernel.root)).names:
        found.append(f"{sizes.text(saved)} <= _MOST_SAVED")
    return list(dict.fromkeys(found))


def _along(loop: Loop, sizes: _Sizes) -> Piece:
    assert loop.along
    _, lengths, least = loop.along
    is_wide = " and ".join(f"{sizes.text(n)} >= {least}" for n in lengths) or "True"
    is_flat = [f"{sizes.text(loop.length)} < 8"] * loop.is_shared
    return " or ".join([f"({is_wide})" if len(lengths) > 1 and is_flat else is_wide] * bool(least) + is_flat)


def definition(kernel: Kernel, name: str, maker: list[str], c_names: list[str], others: dict[str, str]) -> str:
    """`maker` has the names of the class, the prelude and the source, and `others` those of related kernels."""
    sizes = _Sizes(kernel.sizes)
    told = [tupled([quoted(c_name), *map(str, place)]) for c_name, place in zip(c_names, kernel.sizes.values())]
    twofold = [x for x in loops([kernel.root]) if x.along]
    likes = [*(operand.like for operand in kernel.operands), *kernel.summed_to]
    conditions = _conditions(kernel, sizes)
    turned = [str(at) for at, x in enumerate(kernel.outputs) if x.role is Role.TURNED]
    facts: dict[str, Piece | None] = {
        "kinds": quoted(" ".join(operand.kind for operand in kernel.operands)),
        "sizes": tupled(told),
        "operands": sizes.function(sizes.shapes(x.shape for x in kernel.inputs)),
        "results": sizes.function(sizes.shapes(x.shape for x in kernel.outputs)),
        "work": sizes.function(
            code(joined(sizes.text(limits.work(kernel.root.body)).split(" + "), " + ", Binding.SUM))
        ),
        "fits": sizes.function(tupled(conditions)) if conditions else None,
        "along": sizes.function(tupled(_along(x, sizes) for x in twofold)) if twofold else None,
        "turned": tupled(turned) if turned else None,
        "likes": tupled(map(str, likes)) if any(x is not None for x in likes) else None,
        "in_lanes": None if _takes_items(kernel) else "False",
        "calls_blas": "True" if kernel.calls_blas else None,
        **{key: other or None for key, other in others.items()},
    }
    given = [code(f"{key}=", value) for key, value in facts.items() if value is not None]
    return source(assignment(name, call(*maker, *given)))
