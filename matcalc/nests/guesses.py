"""Which sizes are likely to be long. A wrong guess costs time, and never changes what is computed."""

from collections.abc import Iterable
from math import prod

from ..algebra import Shape, Size

# The order of a factored matrix; a size that only ends shapes; one that starts and ends them; one that only starts
# them; the rows of the data.
TINY, SHORT, MIDDLING, LONG, LONGEST = 8, 10, 30, 300, 1000


class Guesses:
    def __init__(self, shapes: Iterable[Shape], data: Iterable[Shape], orders: Iterable[Size]) -> None:
        shapes = [shape for shape in shapes if shape]
        first = {name for shape in shapes for name in shape[0].names}
        later = {name for shape in shapes for n in shape[1:] for name in n.names}
        self._names = dict.fromkeys(later, SHORT) | dict.fromkeys(first & later, MIDDLING)
        self._names |= {name: LONGEST for shape in data if shape for name in shape[0].names}
        self._names |= {name: TINY for n in orders for name in n.names}
        self._lengths: dict[Size, int] = {}

    def __call__(self, *sizes: Size) -> int:
        """Their product."""
        for size in sizes:
            if size not in self._lengths:
                length = size.evaluate({name: self._names.get(name, LONG) for name in size.names})
                # n - 1 is as long as n.
                nearest = min((TINY, SHORT, MIDDLING, LONG, LONGEST), key=lambda x: abs(x - length))
                is_near = size.names and abs(nearest - length) <= nearest / 4
                self._lengths[size] = nearest if is_near else length if length > 0 else MIDDLING
        return prod(self._lengths[size] for size in sizes)
