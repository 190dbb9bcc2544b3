"""The whole Stan program against the literal model, and its gradient against differences."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import builders
import literal
import numpy as np
import pytest
from builders import ANY_SITE
from scipy import stats

from ipm2.engines.embedded import EmbeddedModel
from ipm2.model import tally
from ipm2.model.band import Band
from ipm2.model.parameters import PARAMETERS, STAND_INS
from ipm2.model.priors import resolve_priors
from ipm2.model.problem import growth_problem, population_problem
from ipm2.model.sampling_design import SamplingDesign
from ipm2.run.posterior import model_values, population_posterior, series
from ipm2.study.records import UNMEASURED, Gear

SMALL = {"sets": 3, "periods": 4, "period_days": 42}
RICH = {"hazard_max": [0.02, 0.03, 0.005]}  # so that some cells catch more than six
STUDIES = {
    "default": {"model": ANY_SITE, "sites": 2},
    "counts alone": {"model": ANY_SITE, "sites": 2, "marked_in": 2021, "measured": False},
    "counts alone, bounded winters": {
        "model": {"catchability": "varying"},
        # Below 1 mm, the few that grow into the traps are lost to rounding in finite differences.
        "priors": {"growth_sd": "uniform(1.5, 4)"},
        "skip": [(0, 0), (1, 1)],
        "measured": False,
    },
    "saturating": {"model": ANY_SITE | {"winter": "saturating"}},
    "drayton": {},
    "published": {"model": {"counts": "binomial", "priors": "published"}},
    "shallow, two sites": {"model": {"winter": "interactive-shallow"}, "sites": 2},
    "additive, gaps": {
        "model": {"winter": "additive-steep", "counts": "binomial"},
        "skip": [(0, 0), (1, 0), (1, 1), (1, 2), (1, 3)],
        "sites": 2,
    },
    "additive, D1 alone": {"model": {"winter": "additive-shallow"}, "sites": 0, "aged": 0},
    "varying binomial, marked here": {
        "model": ANY_SITE | {"counts": "binomial"},
        "marked_in": 2021,
    },
    "relative additive": {"model": ANY_SITE | {"winter": "additive-shallow"}, "skip": [(1, 1)]},
    "relative shallow, own recruits": {
        "model": ANY_SITE | {"winter": "interactive-shallow", "catchability": "constant"},
        "priors": {
            "recruits_logmean": "normal(6, 2)",
            "hazard_max[pot]": "normal(0.005, 1) T[0.001, 0.01]",
        },
    },
    "marks with no effort": {"unfished_visit": True},
    "one year, one gear": {"years": 1, "gears": (Gear("pot", "flat"),)},
    "index, own priors": {
        "index": [0.2, 0.9, 0.4],
        "priors": {
            "asymptotic_size": "normal(80, 5)",
            "growth_phase": "normal(0.3, 0.1)",
            "growth_rate": "beta(4, 2)",
            "growth_sd": "fixed(3)",
            "hazard_max[fukui]": "lognormal(-5, 0.5)",
            "mortality_base": "halfnormal(0.01)",
            "recruits_logmean": "normal(6, 1) T[5, 9]",
        },
    },
}
CASES = [pytest.param(name, marks=[pytest.mark.slow] * (at > 0)) for at, name in enumerate(STUDIES)]


def true_changes(study):
    shallow = study.settings.model.winter.endswith("shallow")
    winter = {"winter_density": 0.02, "winter_size": 10.0} if shallow else {}
    winter |= {"catchability_sd": 0.4} if study.settings.model.catchability == "varying" else {}
    return winter | (RICH if len(study.gears) > 1 else {})


def make_study(name):
    options = SMALL | {"data": {"area_ha": 0.1}} | STUDIES[name]  # a pond may be as RICH
    unfished_visit, measured = options.pop("unfished_visit", False), options.pop("measured", True)
    study = builders.small_study(true=true_changes(builders.design(**options)), **options)
    if study.settings.model.counts == "clumped":
        study.catch.loc[:: 7 if measured else 1, ["size_mm", "bin"]] = np.nan, UNMEASURED
        study.sets.loc[::5, "traps"] = 3
    if unfished_visit:
        (site,) = study.mark_sites
        marks = site.marks[(site.marks["event"] == "mark") | (site.marks["period"] != 1)]
        site = replace(site, marks=marks.copy(), effort=site.effort[site.effort["period"] != 1])
        study = replace(study, mark_sites=(site,))
    for site in study.mark_sites:  # so that no point has fewer at large than were recaptured
        site.marks.loc[site.marks["event"] == "mark", "count"] *= 3
    return study


def model_of(problem):
    return EmbeddedModel(problem.program, problem.data)


def scipy_prior(prior):
    return {
        "uniform": lambda: stats.uniform(prior.a, prior.b - prior.a),
        "normal": lambda: stats.norm(prior.a, prior.b),
        "lognormal": lambda: stats.lognorm(prior.b, scale=np.exp(prior.a)),
        "beta": lambda: stats.beta(prior.a, prior.b),
    }[prior.family]()


def slope(function, x):
    return (function(x + 1e-5) - function(x - 1e-5)) / 2e-5


def natural_values(study, problem, priors, model, point):
    """One draw for the literal model, and the numbers that the model puts a density on."""
    values = problem.values(
        {name: x[None] for name, x in model.unpack(point, problem.start).items()}
    )
    posterior = population_posterior(
        study, priors, {name: x[None] for name, x in values.items()}, np.random.default_rng()
    )
    p = {name: x[0] for name, x in model_values(study, posterior).items()}
    p = {"winter_effect": np.zeros(0), "winter_noise": np.zeros(0)} | p
    p["distinct_effects"] = values.get("period_effects", np.zeros((1, 0)))[0]
    draws = series(study, priors, posterior)
    free = {label: draws[label].item() for label, prior in priors.items() if not prior.is_fixed}
    states = [np.log(p["recruits"]), p["winter_effect"], p["distinct_effects"], p["winter_noise"]]
    return p, free, np.concatenate([list(free.values()), *map(np.ravel, states)])


def expected_log_density(study, problem, priors, model, point):
    """The literal model with SciPy's priors, and the whole map's Jacobian by finite differences."""

    def numbers(move):
        return natural_values(study, problem, priors, model, point + move)[2]

    slopes = np.array([(numbers(h) - numbers(-h)) / 2e-5 for h in 1e-5 * np.eye(len(point))])
    used = np.abs(slopes).max(axis=1) > 1e-13  # a fixed parameter's coordinate is standard normal
    p, free, _ = natural_values(study, problem, priors, model, point)
    total = np.linalg.slogdet(slopes[used])[1] + stats.norm.logpdf(point[~used]).sum()
    total += sum(scipy_prior(priors[label]).logpdf(value) for label, value in free.items())
    return total + literal.log_density(study, p), p


def near_truth(study, problem, model, rng):
    """A point with animals to spare in every bin, so that Stan's floors on abundance do nothing."""
    true = builders.truth(study, **true_changes(study))
    true |= {
        "first_adults": np.array(2500.0),
        "adult_size_logsd": np.array(0.35),
        "recruit_size_sd": np.array(9.0),
        "growth_rate": np.array(0.95),
        "size_overdispersion": np.array(0.05),
        "log_recruits": np.log(true["recruits"]) + 1.5,
        "period_effects": rng.normal(0, 0.3, problem.data["n_effects"]),
        "recruits_logmean": np.array(7.5),
        "winter_density": true["winter_density"] / 5,
    }
    true = {name: x for name, x in true.items() if name not in STAND_INS.values()}
    if problem.data["winter_density_is_relative"]:
        true["winter_mortality"] = np.array(0.4)
    raw = problem.start | problem.parameterisation.raw(true)
    wide = {
        name: np.full(x.shape, name in ("winter_effect_raw", "recruits_logmean_raw"))
        for name, x in raw.items()
    }
    return model.pack(raw) + rng.normal(0, np.where(model.pack(wide), 0.7, 0.03))


