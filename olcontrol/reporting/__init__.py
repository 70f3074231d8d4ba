"""Verdicts, plots and the HTML report, from the numbers that `evaluation` finds."""

__all__: list[str] = []
