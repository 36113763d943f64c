"""How well a solver knows each feature of the problem. A feature that it does not declare is refused."""

from collections.abc import Mapping
from enum import Enum


class Support(Enum):
    EXACT = "exact"  # every cost that the solver reports is true
    RELAXED = "relaxed"  # its costs may be estimates, so the runner finds the true ones of its incumbents


SupportByFeature = Mapping[str, Support]

# The features that the pricing kernels and the DPs hold exactly.
PRICED_BY_KERNELS = {"renewables": Support.EXACT, "shutdown_costs": Support.EXACT, "emissions": Support.EXACT}
# The features of which the hourly kernels know only an estimate. The dispatch of `kernels/horizon/` must hold each.
ONLY_IN_THE_MODEL = (
    "ucjl_ramps", "fixed_states", "varying_curves", "reserves", "profiled_units", "price_sensitive_loads", "storage",
    "shedding", "network",
)  # fmt: skip
# What a search for least cost gets from the kernels, and from the final repair.
HOURLY_SEARCH = PRICED_BY_KERNELS | dict.fromkeys(("ramps", *ONLY_IN_THE_MODEL), Support.RELAXED)
