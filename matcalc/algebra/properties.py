"""The properties that a value can be known to have, and which of them imply others."""

from collections.abc import Iterable

SIGNS = {"positive", "nonnegative"}
TRIANGLES = {"lower", "upper"}
ORTHONORMAL = {"orthonormal", "orthorows"}

_IMPLIED = {
    "spd": ("psd", "symmetric"),
    "psd": ("symmetric",),
    "diagonal": ("lower", "upper"),
    "positive": ("nonnegative",),
}


def completed(known: Iterable[str], rank: int, is_square: bool) -> frozenset[str]:
    """These properties with all that they imply, less those that make no sense for the shape."""
    found = set(known)
    for prop in list(found):
        found.update(_IMPLIED.get(prop, ()))
    if rank != 2:
        found &= SIGNS | (ORTHONORMAL if rank == 1 else set())
    elif not is_square:
        found -= {"symmetric", "skew", "psd", "spd", "diagonal"}
    elif found >= TRIANGLES:
        found |= {"diagonal", "symmetric"}
    if is_square and found & ORTHONORMAL:
        found |= ORTHONORMAL
    return frozenset(found if rank else found | {"symmetric"})
