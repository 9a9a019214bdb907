"""A function with its derived rules, as an operation of JAX.

JAX takes one custom rule, forward or reverse. So the tangent comes from a primitive that transposes to the pullback.
"""

import functools

import jax
import jax.numpy as xp
from jax.extend import core
from jax.interpreters import ad, batching, mlir

from ..traced.arguments import _operands
from ..traced.closures import _listed, _separated, _slopes
from ..traced.faults import _no_derivative, _no_second_derivative
from .meshes import _on_mesh, _varied, _varying_axes
from .primitives import _constant


def _operation(value, vjp, jvp, names, args, active, kinds=()):
    """Apply the function whose modes these are. `active` has the positions of the arguments with derivatives."""
    value, vjp, jvp, names, arrays, active = _operands((value, vjp, jvp), names, args, active, kinds)

    def rule(args, tangents):
        moves = [not isinstance(t, jax.custom_derivatives.SymbolicZero) for t in tangents]
        for index in set(range(len(args))) - set(active):
            if moves[index] and xp.issubdtype(args[index].dtype, xp.floating):
                raise _no_derivative(names[index])
        result, pullback = vjp(*args)
        kept, rebuild = _separated(pullback)
        count, is_tuple = len(args), isinstance(result, tuple)

        def forward(fixed, tangents):
            return _slopes(*jvp(fixed[:count], tangents))

        def backward(fixed, cotangents):
            return rebuild(fixed[count:])(cotangents if is_tuple else cotangents[0])

        tangents = [tangents[i] if moves[i] else xp.zeros_like(args[i]) for i in active]
        slopes = _apply_linear((forward, backward), [*args, *kept], tangents, [x.shape for x in _listed(result)])
        return result, tuple(slopes) if is_tuple else slopes[0]

    operation = jax.custom_jvp(value)
    operation.defjvp(rule, symbolic_zeros=True)
    apply, mesh = functools.partial(_on_mesh, operation), jax.sharding.get_abstract_mesh()
    # A shard_map over some of the axes cannot save scalars from where the compiler had the others.
    return (jax.checkpoint(apply) if mesh.manual_axes and mesh.explicit_axes else apply)(*arrays)


def _apply_linear(maps, fixed, operands, shapes):
    """Apply the first of a linear map and its transpose, which both depend on the fixed arrays."""
    operands = _varied(operands, _varying_axes((fixed, operands)))
    return _linear_primitive().bind(*fixed, *operands, maps=maps, count=len(fixed), shapes=tuple(shapes))


@functools.cache
def _linear_primitive():
    def evaluate(*arrays, maps, count, shapes):
        return list(_varied(maps[0](arrays[:count], arrays[count:]), _varying_axes(arrays)))

    def types(*kinds, maps, count, shapes):
        """Those of an operand, in other shapes."""
        anywhere = jax.sharding.NamedSharding(kinds[-1].sharding.mesh, jax.sharding.PartitionSpec())
        return [kinds[-1].update(shape=shape, weak_type=False, sharding=anywhere) for shape in shapes]

    primitive = core.Primitive("matcalc_derivative")
    primitive.multiple_results = True
    primitive.def_impl(evaluate)
    primitive.def_abstract_eval(types)
    mlir.register_lowering(primitive, mlir.lower_fun(evaluate, multiple_results=True))
    ad.primitive_jvps[primitive] = _linear_jvp
    ad.primitive_transposes[primitive] = _linear_transpose
    batching.primitive_batchers[primitive] = _linear_vmap
    return primitive


def _linear_transpose(cotangents, *arrays, maps, count, shapes):
    operands = arrays[count:]
    wanted = [(x.aval if ad.is_undefined_primal(x) else x).shape for x in operands]
    found = _apply_linear(maps[::-1], arrays[:count], list(map(ad.instantiate_zeros, cotangents)), wanted)
    return [None] * count + [g if ad.is_undefined_primal(x) else None for g, x in zip(found, operands)]


def _linear_jvp(arrays, tangents, *, maps, count, shapes):
    """A second derivative: JAX differentiates the derived rule, through the saved results too."""
    moving = [i for i, t in enumerate(tangents) if not isinstance(t, ad.Zero)]
    if all(i >= count for i in moving):
        both = arrays[count:], list(map(ad.instantiate_zeros, tangents[count:]))
        return tuple(_apply_linear(maps, arrays[:count], operands, shapes) for operands in both)

    def partial(*chosen):
        replaced = dict(zip(moving, chosen))
        given = tuple(replaced.get(i, x) for i, x in enumerate(arrays))
        return list(maps[0](given[:count], given[count:]))

    return jax.jvp(partial, [arrays[i] for i in moving], [tangents[i] for i in moving])


def _linear_vmap(arrays, axes, *, maps, count, shapes):
    size = next(x.shape[axis] for x, axis in zip(arrays, axes) if axis is not None)
    pairs = zip(arrays[count:], axes[count:])
    operands = [xp.broadcast_to(x, (size, *x.shape)) if i is None else xp.moveaxis(x, i, 0) for x, i in pairs]
    maps = tuple(jax.vmap(f, (tuple(axes[:count]), 0)) for f in maps)
    return _apply_linear(maps, arrays[:count], operands, [(size, *shape) for shape in shapes]), [0] * len(shapes)


def _with_rule(value, x, slope, pullback):
    """`value`, as a function of x with the derivative `slope(x, dx)`. JAX finds its transpose, `pullback`, itself."""
    attached = jax.custom_jvp(lambda value, x: value)
    attached.defjvp(lambda args, tangents: (attached(*args), slope(args[1], tangents[1])))
    return attached(_constant(value), x)


def _opaque(x, subject):
    """x, which must not be differentiated."""
    return _opaque_primitive().bind(x, subject=subject)


@functools.cache
def _opaque_primitive():
    def refuse(arrays, tangents, *, subject):
        if isinstance(tangents[0], ad.Zero):
            return _opaque(arrays[0], subject), tangents[0]
        raise _no_second_derivative(subject)

    primitive = core.Primitive("matcalc_opaque")
    primitive.def_impl(lambda x, subject: x)
    primitive.def_abstract_eval(lambda x, subject: x)
    mlir.register_lowering(primitive, lambda context, x, subject: [x])
    ad.primitive_jvps[primitive] = refuse
    batching.defvectorized(primitive)
    return primitive
