"""How public NumPy and SciPy calls do the work of each kernel. A kernel that has no spelling here is refused."""

from . import (
    arrays,
    entrywise,
    equations,
    implicit,
    indexed,
    loops,
    low_rank,
    products,
    scans,
    selections,
    solves,
    sparse,
    spectra,
)
