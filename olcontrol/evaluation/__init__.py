"""Simulation, comparison with baselines, and Monte Carlo studies."""

from olcontrol.evaluation.comparison import compare
from olcontrol.evaluation.faults import Fault
from olcontrol.evaluation.logs import compare_log, recover_disturbance
from olcontrol.evaluation.monte_carlo import sweep
from olcontrol.evaluation.result import Comparison
from olcontrol.evaluation.scores import Score
from olcontrol.evaluation.simulation import simulate
from olcontrol.evaluation.study import Study
from olcontrol.evaluation.trajectory import Trajectory
from olcontrol.linear.margins import Sensitivity

__all__ = [
    "Comparison",
    "Fault",
    "Score",
    "Sensitivity",
    "Study",
    "Trajectory",
    "compare",
    "compare_log",
    "recover_disturbance",
    "simulate",
    "sweep",
]
