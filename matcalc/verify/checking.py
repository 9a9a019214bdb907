"""`matcalc check`: generated code against a reference that shares none of its derivation."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from .. import calculus, emit, language
from ..algebra import Function, Param, Rule
from ..errors import MatcalcError
from ..recursion import deep_recursion
from .arithmetic import Array, largest
from .evaluator import as_argument, dense
from .points import Point, Style, candidates, gaussian, plain, relative_error
from .reference import load_verbatim, rules_of, slopes, via_modules
from .report import FunctionReport, Report, Test
from .sampling import direction, project, violation

_TOLERANCE = 1e-8
_SOLVER_TOLERANCE = 1e-6  # for what depends on a user's solver, or on differences of floats
_WORST_CANCELLATION = 1e3
_PICKY_ATTEMPTS = 8
_COTANGENTS = 3

_Modes = dict[str, Callable]  # by the suffixes of their names


@deep_recursion()
def check(
    source: Any,
    *,
    file: str | None = None,
    variables: Sequence[str] = (),
    syntax: str = "python",
    wrt: Sequence[str] | None = None,
    symmetric: str = "full",
    seed: int = 0,
    target: str = "numpy",
) -> Report:
    """Generates the NumPy or native module of a source, and tests each function's value, JVP, VJP and gradient.

    This imports and calls the source's `via` functions.
    """
    module = language.load(source, file=file, variables=variables, syntax=syntax)
    if not module.functions:
        raise MatcalcError("there is no function to check")
    known = {param.name for function in module.functions.values() for param in function.params}
    if unknown := [name for name in wrt or () if name not in known]:
        raise MatcalcError(f"{unknown[0]} is not an argument", hint=f"the arguments are {', '.join(sorted(known))}")
    calculus.require_derivatives(list(module.functions.values()), wrt or ())
    if target not in ("numpy", "native"):
        raise MatcalcError(f"the target {target} cannot be checked", hint="choose numpy or native")
    if target == "native":
        _require_compiler()
    written = list(load_verbatim(source, file=file, variables=variables, syntax=syntax).functions.values())
    rules = rules_of([result for function in written for result in function.results])
    with via_modules(rules, source if isinstance(source, Path) else file):
        generated = {name: _generated(f, target, wrt, symmetric) for name, f in module.functions.items()}
        reports = [_Checker(f, generated, wrt, symmetric, np.random.default_rng(seed)).run() for f in written]
    return Report(tuple(reports), tuple(module.assumptions))


def _require_compiler() -> None:
    """A machine that builds no kernel is not a fault of the source's derivatives."""
    square = language.load("def f(x: scalar): return x * x").functions["f"]
    try:
        _imported(emit.module([square], target="native", modes=["value"]))[""](1.0)
    except RuntimeError as error:
        raise MatcalcError("native code cannot be built here", hint=str(error)) from error


def _generated(function: Function, target: str, wrt: Sequence[str] | None, symmetric: str) -> tuple[_Modes, _Modes]:
    """For the first point and for the second, which though small takes the kernels that large arguments would."""
    code = emit.module([function], target=target, wrt=wrt, symmetric=symmetric)
    usual = _imported(code)
    return usual, _imported(code, _TUNED_WORK=0) if target == "native" else usual


def _imported(code: str, **settings: int) -> _Modes:
    namespace: dict[str, Any] = {"__name__": "matcalc_checked"}
    exec(compile(code, "<generated module>", "exec"), namespace)
    stem = min(namespace["__all__"], key=len)
    modes = {name.removeprefix(stem): namespace[name] for name in namespace["__all__"]}
    namespace.update(settings)
    return modes


class _Refused(LinAlgError):
    """Generated code raised a domain error, which may be right at this point but not at all of them."""


class _Crashed(Exception):
    pass


class _Trial(NamedTuple):
    """The tests at one point. They say less where values cancel, or where the derivative is nearly zero."""

    point: Point
    tests: list[Test]
    cancellation: float = 1.0
    is_flat: bool = False


def _dot(left: Sequence[Array], right: Sequence[Array]) -> tuple[float, float]:
    """The inner product, and the bound on it that its rounding error is relative to."""
    pairs = [(np.ravel(a), np.ravel(b)) for a, b in zip(left, right, strict=True)]
    return sum(a @ b for a, b in pairs), sum(np.abs(a) @ np.abs(b) for a, b in pairs)