def tuned(study, priors, rng):
    """The problem in coordinates fitted to some draws, as a pilot leaves it, and those draws."""
    problem = population_problem(study, priors)
    model = model_of(problem)
    points = near_truth(study, problem, model, rng) + rng.normal(
        0, 0.2, (30, len(model.pack(problem.start)))
    )
    rough = problem.values(model.unpack(points, problem.start))
    return *problem.fitted_to(rough), rough


@pytest.mark.parametrize("name", CASES)
def test_stan_and_numpy_equal_the_literal_model(name):
    study, rng = make_study(name), np.random.default_rng(1)
    priors = resolve_priors(study)
    problem, _, _ = tuned(study, priors, rng)
    assert problem.data["effects_follow_catch"] == name.startswith("counts alone")
    model, gaps, densities = model_of(problem), [], []
    for _ in range(3):
        point = near_truth(study, problem, model, rng)
        expected, p = expected_log_density(study, problem, priors, model, point)
        densities.append(model.log_density(point)[0])
        gaps.append(densities[-1] - expected)
        _, adults, lowest_effects = literal.trapping(study, p)
        assert p["adults"] == pytest.approx(adults)
        assert (p["winter_effect"] > lowest_effects).all()
    # Stan leaves out constants, so the two differ by the same amount everywhere.
    assert np.ptp(densities) > 1
    assert np.ptp(gaps) < 1e-5


