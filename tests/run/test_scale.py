"""What fixes abundance, judged on posteriors whose spread is chosen."""

from dataclasses import replace

import numpy as np
import pytest
from builders import ANY_SITE, Gear, design, small_study
from checks.made_up import draws_at, estimate_at

from ipm2.findings import trust_of
from ipm2.model.sampling_design import SamplingDesign, thinned
from ipm2.run.caveats import caveats
from ipm2.run.scale import Scale, depletion_score
from ipm2.study.records import UNMEASURED

RATES = np.array([0.002, 0.003, 0.0005])


def judged(study, logsd, size=1.0):
    """A site `size` times as large as the usual one, whose scale is known to within `logsd`."""
    scale = size * np.random.default_rng(1).lognormal(0, logsd, (2, 200))
    given = {
        "first_adults": 500 * scale,
        "recruits": scale[..., None] * [900, 200, 600],
        "winter_density": 2 / scale,
        "hazard_max": RATES / scale[..., None],
    }
    estimate = estimate_at(study, given=given)
    scale = Scale.of(estimate, SamplingDesign(study), thinned(estimate.values, 32))
    return scale.basis, {finding.code: finding for finding in caveats(estimate)}


def study_with(**options):
    return small_study(sets=40, model=ANY_SITE, **options)


def test_marks_or_a_clear_fall_in_catch_fix_it():
    assert judged(study_with(), 0.1, size=100)[0] == "marks"
    assert judged(study_with(sites=0), 0.1)[0] == "depletion"


@pytest.mark.parametrize("sites", [0, 1])
def test_an_interval_over_orders_of_magnitude_is_unsupported(sites):
    basis, found = judged(study_with(sites=sites), 1.0, size=100)
    assert basis == "prior"
    assert "hardly known" in found["scale"].message
    assert trust_of(found.values()) == "unsupported"


def test_a_narrow_interval_that_the_catch_could_not_give_is_unsupported():
    basis, found = judged(study_with(sites=0), 0.1, size=100)
    assert basis == "prior"
    assert "far too narrow" in found["scale"].message


def test_a_narrow_prior_of_the_study_s_own_is_a_caution():
    study = study_with(sites=0, priors={"hazard_max[fukui]": "lognormal(-10.8, 0.1)"})
    basis, found = judged(study, 0.1, size=100)
    assert (basis, found["capture_rates"].severity) == ("given", "caution")


def test_the_depletion_score_of_two_visits():
    """The second catch is lower by the hazard z, and each log catch has variance v: z / √(2v)."""
    skip = [(0, period) for period in range(2, 6)]
    study = design(years=1, gears=(Gear("pot", "flat"),), sites=0, skip=skip, model=ANY_SITE)
    values = draws_at(study, hazard_max=[0.04], catchability_sd=0.5)
    variance = 0.5**2 + 1 / 0.5 + 1 / 10  # nothing was caught, in 10 sets of 15 trap-days
    assert depletion_score(SamplingDesign(study), values) == pytest.approx(
        0.6 / (2 * variance) ** 0.5
    )


def test_abundance_that_reaches_a_flat_prior_s_end_is_pressed_against_it():
    adults = np.random.default_rng(1).uniform(1, 1e6, (2, 200))
    found = caveats(estimate_at(small_study(), given={"first_adults": adults}))
    assert ("adults[2020]",) in [f.parameters for f in found if f.code == "prior_bound"]


def test_catchability_at_its_ceiling_says_how_small_the_site_would_be():
    hazards = np.random.default_rng(1).uniform(0.01, 0.02, (2, 200, 1)) * [1, 0.1, 0.1]
    found = caveats(estimate_at(study_with(), given={"hazard_max": hazards}))
    (finding,) = (f for f in found if f.code == "prior_bound" and "hazard" in f.message)
    assert "one trap takes 2.0% of the site's animals in a day" in finding.remedy


def test_millions_of_recruits_from_a_few_dozen_caught():
    true = {"recruits": [900, 900, 3e6], "recruit_size_mean": 6.0, "recruit_size_sd": 2.0}
    true |= {"hazard_max": [0.002, 1e-7, 1e-7], "growth_rate": 0.7}
    study = small_study(sets=20, true=true)
    (finding,) = (f for f in caveats(estimate_at(study, **true)) if f.code == "unseen_recruits")
    assert "recruits[2022]" in finding.parameters


def test_a_catch_with_no_sizes_says_that_they_are_assumed():
    study = study_with()
    unmeasured = replace(study, catch=study.catch.assign(size_mm=np.nan, bin=UNMEASURED))
    assert "assumed_sizes" not in judged(study, 0.1)[1]
    assert "assumed_sizes" in judged(unmeasured, 0.1)[1]
