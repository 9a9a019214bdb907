"""The form of each kind of step as loops. A kernel that has none stays with NumPy."""

from . import entrywise, indexed, loops, products, solves, structure
