"""Whether one site's animals grow at the rate that a programme's sites must share."""

from dataclasses import dataclass

import numpy as np

from ipm2.arrays import Floats
from ipm2.model.parameters import Values
from ipm2.model.sampling_design import Expectation, SamplingDesign

_STEP = 0.02
_LEAST_INFORMATION = 1.0
"""Below this, the sizes cannot show even a threefold difference."""


@dataclass(frozen=True, eq=False)
class GrowthScore:
    """A score test's estimate of the log of the site's growth rate over the shared one.

    A fit hides fast growth in what each site has of its own, such as its recruits. So those
    effects are regressed out, and the test looks at what they cannot explain. It is linear, so
    it can miss a gross misfit, which the checks of sizes then catch.
    """

    weights: Floats
    """By occasion, gear and bin."""

    @classmethod
    def of(cls, design: SamplingDesign, values: Values) -> "GrowthScore | None":
        """None where the sizes caught say nothing of growth."""
        shares = design.expectation(_nudged(values)).size_shares
        slopes = np.log(shares[1:] / shares[0]).reshape(len(shares) - 1, -1) / _STEP
        measured = design.catch_table(design.observed)[0, ..., :-1].sum(axis=2, keepdims=True)
        overdispersion = np.median(values["size_overdispersion"])
        worth = (1 + overdispersion) / (1 + overdispersion * measured)  # of each animal measured
        fitted, growth, own = (worth * measured * shares[0]).ravel(), slopes[0], slopes[1:]
        # The identity is a unit normal prior on each of the site's own effects.
        overlap = np.linalg.solve(own * fitted @ own.T + np.eye(len(own)), own * fitted @ growth)
        left = growth - overlap @ own
        information = left * fitted @ growth
        if information < _LEAST_INFORMATION:
            return None
        return cls(worth * left.reshape(shares[0].shape) / information)

    def __call__(self, expected: Expectation, table: Floats) -> Floats:
        """By draw. `table` is a `SamplingDesign.catch_table`."""
        sizes = table[..., :-1]
        excess = sizes - expected.size_shares * sizes.sum(axis=3, keepdims=True)
        return np.tensordot(excess, self.weights, axes=3)


def _nudged(values: Values) -> Values:
    """The median draw; then copies with a little more growth, or of one of the site's own."""
    years = values["recruits"].shape[1]
    copies = {name: np.stack([np.median(x, axis=0)] * (5 + years)) for name, x in values.items()}
    for row, name in enumerate(("growth_rate", "hazard_max", "winter_density"), start=1):
        copies[name][row] *= np.exp(_STEP)
    copies["adult_size_logmean"][4] += _STEP
    copies["recruits"][5:] *= np.exp(_STEP * np.eye(years))
    return copies
