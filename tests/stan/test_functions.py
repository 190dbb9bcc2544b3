"""Each Stan function against values worked by hand."""

import math
import re

import numpy as np
import pytest
import stanli
from pytest import approx  # noqa: PT013
from scipy import integrate, stats

from ipm2.model.population import TINY_ABUNDANCE
from ipm2.model.stan_data import quadrature
from ipm2.shipped import STAN_FOLDER

FILES = sorted((STAN_FOLDER / "functions").glob("*.stan"))
SOURCE = "\n".join(path.read_text(encoding="utf-8") for path in FILES)
LN2 = math.log(2)


def literal(value):
    """A Python value as Stan source. Lists are vectors, and tuples are arrays."""
    if isinstance(value, tuple):
        return "{" + ", ".join(map(literal, value)) + "}"
    if isinstance(value, list | np.ndarray):
        rows = np.asarray(value, dtype=float).tolist()
        return str(rows) + ("'" if np.ndim(rows) == 1 else "")
    return repr(value)


def evaluate(name, *arguments, size=None):
    """What a function adds to a model's target, and its value, which is read off a gradient."""
    result = f"{name}({', '.join(map(literal, arguments))})"
    as_vector = f"to_vector({result})" if size else f"[{result}]'"
    code = (
        f"functions {{ {SOURCE} }} parameters {{ vector[{size or 1}] probe; }} "
        f"model {{ target += dot_product(probe, {as_vector}); }}"
    )
    return stanli.Model(stan_code=code).log_prob_grad(np.zeros(size or 1))


def call(name, *arguments, size=None):
    values = evaluate(name, *arguments, size=size)[1]
    return values if size else values[0]


def prior(family, a=0.0, b=0.0, lower=-1e100, upper=1e100, kind=0, centre=0.0, spread=1.0):
    return [family, a, b, lower, upper, kind, centre, spread]


def test_every_function_has_a_test():
    defined = set(re.findall(r"^(?:real|vector|matrix) (\w+)\(", SOURCE, re.MULTILINE))
    assert len(defined) > 20
    assert {name for name in defined if f"test_{name}" not in globals()} == set()


def test_growth_clock():
    # With A = 2π and k = 2, the season adds 2·sin(2π(d − 1/4)).
    clock = call("growth_clock", [0, 0.25, 0.5], 2.0, 2 * math.pi, 0.25, size=3)
    assert clock == approx([-2, 0.5, 3])


def test_mean_size_after():
    # The first step closes half the gap to 80 mm, and the second three quarters.
    means = call("mean_size_after", [40, 100], [0, LN2, 3 * LN2], 80.0, size=4)
    assert means == approx([60, 90, 70, 85])


def test_held_between():
    assert call("held_between", [-3, 0.5, 7], [0, 0, 0], [1, 1, 2], size=3) == approx([0, 0.5, 2])


def test_growth_masses():
    # Φ(1) − Φ(0) = 0.341345 and Φ(2) − Φ(1) = 0.135905. The second source is centred.
    edges, source = [10, 12, 14, 0, 2, 4], (1, 1, 1, 2, 2, 2)
    masses = call("growth_masses", [10, 2], 2.0, edges, source, (1, 4), (3, 6), size=6)
    assert masses[[0, 1, 2, 4, 5]] == approx([0, 0.715233, 0.284767, 0.5, 0.5], abs=1e-6)


def test_growth_far_off_the_mesh_lands_in_the_end_bin():
    masses = call("growth_masses", [500], 1.0, [0, 5, 10], (1, 1, 1), (1,), (3,), size=3)
    assert masses == approx([0, 0, 1])


def test_grow():
    # Bin 1 keeps 3/4 of itself and gets nothing; bin 2 gets the other 1/4 and keeps all its own.
    grown = call("grow", [8, 1], [0, 0.75, 0.25, 1], (2, 1, 3, 4), (1, 2, 1, 2), 2, size=2)
    assert grown == approx([6, 3])


def test_grow_sites():
    # The same step as above, for two sites at once.
    masses, band = [0, 0.75, 0.25, 1], ((2, 1, 3, 4), (1, 2, 1, 2), 2)
    grown = call("grow_sites", [[8, 4], [1, 0]], masses, (2, 3, 1, 4), *band, size=4)
    assert grown == approx([6, 3, 3, 1])


