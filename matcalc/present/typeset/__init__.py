"""Notation trees and documents, and their writers: text, LaTeX and MathML. Nothing here knows of nodes."""
