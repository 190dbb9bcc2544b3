"""From a problem to draws: a warm start, pilot runs, then blocks until there are enough."""

import os
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from ipm2.arrays import Floats
from ipm2.engines.interface import LONGEST_STEP_SIZE_WARMUP, Draws, Engine, Request
from ipm2.engines.memory import check_memory
from ipm2.engines.tuning import Runner, slowest_autocorrelation
from ipm2.engines.warm_start import WarmStart
from ipm2.model import band
from ipm2.model.band import Band
from ipm2.model.problem import Problem
from ipm2.progress import progress_bar, say
from ipm2.settings.model import SamplerSettings

_FIRST_BLOCK, _LEAST_BLOCK, _MOST_DRAWS = 500, 200, 6000
"""Draws in each chain."""
_PILOTS = (40, 90, 200, 400)
"""Iterations in each chain. Those after the second are run only while the chains move slowly."""
_PILOT_DEPTHS = (5, 7)
_PILOT_ACCEPT = 0.85
_STEP_SIZE_WARMUP = 15
_SLOW = 0.7
_PLAIN_WARMUP = 1000
_MOST_ATTEMPTS = 3
_FEW_DIVERGENCES = 10
_SMALLER_STEP = 0.5
_LARGE_KERNELS = 30_000
"""Beyond this many band edges, the search for the mode takes long enough to mention."""


class Judge(Protocol):
    """Turns the sampler's draws into those that are kept, and says whether there are enough."""

    def kept(self, block: Draws) -> Draws: ...

    def shortfall(self, draws: Draws) -> float:
        """About how many times as many draws are needed. At most 1 when there are enough."""


@dataclass(frozen=True, eq=False)
class Sampled:
    draws: Draws
    record: dict[str, Any]
    """The settings that gave these draws."""


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def sample(
    problem: Problem,
    engine: Engine,
    settings: SamplerSettings,
    judge: Judge,
    *,
    seed: int,
    cores: int,
    progress: bool,
) -> Sampled:
    """Settings that the user chose are never changed.

    A block that diverges is drawn again with smaller steps, twice at most in a fit.
    """
    check_memory(settings.chains, settings.draws or _FIRST_BLOCK, problem.numbers_in_a_draw)
    if progress and problem.data.get("n_band_edges", 0) > _LARGE_KERNELS:
        say("Seeking a starting point. With so many size bins, this can take minutes.")
    runner = Runner(problem, engine, np.random.default_rng(seed))
    warm = runner.warm_start()
    request, points, warmup = _piloted(runner, warm, settings, cores, progress)
    if settings.target_accept:
        request = replace(
            request, target_accept=settings.target_accept, warmup=_last_part(settings)
        )
        warmup += request.warmup
    else:
        request = replace(request, warmup=0, step_size=runner.safe_step(request, points))
    request = replace(request, draws=settings.draws or _FIRST_BLOCK, max_depth=settings.max_depth)

    kept, attempts, band_loss, label = None, 1, 0.0, "Sampling"
    while request.draws:
        block = _shown(runner, request, label, progress)
        loss, before = runner.problem.band_loss(block.pooled), kept.length if kept else 0
        loss = (band_loss * before + loss * block.length) / (before + block.length)
        if loss > band.TOLERANCE:
            whole = runner.problem.with_band(Band.whole(problem.study))
            runner.load(whole if attempts > 1 else runner.widened(runner.problem, block.pooled))
            attempts, label = attempts + 1, "Sampling again with wider growth kernels"
        elif block.divergences and not settings.target_accept and _may_retry(attempts, block):
            request = replace(request, step_size=_SMALLER_STEP * request.step_size)
            attempts, label = attempts + 1, "Sampling again with smaller steps"
        else:
            kept = judge.kept(block).after(kept)
            step = float(np.median(block.statistics["step_size"]))
            settled = settings.draws or kept.divergences  # more draws would not undo those
            more = 0 if settled else _more_draws(kept.length, judge.shortfall(kept))
            request = replace(request, warmup=0, draws=more, step_size=step)
            band_loss, label = loss, "Sampling more"
        if request.draws:
            request = runner.following(request, runner.points(block))

    assert kept is not None
    accepted = round(float(kept.statistics["acceptance_rate"].mean()), 3)
    record = {
        "chains": settings.chains,
        "draws": kept.length,
        "warmup": warmup,
        "target_accept": settings.target_accept or accepted,
        "max_depth": request.max_depth,
        "attempts": attempts,
        "modes_found": len(warm.modes) if warm else 0,
        "band_loss": band_loss,
    }
    return Sampled(kept, record)


def _shown(runner: Runner, request: Request, label: str, progress: bool) -> Draws:
    total = len(request.inits) * (request.warmup + request.draws)
    with progress_bar(label, total, progress) as bar:
        return runner.run(request, bar.update if progress else None)


def _last_part(settings: SamplerSettings) -> int:
    """Of the warm-up: for Stan to find the step that gives the user's own target acceptance."""
    return min((settings.warmup or 180) // 3, LONGEST_STEP_SIZE_WARMUP)


def _pilot_lengths(settings: SamplerSettings) -> tuple[int, ...]:
    if settings.warmup:
        iterations = settings.warmup - bool(settings.target_accept) * _last_part(settings)
        return iterations // 3, iterations - iterations // 3
    most = settings.draws or _MOST_DRAWS
    return (*_PILOTS[:2], *(length for length in _PILOTS[2:] if 2 * length <= most))


def _piloted(
    runner: Runner, warm: WarmStart | None, settings: SamplerSettings, cores: int, progress: bool
) -> tuple[Request, Floats, int]:
    """The request that goes on from the pilots, the last one's draws, and their iterations."""
    inits, metric = runner.inits(warm, settings.chains), warm.covariance if warm else None
    request = Request(inits, 0, 0, 0, _PILOT_ACCEPT, 0, min(cores, settings.chains), metric)
    iterations = 0
    for number, length in enumerate(_pilot_lengths(settings)):
        adapting = min(_STEP_SIZE_WARMUP, length // 2)
        depth = min(_PILOT_DEPTHS[number > 0], settings.max_depth)
        request = replace(request, warmup=adapting, draws=length - adapting, max_depth=depth)
        if request.inverse_metric is None:  # with no mode to start from, Stan's own warm-up
            plain = settings.warmup or _PLAIN_WARMUP
            request = replace(request, warmup=plain, max_depth=settings.max_depth)
        iterations += request.warmup + request.draws
        draws = _shown(runner, request, f"Warming up ({number + 1})", progress)
        request, points = runner.reshaped(request, draws)
        if number and slowest_autocorrelation(points) < _SLOW:
            break
    return request, points, iterations


def _may_retry(attempts: int, block: Draws) -> bool:
    """Where many divergences outlast one cut in the step, another will not cure them."""
    return attempts == 1 or (attempts < _MOST_ATTEMPTS and block.divergences <= _FEW_DIVERGENCES)


def _more_draws(drawn: int, shortfall: float) -> int:
    """A quarter more at a time: R-hat and tail ESS are too noisy to say how many are needed."""
    hopeless = drawn >= 2 * _FIRST_BLOCK and shortfall * drawn > 4 * _MOST_DRAWS
    if shortfall <= 1 or hopeless:
        return 0
    return min(max(drawn // 4, _LEAST_BLOCK), _MOST_DRAWS - drawn)
