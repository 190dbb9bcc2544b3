"""The log likelihood of stan/ipm2.stan, term by term and with the constants that Stan drops."""

import numpy as np
import pandas as pd
from scipy.special import gammaln, xlogy

from ipm2.arrays import Floats, Ints
from ipm2.model import rates
from ipm2.model.parameters import Values, size_mix_varies
from ipm2.model.population import soft_floor
from ipm2.model.sampling_design import Expectation, Observations, SamplingDesign, summed
from ipm2.model.stan_data import FLOORED_FACTORS
from ipm2.study.records import UNMEASURED


class ClumpedCounts:
    """A set's total is negative binomial, and its measured sizes are multinomial.

    The unit is the set. Empty sets alike in occasion, gear and soak share one column.
    Where the mix of sizes varies, an occasion's sets share it, and only `by_occasion` is whole.
    """

    unit = "set"

    def __init__(self, design: SamplingDesign) -> None:
        self.design = design
        keys = {"at": design.set_occasion, "gear": design.set_gear, "soak": design.set_soak}
        keys["traps"] = design.set_traps
        self._group = pd.DataFrame(keys).groupby(list(keys)).ngroup().to_numpy()
        _, self._example, self._sets = np.unique(self._group, return_index=True, return_counts=True)
        hauls = design.observed.set_index[design.observed.haul_starts]
        empty = self._sets - np.bincount(self._group[hauls], minlength=len(self._sets))
        self._haul_group, self._has_empty = self._group[hauls], empty > 0
        self.unit_copies: Ints = np.concatenate([np.ones_like(hauls), empty[empty > 0]])

    def by_occasion(self, expected: Expectation, seen: Observations) -> Floats:
        occasion, first = self.design.set_occasion, seen.haul_starts
        # Groups are sorted by occasion, and every occasion has one.
        starts = np.unique(occasion[self._example], return_index=True)[1]
        total = np.add.reduceat(self._if_empty(expected) * self._sets, starts, axis=1)
        place = (seen.draw[first], occasion[seen.set_index[first]])
        total += summed(total.shape, place, self._gain(expected, seen))
        return np.asarray(total + self._size_mix(expected, seen))

    def by_unit(self, expected: Expectation, seen: Observations) -> Floats:
        empty = self._if_empty(expected)
        gain = self._gain(expected, seen).reshape(seen.draws, len(self._haul_group))
        return np.hstack([empty[:, self._haul_group] + gain, empty[:, self._has_empty]])

    def _if_empty(self, expected: Expectation) -> Floats:
        """The log probability that a set catches nothing, by draw and group."""
        design, example = self.design, self._example
        gear = design.set_gear[example]
        rate = expected.catch_rate.sum(axis=3)[:, design.set_occasion[example], gear]
        shape = design.set_shape(expected.values, slice(None), example)
        return np.asarray(-shape * np.log1p(rate * design.set_soak[example] / shape))

    def _gain(self, expected: Expectation, seen: Observations) -> Floats:
        """For each haul, its log probability less that of an empty set."""
        design, first = self.design, seen.haul_starts
        place = (seen.draw, design.set_occasion[seen.set_index], design.set_gear[seen.set_index])
        rate = expected.catch_rate.sum(axis=3)[place]
        measured = np.where(seen.bin == UNMEASURED, 0, seen.count)
        share = expected.catch_rate[(*place, seen.bin)] / rate
        sizes = seen.by_haul(xlogy(measured, share) - gammaln(measured + 1))
        sizes += gammaln(seen.by_haul(measured) + 1)

        total, mean = seen.by_haul(seen.count), rate[first] * design.set_soak[seen.set_index[first]]
        shape = design.set_shape(expected.values, seen.draw[first], seen.set_index[first])
        ways = gammaln(total + shape) - gammaln(shape) - gammaln(total + 1)
        return np.asarray(ways + total * np.log(mean / (mean + shape)) + sizes)

    def _size_mix(self, expected: Expectation, seen: Observations) -> Floats | float:
        """By draw and occasion, what the Dirichlet-multinomial adds to the sizes' multinomial."""
        if not size_mix_varies(expected.values):
            return 0.0
        counts = self.design.catch_table(seen)[..., :-1]
        concentration = 1 / (expected.values["size_overdispersion"] + 1e-9)  # as in Stan
        at = np.nonzero(counts > 1)
        gain = _log_rising(concentration[at[0]] * expected.size_shares[at], counts[at])
        loss = _log_rising(concentration[:, None, None], counts.sum(axis=3)).sum(axis=2)
        return np.asarray(summed(loss.shape, at[:2], gain) - loss)


def _log_rising(shape: Floats, count: Floats) -> Floats:
    return np.asarray(gammaln(shape + count) - gammaln(shape) - count * np.log(shape))


