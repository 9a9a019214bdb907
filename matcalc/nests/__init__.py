"""From a plan's steps to fused loop nests, which `emit/native/` prints as C. Start at `kernels.py`."""

from .kernels import Kernel, Operand, whole_functions
from .regions import carve
