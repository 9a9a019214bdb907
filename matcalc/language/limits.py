"""Limits on a source, far above real use. `docs/language.md` states them."""

FILE_BYTES = 1_000_000
TOKENS = 100_000
BRACKETS = 100
LOOPS = 20  # inside one another
DEPTH = 1_000  # of operations inside one another, counted through calls
OPERATIONS = 100_000  # in a file, once every call of a def is written out
EXPONENT = 1_000_000
DIGITS = 2_000  # of a constant's numerator or denominator
SIZE = 10**12
SIZE_DEGREE = 12
SIZE_FACTORS = 100  # names, minima and quotients in one size
SIZE_ATOMS = 16  # minima and quotients alone
AXES = 16
INDICES = 48  # of one einsum, counting again each that repeats in an operand
NAME = 200
UNKNOWNS = 100  # sizes to infer in one function
