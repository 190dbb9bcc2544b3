"""The real line that the sampler moves on, and the map from it onto a prior's range."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ipm2.arrays import Floats
from ipm2.model.distributions import Prior
from ipm2.model.parameters import Parameter

# The codes of stan/functions/priors.stan.
_FAMILY_CODES = {"fixed": 0, "uniform": 1, "normal": 2, "lognormal": 3, "beta": 4}
_LINEAR, _LOG, _LOGIT, _PROBIT, _EXPONENTIAL, _SOFTPLUS, _CLOGLOG = range(7)
_FAR = 1e100  # stands for infinity, which JSON lacks


@dataclass(frozen=True)
class Coordinate:
    """A prior, and the map between its range and the real line that the sampler moves on."""

    prior: Prior
    map: int
    centre: float
    spread: float

    @classmethod
    def choose(cls, parameter: Parameter, prior: Prior, typical: float) -> "Coordinate":
        """`typical` is a value of the right order, within the prior's range."""
        low, centre, high = prior.quantile([0.16, 0.5, 0.84])
        spread = (high - low) / 2
        reaches_bound = prior.family == "uniform" or (prior.family == "normal" and low < prior.b)
        if prior.is_fixed or prior.lower == -math.inf:
            kind = _LINEAR
        elif parameter.shape == "near_zero" and reaches_bound:
            kind, spread = _EXPONENTIAL, typical - prior.lower
        elif parameter.shape == "near_zero" and prior.upper == math.inf:
            kind, spread = _SOFTPLUS, 10 * (centre - prior.lower)
        elif prior.upper == math.inf:
            kind = _LOG
        elif parameter.shape == "factor":  # a logit, once bent, has a Cauchy tail at the bound
            kind = _CLOGLOG
        elif prior.family == "lognormal":
            kind = _LOGIT
        else:
            kind = _PROBIT
        return cls(prior, kind, float(centre), float(spread))

    @property
    def is_logarithmic(self) -> bool:
        """Whether a step along it multiplies the value, at least while that is small."""
        return self.map in (_LOG, _CLOGLOG)

    def stan_vector(self) -> list[float]:
        prior = self.prior
        bounds = [max(prior.lower, -_FAR), min(prior.upper, _FAR)]
        family = _FAMILY_CODES[prior.family]
        return [family, prior.a, prior.b, *bounds, self.map, self.centre, self.spread]

    def fitted_to(self, draws: Floats) -> "Coordinate":
        """With the map's own scale, if it has one, set to suit these draws."""
        excess = draws - self.prior.lower
        if self.map == _EXPONENTIAL:
            return replace(self, spread=float(excess.mean()))
        if self.map == _SOFTPLUS:
            # The data may resist only in a tail that the draws have barely seen, so err low.
            return replace(self, spread=min(best_knee(excess), float(np.quantile(excess, 0.7))))
        return self

    def to_raw(self, value: ArrayLike) -> Floats:
        x = np.asarray(value, dtype=float)
        if self.prior.is_fixed:
            return np.zeros_like(x)
        excess, width = x - self.prior.lower, self.prior.upper - self.prior.lower
        if self.map == _LINEAR:
            return np.asarray((x - self.centre) / self.spread)
        if self.map == _LOG:
            return np.asarray(np.log(excess))
        if self.map == _SOFTPLUS:
            return inverse_softplus(excess / self.spread)
        if self.map == _CLOGLOG:
            return np.asarray(np.log(-np.log1p(-np.minimum(excess / width, 1 - 1e-15))))
        if self.map == _EXPONENTIAL:
            beyond = math.exp(-width / self.spread)
            return np.asarray(
                -special.ndtri((np.exp(-excess / self.spread) - beyond) / (1 - beyond))
            )
        return np.asarray((special.logit if self.map == _LOGIT else special.ndtri)(excess / width))

    def from_raw(self, raw: Floats) -> Floats:
        low, width = self.prior.lower, self.prior.upper - self.prior.lower
        if self.map == _LINEAR:
            return self.centre + self.spread * raw
        if self.map == _LOG:
            return low + np.exp(raw)
        if self.map == _SOFTPLUS:
            return np.asarray(low + self.spread * np.logaddexp(0, raw))
        if self.map == _CLOGLOG:
            return np.asarray(low - width * np.expm1(-np.exp(np.minimum(raw, 700))))
        if self.map == _EXPONENTIAL:
            beyond = math.exp(-width / self.spread)
            return np.asarray(
                low - self.spread * np.log(beyond + (1 - beyond) * special.ndtr(-raw))
            )
        return np.asarray(
            low + width * (special.expit if self.map == _LOGIT else special.ndtr)(raw)
        )


def inverse_softplus(x: Floats) -> Floats:
    return np.asarray(x + np.log(-np.expm1(-x)))


def best_knee(draws: Floats) -> float:
    """The k for which these positive draws are likeliest, if they are k × softplus(a normal)."""
    knees = np.quantile(draws, 0.9) * np.geomspace(0.1, 30, 15)
    scaled = draws / knees[:, None]
    log_slope = -np.log(-np.expm1(-scaled) * knees[:, None]).mean(axis=1)
    spread = inverse_softplus(scaled).std(axis=1) + 1e-9
    return float(knees[np.argmax(log_slope - np.log(spread))])
