"""The sample programs as modules, each generated once."""

import functools

import sample_programs

import matcalc

SECOND_ORDER = "gaussian", "logistic", "special", "volumes", "kernel_fit", "free_energy", "terminal_cost", "bures"
TOPICS = (*sample_programs.TOPICS, "second order")


@functools.cache
def code(topic, target="cupy"):
    if topic != "second order":
        return matcalc.generate(sample_programs.source(topic), target)
    pairs = [pair for pair in sample_programs.functions() if pair[1] in SECOND_ORDER]
    blocks = dict.fromkeys(block.strip() for pair in pairs for block in sample_programs.source(*pair).split("\n\n"))
    return matcalc.generate("\n\n".join(blocks), target, modes="hvp hessian jacobian")
