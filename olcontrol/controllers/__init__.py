"""Everything with a ``step``: the default controller, the paper's, and the baselines."""

from olcontrol.controllers.base import Controller
from olcontrol.controllers.engine.controller import FTRLController, ImprovedController, load
from olcontrol.controllers.engine.status import Account, Status
from olcontrol.controllers.factories import (
    design,
    design_constant_input,
    design_fxlms,
    design_lqr,
    design_observer,
    design_paper,
    design_truncated_dac,
    improve,
)
from olcontrol.controllers.paper import PaperController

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
    "design_lqr",
    "design_observer",
    "design_paper",
    "design_truncated_dac",
    "improve",
    "load",
]
