"""Calls: finding what a name means, and matching the arguments to it."""

import inspect
from collections.abc import Callable, Sequence
from functools import partial

from .. import algebra
from ..algebra import Node, Size
from ..errors import MatcalcError
from . import loops, powers
from .context import Frame, Home
from .functions import intrinsics, norms, operators, selecting, whole_numbers
from .pointers import instead_of
from .regions import on_stacks
from .signatures import Signature, Type, bind, conform
from .sizing import minima
from .syntax.tree import Block, Expr
from .values import Operand, Unsized, Value

_TAKE_SPARSE = ("inv", "solve", "logdet", "slogdet")
INVERT_FIRST = ("inv", "solve", "logdet", "cho_solve", "cho_inv")
_TAKE_VECTOR_LAST = ("solve", "cho_solve", "lstsq")
_TAKE_LISTS = ("concat", "stack", "block", "roll", "flip", "permute", "reshape", "ones", "zeros")
_ON_STACKS = ("tr", "trace", "sym", "diag", "tril", "triu", "matrix_power", "adj")


def names(namespace: Home) -> list[str]:
    library = namespace.library
    return [*namespace.blocks, *filter(library.is_public, library.blocks), *intrinsics.PUBLIC]


def call(scope: Frame, expr: Expr) -> Value:
    name, namespace = expr.value, scope.namespace
    if name == "d" and scope.differentials is not None:
        return _differential(scope.differentials, expr)
    own = name in namespace.blocks and not namespace.builtin
    if name == "sum" and not own and [(arg.kind, arg.value) for arg in expr.args] == [("comprehension", "generator")]:
        return loops.comprehension(scope, expr.args[0], is_summed=True)
    positional, keywords = [], {}
    for arg in expr.args:
        if arg.kind == "keyword" and arg.value in keywords:
            raise arg.span.error(f"`{arg.value}` is given twice", "give it once")
        if arg.kind == "keyword":
            keywords[arg.value] = scope.operand(arg.args[0])
            continue
        if keywords:
            raise arg.span.error("this argument follows a named one", "put the named arguments last")
        operand = scope.operand(arg)
        if isinstance(operand.value, list) and (own or name not in _TAKE_LISTS):
            operand = Operand(operand.node, operand.span)
        positional.append(operand)

    if not own and (function := _intrinsic(scope, expr)):
        _require_arguments(name, inspect.signature(function), positional, keywords)
        if name in _ON_STACKS:
            return on_stacks(scope, positional, [2], lambda inner, items: _intrinsic(inner, expr)(*items, **keywords))  # type: ignore[misc]
        return whole_numbers.kept(function(*positional, **keywords))
    library = namespace.library
    if not (own or (name in library.blocks if namespace.builtin else library.is_public(name))):
        if name in scope.values:
            raise MatcalcError(f"`{name}` is a value, not a function", hint="an operator is missing: `@` or `*`")
        raise MatcalcError(f"there is no function `{name}`", hint=instead_of(name, names(namespace)))
    home = namespace if own else library
    params = list(home.signature(name).params)
    if len(positional) + len(keywords) != len(params) or keywords.keys() != set(params[len(positional) :]):
        raise MatcalcError(f"wrong arguments for `{name}`", hint=f"write `{name}({', '.join(params)})`")
    operands = [*positional, *(keywords[param] for param in params[len(positional) :])]
    if own:
        return call_on_stacks(
            scope, home, name, operands, lambda inner, items: call_block(inner, home, name, items, expr)
        )
    if name in algebra.ENTRYWISE:
        return call_builtin(scope, name, operands, expr)
    return call_on_stacks(scope, home, name, operands, lambda inner, items: call_builtin(inner, name, items, expr))


def call_on_stacks(
    scope: Frame, home: Home, name: str, operands: Sequence[Operand], apply: Callable[[Frame, Sequence[Operand]], Value]
) -> Value:
    return on_stacks(scope, operands, [len(param.axes) for param in home.signature(name).params.values()], apply)


