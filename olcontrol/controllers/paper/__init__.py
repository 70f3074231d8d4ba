"""The controllers exactly as the paper states them. They run in Python."""

from olcontrol.controllers.paper.dac import PaperController, _ScaledFTRL

__all__ = ["PaperController", "_ScaledFTRL"]  # Pickles name both by this path.
