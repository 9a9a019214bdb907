"""`python -m matcalc`."""

from .cli import main

main(prog_name="matcalc")
