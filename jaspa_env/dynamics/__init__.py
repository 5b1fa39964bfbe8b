"""The replaceable parts of a scenario. `Part` states the interface; `ROLES` names the built-in ones."""

from jaspa_env.dynamics.antennas import Antenna, Column, Element, Omni, Pattern, Sector
from jaspa_env.dynamics.availability import Churn, Interruption, Outages
from jaspa_env.dynamics.buildings import Buildings
from jaspa_env.dynamics.clarke import Clarke
from jaspa_env.dynamics.deployments import Hall, Hexagonal
from jaspa_env.dynamics.fading import CorrelatedRayleigh, NoFading, Rayleigh
from jaspa_env.dynamics.feedback import Feedback
from jaspa_env.dynamics.link_failure import LinkFailure
from jaspa_env.dynamics.measurement import Measurement
from jaspa_env.dynamics.mobility import GaussMarkov, RandomWaypoint
from jaspa_env.dynamics.part import Part, Scene
from jaspa_env.dynamics.path_loss import InverseSquare, LogDistance, PathLoss
from jaspa_env.dynamics.placement import ByCell, Grid, Hotspot, RandomAps, Uniform
from jaspa_env.dynamics.road import Road, Vehicles
from jaspa_env.dynamics.roles import ROLES
from jaspa_env.dynamics.shadowing import LogNormal, StandardShadowing
from jaspa_env.dynamics.sites import Sites
from jaspa_env.dynamics.tr36814 import HetnetMacro, HetnetPico
from jaspa_env.dynamics.tr38901 import IndoorOffice, RuralMacro, UrbanMacro, UrbanMicro
from jaspa_env.dynamics.trace import TraceTraffic
from jaspa_env.dynamics.traffic import Ftp, OnOff, Poisson, Traffic
from jaspa_env.dynamics.trajectories import Trajectories
from jaspa_env.kernels.step.state import PricedReports, Reports
from jaspa_env.support.streams import Streams

__all__ = [
    "ROLES",
    "Antenna",
    "Buildings",
    "ByCell",
    "Churn",
    "Clarke",
    "Column",
    "CorrelatedRayleigh",
    "Element",
    "Feedback",
    "Ftp",
    "GaussMarkov",
    "Grid",
    "Hall",
    "HetnetMacro",
    "HetnetPico",
    "Hexagonal",
    "Hotspot",
    "IndoorOffice",
    "Interruption",
    "InverseSquare",
    "LinkFailure",
    "LogDistance",
    "LogNormal",
    "Measurement",
    "NoFading",
    "Omni",
    "OnOff",
    "Outages",
    "Part",
    "PathLoss",
    "Pattern",
    "Poisson",
    "PricedReports",
    "RandomAps",
    "RandomWaypoint",
    "Rayleigh",
    "Reports",
    "Road",
    "RuralMacro",
    "Scene",
    "Sector",
    "Sites",
    "StandardShadowing",
    "Streams",
    "TraceTraffic",
    "Traffic",
    "Trajectories",
    "Uniform",
    "UrbanMacro",
    "UrbanMicro",
    "Vehicles",
]
