"""A run in ArviZ's layout, with the groups that its LOO and predictive plots need."""

from typing import Any

import numpy as np
import pandas as pd
import xarray

from ipm2.arrays import Floats
from ipm2.checks.criteria import MOST_UNITS, pointwise
from ipm2.checks.replicates import replicate
from ipm2.errors import InputError
from ipm2.model.likelihood import Likelihood
from ipm2.model.parameters import Values, size_mix_varies
from ipm2.model.sampling_design import Observations, SamplingDesign, summed
from ipm2.run.folder import Run
from ipm2.run.statistics import as_inference_data

_DIMENSIONS = {"catch": "occasion", "recaptures": "visit", "size_at_age": "record"}


def to_arviz(run: Run, seed: int) -> Any:
    if run.growth_only or run.alone or run.study.settings.model.prior_only:
        raise InputError(
            f"{run.folder} is not one fit of all its trapping data, so it has no likelihood to "
            "score. For its draws, read posterior.nc with arviz.from_netcdf."
        )
    with xarray.open_datatree(run.folder / "posterior.nc", engine="h5netcdf") as saved:
        groups = {name: group.to_dataset().load() for name, group in saved.children.items()}
    shape, axes = run.statistics["lp"].shape, dict(groups["sample_stats"].coords)
    parts = [(SamplingDesign(part.study), part.values) for part in run.parts]
    labels = pd.concat([_occasions(design) for design, _ in parts], ignore_index=True)
    places = {name: ("occasion", column.to_numpy()) for name, column in labels.items()}

    def by_chain(array: Floats, dimension: str) -> Any:
        return ("chain", "draw", dimension), array.reshape(*shape, -1)

    rng = np.random.default_rng(seed)
    real = _joined([_totals(design, design.observed) for design, _ in parts], axis=1)
    drawn = _joined([_replicates(design, values, rng) for design, values in parts], axis=1)
    present = {name: dimension for name, dimension in _DIMENSIONS.items() if real[name].size}
    groups["log_likelihood"] = xarray.Dataset({"data": by_chain(_terms(parts), "unit")}, axes)
    groups["posterior_predictive"] = xarray.Dataset(
        {name: by_chain(drawn[name], dimension) for name, dimension in present.items()},
        axes | places,
    )
    groups["observed_data"] = xarray.Dataset(
        {name: (dimension, real[name][0]) for name, dimension in present.items()}, places
    )
    return as_inference_data(groups)


def _terms(parts: list[tuple[SamplingDesign, Values]]) -> Floats:
    """By draw and unit, in the units that `compare` leaves out."""
    likelihoods = [Likelihood(design) for design, _ in parts]
    varying = parts[0][0].study.settings.model.catchability == "varying"
    many = sum(int(each.trapping.unit_copies.sum()) for each in likelihoods) > MOST_UNITS
    by_period = many or size_mix_varies(parts[0][1])
    scored = (
        pointwise(likelihood, values, by_period=by_period, unseen_effects=varying)
        for likelihood, (_, values) in zip(likelihoods, parts, strict=True)
    )
    return np.hstack([np.repeat(terms, copies, axis=1) for terms, copies in scored])


def _occasions(design: SamplingDesign) -> pd.DataFrame:
    study = design.study
    table = pd.DataFrame({"year": design.occasion_year + study.years[0]})
    table["period"] = design.occasion_period + 1
    return table.assign(trapped_site=study.site.name) if study.site else table


def _totals(design: SamplingDesign, seen: Observations) -> dict[str, Floats]:
    place = (seen.draw, design.set_occasion[seen.set_index])
    return {
        "catch": summed((seen.draws, len(design.effort)), place, seen.count).astype(int),
        "recaptures": seen.recaptured.sum(axis=2).astype(int),
        "size_at_age": seen.size_at_age,
    }


def _replicates(
    design: SamplingDesign, values: Values, rng: np.random.Generator
) -> dict[str, Floats]:
    chunks = (replicate(design, expected, rng)[1] for expected in design.expectations(values))
    return _joined([_totals(design, seen) for seen in chunks], axis=0)


def _joined(pieces: list[dict[str, Floats]], axis: int) -> dict[str, Floats]:
    return {name: np.concatenate([piece[name] for piece in pieces], axis) for name in _DIMENSIONS}
