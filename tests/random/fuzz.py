"""Compares COUNT random programs with the oracle, and prints each failure shrunk to a small source.

[MATCALC_TARGET=native] python tests/random/fuzz.py COUNT [FIRST_SEED]
"""

import ast
import os
import re
import sys
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

from comparison import compare
from numpy_oracle import Unfit
from random_programs import program

MOST_SHRINKING_TRIALS = 60
MOST_OF_A_KIND = 3


def outcome(text, seed):
    """The number of worlds that were compared, or the exception."""
    try:
        return compare(text, seed, target=os.environ.get("MATCALC_TARGET", "numpy"))
    except Unfit:
        return 0
    except Exception as error:
        return error


def kind(error):
    return type(error), re.sub(r"^\S+:\d+:\d+: ", "", str(error)).split(":")[0][:12]


def smaller(text):
    """The program with a statement, an argument or an operation taken out."""
    for position in range(len(list(ast.walk(ast.parse(text))))):
        for choice in range(12):
            tree = ast.parse(text)
            if not cut(tree, list(ast.walk(tree))[position], choice):
                break
            yield ast.unparse(tree) + "\n"


def cut(tree, node, choice):
    definition = tree.body[0]
    for loop in ast.walk(definition):
        if isinstance(loop, ast.For) and node in loop.body and len(loop.body) > 1 and not choice:
            loop.body.remove(node)
            return True
    if node in definition.body[:-1] and choice < 1 + hasattr(node, "value"):
        at = definition.body.index(node)
        definition.body[at : None if choice else at + 1] = [ast.Return(node.value)] if choice else []
        return True
    if node in definition.args.args[1:] and not choice:
        definition.args.args.remove(node)
        return True
    statements = [
        x for x in ast.walk(definition) if isinstance(x, ast.Assign | ast.AugAssign | ast.AnnAssign | ast.Return)
    ]
    body = [inner for statement in statements for inner in ast.walk(statement.value)]
    if node not in body or not isinstance(
        node, ast.BinOp | ast.Call | ast.UnaryOp | ast.Tuple | ast.Attribute | ast.Subscript
    ):
        return False
    operands = node.args if isinstance(node, ast.Call) else ast.iter_child_nodes(node)
    options = [
        x for x in operands if isinstance(x, ast.expr) and not isinstance(x, ast.Constant | ast.Slice | ast.List)
    ]
    options += [ast.Name(argument.arg, ast.Load()) for argument in definition.args.args]
    if choice >= len(options):
        return False
    node.__class__, node.__dict__ = options[choice].__class__, options[choice].__dict__
    return True


def shrink(text, seed, error):
    trials = 0
    while True:
        for candidate in sorted(set(smaller(text)), key=lambda candidate: (len(candidate), candidate)):
            result = outcome(candidate, seed) if len(candidate) < len(text) else 0
            trials += result != 0
            if isinstance(result, Exception) and kind(result) == kind(error):
                text, error = candidate, result
                break
            if trials > MOST_SHRINKING_TRIALS:
                return text, error
        else:
            return text, error


def main(count, first=0):
    compared, failed, seen = 0, 0, Counter()
    for seed in range(first, first + count):
        text = program(seed)
        result = outcome(text, seed)
        if not isinstance(result, Exception):
            compared += result > 0
            continue
        failed += 1
        seen[kind(result)] += 1
        if seen[kind(result)] <= MOST_OF_A_KIND:
            text, result = shrink(text, seed, result)
            print(text, end="")
        print(f"# seed {seed}: {type(result).__name__}: {str(result).partition(chr(10))[0]}\n", flush=True)
    print(f"{compared} programs agreed, {failed} failed, {count - compared - failed} were not smooth enough to compare")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
