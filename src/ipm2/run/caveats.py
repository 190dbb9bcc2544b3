"""Where a converged fit's numbers rest on little data, or on data that disagree."""

from dataclasses import dataclass, replace

import numpy as np

from ipm2.findings import Finding
from ipm2.model import rates
from ipm2.model.cohorts import catch_of_recruits
from ipm2.model.distributions import Prior
from ipm2.model.parameters import Values, parameter_of
from ipm2.model.sampling_design import SamplingDesign, thinned
from ipm2.run.estimate import Estimate, Fitted
from ipm2.run.scale import scale_findings
from ipm2.study.records import MarkSite, Study, has_sizes
from ipm2.wording import listed

PRIOR_ONLY, ASSUMED_SIZES = "prior_only", "assumed_sizes"

_DRAWS = 32
"""Enough for a mean, and few enough to replay in a moment."""
_FEW_CAUGHT = 3
_FEW_CAUGHT_OF_MANY, _MANY_FOR_EACH = 20, 500
_FAR_SMALLER_SHARE = 100
_SCALES = ("first_adults", "hazard_max")
_RECAPTURE_SCORE = 3.0
_MOST_SHRINKING = 0.15
"""As a share of a year's growth. The published fit of green crabs has 0.09."""
PRESSED = 1.3
"""SDs from the mean to a bound. A posterior that peaks just at the bound is 1.32 from it."""


def caveats(estimate: Estimate) -> list[Finding]:
    """Cheap to work out: `fit` and `forecast` repeat them."""
    if estimate.study.settings.model.prior_only:
        message = "This fit ignored the data, so it shows only what the priors imply."
        remedy = "For estimates, fit without --prior-only."
        return [Finding(PRIOR_ONLY, message, remedy, severity="unsupported")]
    pressed = [bound.finding() for bound in near_bounds(estimate) if bound.matters]
    if estimate.growth_only:
        return pressed
    study, whole = estimate.study, [*pressed, *_shrinking(estimate), *_no_winter(estimate)]
    if not study.sites:
        return [*_of_one_site(estimate), *whole]
    return [*_assumed_sizes(study), *_by_site(estimate), *whole]


def _of_one_site(fit: Fitted) -> list[Finding]:
    design, values = SamplingDesign(fit.study), thinned(fit.values, _DRAWS)
    return [
        *scale_findings(fit, design, values),
        *_assumed_sizes(fit.study),
        *_recapture_conflicts(design, values),
        *_unseen_recruits(fit, design, values),
    ]


def _by_site(estimate: Estimate) -> list[Finding]:
    found: dict[object, Finding] = {}
    elsewhere = {_marks_label(m) for m in estimate.study.mark_sites if not m.trapped_site}
    for site, fit in zip(estimate.study.sites, estimate.sites, strict=True):
        for finding in _of_one_site(fit):
            # Every site sees the marks from outside the programme.
            outside = not elsewhere.isdisjoint(finding.parameters) and finding.code == "recaptures"
            found[finding.parameters if outside else (site.name, finding)] = replace(
                finding, site="" if outside else site.name
            )
    return list(found.values())


def _assumed_sizes(study: Study) -> list[Finding]:
    if has_sizes(study) or (study.programme and not has_sizes(study.programme)):
        return []
    message = (
        "No trapped animal was measured, so every result by size is assumed: the sizes that each "
        "gear takes, the large and the small, and the split into adults and recruits."
    )
    if study.settings.model.any_site and not study.programme:
        message += " So is how much winters vary."
    source = "the other sites" if study.programme else "the priors or from_run"
    remedy = f"Measure a sample of the catch. Until then, sizes are those of {source}."
    return [Finding(ASSUMED_SIZES, message, remedy)]


def _marks_label(site: MarkSite) -> str:
    return f"site_catchability[{site.name}]"


def recapture_finding(site: MarkSite, observed: float, expected: float) -> Finding:
    message = (
        f"At mark-recapture site {site.name}, {observed:,.0f} marked animals were recaptured, but "
        f"the fit expects about {expected:,.0f}. "
    )
    if site.own_catchability:
        message += "Its own catchability cannot close the gap."
        label = _marks_label(site)
        return Finding("recaptures", message, f"Widen the prior on {label}.", (label,))
    message += (
        f"The marks point to {'higher' if observed > expected else 'lower'} catchability than the "
        "rest of the data and priors do, so rates and abundance are a compromise between them."
    )
    remedy = (
        "If that site differs from the trapped one, set own_catchability = true in its "
        "[[data.mark_recapture]]. Its marks then no longer anchor catchability."
    )
    return Finding("recaptures", message, remedy)


def _recapture_conflicts(design: SamplingDesign, values: Values) -> list[Finding]:
    if not design.visits:
        return []
    expected = np.vstack([design.by_site(e.recaptures) for e in design.expectations(values)])
    observed = design.by_site(design.observed.recaptured)[0]
    # The square root of a Poisson count is nearly normal, with variance 1/4.
    roots = np.sqrt(expected + 1 / 8)
    score = (np.sqrt(observed + 3 / 8) - roots.mean(axis=0)) / np.sqrt(1 / 4 + roots.var(axis=0))
    return [
        recapture_finding(design.study.mark_sites[site], observed[site], expected[:, site].mean())
        for site in np.flatnonzero(np.abs(score) > _RECAPTURE_SCORE)
    ]


