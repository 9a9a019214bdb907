"""Every constructor, named rewrite and inferred property, on random expressions and random matrices."""

import os
from collections import Counter

import numpy as np
import pytest
from expressions import SIZES, Expressions

from matcalc import algebra, verify

SEEDS = int(os.environ.get("MATCALC_ALGEBRA_SEEDS", "900"))
STEPS = 24


def close(a, b):
    return (np.abs(a - b) <= 1e-7 * np.abs(b) + 1e-8).all()


def is_identity(x):
    return close(x, np.eye(len(x)))


def is_definite(x):
    scales = np.sqrt(np.abs(np.diag(x)))
    return scales.all() and np.linalg.eigvalsh(x / scales / scales[:, None]).min() > 1e-13


MEANINGS = {
    "symmetric": lambda x: close(x, x.T),
    "skew": lambda x: close(x, -x.T),
    "psd": lambda x: np.linalg.eigvalsh(x).min() > -1e-8,
    "spd": is_definite,
    "lower": lambda x: close(x, np.tril(x)),
    "upper": lambda x: close(x, np.triu(x)),
    "diagonal": lambda x: close(x, np.diag(np.diag(x))),
    "orthonormal": lambda x: is_identity(x.T @ x),
    "orthorows": lambda x: is_identity(x @ x.T),
    "positive": lambda x: (x > 0).all(),
    "nonnegative": lambda x: (x >= -1e-12).all(),
}


@pytest.fixture(scope="module")
def pools():
    """For each seed, the terms that were grown, what `simplify` makes of them, and the rewrites that fired."""
    found = []
    for seed in range(SEEDS):
        expressions = Expressions(seed)
        with algebra.recording() as fired:
            terms = [term for _ in range(STEPS) if (term := expressions.grow())]
            shorter = algebra.simplify([term.node for term in terms])
        found.append((seed, expressions.values, terms, shorter, fired))
    return found


def test_constructors_keep_the_value(pools):
    for seed, values, terms, _, _ in pools:
        for term, value in zip(terms, verify.evaluate([term.node for term in terms], values, SIZES)):
            assert close(value.ravel(), term.value.ravel()), f"seed {seed}: {term.node}"


def test_simplify_keeps_the_value(pools):
    for seed, values, terms, shorter, _ in pools:
        for term, node, value in zip(terms, shorter, verify.evaluate(shorter, values, SIZES)):
            assert node.shape == term.node.shape
            assert close(value.ravel(), term.value.ravel()), f"seed {seed}: {term.node} became {node}"


def test_each_rewrite_keeps_the_value(pools):
    for seed, values, _, _, fired in pools:
        steps = list(dict.fromkeys(fired))
        sides = verify.evaluate([side for step in steps for side in (step.before, step.after)], values, SIZES)
        for step, before, after in zip(steps, sides[::2], sides[1::2]):
            assert step.before.shape == step.after.shape, f"seed {seed}: {step}"
            assert not np.abs(before).max(initial=0) < 1e4 or close(after, before), f"seed {seed}: {step}"


def test_every_rewrite_was_tried(pools):
    counts = Counter(step.name for *_, fired in pools for step in fired)
    names = {rewrite.name for rewrites in algebra.REWRITES.values() for rewrite in rewrites}
    missed = {"multiply_out", "common_factor", *names} - set(counts)
    assert not missed, f"teach expressions.py to reach {missed}"


def test_inferred_structure_holds(pools):
    seen = set()
    for seed, values, terms, shorter, _ in pools:
        nodes = algebra.postorder([*(term.node for term in terms), *shorter])
        nodes = [node for node in nodes if node.props - {"symmetric"} or (node.props and node.rank)]
        for node, value in zip(nodes, verify.evaluate(nodes, values, SIZES)):
            value = value.reshape([size.evaluate(SIZES) for size in node.shape])
            for prop in node.props:
                assert MEANINGS[prop](value), f"seed {seed}: {node} is not {prop}"
            seen |= node.props if node.args else set()
    assert seen == set(MEANINGS)
