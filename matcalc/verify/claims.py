"""`matcalc check --claim`: the verdict on a gradient that someone derived by hand."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from .. import calculus, language, present
from ..algebra import Function, Node, Param
from ..errors import MatcalcError
from ..recursion import deep_recursion
from .points import Point, Style, candidates, gaussian, plain, relative_error, rescaled, rounded, whole
from .questions import Question
from .reference import load_verbatim, rules_of, slopes, via_modules
from .report import Counterexample, Verdict
from .sampling import direction, sample_sizes
from .slips import TOLERANCE, Case, Diagnosis, spelled, swapped_products

_STYLES = (plain, gaussian, rescaled, gaussian, plain, rescaled, gaussian, rescaled)


@deep_recursion()
def judge(
    source: Any,
    claim: str,
    *,
    file: str | None = None,
    variables: Sequence[str] = (),
    syntax: str = "python",
    function: str | None = None,
    symmetric: str = "full",
    seed: int = 0,
) -> Verdict:
    """Judges `"X: FORMULA"` as the gradient for `X`, or as the adjoint of a function that is not a scalar."""
    name, colon, text = claim.partition(":")
    name = name.strip()
    if not (name and colon and text.strip()):
        raise MatcalcError(f"cannot read the claim {claim!r}", hint='name the argument first, as in "X: inv(X).T"')
    module = language.load(source, file=file, variables=variables, syntax=syntax)
    chosen, param = _choose(module.functions, function, name)
    calculus.require_derivatives([chosen], [param.name])
    written = load_verbatim(source, file=file, variables=variables, syntax=syntax).functions[chosen.name]
    formulas = calculus.formulas(chosen, wrt=[param.name], symmetric=symmetric)
    right, assumptions = present.text(formulas.adjoint[0]), tuple(module.assumptions)
    verdict = Verdict(chosen.name, param.name, text.strip(), right, formulas.is_gradient, assumptions=assumptions)
    trial = _Trial(Question.of(formulas, symmetric), np.random.default_rng(seed))
    with via_modules(rules_of(chosen.results), source if isinstance(source, Path) else file):
        trial.confirm(written)
        return trial.judge(verdict, syntax)


def _choose(functions: Mapping[str, Function], wanted: str | None, name: str) -> tuple[Function, Param]:
    if wanted is not None and wanted not in functions:
        raise MatcalcError(f"there is no function {wanted}", hint=f"the source has {', '.join(functions)}")
    among = [functions[wanted]] if wanted else list(functions.values())
    for spelling in (name, name.removesuffix("_bar")):
        found = [(f, p) for f in among for p in f.params if p.name == spelling]
        if len(found) > 1:
            names = ", ".join(f.name for f, _ in found)
            raise MatcalcError(f"{names} each have an argument {spelling}", hint="choose one with --function")
        if found:
            return found[0]
    arguments = ", ".join(dict.fromkeys(p.name for f in among for p in f.params))
    raise MatcalcError(f"the claim is about {name}, which is not an argument", hint=f"the arguments are {arguments}")


def _type(node: Node) -> str:
    axes = ", ".join(map(str, node.axes))
    return ("scalar", f"vector[{axes}]", f"matrix[{axes}]", f"tensor[{axes}]")[min(node.rank, 3)]


def _error(claim: Node, case: Case) -> float | None:
    """None where the claim has no value."""
    try:
        (value,), (magnitude,) = case.point.evaluate([claim]), case.point.magnitudes([claim])
    except LinAlgError:
        return None
    return relative_error(value, case.gradient, max(case.magnitude, magnitude))


@dataclass(frozen=True)
class _Trial:
    question: Question
    rng: np.random.Generator

    def _cases(self, points: Iterable[Point]) -> Iterator[Case]:
        for point in points:
            with suppress(LinAlgError):
                point.evaluate(self.question.function.results)
                yield Case.at(point, self.question.truth)

    def _points(self, styles: Sequence[Style], sizes: Mapping[str, int] | None = None) -> Iterator[Point]:
        return candidates(self.question.function, self.rng, styles, sizes=sizes)

    def confirm(self, written: Function) -> None:
        """Nobody is judged against a formula that the reference does not bear out."""
        symbol = self.question.param.symbol
        for case in self._cases(self._points([plain])):
            point = case.point
            tangent = direction(symbol, point.values[symbol], self.rng)
            try:
                forward = slopes(written.results, point, {symbol: tangent}).values
            except LinAlgError:
                continue
            expected = sum(map(np.vdot, point.evaluate(self.question.seeds), forward))
            found = np.vdot(case.gradient, np.tril(tangent) if self.question.reads_lower else tangent)
            size = max(case.magnitude, *point.magnitudes(written.results))
            if abs(found - expected) > 1e-5 * abs(expected) + 1e-8 * size:
                hint = "run `matcalc check` without --claim to see why"
                raise MatcalcError(f"the derived gradient of {written.name} fails its own check", written.place, hint)
            return
        raise MatcalcError(f"found no point at which {written.name} has a derivative", written.place)

    def judge(self, verdict: Verdict, syntax: str) -> Verdict:
        verdict = self._as_written(verdict, syntax)
        cases = [] if verdict.passed else self._drawn()
        for text, slip in swapped_products(verdict.claim, syntax) if cases else ():
            with suppress(MatcalcError):
                claim = self.question.parse(text, syntax)
                agrees = ((error := _error(claim, case)) is not None and error <= TOLERANCE for case in cases)
                if claim.axes == self.question.param.symbol.axes and all(agrees):
                    return replace(verdict, slips=(slip,))
        return verdict

    def _drawn(self) -> list[Case]:
        return [case for style in _STYLES for case in islice(self._cases(self._points([style])), 1)]

    def _as_written(self, verdict: Verdict, syntax: str) -> Verdict:
        try:
            return self._compare(self.question.parse(verdict.claim, syntax), verdict)
        except language.ShapeError as error:
            fault = "\n".join(filter(None, [f"Its shapes do not fit: {error.message}.", error.hint]))
            verdict = replace(verdict, fault=fault)
        # Among square matrices the claim may have a value, and show its slip.
        with suppress(MatcalcError):
            square = _Trial(self.question.squared(), self.rng)
            found = square._compare(square.question.parse(verdict.claim, syntax), verdict)
            slips = tuple(slip for slip in found.slips if slip.kind != "symmetric only")
            return replace(verdict, slips=slips, counterexample=found.counterexample)
        return verdict

    def _compare(self, claim: Node, verdict: Verdict) -> Verdict:
        symbol = self.question.param.symbol
        if claim.axes != symbol.axes:
            fault = (
                f"The claim is a {_type(claim)}, but it must have the shape of {verdict.argument}, a {_type(symbol)}."
            )
            verdict = replace(verdict, fault=fault)
        drawn = [(case, _error(claim, case)) for case in self._drawn()]
        if any(error is None for _, error in drawn):
            # The share of points without a value now matters, and a few do not tell it.
            drawn += [(case, _error(claim, case)) for _ in range(4) for case in self._drawn()]
        scored = [(case, error) for case, error in drawn if error is not None]
        if not scored:
            return replace(verdict, fault="The claim has no value at points where the function has a derivative.")
        worst, error = max(scored, key=lambda pair: pair[1])
        if error <= TOLERANCE:
            skipped = len(drawn) - len(scored)
            if skipped > len(scored) and not verdict.fault:
                fault = f"It has no value at {skipped} of {len(drawn)} points where the function has a derivative"
                verdict = replace(verdict, fault=f"{fault}, though it agrees elsewhere.")
            return replace(verdict, passed=not verdict.fault, error=error, points=len(scored), skipped=skipped)
        slips = Diagnosis(claim, self.question, [case for case, _ in scored]).slips()
        case = self._simple_case(claim) or worst
        values = {spelled(symbol): x for symbol, x in case.point.values.items()}
        example = Counterexample(values, case.point.evaluate([claim])[0], case.gradient)
        return replace(verdict, slips=tuple(slips), counterexample=example)

    def _simple_case(self, claim: Node) -> Case | None:
        """The smallest sizes and simplest numbers that show a plain difference."""
        function = self.question.function
        draws = [sample_sizes(function, self.rng) for _ in range(10)]
        choices = [min(draws, key=lambda sizes: sum(sizes.values()))]
        twos = dict.fromkeys(draws[0], 2)
        if claim.axes == self.question.param.symbol.axes and all(b.size.evaluate(twos) >= 0 for b in function.bounds):
            choices.insert(0, twos)
        points = (islice(self._points([style] * 30, sizes), 30) for style in (whole, rounded) for sizes in choices)
        return next((case for case in self._cases(chain.from_iterable(points)) if self._is_plain(claim, case)), None)

    def _is_plain(self, claim: Node, case: Case) -> bool:
        """Whether the difference shows in a few digits, and does not come from standing on a kink."""
        if (_error(claim, case) or 0) < 0.01:
            return False
        symbol = self.question.param.symbol
        for sign in (1, -1):
            nudged = {s: x * (1 + sign * 1e-7 * self.rng.random()) for s, x in case.point.values.items()}
            nudged[symbol] += sign * 1e-9 * direction(symbol, nudged[symbol], self.rng)
            near = next(self._cases([replace(case.point, values=nudged)]), None)
            if near is None or relative_error(near.gradient, case.gradient, case.magnitude) > 1e-3:
                return False
        return True