class BinomialCounts:
    """The paper's units: the catch of each occasion and bin, and its split over the sets."""

    unit = "bin"

    def __init__(self, design: SamplingDesign) -> None:
        self.design = design
        self._has_split = design.replay.removed[design.trapped] > 0
        self.unit_copies: Ints = np.ones(self._has_split.size + self._has_split.sum(), np.int64)

    def by_occasion(self, expected: Expectation, seen: Observations) -> Floats:
        totals, splits = self._terms(expected, seen)
        return np.asarray((totals + splits).sum(axis=2))

    def by_unit(self, expected: Expectation, seen: Observations) -> Floats:
        totals, splits = self._terms(expected, seen)
        return np.hstack([totals.reshape(seen.draws, -1), splits[:, self._has_split]])

    def _terms(self, expected: Expectation, seen: Observations) -> tuple[Floats, Floats]:
        design = self.design
        cell = (seen.draw, design.set_occasion[seen.set_index], seen.bin)
        caught = summed(expected.present.shape, cell, seen.count)
        concentration = 1 / expected.values["overdispersion"] - 1
        hazard = expected.hazard[seen.draw, design.set_gear[seen.set_index], seen.bin]
        hazard = hazard * expected.catchability[cell[:2]]
        share = hazard * design.set_soak[seen.set_index] / expected.total_hazard[cell]
        # The Dirichlet-multinomial. Empty sets cancel out of it.
        by_set = _log_multisets(concentration[seen.draw] * share, seen.count)
        splits, some = summed(caught.shape, cell, by_set), np.nonzero(caught)
        splits[some] -= _log_multisets(concentration[some[0]], caught[some])
        return real_binomial(caught, expected.present, expected.total_hazard), splits


def _log_multisets(shape: Floats, count: Floats | Ints) -> Floats:
    return np.asarray(gammaln(shape + count) - gammaln(shape) - gammaln(count + 1))


def real_binomial(caught: Floats, present: Floats, hazard: Floats) -> Floats:
    """Log probability of a catch from a real number of animals: see binomial_counts.stan."""
    log_probability, some = -present * hazard, caught > 0
    count, n, rate = caught[some], present[some], hazard[some]
    unlisted = np.maximum(count - FLOORED_FACTORS, 0)
    rest = soft_floor(n - unlisted) + 1
    ways = gammaln(rest + unlisted) - gammaln(rest) - gammaln(count + 1)
    for rank in range(FLOORED_FACTORS):
        has = count > rank
        ways[has] += np.log(soft_floor(n[has] - unlisted[has] - rank) + 1e-300)
    log_probability[some] = ways + count * np.log(-np.expm1(-rate)) - soft_floor(n - count) * rate
    return log_probability


class Likelihood:
    """Each method gives log probabilities, with draws on the first axis."""

    def __init__(self, design: SamplingDesign) -> None:
        self.design = design
        self.trapping = BinomialCounts(design) if design.binomial else ClumpedCounts(design)

    def mark_recapture(self, expected: Expectation, seen: Observations) -> Floats:
        """For each bin of each visit."""
        if self.design.binomial:
            terms = real_binomial(seen.recaptured, expected.marked, expected.visit_hazard)
        else:
            mean = expected.recaptures
            terms = xlogy(seen.recaptured, mean) - mean - gammaln(seen.recaptured + 1)
        return terms.reshape(seen.draws, -1)

    def size_at_age(self, expected: Expectation, seen: Observations) -> Floats:
        """For each record, given its year's effect."""
        sd = expected.values["size_at_age_sd"][:, None]
        score = (seen.size_at_age - expected.size_at_age) / sd
        return np.asarray(-0.5 * score**2 - np.log(sd * np.sqrt(2 * np.pi)))

    def by_data_set(self, expected: Expectation, seen: Observations) -> dict[str, Floats]:
        """The total of each data set that is in the likelihood."""
        terms = {
            "trapping": self.trapping.by_occasion(expected, seen),
            "size_at_age": self.size_at_age(expected, seen),
            "mark_recapture": self.mark_recapture(expected, seen),
        }
        return {name: array.sum(axis=1) for name, array in terms.items() if array.size}

    def total(self, values: Values) -> Floats:
        """Of the real data, with the size-at-age year effects integrated out as in Stan."""
        totals = []
        for expected in self.design.expectations(values):
            parts = self.by_data_set(expected, self.design.observed.repeated(len(expected.hazard)))
            totals.append(parts["trapping"] + parts.get("mark_recapture", 0))
        return np.concatenate(totals) + size_at_age_total(self.design.aged, values)


def size_at_age_total(records: pd.DataFrame, values: Values) -> Floats:
    """By draw, with the year effects integrated out. Serves both Stan programs' draws."""
    if "size_at_age_sd" in values:
        within, between = values["size_at_age_sd"] ** 2, values["size_at_age_year_sd"] ** 2
    else:
        within = 1 / values["size_at_age_precision"]
        between = 1 / values["size_at_age_year_precision"]
    total = np.zeros(rates.draw_count(values))
    for _, year in records.groupby("year"):
        mean = rates.mean_size_at_age(values, year["age_years"].to_numpy(float))
        residual, count = year["size_mm"].to_numpy(float) - mean, len(year)
        variance = within + count * between
        squares = (residual**2).sum(axis=1) - between * residual.sum(axis=1) ** 2 / variance
        log_determinant = (count - 1) * np.log(within) + np.log(variance)
        total -= (count * np.log(2 * np.pi) + log_determinant + squares / within) / 2
    return total
