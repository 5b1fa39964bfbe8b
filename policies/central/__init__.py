"""References that see every network's true state."""

from policies.central.greedy import Greedy
from policies.central.look_ahead import LookAhead
from policies.central.max_weight import MaxWeight
from policies.central.search import CentralSearch
from policies.central.time_sharing import TimeSharing
from policies.central.wmmse import Wmmse, WmmseFair

REFERENCES = (CentralSearch, TimeSharing, Wmmse, WmmseFair, MaxWeight, LookAhead, Greedy)
