"""A population followed animal by animal.

It tests the fit and the forecast, so it shares none of their mathematics: each rule of
docs/model.md is written here afresh, as something that happens to one animal.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ipm2.arrays import Floats, Ints
from ipm2.errors import InputError
from ipm2.model.body_size import reference_size
from ipm2.study.records import Study

Truth = Mapping[str, Any]
"""One value of each parameter, under the names and shapes of one draw of `Estimate.values`."""

_MOST_ANIMALS = 20_000_000


def growth_accrued(truth: Truth, time: Any) -> Any:
    """k·d + s(d)."""
    rate, angle = truth["growth_rate"], 2 * math.pi * (time - truth["growth_phase"])
    return rate * time + truth["growth_amplitude"] * rate / (2 * math.pi) * np.sin(angle)


class Animals:
    """Each animal is a size bin, and has that bin's midpoint as its size."""

    def __init__(self, study: Study, truth: Truth, rng: np.random.Generator) -> None:
        self.study, self.truth, self.rng = study, truth, rng
        self.bins: Ints = np.empty(0, dtype=np.int64)

    def __len__(self) -> int:
        return len(self.bins)

    @property
    def sizes(self) -> Floats:
        return self.study.mesh.midpoints[self.bins]

    def add(self, bins: Ints) -> None:
        self.bins = np.concatenate([self.bins, bins])

    def add_adults(self, expected: float) -> None:
        logmean, logsd = self.truth["adult_size_logmean"], self.truth["adult_size_logsd"]
        self._arrive(expected, lambda who: self.rng.lognormal(logmean, logsd, len(who)))

    def add_recruits(self, expected: float) -> None:
        mean, sd = self.truth["recruit_size_mean"], self.truth["recruit_size_sd"]
        self._arrive(expected, lambda who: self.rng.gamma((mean / sd) ** 2, sd**2 / mean, len(who)))

    def grow(self, period: int) -> None:
        """To the start of the next period, or after the last, of the next season."""
        now, then = growth_accrued(self.truth, self.study.calendar.times[period : period + 2])
        limit, sd = self.truth["asymptotic_size"], self.truth["growth_sd"]
        mean = self.sizes + (limit - self.sizes) * (1 - math.exp(now - then))
        self.bins = self._on_mesh(len(self), lambda who: self.rng.normal(mean[who], sd))

    def survive_period(self) -> None:
        rate = self.truth["mortality_base"] + self.truth["mortality_size"] / self.sizes**2
        self._survive(rate * self.study.calendar.period_days / 14)

    def survive_winter(self, effect: float) -> None:
        form, crowd = self.study.settings.model.winter, max(len(self), 1)
        bulk = self.sizes ** (1 if form.endswith("shallow") else 2)
        if form == "thinning":
            usual = reference_size(self.study.mesh) ** 2
            rate = np.log(1 + self.truth["winter_density"] * crowd / usual) * usual / bulk
        elif form == "saturating":
            rate = np.log(1 + self.truth["winter_density"] * crowd / bulk)
        elif form.startswith("interactive"):
            rate = self.truth["winter_density"] * crowd / bulk
        else:
            rate = self.truth["winter_density"] / crowd + self.truth["winter_size"] / bulk
        self._survive(rate + effect)

    def capture_rates(self) -> Floats:
        """Per trap-day, by gear and bin."""
        truth, size = self.truth, self.study.mesh.midpoints
        logistic = zip(truth["selectivity_slope"], truth["selectivity_midpoint"], strict=True)
        bell = zip(truth["selectivity_peak"], truth["selectivity_width"], strict=True)
        rates = np.outer(truth["hazard_max"], np.ones(len(size)))
        for row, gear in zip(rates, self.study.gears, strict=True):
            if gear.selectivity == "logistic":
                slope, midpoint = next(logistic)
                row /= 1 + np.exp(np.minimum(-slope * (size - midpoint), 700))
            elif gear.selectivity == "bell":
                peak, width = next(bell)
                row *= np.exp(-((size - peak) ** 2) / (2 * width**2))
        return rates

    def catchability(self, period: int) -> float:
        """How readily animals enter traps in this period. Each call is a new year's."""
        if self.study.settings.model.catchability == "constant":
            return 1.0
        (cosine, sine), spread = self.truth["catchability_season"], self.truth["catchability_sd"]
        turns = 2 * math.pi * self.study.calendar.times[:-1]
        wave = cosine * np.cos(turns) + sine * np.sin(turns)
        return float(self.rng.lognormal(wave[period] - wave.mean() - spread**2 / 2, spread))

    def meet_traps(self, hazard_by_bin: Floats) -> np.ndarray:
        """Whether each animal is caught: its wait for a trap is exponential."""
        return self.rng.exponential(size=len(self)) < hazard_by_bin[self.bins]

    def trap(
        self, gear_index: Ints, soak_days: Floats, catchability: float = 1, traps: Ints | int = 1
    ) -> tuple[Ints, Ints]:
        """Remove what these sets catch. Returns each caught animal's set and bin."""
        rates, clumped = self.capture_rates(), self.study.settings.model.counts == "clumped"
        if self.truth["size_overdispersion"] > 0 and len(self):
            rates *= [self._size_luck(by_bin) for by_bin in rates]
        pull = rates[gear_index] * soak_days[:, None] * catchability
        if clumped:
            shape = np.asarray(self.truth["clumping"])[gear_index] * traps
            pull *= self.rng.gamma(shape, 1 / shape)[:, None]
        caught = self.meet_traps(pull.sum(axis=0))
        bins, self.bins = self.bins[caught], self.bins[~caught]
        sets = np.empty_like(bins)
        for size_bin in np.unique(bins):
            share = pull[:, size_bin] / pull[:, size_bin].sum()
            if not clumped:
                concentration = 1 / self.truth["overdispersion"] - 1
                share = self.rng.dirichlet(np.maximum(share * concentration, 1e-300))
            sets[bins == size_bin] = self.rng.choice(len(share), (bins == size_bin).sum(), p=share)
        return sets, bins

    def _size_luck(self, rate_by_bin: Floats) -> Floats:
        """How much a gear favours each size just now. Its whole catch is left as it was."""
        usual = rate_by_bin * np.bincount(self.bins, minlength=len(rate_by_bin)) + 1e-300
        usual /= usual.sum()
        return self.rng.dirichlet(usual / self.truth["size_overdispersion"]) / usual

    def _survive(self, mortality: Floats) -> None:
        self.bins = self.bins[self.rng.exponential(size=len(self)) > mortality]

    def _arrive(self, expected: float, draw_sizes: Callable[[Ints], Floats]) -> None:
        if expected > _MOST_ANIMALS:
            raise InputError(
                f"{expected:,.0f} animals are too many to follow one by one. The limit is "
                f"{_MOST_ANIMALS:,}. Check the fit with `ipm2 diagnose`."
            )
        self.add(self._on_mesh(self.rng.poisson(expected), draw_sizes))

    def _on_mesh(self, count: int, draw_sizes: Callable[[Ints], Floats]) -> Ints:
        """Draw again for those who fall off the mesh. Any who always do go to its nearest end."""
        mesh = self.study.mesh
        sizes, off = np.empty(count), np.arange(count)
        for _ in range(200):
            sizes[off] = draw_sizes(off)
            off = off[(sizes[off] < mesh.min_mm) | (sizes[off] >= mesh.max_mm)]
            if not len(off):
                break
        return np.clip(mesh.bin_of(sizes), 0, mesh.bins - 1)
