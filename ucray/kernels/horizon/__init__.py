"""The true cost of a commitment where intertemporal constraints or a network keep the hours from being evaluated alone.

That cost is the optimum of an LP over the whole horizon, and a search needs thousands of them. `tables.py` lays an
instance out for it, `dispatch.py` and `lines.py` write its rows as they are violated, and `simplex.py` solves it.
`repair.py` changes a commitment that falls short.

Every solve starts from nothing, so no result depends on an earlier one.
"""
