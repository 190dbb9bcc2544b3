"""The model of docs/model.md, slow and literal: loops over every set and bin, and all constants.

It imports none of ipm2's mathematics, so that it can judge both the Stan and the NumPy versions.
`p` is one draw of the parameters, as `builders.truth` gives.
"""

import math

import numpy as np
from scipy import stats

NORMAL = stats.norm()


def season(p, d):
    amplitude = p["growth_amplitude"] * p["growth_rate"] / (2 * math.pi)
    return amplitude * math.sin(2 * math.pi * (d - p["growth_phase"]))


def kernel(study, p, d1, d2):
    edges, x = study.mesh.edges, study.mesh.midpoints
    matrix = np.empty((len(x), len(x)))
    for source, size in enumerate(x):
        decay = math.exp(-p["growth_rate"] * (d2 - d1) - season(p, d2) + season(p, d1))
        mean = p["asymptotic_size"] - (p["asymptotic_size"] - size) * decay
        mass = np.diff(NORMAL.cdf((edges - mean) / p["growth_sd"]))
        matrix[:, source] = mass / mass.sum()
    return matrix


def steps(study, p):
    """The matrix from each period to the next. The last is winter's growth alone."""
    calendar, x = study.calendar, study.mesh.midpoints
    d = [(t - calendar.early_periods) * calendar.period_days / 365 for t in range(calendar.periods)]
    rate = p["mortality_base"] + p["mortality_size"] / x**2
    survival = np.diag(np.exp(-calendar.period_days / 14 * rate))
    within = [survival @ kernel(study, p, d[t], d[t + 1]) for t in range(len(d) - 1)]
    return [*within, kernel(study, p, d[-1], d[0] + 1)]


def hazard(study, p, gear_index):
    x, gear = study.mesh.midpoints, study.gears[gear_index]
    place = [other for other in study.gears if other.selectivity == gear.selectivity].index(gear)
    top = p["hazard_max"][gear_index]
    if gear.selectivity == "logistic":
        slope, midpoint = p["selectivity_slope"][place], p["selectivity_midpoint"][place]
        return top / (1 + np.exp(-slope * (x - midpoint)))
    if gear.selectivity == "bell":
        peak, width = p["selectivity_peak"][place], p["selectivity_width"][place]
        return top * np.exp(-((x - peak) ** 2) / (2 * width**2))
    return np.full(len(x), top)


def catchability(study, p, period, effect):
    days = [t * study.calendar.period_days for t in range(study.calendar.periods)]
    start = study.calendar.early_periods * study.calendar.period_days
    angles = [2 * math.pi * (day - start) / 365 for day in days]
    cosine, sine = p["catchability_season"]
    wave = [cosine * math.cos(angle) + sine * math.sin(angle) for angle in angles]
    return math.exp(wave[period] - sum(wave) / len(wave) + effect)


def floor(x):
    return np.logaddexp(0, 8 * x) / 8


def real_binomial(caught, n, total_hazard):
    """log Binomial(caught | n, 1 - exp(-total_hazard)) for a real n."""
    if caught == 0:
        return -n * total_hazard
    coefficient = sum(math.log(floor(n - r)) for r in range(caught)) - math.lgamma(caught + 1)
    chance = -math.expm1(-total_hazard)
    return coefficient + caught * math.log(chance) - floor(n - caught) * total_hazard


def clumped_period(p, n, pulls, gears, shapes, counts, unmeasured):
    """Each gear's animals are measured one by one, and each makes its size likelier for the next.

    That is Pólya's urn, whose draws are Dirichlet-multinomial.
    """
    total, phi = pulls.sum(axis=0), p["size_overdispersion"]
    log_lik, so_far = 0.0, np.zeros((max(gears) + 1, len(n)))
    for pull, gear, shape, by_bin, extra in zip(
        pulls, gears, shapes, counts, unmeasured, strict=True
    ):
        expected = n * -np.expm1(-total) * pull / total
        mean = expected.sum()
        log_lik += stats.nbinom.logpmf(by_bin.sum() + extra, shape, shape / (shape + mean))
        log_lik += math.lgamma(by_bin.sum() + 1)
        log_lik -= sum(math.lgamma(count + 1) for count in by_bin)
        for size_bin in np.repeat(np.arange(len(n)), by_bin):
            chance = expected[size_bin] / mean + phi * so_far[gear, size_bin]
            log_lik += math.log(chance / (1 + phi * so_far[gear].sum()))
            so_far[gear, size_bin] += 1
    return log_lik, n * np.exp(-total)


