"""The standard sets of priors, as text. docs/priors.md gives the grounds for each."""

import math

import numpy as np

from ipm2.model.body_size import CRAB_MESH, reference_size, size_scale, unlike_crab
from ipm2.model.distributions import parse_prior
from ipm2.model.rates import winter_size_power
from ipm2.study.programme import sites_vary, typical_area
from ipm2.study.records import Study, has_sizes

SITE_RATIO_LOGSD = 1.0
"""How far the capture rates of two sites differ, beyond what their areas explain."""

_MOST_CATCHABILITY = 0.02
"""A trap clears 200 m² in a day at most, and a site is taken to be a hectare or more."""

_CRAB_GEARS = ("fukui", "minnow", "shrimp")

_PUBLISHED = {
    "growth_rate": "uniform(0, 2)",
    "growth_amplitude": "uniform(0, 4)",
    "growth_phase": "uniform(0, 1)",
    "asymptotic_size": "uniform(70, 140)",
    "growth_sd": "uniform(0.01, 4)",
    "size_at_age_offset": "uniform(-10, 10)",
    "size_at_age_sd": "uniform(0, 100)",
    "size_at_age_year_sd": "uniform(0, 100)",
    "mortality_base": "uniform(0, 10000)",
    "mortality_size": "uniform(0, 10000)",
    "winter_density": "uniform(0, 50)",
    "winter_sd": "uniform(0, 1000)",
    "first_adults": "uniform(1, 1000000)",
    "adult_size_logmean": "uniform(3.25, 4.5)",
    "adult_size_logsd": "uniform(0.1, 1)",
    "recruit_size_mean": "uniform(1, 25)",
    "recruit_size_sd": "uniform(1, 20)",
    "recruits_logmean": "uniform(-50, 50)",
    "recruits_logsd": "uniform(0, 10000)",
    "overdispersion": "uniform(0, 1)",
    "hazard_max": "uniform(0, 0.1)",
    "selectivity_slope": "uniform(0.1, 1.5)",
    "selectivity_midpoint": "uniform(30, 100)",
    "selectivity_peak": "uniform(35, 60)",
    "selectivity_width": "uniform(3, 10)",
    "age_at_size_zero": "uniform(-1, 1)",
    "size_at_age_precision": "uniform(0, 100)",
    "size_at_age_year_precision": "uniform(0, 100)",
    # The paper has none of these.
    "clumping": "lognormal(0, 1.5)",
    "catchability_sd": "normal(0.6, 0.35)",
    "catchability_season": "normal(0, 0.5)",
}


def _drayton(scale: float) -> dict[str, str]:
    """The first release's changes to the published set."""
    return {
        "mortality_base": "lognormal(-5.3, 1.2)",
        "mortality_size": f"lognormal({2.5 + 2 * math.log(scale)}, 1.2)",
        "winter_sd": "halfnormal(0.3)",
        "recruits_logmean": "normal(6, 3)",
        "recruits_logsd": "halfnormal(2)",
        "size_at_age_year_sd": f"halfnormal({10 * scale})",
        "recruit_size_sd": f"lognormal({math.log(5 * scale)}, 0.4) T[{scale}, {20 * scale}]",
    }


def _other_species(smallest: float, largest: float, scale: float) -> dict[str, str]:
    """Wider than the crab's ranges scaled, so that a mesh with room to spare does no harm."""

    def part_of_mesh(low: float, high: float) -> tuple[float, float]:
        return smallest + low * (largest - smallest), smallest + high * (largest - smallest)

    return {
        "asymptotic_size": f"uniform{part_of_mesh(0.35, 1.3)}",
        "growth_sd": f"uniform({0.01 * scale}, {5 * scale})",
        "size_at_age_sd": f"uniform(0, {100 * scale})",
        "size_at_age_precision": f"uniform(0, {100 / scale**2})",
        "size_at_age_year_precision": f"uniform(0, {100 / scale**2})",
        "winter_density": f"uniform(0, {50 * scale**2})",
        "adult_size_logmean": f"uniform{tuple(map(math.log, part_of_mesh(0.1, 0.9)))}",
        "recruit_size_mean": f"uniform{part_of_mesh(0.01, 0.35)}",
    }


