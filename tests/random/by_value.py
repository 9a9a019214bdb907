"""Runs the language's statements as Python, where an assignment must change no other name."""

import ast

import numpy as np


def written(array, where, value, adds):
    array = np.array(array, float)
    if adds:
        np.add.at(array, where, value)
        return array
    places = np.arange(array.size).reshape(array.shape)[where]
    if np.unique(places).size < np.size(places):
        raise ValueError("an entry is assigned twice")
    array[where] = value
    return array


class ByValue(ast.NodeTransformer):
    def visit_AugAssign(self, node):
        if isinstance(node.target, ast.Subscript):
            return self.entries(node.target, node.value, adds=True)
        return ast.parse(f"{node.target.id} = {ast.unparse(ast.BinOp(node.target, node.op, node.value))}").body[0]

    def visit_Assign(self, node):
        target = node.targets[0]
        return self.entries(target, node.value, adds=False) if isinstance(target, ast.Subscript) else node

    def entries(self, target, value, adds):
        name, where = target.value.id, ast.unparse(ast.Subscript(ast.Name("_at"), target.slice))
        return ast.parse(f"{name} = _written({name}, {where}, {ast.unparse(value)}, {adds})").body[0]


HELPERS = {"_written": written, "_at": np.s_}


def compiled(tree):
    """Code that needs the `HELPERS` in its scope."""
    return compile(ast.unparse(ByValue().visit(tree)), "<oracle>", "exec")
