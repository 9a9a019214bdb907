"""The operators and the built-in functions that are no rule: what each accepts, and the nodes that it makes."""