def _other_gear(smallest: float, largest: float, scale: float) -> dict[str, str]:
    margin = 0.05 * (largest - smallest)
    return {
        "selectivity_slope": f"uniform({0.05 / scale}, {1.5 / scale})",
        "selectivity_midpoint": f"uniform({smallest + margin}, {largest - 2 * margin})",
        "selectivity_peak": f"uniform({smallest + margin}, {largest - 2 * margin})",
        "selectivity_width": f"uniform({3 * scale}, {30 * scale})",
    }


def _additive_winter(form: str, largest: float) -> dict[str, str]:
    """Each term may reach a mortality rate of 10: among 100 animals, or at half the mesh."""
    size_term = (largest / 2) ** (2 if form.endswith("steep") else 1)
    return {"winter_density": "uniform(0, 1000)", "winter_size": f"uniform(0, {10 * size_term})"}


def _any_site(study: Study) -> dict[str, str]:
    """Nothing here depends on how many animals the site holds."""
    bulk = reference_size(study.mesh) ** winter_size_power(study)
    # The catch ties every gear's rate to the adults, so all these priors pull on one scale. However
    # many gears there are, they leave it a log SD of 5/√2.
    gear_logsd = 5 * math.sqrt(len(study.gears))
    # With no ceiling, any lack of large animals is put down to a night's traps emptying the site.
    most = _MOST_CATCHABILITY / min(typical_area(study) or 1, 1)
    if sites_vary(study):  # many sites' rates are some three times the typical one's
        most /= 3
    return {
        "first_adults": "lognormal(9, 5)",
        "hazard_max": f"lognormal(-9, {gear_logsd}) T[0, {most:.2g}]",
        "size_overdispersion": "lognormal(-5, 1.5)",
        "log_recruits_per_adult": "normal(0.3, 1.2)",
        "winter_mortality": "lognormal(-0.2, 0.7)",
        "winter_size": f"lognormal({math.log(0.2 * bulk)}, 0.8)",
    }


def _between_sites(study: Study) -> dict[str, str]:
    """Catches seldom show how capture rates differ, so that spread stays near its prior."""
    measured = all(site.area_ha for site in study.sites)
    return {
        "site_sd[catchability]": "lognormal(-0.5, 0.4)" if measured else "lognormal(0.1, 0.3)",
        "site_sd[adults]": "lognormal(0.2, 0.6)",
        "site_sd[adult_size]": "lognormal(-2.1, 0.5)",
        "site_sd[recruits]": "lognormal(-0.5, 0.5)",
        "site_sd[winter]": "lognormal(-1.2, 0.4)",
        "regional_sd": "lognormal(-0.2, 0.5)",
        "recruits_logsd": "lognormal(0.1, 0.4)",
    }


def _assumed_growth(scale: float) -> dict[str, str]:
    return {
        "growth_rate": "lognormal(0, 0.2)",
        "growth_amplitude": "lognormal(0, 0.15)",
        "asymptotic_size": f"lognormal({math.log(82 * scale)}, 0.08)",
    }


def _assumed_sizes(smallest: float, scale: float) -> dict[str, str]:
    """Green crabs and their traps, for a catch that was never measured."""

    def near(size: float, logsd: float) -> str:
        return f"lognormal({math.log(size)}, {logsd})"

    return {
        "growth_sd": near(2.7 * scale, 0.1),
        "mortality_size": near(8 * scale**2, 0.4),
        "adult_size_logmean": f"normal({math.log(max(48 * scale, 1.2 * smallest))}, 0.1)",
        "adult_size_logsd": near(0.2, 0.2),
        "recruit_size_mean": near(smallest + 12 * scale, 0.2),
        "selectivity_slope": near(0.35 / scale, 0.2),
        "selectivity_midpoint": near(max(42 * scale, smallest), 0.1),
        "selectivity_peak": near(max(45 * scale, smallest), 0.1),
        "selectivity_width": near(7 * scale, 0.2),
    }


