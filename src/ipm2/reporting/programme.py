"""What the page says of a programme's sites: its opening, and its tables by site."""

import math
from typing import Any

from ipm2.checks.ppc import site_misfits
from ipm2.forecasting.next_sets import SETS
from ipm2.model import tally
from ipm2.reporting import answers as answering
from ipm2.reporting.answers import Answer, estimate_in_words
from ipm2.reporting.results import Results
from ipm2.reporting.tables import Table
from ipm2.run.known import SET_BY_PRIORS, removed_in_words, trend_of
from ipm2.wording import (
    amount,
    capitalised,
    count,
    count_with_interval,
    counted,
    exact,
    interval,
    listed,
    outcome,
    share,
    span,
)

_NAMED = 3
_SCENARIOS = 4


def answers(results: Results) -> list[Answer]:
    parts = (_leading_sites, _abundance, answering.effort, _plan, answering.gears)
    return [part(results) for part in parts]


def _leading_sites(results: Results) -> Answer:
    sites, year = results.sites, results.study.years[-1]
    first = sites[:_NAMED].to_dict("records")
    if results.known:
        lead = "The catch in 100 sets was highest at " + listed(
            f"{row['site']} ({amount(row['cpue'])} in {row['last_year']})" for row in first
        )
    else:
        lead = f"The season of {year} began with the most adults at " + listed(
            f"{row['site']} (about {count(row['adults'])})" for row in first
        )
    best = sites.nlargest(_NAMED, "next_fewer").to_dict("records")
    details = [
        f"{SETS} sets next season would take the most animals off the season after at "
        + listed(f"{row['site']} (about {count(row['next_fewer'])})" for row in best)
        + "."
    ]
    if len(stale := sites[sites["last_year"] < year]):
        details.append(
            f"{counted(len(stale), 'site')} had no traps in {year}, so their numbers for that year "
            f"are projected: {listed(stale['site'], 5)}."
        )
    if len(empty := sites[sites["caught"] == 0]):
        details.append(f"Nothing has been caught at {listed(empty['site'], 8)}.")
    return Answer("Which sites matter most?", f"{lead}.", tuple(details))


def _abundance(results: Results) -> Answer:
    study, year = results.study, results.study.years[-1]
    adults = estimate_in_words(*results.estimate(f"adults[{year}]"), "adults")
    total = f"The season of {year} began with {adults} at all sites together."
    removed, trend = removed_in_words(study), trend_of(study, results.run.values)
    if results.known:
        return Answer("What is known?", removed, (trend, f"{total} That is {SET_BY_PRIORS}."))
    return Answer("How many animals are there?", total, (trend, removed))


def _plan(results: Results) -> Answer:
    answer = answering.plan(results)
    if "plan" not in results.about or results.tables["plan"].empty:
        return answer
    table = results.tables["plan_sites"]
    trapped = table[table["sets"] > 0]
    shares = listed(
        (
            f"{row['site']} ({share(row['cost'] / table['cost'].sum())})"
            for row in trapped.to_dict("records")
        ),
        5,
    )
    split = f"The money goes to {len(trapped)} of the {len(table)} sites: {shares}."
    return Answer(answer.question, answer.lead, (split, *answer.details))


def ranking(results: Results) -> Table:
    sites, year = results.sites, results.study.years[-1]
    has_area = bool(sites["density"].notna().any())

    def cells(rank: int, row: dict[Any, Any]) -> list[str]:
        trend = (float(f"{row[name]:.2g}") for name in ("trend", "trend_low", "trend_high"))
        adults = (float(f"{row[name]:.3g}") for name in ("adults", "adults_low", "adults_high"))
        return [
            f"{rank}. {row['site']}" + " *" * row["assumed_sizes"] + " †" * row["alone"],
            row["trust"],
            f"{amount(row['cpue'])} in {row['last_year']}",
            count_with_interval(*adults),
            *[amount(row["density"])] * has_area,
            "–" if math.isnan(row["trend"]) else interval(*trend),
            count(row["next_caught"]),
            count(row["next_fewer"]) if row["next_fewer"] >= 0 else "none",
        ]

    gear = results.study.gears[tally.usual_gear(results.study)].name
    note = (
        f"Ranked by {'CPUE' if results.known else 'adults'}. CPUE is the catch in 100 sets of any "
        "gear, in the last year that a site was trapped. Trend is its adults then, over those of "
        f"its first year. The last two columns are what {SETS} one-day {gear} sets next season "
        "would catch, and how many fewer animals would begin the season after. Medians, with 95% "
        f"intervals. Where trust is unsupported, the number of adults may be {SET_BY_PRIORS}."
        + " * No animal was measured there." * bool(sites["assumed_sizes"].any())
        + " † Fitted alone, with priors from the other sites." * bool(sites["alone"].any())
    )
    headers = ["Site", "Trust", "CPUE", f"Adults in {year}", *["A hectare"] * has_area, "Trend"]
    rows = [cells(rank, row) for rank, row in enumerate(sites.to_dict("records"), start=1)]
    return Table("Sites", note, [*headers, f"{SETS} sets catch", "Fewer after"], rows, 2)


