"""How far two numbers may differ and still count as equal. Each MW tolerance is well above the one before it."""

NEGLIGIBLE_MW = 1e-9  # a smaller amount is floating-point error, and counts as none
FEASIBLE_MW = 1e-6  # the solvers and the checks of an instance take a limit that is missed by no more to be kept
VERIFIED_MW = 5e-5  # so does the verifier, which must accept whatever they do
EQUAL_HOURS = 1e-6  # times that differ by less are equal, since no float holds a third of an hour
