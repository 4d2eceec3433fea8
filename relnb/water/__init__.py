"""Damage tolerance of water networks: how much is still delivered when pipes break."""

from relnb.water.availability import diameter_availability, rate_availability, read_availability
from relnb.water.enumeration import damage_tolerance, plan_enumeration, truncation_error
from relnb.water.network import Network, modify_network, read_network
from relnb.water.pairs import worst_pairs
from relnb.water.sampling import sample_damage_tolerance
from relnb.water.snapshot import Conditions
from relnb.water.strata import Tolerance
from relnb.water.supply import node_supply, performance_index

__all__ = [
    "Conditions",
    "Network",
    "Tolerance",
    "damage_tolerance",
    "diameter_availability",
    "modify_network",
    "node_supply",
    "performance_index",
    "plan_enumeration",
    "rate_availability",
    "read_availability",
    "read_network",
    "sample_damage_tolerance",
    "truncation_error",
    "worst_pairs",
]