@pytest.mark.parametrize("name", CASES)
def test_new_coordinates_keep_each_draw_s_values(name):
    study = make_study(name)
    problem, moved, rough = tuned(study, resolve_priors(study), np.random.default_rng(1))
    assert not np.allclose(moved["log_recruits_raw"], rough["log_recruits_raw"])
    for key, value in problem.parameterisation.values(moved).items():
        assert value == pytest.approx(rough[key]), key


def test_winter_mortality_is_the_rate_at_50_mm_among_the_usual_number():
    study = make_study("default")
    problem = population_problem(study, resolve_priors(study))
    p = problem.values(problem.start)
    usual = p["first_adults"] + stats.gmean(np.exp(p["log_recruits"]))
    assert np.log(1 + p["winter_density"] * usual / 50**2) == pytest.approx(p["winter_mortality"])


def test_marks_at_the_trapped_site_share_its_period_effects():
    here, elsewhere = (builders.design(model=ANY_SITE, marked_in=year) for year in (2021, 2024))
    assert tally.visit_effects(here).tolist() == [7, 11]  # periods 1 and 5 of the second year
    assert tally.visit_effects(elsewhere).tolist() == [18, 19]


def test_a_vanishing_size_overdispersion_leaves_the_multinomial():
    """Rounding there once gave a false mode, thousands of log units high."""
    study = make_study("default")
    problem = population_problem(study, resolve_priors(study))
    point = model_of(problem).pack(problem.start | {"size_overdispersion_raw": np.array(-45.0)})
    mixed, plain = (
        EmbeddedModel(problem.program, problem.data | {"size_mix_varies": on}).log_density(point)[0]
        for on in (1, 0)
    )
    assert mixed == pytest.approx(plain, abs=1e-3)


def test_with_the_likelihood_off_the_catch_changes_nothing():
    model_table = ANY_SITE | {"prior_only": True}
    problem = population_problem(
        study := builders.small_study(model=model_table), resolve_priors(study)
    )
    doubled = problem.data | {
        name: 2 * problem.data[name] for name in ("group_caught", "recaptured", "size_at_age")
    }
    point = model_of(problem).pack(problem.start)
    for switch, same in ((1, True), (0, False)):
        one, other = (
            EmbeddedModel(problem.program, data | {"prior_only": switch}).log_density(point)[0]
            for data in (problem.data, doubled)
        )
        assert (one == other) is same


def from_the_prior(problem, rng):
    """Vague priors reach rates at which nothing lives. Those are drawn evenly in log instead."""
    raw = {name: rng.normal(0, 1, x.shape) for name, x in problem.start.items()}
    for name, axes in problem.parameterisation.coordinates.items():
        for index, axis in enumerate(axes):
            vague = axis.prior.family == "uniform" and PARAMETERS[name].shape != "plain"
            if vague:
                start = problem.start[f"{name}_raw"].flat[index]
                excess = (axis.from_raw(start) - axis.prior.lower) * np.exp(rng.uniform(-3, 3))
                value = min(axis.prior.lower + excess, 0.99 * axis.prior.upper)
            else:
                value = float(axis.prior.quantile(rng.uniform(0.002, 0.998)))
            if name != "recruits_logmean" and not axis.prior.is_fixed:
                raw[f"{name}_raw"].flat[index] = axis.to_raw(value)
    if "first_adults_raw" in raw:  # which is sampled less the log of the animals for each caught
        values = problem.values(raw)
        values["first_adults"] = problem.parameterisation.coordinates["first_adults"][0].from_raw(
            raw["first_adults_raw"]
        )
        raw["first_adults_raw"] = problem.parameterisation.raw(values)["first_adults_raw"]
    return raw


def assert_gradient_matches(model, point):
    value, gradient = model.log_density(point)
    assert np.isfinite(value)
    # Rounding spoils small steps and curvature large ones, so each slope gets its best step.
    slopes = np.array(
        [
            [
                (model.log_density(point + move)[0] - model.log_density(point - move)[0])
                / (2 * step)
                for move in step * np.eye(len(point))
            ]
            for step in (1e-2, 3e-3, 2e-3, 1e-3, 1e-4, 1e-5, 1e-6)
        ]
    )
    errors = np.abs(slopes - gradient) / (1 + np.abs(gradient))
    assert errors.min(axis=0).max() < 1e-3


