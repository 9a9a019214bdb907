"""The operators, with the rules that read a vector as a column, a row or NumPy's 1-D array."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from string import ascii_letters

from ... import algebra
from ...algebra import Node, Size
from ...errors import MatcalcError
from ..sizing import is_nonnegative
from ..values import Operand, Run, ShapeError, Unsized, Value, like, out_of_range, vet_exponent
from .whole_numbers import is_index, whole

LETTERS = ascii_letters


def is_scalar(operand: Operand) -> bool:
    return isinstance(operand.value, Node) and operand.value.is_scalar


def scales_matrices(operand: Operand) -> bool:
    """Whether this is a number, or like `s[:, None, None]` one for each matrix of a stack. It tells no size of `I`."""
    axes = operand.raw.axes
    return not axes or (len(axes) > 2 and all(n.constant == 1 for n in axes[-2:]))


def binary(run: Run, operator: str, left: Operand, right: Operand) -> Value:
    """`left operator right`, for `+ - * / ** @`."""
    if isinstance(left.value, Unsized) or isinstance(right.value, Unsized):
        other = right if isinstance(left.value, Unsized) else left
        if isinstance(other.value, Unsized) or is_scalar(other) or (operator == "*" and scales_matrices(other)):
            return Unsized(lambda n: _vetted(run, binary(run, operator, left.sized(n), right.sized(n))))
        axes = other.node.axes
        size = axes[-2:][0] if operator == "@" and other is right else axes[-1]
        left, right = left.sized(size), right.sized(size)
    if operator == "@":
        return matmul(run, left, right)
    if (
        operator in ("+", "-", "*")
        and (is_index(left) or is_index(right))
        and (a := whole(left))
        and (b := whole(right))
    ):
        common_axes(run, [a.axes, b.axes], [left, right])
        return algebra.index_arithmetic(a, b, operator)
    return entrywise(run, _ENTRYWISE[operator], left, right)


def _vetted(run: Run, value: Value) -> Value:
    run.vet(value)
    return value


def entrywise(run: Run, operation: Callable[..., Node], *operands: Operand) -> Value:
    """An operation on entries, after NumPy's broadcasting. Vectors give a row only if all of them are rows."""
    if len(operands) == 1 and isinstance(operands[0].value, Unsized):
        return Unsized(lambda n: entrywise(run, operation, operands[0].sized(n)))
    nodes = [operand.node for operand in operands]
    arrays = [x for x in nodes if not x.is_scalar]
    if len(arrays) == 1 and isinstance(x := arrays[0], algebra.Reshape) and x.rank > 2 and x.args[0].rank == 1:
        # The new axes of `x[:, None, None]**3` stay outermost, where a broadcast takes them away.
        return algebra.reshape(operation(*(x.args[0] if y is x else y for y in nodes)), x.shape)
    shape = algebra.shape_of(*common_axes(run, [node.axes for node in nodes], operands))
    columns = map(algebra.column, nodes)
    result = operation(*(x if x.is_scalar or x.shape == shape else algebra.broadcast(x, shape) for x in columns))
    return algebra.transpose(result) if result.is_column and not any(node.is_column for node in nodes) else result


def common_axes(run: Run, shapes: Sequence[tuple[Size, ...]], operands: Sequence[Operand]) -> list[Size]:
    common = [*max(shapes, key=len)]
    for axes in shapes:
        for i in range(-len(axes), 0):
            for size in (common[i], axes[i]) if common[i] != axes[i] else ():
                # `min(m, 1)` stretches like 1, which it is for any array with entries.
                if is_nonnegative(Size.of(1) - size):
                    run.sizing.agree(size, Size.of(1))
            if common[i].constant == 1:
                common[i] = axes[i]
            elif axes[i].constant != 1 and not run.sizing.agree(common[i], axes[i]):
                message = f"the shapes do not broadcast: {shapes[0][i]} is not {shapes[-1][i]}"
                raise ShapeError(
                    message,
                    hint=f"{' and '.join(map(str, operands))}; last axes must agree, and `@` is the matrix product",
                )
    return common


def _divide(a: Node, b: Node) -> Node:
    if b.is_zero:
        raise MatcalcError("this divides by zero", hint="the divisor is zero for all arguments")
    return algebra.divide(a, b)


def power(base: Node, exponent: Node) -> Node:
    p = exponent.number
    if p is None:
        return algebra.apply("power", base, exponent)
    vet_exponent(p)
    if base.is_zero and p < 0:
        raise MatcalcError("this raises zero to a negative power", hint="the base is zero for all arguments")
    if (base.number or 0) < 0 and p.denominator != 1:
        raise MatcalcError("this takes a root of a negative number", hint="all values are real")
    if base.number and abs(p * math.log10(abs(base.number))) > 308:
        raise out_of_range()
    return algebra.power(base, p)


