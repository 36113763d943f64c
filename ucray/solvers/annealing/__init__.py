"""`annealing`, the engine of `auto` where periods can be evaluated one by one."""
