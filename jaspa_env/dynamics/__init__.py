"""The replaceable parts of a scenario. `Part` states the interface; `ROLES` names the built-in ones."""

from jaspa_env.dynamics.availability import Churn, Interruption, Outages
from jaspa_env.dynamics.fading import CorrelatedRayleigh, NoFading, Rayleigh
from jaspa_env.dynamics.feedback import Feedback
from jaspa_env.dynamics.mobility import GaussMarkov, RandomWaypoint
from jaspa_env.dynamics.part import Part, Scene
from jaspa_env.dynamics.path_loss import InverseSquare, LogDistance, PathLoss
from jaspa_env.dynamics.placement import Grid, Hotspot, Uniform
from jaspa_env.dynamics.roles import ROLES
from jaspa_env.dynamics.shadowing import LogNormal
from jaspa_env.dynamics.tr38901 import IndoorOffice, UrbanMicro
from jaspa_env.dynamics.trace import TraceTraffic
from jaspa_env.dynamics.traffic import Ftp, OnOff, Poisson, Traffic
from jaspa_env.kernels.step.state import PricedReports, Reports
from jaspa_env.support.streams import Streams

__all__ = [
    "ROLES",
    "Churn",
    "CorrelatedRayleigh",
    "Feedback",
    "Ftp",
    "GaussMarkov",
    "Grid",
    "Hotspot",
    "IndoorOffice",
    "Interruption",
    "InverseSquare",
    "LogDistance",
    "LogNormal",
    "NoFading",
    "OnOff",
    "Outages",
    "Part",
    "PathLoss",
    "Poisson",
    "PricedReports",
    "RandomWaypoint",
    "Rayleigh",
    "Reports",
    "Scene",
    "Streams",
    "TraceTraffic",
    "Traffic",
    "Uniform",
    "UrbanMicro",
]
