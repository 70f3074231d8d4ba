"""FTRL over disturbance-action controllers, and the mixture over memory lengths."""
