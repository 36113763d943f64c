"""The built-in systems, the published results, and the generator of fleets."""
