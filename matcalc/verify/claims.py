"""`matcalc check --claim`: the verdict on a gradient that someone derived by hand."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from .. import algebra, calculus, language, present
from ..algebra import Function, Node, Param, Size
from ..errors import MatcalcError
from .arithmetic import Array
from .points import Point, Style, candidates, gaussian, plain, relative_error, rescaled, rounded, whole
from .reference import load_verbatim, rules_of, slopes, via_modules
from .report import Counterexample, Slip, Verdict
from .sampling import direction, sample_sizes
from .slips import TOLERANCE, Case, Diagnosis

_STYLES = (plain, gaussian, rescaled, gaussian, plain, rescaled, gaussian, rescaled)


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
    written = load_verbatim(source, file=file, variables=variables, syntax=syntax).functions[chosen.name]
    trial = _Trial(chosen, param, symmetric, np.random.default_rng(seed))
    with via_modules(rules_of(chosen.results), source if isinstance(source, Path) else file):
        trial.confirm(written)
        verdict = trial.judge(text.strip(), syntax)
    return replace(verdict, assumptions=tuple(module.assumptions))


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


def _with_one_size(function: Function) -> tuple[Function, dict[Node, Node]]:
    """The function's names with every size the same, in which a formula of mismatched shapes still has a meaning."""
    symbols = [p.symbol for p in function.params] + [a.symbol for a in function.assignments]
    names = sorted({name for symbol in symbols for size in symbol.shape for name in size.names})
    sizes = {name: Size.of(names[0]) for name in names}
    squared = dict(zip(symbols, algebra.substitute(symbols, {}, sizes)))
    params = tuple(replace(p, symbol=squared[p.symbol]) for p in function.params)
    assignments = tuple(
        algebra.Assignment(*algebra.substitute([a.symbol, a.expression, a.value], {}, sizes))
        for a in function.assignments
    )
    results = tuple(algebra.substitute(function.results, {}, sizes))
    return replace(function, params=params, assignments=assignments, results=results), squared


