"""A study's observations as the data blocks of stan/ipm2.stan and stan/growth.stan."""

import math
from typing import Any

import numpy as np
import pandas as pd

from ipm2.arrays import Floats, Ints
from ipm2.model import capture, rates, tally
from ipm2.model.body_size import reference_size
from ipm2.model.parameters import uses_size_at_age
from ipm2.study.programme import log_areas, site_years, sites_vary
from ipm2.study.records import UNMEASURED, Study

StanData = dict[str, Any]

_WINTER_FORMS = {"interactive": 1, "additive": 2, "saturating": 3, "thinning": 4}

FLOORED_FACTORS = 6
"""Factors of a binomial coefficient that Stan floors one by one."""


def population_data(study: Study, narrowest_recruit_sd: float) -> StanData:
    """Everything but the priors and the growth band."""
    model, calendar = study.settings.model, study.calendar
    ages = study.size_at_age if uses_size_at_age(study) else study.size_at_age.iloc[:0]
    return {
        "prior_only": int(model.prior_only),
        "binomial_counts": int(model.counts == "binomial"),
        "winter_form": _WINTER_FORMS[model.winter.partition("-")[0]],
        "capped_winters": int(model.capped_winters),
        "winter_size_power": rates.winter_size_power(study),
        "reference_size": reference_size(study.mesh),
        "n_bins": study.mesh.bins,
        "edges": study.mesh.edges,
        "n_years": len(study.years),
        "n_periods": calendar.periods,
        "time": calendar.times,
        "fortnights": calendar.period_days / 14,
        "recruitment_period": calendar.recruitment_period + 1,
        "recruitment_index": tally.centred_index(study),
        **quadrature(study.mesh.edges, narrowest_recruit_sd),
        **_sites(study),
        **_gears(study),
        **_trapping(study),
        **size_at_age_data(ages),
        **_mark_recapture(study),
        **_catchability(study),
    }


def quadrature(edges: Floats, narrowest_sd: float) -> StanData:
    """Gauss-Legendre points in each bin, enough for a bell curve of the given SD."""
    width = edges[1] - edges[0]
    node, weight = np.polynomial.legendre.leggauss(5 + math.ceil(1.4 * width / narrowest_sd))
    return {
        "n_nodes": len(node),
        "quadrature_node": edges[:-1, None] + width * (node + 1) / 2,
        "quadrature_weight": weight * width / 2,
    }


def size_at_age_data(records: pd.DataFrame) -> StanData:
    records = records.sort_values("year", kind="stable")
    per_year = records.groupby("year").size().to_numpy()
    return {
        "n_aged": len(records),
        "age": records["age_years"].to_numpy(float),
        "size_at_age": records["size_mm"].to_numpy(float),
        "n_age_years": len(per_year),
        "last_aged_of_year": np.cumsum(per_year),
    }


def _sites(study: Study) -> StanData:
    year, site = site_years(study)
    sites = len(study.sites) or 1
    return {
        "n_sites": sites,
        "sites_vary": int(sites_vary(study)),
        "log_area": log_areas(study),
        "sites_started": np.bincount(year, minlength=len(study.years)),
        "n_site_years": len(year),
        "site_year_site": site + 1,
        "site_year_year": year + 1,
        "in_site": np.eye(sites)[:, site],
        "in_year": np.eye(len(study.years))[:, year],
    }


def _gears(study: Study) -> StanData:
    data: StanData = {"n_gears": len(study.gears)}
    for shape in ("logistic", "bell"):
        members = np.flatnonzero([gear.selectivity == shape for gear in study.gears])
        data |= {f"n_{shape}": len(members), f"{shape}_gear": members + 1}
    return data


def _trapping(study: Study) -> StanData:
    occasions, rows = tally.Occasions.of(study), tally.catch_with_sets(study)
    rows = rows[rows["bin"] != UNMEASURED]
    measured = np.zeros((len(occasions), len(study.gears), study.mesh.bins))
    place = occasions.of_set[rows["set_index"]], rows["gear_index"], rows["bin"]
    np.add.at(measured, place, rows["count"])
    removed = measured.sum(axis=1)
    at_once = np.zeros((len(study.years), study.calendar.periods), np.int64)
    np.add.at(at_once, (occasions.year, occasions.period), 1)
    last = np.cumsum(at_once).reshape(at_once.shape)
    cell = np.flatnonzero(removed)
    binomial = study.settings.model.counts == "binomial"
    caught = removed.ravel()[cell].astype(np.int64) if binomial else cell[:0]
    cells_reaching_rank = np.cumsum(np.bincount(caught)[::-1])[::-1][2:]
    return {
        "n_occasions": len(occasions),
        "first_occasion": last - at_once + 1,
        "last_occasion": last,
        "occasion_site": occasions.site + 1,
        "effort": occasions.effort.T,
        "removed": removed.T,
        "caught_by_gear": measured.sum(axis=0).T,
        "n_cells": len(cell),
        "cell": cell + 1,
        **_groups(study, occasions.of_set),
        **_size_samples(measured),
        **_repeats(study, occasions.of_set, binomial),
        **_binomial_factors("catch", caught),
        "n_cell_ranks": len(cells_reaching_rank),
        "cells_reaching_rank": cells_reaching_rank.astype(float),
    }


