"""Drayton Harbor's hindcast under the default model and the first release's: `make coverage`.

One `retro` has Monte Carlo error enough to swap the two, so this repeats it over seeds.
"""

import argparse
from functools import partial

import pandas as pd
from fitting import BASELINE, STUDY

from ipm2.checks.retrospective import fit_peel, hindcast_error_ratio
from ipm2.cli.output import table
from ipm2.engines.sampling import usable_cores
from ipm2.model.priors import resolve_priors
from ipm2.run.batch import Workers
from ipm2.run.fitting import FitOptions
from ipm2.study.load import load_study

MODELS = ("default", "drayton")


def held_out_catches(priors: str, seed: int) -> pd.DataFrame:
    study = load_study(STUDY, {"model.priors": priors})
    options = FitOptions(seed, "embedded", cores=1)
    rows = pd.concat(fit_peel(study, resolve_priors(study), kept, options) for kept in (2, 3))
    return rows[rows["quantity"] == "catch"]


def figures(runs: list[pd.DataFrame]) -> list[str]:
    ratio, rows = pd.Series(map(hindcast_error_ratio, runs)), pd.concat(runs)
    held = rows["observed"].between(rows["low"], rows["high"]).mean()
    return [
        f"{ratio.mean():.3f} ({ratio.sem():.3f})",
        f"{ratio.min():.2f} to {ratio.max():.2f}",
        f"{held:.0%}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--jobs", type=int, default=usable_cores())
    options = parser.parse_args()
    if not BASELINE.is_dir():
        print(f"The hindcast is skipped, as {BASELINE.parent} is absent.")
        return
    seeds, runs = range(1, options.seeds + 1), {}
    tasks = {
        (name, seed): partial(held_out_catches, name, seed) for name in MODELS for seed in seeds
    }
    for task, failure in Workers(options.jobs).run(tasks, runs.__setitem__, progress=True).items():
        raise SystemExit(f"{task} failed: {failure.reason}")
    lines = [[name, *figures([runs[name, seed] for seed in seeds])] for name in MODELS]
    print(table(["model.priors", "Error ratio (SE)", "Range", "90% intervals held"], lines))


if __name__ == "__main__":
    main()
