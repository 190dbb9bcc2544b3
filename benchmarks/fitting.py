"""How a gradient and each command scale, as ratios measured in one run: `make bench-scaling`.

With the real data and the untuned baseline in ../shared, it compares against them. Without,
it uses the simulated example and leaves those comparisons out.
"""

import json
import runpy
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import stanli
from threadpoolctl import threadpool_limits

from ipm2.checks.simulator import simulate_study
from ipm2.cli.output import table
from ipm2.engines.choose import choose_engine, doctor
from ipm2.engines.interface import Request
from ipm2.engines.tuning import Runner
from ipm2.model.priors import resolve_priors
from ipm2.model.problem import population_problem
from ipm2.shipped import EXAMPLE_FOLDER
from ipm2.study.load import load_study
from ipm2.study.records import Study
from ipm2.study.write import write_study

ROOT = Path(__file__).resolve().parents[1]
BASELINE = ROOT.parent / "shared" / "baseline"
STUDY = BASELINE.parent / "data" / "drayton.toml" if BASELINE.is_dir() else EXAMPLE_FOLDER
TRUTH = runpy.run_path(str(ROOT / "data" / "make_example.py"))["TRUTH"] | {"overdispersion": 0.04}
TRUTH |= {"catchability_sd": 0.7, "catchability_season": [0, 0], "size_overdispersion": 0.01}
IPM2 = shutil.which("ipm2", path=Path(sys.executable).parent)

# A small go-between, as a child's peak memory starts from that of the process that forked it.
LAUNCHER = """
import os, subprocess, sys, time
began = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stderr=subprocess.DEVNULL).pid, 0)
megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
print(time.perf_counter() - began, usage.ru_utime + usage.ru_stime, megabytes)
sys.exit(bool(status))
"""


@dataclass(frozen=True)
class Cost:
    wall: float
    processor: float
    megabytes: float
    printed: str


def process(*command: object) -> Cost:
    output = subprocess.check_output(
        [sys.executable, "-c", LAUNCHER, *map(str, command)], text=True
    )
    printed, _, figures = output.strip().rpartition("\n")
    return Cost(*map(float, figures.split()), printed)


def gradient_timer(study: Study, engine: str) -> Callable[[], float]:
    """Seconds for one gradient, with the band and at the points that a fit would use."""
    problem = population_problem(study, resolve_priors(study))
    runner = Runner(problem, choose_engine(engine), np.random.default_rng(1))
    warm = runner.warm_start()
    if engine == "embedded":
        return timer(runner.model.stan.log_prob_grad, warm.scatter(20, 0.5, runner.rng))

    def per_leapfrog_step() -> float:
        """CmdStan cannot be asked for one gradient. Tiny steps make each draw take 255."""
        seconds = []
        for draws in (1, 11):
            request = Request(runner.inits(warm, 1), 1, draws, 1, 0.8, 8, 1, 1e-6 * warm.covariance)
            began = time.perf_counter()
            steps = runner.run(request, None).statistics["n_steps"].sum()
            seconds.append((time.perf_counter() - began, steps))
        return (seconds[1][0] - seconds[0][0]) / (seconds[1][1] - seconds[0][1])

    return per_leapfrog_step


def timer(gradient: Callable, points: np.ndarray) -> Callable[[], float]:
    def once() -> float:
        began = time.perf_counter()
        for point in points:
            gradient(point)
        return (time.perf_counter() - began) / len(points)

    return once


def baseline_timer() -> Callable[[], float]:
    script = runpy.run_path(str(BASELINE / "run"))
    data = script["stan_data"]()
    model = stanli.Model(stan_file=str(BASELINE / "baseline.stan"), data=data, fast_math=True)
    mode, covariance = script["mode_and_covariance"](model)
    return timer(
        model.log_prob_grad, np.random.default_rng(1).multivariate_normal(mode, covariance / 4, 20)
    )


def simulated(study: Study, effort: float = 1, animals: float = 1, repeats: int = 1) -> Study:
    """The study's design with more or fewer sets, animals or years."""
    span = len(study.years)
    sets = pd.concat(
        study.sets.assign(
            set_id=study.sets["set_id"] + f"-{repeat}",
            year_index=study.sets["year_index"] + span * repeat,
            date=study.sets["date"] + pd.DateOffset(years=span * repeat),
        )
        for repeat in range(repeats)
    ).reset_index(drop=True)
    years = tuple(range(study.years[0], study.years[0] + span * repeats))
    # A bigger site: more animals, of which each trap takes a smaller share.
    truth = TRUTH | {
        "first_adults": animals * TRUTH["first_adults"],
        "recruits": animals * np.tile(TRUTH["recruits"], repeats),
        "winter_effect": np.zeros(len(years) - 1),
        "winter_density": TRUTH["winter_density"] / animals,
        "hazard_max": np.divide(TRUTH["hazard_max"], max(animals, 1)),
    }
    design = replace(study, sets=sets, years=years)
    return simulate_study(design, truth, np.random.default_rng(1), effort).study