def usage(name: str, signature: inspect.Signature) -> str:
    def shown(param: inspect.Parameter) -> str:
        return param.name + ("..." if param.kind is param.VAR_POSITIONAL else "=" * (param.default is None))

    return f"{name}({', '.join(shown(param) for param in signature.parameters.values() if param.name != 'run')})"


def _require_arguments(name: str, signature: inspect.Signature, positional: list, keywords: dict) -> None:
    try:
        if "run" not in keywords and (positional or keywords):
            signature.bind(*positional, **keywords)
            return
    except TypeError:
        pass
    raise MatcalcError(f"wrong arguments for `{name}`", hint=f"write `{usage(name, signature)}`")


def _differential(symbols: dict[str, Node], expr: Expr) -> Node:
    if len(expr.args) != 1 or expr.args[0].kind != "name" or expr.args[0].value not in symbols:
        hint = f"it takes one of {', '.join(symbols)}; write `d(A @ B)` out as `d(A) @ B + A @ d(B)`"
        raise MatcalcError("`d` takes the name of an argument or an output", hint=hint)
    return algebra.tangent_of(symbols[expr.args[0].value])


def _intrinsic(scope: Frame, expr: Expr) -> Callable[..., Value] | None:
    name, namespace = expr.value, scope.namespace
    if name == "norm":
        return partial(_norm, scope, expr)
    if name == "matrix_power":
        return partial(powers.matrix_power, scope)
    if name in ("vector", "matrix") and namespace.matlab:
        return partial(_filled, scope, expr)
    only = intrinsics.LIBRARY_ONLY if namespace.builtin else intrinsics.MATLAB_ONLY if namespace.matlab else {}
    function = intrinsics.PUBLIC.get(name) or intrinsics.ADAPTERS.get(name) or only.get(name)
    return function and partial(function, scope.run)


def _norm(
    scope: Frame,
    expr: Expr,
    x: Operand,
    ord: Operand | None = None,
    axis: Operand | None = None,
    *,
    keepdims: Operand | None = None,
) -> Value:
    def of_matrix(rule: str, matrices: Operand) -> Value:
        return on_stacks(scope, [matrices], [2], lambda inner, items: call_builtin(inner, rule, items, expr))

    return norms.norm(scope.run, x, ord, axis, keepdims, of_matrix)


def _filled(scope: Frame, expr: Expr, c: Operand) -> Node:
    """`vector(c)` or `matrix(c)`, whose sizes come from where it is used."""
    axes = [scope.run.sizing.unknown((*scope.path, expr, axis)) for axis in range(1 + (expr.value == "matrix"))]
    return algebra.mul(c.of_rank(0), algebra.ones(algebra.shape_of(*axes)))


def call_builtin(scope: Frame, name: str, operands: Sequence[Operand], expr: Expr) -> Value:
    library, first = scope.namespace.library, operands[0]
    if name == "abs" and whole_numbers.is_index(first):
        negated = algebra.index_arithmetic(algebra.position(0), first.raw, "-")
        return selecting.maximum(scope.run, first, Operand(negated, first.span))
    if name == "power":
        return operators.binary(scope.run, "**", *operands)
    if name in algebra.ENTRYWISE:
        return operators.entrywise(scope.run, partial(algebra.apply, name), *operands)
    if isinstance(first.value, Unsized) and len(operands) == 1 and name in ("inv", "expm", "sqrtm", "cholesky"):
        return Unsized(lambda n: call_builtin(scope, name, [first.sized(n)], expr))
    if name == "inv" and operators.is_scalar(first):
        return operators.power(first.node, algebra.number(-1))
    if name == "qr" and not scope.namespace.builtin:
        name = "_qr_any"
    if isinstance(first.value, Node):
        name = next(filter(library.blocks.__contains__, (f"{name}__{p}" for p in sorted(first.node.props))), name)
    try:
        return call_block(scope, library, name, operands, expr)
    except MatcalcError as error:
        inside = error.place and error.place.file != expr.span.source.file and not scope.namespace.builtin
        raise expr.span.claim(error) if inside else error from None


