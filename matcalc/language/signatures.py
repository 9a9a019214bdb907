"""Types: reading them, matching values against them, and the promises that follow."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

from .. import algebra
from ..algebra import DISCRETE, KINDS, Element, Node, Param, Size
from .functions import whole_numbers
from .functions.operators import is_scalar
from .sizing import Sizing, is_negative
from .syntax.text import Span
from .syntax.tree import Block, Expr, nearest
from .values import Operand, Run, Unsized, Value, type_name

_RANKS = {"scalar": (0,), "vector": (1,), "positive": (0, 1), "size": (0,)}
_SQUARE = ("symmetric", "spd", "diagonal")
_EXAMPLES = {"scalar": "scalar", "vector": "vector[n]", "positive": "positive[n]", "tensor": "tensor[a, b, c]"}
_EXAMPLES |= {"size": "size"}
_MASKS: dict[str, Callable[[Node], Node]] = {
    "lower": lambda x: algebra.tri(x, 1, 1, 0),
    "upper": lambda x: algebra.tri(x, 0, 1, 1),
    "diagonal": lambda x: algebra.diag(algebra.diagpart(x)),
}


@dataclass(frozen=True)
class Type:
    kind: str
    axes: tuple[Size, ...]
    const: bool = False

    def __str__(self) -> str:
        axes = tuple(size for size in self.axes if not size.unit)
        return type_name(axes, self.kind if axes == self.axes else None)

    def mapped(self, change: Callable[[Size], Size]) -> "Type":
        return replace(self, axes=tuple(map(change, self.axes)))

    def bound(self, sizes: Mapping[str, Size], sizing: Sizing) -> "Type":
        """This type at one call, where its size names stand for the caller's sizes."""
        return self.mapped(lambda size: sizing.resolve(size.substitute(sizes)))

    def param(self, name: str, sizing: Sizing) -> Param:
        shape = algebra.shape_of(*map(sizing.resolve, self.axes))
        symbol = algebra.symbol(name, shape, KINDS[self.kind], element=DISCRETE.get(self.kind, Element.REAL))
        return Param(symbol, self.kind, self.const or self.kind in DISCRETE)


@dataclass(frozen=True)
class Signature:
    params: dict[str, Type]
    sizes: tuple[str, ...]
    outputs: dict[str, Type] = field(default_factory=dict)  # of a rule


SizeReader = Callable[[Expr], Size]


def _unwrapped(annotation: Expr) -> tuple[Expr, tuple[Expr, ...], bool]:
    """A type's name, its sizes, and whether it is const."""
    head, *sizes = annotation.args if annotation.kind == "index" else (annotation,)
    if head.is_name("const") and len(sizes) == 1:
        return (*_unwrapped(sizes[0])[:2], True)
    return head, tuple(sizes), False


def plain_sizes(annotations: Iterable[Expr]) -> dict[str, Span]:
    """The names that stand alone as a size, so that a value tells them."""
    sizes = (size for annotation in annotations for size in _unwrapped(annotation)[1])
    return {size.value: size.span for size in sizes if size.kind == "name"}


def read_type(annotation: Expr, read_size: SizeReader) -> Type:
    head, sizes, const = _unwrapped(annotation)
    kind = head.value if head.kind == "name" else head.span.text
    if kind not in KINDS:
        known = f"the types are {', '.join(KINDS)}, and const[TYPE]; sizes go in square brackets"
        raise head.span.error(
            f"`{kind}` is not a type", nearest(kind, list(KINDS), known) if head.kind == "name" else known
        )
    example = f"write `{_EXAMPLES.get(kind) or kind + ('[n, n]' if kind in _SQUARE else '[m, n]')}`"
    if kind not in ("index", "mask") and not (sizes if kind == "tensor" else len(sizes) in _RANKS.get(kind, (2,))):
        raise annotation.span.error(f"`{kind}` does not take {len(sizes)} size{'s' * (len(sizes) != 1)}", example)
    found = Type(kind, tuple(map(read_size, sizes)), const)
    if kind in _SQUARE and found.axes[0] != found.axes[1]:
        raise annotation.span.error(f"a matrix that is `{kind}` must be square", example)
    if kind == "orthonormal" and is_negative(found.axes[0] - found.axes[1]):
        raise annotation.span.error("orthonormal columns cannot outnumber the rows", "declare the transpose")
    for size, expr in zip(found.axes, sizes):
        if is_negative(size):
            raise expr.span.error("a size cannot be negative", example)
    return found


