"""`annealing`, the engine of `auto` that searches on hourly costs."""
