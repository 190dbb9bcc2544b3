import math
from dataclasses import replace

import builders
import numpy as np
import pytest
from scipy import stats

from ipm2 import InputError
from ipm2.model.distributions import parse_prior
from ipm2.model.parameters import PARAMETERS
from ipm2.model.priors import resolve_priors, unused_prior_warnings
from ipm2.model.problem import population_problem
from ipm2.model.unconstrained import Coordinate, best_knee
from ipm2.study.mesh import Mesh


@pytest.mark.parametrize(
    ("text", "reference"),
    [
        ("uniform(2, 6)", stats.uniform(2, 4)),
        (" Normal( 80 , 5 ) ", stats.norm(80, 5)),
        ("normal(80, 5) T[75, inf]", stats.truncnorm(-1, np.inf, 80, 5)),
        ("halfnormal(0.3)", stats.halfnorm(scale=0.3)),
        ("lognormal(-8.6, 0.5)", stats.lognorm(0.5, scale=math.exp(-8.6))),
        ("beta(2, 5)", stats.beta(2, 5)),
    ],
)
def test_a_prior_is_the_distribution_it_names(text, reference):
    prior, shares = parse_prior(text), np.array([0.03, 0.5, 0.9])
    x = reference.ppf(shares)
    assert prior.quantile(shares) == pytest.approx(x)
    assert np.diff(prior.log_density(x)) == pytest.approx(np.diff(reference.logpdf(x)))
    assert parse_prior(str(prior)) == prior


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("growth_phase", "normal(0.3, 0.1)"),
        ("growth_rate", "uniform(0, 2)"),
        ("hazard_max", "uniform(0, 0.9)"),
        ("clumping", "lognormal(0, 1)"),
        ("winter_sd", "halfnormal(0.3)"),
        ("mortality_base", "lognormal(-5, 1)"),
        ("winter_sd", "uniform(0, 0.9)"),
    ],
)
def test_each_map_undoes_itself(name, text):
    parameter = PARAMETERS[name]
    axis = Coordinate.choose(parameter, parse_prior(text, parameter.lowest), 0.01)
    for value in (1e-4, 0.02, 0.8):
        assert axis.from_raw(axis.to_raw(value)) == pytest.approx(value)


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("growth_rat", "uniform(0, 1)", "Did you mean growth_rate"),
        ("hazard_max[fukuii]", "uniform(0, 1)", r"Did you mean hazard_max\[fukui\]"),
        ("selectivity_peak[fukui]", "uniform(30, 50)", "no parameter of that name"),
        ("recruits[2021]", "fixed(5)", "no parameter of that name"),
        ("growth_rate", "gamma(1, 2)", "not a known distribution"),
        ("growth_rate", "0.5", "write it as one of"),
        ("growth_rate", "normal(1)", r"normal\(mean, sd\)"),
        ("growth_rate", "normal(1, x)", "'x' is not a number"),
        ("growth_rate", "normal(1, nan)", "finite"),
        ("growth_rate", "normal(1, -1)", "no spread"),
        ("growth_rate", "uniform(2, 1)", "run upward"),
        ("growth_rate", "uniform(-1, 1)", "within 0 to inf"),
        ("growth_rate", "normal(-10, 1)", "almost none"),
        ("growth_rate", "normal(1, 1) T[3, 2]", "below upper"),
        ("growth_sd", "fixed(0)", "undefined at exactly 0"),
        ("recruit_size_sd", "uniform(0, 5)", "too narrow"),
    ],
)
def test_a_bad_prior_is_refused_with_its_cause(key, text, message):
    study = builders.design(priors={key: text})
    with pytest.raises(InputError, match=message):
        population_problem(study, resolve_priors(study))


def test_a_bare_name_covers_every_gear_and_brackets_win():
    own = {"hazard_max[Pot]": "fixed(0.2)", "hazard_max": "fixed(0.1)", "adults": "fixed(50)"}
    priors = resolve_priors(builders.design(priors=own))
    assert [priors[f"hazard_max[{gear}]"].a for gear in ("fukui", "minnow", "pot")] == [
        0.1,
        0.1,
        0.2,
    ]
    assert priors["adults[2020]"].a == 50


def test_published_priors_are_flat_on_the_published_ranges():
    priors = resolve_priors(builders.design(model={"priors": "published", "counts": "binomial"}))
    assert {prior.family for prior in priors.values()} == {"uniform"}
    assert str(priors["winter_sd"]) == "uniform(0, 1000)"
    assert str(priors["selectivity_peak[minnow]"]) == "uniform(35, 60)"


def test_a_prior_that_has_no_effect_is_reported():
    assert not unused_prior_warnings(builders.design(priors={"growth_sd": "fixed(3)"}))
    (warning,) = unused_prior_warnings(builders.design(priors={"overdispersion": "beta(1, 9)"}))
    assert "model.counts" in warning