def read_signature(block: Block, reader: Callable[[Iterable[str]], SizeReader]) -> Signature:
    """`reader` gives a reader of size expressions in some names."""
    outputs = block.outputs.items if block.outputs and block.kind == "rule" else ()
    if block.kind == "rule" and not outputs:
        raise block.span.error("a rule must name its outputs", "add `-> (X: matrix[n, n])` before the colon")
    seen = set()
    for item in (*block.params, *outputs):
        if item.kind != "labelled":
            example = f"{item.value if item.kind in ('name', 'keyword') else 'A'}: matrix[m, n]"
            raise item.span.error("each argument and output needs a name and a type", f"write it like `{example}`")
        if item.value in seen:
            raise item.span.error(f"`{item.value}` is declared twice", "give each argument and output its own name")
        seen.add(item.value)
    sizes = plain_sizes(item.args[0] for item in block.params)
    counts = {item.value: item.span for item in block.params if _unwrapped(item.args[0])[0].is_name("size")}
    for name in sizes:
        if name in seen and name not in counts:
            raise sizes[name].error(f"`{name}` names both a size and a value", "rename one of them")
    sizes |= counts
    for item in (*block.params, *outputs):
        for part in (part for size in _unwrapped(item.args[0])[1] for part in size.walk()):
            if part.kind == "name" and part.value not in sizes:
                hint = f"some argument's type must have `{part.value}` alone as a size, as in `vector[{part.value}]`"
                hint += f", or `{part.value}: size` must be an argument"
                raise part.span.error(f"the arguments do not tell the size `{part.value}`", hint)
    read_size = reader(sizes)
    types = [{item.value: read_type(item.args[0], read_size) for item in items} for items in (block.params, outputs)]
    for item in outputs:
        if types[1][item.value].kind in DISCRETE:
            raise item.span.error("a rule's outputs are real numbers", "compute indices and masks from them in a def")
    return Signature(types[0], tuple(sizes), types[1])


def bind(types: Mapping[str, Type], operands: Iterable[Operand]) -> dict[str, Size]:
    """The size that each name stands for, from the first argument that tells it."""
    sizes: dict[str, Size] = {}
    for (name, expected), operand in zip(types.items(), operands):
        if expected.kind == "size":
            sizes[name] = operand.size
        elif not isinstance(operand.value, Unsized):
            node = operand.array
            for declared, given in zip(expected.axes, node.shape):
                if isinstance(declared.atom, str) and not node.is_scalar:
                    sizes.setdefault(declared.atom, given)
    return sizes


def fitted(run: Run, operand: Operand, axes: tuple[Size, ...]) -> Node | None:
    """The operand, if it has these axes. `I` and `0` take them."""
    axes = tuple(size for size in axes if not size.unit)
    if is_scalar(operand) and operand.node.is_zero:
        return algebra.zeros(algebra.shape_of(*axes))
    if isinstance(operand.value, Unsized) and len(axes) != 2:
        return None
    node = operand.sized(axes[0]).array if axes else operand.array
    return node if node.rank == len(axes) and all(map(run.sizing.agree, node.axes, axes)) else None


def conform(run: Run, operand: Operand, expected: Type, role: str, name: str) -> Node:
    """The operand as a value of the expected type. What cannot be inferred of it is promised, under `name`."""
    node = fitted(run, operand, expected.axes)
    if node is None:
        raise operand.mismatch(f"{role} must be a {expected}")
    kind = expected.kind
    if kind in DISCRETE:
        return _discrete(run, operand, kind, role)
    if kind == "sparse" and not node.has("sparse"):
        raise operand.span.error(f"{role} must be sparse", f"{operand}, which is dense; declare its parts `sparse`")
    if kind == "positive" and node.number is not None and node.number <= 0:
        raise operand.span.error(f"{role} must be positive", f"this is {node.number}")
    if node.has(*KINDS[kind]):
        return node
    return _MASKS[kind](node) if kind in _MASKS else algebra.promise(node, kind, name)


def _discrete(run: Run, operand: Operand, kind: str, role: str) -> Node:
    if kind == "size":
        run.sizing.demand(operand.size, f"{role} must not be negative, but is {operand.size}")
        return algebra.position(operand.size)
    if kind == "mask" and operand.raw.element is not Element.MASK:
        raise operand.span.error(f"{role} must be a mask", f"{operand}; a comparison such as `x > 0` gives one")
    return algebra.column(operand.raw) if kind == "mask" else whole_numbers.required(operand)


def named_values(types: Mapping[str, Type], values: Iterable[Value]) -> dict[str, Value]:
    """The arguments that a body knows as values. It knows a `size` among its sizes."""
    return {name: value for (name, declared), value in zip(types.items(), values) if declared.kind != "size"}
