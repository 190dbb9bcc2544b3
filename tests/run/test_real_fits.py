"""Fits of the real data, against published figures and an independent program."""

import json

import numpy as np
import pandas as pd
import pytest

import ipm2
from ipm2.checks.ppc import predictive_checks
from ipm2.model.sampling_design import thinned
from ipm2.run.caveats import caveats
from ipm2.run.folder import open_run

pytestmark = pytest.mark.slow

# 95% highest-density intervals of Keller and others: their results, and Table A6.
ROCHE_COVE = {
    "hazard_max[fukui]": (1.511e-4, 2.098e-4),
    "hazard_max[minnow]": (2.767e-4, 5.13e-4),
    "hazard_max[shrimp]": (3.185e-3, 4.732e-3),
    "adults[2020]": (357.8, 524.1),
    "adults[2021]": (255, 312),
    "adults[2022]": (154, 184),
    "adults[2023]": (159, 195),
    "recruits[2020]": (323.5, 1149.6),
    "recruits[2021]": (28.88, 74.85),
    "recruits[2022]": (841, 2021),
    "recruits[2023]": (22.68, 108.44),
    "asymptotic_size": (78.9, 82.5),
    "growth_sd": (2.3, 3.2),
    "growth_phase": (0.21, 0.28),
}
SEADRIFT = {
    "hazard_max[fukui]": (2.683e-4, 3.346e-4),
    "hazard_max[minnow]": (2.897e-4, 5.152e-4),
    "hazard_max[shrimp]": (3.88e-3, 5.402e-3),
    "adults[2020]": (267.9, 360.4),
    "recruits[2020]": (362.1, 1266),
    "recruits[2021]": (27.81, 65.88),
    "recruits[2022]": (877, 1995),
    "recruits[2023]": (26.68, 124.8),
}
# Mean and SD, from their Appendix 1.2.4. Their phase of -0.716 is one year before 0.284.
GROWTH = {
    "growth_amplitude": (0.999, 0.533),
    "growth_rate": (0.546, 0.153),
    "asymptotic_size": (98.32, 10.89),
    "age_at_size_zero": (-0.442, 0.285),
    "growth_phase": (0.284, 0.144),
    "size_at_age_precision": (0.023, 0.005),
}
# Mean and SD from ../shared/baseline/run, a separate Stan program of priors = "drayton".
BASELINE = {
    "growth_rate": (1.253, 0.0953),
    "growth_amplitude": (1.507, 0.155),
    "growth_phase": (0.2561, 0.0212),
    "asymptotic_size": (79.73, 1.22),
    "growth_sd": (2.643, 0.233),
    "size_at_age_offset": (0.2258, 0.099),
    "size_at_age_sd": (7.059, 0.79),
    "size_at_age_year_sd": (3.467, 1.87),
    "hazard_max[fukui]": (0.000195, 1.7e-05),
    "selectivity_slope[fukui]": (0.522, 0.231),
    "selectivity_midpoint[fukui]": (34.62, 2.2),
    "hazard_max[minnow]": (0.000382, 7.2e-05),
    "selectivity_peak[minnow]": (44.79, 0.727),
    "selectivity_width[minnow]": (6.775, 0.419),
    "hazard_max[shrimp]": (0.004056, 0.000466),
    "selectivity_slope[shrimp]": (0.3, 0.0577),
    "selectivity_midpoint[shrimp]": (46.98, 2.09),
    "mortality_base": (0.001674, 0.00156),
    "mortality_size": (7.985, 8.03),
    "winter_density": (3.712, 0.593),
    "winter_sd": (0.08471, 0.0861),
    "clumping[fukui]": (0.1239, 0.0268),
    "clumping[minnow]": (0.2679, 0.0753),
    "clumping[shrimp]": (0.3636, 0.0534),
    "adult_size_logmean": (3.814, 0.0472),
    "adult_size_logsd": (0.1649, 0.0311),
    "recruit_size_mean": (11.48, 2.84),
    "recruit_size_sd": (5.076, 1.08),
    "recruits_logsd": (1.934, 0.762),
    "adults[2020]": (423.9, 56.6),
    "recruits[2020]": (6.141, 0.322),  # in log
    "recruits[2021]": (3.788, 0.299),  # in log
    "recruits[2022]": (6.837, 0.241),  # in log
    "recruits[2023]": (3.787, 0.493),  # in log
}


