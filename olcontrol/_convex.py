"""Solve a cvxpy problem, or say why it failed."""

from __future__ import annotations

import warnings
from typing import Any


class SolveError(RuntimeError):
    """An optimisation did not reach a solution. No partial result is ever returned."""


def require_convex(parts: list[Any], purpose: str) -> None:
    """Refuse expressions that are not convex by cvxpy's rules."""
    if not all(part.is_convex() for part in parts):
        raise SolveError(
            f"Cannot compute {purpose}: cvxpy cannot verify that the loss is convex. "
            "Rewrite it by the DCP rules, or pass value and gradient callables."
        )


def solve_convex(problem: Any, purpose: str) -> None:
    """Solve the minimisation ``problem`` in place. ``purpose`` names it in the error."""
    import cvxpy as cp

    require_convex([problem.objective.expr], purpose)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # An inaccurate solution is refused below.
            problem.solve(solver=cp.CLARABEL)
    except cp.SolverError as error:
        raise SolveError(
            f"Cannot compute {purpose}: the solver failed ({error}). Rescale the problem."
        ) from None
    if problem.status != cp.OPTIMAL:
        raise SolveError(
            f"Cannot compute {purpose}: the solver ended with the status '{problem.status}'. "
            "Check that the loss is finite on the domain, and rescale the problem."
        )
