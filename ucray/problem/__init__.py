"""The model, its files and the verifier. Nothing here imports numba."""