def test_natural_survival():
    survival = call("natural_survival", [10, 20], 2.0, 0.01, 4.0, size=2)
    assert survival == approx([math.exp(-0.1), math.exp(-0.04)])


@pytest.mark.parametrize(
    ("additive", "power", "expected"),
    [(0, 2, [6, 1.5]), (0, 1, [60, 30]), (1, 2, [0.515, 0.14]), (1, 1, [5.015, 2.515])],
)
def test_winter_mortality_rate(additive, power, expected):
    mortality = call(
        "winter_mortality_rate", [10, 20], 200.0, 3.0, 50.0, 1 + additive, power, 5.0, size=2
    )
    assert mortality == approx(expected)


def test_winter_effect_and_log_prior():
    # With SD 0.15 the reference SD is 0.12. Cut at zero, its median is 0.12 × 0.67449.
    effect, log_density = call("winter_effect_and_log_prior", 0.0, 0.0, 0.15, size=2)
    assert effect == approx(0.0809388)
    slope = 0.5 * stats.norm.pdf(0) / stats.norm.pdf(effect, scale=0.12)
    expected = stats.norm.logpdf(effect, scale=0.15) + math.log(slope)
    assert log_density - math.log(2 * math.pi) / 2 == approx(expected)


@pytest.mark.parametrize("raw", [-12.0, 12.0])
def test_a_winter_effect_far_out_keeps_its_digits(raw):
    assert call("winter_effect_and_log_prior", raw, 3.0, 0.15, size=2)[0] == approx(0.12 * raw)


def test_noisy_survivors():
    survivors = call("noisy_survivors", [19, 19], [0.5, 0.5], [0, 1], size=2)
    # The mean is 9.5, and the log variance is log(1 + 0.5 / 10).
    median = 9.5 / math.sqrt(1.05)
    assert survivors == approx([median, median * math.exp(math.log(1.05) ** 0.5)], rel=1e-5)


def test_lognormal_shares():
    # The edges are the median and one SD above it: 0.5 and 0.341345, out of 0.841345.
    shares = call("lognormal_shares", [0, 10, 20], math.log(10), LN2, size=2)
    assert shares == approx([0.594287, 0.405713], abs=1e-6)


def test_adults_by_size():
    # The second site's median is the top edge, and the middle one is an SD below it.
    n = call("adults_by_size", [0, 10, 20], [100, 10], np.log([10, 20]), LN2, size=4)
    assert n == approx([59.4287, 40.5713, 3.17311, 6.82689], abs=1e-4)


def gamma_shares(edges, mean, sd):
    rule = quadrature(np.array(edges, dtype=float), 1.0)
    points = rule["quadrature_node"], rule["quadrature_weight"]
    return call("gamma_shares", edges, *points, mean, sd, size=len(edges) - 1)


def test_gamma_shares():
    # With SD equal to the mean it is exponential, and here each bin has half the last.
    assert gamma_shares([0, 5, 10, 15], 5 / LN2, 5 / LN2) == approx(np.array([4, 2, 1]) / 7)
    assert gamma_shares([5, 10, 15], 5 / LN2, 5 / LN2) == approx([2 / 3, 1 / 3])


@pytest.mark.parametrize(("mean", "sd"), [(2.0, 15.0), (5.0, 1.0), (1.0, 20.0), (25.0, 1.0)])
def test_gamma_shares_at_the_corners_of_the_prior(mean, sd):
    edges = np.arange(0, 115, 5.0)
    exact = np.diff(stats.gamma.cdf(edges, (mean / sd) ** 2, scale=sd**2 / mean))
    assert gamma_shares(edges, mean, sd) == approx(exact / exact.sum(), abs=1e-7)


def test_logistic_selectivity():
    curve = call("logistic_selectivity", [38, 40, 42], math.log(3) / 2, 40.0, size=3)
    assert curve == approx([0.25, 0.5, 0.75])


def test_bell_selectivity():
    curve = call("bell_selectivity", [45, 50, 35], 45.0, 5.0, size=3)
    assert curve == approx([1, math.exp(-0.5), math.exp(-2)])


def test_capture_probability():
    assert call("capture_probability", [[LN2, 1e-20]], size=2) == approx([0.5, 1e-20], abs=0)


def test_mean_size_at_age():
    assert call("mean_size_at_age", [1, 1 + LN2], 1.0, 80.0, size=2) == approx([0, 40])


