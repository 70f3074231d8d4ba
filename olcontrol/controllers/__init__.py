"""Everything with a ``step``: the default controller, the paper's, and the baselines."""

from olcontrol._engine.controller import FTRLController, ImprovedController, load
from olcontrol._engine.status import Account, Status
from olcontrol._runtime.controller import Controller
from olcontrol.controllers.baselines import (
    design_fxlms,
    design_h_infinity,
    design_lqr,
    design_lqr_disturbance_model,
    design_mpc,
    design_observer,
    design_regret_optimal,
    design_truncated_dac,
)
from olcontrol.controllers.factories import (
    design,
    design_constant_input,
    design_paper,
    improve,
)
from olcontrol.controllers.paper.dac import PaperController

__all__ = [
    "Account",
    "Controller",
    "FTRLController",
    "ImprovedController",
    "PaperController",
    "Status",
    "design",
    "design_constant_input",
    "design_fxlms",
    "design_h_infinity",
    "design_lqr",
    "design_lqr_disturbance_model",
    "design_mpc",
    "design_observer",
    "design_paper",
    "design_regret_optimal",
    "design_truncated_dac",
    "improve",
    "load",
]
