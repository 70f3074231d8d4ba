"""A log made ready for fitting, and how a plant stands against it."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft

from olcontrol._checks import Array
from olcontrol.identification.excitation import SLIGHT
from olcontrol.identification.feedback import has_two_levels, law_response, logged_feedback
from olcontrol.identification.guess import Guess
from olcontrol.identification.noise import circle
from olcontrol.identification.overlooked import with_overlooked
from olcontrol.identification.refinement import Likelihood
from olcontrol.identification.regression import (
    best_lags,
    covariance,
    lagged,
    longest,
    regress,
    steadiness,
    surprises,
)
from olcontrol.linear.feedback import Law, loop_radius, with_transit
from olcontrol.linear.plant import Plant

_BLUR = 0.1  # Of what the past does not predict of an output.

# Handicaps, in twice the log-likelihood.
_LOST = 1.0  # For each sample and output, if the logged loop would have run away.
SLOW = 30.0  # If it would have drifted for as long as the log lasts.


@dataclass(frozen=True, eq=False)
class Candidate:
    """A plant, behind a delay of whole steps."""

    guess: Guess
    delay: int
    score: float = np.inf
    pitches: tuple[float, ...] = ()  # Of the resonators in its disturbance.

    @property
    def plant(self) -> Plant:
        """With the delay among its states."""
        guess = self.guess
        A, B, C = with_transit(Plant(guess.A, guess.B[:, :-1], None, True, guess.C), self.delay)
        return Plant(A, B, None, True, C[: len(guess.C)])


class Log:
    """Signals of unit size, with a row a step. The first ``spare`` rows only feed a delay."""

    def __init__(self, u: Array, y: Array, spare: int) -> None:
        self._u, self.y, self._spare = u, y[spare:], spare
        self.price = (u.shape[1] + y.shape[1]) * np.log(len(self.y))  # Of a state, in a score.

    def blurred(self) -> Log:
        """For a search: with a little noise of its own on each output, if they share all theirs.

        Where one disturbance makes all the noise, as in most simulations, some mixture of the
        outputs has none. The likelihood is then a needle, which no first guess is near enough to.
        """
        u = self.inputs(0)
        lags = best_lags(u, self.y)
        steady = self.weights[lags:]
        new = regress(steady * self.y[lags:], steady * lagged(np.hstack([u, self.y]), lags))[1]
        sizes = np.sqrt(np.diag(spread := covariance(new)))
        if np.linalg.eigvalsh(spread / np.outer(sizes, sizes))[0] > _BLUR**2:
            return self
        _ = self.dither, self._feedback  # These are read from the log as it is.
        other, noise = copy.copy(self), np.random.default_rng(0).standard_normal(self.y.shape)
        other.y = self.y + _BLUR * sizes * noise / self.weights
        return other

    def inputs(self, delay: int) -> Array:
        """The inputs as they reach the plant."""
        return self._u[self._spare - delay : len(self._u) - delay]

    def likelihood(
        self, delay: int, lags: int, stable: bool, pitches: Sequence[float] = ()
    ) -> Likelihood:
        """Of a plant behind this delay. With no lags it is plain least squares."""
        if not lags:
            return Likelihood(self.inputs(delay), self.y, 0, stable)
        return Likelihood(self.inputs(delay), self.y, lags, stable, self.weights, pitches)

    def likelihood_of(self, candidate: Candidate, lags: int) -> Likelihood:
        """Of plants like this one."""
        return self.likelihood(candidate.delay, lags, candidate.guess.stable, candidate.pitches)

    @cached_property
    def weights(self) -> Array:
        """For each row: less than 1 where the disturbance is loud."""
        return steadiness(self.inputs(0), self.y)

    @cached_property
    def dither(self) -> Array | None:
        """What is new in each input; None if that is little, as in a sweep or a multisine."""
        u = self.inputs(0)
        new = surprises(u, self.y, longest(len(u), u.shape[1] + self.y.shape[1] + 1))
        return new if new.std(axis=0).min() > SLIGHT or has_two_levels(new) else None

    @cached_property
    def _feedback(self) -> tuple[Law, Array]:
        return logged_feedback(self.inputs(0), self.y)

    def doubt(self, candidate: Candidate) -> float:
        """What it adds to a score that the logged loop would not have settled on this plant."""
        guess, late = candidate.guess, candidate.delay
        if self.dither is None:  # A controller fitted to such inputs is fiction.
            return 0.0
        plant = Plant(guess.A, guess.B[:, :-1], None, True, guess.C)
        radius = loop_radius(plant, late, self._feedback[0].widened(late * plant.m))
        return _LOST * self.y.size if radius >= 1 else SLOW * (radius > 1 - 2 / len(self.y))

    def _from_dither(self, candidate: Candidate) -> tuple[Array, Array]:
        """How u and y answer the dither in that plant's loop, with a matrix for each frequency."""
        guess, z = candidate.guess, circle(len(self.y))
        G = guess.resolvent(z).T @ guess.B[:, :-1] / z[:, None, None] ** candidate.delay
        K = law_response(self._feedback[0], z)
        to_u = np.linalg.inv(np.eye(K.shape[1]) + K @ G)
        return to_u, G @ to_u

    def decoys(self, candidate: Candidate, count: int) -> list[Array]:
        """Spectra of the inputs with all that the dither caused shifted in time.

        What the controller made of the disturbance stays, so it fits y as well as it did.
        """
        assert self.dither is not None
        rows, z = len(self.y), circle(len(self.y))
        dither = fft.rfft(np.pad(self.dither, ((rows - len(self.dither), 0), (0, 0))), axis=0)[1:]
        caused = np.einsum("fij,fj->if", self._from_dither(candidate)[0], dither)
        caused /= z**candidate.delay
        rest = fft.rfft(self.inputs(candidate.delay).T)[:, 1:] - caused
        return [rest + caused * z ** (k * rows // (count + 1)) for k in range(1, count + 1)]

    def overlooked(self, candidate: Candidate) -> list[Plant]:
        """That plant, delay included, plus what the disturbance may have hidden."""
        if self.dither is None:
            return []
        residual, own = self.residual(candidate), self._from_dither(candidate)[1]
        sizes = self.dither.std(axis=0)
        return with_overlooked(candidate.plant, *self._feedback, residual, sizes, own)

    def residual(self, candidate: Candidate) -> Array:
        """What that plant's response leaves of y."""
        likelihood, guess = self.carried_over(candidate, 0)
        return self.y - likelihood.response(guess)

    def carried_over(self, candidate: Candidate, lags: int) -> tuple[Likelihood, Guess]:
        """A plant that may have been fitted to other rows, as a guess for these."""
        likelihood = self.likelihood_of(candidate, lags)
        guess = likelihood.with_ends(candidate.guess)
        if lags:  # A loud disturbance spoils that plain fit of the ends.
            guess = min(guess, candidate.guess, key=likelihood.cost)
            again = likelihood.with_ends(guess, likelihood.noise(guess).taps)
            guess = min(guess, again, key=likelihood.cost)
        return likelihood, guess

    def refitted(self, candidate: Candidate, lags: int) -> Candidate:
        """That plant refined on these rows, unless that leaves it in more doubt."""
        likelihood, guess = self.carried_over(candidate, lags)
        refined = replace(candidate, guess=likelihood.refined(guess)[1])
        return min(refined, candidate, key=self.doubt)
