"""Directional derivatives from values alone."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from math import prod
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from .. import algebra, language
from ..algebra import Node, Rule, everywhere, sizes_in
from ..errors import MatcalcError
from .arithmetic import COMPLEX, Array, Precise, Real, Unavailable, floats, largest
from .points import Point
from .sampling import extents

_STEP = 1e-20
_DIGITS = 60
_MOST_PRECISE_ENTRIES = 50_000  # above this mpmath is too slow, and the complex step follows each kink's branch
_NOT_ANALYTIC = {"abs", "relu", "sign", "step", "norm", "direction", "logabsdet", "detsign", "eigh", "svd"}
_NOT_ANALYTIC |= {"maximum", "minimum", "extreme", "ranking", *algebra.CONDITIONS}


@dataclass(frozen=True)
class Slopes:
    """The derivatives of some nodes along one direction, and how they were found."""

    values: list[Array]
    method: str
    exact: bool = True


def load_verbatim(source: Any, **options: Any) -> "language.Module":
    """The source as its author wrote it, with no rewrite that could be the fault."""
    with algebra.verbatim():
        return language.load(source, **options)


def rules_of(nodes: Sequence[Node]) -> list[Rule]:
    """The rules that the nodes call, and those that the identities of users' rules call."""
    found = list(dict.fromkeys(node.rule for node in everywhere(nodes) if isinstance(node, algebra.Call)))
    for rule in found:
        inner = everywhere([] if rule.builtin else [side for identity in rule.identities for side in identity])
        found += dict.fromkeys(node.rule for node in inner if isinstance(node, algebra.Call) and node.rule not in found)
    return found


@contextmanager
def via_modules(rules: Sequence[Rule], file: str | Path | None) -> Iterator[None]:
    """Imports the rules' `via` callables, which may also be in the source's folder or the current one."""
    folders = [str(Path(file).resolve().parent)] if file and Path(file).is_file() else []
    folders.append(str(Path.cwd()))
    sys.path[:0] = folders
    try:
        for rule in rules:
            if rule.via:
                _import_via(rule, rule.via)
        yield
    finally:
        for folder in folders:
            sys.path.remove(folder)


def _import_via(rule: Rule, name: str) -> None:
    try:
        found = resolve_name(name)
    except Exception as error:
        hint = "its module must be installed, or be in the current folder or the source's"
        raise MatcalcError(f"cannot import {name}: {type(error).__name__}: {error}", rule.place, hint) from error
    if not callable(found):
        raise MatcalcError(f"{name} is not callable", rule.place, "`via` names a function")


def _is_analytic(nodes: Sequence[Node]) -> bool:
    sides = [side for rule in rules_of(nodes) if not rule.builtin for pair in rule.identities for side in pair]
    found = list(everywhere([*nodes, *sides]))
    names = [n.function if isinstance(n, algebra.Apply) else n.label for n in found]
    names += [n.rule.name for n in found if isinstance(n, algebra.Call)]
    return _NOT_ANALYTIC.isdisjoint(names)


def slopes(nodes: Sequence[Node], point: Point, tangents: Mapping[Node, Array]) -> Slopes:
    """By the best method that the nodes allow. `LinAlgError` if the point is too near a kink or the domain's edge."""

    def moved(ar: Real, step: Any) -> list[Array]:
        values = {s: ar.cast(x) + ar.cast(tangents.get(s, 0.0)) * step for s, x in point.values.items()}
        return replace(point.evaluator, ar=ar).run(nodes, values)

    def central(ar: Real, h: float) -> list[Array]:
        return [floats((a - b) / (2 * h)) for a, b in zip(moved(ar, h), moved(ar, -h))]

    try:
        entries = sum(
            prod(extents(node, point.sizes)) for node in everywhere(nodes) if not sizes_in(node) - set(point.sizes)
        )
        if not _is_analytic(nodes) and entries <= _MOST_PRECISE_ENTRIES:
            with suppress(ZeroDivisionError, TypeError):  # mpmath's ways of saying that a step left the domain
                return Slopes(central(Precise(_DIGITS), _STEP), f"central differences in {_DIGITS} digits")
            raise LinAlgError("the function has no derivative at the point")
        return Slopes([x.imag / _STEP for x in moved(COMPLEX, _STEP * 1j)], f"complex step, h = {_STEP}")
    except Unavailable as obstacle:
        method = f"extrapolated differences in floats, because of {obstacle}"
    levels = zip(*(central(point.evaluator.ar, h) for h in (2e-3, 1e-3, 5e-4)))
    return Slopes([_extrapolate(level, size) for level, size in zip(levels, point.magnitudes(nodes))], method, False)


def _extrapolate(level: Sequence[Array], magnitude: float) -> Array:
    """Richardson's sixth-order estimate from central differences at steps that halve."""
    coarse, middle, fine = level
    rough, better = (4 * middle - coarse) / 3, (4 * fine - middle) / 3
    if not (np.isfinite(rough).all() and largest(better - rough) <= 1e-6 * largest(better) + 1e-10 * magnitude):
        raise LinAlgError("differences do not settle: the function is not smooth at the point")
    return (16 * better - rough) / 15
