"""The paper's controller: FTRL over untruncated DACs, for any convex cost."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from olcontrol import _checks
from olcontrol._checks import Array
from olcontrol.controllers.paper.convex import ConvexCostController
from olcontrol.dac.bounds import history_lipschitz
from olcontrol.dac.history import DACMemory
from olcontrol.dac.policies import DACClass, visible_lags
from olcontrol.linear.certificate import certify
from olcontrol.linear.costs import Cost
from olcontrol.linear.plant import Plant, disturbance_directions
from olcontrol.oco import FTRL, regret_bound, step_size

_MAX_NUMBERS = 200_000_000
# The step may go this many times as far as a first-order estimate, since gradients mostly cancel
# from round to round.
_BOLDNESS = 4.0


class _ScaledFTRL(FTRL):
    """The adaptive step, with a measured reach in place of the domain's radius.

    The DAC class has a radius of order kappa^4, thousands of times that of a good DAC. The cost
    over the size of its gradient is, to first order, how far M must move to remove that cost.
    """

    def reset(self) -> None:
        super().reset()
        self._costs = self._slopes = 0.0

    def measure(self, cost: float, gradient: Array) -> None:
        """Note one round's linearised cost, and its gradient in M."""
        self._costs += abs(cost)
        self._slopes += float(np.sqrt(np.vdot(gradient / self._domain.weights, gradient)))

    def _reach(self) -> float:
        return min(_BOLDNESS * self._costs / self._slopes, self._domain.radius)


class PaperController(ConvexCostController):
    """Algorithm 1 over the DAC class, in its gradient-oracle form. Get one from `design_paper`.

    Attributes
    ----------
    certificate : Certificate
        Of the base gain; it fixes the class.
    regret_bound : float or None
        The theorem's bound, if the theorem's step is used.
    """

    def __init__(
        self,
        plant: Plant,
        K: Array,
        cost: Cost,
        rho: float | None = None,
        theorem: tuple[int, float, float] | None = None,
        lags: int | None = None,
        size: float = 1.0,
    ) -> None:
        super().__init__(plant, K, cost)
        if _checks.positive(size, "size") < 1:
            raise ValueError(f"size is {size}; pass 1 for the paper's class, or more to widen it.")
        certificate = certify(plant.A, plant.B, K, rho=rho)
        # Any larger kappa is a certificate too, so the theorem covers the wider class.
        self.certificate = certificate = replace(certificate, kappa=certificate.kappa * size**0.25)
        self._directions = disturbance_directions(plant)
        channels = self._directions.shape[1]
        needed = 2 * (lags or visible_lags(certificate.rho)) * plant.n * plant.m * channels
        if needed > _MAX_NUMBERS:
            raise ValueError(
                f"With rho = {certificate.rho:.6g} the paper's controller would hold {needed:,} "
                f"numbers, and the limit is {_MAX_NUMBERS:,}. Give E, or use olcontrol.design."
            )
        memory = DACMemory(plant.A, plant.B, K, certificate.rho)
        domain = DACClass(plant.m, channels, certificate.kappa, certificate.rho, lags)
        self.regret_bound: float | None = None
        self._learner: FTRL
        if theorem is None:
            self._learner = _ScaledFTRL(memory, domain)
        else:
            rounds, L = theorem[0], history_lipschitz(certificate, plant.B, *theorem[1:])
            self._learner = FTRL(memory, domain, step_size(memory, domain, rounds, L))
            self.regret_bound = regret_bound(memory, domain, rounds, L)
        self.reset()

    @property
    def M(self) -> Array:
        """The DAC that the next step will play, shape (lags, m, n)."""
        return self._learner.decision @ self._directions.T

    def reset(self) -> None:
        """Forget all that was learned."""
        super().reset()
        self._learner.reset()
        lags, m, channels = self._learner.decision.shape
        # Rings, newest first, stored twice so that they can be read without wrapping. An entry of
        # _responses is the state's sensitivity to one lag of M, had M always been played.
        self._past = np.zeros((2 * lags, channels))
        self._responses = np.zeros((2 * lags, m, channels, self._plant.n))
        self._response = np.zeros(self._responses.shape[1:])

    def _play(self, w: Array) -> Array:
        M = self._learner.decision
        lags = len(M)
        newest, d = -self._t % lags, w @ self._directions
        self._past[newest::lags], self._responses[newest::lags] = d, self._response
        self._response = self._response @ self._F.T + self._plant.B.T[:, None, :] * d[:, None]
        past = self._past[newest : newest + lags]
        responses = self._responses[newest : newest + lags].reshape(M.size, -1)
        v = np.einsum("sjc,sc->j", M, past)
        x = self._natural + M.ravel() @ responses
        by_x, by_u = self._slopes(x, v)
        gradient = (responses @ by_x).reshape(M.shape) + np.einsum("j,sc->sjc", by_u, past)
        if isinstance(self._learner, _ScaledFTRL):
            self._learner.measure(by_x @ x + by_u @ v, gradient)
        self._learner.update_gradient(gradient)
        return v
