"""Powers of matrices that need a loop: of a stack, and with a size as the exponent."""

from .. import algebra
from ..algebra import Node
from .context import Frame
from .functions import operators
from .regions import enter, finish, on_stacks
from .sizing import counted_size, size_of
from .values import Operand, Value


def caret(scope: Frame, base: Operand, exponent: Operand) -> Value:
    if isinstance(base.value, Node) and base.value.rank > 1 and operators.is_scalar(exponent):
        return on_stacks(scope, [base, exponent], [2], lambda inner, operands: matrix_power(inner, *operands))
    return operators.caret(scope.run, base, exponent)


def matrix_power(scope: Frame, A: Operand, k: Operand) -> Value:
    count = size_of(k.node) or counted_size(k.raw)
    if count is None or count.constant is not None or not isinstance(A.value, Node):
        return operators.matrix_power(scope.run, A, k)
    square = scope.run.square(A)
    scope.run.sizing.demand(count, f"the exponent `{k.span.text}` must not be negative")
    inner, body = enter(scope, count, "factor {} of the power")
    power = algebra.symbol(inner.run.bound("P"), square.shape, role="bound")
    body.starts[power], body.following[power] = algebra.eye(square.shape[0]), algebra.matmul(square, power)
    return finish(scope, inner, body)[0][0]
