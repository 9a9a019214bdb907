"""What a lesson can ask the engine to show. The build fails if the engine contradicts the lesson."""

from collections.abc import Callable

from markupsafe import Markup

from matcalc import MatcalcError

from .markup import render
from .problem import Problem

_MODES = {
    "value": "The value alone",
    "jvp": "The value and one forward derivative",
    "grad": "The value and the whole gradient",
}


def _shown(kind: str, problem: Problem, **fields: object) -> Markup:
    return render("exhibit.html", kind=kind, problem=problem, **fields)


def program(problem: Problem) -> Markup:
    return _shown("program", problem)


def explain(problem: Problem, notation: str = "matrix", brief: bool = True) -> Markup:
    return _shown("explain", problem, notation=notation, brief=brief)


def derive(problem: Problem, twice: bool = False) -> Markup:
    """With `twice`, the derivatives of the problem's gradient."""
    if not twice:
        return _shown("derive", problem, command=problem.command("derive"))
    gradient = Problem(problem.job.derive().render("source"))
    return _shown("derive", gradient, command=problem.command("derive", "--format", "source") + " | matcalc derive -")


def costs(problem: Problem) -> Markup:
    return _shown("costs", problem, costs={label: problem.cost(mode) for mode, label in _MODES.items()})


def check(problem: Problem) -> Markup:
    report = problem.check()
    if not report.passed:
        raise MatcalcError(f"the check fails:\n{report}")
    return _shown("check", problem, report=report)


def slip(problem: Problem, claim: str, named: str) -> Markup:
    """A wrong claim, which the engine must reject with the slip that the lesson names."""
    verdict = problem.judge(claim)
    if named not in [found.kind for found in verdict.slips]:
        raise MatcalcError(f"the claim does not show the slip `{named}`:\n{verdict}")
    return _shown("slip", problem, claim=claim, named=named, verdict=verdict)


def exercise(problem: Problem, question: str, hint: str, answer: str, moral: str = "") -> Markup:
    """`answer` is the derivative for the problem's `wrt`, as a reader would type it."""
    claim = f"{problem.wrt}: {answer}"
    verdict = problem.judge(claim)
    if not verdict.passed:
        raise MatcalcError(f"the exercise's answer is not accepted:\n{verdict}")
    return _shown("exercise", problem, question=question, hint=hint, claim=claim, moral=moral)


KINDS: dict[str, Callable[..., Markup]] = {
    kind.__name__: kind for kind in (program, explain, derive, costs, check, slip, exercise)
}
