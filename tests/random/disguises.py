"""Smooth functions in disguise. The oracle computes each plainly, and the compiler gets it with kinks or poles."""

import ast

import numpy as np


def _cosine_of_norms(M):
    return np.cos(np.sqrt(np.einsum("ij,ij->i", M, M)))


DISGUISES = {
    "ramps": ("relu(_) - relu(-_)", lambda x: x),
    "squared_ramps": ("relu(_)**2 + relu(-2 * _)**2 / 4", lambda x: x**2),
    "logistic": ("relu(_) + log1p(exp(-abs(_)))", lambda x: np.log1p(np.exp(x))),
    "even": ("cos(abs(_))", np.cos),
    "radial": ("cos(sqrt(sum(_**2, axis=1)))", _cosine_of_norms),
    "padded": ("log(concat([exp(_), zeros(1)]))[:-1]", lambda v: v),
    "above": ("triu(1 / triu(exp(_)))", lambda M: np.triu(np.exp(-M))),
    "rooted": ("sqrt(tril(exp(_)))", lambda M: np.tril(np.exp(M / 2))),
    "clamped": ("_ + sqrt(relu(sin(_) - 2))", lambda x: x),
}


class _Expander(ast.NodeTransformer):
    def visit_Call(self, node):
        self.generic_visit(node)
        if getattr(node.func, "id", "") not in DISGUISES:
            return node
        return ast.parse(DISGUISES[node.func.id][0].replace("_", f"({ast.unparse(node.args[0])})"), mode="eval").body


def disguised(text):
    return ast.unparse(_Expander().visit(ast.parse(text))) + "\n"
