"""The algorithms of optimisation libraries as solvers, named as LIBRARY:NAME."""
