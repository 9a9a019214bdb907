"""Small programs over a fixed set of arguments, and their values on random inputs."""

import numpy as np
import pytest

from matcalc import verify
from matcalc.errors import MatcalcError
from matcalc.language import load

ARGUMENTS = (
    "A: matrix[m, n], B: matrix[n, k], M: matrix[n, n], S: spd[n, n], T: tensor[m, n, k], "
    "x: vector[n], y: vector[n], u: vector[m], z: vector[k], t: scalar, s: positive, v: vector[3]"
)
SIZES = {"m": 6, "n": 4, "k": 2}


def program(body, arguments=ARGUMENTS):
    *lines, result = body.split("; ")
    return f"def f({arguments}):\n" + "".join(f"    {line}\n" for line in [*lines, f"return {result}"])


def function(body, arguments=ARGUMENTS, **options):
    return load(program(body, arguments), **options).functions["f"]


def inputs(f, sizes=SIZES):
    rng = np.random.default_rng(0)
    return {param.symbol: verify.sample(param, sizes, rng) for param in f.params}


def named(point):
    return {symbol.name: value for symbol, value in point.items()}


def fault(source, **options):
    with pytest.raises(MatcalcError) as caught:
        load(source, **options)
    return caught.value
