"""`compare`: rank fits of the same data, or set any fits' estimates side by side."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ipm2.checks.criteria import MOST_UNITS, Scores, pointwise, score
from ipm2.errors import InputError
from ipm2.findings import Judged
from ipm2.model.likelihood import Likelihood
from ipm2.model.parameters import size_mix_varies
from ipm2.model.sampling_design import SamplingDesign, thinned
from ipm2.run.folder import Run, open_run
from ipm2.run.prior_only import require_data
from ipm2.run.verdict import doubts
from ipm2.study.records import Study
from ipm2.study.write import fingerprint

_DRAWS = 2000
_LEAST_CLEAR_GAP = 8
"""In WAIC. Under this, the standard error itself is too uncertain to go by."""


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Judged):
    """Its own `trust` is that of the least trusted run."""

    table: pd.DataFrame
    """All that `--json` prints: a row for each run, or for each estimate of each run."""
    simulated: bool
    """Whether any of the runs is."""
    warnings: tuple[str, ...]
    runs: dict[str, Judged]
    """The verdict on each run, by its name in `table`."""

    @property
    def tied(self) -> list[str]:
        """The runs that the data cannot tell from the one that ranks first."""
        if "delta_waic" not in self.table:
            return []
        others = self.table[1:]
        close = others["delta_waic"] < (2 * others["delta_waic_se"]).clip(lower=_LEAST_CLEAR_GAP)
        return list(others["run"][close])

    def to_dict(self) -> dict[str, Any]:
        facts = {"simulated": self.simulated, "trust": self.trust, "tied": self.tied}
        return {"table": self.table, **facts, "warnings": self.warnings}


def compare(runs: Sequence[str | Path], *, estimates: bool = False) -> Comparison:
    """Rank fits of the same data by WAIC, best first, and give PSIS-LOO too.

    Args:
        runs: Run folders.
        estimates: List the runs' estimates instead. Their data may then differ.

    Example:
        >>> ipm2.compare(["run"]).table["delta_waic"].tolist()
        [0.0]
    """
    fits = _open_all([runs] if isinstance(runs, str | Path) else runs, allow_growth=estimates)
    judged = {str(fit.folder): Judged(findings=doubts(fit)) for fit in fits}
    warnings = [
        f"{name}: {run.verdict} Run `ipm2 diagnose` on it."
        for name, run in judged.items()
        if run.trust == "unsupported"
    ]
    table = _estimates(fits) if estimates else _ranking(fits)
    table["trust"] = [judged[name].trust for name in table["run"]]
    if not estimates and (doubtful := table[table["high_pareto_k"] > 0]).size:
        counts = ", ".join(f"{row.high_pareto_k} in {row.run}" for row in doubtful.itertuples())
        warnings.append(
            f"Some of the {table['units'].iloc[0]:,} units sway the fit too much for WAIC and "
            f"PSIS-LOO to be exact ({counts}; Pareto k reaches {table['max_pareto_k'].max():.2f}). "
            "Do not choose a model on a small difference. `ipm2 retro` refits to test forecasts."
        )
    simulated = any(fit.study.settings.simulated for fit in fits)
    found = tuple(finding for run in judged.values() for finding in run.findings)
    return Comparison(table, simulated, tuple(warnings), judged, findings=found)


def _open_all(runs: Sequence[str | Path], *, allow_growth: bool) -> list[Run]:
    if not runs:
        raise InputError("Name at least one run folder to compare.")
    places = [Path(run).resolve() for run in runs]
    for run, place in zip(runs, places, strict=True):
        if places.count(place) > 1:
            raise InputError(f"{run} is named twice. Name each run once.")
    return [open_run(run, allow_growth=allow_growth) for run in runs]


def _estimates(fits: list[Run]) -> pd.DataFrame:
    columns = ["run", "parameter", "mean", "sd", "hdi_low", "hdi_high", "simulated", "median"]
    tables = [
        fit.summary.assign(run=str(fit.folder), simulated=fit.study.settings.simulated)[columns]
        for fit in fits
    ]
    return pd.concat(tables, ignore_index=True)


def _what_was_fitted(study: Study, designs: list[SamplingDesign]) -> dict[str, object]:
    """By what a difference would mean. A recruitment index is a predictor, so it may differ."""
    aged = designs[0].aged
    trapping = replace(study, size_at_age=aged.iloc[:0], recruitment_index=None)
    return {
        "different trapping data": fingerprint(replace(trapping, mark_sites=())),
        "different mark-recapture data": fingerprint(trapping),
        'different size-at-age data (model.growth = "sequential" leaves them out)': fingerprint(
            replace(trapping, size_at_age=aged)
        ),
        "data in different size bins": study.mesh,
        "data in different periods": [
            (design.set_occasion.tolist(), [visit.recaptured.tolist() for visit in design.visits])
            for design in designs
        ],
    }


def _ranking(fits: list[Run]) -> pd.DataFrame:
    for fit in fits:
        require_data(fit, "a ranking")
        if fit.alone:
            raise InputError(
                f"{fit.folder} has sites that were fitted alone, so it has no one posterior for "
                "WAIC and PSIS-LOO to score.\nTo set estimates side by side, add --estimates."
            )
    designs = [[SamplingDesign(part.study) for part in fit.parts] for fit in fits]
    first = _what_was_fitted(fits[0].study, designs[0])
    for fit, parts in zip(fits[1:], designs[1:], strict=True):
        for difference, ours in _what_was_fitted(fit.study, parts).items():
            if ours != first[difference]:
                raise InputError(
                    f"{fits[0].folder} and {fit.folder} were fitted to {difference}, so WAIC and "
                    "PSIS-LOO cannot rank them.\nTo set their estimates side by side, add "
                    "--estimates."
                )
    forms, trapping = {parts[0].binomial for parts in designs}, Likelihood(designs[0][0]).trapping
    varying = any(fit.study.settings.model.catchability == "varying" for fit in fits)
    units = sum(len(Likelihood(design).trapping.unit_copies) for design in designs[0])
    shared_mix = any(size_mix_varies(fit.values) for fit in fits)
    by_period = varying or shared_mix or len(forms) > 1 or units > MOST_UNITS
    scores = []
    for fit, parts in zip(fits, designs, strict=True):
        terms = [
            pointwise(
                Likelihood(design),
                thinned(part.values, _DRAWS),
                by_period=by_period,
                unseen_effects=varying,
            )
            for part, design in zip(fit.parts, parts, strict=True)
        ]
        scores.append(score(*map(np.hstack, zip(*terms, strict=True))))
    best = min(scores, key=lambda one: one.total(one.waic))
    table = pd.DataFrame(
        {
            "run": str(fit.folder),
            **_figures(one, best),
            "unit": "period" if by_period else trapping.unit,
            "simulated": fit.study.settings.simulated,
            "period_effects_integrated": varying,
        }
        for fit, one in zip(fits, scores, strict=True)
    )
    return table.sort_values("waic", kind="stable", ignore_index=True)


def _figures(scores: Scores, best: Scores) -> dict[str, float]:
    """Differences are paired, unit by unit, with the run that has the least WAIC."""
    total, error = scores.total, scores.standard_error
    return {
        "waic": total(scores.waic),
        "waic_se": error(scores.waic),
        "lppd": total(scores.lppd),
        "p_waic": total(scores.p_waic),
        "delta_waic": total(scores.waic - best.waic),
        "delta_waic_se": error(scores.waic - best.waic),
        "looic": total(scores.looic),
        "looic_se": error(scores.looic),
        "p_loo": total(scores.lppd - scores.elpd_loo),
        "delta_looic": total(scores.looic - best.looic),
        "delta_looic_se": error(scores.looic - best.looic),
        "max_pareto_k": float(scores.pareto_k.max()),
        "high_pareto_k": int(scores.copies[scores.pareto_k > scores.most_k].sum()),
        "units": int(scores.copies.sum()),
    }
