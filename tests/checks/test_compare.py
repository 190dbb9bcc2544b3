import json
from dataclasses import replace

import numpy as np
import pytest
from builders import Gear, small_study
from checks.made_up import estimate_at
from scipy import stats
from typer.testing import CliRunner

from ipm2.checks import compare as compare_module
from ipm2.checks.compare import compare
from ipm2.checks.criteria import score
from ipm2.cli.app import app
from ipm2.errors import InputError
from ipm2.run.fitting import FitOptions, fit_study
from ipm2.run.folder import save_run
from ipm2.study.calendar import Calendar
from ipm2.study.mesh import Mesh


@pytest.fixture(scope="module")
def study():
    return small_study()


@pytest.fixture
def saved(tmp_path):
    def save(name, study, **changes):
        estimate = estimate_at(study, draws=50, **changes)
        return save_run(estimate, tmp_path / name, force=False).folder

    return save


def with_model(study, **keys):
    model = study.settings.model.model_copy(update=keys)
    return replace(study, settings=study.settings.model_copy(update={"model": model}))


def test_waic_of_a_normal_mean_matches_its_formula():
    rng = np.random.default_rng(1)
    y = rng.normal(size=10)
    log_likelihood = stats.norm.logpdf(y, rng.normal(y.mean(), 0.1**0.5, (50_000, 1)))
    lppd = stats.norm.logpdf(y, y.mean(), 1.1**0.5)
    p_waic = 0.1 * (y - y.mean()) ** 2 + 0.1**2 / 2
    scores = score(log_likelihood, np.ones(10, dtype=int))
    assert scores.waic == pytest.approx(-2 * (lppd - p_waic), abs=0.02)
    error = 10 * stats.sem(-2 * (lppd - p_waic))
    assert scores.standard_error(scores.waic) == pytest.approx(error, rel=0.01)


def test_like_units_may_share_a_column():
    log_likelihood, copies = np.random.default_rng(1).normal(size=(200, 3)), np.array([1, 5, 2])
    shared = score(log_likelihood, copies)
    apart = score(log_likelihood.repeat(copies, axis=1), np.ones(8, dtype=int))
    assert shared.total(shared.looic) == pytest.approx(apart.looic.sum())
    assert shared.standard_error(shared.waic) == pytest.approx(8 * stats.sem(apart.waic))


@pytest.mark.slow
def test_the_true_values_rank_first_and_differences_are_paired(study, saved):
    wrong, right = saved("wrong", study, selectivity_peak=[54]), saved("right", study)
    printed = CliRunner().invoke(app, ["compare", str(wrong), str(right), "--json"]).stdout
    first, second = json.loads(printed)
    assert (first["run"], first["delta_waic"], first["unit"]) == (str(right), 0, "set")
    assert first["units"] == 540 + 2 * 11 + 24
    assert second["delta_waic"] == pytest.approx(second["waic"] - first["waic"])
    assert 2 * second["delta_waic_se"] < second["delta_waic"]
    assert second["delta_waic_se"] < second["waic_se"] / 2
    text = CliRunner().invoke(app, ["compare", str(wrong), str(right)]).stdout
    assert "SIMULATED" in text
    assert "predicts best" in " ".join(text.split())


@pytest.mark.slow
def test_two_fits_of_one_model_are_not_told_apart(study, saved):
    runs = [str(saved("a", study)), str(saved("b", study, seed=1))]
    assert "cannot tell" in " ".join(CliRunner().invoke(app, ["compare", *runs]).stdout.split())


def test_count_forms_are_compared_by_period(study, saved):
    runs = [saved("a", study), saved("b", with_model(study, counts="binomial"))]
    table = compare(runs).table
    assert set(table["unit"]) == {"period"}
    assert set(table["units"]) == {18 + 2 * 11 + 24}


def test_sets_that_share_a_mix_of_sizes_are_left_out_together(study, saved):
    steady = with_model(study, priors="default", catchability="constant")
    assert compare([saved("a", steady, size_overdispersion=0.01)]).table["unit"].item() == "period"


@pytest.mark.slow
def test_a_very_large_study_is_compared_by_period(study, saved, monkeypatch):
    monkeypatch.setattr(compare_module, "MOST_UNITS", 50)
    assert compare([saved("a", study)]).table["unit"].item() == "period"


@pytest.mark.slow
def test_a_unit_that_sways_the_fit_is_warned_of(study, saved):
    assert compare([saved("steady", study, spread=1e-4, size_at_age_year_sd=1e-4)]).warnings == ()
    (warning,) = compare([saved("loose", study, spread=0.15)]).warnings
    assert "Pareto k" in warning


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda s: replace(s, catch=s.catch.iloc[1:]), "different trapping data"),
        (lambda s: replace(s, mark_sites=()), "different mark-recapture data"),
        (lambda s: with_model(s, growth="sequential"), "different size-at-age data"),
        (lambda s: replace(s, mesh=Mesh(0.0, 120.0, 11)), "different size bins"),
    ],
)
@pytest.mark.slow
def test_runs_on_different_data_are_refused(study, saved, change, words):
    runs = [saved("a", study), saved("b", change(study))]
    with pytest.raises(InputError, match=f"(?s){words}.*--estimates"):
        compare(runs)


@pytest.mark.slow
def test_runs_in_different_periods_are_refused(study, saved):
    study = replace(study, mark_sites=())
    sets = study.sets.assign(period=study.sets["period"] // 2)
    longer = replace(study, calendar=Calendar((91, 147, 203), 259, 56, 1), sets=sets)
    with pytest.raises(InputError, match="different periods"):
        compare([saved("a", study), saved("b", longer)])


@pytest.mark.slow
def test_a_recruitment_index_is_a_predictor_and_not_data(study, saved):
    indexed = replace(study, recruitment_index={2020: 3.0, 2021: 1.0, 2022: 2.0})
    assert len(compare([saved("a", study), saved("b", indexed)]).table) == 2


def test_a_run_named_twice_is_refused(study, saved):
    run = saved("a", study)
    with pytest.raises(InputError, match="twice"):
        compare([run, run / ".." / "a"])


@pytest.mark.slow
def test_estimates_stand_side_by_side_whatever_the_data(study, saved):
    runs = [
        saved("a", study, spread=1e-6),
        saved("b", small_study(years=2), spread=1e-6, first_adults=321),
    ]
    text = CliRunner().invoke(app, ["compare", *map(str, runs), "--estimates"]).stdout
    rows = {line.split()[0]: " ".join(line.split()[1:]) for line in text.splitlines() if line}
    assert rows["adults[2020]"] == "500 (500 to 500) 321 (321 to 321)"
    assert rows["recruits[2022]"] == "600 (600 to 600) -"


@pytest.mark.slow
def test_a_fit_with_the_wrong_selectivity_shape_ranks_last(tmp_path):
    study = small_study(sampler={"chains": 2, "draws": 300})
    fukui, _, pot = study.gears
    studies = {"flat": replace(study, gears=(fukui, Gear("minnow", "flat"), pot)), "bell": study}
    for name, one in studies.items():
        estimate = fit_study(one, FitOptions(engine="embedded", cores=1))
        save_run(estimate, tmp_path / name, force=False)
    worst = compare([tmp_path / name for name in studies]).table.iloc[-1]
    assert worst["run"] == str(tmp_path / "flat")
    assert worst["delta_waic"] > 4 * worst["delta_waic_se"]
    assert worst["delta_looic"] > 4 * worst["delta_looic_se"]


@pytest.mark.slow
def test_the_published_waic(published_run):
    assert compare([published_run]).table["waic"].item() == pytest.approx(6770.6, rel=0.015)
