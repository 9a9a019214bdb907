"""What the planner believes of each kernel is true of every target's code."""

import ast
import inspect

import numpy as np
import pytest
import sample_programs
from generated_modules import run
from random_graphs import SIZES, Builder

from matcalc import emit, verify
from matcalc.emit import kernels
from matcalc.planning import KERNELS
from matcalc.planning.graph import Graph
from matcalc.planning.kernels import ANY, NEW, declare

REQUIRED = inspect.Parameter.empty


def declared_for(target):
    style = emit.TARGETS[target].style
    has = {"": True, "sparse": not style.differentiated, "compiled": target == "native"} | vars(style)
    # CuPy's printer writes entry-wise work as CUDA source.
    in_cuda = {"_blockwise", "_sigmoid", "_polygamma"} if target == "cupy" else set()
    return {
        name: kernel for name, kernel in KERNELS.items() if has[kernel.needs] and name not in in_cuda and name[0] == "_"
    }


def signature_in(target, name):
    """That of the target's definition, which is not imported."""
    definition = kernels.library(emit.TARGETS[target]).definition(name)
    assert definition, f"{target} lacks {name}"
    return inspect.signature(eval(f"lambda {ast.unparse(ast.parse(definition.text).body[0].args)}: None"))


@pytest.mark.parametrize("target", emit.TARGETS)
def test_every_declared_kernel_takes_the_declared_arguments(target):
    for name, kernel in declared_for(target).items():
        actual, declared = signature_in(target, name), inspect.signature(kernel.cost).parameters.values()
        required = [x.name for x in declared if x.default is REQUIRED]
        options = {x.name: x.default for x in declared if x.default is not REQUIRED}
        reuse = {"overwrite": True} if kernel.overwrites and emit.TARGETS[target].style.in_place else {}
        bound = actual.bind(*required, **options, **reuse)
        assert list(bound.arguments)[len(required) :][: len(options)] == list(options), name
        assert {key: actual.parameters[key].default for key in options} == options, name


def test_declarations_name_what_exists():
    for name, kernel in KERNELS.items():
        assert kernel.overwrites in {"", *kernel.parameters}, name
        assert kernel.implies in {"", *KERNELS}, name


def test_an_undeclared_kernel_or_argument_is_an_error():
    g = Graph()
    x = g.input("x", ())
    with pytest.raises(LookupError, match="_unheard_of is not declared"):
        g.kernel("_unheard_of", x)
    with pytest.raises(TypeError):
        g.kernel("_copy", x, x)
    with pytest.raises(TypeError):
        g.kernel("_copy", x, order="F")
    with pytest.raises(ValueError, match="twice"):
        declare("_copy", lambda x: ())


def arrays_in(x):
    if isinstance(x, tuple | list):
        return [array for item in x for array in arrays_in(item)]
    return [x] if isinstance(x, np.ndarray) else []


def audited(module):
    """From now on, each call that a plan makes is held to its declaration. Gives the names that were called."""
    called, running = set(), []

    def audit(name, function):
        kernel = KERNELS[name]

        def call(*args, **options):
            if running:
                return function(*args, **options)
            given = dict(zip(kernel.parameters, args)) | options
            spent = given.get(kernel.overwrites if options.get("overwrite") else "out")
            kept = [(x, x.copy()) for x in arrays_in([*args, *options.values()]) if x is not spent]
            running.append(name)
            result = function(*args, **options)
            called.add(running.pop())
            shared = [] if kernel.shares is NEW else arrays_in(args if kernel.shares is ANY else args[0])
            for x, before in kept:
                assert np.array_equal(x, before, equal_nan=True), f"{name} changed an operand"
                if not any(np.shares_memory(x, y) for y in shared):
                    assert not any(np.shares_memory(x, y) for y in arrays_in(result)), f"{name} keeps an operand"
            assert kernel.results in (1, None) or len(result) == kernel.results, name
            return result

        return call

    vars(module).update({name: audit(name, function) for name, function in vars(module).items() if name in KERNELS})
    return called


def test_kernels_share_and_overwrite_only_what_they_declare():
    rng, called = np.random.default_rng(0), set()
    for function in [Builder(seed).function(depth=3) for seed in range(20)]:
        module = run(emit.module([function], modes=["value"]))
        names = audited(module)
        module.f(*(verify.sample(param, SIZES, rng) for param in function.params))
        called |= names
    for topic, name in sample_programs.functions("core", "factorizations"):
        function = sample_programs.function(topic, name)
        if function.is_scalar and all(param.kind != "sparse" for param in function.params):
            module = run(emit.module([function], modes=["grad"]))
            names = audited(module)
            sizes = {size: 6 for x in function.params for n in x.symbol.axes for size in n.names}
            getattr(module, f"{function.name}_grad")(*(verify.sample(param, sizes, rng) for param in function.params))
            called |= names
    assert {"_cholesky", "_cho_inverse", "_lu", "_matmul", "_diagonal", "_blockwise"} <= called