@pytest.mark.parametrize(("max_mm", "typical_limit"), [(20, 15), (60, 48), (140, 80), (200, 80)])
def test_default_priors_follow_the_mesh_and_forgive_a_roomy_one(max_mm, typical_limit):
    priors = resolve_priors(replace(builders.design(), mesh=Mesh(0, max_mm, 20)))
    for label, share in [
        ("asymptotic_size", 1),
        ("selectivity_midpoint[fukui]", 0.43),
        ("selectivity_peak[minnow]", 0.55),
        ("recruit_size_mean", 0.14),
    ]:
        assert priors[label].lower < share * typical_limit < priors[label].upper


def default_priors(mesh=None, study=None):
    study = study or builders.small_study(model=builders.ANY_SITE)
    return resolve_priors(replace(study, mesh=mesh or study.mesh))


@pytest.mark.parametrize("mesh", [Mesh(0, 115, 23), Mesh(0, 100, 20), Mesh(10, 130, 24)])
def test_any_mesh_for_green_crabs_has_the_same_priors(mesh):
    assert default_priors(mesh) == default_priors(Mesh(0, 110, 22))


def test_the_priors_change_gradually_with_the_mesh():
    study = builders.small_study(model=builders.ANY_SITE)
    sets = [default_priors(Mesh(0, top, 20), study) for top in np.arange(55, 200, 0.5)]
    for name in ("asymptotic_size", "selectivity_midpoint[fukui]", "recruit_size_mean"):
        medians = np.log([priors[name].quantile(0.5) for priors in sets])
        assert np.abs(np.diff(medians)).max() < 0.05


@pytest.mark.parametrize("gears", [1, 2, 3])
def test_more_gears_do_not_make_the_priors_surer_of_the_site_s_size(gears):
    study = builders.small_study(model=builders.ANY_SITE)
    priors = resolve_priors(replace(study, gears=study.gears[:gears], mark_sites=()))
    tied = [prior for name, prior in priors.items() if name.startswith(("hazard_max", "adults"))]
    assert len(tied) == gears + 1
    logsd = sum(prior.b**-2 for prior in tied) ** -0.5
    assert 2 * 1.96 * logsd / math.log(10) == pytest.approx(6, abs=0.1)  # orders of magnitude


def test_a_prior_for_a_released_name_takes_the_place_of_its_stand_in():
    own = {"winter_density": "uniform(0, 50)", "recruits_logmean": "normal(6, 3)"}
    stand_ins = {"winter_mortality", "log_recruits_per_adult"}
    standard, chosen = (
        resolve_priors(builders.design(model=builders.ANY_SITE, priors=priors)).keys()
        for priors in ({}, own)
    )
    assert (standard - chosen, chosen - standard) == (stand_ins, own.keys())
    both = builders.design(model=builders.ANY_SITE, priors=own | {"winter_mortality": "fixed(1)"})
    assert "winter_mortality has no effect" in unused_prior_warnings(both)[0]


def test_marks_from_a_tenth_of_the_area_are_expected_at_ten_times_the_rate():
    study = builders.design(model=builders.ANY_SITE, sites=2, data={"area_ha": 50})
    here, elsewhere = study.mark_sites
    for area, ratio in ((5, 10), (None, 1)):
        sites = (here, replace(elsewhere, area_ha=area))
        prior = resolve_priors(replace(study, mark_sites=sites))["site_catchability[site2]"]
        assert (prior.quantile(0.5), prior.b) == pytest.approx((ratio, 1))


@pytest.mark.parametrize(("area_ha", "most"), [(None, 0.02), (300, 0.02), (0.1, 0.2)])
def test_a_trap_clears_200_square_metres_a_day_at_most(area_ha, most):
    study = builders.design(model=builders.ANY_SITE, data={"area_ha": area_ha})
    assert resolve_priors(study)["hazard_max[fukui]"].upper == pytest.approx(most)


@pytest.mark.parametrize(
    ("options", "varies"),
    [
        ({"model": builders.ANY_SITE}, True),
        ({"model": builders.ANY_SITE, "priors": {"size_overdispersion": "fixed(0)"}}, False),
        ({"model": builders.ANY_SITE | {"counts": "binomial"}}, False),
        ({"model": {"priors": "drayton"}}, False),
    ],
)
def test_the_mix_of_sizes_varies_in_the_default_model_alone(options, varies):
    study = builders.small_study(**options)
    assert population_problem(study, resolve_priors(study)).data["size_mix_varies"] == varies


def test_the_knee_is_found_from_draws_that_meet_a_wall():
    scores = stats.norm.ppf(np.linspace(0.001, 0.999, 999))
    assert best_knee(40 * np.logaddexp(0, 1 + 3 * scores)) == pytest.approx(40, rel=0.25)
