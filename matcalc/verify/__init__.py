"""A reference evaluator, and the numerical checks of generated code and of claimed gradients."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .arithmetic import Precise
from .evaluator import evaluate
from .report import Report, Verdict
from .sampling import direction, project, sample, sample_sizes

if TYPE_CHECKING:
    from .checking import check
    from .claims import judge


def __getattr__(name: str) -> Any:
    """`check` and `judge` load the whole compiler, which the evaluator does without."""
    if name not in ("check", "judge"):
        raise AttributeError(name)
    return getattr(import_module(".checking" if name == "check" else ".claims", __name__), name)
