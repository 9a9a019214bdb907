"""A reference evaluator, and the numerical checks of generated code and of claimed gradients."""

from .arithmetic import Precise
from .checking import check
from .claims import judge
from .evaluator import evaluate
from .report import Report, Verdict
from .sampling import direction, project, sample, sample_sizes
