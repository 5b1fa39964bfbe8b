"""Who plays: the JASPA family, other baselines, learned policies, and the evaluation that compares them."""

from policies.base import Policy
from policies.comparison import Comparison, compare
from policies.registry import NAMES, make, native_power
from policies.rollout import Rollout

__all__ = ["NAMES", "Comparison", "Policy", "Rollout", "compare", "make", "native_power"]
