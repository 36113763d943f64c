"""numba loops that several solvers share."""
