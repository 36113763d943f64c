"""How well a solver knows each feature of the problem. A feature that it does not declare is refused."""

from collections.abc import Mapping
from enum import Enum


class Support(Enum):
    EXACT = "exact"  # every cost that the solver reports is true
    RELAXED = "relaxed"  # it searches hour by hour, and its best is then dispatched exactly: see `relaxed_repair.py`


SupportByFeature = Mapping[str, Support]

# The features that the pricing kernels and the DPs hold exactly.
PRICED_BY_KERNELS = {"renewables": Support.EXACT, "shutdown_costs": Support.EXACT, "emissions": Support.EXACT}
# The features that the kernels know nothing of, or only an estimate.
ONLY_IN_THE_MODEL = (
    "ucjl_ramps", "fixed_states", "varying_curves", "reserves", "profiled_units", "price_sensitive_loads", "storage",
    "shedding", "network",
)  # fmt: skip
# What a search for least cost gets from those kernels, and from the repair of its best.
HOURLY_SEARCH = PRICED_BY_KERNELS | dict.fromkeys(("ramps", *ONLY_IN_THE_MODEL), Support.RELAXED)
