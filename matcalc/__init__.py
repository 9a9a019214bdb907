"""A symbolic matrix-calculus compiler."""
