"""Joint access point selection and power allocation, as a multi-agent RL environment."""

from jaspa_env import dynamics
from jaspa_env.engine.aps.layout import ApLayout
from jaspa_env.engine.aps.now import ApNow
from jaspa_env.engine.batch import BatchEnv
from jaspa_env.engine.credit import action_values, move_credit
from jaspa_env.engine.graph import ap_graph, user_ap_graph
from jaspa_env.engine.layout import Layout
from jaspa_env.engine.now import Now
from jaspa_env.errors import (
    ConvergenceWarning,
    InputError,
    JaspaError,
    MissingExtraError,
    ResetNeededError,
    ScenarioWarning,
)
from jaspa_env.faces.parallel import env, parallel_env
from jaspa_env.faces.registry import register_environments
from jaspa_env.model.assignment import FairOptimum
from jaspa_env.model.equilibria import equilibria
from jaspa_env.model.local_search import LocalOptimum, local_search
from jaspa_env.model.measures import potential, rates, regret
from jaspa_env.model.network import Network
from jaspa_env.model.search import Optimum, enumerate_optimum, optimum
from jaspa_env.model.solve import PowerSolution, solve_all_aps, solve_power, water_fill
from jaspa_env.scenario.names import SCENARIOS
from jaspa_env.scenario.scenario import Scenario
from jaspa_env.scenario.toml_file import load_scenario, save_scenario

__version__ = "0.3.0"
__all__ = [
    "SCENARIOS",
    "ApLayout",
    "ApNow",
    "BatchEnv",
    "ConvergenceWarning",
    "FairOptimum",
    "InputError",
    "JaspaError",
    "Layout",
    "LocalOptimum",
    "MissingExtraError",
    "Network",
    "Now",
    "Optimum",
    "PowerSolution",
    "ResetNeededError",
    "Scenario",
    "ScenarioWarning",
    "action_values",
    "ap_graph",
    "dynamics",
    "enumerate_optimum",
    "env",
    "equilibria",
    "load_scenario",
    "local_search",
    "move_credit",
    "optimum",
    "parallel_env",
    "potential",
    "rates",
    "regret",
    "save_scenario",
    "solve_all_aps",
    "solve_power",
    "user_ap_graph",
    "water_fill",
]

register_environments()
