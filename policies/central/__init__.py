"""References that see every network's true state."""

from policies.central.downlink import ProvedOptimum
from policies.central.greedy import Greedy
from policies.central.max_weight import MaxWeight
from policies.central.search import CentralSearch
from policies.central.wmmse import Wmmse, WmmseFair

REFERENCES = (CentralSearch, ProvedOptimum, Wmmse, WmmseFair, MaxWeight, Greedy)