def test_size_at_age_log_lik():
    # Year one has covariance [[5, 1], [1, 5]]: determinant 24, and quadratic form 21/24 at (1, 2).
    expected = -0.5 * (math.log(24) + 21 / 24) - 0.5 * (math.log(5) + 9 / 5)
    assert call("size_at_age_log_lik", [1, 2, 3], (2, 3), 2.0, 1.0) == approx(expected)


def test_tally_log():
    assert call("tally_log", [3, 0, 1], [2, 9, 4]) == approx(5 * LN2)


def test_set_totals_log_lik():
    # Three sets of shape 2 and mean 2 that caught 4 in all: (1 + 2/2)^−(3·2 + 4).
    assert call("set_totals_log_lik", [2], [2], [3], [4]) == approx(-10 * LN2)


def test_rising_log():
    # Counts of 3 and 2 with shape 2: 2·3·4 / 2³ = 3, and 2·3 / 2² = 1.5.
    assert call("rising_log", [2, 2], [1, 2], [2, 1]) == approx(math.log(4.5))


def test_long_rising_log():
    assert call("long_rising_log", [2, 2], [3, 2]) == approx(math.log(4.5))


def test_soft_floor():
    assert call("soft_floor", [-5, 0, 5], size=3) == approx([0, LN2 / 8, 5], abs=1e-12)


def test_left_after_catch():
    assert call("left_after_catch", [10, 2, 0], [3, 2, 0], size=3) == approx([7, LN2 / 8, 0])


def test_binomial_catch_log_lik():
    # 3 of 10 at p = 1/2 is 10·9·8 / 2¹⁰, less 3!. The gamma function gives the 10 and the 9.
    log_lik = call("binomial_catch_log_lik", [10], [LN2], [3], (1,), [2], (1,), [2])
    assert log_lik == approx(math.log(720 / 1024))


@pytest.mark.parametrize(
    ("vector", "x", "expected"),
    [
        (prior(1), 7.0, 0),
        (prior(2, 3, 2), 7.0, -2),
        (prior(3, 0, 0.5), math.e, -3),
        (prior(4, 3, 2), 0.5, -3 * LN2),
    ],
)
def test_family_log_density(vector, x, expected):
    assert call("family_log_density", x, vector) == approx(expected)


@pytest.mark.parametrize(
    ("vector", "raw", "expected"),
    [
        (prior(0, 4.5), 1.0, 4.5),
        (prior(2, centre=3, spread=2), 1.5, 6),
        (prior(2, lower=1, kind=1), LN2, 3),
        (prior(1, lower=2, upper=6, kind=2), math.log(3), 5),
        (prior(1, lower=0, upper=10, kind=3), 1.0, 8.413447),
        (prior(1, lower=1, kind=4, spread=2), 0.0, 1 + 2 * LN2),  # an exponential's median
        (prior(3, lower=0, kind=5, spread=2), math.log(3), 4 * LN2),
        (prior(1, lower=2, upper=6, kind=6), math.log(LN2), 4),
    ],
)
def test_constrain(vector, raw, expected):
    assert call("constrain", raw, vector) == approx(expected)
    assert call("prior_lp", [raw], (vector,), size=1) == approx([expected])


def test_log_prior():
    # A standard log-normal through the log map is a standard normal.
    lognormal = prior(3, 0, 1, lower=0, kind=1)
    assert call("log_prior", 2.0, math.exp(2), lognormal) == approx(-2)


def test_prior_lp():
    priors = (prior(3, 0, 1, lower=0, kind=1), prior(1, 0, 1, 0, 1, 2))
    target, values = evaluate("prior_lp", [2, 0], priors, size=2)
    assert values == approx([math.exp(2), 0.5])
    assert target == approx(-2 + math.log(0.25))


def test_tiny_abundance():
    assert call("tiny_abundance") == TINY_ABUNDANCE


def test_gear_hazards():
    # A bell, a flat gear and a logistic one, at the midpoint and one width past the peak.
    hazard = call("gear_hazards", [50], [2, 3, 4], (3,), [1], [50], (1,), [45], [5], size=3)
    assert hazard == approx([2 * math.exp(-0.5), 3, 2])