@dataclass
class _Trial:
    function: Function
    param: Param
    symmetric: str
    rng: np.random.Generator

    def __post_init__(self) -> None:
        function = self.function
        self.formulas = formulas = calculus.formulas(function, wrt=[self.param.name], symmetric=self.symmetric)
        self.reads_lower = self.symmetric == "lower" and self.param.kind in ("symmetric", "spd")
        # Cotangents become arguments, under their outputs' names and, if there is one, as f_bar and Y_bar.
        self.meanings: dict[Node, Node] = {}
        self.seeds: list[Node] = []
        for output, result in zip(formulas.outputs, function.results):
            names = [output.attr.name] + [function.name, "Y", "y"] * (len(function.results) == 1)
            seeds = [algebra.symbol(f"{name}_bar", output.shape) for name in names]
            self.seeds.append(algebra.number(1) if formulas.is_gradient else seeds[0])
            self.meanings |= dict.fromkeys([*seeds, algebra.cotangent_of(output)], self.seeds[-1])
            self.meanings[output] = result
        taken = {p.name for p in function.params} | {a.symbol.attr.name for a in function.assignments}
        own = {p.symbol for p in function.params}
        self.meanings = {s: meaning for s, meaning in self.meanings.items() if s not in own}
        extra = {s.attr.name: s for s in self.meanings if s.attr.role == "value" and s.attr.name not in taken}
        self.scope = replace(function, params=(*function.params, *(Param(s, "matrix") for s in extra.values())))
        seeded = tuple(Param(seed, "matrix") for seed in self.seeds if seed.symbols)
        self.sampled = replace(function, params=function.params + seeded)
        (self.truth,) = algebra.substitute(formulas.adjoint, self.meanings)

    def _cases(self, points: Iterable[Point]) -> Iterator[Case]:
        for point in points:
            try:
                point.evaluate(self.function.results)
                yield Case.at(point, self.truth)
            except LinAlgError:
                continue

    def _points(self, styles: Sequence[Style], sizes: Mapping[str, int] | None = None) -> Iterator[Point]:
        return candidates(self.sampled, self.rng, styles, sizes=sizes)

    def _sample(self, sizes: Mapping[str, int] | None = None) -> list[Case]:
        cases = [case for style in _STYLES for case in islice(self._cases(self._points([style], sizes)), 1)]
        return [case for case in cases if np.isfinite(case.magnitude)]

    def confirm(self, written: Function) -> None:
        """Nobody is judged against a formula that the reference does not bear out."""
        for case in self._cases(self._points([plain])):
            point, symbol = case.point, self.param.symbol
            tangent = direction(symbol, point.values[symbol], self.rng)
            try:
                forward = slopes(written.results, point, {symbol: tangent}).values
            except LinAlgError:
                continue
            expected = sum(np.vdot(seed, slope) for seed, slope in zip(point.evaluate(self.seeds), forward))
            found = np.vdot(case.gradient, np.tril(tangent) if self.reads_lower else tangent)
            size = max(case.magnitude, *point.magnitudes(written.results))
            if abs(found - expected) > 1e-5 * abs(expected) + 1e-8 * size:
                hint = "run `matcalc check` without --claim to see why"
                raise MatcalcError(f"the derived gradient of {written.name} fails its own check", written.place, hint)
            return
        raise MatcalcError(f"found no point at which {written.name} has a derivative", written.place)

    def _parse(self, text: str, syntax: str, scope: Function, shape: algebra.Shape) -> Node:
        with algebra.verbatim():
            claim = algebra.column(language.formula(text, scope, syntax, shape=shape))
        return algebra.zeros(shape) if claim.is_zero and claim.is_scalar else claim

    def _meaning(self, claim: Node, more: Mapping[Node, Node] | None = None) -> Node:
        with algebra.verbatim():
            return algebra.substitute([claim], more or self.meanings)[0]

    def judge(self, text: str, syntax: str) -> Verdict:
        right = present.text(self.formulas.adjoint[0])
        verdict = Verdict(self.function.name, self.param.name, text, right, self.formulas.is_gradient)
        try:
            claim = self._meaning(self._parse(text, syntax, self.scope, self.param.symbol.shape))
        except language.ShapeError as error:
            return self._judge_mismatch(replace(verdict, fault=str(error)), syntax)
        cases = self._sample()
        if claim.axes != self.param.symbol.axes:
            shapes = [" × ".join(map(str, x.axes)) or "scalar" for x in (claim, self.param.symbol)]
            fault = f"The claim's shape is {shapes[0]}, but a gradient has its argument's shape, {shapes[1]}."
            verdict = replace(verdict, fault=fault)
        cases = [case for case in cases if self._value(claim, case) is not None]
        if not cases:
            return replace(verdict, fault="The claim has no value at points where the function has a derivative.")
        errors = [self._error(claim, case) for case in cases]
        if not verdict.fault and max(errors) <= TOLERANCE:
            return replace(verdict, passed=True, error=max(errors), points=len(cases))
        slips = Diagnosis(claim, self.truth, self.param, cases, self.reads_lower).slips()
        example = self._counterexample(claim, cases[int(np.argmax(errors))], equal_sizes=not verdict.fault)
        return replace(verdict, slips=tuple(slips), counterexample=example)

    def _judge_mismatch(self, verdict: Verdict, syntax: str) -> Verdict:
        """A claim whose own shapes do not fit may still show its slip among square matrices."""
        scope, squared = _with_one_size(self.scope)
        names = sample_sizes(self.function, self.rng)
        merged = {name: Size.of(min(names)) for name in names}
        try:
            claim = self._parse(verdict.claim, syntax, scope, squared[self.param.symbol].shape)
        except language.ShapeError:
            return verdict
        meanings = zip(self.meanings, algebra.substitute(self.meanings.values(), {}, merged))
        claim = self._meaning(claim, {squared[s]: meaning for s, meaning in meanings if s in squared})
        (truth,) = algebra.substitute([self.truth], {}, merged)
        cases = []
        for case in self._sample(dict.fromkeys(names, 3)):
            values = {squared.get(s, s): x for s, x in case.point.values.items()}
            cases.append(replace(case, point=replace(case.point, values=values)))
        cases = [case for case in cases if self._value(claim, case) is not None]
        param = replace(self.param, symbol=squared[self.param.symbol])
        wrong = [case for case in cases if self._error(claim, case) > TOLERANCE]
        slips: list[Slip] = Diagnosis(claim, truth, param, cases, self.reads_lower).slips() if wrong else []
        return replace(verdict, slips=tuple(slip for slip in slips if slip.kind != "symmetric only"))

    def _value(self, claim: Node, case: Case) -> Array | None:
        try:
            return case.point.evaluate([claim])[0]
        except LinAlgError:
            return None

    def _error(self, claim: Node, case: Case) -> float:
        try:
            (value,), (magnitude,) = case.point.evaluate([claim]), case.point.magnitudes([claim])
        except LinAlgError:
            return 0.0
        return relative_error(value, case.gradient, max(case.magnitude, magnitude))

    def _counterexample(self, claim: Node, known: Case, equal_sizes: bool) -> Counterexample:
        """The smallest sizes and simplest numbers that show a plain difference, else the case that is known."""
        draws = [sample_sizes(self.function, self.rng) for _ in range(10)]
        choices = [min(draws, key=lambda sizes: sum(sizes.values()))]
        twos = dict.fromkeys(draws[0], 2)
        if equal_sizes and all(bound.size.evaluate(twos) >= 0 for bound in self.function.bounds):
            choices.insert(0, twos)
        points = (islice(self._points([style] * 30, sizes), 30) for style in (whole, rounded) for sizes in choices)
        found = (case for case in self._cases(chain.from_iterable(points)) if self._is_plain(claim, case))
        case = next(found, known)
        values = {s.attr.name: x for s, x in case.point.values.items()}
        return Counterexample(values, case.point.evaluate([claim])[0], case.gradient)

    def _is_plain(self, claim: Node, case: Case) -> bool:
        """Whether the difference shows in a few digits, and does not come from standing on a kink."""
        if self._error(claim, case) < 0.01:
            return False
        for sign in (1, -1):
            nudged = {s: x * (1 + sign * 1e-7 * self.rng.random()) for s, x in case.point.values.items()}
            nudged[self.param.symbol] += sign * 1e-9 * direction(self.param, nudged[self.param.symbol], self.rng)
            near = next(self._cases([replace(case.point, values=nudged)]), None)
            if near is None or relative_error(near.gradient, case.gradient, case.magnitude) > 1e-3:
                return False
        return True
