"""Model-predictive control within input limits, on OSQP, with an observer's forecast."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from olcontrol import _checks
from olcontrol._checks import Array
from olcontrol._runtime.problem import Problem
from olcontrol.controllers.baselines.observer import ObserverController


class MPCController:
    """Plans ``horizon`` inputs, as if the observer's estimate of the disturbance will stay.

    Beyond the horizon the cost is LQR's. The plan is written as a departure from the unlimited
    optimum, which costs its square in S and keeps the problem well conditioned on unstable plants.
    """

    def __init__(self, problem: Problem, bandwidth: float, horizon: int) -> None:
        free, horizon = np.full(problem.plant.m, np.inf), _checks.count(horizon, "horizon")
        unlimited = replace(problem, u_min=-free, u_max=free, du_max=free)
        self._observer = ObserverController(unlimited, bandwidth)
        self._problem, self._bandwidth = problem, bandwidth
        late = problem.regulator.delayed(problem.delay)
        (n, m), own = late.plant.B.shape, problem.plant.n
        # Each planned input, in terms of (the state, the estimate, the departures).
        x, w, departures = np.split(np.eye(n + own + m * horizon), [n, n + own])
        unit, steady, rows = np.linalg.inv(np.linalg.cholesky(late.S)).T, late.steady_gain(), []
        for k in range(horizon):
            rows.append(steady[:, :own] @ w - late.K @ x + unit @ departures[k * m : k * m + m])
            x = late.plant.A @ x + late.plant.B @ rows[-1] + np.eye(n, own) @ w
        plan = np.vstack(rows)
        plan = np.vstack([plan, plan - np.eye(len(plan), k=-m) @ plan])
        self._free, self._moved = np.split(plan, [n + own], axis=1)
        self._lower = np.r_[np.tile(problem.u_min, horizon), np.tile(-problem.du_max, horizon)]
        self._upper = np.r_[np.tile(problem.u_max, horizon), np.tile(problem.du_max, horizon)]
        self._sizes = np.linalg.norm(self._moved, axis=1)
        self.reset()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_solver": None}

    def __repr__(self) -> str:
        return f"<MPCController: horizon {len(self._lower) // 2 // self._problem.plant.m}>"

    def reset(self) -> None:
        """Return to the state before the first step."""
        self._observer.reset()
        self._estimate = np.zeros(self._problem.plant.n)
        self._solver: Any = None

    def step(self, x: ArrayLike | None, *, applied: ArrayLike | None = None) -> Array:
        """The first input of the best plan from the state ``x``; ``applied`` is as in `design`."""
        problem, parts, m = self._problem, self._observer._parts.regulation, self._problem.plant.m
        line = parts.actuator.line.copy()
        last = line[-m:] if applied is None or problem.delay else np.ravel(applied)
        u = self._observer.step(x, applied=applied)
        self._estimate += self._bandwidth * (parts.estimator.e - self._estimate)
        planned = self._free @ np.concatenate([parts.estimator.x, line[m:], self._estimate])
        planned[len(planned) // 2 :][:m] -= last
        lower, upper = (self._lower - planned) / self._sizes, (self._upper - planned) / self._sizes
        if (excess := max(lower.max(), -upper.min())) > 0:
            u += excess * self._moved[:m] @ self._solved(lower / excess, upper / excess)
        u = np.clip(
            np.clip(u, last - problem.du_max, last + problem.du_max), problem.u_min, problem.u_max
        )
        parts.actuator.line[-m:] = u
        return u

    def _solved(self, lower: Array, upper: Array) -> Array:
        """The least departure within these bounds; none if there is no such plan."""
        import osqp

        kept, size = np.isfinite([self._lower, self._upper]).any(axis=0), self._moved.shape[1]
        if self._solver is None:
            rows = sparse.csc_matrix((self._moved / self._sizes[:, None])[kept])
            self._solver, start = osqp.OSQP(), (sparse.identity(size, format="csc"), np.zeros(size))
            options = {"verbose": False, "eps_abs": 1e-4, "eps_rel": 1e-4, "max_iter": 200}
            self._solver.setup(
                *start, rows, lower[kept], upper[kept], adaptive_rho_interval=25, **options
            )
        self._solver.update(l=lower[kept], u=upper[kept])
        found = self._solver.solve(raise_error=False)
        return np.zeros(size) if "infeasible" in found.info.status else np.array(found.x)