def binomial_period(p, n, pulls, counts):
    log_lik, left = 0.0, n.copy()
    concentration = (1 - p["overdispersion"]) / p["overdispersion"]
    for size_bin in range(len(n)):
        caught, total = int(counts[:, size_bin].sum()), pulls[:, size_bin].sum()
        log_lik += real_binomial(caught, n[size_bin], total)
        log_lik += math.lgamma(caught + 1) + math.lgamma(concentration)
        log_lik -= math.lgamma(concentration + caught)
        for pull, count in zip(pulls[:, size_bin], counts[:, size_bin], strict=True):
            alpha = concentration * pull / total
            log_lik += math.lgamma(alpha + count) - math.lgamma(alpha) - math.lgamma(count + 1)
        if caught:
            left[size_bin] = floor(n[size_bin] - caught)
    return log_lik, left


def winter(study, p, n, year):
    """The survivors, and the lowest winter effect that is allowed."""
    x, total = study.mesh.midpoints, n.sum()
    f = {
        "thinning": (50 / x) ** 2 * np.log(1 + p["winter_density"] * total / 50**2),
        "saturating": np.log(1 + p["winter_density"] * total / x**2),
        "interactive-steep": p["winter_density"] * total / x**2,
        "interactive-shallow": p["winter_density"] * total / x,
        "additive-steep": p["winter_density"] / total + p["winter_size"] / x**2,
        "additive-shallow": p["winter_density"] / total + p["winter_size"] / x,
    }[study.settings.model.winter]
    survival = np.exp(-(f + p["winter_effect"][year]))
    if (study.settings.model.priors, study.settings.model.counts) == ("default", "clumped"):
        return n * np.minimum(survival, 1), -math.inf
    mean = n * survival
    if study.settings.model.counts == "binomial":
        variance = np.log(1 + (1 + 1e-6 - survival) / (mean + 0.5))
        mean = mean * np.exp(np.sqrt(variance) * p["winter_noise"][year] - variance / 2)
    return mean, -f.min()


def trapping(study, p):
    """D1's log likelihood, each year's adults, and each winter's lowest allowed effect."""
    edges, sets = study.mesh.edges, study.sets
    counts = np.zeros((len(sets), study.mesh.bins + 1), dtype=int)  # the last is unmeasured
    for row in study.catch[["set_index", "bin", "count"]].to_numpy():
        counts[row[0], row[1]] += row[2]
    mean, sd = p["recruit_size_mean"], p["recruit_size_sd"]
    recruit = np.diff(stats.gamma.cdf(edges, (mean / sd) ** 2, scale=sd**2 / mean))
    scale = math.exp(p["adult_size_logmean"])
    adult = np.diff(stats.lognorm.cdf(edges, p["adult_size_logsd"], scale=scale))

    n, matrices = p["first_adults"] * adult / adult.sum(), steps(study, p)
    log_lik, adults, limits = 0.0, [], []
    for year in range(len(study.years)):
        adults.append(n.sum())
        for period, matrix in enumerate(matrices):
            if period == study.calendar.recruitment_period:
                n = n + p["recruits"][year] * recruit / recruit.sum()
            now = np.flatnonzero((sets["year_index"] == year) & (sets["period"] == period))
            if len(now):
                gears, soaks = sets["gear_index"].to_numpy()[now], sets["soak_days"].to_numpy()[now]
                pulls = np.array([hazard(study, p, gear) for gear in gears]) * soaks[:, None]
                pulls *= catchability(study, p, period, p["period_effect"][year, period])
                if study.settings.model.counts == "clumped":
                    shapes = p["clumping"][gears] * sets["traps"].to_numpy()[now]
                    measured, unmeasured = counts[now, :-1], counts[now, -1]
                    term, n = clumped_period(p, n, pulls, gears, shapes, measured, unmeasured)
                else:
                    term, n = binomial_period(p, n, pulls, counts[now, :-1])
                log_lik += term
            n = matrix @ n
        if year < len(study.years) - 1:
            n, limit = winter(study, p, n, year)
            limits.append(limit)
    return log_lik, adults, limits


def size_at_age(study, p):
    """D2's log likelihood, with each year's shared effect integrated out."""
    log_lik = 0.0
    for _, year in study.size_at_age.groupby("year"):
        mean = [
            p["asymptotic_size"]
            * (1 - math.exp(-p["growth_rate"] * age - season(p, age) + p["size_at_age_offset"]))
            for age in year["age_years"]
        ]
        covariance = p["size_at_age_sd"] ** 2 * np.eye(len(year)) + p["size_at_age_year_sd"] ** 2
        log_lik += stats.multivariate_normal.logpdf(year["size_mm"], mean, covariance)
    return log_lik


