"""The insides of a compiled native module."""

import sys


def scope(module):
    """The globals that its functions read."""
    return vars(sys.modules[module.__name__])


def kernels(module):
    found = scope(module)
    return {name: x for name, x in found.items() if isinstance(x, found.get("_Kernel", ()))}


def as_if_large(module, along):
    """Let small calls take the vector builds and the regions that large ones do, with one build for all sizes."""
    scope(module).update(_TUNED_WORK=0, _LARGEST_KNOWN_SIZE=0)
    for kernel in kernels(module).values():
        if kernel.along:
            kernel.along = lambda *sizes, own=kernel.along: [along] * len(own(*sizes))
    return module
