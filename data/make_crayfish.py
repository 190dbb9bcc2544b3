"""Simulate the data of configs/crayfish.toml. Run it as: python data/make_crayfish.py

The true values are invented. They describe no real population.
"""

from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
from make_example import write_simulated_data

from ipm2.checks.simulator import simulate_study
from ipm2.files import write_csv
from ipm2.study.load import load_study
from ipm2.study.records import UNMEASURED

STUDY = Path(__file__).resolve().parents[1] / "configs" / "crayfish.toml"
FOLDER = STUDY.with_suffix("")

TRUTH = {
    "hazard_max": [6e-4, 5e-4],  # funnel, refuge
    "clumping": [1.5, 3.0],
    "size_overdispersion": 0,
    "selectivity_slope": [0.45],
    "selectivity_midpoint": [34.0],
    "selectivity_peak": [22.0],
    "selectivity_width": [6.0],
    "site_catchability": [1.0],
    "first_adults": 2500,
    "adult_size_logmean": 3.4,
    "adult_size_logsd": 0.3,
    "recruits": [3000, 1200, 4500, 2000],
    "recruit_size_mean": 9.0,
    "recruit_size_sd": 2.8,
    "growth_rate": 0.45,
    "growth_amplitude": 0.9,
    "growth_phase": 0.2,
    "asymptotic_size": 60.0,
    "growth_sd": 1.6,
    "size_at_age_offset": -0.15,
    "size_at_age_sd": 3.0,
    "size_at_age_year_sd": 1.0,
    "mortality_base": 0.006,
    "mortality_size": 3.0,
    "winter_density": 0.06,
    "winter_effect": [0.05, 0.0, 0.1],
}


def period_date(year: int, period: int) -> date:
    return date(year, 1, 1) + timedelta(125 + 21 * period)


def write_design(rng: np.random.Generator) -> None:
    sets = [
        (period_date(year, period), gear, soak)
        for year in range(2021, 2025)
        for period in range(8)
        for gear, count, soak in (("funnel", 30, 2), ("refuge", 6, 7))
        for _ in range(count)
    ]
    traps = pd.DataFrame(sets, columns=["date", "gear", "soak_days"])
    traps.insert(0, "set_id", [f"sim-{number}" for number in range(1, len(traps) + 1)])
    write_csv(traps, FOLDER / "traps.csv")
    write_csv(pd.DataFrame({"set_id": ["sim-1"], "size_mm": [30]}), FOLDER / "catch.csv")
    ages = {
        "year": np.repeat([2021, 2022, 2023], 20),
        "age_years": rng.uniform(0.3, 6, 60).round(1),
    }
    write_csv(pd.DataFrame(ages).assign(size_mm=30), FOLDER / "size_at_age.csv")

    marks = [
        (period_date(2022, period), "mark", size, 25)
        for period in (0, 2, 4)
        for size in range(31, 56, 4)
    ]
    write_csv(
        pd.DataFrame(marks, columns=["date", "event", "size_mm", "count"]), FOLDER / "marks.csv"
    )
    effort = pd.DataFrame({"date": [period_date(2022, period) for period in (0, 2, 4, 6)]})
    write_csv(effort.assign(gear="funnel", traps=60, soak_days=2), FOLDER / "mark_effort.csv")


if __name__ == "__main__":
    generator = np.random.default_rng(2021)
    write_design(generator)
    simulation = simulate_study(load_study(STUDY, {"model.priors": "drayton"}), TRUTH, generator)
    catch = simulation.study.catch.sample(frac=1, random_state=generator)
    catch.loc[catch.groupby("set_index").cumcount() >= 8, ["size_mm", "bin"]] = np.nan, UNMEASURED
    study = replace(simulation.study, catch=catch.sort_index())
    write_simulated_data(replace(simulation, study=study), FOLDER)