def _groups(study: Study, set_occasion: Ints) -> StanData:
    unmeasured = study.catch[study.catch["bin"] == UNMEASURED]
    sets = study.sets.assign(
        occasion=set_occasion,
        sets=1.0,
        caught=tally.set_totals(study),
        unmeasured=np.bincount(unmeasured["set_index"], unmeasured["count"], len(study.sets)),
    )
    alike = sets.groupby(["occasion", "gear_index", "soak_days", "traps"], as_index=False)
    groups = alike[["sets", "caught", "unmeasured"]].sum()
    with_unmeasured = np.flatnonzero(groups["unmeasured"])
    return {
        "n_groups": len(groups),
        "group_gear": groups["gear_index"].to_numpy() + 1,
        "group_effort": (groups["occasion"] * len(study.gears) + groups["gear_index"]).to_numpy()
        + 1,
        "group_soak": groups["soak_days"].to_numpy(float),
        "group_traps": groups["traps"].to_numpy(float),
        "group_sets": groups["sets"].to_numpy(),
        "group_caught": groups["caught"].to_numpy(),
        "n_unmeasured": len(with_unmeasured),
        "unmeasured_group": with_unmeasured + 1,
        "unmeasured_count": groups["unmeasured"].to_numpy(float)[with_unmeasured],
    }


def _size_samples(counts: Floats) -> StanData:
    """From the measured catch by occasion, gear and bin."""
    _, gears, bins = counts.shape
    totals = counts.sum(axis=2)
    occasion, gear, bin_ = np.nonzero(counts > 1)
    return {
        "n_samples": int((totals > 1).sum()),
        "sample_count": totals[totals > 1],
        "n_classes": len(occasion),
        "class_cell": occasion * bins + bin_ + 1,
        "class_hazard": gear * bins + bin_ + 1,
        "class_effort": occasion * gears + gear + 1,
        "class_count": counts[counts > 1],
    }


def _ranks(counts: Ints) -> tuple[Ints, Ints]:
    """For counts (2, 1): the owners (0, 0, 1), and the ranks (0, 1, 0)."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def _repeats(study: Study, set_occasion: Ints, binomial: bool) -> StanData:
    rows = tally.catch_with_sets(study)
    rows["occasion"] = set_occasion[rows["set_index"]]
    if not binomial:  # only the gear matters, so far more animals are alike
        rows = rows.assign(occasion=0, bin=0, soak_days=1.0)
    else:
        rows["traps"] = 1  # its soak already gives such a row its share
    alike = ["gear_index", "occasion", "bin", "soak_days", "traps"]
    hauls = rows.groupby(["set_index", *alike], as_index=False)[["count"]].sum()
    owner, rank = _ranks(hauls["count"].to_numpy(np.int64) - 1)
    repeats = (
        hauls.iloc[owner].assign(rank=rank + 1).groupby([*alike, "rank"], as_index=False).size()
    )
    gear, bin_ = repeats["gear_index"].to_numpy(np.int64), repeats["bin"].to_numpy(np.int64)
    return {
        "n_repeats": len(repeats),
        "repeat_gear": gear + 1,
        "repeat_cell": repeats["occasion"].to_numpy(np.int64) * study.mesh.bins + bin_ + 1,
        "repeat_hazard": gear * study.mesh.bins + bin_ + 1,
        "repeat_soak": repeats["soak_days"].to_numpy(float),
        "repeat_rank": (repeats["rank"] / repeats["traps"]).to_numpy(float),
        "repeat_count": repeats["size"].to_numpy(float),
    }


def _binomial_factors(prefix: str, caught: Ints) -> StanData:
    """The lists that `binomial_catch_log_lik` takes, for cells with these counts."""
    unlisted = np.maximum(caught - FLOORED_FACTORS, 0)
    cell, rank = _ranks(caught - unlisted)
    crowded = np.flatnonzero(unlisted)
    return {
        f"n_{prefix}_factors": len(cell),
        f"{prefix}_factor_cell": cell + 1,
        f"{prefix}_factor_rank": (rank + unlisted[cell]).astype(float),
        f"n_{prefix}_crowded": len(crowded),
        f"{prefix}_crowded": crowded + 1,
        f"{prefix}_unlisted": unlisted[crowded].astype(float),
    }


def _mark_recapture(study: Study) -> StanData:
    visits = tally.visits(study)
    bins, gears = study.mesh.bins, len(study.gears)
    recaptured = np.reshape([visit.recaptured for visit in visits], (-1, bins))
    cell = np.flatnonzero(recaptured)
    places = [tally.trapped_site(study, study.mark_sites[visit.site_index]) for visit in visits]
    return {
        "n_mark_sites": len(study.mark_sites),
        "n_visits": len(visits),
        "visit_marks": [visit.site_index + 1 for visit in visits],
        "visit_site": [(len(study.sites) if at is None else at) + 1 for at in places],
        "visit_period": [visit.period + 1 for visit in visits],
        "release_period": [visit.release_period + 1 for visit in visits],
        "released": np.reshape([visit.released for visit in visits], (-1, bins)).T,
        "visit_effort": np.reshape([visit.effort for visit in visits], (-1, gears)).T,
        "recaptured": recaptured.T,
        "n_recapture_cells": len(cell),
        "recapture_cell": cell + 1,
        **_binomial_factors("recapture", recaptured.ravel()[cell].astype(np.int64)),
    }


def _catchability(study: Study) -> StanData:
    varying = study.settings.model.catchability == "varying"
    periods, effects = tally.Occasions.of(study).period, tally.visit_effects(study)
    return {
        "season_basis": capture.season_basis(study),
        "occasion_period": periods + 1,
        "n_effects": varying * max(len(periods), int(effects.max(initial=0)) + 1),
        "visit_effect": effects + 1,
    }
