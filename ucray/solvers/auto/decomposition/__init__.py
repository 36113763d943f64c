"""`auto` by branch and price, for instances whose hours or buses are joined. `search.py` gives the outline."""
