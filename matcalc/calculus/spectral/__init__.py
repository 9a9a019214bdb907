"""Derivatives of functions of a spectrum that hold where its values tie, and guards where none do."""