def _unseen_recruits(estimate: Fitted, design: SamplingDesign, values: Values) -> list[Finding]:
    chunks = rates.in_chunks(design.study, values)
    caught = np.vstack([catch_of_recruits(design, chunk) for chunk in chunks]).mean(axis=0)
    recruits = np.median(estimate.values["recruits"], axis=0)
    enough = np.clip(recruits / _MANY_FOR_EACH, _FEW_CAUGHT, _FEW_CAUGHT_OF_MANY)
    # However large the site: a cohort of which a far smaller share was caught than of the adults.
    share = design.observed.count.sum() / np.median(estimate.values["adults"].sum(axis=1))
    enough = np.maximum(enough, recruits * min(share, 1) / _FAR_SMALLER_SHARE)
    unseen = np.flatnonzero(caught < enough)
    if not len(unseen):
        return []
    years = [str(design.study.years[year]) for year in unseen]
    message = (
        f"The recruits of {listed(years, 4)} rest on almost no catch: about "
        f"{caught[unseen].sum():,.0f} of an estimated {recruits[unseen].sum():,.0f} were ever "
        "trapped. Their number comes mostly from the priors and from other years."
    )
    remedy = (
        "Do not quote it as a measurement. Trap late in the season with gear that holds small "
        "animals, or add the next year's data."
    )
    return [Finding("unseen_recruits", message, remedy, tuple(f"recruits[{y}]" for y in years))]


@dataclass(frozen=True)
class NearBound:
    """A posterior that leans on a limit which only its prior sets."""

    label: str
    prior: Prior
    side: str
    distance: float
    """From the mean, in posterior SDs."""

    @property
    def matters(self) -> bool:
        # A curve that is steeper still would look the same on the mesh.
        knife_edge = self.label.startswith("selectivity_slope") and self.side == "upper"
        return self.distance < PRESSED and not knife_edge

    def finding(self) -> Finding:
        verb = "is pressed against" if self.distance < PRESSED else "leans on"
        message = (
            f"{self.label} {verb} the {self.side} bound of its prior, {self.prior}, so the bound "
            "is shaping the estimate."
        )
        remedy = "Unless you know that bound to be true, widen it under [priors] and fit again."
        if self.label == "growth_phase":
            remedy = "It repeats every year, so centre its prior on that bound and fit again."
        if self.label.startswith("hazard_max") and self.side == "upper":
            remedy = (
                f"At that bound, one trap takes {-np.expm1(-self.prior.upper):.1%} of the site's "
                "animals in a day. If the site is that small, give its area_ha or widen the "
                "prior, and fit again."
            )
        return Finding("prior_bound", message, remedy, (self.label,))


def near_bounds(estimate: Estimate) -> list[NearBound]:
    """A natural limit, such as zero for a mortality rate, is left out."""
    found = []
    for label, prior in estimate.priors.items():
        parameter, draws = parameter_of(label), estimate.series[label].ravel()
        for side, bound in (("lower", prior.lower), ("upper", prior.upper)):
            if prior.is_fixed or bound in (parameter.lowest, parameter.highest):
                continue
            points = np.append(draws, prior.quantile(0.5))
            gaps = np.abs(np.log(points / bound) if parameter.shape == "factor" else points - bound)
            gaps, prior_gap = gaps[:-1], gaps[-1]
            nearest, middle = np.quantile(gaps, [0.05, 0.5])
            # The draws must reach the bound, and the data must be what drew them there.
            reaches, drawn = nearest < 0.15 * middle, middle < 0.6 * prior_gap
            if reaches and drawn and gaps.mean() < 1.6 * gaps.std():
                found.append(NearBound(label, prior, side, float(gaps.mean() / gaps.std())))
            elif parameter.name in _SCALES and side == "upper" and np.mean(gaps < 0.2) > 0.02:
                # Nothing else stops abundance or a capture rate there, whatever drew it up.
                found.append(NearBound(label, prior, side, 0.0))
    return found


def _shrinking(estimate: Estimate) -> list[Finding]:
    amplitude = max(float(np.median(estimate.values["growth_amplitude"])), 1)
    # The integral of the growth rate, 1 + A·cos 2πd, over the days when it is negative.
    lost = (np.sqrt(amplitude**2 - 1) - np.arccos(1 / amplitude)) / np.pi
    if lost < _MOST_SHRINKING:
        return []
    message = (
        f"With a growth_amplitude of {amplitude:.1f}, animals shrink each winter by {lost:.0%} of "
        "a year's growth. The growth curve may be standing in for something that the model lacks."
    )
    remedy = (
        "Check that recruits arrive at season.recruitment_day, and that large animals do not "
        "leave the traps for part of the year. Size-at-age data from nearby would also help."
    )
    return [Finding("shrinking", message, remedy, ("growth_amplitude",))]


def _no_winter(estimate: Estimate) -> list[Finding]:
    study = estimate.study
    if len(study.years) > 1 and not study.sites:
        return []
    if study.sites and study.sets.groupby("site_index")["year_index"].nunique().max() > 1:
        return []
    message = (
        "The data span no winter, so winter survival and the spread of recruitment come from their "
        "priors alone, and so does any forecast."
    )
    remedy = (
        "Add another year's data, or give winter_mortality and recruits_logsd priors you trust."
    )
    return [
        Finding("no_winter", message, remedy, ("winter_density", "winter_sd", "recruits_logsd"))
    ]
