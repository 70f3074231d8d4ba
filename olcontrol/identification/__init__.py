"""Models, and what the data leave uncertain in them, from logs."""

from olcontrol.identification.model import IdentifiedModel, identify

__all__ = ["IdentifiedModel", "identify"]
