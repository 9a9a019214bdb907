"""The native target: C for the loops of `matcalc.nests`, and the Python that carries it."""
