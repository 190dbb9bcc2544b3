"""The table of parameters that take a prior."""

from dataclasses import dataclass
from math import inf
from typing import Literal

from ipm2.arrays import Floats
from ipm2.study.programme import first_years, sites_vary
from ipm2.study.records import Study, has_sizes

Values = dict[str, Floats]
"""Parameter values by name. The first axis of each array runs over draws."""


@dataclass(frozen=True)
class Parameter:
    name: str
    meaning: str
    unit: str = ""
    lowest: float = 0
    highest: float = inf
    dimension: str | None = None
    shape: Literal["plain", "factor", "near_zero"] = "plain"
    """How its posterior tends to lie: known to within a factor, or piled up near zero."""
    when_off: float = 1.0
    """Its value when it is switched off."""

    @property
    def may_be_zero(self) -> bool:
        divides = self.name in ("winter_sd", "catchability_sd")
        can_be_off = self.name in ("growth_amplitude", "size_overdispersion")
        return can_be_off or (self.shape == "near_zero" and not divides)


_TABLE = (
    Parameter("growth_rate", "von Bertalanffy growth rate", "per year"),
    Parameter("growth_amplitude", "strength of seasonal growth"),
    Parameter("growth_phase", "time of fastest growth", "years after the start day", -inf),
    Parameter("asymptotic_size", "size that growth tends to", "mm"),
    Parameter("growth_sd", "spread of one step's growth", "mm"),
    Parameter("size_at_age_offset", "growth clock at size zero", "", -inf),
    Parameter("size_at_age_sd", "spread of size at age", "mm"),
    Parameter(
        "size_at_age_year_sd", "spread of size at age between years", "mm", shape="near_zero"
    ),
    Parameter("mortality_base", "natural mortality at any size", "per 14 days", shape="near_zero"),
    Parameter("mortality_size", "extra mortality when small", "mm² per 14 days", shape="near_zero"),
    Parameter("winter_density", "density dependence of winter mortality", shape="near_zero"),
    Parameter("winter_size", "effect of size on winter mortality", shape="near_zero", when_off=0),
    Parameter("winter_sd", "spread of winter mortality between years", shape="near_zero"),
    Parameter("first_adults", "adults at the start of the first year", "animals", shape="factor"),
    Parameter("adult_size_logmean", "mean log size of the first adults", "log mm", -inf),
    Parameter("adult_size_logsd", "spread of their log size"),
    Parameter("recruit_size_mean", "mean size of recruits", "mm"),
    Parameter("recruit_size_sd", "spread of recruit size", "mm"),
    Parameter("recruits_logmean", "mean of log recruits", "log animals", -inf),
    Parameter("recruits_logsd", "spread of log recruits between years", shape="factor"),
    Parameter("recruits_slope", "rise in log recruits per unit of the index", "", -inf, when_off=0),
    Parameter("overdispersion", "overdispersion of a size among sets", highest=1, shape="factor"),
    Parameter(
        "size_overdispersion",
        "overdispersion of the mix of sizes between periods",
        shape="factor",
        when_off=0,
    ),
    Parameter(
        "catchability_sd",
        "spread of log catchability between periods",
        shape="near_zero",
        when_off=0,
    ),
    Parameter(
        "catchability_season",
        "seasonal wave in log catchability",
        "",
        -inf,
        dimension="wave",
        when_off=0,
    ),
    Parameter(
        "hazard_max",
        "catchability, at the size caught best",
        "per trap-day",
        0,
        inf,
        "gear",
        "factor",
    ),
    Parameter(
        "clumping",
        "negative binomial shape: more is less clumped",
        dimension="gear",
        shape="factor",
    ),
    Parameter("selectivity_slope", "steepness of selectivity", "per mm", dimension="logistic_gear"),
    Parameter("selectivity_midpoint", "size at half the rate", "mm", dimension="logistic_gear"),
    Parameter("selectivity_peak", "size caught best", "mm", dimension="bell_gear"),
    Parameter("selectivity_width", "spread of sizes caught", "mm", dimension="bell_gear"),
    Parameter("site_catchability", "catchability multiplier", dimension="site", shape="factor"),
    Parameter("site_sd", "spread between sites, in log", dimension="site_trait", shape="factor"),
    Parameter(
        "regional_sd",
        "spread between years of what all sites share, in log",
        dimension="regional_trait",
        shape="factor",
    ),
)
_STAND_INS = {
    "winter_density": Parameter(
        "winter_mortality",
        "density-dependent winter mortality, at the usual abundance",
        "per winter",
        shape="near_zero",
    ),
    "recruits_logmean": Parameter(
        "log_recruits_per_adult", "mean of log recruits, less log first adults", "", -inf
    ),
}
_GROWTH_ONLY = (
    Parameter("age_at_size_zero", "age at size zero", "years", -inf),
    Parameter("size_at_age_precision", "1 / variance of size at age", "per mm²", shape="factor"),
    Parameter("size_at_age_year_precision", "1 / variance between years", "per mm²"),
)

