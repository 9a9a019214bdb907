"""Device meshes. JAX's types say how an array lies on one, and the portable kernels know nothing of that."""

import contextlib
import functools

import jax
from jax import lax

from ..traced.faults import _checked
from .primitives import _is_array


def _entered(function, args, named):
    """Call one of the module's functions, with its checks."""
    return _on_mesh(functools.partial(_checked, function), args, named)


def _on_mesh(function, *args):
    """Call a function on arrays whose types do not differ in how they lie on the mesh."""
    leaves, tree = jax.tree.flatten(args)
    arrays = {i: x for i, x in enumerate(leaves) if _is_array(x)}
    axes = _varying_axes(arrays)

    def call(given):
        # Under shard_map, the transpose of this cast adds up the shards' gradients of a replicated argument.
        given = _varied(given, axes)
        return _varied(function(*tree.unflatten(given.get(i, x) for i, x in enumerate(leaves))), axes)

    meshes = [jax.sharding.get_abstract_mesh(), *map(_mesh, arrays.values())]
    explicit = [mesh for mesh in meshes if not mesh.empty and mesh.explicit_axes]
    return _partitioned(explicit[0], call, arrays) if explicit else call(arrays)


def _mesh(x):
    """With its devices, unless x is traced."""
    mesh = jax.typeof(x).sharding.mesh
    return mesh if mesh.empty or isinstance(x, jax.core.Tracer) else getattr(x.sharding, "mesh", mesh)


def _partitioned(mesh, function, argument):
    """Leave the explicit axes to the compiler in a call, and in that of its pullback. Results are replicated."""
    pullbacks = []

    def arrays_only(given):
        result = function(given)
        if isinstance(result, tuple) and result and callable(result[-1]):
            result, pullback = result
            pullbacks.append(functools.partial(_partitioned, mesh, pullback))
        return result

    everywhere = jax.sharding.NamedSharding(mesh.abstract_mesh, jax.sharding.PartitionSpec())
    with _devices(mesh):
        result = jax.sharding.auto_axes(arrays_only, axes=mesh.explicit_axes, out_sharding=everywhere)(argument)
    return (result, *pullbacks) if pullbacks else result


def _devices(mesh):
    """An eager call needs its arguments' mesh to be set. In a trace that is refused, and is not needed."""
    with contextlib.suppress(ValueError):
        return jax.set_mesh(mesh)
    return contextlib.nullcontext()


def _varying_axes(tree):
    """The axes of shard_map along which any of these arrays, or types, may differ from shard to shard."""
    kinds = [jax.typeof(x) if _is_array(x) else x for x in jax.tree.leaves(tree)]
    found = [kind.mat.varying if hasattr(kind, "mat") else getattr(kind, "vma", ()) for kind in kinds]
    return frozenset().union(*found)


def _varied(tree, axes):
    """The same arrays, with types that vary along all of these axes."""

    def cast(x):
        if callable(x) or not (missing := tuple(sorted(axes - _varying_axes(x), key=str))):
            return x
        return lax.pcast(x, missing, to="varying") if hasattr(lax, "pcast") else lax.pvary(x, missing)

    return jax.tree.map(cast, tree) if axes else tree


def _axes_reached(function):
    """The varying axes of what `function()` gives. Branches, and a loop's steps, must agree in them."""
    is_mapped = jax.sharding.get_abstract_mesh().manual_axes
    return _varying_axes(jax.make_jaxpr(function)().out_avals) if is_mapped else frozenset()
