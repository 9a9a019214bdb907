"""Rewrites of a draft's steps, and their scheduling. `pipeline.py` has the order."""
