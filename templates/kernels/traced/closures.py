"""A pullback as arrays and code. A framework must be handed the arrays, to save, batch and free them."""

import contextlib
import types

from ..portable.primitives import _is_array, xp


def _separated(function):
    """The arrays that a function has captured, and a way to build the same function around others."""
    arrays = {}

    def recipe(item):
        if _is_array(item):
            index = arrays.setdefault(id(item), (len(arrays), item))[0]
            return lambda given: given[index]
        if isinstance(item, types.FunctionType) and item.__closure__:
            code, scope, defaults = item.__code__, item.__globals__, item.__defaults__
            cells = recipe([_contents(cell) for cell in item.__closure__])
            return lambda given: types.FunctionType(code, scope, None, defaults, (*map(types.CellType, cells(given)),))
        if isinstance(item, tuple | list):
            make, parts = getattr(type(item), "_make", type(item)), list(map(recipe, item))
            return lambda given: make([part(given) for part in parts])
        return lambda given: item

    rebuild = recipe(function)
    found = [array for _, array in arrays.values()]
    arrays.clear()
    return found, rebuild


def _contents(cell):
    """A variable that only another branch of the plan assigns is empty."""
    with contextlib.suppress(ValueError):
        return cell.cell_contents


def _listed(value):
    return value if isinstance(value, tuple) else (value,)


def _slopes(value, tangent):
    """The tangents of a forward rule. A formula such as 1 / x for log(x) can be finite where the value is NaN."""
    return tuple(xp.where(xp.isnan(x), xp.nan, t) for x, t in zip(_listed(value), _listed(tangent)))