def gradients(counts: str, engine: str) -> list[tuple[str, str, str]]:
    study = load_study(STUDY, {"model.counts": counts})
    studies = {
        "real": study,
        "like": simulated(study),
        "Ten times the sets and animals": simulated(study, effort=10, animals=10),
        "Ten times the years": simulated(study, repeats=10),
        "110 bins": load_study(STUDY, {"model.counts": counts, "mesh.bins": 110}),
    }
    timers = {name: gradient_timer(variant, engine) for name, variant in studies.items()}
    if BASELINE.is_dir():
        timers["baseline"] = baseline_timer()
    # In turn, so that a busy spell slows them all alike.
    rounds = [
        {name: once() for name, once in timers.items()}
        for _ in range(40 if engine == "embedded" else 3)
    ]
    best = {name: 1e6 * min(times[name] for times in rounds) for name in timers}
    against = f"{best['real'] / best['baseline']:.2f} × baseline" if "baseline" in best else ""
    rows = [("One gradient", f"{best['real']:.0f} µs", against)]
    for name, base in (
        ("Ten times the sets and animals", "like"),
        ("Ten times the years", "like"),
        ("110 bins", "real"),
    ):
        rows.append((name, f"{best[name]:.0f} µs", f"{best[name] / best[base]:.1f} × gradient"))
    return rows


def fit(study: Path | Study, run: Path, *flags: str) -> tuple[Cost, dict]:
    if isinstance(study, Study):
        folder = Path(tempfile.mkdtemp(dir=run.parent))
        write_study(study, folder)
        study = folder
    cost = process(IPM2, "fit", study, "-o", run, "--force", "--json", *flags)
    return cost, json.loads(cost.printed)


def verdict(result: dict) -> str:
    figures = f"R-hat {result['max_r_hat']:.3f}, ESS {result['min_ess_bulk']:.0f}"
    failed = "" if result["converged"] else ": NOT converged"
    return f"{figures}, {result['divergences']} divergences{failed}"


def commands(
    counts: str, engine: str, run: Path, baseline_rate: float | None
) -> list[tuple[str, str, str]]:
    flags = (f"--engine={engine}", f"--set=model.counts={counts}")
    whole, result = fit(STUDY, run, *flags)
    rate = result["min_ess_bulk"] / whole.processor
    rows = [
        ("ipm2 fit", f"{whole.wall:.1f} s, {whole.megabytes:.0f} MB", verdict(result)),
        (
            "Least ESS per processor-second",
            f"{rate:.0f}",
            f"{rate / baseline_rate:.1f} × baseline" if baseline_rate else "",
        ),
    ]
    if engine != "embedded":
        return rows
    twin = shutil.copytree(run, run.with_name(f"{counts} twin"))
    for name, *more in (
        ["forecast"],
        ["ppc"],
        ["diagnose"],
        ["compare", twin],
        ["plan", "--budget=500"],
    ):
        cost = process(IPM2, name, run, *more)
        rows.append(
            (
                f"ipm2 {name}",
                f"{cost.wall:.1f} s, {cost.megabytes:.0f} MB",
                f"{cost.wall / whole.wall:.2f} × fit",
            )
        )

    study = load_study(STUDY, {"model.counts": counts})
    brief = (
        "--set=sampler.warmup=20",
        "--set=sampler.max_depth=2",
        "--set=sampler.target_accept=0.8",
        "--set=sampler.draws=1000",
    )
    long = fit(simulated(study, repeats=10), run, *flags, *brief)[0]
    rows.append(
        (
            "Ten times the years",
            f"{long.megabytes:.0f} MB",
            f"{long.megabytes / whole.megabytes:.1f} × fit",
        )
    )
    return rows


def main() -> None:
    bare, helped = (
        min(process(*command).wall for _ in range(5))
        for command in ([sys.executable, "-c", ""], [IPM2, "--help"])
    )
    print(f"Study: {STUDY.name}\nipm2 --help: {helped - bare:.2f} s more than bare Python")
    baseline_rate = None
    if BASELINE.is_dir():
        baseline = json.loads(process(sys.executable, BASELINE / "run").printed)
        baseline_rate = baseline["min_ess_per_cpu_second"]
        print(f"Baseline: {baseline}")
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        for engine in (status.name for status in doctor().engines if status.usable):
            for counts in ("clumped", "binomial"):
                rows = gradients(counts, engine)
                rows += commands(counts, engine, Path(scratch, "run"), baseline_rate)
                print(
                    "\n" + table([f"{engine}, {counts}", "Measured", "Against"], rows), flush=True
                )


if __name__ == "__main__":
    main()
