"""The other scripted baselines."""

from policies.scripted.backlog import Backlog
from policies.scripted.boosted import Boosted
from policies.scripted.greedy import LocalGreedy
from policies.scripted.hysteresis import Hysteresis, RangeExpansion
from policies.scripted.leakage_aware import LeakageAware
from policies.scripted.load_aware import LoadAware, LoadPricing
from policies.scripted.power_control import PowerControl
from policies.scripted.priced import Priced
from policies.scripted.simple import BestResponse, Closest, Random, Strongest
from policies.scripted.sleep_aware import SleepAware
from policies.scripted.time_slots import TimeSlots

BASELINES = (
    Closest, Strongest, Random, BestResponse, Boosted,
    PowerControl, LoadAware, Priced, LeakageAware,
    Hysteresis, Backlog, LocalGreedy,
    RangeExpansion, LoadPricing, SleepAware, TimeSlots,
)  # fmt: skip
