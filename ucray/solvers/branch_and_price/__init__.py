"""`branch_and_price`, the engine of `auto` for intertemporal and network constraints. `solver.py` gives the outline."""
