"""What `check` and `judge` found, and how it is printed."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Test:
    """One comparison: its largest relative error over the points, and what it was compared with."""

    __test__ = False  # not pytest's

    name: str
    error: float
    tolerance: float
    method: str

    @property
    def passed(self) -> bool:
        return bool(self.error <= self.tolerance)

    def __str__(self) -> str:
        verdict = "ok" if self.passed else "FAILED"
        return f"{self.name:<12}{verdict:<8}{self.error:<9.1e}{self.method}"


@dataclass(frozen=True)
class FunctionReport:
    """`fault` says why a function could not be tested, which is a failure."""

    name: str
    tests: tuple[Test, ...]
    sizes: tuple[dict[str, int], ...]
    fault: str = ""

    @property
    def passed(self) -> bool:
        return bool(self.tests) and not self.fault and all(test.passed for test in self.tests)

    def __str__(self) -> str:
        where = " and at ".join(dict.fromkeys(_show_sizes(sizes) for sizes in self.sizes if sizes))
        lines = [f"{self.name}, at {where}" if where else self.name, *map(str, self.tests)]
        return "\n  ".join(lines + [f"FAILED: {self.fault}"] * bool(self.fault))


@dataclass(frozen=True)
class Report:
    functions: tuple[FunctionReport, ...]
    assumptions: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        return bool(self.functions) and all(function.passed for function in self.functions)

    def __str__(self) -> str:
        failed = [function.name for function in self.functions if not function.passed]
        verdict = "All checks passed." if self.passed else f"FAILED: {', '.join(failed)}."
        return "\n\n".join([*_assumed(self.assumptions), *map(str, self.functions), f"{verdict} Errors are relative."])


@dataclass(frozen=True)
class Slip:
    """`kind` is one of the names listed in `docs/checking.md`."""

    kind: str
    message: str


@dataclass(frozen=True)
class Counterexample:
    values: dict[str, np.ndarray]
    claimed: np.ndarray
    right: np.ndarray

    def __str__(self) -> str:
        arguments = [_show_array(f"  {name} = ", x) for name, x in self.values.items()]
        results = [_show_array("  the claim gives  ", self.claimed), _show_array("  but it should be ", self.right)]
        return "\n".join(["Counterexample:", *arguments, *results])


@dataclass(frozen=True)
class Verdict:
    """On a claimed gradient. `fault` is what is wrong with its shapes or its domain."""

    function: str
    argument: str
    claim: str
    right: str
    is_gradient: bool
    passed: bool = False
    error: float = np.inf
    points: int = 0
    skipped: int = 0  # the points at which only the claim has no value
    fault: str = ""
    slips: tuple[Slip, ...] = ()
    counterexample: Counterexample | None = None
    assumptions: tuple[str, ...] = ()

    def __str__(self) -> str:
        subject = f"the {'gradient' if self.is_gradient else 'adjoint'} of {self.function} for {self.argument}"
        if self.passed:
            points = f"{self.points} random point{'s' * (self.points != 1)}"
            evidence = f"It agrees at {points}, to a relative error of {self.error:.1e}."
            if self.skipped:
                evidence += f" But it has no value at {self.skipped} more, where this does:\n  {self.right}"
            parts = [f"Right: {self.claim} is {subject}.\n{evidence}"]
        else:
            reasons = [f"Wrong: {self.claim} is not {subject}.", self.fault, *(slip.message for slip in self.slips)]
            parts = ["\n".join(filter(None, reasons)), str(self.counterexample or "")]
            parts.append(f"The right formula:\n  {self.right}")
        return "\n\n".join(filter(None, [*_assumed(self.assumptions), *parts]))


def _assumed(assumptions: tuple[str, ...]) -> list[str]:
    return [f"Assumed: {'; '.join(assumptions)}"] if assumptions else []


def _show_array(label: str, x: np.ndarray) -> str:
    noise = 1e-13 * np.abs(x).max(initial=0)
    texts = np.vectorize(lambda entry: f"{entry if abs(entry) > noise else 0:.4g}", otypes=[object])(x)
    width = max(map(len, texts.flat), default=0) * (x.ndim > 1)
    formatter = {"all": lambda text: text.rjust(width)}
    return label + np.array2string(texts, separator=", ", prefix=label, formatter=formatter, threshold=200)  # type: ignore[arg-type]


def _show_sizes(sizes: dict[str, int]) -> str:
    return ", ".join(f"{name} = {size}" for name, size in sizes.items())