_ENTRYWISE: dict[str, Callable[[Node, Node], Node]] = {
    "+": lambda a, b: algebra.written_sum(a, b, 1),
    "-": lambda a, b: algebra.written_sum(a, b, -1),
    "*": algebra.mul,
    "/": _divide,
    "**": power,
}


def matmul(run: Run, left: Operand, right: Operand) -> Node:
    a, b = left.node, right.node
    if a.is_scalar or b.is_scalar:
        raise ShapeError("`@` does not take a scalar", hint=f"{left} and {right}; write `*` to scale")
    if a.is_column and b.is_row:
        return algebra.matmul(a, b)
    inner = a.axes[-1], b.axes[-2:][0]
    if not run.sizing.agree(*inner):
        message = f"the sizes in this product do not agree: {inner[0]} is not {inner[1]}"
        raise ShapeError(message, hint=f"{left} and {right}")
    if max(a.rank, b.rank) > 2:
        return _stacked_product(run, left, right)
    if a.is_column:
        return algebra.column(algebra.matmul(algebra.transpose(a), b))
    return algebra.matmul(a, algebra.column(b))


def _stacked_product(run: Run, left: Operand, right: Operand) -> Node:
    """NumPy's product of stacks of matrices."""
    a, b = left.array, right.array
    stack = common_axes(run, [a.axes[:-2], b.axes[:-2]], [left, right])
    operands, subscripts = [], []
    for x, own in ((a, "XY"[-a.rank :]), (b, "YZ"[: b.rank])):
        leading = stack[len(stack) - len(x.axes[:-2]) :]
        shape = algebra.shape_of(*leading, *x.axes[-2:])
        operands.append(x if x.shape == shape else algebra.broadcast(x, shape))
        subscripts.append(LETTERS[len(stack) - len(leading) : len(stack)] + own)
    output = LETTERS[: len(stack)] + "X" * (a.rank > 1) + "Z" * (b.rank > 1)
    return algebra.einsum(f"{','.join(subscripts)}->{output}", *operands)


def transpose(operand: Operand) -> Value:
    if isinstance(operand.value, Unsized):
        return Unsized(lambda n: transpose(operand.sized(n)))
    node = operand.raw
    return algebra.transpose(node) if node.rank <= 2 else algebra.rearranged(node, range(node.rank)[::-1])


def matrix_transpose(operand: Operand) -> Value:
    """`.mT`: each matrix of a stack transposed."""
    if isinstance(operand.value, Unsized) or (rank := operand.node.rank) == 2:
        return transpose(operand)
    if rank < 2:
        raise operand.mismatch("`.mT` needs a matrix, or a stack of them", f"{operand}; `.T` takes a vector")
    return algebra.rearranged(operand.node, [*range(rank - 2), rank - 1, rank - 2])


def reshaped(node: Node, axes: Sequence[Size]) -> Node:
    return algebra.reshape(node, algebra.shape_of(*axes))


def caret(run: Run, base: Operand, exponent: Operand) -> Value:
    """`^` as on paper: a power of a scalar or of a square matrix."""
    if is_scalar(base) and is_scalar(exponent):
        return power(base.node, exponent.node)
    if not is_scalar(exponent) or (isinstance(base.value, Node) and base.node.rank != 2):
        message = "`^` raises a scalar or a square matrix to a scalar power"
        raise MatcalcError(message, hint=f"{base} and {exponent}; write `**` for the power of each entry")
    return matrix_power(run, base, exponent)


def matrix_power(run: Run, A: Operand, k: Operand) -> Value:
    """The product of k copies of A, or of its inverse; k is a whole number, written out."""
    if isinstance(A.value, Unsized):
        return Unsized(lambda n: _vetted(run, matrix_power(run, A.sized(n), k)))
    square, count = run.square(A), k.node.number
    if count is None or count.denominator != 1:
        raise k.refuse("a whole number, written out,", "`sqrtm` and `expm` give other powers, and `**` acts on entries")
    vet_exponent(count)
    if count < 0:
        run.require_invertible(A)
        square = algebra.inv(square)
    result = None
    for bit in f"{abs(int(count)):b}".lstrip("0"):
        result = square if result is None else algebra.matmul(result, result, *[square] * int(bit))
        run.vet(result)
    return algebra.eye(square.shape[0]) if result is None else result


def kron(run: Run, A: Operand, B: Operand) -> Node:
    """The Kronecker product."""
    a, b = A.of_rank(0, 1, 2), B.of_rank(0, 1, 2)
    if a.is_scalar or b.is_scalar:
        return algebra.mul(a, b)
    for factor in (a, b):
        if run.sizing.square_factors and factor.rank == 2:
            run.sizing.infer(*factor.shape)
    if a.rank == b.rank:
        return like(A.node, algebra.kron(a, b)) if B.node.is_row else algebra.kron(a, b)
    return algebra.kron(*(reshaped(x, (Size.of(1), *x.axes)[-2:]) for x in (a, b)))


def root(node: Node) -> Node:
    return power(node, algebra.number(Fraction(1, 2)))