PARAMETERS = {row.name: row for row in (*_TABLE, *_STAND_INS.values(), *_GROWTH_ONLY)}
SITE_TRAITS = ("catchability", "adults", "adult_size", "winter", "recruits")
"""What differs between sites, in the order of stan/submodels/sites.stan."""
TYPICAL_ADULTS = "typical_adults"
"""The public name of `first_adults`, where each site has its own about it."""
STAND_INS = {name: row.name for name, row in _STAND_INS.items()}
"""Where a prior would depend on the site's size, it may be put on a parameter that does not."""
SHARED_GROWTH = ("growth_rate", "growth_amplitude", "growth_phase", "asymptotic_size")
POPULATION_PROGRAM = tuple(parameter.name for parameter in _TABLE)
GROWTH_PROGRAM = SHARED_GROWTH + tuple(parameter.name for parameter in _GROWTH_ONLY)


def coordinates(study: Study) -> dict[str, list[str] | list[int] | list[float]]:
    """The labels along each dimension of the posterior."""
    return {
        "gear": [gear.name for gear in study.gears],
        "logistic_gear": [gear.name for gear in study.gears if gear.selectivity == "logistic"],
        "bell_gear": [gear.name for gear in study.gears if gear.selectivity == "bell"],
        "site": [site.name for site in study.mark_sites],
        "site_trait": list(SITE_TRAITS) * sites_vary(study),
        "regional_trait": ["recruits"] * sites_vary(study),
        "wave": ["cos", "sin"],
        "period": list(range(1, study.calendar.periods + 1)),
        "year": list(study.years),
        "winter_year": list(study.years[:-1]),
        "size_at_age_year": sorted({int(year) for year in study.size_at_age["year"]}),
        "size": study.mesh.midpoints.tolist(),
    }


def labels(name: str, study: Study) -> list[str]:
    """The public name of each element of a parameter, such as `hazard_max[fukui]`."""
    if name == "first_adults":
        first = study.years[first_years(study)[0]]
        return [TYPICAL_ADULTS if sites_vary(study) else f"adults[{first}]"]
    dimension = PARAMETERS[name].dimension
    if dimension is None:
        return [name]
    return [f"{name}[{label}]" for label in coordinates(study)[dimension]]


def parameter_of(label: str) -> Parameter:
    """The row of the table that a public name belongs to."""
    name = label.partition("[")[0]
    return PARAMETERS["first_adults" if name in ("adults", TYPICAL_ADULTS) else name]


def uses_size_at_age(study: Study) -> bool:
    """Sequential growth has already spent these data on its priors."""
    return len(study.size_at_age) > 0 and study.settings.model.growth == "joint"


def size_mix_varies(values: Values) -> bool:
    """Whether each gear's catch on each occasion has its own mix of sizes, in these draws."""
    return bool(values["size_overdispersion"].any())


def switched_off(study: Study) -> dict[str, str]:
    """Public names that play no part in this study's model, each with the reason."""
    model = study.settings.model
    reasons = {"overdispersion" if model.counts == "clumped" else "clumping": "model.counts"}
    if not (model.any_site and model.counts == "clumped" and has_sizes(study)):
        reasons["size_overdispersion"] = "model.priors, model.counts and the sizes caught"
    if model.catchability == "constant":
        reasons |= dict.fromkeys(("catchability_sd", "catchability_season"), "model.catchability")
    if not model.winter.startswith("additive"):
        reasons["winter_size"] = "model.winter"
    if study.recruitment_index is None:
        reasons["recruits_slope"] = "data.recruitment_index"
    if not uses_size_at_age(study):
        for name in ("size_at_age_offset", "size_at_age_sd", "size_at_age_year_sd"):
            reasons[name] = "data.size_at_age and model.growth"
    off = {label: reason for name, reason in reasons.items() for label in labels(name, study)}
    for site in study.mark_sites:
        if not site.own_catchability:
            off[f"site_catchability[{site.name}]"] = "own_catchability"
    return off
