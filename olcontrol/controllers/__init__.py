"""Everything with a ``step``: the learning controllers, the paper's, and the baselines."""

from olcontrol._addon.channel import Channel
from olcontrol._addon.controller import AddOn
from olcontrol._addon.independent_controller import IndependentAddOn
from olcontrol._addon.status import AddOnStatus
from olcontrol._engine.controller import FTRLController, ImprovedController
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
    attach,
    design,
    design_constant_input,
    design_paper,
    improve,
)
from olcontrol.controllers.loading import load
from olcontrol.controllers.paper.dac import PaperController

__all__ = [
    "Account",
    "AddOn",
    "AddOnStatus",
    "Channel",
    "Controller",
    "FTRLController",
    "ImprovedController",
    "IndependentAddOn",
    "PaperController",
    "Status",
    "attach",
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
