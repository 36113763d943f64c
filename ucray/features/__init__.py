"""The optional parts of the problem, one module each. ucray/model/feature.py says what a feature does."""

from ucray.features.emissions import Emissions
from ucray.features.market import MarketSales
from ucray.features.network import Network
from ucray.features.nonconvex import ProhibitedZones, TransmissionLosses, ValvePoints
from ucray.features.price_sensitive_loads import PriceSensitiveLoads
from ucray.features.profiled_units import ProfiledUnits
from ucray.features.ramps import RampLimits, UcjlRampRules
from ucray.features.renewables import Renewables
from ucray.features.reserves import Reserves
from ucray.features.shedding import Shedding
from ucray.features.shutdown_costs import ShutdownCosts
from ucray.features.storage import EnergyStorage
from ucray.features.varying_units import FixedStates, VaryingCurves
from ucray.model.registry import register

BUILT_IN = (
    RampLimits(),
    UcjlRampRules(),
    Renewables(),
    MarketSales(),
    ShutdownCosts(),
    Emissions(),
    FixedStates(),
    VaryingCurves(),
    Reserves(),
    ProfiledUnits(),
    PriceSensitiveLoads(),
    EnergyStorage(),
    Shedding(),
    Network(),
    ValvePoints(),
    ProhibitedZones(),
    TransmissionLosses(),
)
for feature in BUILT_IN:
    register(feature)
