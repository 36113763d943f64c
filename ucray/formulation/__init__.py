"""The MILP on HiGHS, for `milp` and for dispatch over the whole horizon."""
