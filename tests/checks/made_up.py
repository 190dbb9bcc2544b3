"""Posteriors made without a sampler, so that each test controls just what is wrong."""

import numpy as np
import pandas as pd
from builders import as_draws, truth

from ipm2.model import tally
from ipm2.model.parameters import switched_off
from ipm2.model.priors import resolve_priors
from ipm2.run.estimate import Estimate
from ipm2.run.posterior import population_posterior, series
from ipm2.run.summary import COLUMNS
from ipm2.study.programme import site_years
from ipm2.study.write import fingerprint


def draws_at(study, count=1, **changes):
    """Copies of `truth(study, **changes)`, with size-at-age year effects of zero."""
    effects = np.zeros(study.size_at_age["year"].nunique())
    if "size_overdispersion" not in switched_off(study):  # no draw of it would be just zero
        changes = {"size_overdispersion": 1e-8} | changes
    return as_draws(truth(study, size_at_age_year_effect=effects, **changes), count)


def estimate_at(study, *, spread=0.02, chains=2, draws=200, seed=0, given=None, **changes):
    """Independent draws within `spread` of the truth, from a sampler that had no trouble.

    `given` replaces whole arrays by chain and draw.
    """
    rng, priors = np.random.default_rng(seed), resolve_priors(study)
    values = {
        name: array.reshape(chains, draws, *array.shape[1:])
        for name, array in draws_at(study, chains * draws, **changes).items()
    }
    for name, array in values.items():
        if not (name in priors and priors[name].is_fixed):
            array *= rng.lognormal(0, spread / (5 if "logmean" in name else 1), array.shape)
    values |= given or {}
    values["winter_effect_raw"] = rng.normal(0, spread, values["winter_effect"].shape)
    values["log_recruits"] = np.log(values["recruits"])
    if study.settings.model.catchability == "varying":
        trapped = tally.effort(study).any(axis=2)
        own = [visit.occasion is None for visit in tally.visits(study)]
        effects = values["period_effect"][:, :, trapped], values["visit_effect"][:, :, own]
        values["period_effects"] = np.concatenate(effects, axis=-1)
    if study.settings.model.counts == "clumped":
        del values["winter_noise"]
    return _estimate(study, priors, values, seed, rng)


def programme_at(programme, *, adults, ratios=None, draws=100, regional_sd=0.6, **changes):
    """As `estimate_at`. `adults` and `ratios` are by site, and recruits equal the adults."""
    rng, (_, site) = np.random.default_rng(0), site_years(programme)
    adults, alike = np.array(adults, float), np.ones(len(adults))
    own = {
        "site_sd": [0.5] * 5,
        "regional_sd": [regional_sd],
        "log_ratio": np.log(ratios or alike),
        "log_adults": np.log(adults),
        "size_logmean": 3.9 * alike,
        "site_level": 0 * alike,
        "crowding": 1000 / adults,
        "site_winter_mortality": 0.5 * alike,
        "regional_effect": np.zeros(len(programme.years)),
        "log_recruits": np.log(adults[site]),
        "winter_effect_raw": np.zeros(len(site) - len(adults)),
        "period_effects": np.zeros(len(tally.Occasions.of(programme))),
        "winter_noise": [],
    }
    values = {
        name: (x * rng.lognormal(0, 0.002, x.shape)).reshape(2, draws, *x.shape[1:])
        for name, x in draws_at(programme, 2 * draws, **own | changes).items()
    }
    return _estimate(programme, resolve_priors(programme), values, 0, rng)


def _estimate(study, priors, values, seed, rng):
    chains, draws = values["growth_rate"].shape
    stan_values = {name: array for name, array in values.items() if array.size}
    posterior = population_posterior(study, priors, stan_values, rng)
    rows = [
        (
            label,
            x.mean(),
            x.std(),
            *np.quantile(x, [0.025, 0.975]),
            1.0,
            1000.0,
            1000.0,
            np.median(x),
        )
        for label, x in series(study, priors, posterior).items()
    ]
    statistics = {
        "lp": rng.normal(size=(chains, draws)),
        "energy": rng.normal(size=(chains, draws)),
        "diverging": np.zeros((chains, draws)),
        "tree_depth": np.full((chains, draws), 4.0),
    }
    info = {
        "kind": "population",
        "engine": "none",
        "seed": seed,
        "divergences": 0,
        "sampler": {"draws": draws, "target_accept": 0.8, "max_depth": 10, "modes_found": 1},
        "data_fingerprint": fingerprint(study),
        "input_notes": [],
        "input_warnings": [],
        "input_findings": [],
        "versions": {},
    }
    return Estimate(study, priors, posterior, statistics, pd.DataFrame(rows, columns=COLUMNS), info)