def summary(run):
    return pd.read_csv(run / "summary.csv", index_col="parameter")


def outside(run, intervals):
    means = summary(run)["mean"]
    return {
        name: means[name] for name, (low, high) in intervals.items() if not low < means[name] < high
    }


def assert_converged(run):
    assert json.loads((run / "run.json").read_text())["divergences"] == 0
    assert summary(run)["r_hat"].max() <= 1.01
    assert summary(run)["ess_bulk"].min() >= 400


def test_published_settings_give_the_published_estimates(published_run):
    assert outside(published_run, ROCHE_COVE) == {}


def test_so_does_the_other_mark_recapture_site(shared_fit, real_data):
    short = {"sampler.draws": 300, "sampler.target_accept": 0.88}
    assert (
        outside(shared_fit("seadrift", real_data / "drayton-seadrift.toml", short), SEADRIFT) == {}
    )


def test_the_default_fit_converges(shared_fit, real_data):
    assert_converged(shared_fit("drayton-default", real_data / "drayton.toml"))


def test_drayton_s_catchability_varies_and_its_recaptures_then_fit(shared_fit, real_data):
    fit = open_run(shared_fit("drayton-default", real_data / "drayton.toml"))
    # The 90% intervals of a separate prototype of this model.
    assert 0.53 < np.median(fit.series["catchability_sd"]) < 0.88
    assert 1.7 < np.median(fit.series["site_catchability[site1]"]) < 8
    tables, _ = predictive_checks(fit.study, thinned(fit.values, 300), np.random.default_rng(1))
    checks = tables["ppc"].set_index("check")
    assert checks.loc[["recaptures[site1]", "catchability"], "p_value"].between(0.1, 0.9).all()
    assert "scale" not in [finding.code for finding in caveats(fit)]


def test_hillier_island_s_scale_is_hardly_known_with_or_without_borrowed_marks(
    shared_fit, real_data
):
    short = {"sampler.chains": 2, "sampler.draws": 300, "sampler.target_accept": 0.85}
    intervals = []
    for name in ("hillier", "hillier-no-marks"):
        fit = open_run(shared_fit(name, real_data / f"{name}.toml", short))
        assert "scale" in [finding.code for finding in caveats(fit)]
        intervals.append(np.quantile(fit.series["adults[2023]"], [0.025, 0.975]))
    lows, highs = np.transpose(intervals)
    assert lows.max() < highs.min()


def test_the_first_release_s_model_agrees_with_the_baseline(drayton_run):
    assert_converged(drayton_run)
    series = open_run(drayton_run).series
    for name, (mean, sd) in BASELINE.items():
        draws = np.log(series[name]) if name.startswith("recruits[") else series[name]
        # The baseline's own Monte Carlo error is up to 0.04 SD.
        assert draws.mean() == pytest.approx(mean, abs=0.2 * sd), name
        assert draws.std() == pytest.approx(sd, rel=0.15), name


def test_growth_alone_gives_the_published_estimates(real_data, tmp_path):
    means = ipm2.growth(real_data / "drayton.toml", tmp_path / "run", engine="embedded").summary
    means = means.set_index("parameter")["mean"]
    for name, (mean, sd) in GROWTH.items():
        assert means[name] == pytest.approx(mean, abs=sd / 4), name


def test_a_field_team_s_own_files_fit(shared_fit, real_study):
    assert_converged(shared_fit("dungeness", real_study("dungeness")))


def test_a_river_with_no_sizes_converges(shared_fit, real_study):
    assert_converged(shared_fit("tsoo-yess", real_study("tsoo-yess")))


def test_a_winter_form_that_needs_large_effects_converges(shared_fit, real_data):
    form = {"model.winter": "additive-steep", "model.priors": "drayton"}
    assert_converged(shared_fit("additive", real_data / "drayton.toml", form))
