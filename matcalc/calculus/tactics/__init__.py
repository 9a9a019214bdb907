"""Solving a rule's differentiated identities for the differentials of its outputs."""
