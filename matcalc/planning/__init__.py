"""From formulas to steps: factorizations, product order, kernels, buffers and cost. Start at `pipeline.py`."""

from . import steps
from .costs import inequality
from .graph import Draft
from .invariance import cheaper
from .kernels import KERNELS
from .lowering.checks import PROMISES
from .lowering.primitives import MASKS
from .lowering.table import LOWERINGS
from .naming import fallback
from .passes import outlining
from .passes.schedule import Block
from .passes.usage import Usage
from .pipeline import Variant, cost, describe_cost, plan
from .steps import Value, walk
from .style import Style
