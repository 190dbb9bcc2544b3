from dataclasses import replace

import literal
import numpy as np
import pytest
from builders import ANY_SITE, small_study, truth
from checks.made_up import draws_at
from scipy import stats

from ipm2.model import rates
from ipm2.model.likelihood import Likelihood, real_binomial, size_at_age_total
from ipm2.model.sampling_design import SamplingDesign, thinned
from ipm2.study.records import UNMEASURED

SMALL = {"years": 2, "periods": 4, "sets": 4, "true": {"hazard_max": [0.02, 0.01, 0.002]}}
BINOMIAL = {"model": {"counts": "binomial"}}
OPTIONS = {
    "clumped": {},
    "binomial": BINOMIAL,
    "gaps": {"years": 3, "skip": [(0, 1), (1, 0), (1, 1), (1, 2), (1, 3)]},
    "binomial with gaps": BINOMIAL | {"skip": [(0, 0), (1, 2)]},
    "trapping alone": {"years": 1, "sites": 0, "aged": 0},
    "sequential": {"model": {"growth": "sequential", "winter": "additive-shallow"}},
    "own catchability": {"sites": 2},
    "varying": {"model": ANY_SITE, "sites": 2},
    "varying binomial": {"model": ANY_SITE | {"counts": "binomial"}},
}


def terms(study, values):
    design = SamplingDesign(study)
    seen = design.observed.repeated(rates.draw_count(values))
    return Likelihood(design), design.expectation(values), seen


def assert_agrees_with_the_literal_model(study, size_overdispersion=(0, 0)):
    """Two different draws at once, so that one cannot leak into the other."""
    rates_by_draw = ([0.02, 0.01, 0.002], [0.012, 0.017, 0.003])
    changes = [
        {"hazard_max": top, "site_catchability": [1, 1.7][: len(study.mark_sites)]}
        for top in rates_by_draw
    ]
    for change, spread in zip(changes, size_overdispersion, strict=True):
        change["size_overdispersion"] = spread
    if study.settings.model.catchability == "varying":
        rng, like = np.random.default_rng(1), truth(study)
        for change in changes:
            for name in ("catchability_season", "period_effect", "visit_effect"):
                change[name] = rng.normal(0, 0.3, like[name].shape)
    draws = [draws_at(study, **change) for change in changes]
    values = {name: np.concatenate([draw[name] for draw in draws]) for name in draws[0]}
    points = [truth(study, **change) for change in changes]
    trapping = np.array([literal.trapping(study, point)[0] for point in points])
    marks = np.array([literal.mark_recapture(study, point) for point in points])
    joint = study.settings.model.growth == "joint"
    aged = np.array([literal.size_at_age(study, point) * joint for point in points])

    likelihood, expected, seen = terms(study, values)
    if not any(size_overdispersion):  # or else the sets are not independent
        by_unit = likelihood.trapping.by_unit(expected, seen) @ likelihood.trapping.unit_copies
        assert by_unit == pytest.approx(trapping, abs=1e-3)
    by_occasion = likelihood.trapping.by_occasion(expected, seen)
    assert by_occasion.sum(axis=1) == pytest.approx(trapping, abs=1e-3)
    assert likelihood.mark_recapture(expected, seen).sum(axis=1) == pytest.approx(marks, abs=1e-3)
    assert likelihood.total(values) == pytest.approx(trapping + marks + aged, abs=1e-3)


@pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)
def test_terms_sum_to_the_literal_likelihood(options):
    assert_agrees_with_the_literal_model(small_study(**SMALL | options))


def test_a_varying_mix_of_sizes_is_polya_s_urn():
    study = small_study(**SMALL | {"model": ANY_SITE, "true": {"hazard_max": [0.02, 0.01, 0.002]}})
    study.catch.loc[::5, ["size_mm", "bin"]] = np.nan, UNMEASURED
    assert_agrees_with_the_literal_model(study, size_overdispersion=(0.3, 0.02))


def test_traps_counted_together_are_less_overdispersed():
    study = small_study(**SMALL)
    study.sets.loc[::2, "traps"] = 4
    assert_agrees_with_the_literal_model(study)


def test_unmeasured_animals_count_in_totals_but_not_in_sizes():
    study = small_study(**SMALL)
    study.catch.loc[::3, ["size_mm", "bin"]] = np.nan, UNMEASURED
    assert_agrees_with_the_literal_model(study)


@pytest.mark.parametrize("options", [{}, BINOMIAL], ids=["clumped", "binomial"])
def test_a_study_that_caught_nothing(options):
    study = small_study(**SMALL | options)
    assert_agrees_with_the_literal_model(replace(study, catch=study.catch.iloc[:0]))


def test_every_set_is_one_unit():
    study = small_study(**SMALL)
    assert Likelihood(SamplingDesign(study)).trapping.unit_copies.sum() == len(study.sets)


def test_whole_numbers_of_animals_give_the_ordinary_binomial():
    caught = np.arange(31.0)
    found = real_binomial(caught, np.full(31, 40.0), np.full(31, 0.3))
    assert found == pytest.approx(stats.binom.logpmf(caught, 40, -np.expm1(-0.3)))


def test_a_size_at_age_record_is_normal_around_its_own_year():
    study = small_study(**SMALL)
    values = draws_at(study) | {"size_at_age_year_effect": np.array([[4.0, -3, 0, 9]])}
    likelihood, expected, seen = terms(study, values)
    age, p = study.size_at_age["age_years"], truth(study)
    clock = [1.1 * one + literal.season(p, one) for one in age]
    mean = 84 * (1 - np.exp(0.2 - np.array(clock)))
    mean += study.size_at_age["year"].map({2010: 4, 2011: -3, 2012: 0, 2013: 9})
    wanted = stats.norm.logpdf(study.size_at_age["size_mm"], mean, 6)
    assert likelihood.size_at_age(expected, seen)[0] == pytest.approx(wanted)


def test_the_growth_program_s_precisions_give_the_same_density():
    study = small_study(**SMALL)
    point = truth(study)
    point["size_at_age_offset"] = 1.1 * -0.3 + literal.season(point, -0.3)
    values = {name: array for name, array in draws_at(study).items() if "size_at_age" not in name}
    values |= {
        "age_at_size_zero": np.array([-0.3]),
        "size_at_age_precision": np.array([1 / 36]),
        "size_at_age_year_precision": np.array([1 / 9]),
    }
    wanted = literal.size_at_age(study, point)
    assert size_at_age_total(study.size_at_age, values) == pytest.approx([wanted])


def test_thinning_takes_from_every_chain_alike():
    chain = {"x": np.repeat(np.arange(4), 1000)}
    assert np.bincount(thinned(chain, 100)["x"]).tolist() == [25] * 4
    assert len(thinned(chain, 9000)["x"]) == 4000
