"""Modules straight from the emitter, with a count of the kernels and LAPACK routines that a call runs."""

import collections
import subprocess
import sys
import types

import numpy as np

from matcalc import emit, language, verify


def text(source, **options):
    return emit.module(list(language.load(source).functions.values()), **options)


def run(code):
    module = types.ModuleType("generated")
    exec(compile(code, "generated", "exec"), module.__dict__)
    return module


def build(source, **options):
    return run(text(source, **options))


def assert_lint_free(code):
    rules = ["--isolated", "--select", "E,F,W,I", "--line-length", "120", "--stdin-filename", "generated.py"]
    done = subprocess.run([sys.executable, "-m", "ruff", "check", *rules], input=code, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def formula(signature, body):
    return f"def f({signature}):\n" + "".join(f"    {line}\n" for line in body.split("; "))


def arguments(source, seed=0, **sizes):
    rng = np.random.default_rng(seed)
    return [verify.sample(param, sizes, rng) for param in language.load(source).functions["f"].params]


def watch(module):
    """From now on, count each kernel's calls by its name, and each routine's by LAPACK's name."""
    calls = collections.Counter()

    def counted(name, function):
        def call(*args, **options):
            calls[name] += 1
            return function(*args, **options)

        return call

    for name, function in list(vars(module).items()):
        if name.startswith("_") and isinstance(function, types.FunctionType):
            setattr(module, name, counted(name, function))
    if hasattr(module, "_routine"):
        routine = module._routine
        module._routine = lambda name, dtype: counted(name, routine(name, dtype))
    return calls
