"""A study and its priors as a sampling problem: Stan program, data and starting point."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ipm2.errors import InputError
from ipm2.model.band import Band
from ipm2.model.distributions import Prior
from ipm2.model.parameterisation import Parameterisation
from ipm2.model.parameters import (
    GROWTH_PROGRAM,
    PARAMETERS,
    POPULATION_PROGRAM,
    STAND_INS,
    Values,
    labels,
)
from ipm2.model.population_coordinates import PopulationParameterisation
from ipm2.model.priors import Priors
from ipm2.model.stan_data import StanData, population_data, size_at_age_data
from ipm2.model.start import starting_values
from ipm2.model.steering import first_steering
from ipm2.model.unconstrained import Coordinate
from ipm2.shipped import STAN_FOLDER
from ipm2.study.records import Study

_MOST_SDS_IN_A_BIN = 50
_SITE_COORDINATES = ("ratio", "adults", "size", "winter", "recruits")
_SPREADS = tuple(
    f"{name}_raw"
    for name in ("winter_sd", "recruits_logsd", "catchability_sd", "site_sd", "regional_sd")
)


@dataclass(frozen=True, eq=False)
class Problem:
    study: Study
    program: Path
    data: StanData
    start: Values
    """A value for each variable in the program's `parameters` block."""
    parameterisation: Parameterisation
    held: tuple[str, ...] = ()
    """Scales to hold still while seeking the mode, which would otherwise be in a funnel's neck."""
    band: Band | None = None
    """The part of the growth kernels that `data` asks for, where the program has any."""

    @property
    def numbers_in_a_draw(self) -> int:
        """The coordinates and their values, and the animals by year and size that follow."""
        states = self.data.get("n_site_years", 0) * (
            self.data.get("n_bins", 0) + self.data.get("n_periods", 0)
        )
        return int(2 * sum(x.size for x in self.start.values()) + states)

    def values(self, raw: Values) -> Values:
        """Draws of the program's `parameters`, and what its model block makes of them."""
        return raw | self.parameterisation.values(raw)

    def fitted_to(self, rough: Values) -> tuple["Problem", Values]:
        """The same posterior in coordinates that suit these `values`, and the draws in those."""
        better = self.parameterisation.fitted_to(rough)
        problem = replace(self, parameterisation=better, data=self.data | better.stan_data())
        return problem, rough | better.raw(rough)

    def narrowed(self, values: Values) -> "Problem":
        """The same problem, made faster by a band that covers these draws."""
        return self if self.band is None else self.with_band(Band.covering(self.study, values))

    def with_band(self, band: Band) -> "Problem":
        return replace(self, band=band, data=self.data | band.stan_data(self.study))

    def band_loss(self, values: Values) -> float:
        return 0.0 if self.band is None else self.band.loss(self.study, values)


def _starting_point(
    names: tuple[str, ...], study: Study, priors: Priors
) -> tuple[dict[str, list[Coordinate]], Values]:
    typical = starting_values(study, priors)
    coordinates, start = {}, {}
    for name in names:
        parameter = PARAMETERS[STAND_INS[name] if STAND_INS.get(name) in priors else name]
        off, elements = parameter.when_off, labels(parameter.name, study)
        values = [typical.get(label, off) for label in elements]
        coordinates[name] = [
            Coordinate.choose(parameter, priors.get(label, Prior("fixed", *[off] * 4)), value)
            for label, value in zip(elements, values, strict=True)
        ]
        start[name] = np.reshape(values, -1 if parameter.dimension else ())
    return coordinates, start


def population_problem(study: Study, priors: Priors) -> Problem:
    """The whole model, with whole growth kernels."""
    data = population_data(study, _narrowest_recruit_sd(study, priors["recruit_size_sd"]))
    coordinates, typical = _starting_point(POPULATION_PROGRAM, study, priors)
    data |= {f"{name}_is_relative": int(other in priors) for name, other in STAND_INS.items()}
    data["size_mix_varies"] = int(typical["size_overdispersion"] > 0)
    data |= first_steering(study, coordinates, typical, data["n_effects"])
    parameterisation = PopulationParameterisation(coordinates, study, data)

    site_years, sites, vary = data["n_site_years"], data["n_sites"], data["sites_vary"]
    typical["log_recruits"] = np.zeros(site_years)
    typical["period_effects"] = np.zeros(data["n_effects"])
    start = {f"{name}_raw": np.zeros(0) for name in coordinates}
    start |= parameterisation.raw(typical) | {
        "recruits_logmean_raw": np.zeros(()),
        **{f"site_{trait}_raw": np.zeros(vary * sites) for trait in _SITE_COORDINATES},
        "regional_effect_raw": np.zeros(vary * len(study.years)),
        "log_recruits_raw": np.zeros(site_years),
        "period_effect_raw": np.zeros(data["n_effects"]),
        "winter_effect_raw": np.zeros(site_years - sites),
        "winter_noise": np.zeros((data["binomial_counts"] * (data["n_years"] - 1), data["n_bins"])),
    }
    data = parameterisation.stan_data()
    problem = Problem(study, STAN_FOLDER / "ipm2.stan", data, start, parameterisation, _SPREADS)
    return problem.with_band(Band.whole(study))


def growth_problem(study: Study, priors: Priors) -> Problem:
    coordinates, typical = _starting_point(GROWTH_PROGRAM, study, priors)
    parameterisation = Parameterisation(coordinates)
    data = size_at_age_data(study.size_at_age) | parameterisation.stan_data()
    start = parameterisation.raw(typical)
    return Problem(study, STAN_FOLDER / "growth.stan", data, start, parameterisation)


def _narrowest_recruit_sd(study: Study, prior: Prior) -> float:
    narrowest = float(prior.quantile(1e-3))
    floor = study.mesh.width / _MOST_SDS_IN_A_BIN
    if narrowest < floor:
        raise InputError(
            f'[priors] recruit_size_sd = "{prior}" reaches below {floor:g} mm, which is too narrow '
            f"for bins of {study.mesh.width:g} mm. Keep it above that, as with T[{floor:g}, inf]."
        )
    return narrowest