def test_group_mean_and_log_prior():
    # Four guesses of mean 5 and variance 4, with a flat prior: the mean is normal(5, 1) given them.
    flat = prior(1, lower=-1e6, upper=1e6, kind=3, spread=1e6)
    assert call("group_mean_and_log_prior", 1.5, [2, 4, 6, 8], [4] * 4, flat, size=2) == approx(
        [6.5, 0], abs=1e-8
    )
    # With half of that cut off, the median is 0.67449 up, and the slope is φ(0) / 2φ(0.67449).
    cut = prior(1, lower=5, upper=1e6, kind=3, spread=1e6)
    assert call("group_mean_and_log_prior", 0.0, [2, 4, 6, 8], [4] * 4, cut, size=2) == approx(
        [5.67449, 0.67449**2 / 2 - LN2], abs=1e-5
    )


def test_pooled_effects_lp():
    # Normal(0, 3) and a guess of 10 ± 4 give 3.6 ± 2.4. A vague guess leaves the standard score.
    target, effects = evaluate("pooled_effects_lp", [1, 2], [0, 5], 3.0, [10, 10], [4, 1e9], size=2)
    assert effects == approx([6, 11])
    assert target == approx(math.log(2.4 / 3) - 0.5 * (2**2 + 2**2))


def test_bent_effects_lp():
    # At the knee, softplus is log 2 and its slope is a half. Far below it, nothing is bent.
    target, effects = evaluate("bent_effects_lp", [1, 2], [-3, -50], 3.0, [0, 0], [1e9] * 2, size=2)
    assert effects == approx([math.log(LN2), -44])
    assert target == approx(math.log(0.5 / LN2) - 0.5 * ((math.log(LN2) + 3) ** 2 / 9 + 2**2))


def test_saturating_winter_mortality():
    # Survival is 1 / (1 + 3 × 200 / x²).
    mortality = call("winter_mortality_rate", [10, 20], 200.0, 3.0, 50.0, 3, 2, 5.0, size=2)
    assert np.exp(-mortality) == approx([1 / 7, 1 / 2.5])


def test_thinning_is_the_interactive_rate_summed_as_the_crowd_falls():
    def change(_, state):
        crowd = state[0]  # of 20 mm animals
        return -3 * crowd / np.array([20, 10, 40]) ** 2 * state

    survival = integrate.solve_ivp(change, [0, 1], [200, 1, 1], rtol=1e-10, atol=1e-12).y[1:, -1]
    mortality = call("winter_mortality_rate", [10, 40], 200.0, 3.0, 50.0, 4, 2, 20.0, size=2)
    assert np.exp(-mortality) == approx(survival)


def test_capped_survival():
    assert call("capped_survival", [LN2, 0, -1], size=3) == approx([0.5, 1, 1])


@pytest.mark.parametrize(("form", "expected"), [(1, 2 * LN2), (2, 50 * LN2), (3, 2), (4, 2)])
def test_winter_density_from(form, expected):
    # Half of the 10 mm animals die, among 50.
    assert call("winter_density_from", [LN2], [50], 10.0, form, 2, size=1) == approx([expected])


def test_scaled_columns():
    assert call("scaled_columns", [[1, 2], [3, 4]], [10, 100], size=4) == approx([10, 30, 200, 400])


def test_period_factors_lp():
    # With an SD of 2 and no guesses, scores of 1 and 1.5 are effects of 0 and 1.
    arguments = ([1, 1.5], 2.0, [0, 0], [1e9, 1e9], [0], (2, 1))
    target, factors = evaluate("period_factors_lp", *arguments, size=3)
    assert factors == approx([1, math.e, 1])
    assert target == approx(-(1 + 1.5**2) / 2)


def test_log_usual_catch():
    found = call("log_usual_catch", [[10, 0], [20, 0]], [[-0.1, -1], [-0.3, -1]], size=2)
    assert found == approx([math.log(1 + 1 + 6), 0])


def test_period_effect_lines():
    # Normal(-4.5, 3) and a guess of 10 ± 4 give 0.72 ± 2.4. The guess has a weight of 0.36.
    assert call("period_effect_lines", [1], 3.0, [10], [4], size=2) == approx([3.12, -0.36])


def test_bent_hazards_lp():
    # At the knee, softplus is log 2 and its slope is a half.
    target, bent = evaluate("bent_hazards_lp", [-4, -6], [0.5, 0.5], -5.0, size=2)
    assert bent == approx(np.array([-4, -6]) + math.log(LN2))
    assert target == approx(math.log(0.5 / LN2))


def test_log_animals_per_catch():
    assert call("log_animals_per_catch", [0.5, 0.25], [[2, 0], [0, 1]], size=2) == approx(
        np.log([2, 5])
    )