_ASSUMED_WINTERS = {
    "winter_mortality": "lognormal(-0.2, 0.4)",
    "winter_sd": "lognormal(-1.4, 0.1)",
    "site_sd[winter]": "lognormal(-1.2, 0.1)",
}
"""Counts alone cannot tell a mild winter from a good year of recruits."""


def _toward(other: dict[str, str], share: float) -> dict[str, str]:
    """The crab's ranges, moved this share of the way to those in `other`."""
    texts = {}
    for name, text in other.items():
        start, end = parse_prior(_PUBLISHED[name]), parse_prior(text)
        ends = ((1 - share) * a + share * b for a, b in ((start.a, end.a), (start.b, end.b)))
        texts[name] = f"uniform{tuple(ends)}"
    return texts


def standard_priors(study: Study, *, growth_only: bool = False) -> dict[str, str]:
    """Text by parameter name, or by public name where one gear or site differs from the rest."""
    mesh, model = study.mesh, study.settings.model
    texts = dict(_PUBLISHED)
    if model.winter.startswith("additive"):
        texts |= _additive_winter(model.winter, mesh.max_mm)
    if model.any_site and not growth_only:
        # Above 1 animals shrink in winter, and at 2 they would lose a fifth of the year's growth.
        texts["growth_amplitude"] = "normal(0.9, 0.35) T[0, inf]"
        if study.size_at_age.empty:  # young arrive in the warm season, in either hemisphere
            recruiting = study.calendar.times[study.calendar.recruitment_period] % 1
            texts["growth_phase"] = f"normal({recruiting:.3f}, 0.12)"
    if model.priors != "published":
        texts |= _for_the_species(study)
    if model.any_site:
        texts |= _any_site(study)
    if sites_vary(study):
        texts |= _between_sites(study)
    if model.any_site and not has_sizes(study):
        texts |= _ASSUMED_WINTERS
    for site in study.mark_sites:
        logsd = SITE_RATIO_LOGSD if model.any_site else 0.5
        areas = {trapped.name: trapped.area_ha for trapped in study.sites}
        centre = log_rate_ratio(
            site.area_ha, areas.get(site.trapped_site or "", typical_area(study))
        )
        texts[f"site_catchability[{site.name}]"] = f"lognormal({centre}, {logsd})"
    if study.recruitment_index is not None:
        index_sd = np.std([study.recruitment_index[year] for year in study.index_years])
        texts["recruits_slope"] = f"normal(0, {2 / index_sd})"
    return texts


def log_rate_ratio(area_ha: float | None, other_area_ha: float | None) -> float:
    """Of capture rates at one site to those at another: a trap takes less of a larger site."""
    return math.log(other_area_ha / area_ha) if area_ha and other_area_ha else 0.0


def _for_the_species(study: Study) -> dict[str, str]:
    mesh, any_site = study.mesh, study.settings.model.any_site
    if any_site:
        unlike, scale = unlike_crab(mesh), size_scale(mesh)
    else:
        unlike = float((mesh.min_mm, mesh.max_mm) != (CRAB_MESH.min_mm, CRAB_MESH.max_mm))
        scale = mesh.max_mm / CRAB_MESH.max_mm
    span = (mesh.min_mm, CRAB_MESH.max_mm * scale if any_site else mesh.max_mm, scale)
    texts = _drayton(scale) | _toward(_other_species(*span), unlike)
    if any_site:
        texts["growth_sd"] = f"lognormal({math.log(2.5 * scale)}, 0.3)"
    if any_site and not has_sizes(study):
        growth = {} if len(study.size_at_age) else _assumed_growth(scale)
        return texts | growth | _assumed_sizes(mesh.min_mm, scale)
    for gear in study.gears:
        ranges = _toward(_other_gear(*span), unlike if gear.name in _CRAB_GEARS else 1)
        texts |= {f"{name}[{gear.name}]": text for name, text in ranges.items()}
    return texts
