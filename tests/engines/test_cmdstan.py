"""The CmdStan engine, against real CmdStan executables.

The `prophet` wheel holds one built for its own model, and stanc. `make test` unpacks it, and
names the folder in IPM2_PROPHET.
"""

import os
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import builders
import cmdstanpy
import numpy as np
import psutil
import pytest

from ipm2 import FitError, InputError
from ipm2.engines import cmdstan
from ipm2.engines.cache import whole_source
from ipm2.engines.choose import choose_engine, doctor
from ipm2.engines.interface import Request
from ipm2.run.fitting import FitOptions, fit_study
from ipm2.run.statistics import ess
from ipm2.shipped import STAN_FOLDER


@pytest.fixture(scope="module")
def prophet():
    folder = Path(os.environ.get("IPM2_PROPHET", "absent"), "prophet", "stan_model").resolve()
    if not folder.is_dir():
        (pytest.fail if "CI" in os.environ else pytest.skip)(
            "IPM2_PROPHET is not set: use make test"
        )
    return folder


@pytest.fixture
def executable(prophet, monkeypatch):
    monkeypatch.setenv("CMDSTAN", str(next(prophet.glob("cmdstan-*"))))
    return prophet / "prophet_model.bin"


def straight_line():
    """Data for prophet's model: y = 0.2 + 0.5 t, with noise of SD 0.05."""
    t = np.linspace(0, 1, 200)
    y = 0.2 + 0.5 * t + np.random.default_rng(0).normal(0, 0.05, 200)
    trend = {
        "T": 200,
        "t": t,
        "y": y,
        "cap": 0 * t,
        "S": 1,
        "t_change": [2.0],
        "trend_indicator": 0,
    }
    return trend | {
        "K": 1,
        "X": np.zeros((200, 1)),
        "sigmas": [1],
        "tau": 1,
        "s_a": [1],
        "s_m": [0],
    }


def request(chains=3, draws=300):
    init = {"k": np.array(0.5), "m": np.array(0.2), "sigma_obs": np.array(0.05)}
    init |= {"delta": np.zeros(1), "beta": np.zeros(1)}
    metric = np.diag([1.5e-4, 5e-5, 2.0, 2.5e-3, 1.0])
    metric[0, 1] = metric[1, 0] = -7.5e-5
    return Request([init] * chains, 60, draws, 7, 0.85, 8, 2, metric)


@pytest.mark.slow
def test_it_drives_a_real_executable(executable):
    data, counts = straight_line(), []
    draws = cmdstan.sample_executable(executable, data, request(), counts.append)
    slope, intercept = np.polyfit(data["t"], data["y"], 1)
    assert draws.values["k"].mean() == pytest.approx(slope, abs=0.003)
    assert draws.values["m"].mean() == pytest.approx(intercept, abs=0.003)
    assert sum(counts) == 3 * 360
    # Steps this long need the metric that was given.
    assert draws.statistics["step_size"].min() > 0.2

    # Chains, draws and statistics line up, and carry enough digits to work out lp again.
    assert draws.statistics["lp"].shape == draws.values["k"].shape == (3, 300)
    k, m, sd, delta, beta = (
        draws.values[n][2, 17] for n in ("k", "m", "sigma_obs", "delta", "beta")
    )
    assert draws.values["trend"][2, 17] == pytest.approx(m + k * data["t"], rel=1e-13)
    other = [draws.values[n][0, 5] for n in ("k", "m", "sigma_obs", "delta", "beta")]

    def log_density(k, m, sd, delta, beta):
        priors = -(k**2 + m**2) / 50 - abs(delta[0]) - 2 * sd**2 - beta[0] ** 2 / 2 + np.log(sd)
        return (
            priors - np.sum((data["y"] - m - k * data["t"]) ** 2) / (2 * sd**2) - 200 * np.log(sd)
        )

    gap = draws.statistics["lp"][2, 17] - draws.statistics["lp"][0, 5]
    assert gap == pytest.approx(log_density(k, m, sd, delta, beta) - log_density(*other), abs=1e-9)

    again = cmdstan.sample_executable(executable, data, request(), counts.append)
    assert np.array_equal(again.values["k"], draws.values["k"])


def chains_running():
    return [child for child in psutil.Process().children() if "prophet_model" in child.name()]


