"""Simulate the example study's data. Run it as: python data/make_example.py [FOLDER]

The effort is that of Table A1.1 of Keller, Goldstein, Skare and de Valpine
(doi:10.5281/zenodo.16995755). The animals are simulated one by one.
"""

import shutil
import sys
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from ipm2.checks.simulator import Simulation, simulate_study
from ipm2.files import write_csv
from ipm2.study.load import load_study

EXAMPLE = Path(__file__).resolve().parent / "example"
SEED = 2020

PERIOD_STARTS = [92, 107, 122, 138, 153, 168, 183, 198, 214, 230, 245, 260, 275, 291, 306]
SETS = {
    2020: {
        "fukui": [0, 0, 0, 48, 67, 62, 100, 64, 61, 82, 97, 15, 57, 0, 0],
        "minnow": [0, 0, 0, 43, 62, 57, 96, 44, 60, 71, 87, 10, 52, 0, 0],
    },
    2021: {
        "fukui": [180, 168, 130, 207, 180, 198, 120, 123, 200, 251, 296, 0, 0, 0, 0],
        "minnow": [180, 168, 130, 205, 180, 198, 120, 123, 203, 251, 297, 60, 0, 0, 0],
        "shrimp": [0, 0, 0, 0, 0, 0, 0, 0, 0, 27, 39, 24, 0, 0, 0],
    },
    2022: {
        "fukui": [0, 135, 195, 90, 127, 120, 0, 62, 207, 30, 0, 0, 27, 0, 30],
        "minnow": [0, 135, 195, 90, 125, 120, 0, 62, 207, 30, 0, 26, 118, 0, 30],
        "shrimp": [0, 12, 17, 12, 16, 27, 6, 23, 71, 50, 26, 25, 50, 12, 10],
    },
    2023: {
        "fukui": [0, 120, 163, 95, 0, 60, 80, 60, 43, 72, 15, 30, 0, 45, 0],
        "minnow": [0, 120, 163, 95, 0, 60, 80, 60, 45, 149, 45, 105, 0, 90, 0],
        "shrimp": [0, 20, 31, 34, 26, 28, 14, 26, 22, 31, 18, 30, 6, 112, 0],
    },
}

TRUTH = {
    # Published posterior means. Gears are in the order fukui, minnow, shrimp.
    "hazard_max": [1.79e-4, 3.906e-4, 3.94e-3],
    "first_adults": 438,
    "recruits": [694.1, 50.05, 1381, 60.92],
    "asymptotic_size": 80.7,
    "growth_sd": 2.8,
    "growth_phase": 0.25,
    # The paper gives no figure for these, so they are rounded from ipm2's fits of its data.
    "growth_rate": 1.25,
    "growth_amplitude": 1.5,
    "size_at_age_offset": 0.22,
    "size_at_age_sd": 7.0,
    "size_at_age_year_sd": 3.5,
    "mortality_base": 0.0015,
    "mortality_size": 7.5,
    "winter_density": 3.3,
    "winter_effect": [0.0, 0.0, 0.0],
    "adult_size_logmean": 3.8,
    "adult_size_logsd": 0.16,
    "recruit_size_mean": 11.0,
    "recruit_size_sd": 5.0,
    "clumping": [0.12, 0.27, 0.36],
    "size_overdispersion": 0,
    "selectivity_slope": [0.5, 0.3],
    "selectivity_midpoint": [35.0, 47.0],
    "selectivity_peak": [45.0],
    "selectivity_width": [6.7],
    "site_catchability": [1.0],
}

MARKING = {"2024-07-17": (36, 590), "2024-08-08": (54, 560), "2024-09-11": (54, 530)}
"""One-day Fukui sets, and crabs marked, at each visit. They resemble Roche Cove's."""
LAST_VISIT = ("2024-11-05", 90)


def write_design(folder: Path, rng: np.random.Generator) -> None:
    """What a team decides: where traps go, which animals are aged, and which are marked."""
    sets = [
        (date(year, 1, 1) + timedelta(start + number % 7), gear, 1)
        for year, gears in SETS.items()
        for gear, counts in gears.items()
        for start, count in zip(PERIOD_STARTS, counts, strict=True)
        for number in range(count)
    ]
    traps = pd.DataFrame(sorted(sets), columns=["date", "gear", "soak_days"])
    traps.insert(0, "set_id", [f"sim-{number}" for number in range(1, len(traps) + 1)])
    write_csv(traps, folder / "traps.csv")
    write_csv(pd.DataFrame({"set_id": ["sim-1"], "size_mm": [50]}), folder / "catch.csv")

    ages = rng.integers(0, 4, 56) + rng.uniform(0.4, 0.8, 56).round(2)
    aged = {"year": np.repeat(np.arange(2006, 2020), 4), "age_years": ages.round(2), "size_mm": 50}
    write_csv(pd.DataFrame(aged), folder / "size_at_age.csv")

    marks = pd.DataFrame(
        (day, "mark", size)
        for visit, (day, (_, marked)) in enumerate(MARKING.items())
        for size in rng.normal(56 + 2.5 * visit, 8, marked).round()
    )
    marks = marks.set_axis(["date", "event", "size_mm"], axis=1).value_counts(sort=False)
    write_csv(marks.sort_index().reset_index(), folder / "marks.csv")
    visits = [*((day, traps) for day, (traps, _) in MARKING.items()), LAST_VISIT]
    effort = pd.DataFrame(visits, columns=["date", "traps"]).assign(gear="fukui", soak_days=1)
    write_csv(effort[["date", "gear", "traps", "soak_days"]], folder / "mark_effort.csv")


def make_example(folder: Path) -> None:
    rng = np.random.default_rng(SEED)
    write_design(folder, rng)
    if folder != EXAMPLE:
        shutil.copy(EXAMPLE / "study.toml", folder)
    write_simulated_data(
        simulate_study(load_study(folder, {"model.priors": "drayton"}), TRUTH, rng), folder
    )


def write_simulated_data(simulation: Simulation, folder: Path) -> None:
    study = simulation.study
    catch = study.catch.join(study.sets["set_id"], on="set_index")
    write_csv(catch[["set_id", "size_mm"]], folder / "catch.csv")
    write_csv(study.size_at_age[["year", "age_years", "size_mm"]], folder / "size_at_age.csv")
    marks = study.mark_sites[0].marks
    write_csv(marks[["date", "event", "size_mm", "count"]], folder / "marks.csv")
    truth = {"year": study.years, "adults": simulation.adults, "recruits": simulation.recruits}
    write_csv(pd.DataFrame(truth), folder / "simulated_truth.csv")


if __name__ == "__main__":
    make_example(Path(sys.argv[1]).resolve() if len(sys.argv) > 1 else EXAMPLE)
