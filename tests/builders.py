"""Small studies and parameter values, made in memory."""

from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from ipm2.checks.simulator import simulate_study
from ipm2.model import tally
from ipm2.settings.schema import Settings
from ipm2.study.calendar import Calendar
from ipm2.study.mesh import Mesh
from ipm2.study.records import UNMEASURED, Gear, MarkSite, Site, Study

ANY_SITE = {"priors": "default"}
"""The `model` table of today's defaults."""
GEARS = (Gear("fukui", "logistic"), Gear("minnow", "bell"), Gear("pot", "flat"))


def design(
    *,
    years=3,
    periods=6,
    period_days=28,
    bins=11,
    gears=GEARS,
    sets=10,
    soaks=(1.0, 2.0),
    sites=1,
    marked_in=2024,
    aged=24,
    skip=(),
    index=None,
    **settings,
):
    """A study with no catch: `sets` of each gear in each (year index, period) not in `skip`.

    Its model is the simpler one of the first release, unless `model` names other priors.
    """
    settings["model"] = {"priors": "drayton"} | settings.get("model", {})
    starts = tuple(91 + period_days * period for period in range(periods))
    calendar = Calendar(starts, starts[-1] + period_days, period_days, periods // 2)
    mesh = Mesh(0.0, 110.0, bins)
    rows = [
        (_date(calendar, 2020 + year, period), gear.name, soaks[n % len(soaks)], year, period, g)
        for year in range(years)
        for period in range(periods)
        for g, gear in enumerate(gears)
        for n in range(sets)
        if (year, period) not in skip
    ]
    columns = ["date", "gear", "soak_days", "year_index", "period", "gear_index"]
    table = pd.DataFrame(rows, columns=columns)
    table["traps"] = 1
    table.insert(0, "set_id", [f"s{number}" for number in range(len(table))])
    catch = pd.DataFrame(columns=["set_index", "size_mm", "bin", "count"], dtype=np.int64)
    ages = {"year": 2010 + np.arange(aged) % 4, "age_years": np.linspace(0.6, 3.6, aged)}
    return Study(
        settings=Settings(**settings),
        folder=Path(),
        mesh=mesh,
        calendar=calendar,
        years=tuple(range(2020, 2020 + years)),
        gears=tuple(gears),
        sets=table,
        catch=catch.astype({"size_mm": float}),
        size_at_age=pd.DataFrame(ages).assign(size_mm=50.0),
        mark_sites=tuple(
            _site(number, calendar, mesh, gears, marked_in) for number in range(sites)
        ),
        recruitment_index=None if index is None else dict(enumerate(index, start=2020)),
    )


def _date(calendar, year, period):
    return pd.Timestamp(calendar.dates(year, period)[0] + timedelta(2))


def _site(number, calendar, mesh, gears, year):
    """Marks at the first two of three visits. Every site after the first has its own rate."""
    visited = sorted({0, min(1 + number, calendar.periods - 1), calendar.periods - 1})
    marks = pd.DataFrame(
        [
            (_date(calendar, year, period), "mark", size, 60, period, int(mesh.bin_of(size)))
            for period in visited[:2]
            for size in (42.0, 55.0, 68.0)
        ],
        columns=["date", "event", "size_mm", "count", "period", "bin"],
    )
    effort = pd.DataFrame(
        [(_date(calendar, year, period), gears[0].name, 40, 1.5, period, 0) for period in visited],
        columns=["date", "gear", "traps", "soak_days", "period", "gear_index"],
    )
    return MarkSite(f"site{number + 1}", marks, effort, own_catchability=number > 0)


def truth(study, **changes):
    """One plausible value of every parameter, in the shapes of one draw."""
    shapes = [gear.selectivity for gear in study.gears]
    years = len(study.years)
    values = {
        "growth_rate": 1.1,
        "growth_amplitude": 1.0,
        "growth_phase": 0.28,
        "asymptotic_size": 84.0,
        "growth_sd": 3.2,
        "size_at_age_offset": 0.2,
        "size_at_age_sd": 6.0,
        "size_at_age_year_sd": 3.0,
        "mortality_base": 0.005,
        "mortality_size": 5.0,
        "winter_density": 2.0,
        "winter_mortality": 0.5,
        "winter_size": 500.0,
        "winter_sd": 0.1,
        "winter_effect": np.zeros(years - 1),
        "winter_noise": np.zeros((years - 1, study.mesh.bins)),
        "first_adults": 500.0,
        "adult_size_logmean": 3.9,
        "adult_size_logsd": 0.2,
        "recruit_size_mean": 16.0,
        "recruit_size_sd": 5.0,
        "recruits": np.resize([900.0, 200.0, 600.0], years),
        "recruits_logmean": 6.0,
        "log_recruits_per_adult": 6.0 - np.log(500),
        "recruits_logsd": 0.8,
        "recruits_slope": 0.0,
        "overdispersion": 0.05,
        "size_overdispersion": 0.0,
        "catchability_sd": 0.0,
        "catchability_season": np.zeros(2),
        "period_effect": np.zeros((years, study.calendar.periods)),
        "visit_effect": np.zeros(len(tally.visits(study))),
        "hazard_max": np.resize([0.002, 0.003, 0.0005], len(shapes)),
        "clumping": np.resize([1.0, 2.0, 0.7], len(shapes)),
        "selectivity_slope": np.full(shapes.count("logistic"), 0.3),
        "selectivity_midpoint": np.full(shapes.count("logistic"), 45.0),
        "selectivity_peak": np.full(shapes.count("bell"), 44.0),
        "selectivity_width": np.full(shapes.count("bell"), 7.0),
        "site_catchability": np.ones(len(study.mark_sites)),
    }
    return {name: np.asarray(value, dtype=float) for name, value in (values | changes).items()}


def as_draws(one_draw, count=1):
    """`count` copies of one draw, as `ipm2.model` takes them."""
    return {name: np.repeat(value[None], count, axis=0) for name, value in one_draw.items()}


def small_study(seed=1, true=None, **options):
    """`design(**options)` with data simulated from `truth(**true)`."""
    study = design(**options)
    return simulate_study(study, truth(study, **(true or {})), np.random.default_rng(seed)).study


def programme_of(studies, areas=None):
    """Studies of one site, by name, as one programme. The first gives the data that all share."""
    first, areas = next(iter(studies.values())), areas or {}
    sets, catch, rows = [], [], 0
    for index, (name, study) in enumerate(studies.items()):
        late = study.years[0] - first.years[0]
        own = {"set_id": name + study.sets["set_id"], "year_index": study.sets["year_index"] + late}
        sets.append(study.sets.assign(site_index=index, **own))
        catch.append(study.catch.assign(set_index=study.catch["set_index"] + rows))
        rows += len(study.sets)
    model = first.settings.model.model_copy(update={"sites": "separate"})
    return replace(
        first,
        settings=first.settings.model_copy(update={"model": model}),
        sets=pd.concat(sets, ignore_index=True),
        catch=pd.concat(catch, ignore_index=True),
        sites=tuple(Site(name, areas.get(name)) for name in studies),
        mark_sites=tuple(
            replace(marks, trapped_site=next(iter(studies))) for marks in first.mark_sites
        ),
    )


def unlike_sites(seed=1, sets=10, true=None, **options):
    """Three sites' studies, in a programme's order.

    The bay has marks. The creek skips a year, has one gear and caught nothing. The spit starts a
    year late, has three times the bay's animals, and measured none.
    """
    options, rng = {"model": ANY_SITE, "sets": sets} | options, np.random.default_rng(seed)
    bay, bare = design(marked_in=2021, **options), design(sites=0, aged=0, **options)
    used = (bare.sets["gear"] == "fukui") & (bare.sets["year_index"] != 1)
    creek = replace(bare, sets=bare.sets[used & (bare.sets["period"] == 2)].reset_index(drop=True))
    late = bare.sets[(bare.sets["year_index"] > 0) & (bare.sets["period"] % 2 == 1)]
    late = late.assign(year_index=late["year_index"] - 1).reset_index(drop=True)
    spit, more = replace(bare, years=bare.years[1:], sets=late), dict(true or {})
    more |= {"first_adults": 1500, "recruits": [900] * len(spit.years), "winter_density": 0.7}
    spit = simulate_study(spit, truth(spit, **more), rng).study
    spit.catch[["size_mm", "bin"]] = np.nan, UNMEASURED
    bay = simulate_study(bay, truth(bay, **(true or {})), rng).study
    return {"bay": bay, "creek": creek, "spit": spit}
