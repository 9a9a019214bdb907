"""A quick sample of what `fuzz.py` runs, and the small programs that once failed."""

from pathlib import Path

import plain_comparison
import pytest
from comparison import EXTRAS, Mismatch, compare, with_rules
from disguises import disguised
from native_calls import needs_compiler
from numpy_oracle import FUNCTIONS, Unfit
from random_programs import program

from matcalc.errors import MatcalcError

REGRESSIONS = (Path(__file__).parent / "regressions.mc").read_text(encoding="utf-8").split("\n\n")[1:]


@pytest.mark.parametrize("first", range(0, 60, 10))
def test_random_programs(first):
    compared = 0
    for seed in range(first, first + 10):
        try:
            compared += compare(program(seed), seed) > 0
        except Unfit:
            continue
        except Exception as error:
            raise AssertionError(f"seed {seed}:\n{program(seed)}") from error
    assert compared >= 7


@pytest.mark.parametrize("text", REGRESSIONS, ids=lambda text: text[4 : text.index("(")])
def test_regressions(text):
    for seed in range(20):
        try:
            if compare(text, seed, EXTRAS) >= 2:
                return
        except Unfit:
            continue
    pytest.fail("the oracle accepts this program at no seed")


def test_a_wrong_value_is_noticed(monkeypatch):
    monkeypatch.setitem(FUNCTIONS, "sin", FUNCTIONS["tanh"])
    with pytest.raises(Mismatch):
        compare("def f(x: vector[n]):\n    return sum(sin(x))\n", 0)


@pytest.mark.parametrize("first", range(100, 130, 10))
def test_plain_code(first):
    compared = 0
    for seed in range(first, first + 10):
        try:
            compared += plain_comparison.compare(with_rules(disguised(program(seed))))[1] > 0
        except MatcalcError:
            continue
        except Exception as error:
            raise AssertionError(f"seed {seed}:\n{program(seed)}") from error
    assert compared >= 5


@needs_compiler
@pytest.mark.parametrize("seed", [30, 36])
def test_the_native_target(seed):
    assert compare(program(seed), seed, [], target="native")
