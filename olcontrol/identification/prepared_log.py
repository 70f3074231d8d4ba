"""A log made ready for fitting, and the scores of a plant on it."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft

from olcontrol._checks import Array
from olcontrol.identification.additive_uncertainty import additive_variants
from olcontrol.identification.excitation import SLIGHT, is_stepped, longest_log
from olcontrol.identification.feedback import has_two_levels, law_response, logged_feedback
from olcontrol.identification.likelihood import Likelihood
from olcontrol.identification.noise_model import circle
from olcontrol.identification.parametrisation import Parametrisation
from olcontrol.identification.regression import (
    best_lags,
    covariance,
    innovations,
    lagged,
    longest,
    regress,
    row_weights,
)
from olcontrol.linear.base_controller import LinearController, loop_radius, with_transit
from olcontrol.linear.plant import Plant

# Outputs that nearly repeat each other get this share of their innovation as added noise.
_NOISE_FLOOR = 0.1

# Penalties, in twice the log-likelihood.
_DIVERGING = 1.0  # This is paid for each sample and output if the logged loop would have run away.
DRIFTING = 30.0  # This is paid once if it would have drifted for as long as the log lasts.


@dataclass(frozen=True, eq=False)
class Candidate:
    """A plant, behind a delay of whole steps."""

    theta: Parametrisation
    delay: int
    score: float = np.inf
    frequencies: tuple[float, ...] = ()  # The frequencies of the resonators in its disturbance.

    def plant(self, m: int) -> Plant:
        """From its m real inputs, with the delay among its states."""
        theta = self.theta
        A, B, C = with_transit(Plant(theta.A, theta.B[:, :m], None, True, theta.C), self.delay)
        return Plant(A, B, None, True, C[: len(theta.C)])


class Log:
    """Signals of unit size, with a row a step. The first ``spare`` rows only feed a delay.

    After its m real inputs, u has two for each join between logs: a pulse, for the jump in the
    state, and a step, for the new operating point.
    """

    def __init__(self, u: Array, y: Array, spare: int, m: int = 0) -> None:
        m = m or u.shape[1]
        self._u, self.y, self._spare, self.m = (
            u - u[0] * ~np.diff(u, axis=0).any(axis=0),
            y[spare:],
            spare,
            m,
        )
        # What BIC charges for one more state.
        self.penalty = (m + y.shape[1]) * np.log(len(self.y))

    def with_noise_floor(self) -> Log:
        """For a search: with a little noise of its own on each output, if they share all theirs.

        Where one disturbance makes all the noise, as in most simulations, some mixture of the
        outputs has none. The likelihood then has a peak too narrow for a search to find.
        """
        u = self.inputs(0)
        lags = best_lags(u, self.y)
        steady = self.weights[lags:]
        new = regress(steady * self.y[lags:], steady * lagged(np.hstack([u, self.y]), lags))[1]
        sizes = np.sqrt(np.diag(spread := covariance(new)))
        if np.linalg.eigvalsh(spread / np.outer(sizes, sizes))[0] > _NOISE_FLOOR**2:
            return self
        _ = self.dither, self._feedback  # These are read from the log as it is.
        other, noise = copy.copy(self), np.random.default_rng(0).standard_normal(self.y.shape)
        other.y = self.y + _NOISE_FLOOR * sizes * noise / self.weights
        return other

    def inputs(self, delay: int) -> Array:
        """The inputs as they reach the plant."""
        return self._u[self._spare - delay : len(self._u) - delay]

    def likelihood(
        self, delay: int, lags: int, stable: bool, frequencies: Sequence[float] = ()
    ) -> Likelihood:
        """Of a plant behind this delay. With no lags it is plain least squares."""
        if not lags:
            return Likelihood(self.inputs(delay), self.y, 0, stable)
        return Likelihood(self.inputs(delay), self.y, lags, stable, self.weights, frequencies)

    def likelihood_of(self, candidate: Candidate, lags: int) -> Likelihood:
        """Of plants like this one."""
        return self.likelihood(candidate.delay, lags, candidate.theta.stable, candidate.frequencies)

    @cached_property
    def weights(self) -> Array:
        """For each row: less than 1 where the disturbance is large."""
        return row_weights(self.inputs(0), self.y)

    @cached_property
    def dither(self) -> Array | None:
        """What is new in each input; None if that is little, as in a sweep or a step test."""
        if is_stepped(u := self.inputs(0)[:, : self.m]):
            return None
        new = innovations(u, self.y, longest(len(u), u.shape[1] + self.y.shape[1] + 1))
        return new if new.std(axis=0).min() > SLIGHT or has_two_levels(new) else None

    @cached_property
    def _feedback(self) -> tuple[LinearController, Array]:
        u = self.inputs(0)
        rows = longest_log(u[:, self.m :])
        return logged_feedback(u[rows, : self.m], self.y[rows])

    def instability_penalty(self, candidate: Candidate) -> float:
        """What it adds to a score that the logged loop would not have settled on this plant."""
        theta, late = candidate.theta, candidate.delay
        if self.dither is None:  # A controller fitted to such inputs means nothing.
            return 0.0
        plant = Plant(theta.A, theta.B[:, : self.m], None, True, theta.C)
        radius = loop_radius(plant, late, self._feedback[0].widened(late * plant.m))
        return (
            _DIVERGING * self.y.size if radius >= 1 else DRIFTING * (radius > 1 - 2 / len(self.y))
        )

    def _from_dither(self, candidate: Candidate) -> tuple[Array, Array]:
        """How u and y answer the dither in that plant's loop, with a matrix for each frequency."""
        theta, z = candidate.theta, circle(len(self.y))
        G = theta.resolvent(z).T @ theta.B[:, : self.m] / z[:, None, None] ** candidate.delay
        K = law_response(self._feedback[0], z)
        to_u = np.linalg.inv(np.eye(K.shape[1]) + K @ G)
        return to_u, G @ to_u

    def surrogates(self, candidate: Candidate, count: int) -> list[Array]:
        """Surrogate data: spectra of the inputs, with all that the dither caused shifted in time.

        What the controller made of the disturbance stays, so it fits y as well as it did.
        """
        assert self.dither is not None
        rows, z = len(self.y), circle(len(self.y))
        dither = fft.rfft(np.pad(self.dither, ((rows - len(self.dither), 0), (0, 0))), axis=0)[1:]
        caused = np.einsum("fij,fj->if", self._from_dither(candidate)[0], dither)
        caused = np.pad(caused / z**candidate.delay, ((0, self._u.shape[1] - self.m), (0, 0)))
        rest = fft.rfft(self.inputs(candidate.delay).T)[:, 1:] - caused
        return [rest + caused * z ** (k * rows // (count + 1)) for k in range(1, count + 1)]

    def uncertain_plants(self, candidate: Candidate) -> list[Plant]:
        """That plant, delay included, plus what the disturbance may have hidden."""
        if self.dither is None:
            return []
        residual, own = self.residual(candidate), self._from_dither(candidate)[1]
        sizes = self.dither.std(axis=0)
        return additive_variants(candidate.plant(self.m), *self._feedback, residual, sizes, own)

    def residual(self, candidate: Candidate) -> Array:
        """What that plant's response leaves of y."""
        likelihood, theta = self.initialised(candidate, 0)
        return self.y - likelihood.response(theta)

    def initialised(self, candidate: Candidate, lags: int) -> tuple[Likelihood, Parametrisation]:
        """A plant fitted to other rows, with its initial state fitted to these."""
        likelihood = self.likelihood_of(candidate, lags)
        theta = likelihood.with_ends(candidate.theta, self.m)
        if lags:  # A large disturbance spoils that plain fit of the ends.
            theta = min(theta, candidate.theta, key=likelihood.cost)
            again = likelihood.with_ends(theta, self.m, likelihood.noise(theta).taps)
            theta = min(theta, again, key=likelihood.cost)
        return likelihood, theta

    def refitted(self, candidate: Candidate, lags: int) -> Candidate:
        """That plant refined on these rows, unless that raises its instability penalty."""
        likelihood, theta = self.initialised(candidate, lags)
        refined = replace(candidate, theta=likelihood.refined(theta)[1])
        return min(refined, candidate, key=self.instability_penalty)
