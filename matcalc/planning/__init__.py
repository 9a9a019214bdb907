"""From formulas to steps: factorizations, product order, kernels, buffers and cost. See `docs/planning.md`."""

from .costs import inequality
from .entrywise import NATIVE
from .invariance import cheaper
from .naming import fallback
from .operations import PROMISES
from .plans import Style, Variant, cost, describe_cost, plan
from .primitives import MASKS
from .schedule import Block
from .values import Value, quoted, walk
