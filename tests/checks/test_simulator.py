"""The animals against closed forms, and against the literal model's expected counts."""

import builders
import literal
import numpy as np
import pytest

from ipm2.checks.animals import Animals
from ipm2.checks.simulator import simulate_study, with_more_effort
from ipm2.study.records import UNMEASURED, Gear

POT = (Gear("pot", "flat"),)


def population(count, study=None, **changes):
    study = study or builders.design(gears=POT)
    animals = Animals(study, builders.truth(study, **changes), np.random.default_rng(0))
    animals.add(np.full(count, 4))  # 45 mm
    return animals


def test_survival_is_exponential():
    animals = population(100_000, mortality_base=0.05, mortality_size=45**2 * 0.1)
    animals.survive_period()  # of 28 days
    assert len(animals) == pytest.approx(100_000 * np.exp(-0.3), rel=0.01)


def test_winter_survival_stops_at_one():
    animals = population(1000)
    animals.survive_winter(-5.0)
    assert len(animals) == 1000


def test_lucky_traps_make_set_totals_negative_binomial():
    animals = population(2_000_000, hazard_max=[1e-6], clumping=[0.5])
    sets, _ = animals.trap(np.zeros(10_000, dtype=int), np.ones(10_000))
    totals = np.bincount(sets, minlength=10_000)
    assert len(animals) == 2_000_000 - len(sets)
    assert totals.mean() == pytest.approx(2, rel=0.06)
    assert np.mean(totals == 0) == pytest.approx((1 + 2 / 0.5) ** -0.5, abs=0.02)


def test_a_varying_mix_of_sizes_spreads_a_size_s_share_and_leaves_the_total():
    animals = population(0, hazard_max=[0.02], clumping=[1e9], size_overdispersion=0.05)
    catches = []
    for _ in range(2000):
        animals.bins = np.repeat([4, 6], [2500, 7500])
        catches.append(np.bincount(animals.trap(np.zeros(1, dtype=int), np.ones(1))[1], None, 7))
    total = np.sum(catches, axis=1)
    share = np.array(catches)[:, 4] / total
    assert (total.mean(), total.var()) == pytest.approx((198, 194), rel=0.12)
    assert share.mean() == pytest.approx(0.25, abs=0.01)
    beta_binomial = 0.25 * 0.75 / 198 * (1 + 198 * 0.05) / 1.05
    assert share.var() == pytest.approx(beta_binomial, rel=0.12)


@pytest.mark.parametrize("winter", ["thinning", "interactive-steep", "additive-shallow"])
def test_many_animals_follow_the_expected_counts(winter):
    study = builders.design(model={"winter": winter}, sets=4)
    many = {"first_adults": 1e5, "recruits": [2e5, 5e4, 1e5], "clumping": [1e6] * 3}
    winters = {"winter_density": 0.005, "winter_size": 20.0, "winter_effect": [0.1, 0.3]}
    true = builders.truth(study, **many, **winters)
    simulation = simulate_study(study, true, np.random.default_rng(0))
    assert simulation.adults == pytest.approx(literal.trapping(study, true)[1], rel=0.015)


def test_recaptures_follow_effort_and_the_site_s_catchability():
    study = builders.design(gears=POT, sets=1)
    still = {"mortality_base": 0, "mortality_size": 0, "hazard_max": [0.004]}
    true, rng = builders.truth(study, site_catchability=[2], **still), np.random.default_rng(0)
    marks = [simulate_study(study, true, rng).study.mark_sites[0].marks for _ in range(30)]
    recaptured = [table.loc[table["event"] == "recapture", "count"].sum() for table in marks]
    # 180 and then 360 marked animals each meet 60 trap-days.
    assert np.mean(recaptured) == pytest.approx(540 * (1 - np.exp(-2 * 0.004 * 60)), rel=0.03)


@pytest.mark.parametrize("multiplier", [0.5, 1, 2.5])
def test_effort_is_multiplied_in_every_period_and_gear(multiplier):
    sets = with_more_effort(builders.design(), multiplier).sets
    assert set(sets.groupby(["year_index", "period", "gear"]).size()) == {10 * multiplier}
    assert sets["set_id"].is_unique


def test_the_share_left_unmeasured_is_kept():
    study = builders.small_study(sets=40)
    study.catch.loc[::4, "bin"] = UNMEASURED
    catch = simulate_study(study, builders.truth(study), np.random.default_rng(0)).study.catch
    assert catch["size_mm"].isna().mean() == pytest.approx(0.25, abs=0.05)
