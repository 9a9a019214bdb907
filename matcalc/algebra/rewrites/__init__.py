"""The named rewrites, by topic. Importing a module registers its rewrites, in the order in which they are tried."""

from . import chains, entrywise, indices, inverses, linear, selections, stable
