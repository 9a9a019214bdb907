"""A reference evaluator, and the numerical checks of generated code and of claimed gradients."""

from .arithmetic import Precise
from .evaluator import evaluate
from .sampling import direction, project, sample, sample_sizes