def call_block(scope: Frame, home: Home, name: str, operands: Sequence[Operand], expr: Expr) -> Value:
    """The value of the def or rule `name` of `home`."""
    block, signature = home.blocks[name], home.signature(name)
    args, sizes = arguments(scope, block, signature, operands, expr.value if expr.kind == "call" else name)
    if block.builtin and name.partition("__")[0] in INVERT_FIRST:
        scope.run.require_invertible(args[0])
    if block.kind == "def":
        key = (block, *(arg.value for arg in args))
        if key not in scope.run.calls:
            scope.run.calls[key] = home.inline(block, scope.run, args, sizes, (*scope.path, expr))
        return scope.run.calls[key]

    # Where the caller assumes which side of a minimum is less, the rule's outputs must say so too.
    sizing = scope.run.sizing
    assumed = []
    for atom in minima(size for output in signature.outputs.values() for size in output.axes):
        less = Size.of(atom).substitute(sizes)
        if sizing.resolve(less) != less:
            is_left = sizing.resolve(less) == sizing.resolve(atom.left.substitute(sizes))
            assumed.append((atom, atom.left if is_left else atom.right))
    rule = home.declare(name, tuple(assumed))
    for bound in home.bounds.get(rule, ()):
        sizing.demand(sizing.resolve(bound.size.substitute(sizes)), f"in `{name}`, {bound.message}")
    outputs = algebra.call(rule, [arg.raw for arg in args])
    return outputs[0] if len(outputs) == 1 else tuple(Operand(output, expr.span) for output in outputs)


def arguments(
    scope: Frame, block: Block, signature: Signature, operands: Sequence[Operand], called: str
) -> tuple[list[Operand], dict[str, Size]]:
    """The arguments with their promises, and the sizes that they give the callee."""
    family = block.name.partition("__")[0] if block.builtin else None
    last = len(operands) - 1
    for i, ((name, expected), operand) in enumerate(zip(signature.params.items(), operands)):
        rank = 2 if isinstance(operand.value, Unsized) else operand.node.rank
        if rank != len(expected.axes) and not (rank == 1 and i == last and family in _TAKE_VECTOR_LAST):
            raise operand.mismatch(f"argument `{name}` of `{called}` must be a {expected}")
        is_dense_only = block.kind == "rule" and expected.kind != "sparse" and family not in _TAKE_SPARSE
        if is_dense_only and isinstance(operand.value, Node) and _is_given_sparse(operand.node):
            hint = f"{operand}; {', '.join(_TAKE_SPARSE)}, and rules with a `sparse` argument take one"
            raise operand.span.error(f"`{called}` would need this as a dense matrix", hint)
    sizes = bind(signature.params, operands)
    operands = [_sized(operand, expected, sizes) for operand, expected in zip(operands, signature.params.values())]
    sizes = bind(signature.params, operands)
    args = []
    for (name, expected), operand in zip(signature.params.items(), operands):
        role, text = f"argument `{name}` of `{called}`", operand.span.text
        if expected.kind in ("matrix", "symmetric", "spd") and len(set(expected.axes)) == 1:
            scope.run.square(operand)
        node = conform(scope.run, operand, expected.bound(sizes, scope.run.sizing), role, text)
        args.append(Operand(node, operand.span))
    return args, sizes


def _is_given_sparse(node: Node) -> bool:
    """A matrix that `coo` made has no argument that could be declared dense instead."""
    return node.has("sparse") and any(symbol.has("sparse") for symbol in node.symbols)


def _sized(operand: Operand, expected: Type, sizes: dict[str, Size]) -> Operand:
    told = [size.substitute(sizes) for size in expected.axes if size.names <= sizes.keys()]
    sized = operand.sized(told[0]) if told else operand
    return Operand(sized.raw, operand.span)
