"""Draw the three data sets again from the likelihood, once for each posterior draw."""

import numpy as np
from scipy.special import softmax

from ipm2.arrays import Floats, Ints
from ipm2.model.parameters import size_mix_varies
from ipm2.model.population import Replay, soft_floor
from ipm2.model.sampling_design import Expectation, Observations, SamplingDesign
from ipm2.study.records import UNMEASURED

CatchRows = tuple[Ints, Ints, Ints, Ints]
"""Draw, set, bin and count."""


class _Depletion(Replay):
    """The binomial form's years, with catches that are drawn in place of the real ones."""

    def __init__(self, design: SamplingDesign, rng: np.random.Generator) -> None:
        vars(self).update(vars(design.replay))
        self.rng = rng
        self.catches: list[Ints] = []

    def _trap(self, n: Floats, hazard: Floats, year: int, period: int) -> Floats:
        if not self.effort[year, period].any():
            return n
        caught = _real_binomial(n, hazard, self.rng)
        self.catches.append(caught)
        return np.where(caught > 0, soft_floor(n - caught), n)


def replicate(
    design: SamplingDesign, expected: Expectation, rng: np.random.Generator
) -> tuple[Expectation, Observations]:
    """Also what each draw expects of its replicate, which may depend on the replicate's past."""
    if design.binomial:
        depletion = _Depletion(design, rng)
        expected = design.expectation(expected.values, depletion)
        catch = _split_over_sets(design, expected, np.stack(depletion.catches, axis=1), rng)
        recaptured = _real_binomial(expected.marked, expected.visit_hazard, rng)
    else:
        catch = _clumped_catch(design, expected, rng)
        recaptured = rng.poisson(expected.recaptures)
    sizes = rng.normal(expected.size_at_age, expected.values["size_at_age_sd"][:, None])
    return expected, Observations(*catch, recaptured.astype(float), sizes)


def _measured_share(design: SamplingDesign) -> Floats:
    """Of the real catch, by occasion and gear. Replicates are measured at the same rates."""
    table = design.catch_table(design.observed)[0]
    unmeasured, caught = table[..., -1], table.sum(axis=2)
    usual = unmeasured.sum() / max(caught.sum(), 1)  # for those that caught nothing
    return np.asarray(1 - np.where(caught > 0, unmeasured / np.maximum(caught, 1), usual))


def _clumped_catch(
    design: SamplingDesign, expected: Expectation, rng: np.random.Generator
) -> CatchRows:
    rate = expected.catch_rate.sum(axis=3)
    mean = rate[:, design.set_occasion, design.set_gear] * design.set_soak
    shape = design.set_shape(expected.values, slice(None), slice(None))
    totals = rng.poisson(mean / shape * rng.standard_gamma(shape))
    draw, set_index = np.nonzero(totals)
    place = (draw, design.set_occasion[set_index], design.set_gear[set_index])
    total = totals[draw, set_index]
    measured = rng.binomial(total, _measured_share(design)[place[1:]])
    sizes = rng.multinomial(measured, _size_mixes(expected, rng)[place])
    counts = np.column_stack([total - measured, sizes])
    haul, column = np.nonzero(counts)
    return draw[haul], set_index[haul], column + UNMEASURED, counts[haul, column]


def _size_mixes(expected: Expectation, rng: np.random.Generator) -> Floats:
    """By draw, occasion, gear and bin."""
    if not size_mix_varies(expected.values):
        return expected.size_shares
    shape = expected.size_shares / expected.values["size_overdispersion"][:, None, None, None]
    # Gamma draws in log, as those of a small shape underflow.
    logs = np.log(rng.standard_gamma(shape + 1)) - rng.standard_exponential(shape.shape) / shape
    return np.asarray(softmax(logs, axis=3))


def _real_binomial(present: Floats, hazard: Floats, rng: np.random.Generator) -> Ints:
    """Rounding up or down at random keeps the mean, as rounding to the nearest would not."""
    whole = np.floor(present + rng.random(present.shape)).astype(np.int64)
    return rng.binomial(whole, -np.expm1(-hazard))


def _split_over_sets(
    design: SamplingDesign, expected: Expectation, caught: Ints, rng: np.random.Generator
) -> CatchRows:
    cells = np.nonzero(caught)
    draw, occasion, size_bin = (np.repeat(axis, caught[cells]) for axis in cells)
    by_gear = np.cumsum(design.effort[occasion] * expected.hazard[draw, :, size_bin], axis=1)
    gear = (by_gear < (1 - rng.random((len(draw), 1))) * by_gear[:, -1:]).sum(axis=1)
    chosen = _sets_by_soak(design, occasion, gear, rng)
    concentration = 1 / expected.values["overdispersion"][draw] - 1
    chosen = chosen[_leaders(caught[cells], concentration, rng)]

    shape = (len(caught), len(design.set_gear), design.study.mesh.bins)
    keys = np.ravel_multi_index((draw, chosen, size_bin), shape)
    rows, count = np.unique(keys, return_counts=True)
    draw, set_index, size_bin = np.unravel_index(rows, shape)
    return draw, set_index, size_bin, count


def _sets_by_soak(
    design: SamplingDesign, occasion: Ints, gear: Ints, rng: np.random.Generator
) -> Ints:
    """For each animal, a set of its occasion and gear, in proportion to soak time."""
    order = np.lexsort((design.set_gear, design.set_occasion))
    ends = np.cumsum(design.effort).reshape(design.effort.shape)
    point = ends[occasion, gear] - design.effort[occasion, gear] * rng.random(len(gear))
    return order[np.searchsorted(np.cumsum(design.set_soak[order])[:-1], point)]


def _leaders(counts: Ints, concentration: Floats, rng: np.random.Generator) -> Ints:
    """Pólya's urn, which gives a Dirichlet-multinomial without a number for every set.

    The animal of rank r in a cell follows one of the r before it with probability
    r / (r + concentration). Returns, for each animal, the one whose choice of set it takes.
    """
    animal = np.arange(counts.sum())
    first = np.repeat(np.cumsum(counts) - counts, counts)
    ticket = rng.random(len(animal)) * (animal - first + concentration)
    leader = np.minimum(first + ticket, animal).astype(np.int64)
    while (leader[leader] != leader).any():
        leader = leader[leader]
    return np.asarray(leader)
