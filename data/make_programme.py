"""Simulate the example programme's data. Run it as: python data/make_programme.py [FOLDER]

The sites are made up, and placed in open sea. The animals are simulated one by one.
"""

import shutil
import sys
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from ipm2.checks.programmes import ProgrammeTruth, simulate_programme
from ipm2.files import write_csv
from ipm2.study.load import load_study
from ipm2.study.records import UNMEASURED

PROGRAMME = Path(__file__).resolve().parent / "programme"
SEED = 2021
YEARS = (2021, 2022, 2023, 2024)
SUPPLY = (1.0, 0.4, 2.2, 0.9)
"""Of recruits to the whole region, by year."""

MONTHLY, THRICE, ONCE = range(1, 14, 2), (3, 7, 11), (8,)
SITES = {
    # adults a hectare at first, capture rates over those that its area gives, its place,
    # the years and periods trapped, and the sets of each gear at a visit
    "lagoon": (90, 1.2, (47.02, -126.10), YEARS, MONTHLY, {"fukui": 20, "shrimp": 6}),
    "estuary": (45, 0.8, (47.16, -126.02), YEARS, THRICE, {"fukui": 24, "shrimp": 6}),
    "slough": (140, 0.7, (47.09, -126.21), YEARS[1:], THRICE, {"fukui": 18}),
    "harbour": (9, 1.4, (46.93, -126.16), (2021, 2023, 2024), ONCE, {"fukui": 18}),
    "marsh": (30, 1.0, (47.22, -126.14), YEARS[2:], THRICE, {"shrimp": 8}),
    "spit": (0.05, 1.0, (46.88, -126.00), YEARS[2:], ONCE, {"fukui": 12}),
}
NEVER_MEASURED = "marsh"
HAZARD_ON_A_HECTARE = np.array([0.009, 0.05])

SHARED = {
    "growth_rate": 1.15,
    "growth_amplitude": 1.2,
    "growth_phase": 0.26,
    "asymptotic_size": 81.0,
    "growth_sd": 2.5,
    "size_at_age_offset": 0.2,
    "size_at_age_sd": 7.0,
    "size_at_age_year_sd": 3.5,
    "mortality_base": 0.004,
    "mortality_size": 8.0,
    "adult_size_logsd": 0.2,
    "recruit_size_mean": 12.0,
    "recruit_size_sd": 5.0,
    "catchability_sd": 0.45,
    "catchability_season": [-0.3, 0.2],
    "clumping": [0.9, 1.2],
    "size_overdispersion": 0,
    "selectivity_slope": [0.4, 0.3],
    "selectivity_midpoint": [40.0, 45.0],
    "selectivity_peak": [],
    "selectivity_width": [],
}


def day(year: int, period: int) -> date:
    return date(year, 4, 5) + timedelta(14 * period)


def write_design(folder: Path, rng: np.random.Generator) -> None:
    sets = [
        (name, day(year, period), gear, 1, *np.round(place + rng.normal(0, 0.001, 2), 4))
        for name, (_, _, place, years, periods, gears) in SITES.items()
        for year in years
        for period in periods
        for gear, count in gears.items()
        for _ in range(count)
    ]
    traps = pd.DataFrame(
        sets, columns=["site", "date", "gear", "soak_days", "latitude", "longitude"]
    )
    traps.insert(0, "set_id", [f"sim-{number}" for number in range(1, len(traps) + 1)])
    write_csv(traps, folder / "traps.csv")
    write_csv(pd.DataFrame({"set_id": ["sim-1"], "size_mm": [50]}), folder / "catch.csv")
    ages = rng.integers(0, 4, 56) + rng.uniform(0.4, 0.8, 56)
    aged = {"year": np.repeat(np.arange(2006, 2020), 4), "age_years": ages.round(2), "size_mm": 50}
    write_csv(pd.DataFrame(aged), folder / "size_at_age.csv")
    marks = [
        (day(2022, period), "mark", size, 40) for period in (3, 5) for size in (52, 58, 64, 71)
    ]
    write_csv(
        pd.DataFrame(marks, columns=["date", "event", "size_mm", "count"]), folder / "marks.csv"
    )
    effort = [(day(2022, period), "fukui", 120, 1) for period in (5, 7, 9)]
    columns = ["date", "gear", "traps", "soak_days"]
    write_csv(pd.DataFrame(effort, columns=columns), folder / "mark_effort.csv")


def site_truth(name: str, area_ha: float, rng: np.random.Generator) -> dict:
    density, ratio, _, years, _, _ = SITES[name]
    supply = np.array(SUPPLY[YEARS.index(years[0]) :])
    adults = density * area_ha
    return SHARED | {
        "hazard_max": HAZARD_ON_A_HECTARE * ratio / area_ha,
        "first_adults": adults,
        "adult_size_logmean": rng.normal(3.9, 0.08),
        "recruits": 1.6 * adults * supply * rng.lognormal(0, 0.4, len(supply)),
        "winter_density": 1.3 * 50**2 / (2.8 * adults),
        "winter_effect": rng.normal(0, 0.1, len(supply) - 1),
        "site_catchability": [1.0] * (name == "lagoon"),
    }


def make_programme(folder: Path) -> None:
    rng = np.random.default_rng(SEED)
    write_design(folder, rng)
    if folder != PROGRAMME:
        shutil.copy(PROGRAMME / "study.toml", folder)
    design = load_study(folder)
    truths = [site_truth(site.name, site.area_ha, rng) for site in design.sites]
    study, true = simulate_programme(design, ProgrammeTruth({}, truths), rng)

    catch = study.catch.join(study.sets[["set_id", "site_index"]], on="set_index")
    names = catch["site_index"].map(lambda index: study.sites[index].name)
    catch.loc[names == NEVER_MEASURED, ["size_mm", "bin"]] = np.nan, UNMEASURED
    rows = catch.groupby(["set_id", "size_mm"], dropna=False, sort=False)["count"].sum()
    write_csv(rows.reset_index(), folder / "catch.csv")
    write_csv(study.size_at_age[["year", "age_years", "size_mm"]], folder / "size_at_age.csv")
    marks = study.mark_sites[0].marks
    write_csv(marks[["date", "event", "size_mm", "count"]], folder / "marks.csv")
    truth = pd.DataFrame(true.items(), columns=["parameter", "value"]).astype({"value": int})
    write_csv(truth, folder / "simulated_truth.csv")


if __name__ == "__main__":
    make_programme(Path(sys.argv[1]).resolve() if len(sys.argv) > 1 else PROGRAMME)