def years(results: Results) -> Table:
    study, sites = results.study, results.sites
    caught, trap_days = tally.caught(study).sum(axis=1), tally.effort(study).sum(axis=(1, 2))
    rows = [
        (
            str(year),
            str(int((sites["first_year"] <= year).sum())),
            count(trap_days[at]),
            count(caught[at]),
            *(
                count_with_interval(*results.estimate(f"{n}[{year}]"))
                for n in ("adults", "recruits")
            ),
        )
        for at, year in enumerate(study.years)
        if year >= sites["first_year"].min()
    ]
    note = (
        "Medians, with 95% intervals. A site joins the sum in the year that it was first trapped, "
        "so the sums are no trend."
    )
    note += f" The last two columns are {SET_BY_PRIORS}." * bool(results.known)
    headers = ("Year", "Sites", "Trap-days", "Caught", "Adults at season start", "Recruits")
    return Table("All sites together", note, headers, rows)


def forecasts(results: Results) -> Table:
    rows = results.by_site["forecast"].set_index(["site", "scenario"]).to_dict("index")
    first, *others = results.scenarios.to_dict("records")
    others = others[:_SCENARIOS]
    lines = [
        (
            site,
            outcome(rows[site, first["scenario"]]),
            *(share(rows[site, each["scenario"]]["ratio_median"]) for each in others),
        )
        for site in results.sites["site"]
    ]
    note = (
        f"Animals at season start over {span(results.about['forecast']['equilibrium_years'])}, and "
        "then each scenario's share of no trapping. A scenario's sets are made at each site that "
        "it names, or at all. forecast.csv has every scenario."
    )
    headers = ["Site", *(capitalised(each["label"]) for each in (first, *others))]
    return Table("Each site", note, headers, lines)


def split(results: Results) -> Table:
    about = results.about["plan"]
    rows = [
        (
            row["site"],
            *(exact(row[name]) for name in ("weight", "cost", "sets", "visits")),
            outcome(row, in_shares=True),
            amount(row["next_unit"]),
        )
        for row in results.tables["plan_sites"].to_dict("records")
    ]
    note = (
        f"The last column is the change in {about['outputs'][about['objective']]} that one more "
        "unit of cost would bring there, as a mean and before any visit's cost."
    )
    if results.in_shares("plan"):
        note += " It ranks the sites, and is no count: each future is scaled to the median's size."
    headers = ("Site", "Weight", "Cost", "Sets", "Visits", "Share of no trapping", "Next unit")
    return Table("The split", note, headers, rows)


def misfits(results: Results) -> Table:
    checks = results.tables["ppc"]
    failed = checks[~checks["passed"].astype(bool)].groupby("site")["check"].agg(list)
    rows = [
        (
            row["site"],
            listed(failed.get(row["site"], []), 4),
            f"{row['failed']} of {row['checks']}",
            amount(round(row["size_misfit"], 1)),
        )
        for row in site_misfits(checks, results.verdicts).to_dict("records")
    ]
    note = (
        "The worst fit comes first. Size misfit is how far the sizes caught are from the model's, "
        "where 1 is as far as chance would put them."
    )
    return Table(
        "Checks against the data", note, ("Site", "Fails", "Failed", "Size misfit"), rows, 2
    )
