"""ArviZ's statistics on plain arrays. The only module that knows ArviZ 0.23 from 1.x."""

import warnings
from importlib.metadata import version
from typing import Any, Literal

import numpy as np
from scipy.special import softmax

from ipm2.arrays import Floats

_OLD_ARVIZ = version("arviz").startswith("0.")
_EVEN_WEIGHTS = 1.0
"""A range of log weights that needs no smoothing: the largest is under 3 times the least."""

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces 1.0 on import
    if _OLD_ARVIZ:
        import arviz
    else:
        from arviz_stats.base import array_stats


def r_hat(draws: Floats) -> float:
    """Rank-normalised split R-hat of draws by chain. One chain is judged by its halves."""
    if len(draws) == 1:
        draws = draws[:, : draws.size // 2 * 2].reshape(2, -1)
    with np.errstate(all="ignore"):
        return float(arviz.rhat(draws) if _OLD_ARVIZ else array_stats.rhat(draws))


def ess(draws: Floats, method: Literal["bulk", "tail", "mean"]) -> float:
    """Effective sample size of draws by chain."""
    options = {"prob": (0.05, 0.95)} if method == "tail" else {}
    return float((arviz.ess if _OLD_ARVIZ else array_stats.ess)(draws, method=method, **options))


def hdi(draws: Floats, probability: float = 0.95) -> tuple[float, float]:
    """The shortest interval that holds this share of the draws."""
    low, high = (arviz.hdi if _OLD_ARVIZ else array_stats.hdi)(draws.ravel(), probability)
    return float(low), float(high)


def leave_one_out(log_likelihood: Floats) -> tuple[Floats, Floats]:
    """PSIS-LOO from log likelihoods by draw and unit: each unit's log density, and its Pareto k.

    Where a unit's weights are all much alike there is no tail to smooth, and k is given as zero.
    """
    log_density, pareto_k = np.zeros((2, log_likelihood.shape[1]))
    for unit, column in enumerate(log_likelihood.T):
        log_weights = -column
        if np.ptp(column) > _EVEN_WEIGHTS:
            log_weights, pareto_k[unit] = _smoothed(column)
        log_density[unit] = np.logaddexp.reduce(log_weights + column)
        log_density[unit] -= np.logaddexp.reduce(log_weights)
    return log_density, pareto_k


def _smoothed(log_likelihood: Floats) -> tuple[Floats, float]:
    """Where no tail can be fitted, the raw weights and an infinite k."""
    with np.errstate(all="ignore"):
        try:
            # 0.23 takes log weights. 1.x takes the log likelihood, and negates it itself.
            weights, k = (
                arviz.psislw(-log_likelihood) if _OLD_ARVIZ else array_stats.psislw(log_likelihood)
            )
        except ValueError:  # too few draws, or too many ties
            return -log_likelihood, np.inf
    return (np.asarray(weights), float(k)) if np.isfinite(k) else (-log_likelihood, np.inf)


def power_scaling_sensitivity(draws: Floats, log_component: Floats) -> float:
    """How far the draws move when the prior or likelihood is raised to a power near 1.

    It is the slope of the cumulative Jensen-Shannon distance, as in Kallioinen and others (2024).
    """
    if np.ptp(draws) == 0 or np.ptp(log_component) == 0:
        return 0.0
    if _OLD_ARVIZ:
        data = arviz.from_dict(
            {"x": draws[None]}, log_likelihood={"y": log_component[None, :, None]}
        )
        with np.errstate(all="ignore"):
            return float(arviz.psens(data, component="likelihood")["x"])
    powers = (1 / 1.01, 1.01)
    weights = [softmax((power - 1) * log_component) for power in powers]
    one_chain = (array[None] for array in (draws, *weights))
    return float(array_stats.power_scale_sense(*one_chain, *powers))


def as_inference_data(groups: dict[str, Any]) -> Any:
    """Datasets by group, in the container that the installed ArviZ takes."""
    from xarray import DataTree

    return arviz.InferenceData(**groups) if _OLD_ARVIZ else DataTree.from_dict(groups)
