"""Forecast a loop's error by regression on its own past, and steer against the forecast."""
