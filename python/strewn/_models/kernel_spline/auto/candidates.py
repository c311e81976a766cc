"""Fits the candidate kernels, and ranks them."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from strewn._base.errors import InputError
from strewn._base.progress import Progress
from strewn._base.threads import map_tasks
from strewn._base.types import Floats, Ints
from strewn._bases.stationary import Stationary
from strewn._models.kernel_spline.basis import is_supplied
from strewn._models.kernel_spline.settings import read_kernel
from strewn._solvers.vecchia import Blocks
from strewn.kernels import Matern, Power, Tension

from .likelihood import Estimate, Likelihood
from .pilot import Pilot

DEFAULT = ("tension", "power", Power(1), "matern")
_SMOOTHNESSES = 0.5, 1.5, 2.5
_DOUBT = 2.0  # standard errors, within which held-out errors count as no worse than the best
_SMOOTH_CHARGE = 3.0  # in deviance: odds of over 4 to 1 that real data are no smoother than a thin plate


class Family(NamedTuple):
    kernel: Stationary  # if it has a length, that is kept
    free_exponent: bool = False


class Trial(NamedTuple):
    estimate: Estimate
    errors: Floats  # (held out, k)


def read_candidates(setting: Any) -> list[Family]:
    given = DEFAULT if setting is None else [setting] if isinstance(setting, str | Stationary) else setting
    if not isinstance(given, Sequence) or not given:
        raise InputError(f"candidates must be a list of kernels or their names, not {setting!r}")
    families = []
    for each in given:
        if not is_supplied(kernel := read_kernel(each)):
            raise InputError("candidates must come from strewn.kernels; for a kernel of your own, use KernelSpline")
        if isinstance(each, str) and isinstance(kernel, Matern):
            families += [Family(Matern(smoothness=smoothness)) for smoothness in _SMOOTHNESSES]
        else:
            families.append(Family(kernel, isinstance(each, str) and isinstance(kernel, Power)))
    return families


def try_candidates(families: list[Family], pilot: Pilot, in_gaps: Blocks, size: float) -> list[Trial]:
    """``size`` is the user's length of one unit of the places."""
    survey, shared = pilot.survey, pilot.estimate.form
    workers = max(survey.workers // len(families), 1)

    def try_family(family: Family) -> list[Trial]:
        kernel, trials = family.kernel._replace(length=None), []
        form = shared._replace(kernel=kernel, free_exponent=family.free_exponent)
        forms, spacing = [form, form._replace(anisotropic=False)][: 1 + form.anisotropic], pilot.spacing
        if family.kernel.length is not None:
            d = len(form.frame)
            rates = size * family.kernel._metric(np.zeros(d)).embed(np.eye(d)).T / kernel._profile().stretch
            forms, spacing = [form._replace(frame=rates, anisotropic=False, free_length=False)], survey.spacing(rates)
        guess = pilot.estimate.guess._replace(length=math.log(spacing) / (2 if isinstance(kernel, Tension) else 4))
        for form in forms:
            progress.show(type(kernel).__name__)
            estimate = Likelihood(survey, pilot.terms, form, spacing, workers).maximise(guess)
            deviations, innovations, _ = estimate.field.predict(survey, in_gaps, workers)
            trials.append(Trial(estimate, deviations[:, None] * innovations))
            guess = estimate.guess
        return trials

    with Progress("choosing the kernel") as progress:
        return [trial for trials in map_tasks(try_family, families, survey.workers) for trial in trials]


def ranked(trials: list[Trial], rows: Ints, weights: Floats) -> list[Trial]:
    """Held-out errors rule out those that fill gaps badly, which likelihood can miss. The likeliest other is first."""
    typical = np.median([np.mean(trial.errors**2, axis=0) for trial in trials], axis=0) + 1e-300
    losses = np.array(
        [np.bincount(rows, weights[rows] * np.sum(trial.errors**2 / typical, axis=1)) for trial in trials]
    )
    excess = losses - losses[losses.mean(axis=1).argmin()]
    is_worse = excess.mean(axis=1) > _DOUBT * excess.std(axis=1) / math.sqrt(excess.shape[1])

    def rank(place: int) -> tuple[bool, float]:
        estimate = trials[place].estimate
        kernel = estimate.field.kernel
        is_rough = isinstance(kernel, Power | Tension) or (isinstance(kernel, Matern) and kernel.smoothness <= 1)
        unlikely = estimate.deviance + estimate.penalty + _SMOOTH_CHARGE * (not is_rough)
        return is_worse[place], excess[place].mean() if is_worse[place] else unlikely

    return [trials[place] for place in sorted(range(len(trials)), key=rank)]
