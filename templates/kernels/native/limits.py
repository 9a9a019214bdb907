"""The sizes at which C is worth a call, a build of its own, or more cores."""

# From this many cycles on, a kernel is built for the small sizes of the call.
_TUNED_WORK = 8000
_LARGEST_KNOWN_SIZE = 32
_MOST_TUNED_BUILDS = 8
# From this many on, it is shared out over the cores.
_SHARED_WORK = 2**17
# The largest order of a factored matrix, as the C has it.
_MOST_ORDER = 32
# How many numbers loops may keep of their steps. NumPy's loops keep checkpoints.
_MOST_SAVED = 2**27
# An item of a batch that has more numbers than this is given the lanes to itself.
_LARGEST_ITEM = 4096


def _is_thin(m, n, k, in_order=False):
    """Whether an m × k by k × n product is faster inside a fused loop than in BLAS."""
    a, b, c = sorted((m, n, k))
    return (a <= 4 or a * b <= 2048 or (a <= 16 and b >= 1000)) and (not in_order or a * b * c <= 2**18)


def _decline(args):
    return None
