"""The replicates must follow the likelihood, or no p-value means anything."""

from dataclasses import replace

import numpy as np
import pytest
from builders import Gear, small_study
from checks.made_up import draws_at
from scipy import stats

from ipm2.checks.replicates import replicate
from ipm2.checks.residuals import Ranks
from ipm2.model.likelihood import Likelihood
from ipm2.model.sampling_design import SamplingDesign
from ipm2.study.records import UNMEASURED


def replicates(study, count, **changes):
    design = SamplingDesign(study)
    expected = design.expectation(draws_at(study, count, **changes))
    return design, *replicate(design, expected, np.random.default_rng(1))


@pytest.mark.parametrize(("counts", "mix"), [("clumped", 0), ("clumped", 2), ("binomial", 0)])
def test_each_outcome_is_as_frequent_as_the_likelihood_says(counts, mix):
    """Four sets and two bins have few enough outcomes to count."""
    gears, draws = (Gear("fukui", "logistic"), Gear("pot", "flat")), 20_000
    options = {"years": 1, "periods": 2, "bins": 2, "sets": 2, "sites": 0, "aged": 0}
    study = small_study(gears=gears, skip=[(0, 1)], model={"counts": counts}, **options)
    true = {"first_adults": 200, "hazard_max": [0.002, 0.001], "overdispersion": 0.4}
    design, expected, seen = replicates(study, draws, size_overdispersion=mix, **true)
    table = np.zeros((draws, 4, 2))
    table[seen.draw, seen.set_index, seen.bin] = seen.count
    _, example, times = np.unique(table, axis=0, return_index=True, return_counts=True)
    chance = np.exp(Likelihood(design).trapping.by_occasion(expected, seen)[example, 0])
    common = chance * draws > 20
    assert common.sum() > 30
    observed = np.append(times[common], times[~common].sum())
    wanted = draws * np.append(chance[common], 1 - chance[common].sum())
    assert stats.chisquare(observed, wanted).pvalue > 0.001


def test_binomial_replicates_remove_their_own_catch():
    true = {"hazard_max": [0.05, 0.05, 0.05], "first_adults": 300}
    study = small_study(years=1, model={"counts": "binomial"})  # the real catch was small
    design, _, seen = replicates(study, 50, recruits=[1e-9], **true)
    assert design.catch_table(seen).sum() / 50 == pytest.approx(300, rel=0.03)


def test_replicates_are_measured_as_often_as_the_real_catch():
    study = small_study(sets=30)
    gear = study.sets["gear"].to_numpy()[study.catch["set_index"]]
    study.catch.loc[gear == "fukui", "bin"] = UNMEASURED
    design, _, seen = replicates(study, 20)
    table = design.catch_table(seen).sum(axis=(0, 1))
    unmeasured = table[:, -1] / table.sum(axis=1)
    assert unmeasured == pytest.approx([1, 0, 0], abs=0.01)


def test_quantile_residuals_of_small_counts_are_standard_normal():
    rng = np.random.default_rng(1)
    means = rng.exponential(0.7, 5000)
    right, wrong = Ranks(rng.poisson(means)), Ranks(rng.poisson(1.5 * means))
    for ranks in (right, wrong):
        for _ in range(4):
            ranks.add(rng.poisson(means, (25, 5000)))
    assert stats.kstest(right.residuals(rng), "norm").pvalue > 0.01
    assert wrong.residuals(rng).mean() > 0.2


def test_a_period_that_caught_nothing_is_measured_as_often_as_the_rest():
    study = small_study()
    caught = study.catch[study.sets["period"].to_numpy()[study.catch["set_index"]] > 0]
    study = replace(study, catch=caught.assign(size_mm=np.nan, bin=UNMEASURED))
    design, _, seen = replicates(study, 5)
    assert (design.occasion_period[design.set_occasion[seen.set_index]] == 0).any()
    assert (seen.bin == UNMEASURED).all()