def rests_on_rounding(study, p):
    """Whether a size was caught of which the share alive is lost in the growth kernels' last digit.

    Finite differences then follow the rounding, and are no judge of the gradient.
    """
    design = SamplingDesign(study)
    present = design.expectation(builders.as_draws(p)).present[0]
    caught = design.catch_table(design.observed)[0, ..., :-1].any(axis=1)
    return (present < 1e-13 * present.sum(axis=1, keepdims=True))[caught].any()


@pytest.mark.parametrize("name", CASES)
def test_gradient_equals_finite_differences_across_the_prior(name):
    study = make_study(name)
    priors = resolve_priors(study)
    problem = population_problem(study, priors)
    model, rng, judged = model_of(problem), np.random.default_rng(2), 0
    while judged < 12:
        point = model.pack(from_the_prior(problem, rng))
        assert np.isfinite(model.log_density(point)[0])
        if not rests_on_rounding(study, natural_values(study, problem, priors, model, point)[0]):
            assert_gradient_matches(model, point)
            judged += 1


def test_growth_program_equals_the_literal_model_and_its_differences():
    study = make_study("drayton")
    priors = resolve_priors(study, growth_only=True)
    problem = growth_problem(study, priors)
    model, rng, gaps = model_of(problem), np.random.default_rng(3), []
    for _ in range(5):
        raw = from_the_prior(problem, rng)
        axes = {
            name: (axis, raw[f"{name}_raw"])
            for name, (axis,) in problem.parameterisation.coordinates.items()
        }
        p = {name: axis.from_raw(x) for name, (axis, x) in axes.items()}
        born = p["age_at_size_zero"]
        p["size_at_age_offset"] = p["growth_rate"] * born + literal.season(p, born)
        p["size_at_age_sd"] = p["size_at_age_precision"] ** -0.5
        p["size_at_age_year_sd"] = p["size_at_age_year_precision"] ** -0.5
        jacobian = sum(np.log(slope(axis.from_raw, x)) for axis, x in axes.values())
        gaps.append(
            model.log_density(model.pack(raw))[0] - literal.size_at_age(study, p) - jacobian
        )
        assert_gradient_matches(model, model.pack(raw))
    assert np.ptp(gaps) < 1e-5


@pytest.mark.parametrize(
    ("bins", "changes"),
    [
        (22, {}),
        (60, {}),
        (7, {"growth_sd": 3.9}),
        (40, {"growth_rate": 1.9, "growth_amplitude": 3.0, "asymptotic_size": 125.0}),
        (40, {"growth_rate": 0.2, "growth_sd": 0.8}),
    ],
)
def test_the_band_leaves_the_density_as_it_was(bins, changes):
    study = builders.small_study(bins=bins, sets=20, true=changes)
    whole = population_problem(study, resolve_priors(study))
    true = builders.truth(study, **changes)
    raw = dict(whole.start)
    for name in ("growth_rate", "growth_amplitude", "growth_phase", "asymptotic_size", "growth_sd"):
        raw[f"{name}_raw"] = np.array(
            whole.parameterisation.coordinates[name][0].to_raw(true[name])
        )
    banded = whole.with_band(Band.covering(study, builders.as_draws(true)))
    assert banded.data["n_band_edges"] < 0.7 * whole.data["n_band_edges"]

    point = model_of(whole).pack(raw)
    exact, near = (model_of(problem).log_density(point) for problem in (whole, banded))
    assert near[0] == pytest.approx(exact[0], abs=1e-2)
    assert near[1] == pytest.approx(exact[1], rel=1e-3, abs=0.05)


@pytest.mark.slow
def test_every_model_runs_in_a_second_thread():
    """In a process of its own, as the fault is a crash: see docs/development.md."""
    script = """
import concurrent.futures, test_log_density as t
for name in t.STUDIES:
    study = t.make_study(name)
    problems = [t.population_problem(study, t.resolve_priors(study))]
    if len(study.size_at_age):
        problems.append(t.growth_problem(study, t.resolve_priors(study, growth_only=True)))
    for problem in problems:
        model = t.model_of(problem)
        with concurrent.futures.ThreadPoolExecutor() as pool:
            pool.submit(model.log_density, model.pack(problem.start)).result()
"""
    here = Path(__file__).parent
    path = {"PYTHONPATH": os.pathsep.join([str(here), *sys.path])}
    assert subprocess.run([sys.executable, "-c", script], env=os.environ | path).returncode == 0