def mark_recapture(study, p):
    """D3's log likelihood. A visit is a period with marks or traps, after the first marks."""
    log_lik, matrices, effects = 0.0, steps(study, p), iter(p["visit_effect"])
    for site, multiplier in zip(study.mark_sites, p["site_catchability"], strict=True):
        marked = np.zeros(study.mesh.bins)
        for period, matrix in enumerate(matrices):
            tally = {"mark": np.zeros(len(marked)), "recapture": np.zeros(len(marked))}
            for _, row in site.marks[site.marks["period"] == period].iterrows():
                tally[row["event"]][row["bin"]] += row["count"]
            total = np.zeros(len(marked))
            for _, row in site.effort[site.effort["period"] == period].iterrows():
                trap_days = row["traps"] * row["soak_days"]
                total += multiplier * trap_days * hazard(study, p, row["gear_index"])
            if marked.any() and (total.any() or tally["mark"].any()):
                total *= catchability(study, p, period, next(effects))
            for n, z, caught in zip(marked, total, tally["recapture"].astype(int), strict=True):
                if study.settings.model.counts == "binomial":
                    log_lik += real_binomial(caught, n, z)
                else:
                    log_lik += stats.poisson.logpmf(caught, n * -math.expm1(-z))
            marked = matrix @ (marked + tally["mark"])
    return log_lik


def log_density(study, p):
    """The data, and the random effects: recruits, and winter and period effects. No priors."""
    log_lik = trapping(study, p)[0]
    index = np.zeros(len(study.years))
    if study.recruitment_index:
        index = np.array([study.recruitment_index[year] for year in study.years])
    mean = p["recruits_logmean"] + p["recruits_slope"] * (index - index.mean())
    effects = stats.norm.logpdf(np.log(p["recruits"]), mean, p["recruits_logsd"]).sum()
    effects += stats.norm.logpdf(p["winter_effect"], 0, p["winter_sd"]).sum()
    if study.settings.model.counts == "binomial":
        effects += NORMAL.logpdf(p["winter_noise"]).sum()
    if study.settings.model.catchability == "varying":
        tau = p["catchability_sd"]
        effects += stats.norm.logpdf(p["distinct_effects"], -(tau**2) / 2, tau).sum()
    aged = size_at_age(study, p) if study.settings.model.growth == "joint" else 0
    return log_lik + effects + aged + mark_recapture(study, p)


def programme_log_density(studies, areas, shared, sites):
    """As `log_density`, with the sites' own values. `shared` and each of `sites` are one draw."""
    spread = dict(
        zip(("ratio", "adults", "size", "winter", "recruits"), shared["site_sd"], strict=True)
    )
    normal, tau = stats.norm.logpdf, shared["catchability_sd"]
    typical_area = stats.gmean(list(areas.values()))
    total = normal(shared["regional_effect"], 0, shared["regional_sd"]).sum()
    for name, study in studies.items():
        own, area = sites[name], areas.get(name, typical_area)
        log_ratio, log_adults = math.log(own["ratio"]), math.log(own["first_adults"])
        per_adult, crowding = own["recruits_logmean"] - log_adults, own["winter_mortality"]
        total += normal(log_ratio, math.log(typical_area / area), spread["ratio"])
        total += normal(log_adults, math.log(shared["first_adults"]) - log_ratio, spread["adults"])
        total += normal(own["adult_size_logmean"], shared["adult_size_logmean"], spread["size"])
        total += normal(per_adult, shared["log_recruits_per_adult"], spread["recruits"])
        total += normal(math.log(crowding), math.log(shared["winter_mortality"]), spread["winter"])

        mean = own["recruits_logmean"] + shared["regional_effect"][-len(study.years) :]
        total += normal(np.log(own["recruits"]), mean, shared["recruits_logsd"]).sum()
        total += normal(own["winter_effect"], 0, shared["winter_sd"]).sum()
        trapped = study.sets[["year_index", "period"]].drop_duplicates().to_numpy()
        total += normal(own["period_effect"][*trapped.T], -(tau**2) / 2, tau).sum()

        usual = own["first_adults"] + stats.gmean(own["recruits"])
        p = shared | own | {"winter_density": math.expm1(crowding) * 50**2 / usual}
        p["hazard_max"] = shared["hazard_max"] * own["ratio"]
        p["site_catchability"] = np.ones(len(study.mark_sites))
        total += trapping(study, p)[0] + size_at_age(study, p) + mark_recapture(study, p)
    return total
