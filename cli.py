"""Runs matcalc from a checkout: `python cli.py derive "tr(A @ X)"`."""

from matcalc.cli import main

if __name__ == "__main__":
    main()