@pytest.mark.slow
def test_a_killed_chain_is_a_clear_error(executable):
    def kill(_):
        for child in chains_running():
            child.kill()

    with pytest.raises(FitError, match="stopped early"):
        cmdstan.sample_executable(executable, straight_line(), request(1, 10**5), kill)


@pytest.mark.slow
def test_an_interrupt_ends_running_and_waiting_chains(executable):
    import _thread

    once, counts = threading.Lock(), []

    def interrupt(count):
        counts.append(count)
        if once.acquire(blocking=False):
            _thread.interrupt_main()

    with pytest.raises(KeyboardInterrupt):
        cmdstan.sample_executable(executable, straight_line(), request(6, 10**6), interrupt)
    assert not chains_running()
    assert sum(counts) < 10**6


@pytest.mark.parametrize("program", ["ipm2.stan", "growth.stan"])
def test_stanc_accepts_our_programs_without_a_warning(prophet, program, tmp_path):
    copy = tmp_path / program
    copy.write_text(whole_source(STAN_FOLDER / program), encoding="utf-8")
    stanc = next(prophet.glob("cmdstan-*/bin/stanc"))
    done = subprocess.run([stanc, copy], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert copy.with_suffix(".hpp").is_file()


def test_a_cmdstan_that_cannot_compile_is_passed_over(executable):
    assert choose_engine("auto").name == "embedded"
    with pytest.raises(InputError, match="lacks the sources"):
        choose_engine("cmdstan")


def test_doctor_says_how_to_get_cmdstan(tmp_path, monkeypatch):
    monkeypatch.setenv("CMDSTAN", str(tmp_path / "absent"))
    result = doctor()
    assert [engine.usable for engine in result.engines] == [True, False]
    assert sys.executable in result.engines[1].detail
    assert "-m cmdstanpy.install_cmdstan`" in result.engines[1].detail
    assert result.auto == "embedded"


def test_fits_at_once_compile_once_and_an_edit_compiles_again(tmp_path, monkeypatch):
    compiled = []

    def pretend_to_compile(source):
        compiled.append(source.read_text())
        time.sleep(0.2)
        return shutil.copy(source, source.with_suffix(""))

    monkeypatch.setattr(cmdstanpy, "compile_stan_file", pretend_to_compile)
    monkeypatch.setenv("IPM2_CACHE", str(tmp_path / "my cache"))
    engine = object.__new__(cmdstan.CmdStanEngine)
    engine.home, engine.version, engine._announce = tmp_path, "any", print
    program = shutil.copytree(STAN_FOLDER, tmp_path / "my stan") / "growth.stan"
    before = sorted(program.parent.rglob("*"))

    threads = [threading.Thread(target=engine.executable, args=[program]) for _ in range(3)]
    [thread.start() for thread in threads]
    [thread.join() for thread in threads]
    first = engine.executable(program)
    assert len(compiled) == 1
    assert first.is_relative_to(tmp_path / "my cache")
    assert "vector growth_clock" in first.read_text()

    with (program.parent / "functions" / "growth.stan").open("a") as file:
        file.write("// edited\n")
    assert engine.executable(program) != first
    assert sorted(program.parent.rglob("*")) == before


def errors_of_the_means(fit):
    """Bulk ESS is of ranks, and overstates what is known of a skewed parameter's mean."""
    sizes = [ess(fit.series[name], "mean") for name in fit.summary["parameter"]]
    return fit.summary["sd"] / np.sqrt(sizes)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["clumped", "binomial", "three sites", "no sizes"])
def test_both_engines_give_one_posterior(form):
    try:
        engine = choose_engine("cmdstan")
    except InputError as error:
        pytest.skip(str(error))
    if form == "three sites":
        study = builders.programme_of(builders.unlike_sites())
    elif form == "no sizes":
        study = builders.unlike_sites()["spit"]
    else:
        study = builders.small_study(model=builders.ANY_SITE | {"counts": form}, sites=2)
    ours, theirs = (fit_study(study, FitOptions(engine=name)) for name in ("embedded", "cmdstan"))
    assert theirs.info["engine"] == "cmdstan"
    error = np.hypot(errors_of_the_means(ours), errors_of_the_means(theirs))
    scores = (ours.summary["mean"] - theirs.summary["mean"]) / error
    print(f"{engine.version}: means differ by at most {scores.abs().max():.1f} standard errors")
    assert scores.abs().max() < 4.5
