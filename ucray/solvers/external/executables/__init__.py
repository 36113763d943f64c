"""Solvers that are executables in any language, named as program:PATH."""
