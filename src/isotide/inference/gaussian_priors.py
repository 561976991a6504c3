"""Bayesian linear fits whose prior is one of several, averaged by how well each predicts the data."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from isotide.arrays import FloatArray


class Information(NamedTuple):
    """A Gaussian log likelihood of the unknowns x: ``score @ x - x @ precision @ x / 2``."""

    precision: FloatArray
    score: FloatArray

    def plus(self, other: "Information") -> "Information":
        return Information(self.precision + other.precision, self.score + other.score)

    def of_first(self, count: int) -> "Information":
        """With the unknowns after these integrated out."""
        precision, score = self
        through = np.linalg.solve(precision[count:, count:], precision[count:, :count]).T
        return Information(
            precision[:count, :count] - through @ precision[count:, :count], score[:count] - through @ score[count:]
        )


class Prior(NamedTuple):
    mean: FloatArray
    errors: FloatArray
    """A draw is the mean plus each of these rows times a standard normal variable."""
    weight: float = 1.0


class Posterior(NamedTuple):
    mean: FloatArray
    covariance: FloatArray
    probabilities: FloatArray
    """Of each prior."""


def averaged_posterior(priors: Sequence[Prior], found: Information) -> Posterior:
    evidence, means, covariances = map(np.array, zip(*(_updated(prior, found) for prior in priors), strict=True))
    weights = np.exp(evidence - evidence.max())
    weights /= weights.sum()
    mean = weights @ means
    return Posterior(mean, np.tensordot(weights, covariances, 1) + (means - mean).T * weights @ (means - mean), weights)


def _updated(prior: Prior, found: Information) -> tuple[float, FloatArray, FloatArray]:
    """The log of the prior's weight times its marginal likelihood, and the posterior's mean and covariance."""
    mean, errors, weight = prior
    inner, pull = np.eye(len(errors)) + errors @ found.precision @ errors.T, found.score - found.precision @ mean
    covariance = errors.T @ np.linalg.solve(inner, errors)
    twice = pull @ covariance @ pull - np.linalg.slogdet(inner)[1] + mean @ (found.score + pull)
    return float(twice / 2 + np.log(weight)), mean + covariance @ pull, covariance


def smooth_draws(places: FloatArray, length: float) -> FloatArray:
    """``errors`` of a curve with an sd of 1 at each place, whose values are alike within this distance."""
    centres = np.arange(places.min() - length, places.max() + 1.5 * length, length / 2)[:, None]
    bumps = np.exp(-2 * ((places - centres) / length) ** 2)
    return np.asarray(bumps / np.sqrt((bumps**2).sum(axis=0)))
