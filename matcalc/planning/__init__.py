"""From formulas to steps: factorizations, product order, kernels, buffers and cost. See `docs/planning.md`."""

from . import steps
from .costs import inequality
from .invariance import cheaper
from .kernels import KERNELS
from .naming import fallback
from .operations import PROMISES
from .plans import Style, Variant, cost, describe_cost, plan
from .primitives import MASKS
from .schedule import Block
from .steps import Value, walk
