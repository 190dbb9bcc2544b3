"""Sites simulated animal by animal, for the benchmarks of coverage and speed."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from design_files import MARKS, DesignFiles, day

from ipm2.checks.simulator import Simulation, simulate_study
from ipm2.study.records import Study


@dataclass(frozen=True)
class Site:
    years: int = 5
    visits: int = 15
    """A year: 3 or 15."""
    adults: float = 600
    catchability_sd: float = 0.7
    """Where catchability varies, so does the mix of sizes, as much as in real catches."""
    marks: Literal["own", "borrowed", "none"] = "own"
    """Borrowed marks are from a site whose capture rates are three times higher, or lower."""
    sets: int = 30
    """At each visit, shared by two gears."""

    def simulate(self, seed: int) -> Simulation:
        rng = np.random.default_rng(seed)
        truth = self.truth(rng)
        with tempfile.TemporaryDirectory() as folder:
            design = self._design(DesignFiles(Path(folder), rng), truth)
        return simulate_study(design, truth, rng)

    def truth(self, rng: np.random.Generator) -> dict:
        """Green crabs, with rates that differ from study to study."""
        adults = self.adults * rng.lognormal(0, 0.3)
        recruits = adults * rng.lognormal(rng.normal(0.3, 0.3), 0.8, self.years)
        # A larger site is not trapped harder, and its traps each catch ten times as many at most.
        catch_rate = np.clip(self.adults / 600, 1, 10) * np.array([0.4, 1.2])
        ratio = 3.0 ** rng.choice([-1, 1]) if self.marks == "borrowed" else 1.0
        crowding = np.expm1(rng.lognormal(np.log(0.9), 0.4)) * 50**2 / (2.5 * adults)
        return {
            "growth_rate": rng.normal(1.0, 0.1),
            "growth_amplitude": rng.normal(1.0, 0.1),
            "growth_phase": rng.normal(0.27, 0.03),
            "asymptotic_size": rng.normal(83, 2),
            "growth_sd": 2.7,
            "size_at_age_offset": 0.1,
            "size_at_age_sd": 6.5,
            "size_at_age_year_sd": 3.0,
            "mortality_base": rng.lognormal(np.log(0.006), 1),
            "mortality_size": rng.lognormal(np.log(10), 1),
            "winter_density": crowding,
            "winter_effect": rng.normal(0, 0.12, self.years - 1),
            "first_adults": adults,
            "adult_size_logmean": rng.normal(3.9, 0.05),
            "adult_size_logsd": 0.2,
            "recruits": recruits,
            "recruit_size_mean": rng.normal(13, 1.5),
            "recruit_size_sd": 5.0,
            "catchability_sd": self.catchability_sd,
            "catchability_season": rng.normal(0, 0.4, 2) * (self.catchability_sd > 0),
            "size_overdispersion": 0.01 * (self.catchability_sd > 0),
            "hazard_max": catch_rate / self.adults * rng.lognormal(0, 0.2, 2),
            "clumping": rng.lognormal(0, 0.3, 2),
            "selectivity_slope": [0.4, 0.3],
            "selectivity_midpoint": rng.normal([44, 39], 2),
            "selectivity_peak": [],
            "selectivity_width": [],
            "site_catchability": [ratio] * (self.marks != "none"),
        }

    def _design(self, files: DesignFiles, truth: dict) -> Study:
        periods = range(15) if self.visits == 15 else (3, 7, 11)
        visits = [day(year, period) for year in range(self.years) for period in periods]
        sets = [(when, gear, 1) for when in visits for gear in ("fukui", "shrimp")]
        files.write_sets(sets * (self.sets // 2), "date gear soak_days")
        # Enough marks and traps for about 80 recaptures, however large the site.
        effort = 0.6 / (truth["hazard_max"][0] * np.prod(truth["site_catchability"])) / 6
        files.write_marks(marked_in=(3, 7), recaptured_in=(7, 11), traps=round(effort))
        marks = {"own": MARKS + 'site = "here"', "borrowed": MARKS, "none": ""}
        return files.load(marks[self.marks])