@dataclass
class _Checker:
    function: Function
    generated: dict[str, tuple[_Modes, _Modes]]
    wrt: Sequence[str] | None
    symmetric: str
    rng: np.random.Generator

    def __post_init__(self) -> None:
        self.active = calculus.active_params(self.function, self.wrt)
        own = [rule for rule in rules_of(self.function.results) if not rule.builtin]
        self.tolerance = _SOLVER_TOLERANCE if own else _TOLERANCE
        # An equation may have many roots. The generated solver picks one, and the identities then correct it.
        self.solvers = {r.name: self.generated[r.name][0][""] for r in own if not r.via and r.name in self.generated}
        self.modes: _Modes = {}  # for the point at hand

    def run(self) -> FunctionReport:
        worst: dict[str, Test] = {}
        sizes: list[dict[str, int]] = []
        fault = ""
        try:
            for style, modes in zip((plain, gaussian), self.generated[self.function.name]):
                self.modes = modes
                point, tests, *_ = self._trial(style, sizes[-1] if sizes else None)
                sizes.append(dict(point.sizes))
                for test in tests:
                    worst[test.name] = max(test, worst.get(test.name, test), key=lambda t: (not t.passed, t.error))
        except (LinAlgError, _Crashed) as error:
            fault = str(error)
        return FunctionReport(self.function.name, tuple(worst.values()), tuple(sizes), fault)

    def _trial(self, style: Style, unlike: dict[str, int] | None) -> _Trial:
        """The tests at a point of the domain where, if there is one, they are sharp and the derivative is not zero."""
        reasons: list[LinAlgError] = []
        usable: list[_Trial] = []
        for point in candidates(self.function, self.rng, [style] * 3, unlike=unlike, solvers=self.solvers):
            try:
                usable.append(trial := self._compare(point))
            except LinAlgError as error:
                reasons.append(error)
                continue
            telling = not trial.is_flat or not all(test.passed for test in trial.tests)
            if telling and trial.cancellation <= _WORST_CANCELLATION:
                return trial
            if len(usable) == _PICKY_ATTEMPTS:
                break
        if usable:
            return min(usable, key=lambda trial: (trial.is_flat, trial.cancellation))
        if not reasons:
            raise LinAlgError("no indices were found that fit what they index")
        reason = next((error for error in reasons if isinstance(error, _Refused)), reasons[0])
        raise LinAlgError(f"none of {len(reasons)} random points could be used: {reason}")

    def _compare(self, point: Point) -> _Trial:
        results = self.function.results
        values, magnitudes = point.evaluate(results), point.magnitudes(results)
        tests = list(self._definition(self.function.rule, point, values)) if self.function.rule else []
        if not all(test.passed for test in tests):
            return _Trial(point, tests)
        at = {p: point.values[p.symbol] for p in self.function.params}
        tangents = {p: direction(p, at[p], self.rng) * (largest(at[p]) or 1) for p in self.active}
        reference = slopes(results, point, {p.symbol: t for p, t in tangents.items()}) if tangents else None
        args = [self._argument(p, x) for p, x in at.items()]
        found = [self._call("", *args)]
        if reference:
            value, forward = self._call("_jvp", tuple(args), tuple(self._argument(p, t) for p, t in tangents.items()))
            also, pullback = self._call("_vjp", *args)
            found += [value, also]
            gradients = []
            if self.function.is_scalar:
                value, gradient = self._call("_value_and_grad", *args)
                found.append(value)
                gradients += [([np.ones(())], g) for g in (gradient, self._call("_grad", *args))]
        error = max(self._error(value, values, magnitudes) for value in found)
        tests.append(Test("value", error, self.tolerance, "the source, evaluated as written"))
        cancellation = max(m / (largest(x) or 1) for x, m in zip(values, magnitudes))
        if not reference:
            return _Trial(point, tests, cancellation)
        error = self._error(forward, reference.values, magnitudes)
        tests.append(Test("forward", error, self.tolerance if reference.exact else _SOLVER_TOLERANCE, reference.method))
        for _ in range(_COTANGENTS):
            seeds = [np.asarray(self.rng.standard_normal(x.shape)) for x in values]
            gradients.append((seeds, self._guarded(pullback, tuple(seeds) if self.function.is_tuple else seeds[0])))
        tests += self._adjoint(gradients, at, tangents, self._results(forward), max(magnitudes))
        is_flat = all(_WORST_CANCELLATION * largest(x) <= m for x, m in zip(reference.values, magnitudes))
        return _Trial(point, tests, cancellation, is_flat)

    def _adjoint(
        self, gradients: list, at: dict[Param, Array], tangents: dict[Param, Array], forward: list[Array], size: float
    ) -> Iterator[Test]:
        stored = [self._stored(p, t) for p, t in tangents.items()]
        gaps, strays = [], []
        for seeds, found in gradients:
            bars = [np.asarray(dense(g), dtype=float) for g in found]
            if [g.shape for g in bars + forward] != [x.shape for x in stored + seeds]:
                raise _Crashed("a derivative does not have the shape of its argument or value")
            (left, left_size), (right, right_size) = _dot(seeds, forward), _dot(bars, stored)
            gaps.append(abs(left - right) / max(left_size, right_size, 1e-5 * size, 1e-300))
            for param, raw, g in zip(tangents, found, bars):
                kept = np.tril(g) if self._reads_lower(param) else project(param, g, at[param])
                lost_sparsity = param.kind == "sparse" and not hasattr(raw, "toarray")
                strays.append(np.inf if lost_sparsity else relative_error(g, kept, size))
        yield Test("adjoint", float(np.max(gaps)), self.tolerance, "tr(Ȳᵀ Ẏ) = Σ tr(X̄ᵀ Ẋ) on random directions")
        if kinds := [f"{p.name}: {p.kind}" for p in tangents if p.symbol.rank == 2 and p.kind != "matrix"]:
            yield Test("structure", max(strays), self.tolerance, f"the gradient is projected for {', '.join(kinds)}")

    def _definition(self, rule: Rule, point: Point, outputs: list[Array]) -> Iterator[Test]:
        """Whether the outputs that the reference starts from are what the rule says they are."""
        if len(outputs) != len(rule.outputs):
            return
        origin = rule.via or ("a textbook method" if rule.builtin else "the solution")
        known = {p.symbol: point.values[own.symbol] for p, own in zip(rule.params, self.function.params)}
        solved = replace(point, values=known | {p.symbol: x for p, x in zip(rule.outputs, outputs)})
        errors = {p: violation(p.kind, x) for p, x in zip(rule.outputs, outputs)}
        output = max(errors, key=errors.__getitem__)
        typed = errors[output] <= self.tolerance
        verdict = "has the declared types" if typed else f"gives a {output.name} that is not {output.kind}"
        if rule.via:
            yield Test("types", errors[output], self.tolerance, f"{origin} {verdict}")
        sides = [s for pair in rule.identities if not any(s.is_differential for s in pair) for s in pair]
        if sides and typed:
            found, sizes = solved.evaluate(sides), solved.magnitudes(sides)
            pairs = zip(found[::2], found[1::2], sizes[::2], sizes[1::2])
            error = max(largest(a - b) / (max(m, n) or 1) for a, b, m, n in pairs)
            yield Test("identities", error, self.tolerance, f"both sides, at the outputs of {origin}")

    def _reads_lower(self, param: Param) -> bool:
        return self.symmetric == "lower" and param.kind in ("symmetric", "spd")

    def _stored(self, param: Param, value: Array) -> Array:
        return np.tril(value) if self._reads_lower(param) else value

    def _argument(self, param: Param, value: Array) -> Any:
        return as_argument(param.symbol, self._stored(param, value).copy())

    def _results(self, value: Any) -> list[Array]:
        return [np.asarray(dense(x), dtype=float) for x in (value if isinstance(value, tuple) else [value])]

    def _error(self, value: Any, expected: list[Array], magnitudes: list[float]) -> float:
        found = self._results(value)
        return max(map(relative_error, found, expected, magnitudes)) if len(found) == len(expected) else np.inf

    def _call(self, suffix: str, *args: Any) -> Any:
        return self._guarded(self.modes[suffix], *args)

    def _guarded(self, function: Callable, *args: Any) -> Any:
        try:
            with np.errstate(all="ignore"):
                return function(*args)
        except LinAlgError as error:
            raise _Refused(f"the generated code refused: {error}") from error
        except Exception as error:
            raise _Crashed(f"the generated code raised {type(error).__name__}: {error}") from error
