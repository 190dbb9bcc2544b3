"""The sampling strategy, on programs whose posterior is known."""

from dataclasses import replace

import builders
import numpy as np
import pytest
from scipy import linalg, stats

from ipm2 import FitError, InputError
from ipm2.engines import sampling, tuning
from ipm2.engines.embedded import EmbeddedEngine, EmbeddedModel
from ipm2.engines.interface import Request
from ipm2.engines.metric import fitted_metric, stable_steps
from ipm2.model import band
from ipm2.model.parameterisation import Parameterisation
from ipm2.model.priors import resolve_priors
from ipm2.model.problem import Problem, population_problem
from ipm2.settings.model import SamplerSettings


def toy(tmp_path, model, parameters="real x;", start=None):
    program = tmp_path / "toy.stan"
    program.write_text(f"parameters {{ {parameters} }} model {{ {model} }}")
    return Problem(None, program, {}, start or {"x": np.array(0.0)}, Parameterisation({}))


class Needs:
    """A judge that wants this many draws in each chain."""

    def __init__(self, draws):
        self.draws, self.blocks = draws, []

    def kept(self, block):
        self.blocks.append(block)
        return block

    def shortfall(self, draws):
        return self.draws / draws.length


def sample(problem, judge=None, seed=1, cores=2, **settings):
    options = {"seed": seed, "cores": cores, "progress": False}
    settings = SamplerSettings(**settings)
    return sampling.sample(problem, EmbeddedEngine(), settings, judge or Needs(1), **options)


def test_matrix_parameters_keep_their_layout(tmp_path):
    means = np.array([[1.0, 2, 3], [4, 5, 6]])
    model = f"to_vector(x) ~ normal(to_vector({means.tolist()}), 0.1);"
    result = sample(toy(tmp_path, model, "matrix[2, 3] x;", {"x": np.zeros((2, 3))}), draws=1000)
    assert result.draws.values["x"].shape == (4, 1000, 2, 3)
    assert result.draws.values["x"].mean(axis=(0, 1)) == pytest.approx(means, abs=0.01)
    assert result.record["attempts"] == 1


def test_the_seed_alone_decides_the_draws(tmp_path):
    problem = toy(tmp_path, "x ~ logistic(3, 1);")
    first, again, other = (
        sample(problem, seed=seed, cores=cores).draws.values["x"]
        for seed, cores in [(1, 1), (1, 2), (2, 1)]
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
    assert not np.array_equal(first[0], first[1])


def test_it_falls_back_to_plain_warm_up(tmp_path, monkeypatch):
    monkeypatch.setattr(tuning, "find_warm_start", lambda *_: None)
    result = sample(toy(tmp_path, "x ~ normal(3, 2);"))
    assert result.record["modes_found"] == 0
    assert result.record["warmup"] > 1000
    assert (
        stats.kstest(result.draws.values["x"][:, ::5].ravel(), stats.norm(3, 2).cdf).pvalue > 0.01
    )


FUNNEL = {
    "model": "s ~ normal(0, 3); x ~ normal(0, exp(s));",
    "parameters": "real s; real x;",
    "start": {"s": np.array(0.0), "x": np.array(0.1)},
}


def test_divergences_bring_smaller_steps_unless_the_user_chose(tmp_path, monkeypatch):
    problem, judge = replace(toy(tmp_path, **FUNNEL), held=("s",)), Needs(1)
    monkeypatch.setattr(tuning.Runner, "safe_step", lambda *_: 2.0)  # far too long for the neck
    attempts = sample(problem, judge).record["attempts"]
    assert attempts > 1
    assert judge.blocks[0].statistics["step_size"] == pytest.approx(2.0 / 2 ** (attempts - 1))
    chosen = sample(problem, target_accept=0.6)
    assert chosen.draws.divergences > 0
    assert (chosen.record["attempts"], chosen.record["target_accept"]) == (1, 0.6)


def test_too_few_draws_are_kept_and_added_to_unless_the_user_chose(tmp_path):
    problem, judge = toy(tmp_path, "x ~ normal(0, 1);"), Needs(1500)
    result = sample(problem, judge)
    assert 1500 <= result.record["draws"] <= 1800
    assert result.record["attempts"] == 1
    assert np.array_equal(result.draws.values["x"][:, :500], judge.blocks[0].values["x"])
    assert sample(problem, Needs(1500), draws=50).draws.values["x"].shape == (4, 50)


def test_an_overstated_shortfall_wastes_few_draws(tmp_path):
    judge = Needs(1300)
    judge.shortfall = lambda draws: 3 if draws.length < judge.draws else 1
    assert 1300 <= sample(toy(tmp_path, "x ~ normal(0, 1);"), judge).record["draws"] <= 1.25 * 1300


def test_a_hopeless_fit_stops_early(tmp_path):
    assert sample(toy(tmp_path, "x ~ normal(0, 1);"), Needs(10**6)).record["draws"] < 1500


def test_draws_that_cannot_fit_in_memory_are_refused_before_any_work(tmp_path):
    problem = toy(tmp_path, "no Stan program", start={"x": np.zeros(10**5)})
    with pytest.raises(InputError, match="GB of memory"):
        sample(problem, chains=64, draws=100_000)


def test_the_metric_of_a_normal_is_its_covariance_from_few_draws():
    rng = np.random.default_rng(1)
    root = np.eye(20) + 0.15 * np.tril(rng.normal(size=(20, 20)), -1)
    covariance, points = root @ root.T, rng.normal(size=(200, 20)) @ root.T

    def density(x):
        return 0.0, -np.linalg.solve(covariance, x)

    def worst_ratio(metric):
        return np.abs(np.log(linalg.eigvalsh(metric, covariance))).max()

    assert worst_ratio(fitted_metric(density, points, np.eye(20))) < 0.5 * worst_ratio(
        np.cov(points.T)
    )


def test_the_stable_step_is_twice_the_narrowest_sd():
    def density(x):
        return 0.0, -x / np.array([0.1, 1, 3]) ** 2

    assert stable_steps(density, np.ones((2, 3)), np.eye(3)) == pytest.approx([0.2, 0.2], rel=1e-3)


def test_a_kink_beside_a_draw_does_not_shrink_the_stable_step():
    def density(x):
        return 0.0, -x / 0.1**2 - np.sign(x - 1)

    beside = np.array([[1 - 1e-6], [1 + 1e-6]])
    assert stable_steps(density, beside, np.eye(1)) == pytest.approx([0.2, 0.2], rel=1e-3)


def test_an_impossible_model_is_a_clear_error(tmp_path):
    with pytest.raises(FitError, match="no chance at any starting point"):
        sample(toy(tmp_path, "target += log(-1 - square(x));"))


def test_progress_counts_every_iteration(tmp_path):
    model, counts = EmbeddedModel(toy(tmp_path, "x ~ normal(0, 1);").program, {}), []
    model.sample(Request([{"x": np.array(0.0)}] * 3, 50, 75, 1, 0.8, 10, 2), counts.append)
    assert sum(counts) == 3 * 125
    assert len(counts) > 10


@pytest.mark.slow
def test_a_band_that_proves_too_narrow_is_widened(monkeypatch):
    monkeypatch.setattr(band, "_AIM", 1e-2)
    study = builders.small_study(bins=22)
    problem = population_problem(study, resolve_priors(study))
    record = sample(problem, chains=2, draws=60, target_accept=0.8).record
    assert record["attempts"] > 1
    assert record["band_loss"] < band.TOLERANCE
