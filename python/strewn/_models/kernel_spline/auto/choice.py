"""From observations to a surface: choose the kernel, solve exactly, and calibrate the errors."""

from collections.abc import Callable
from typing import Any

import numpy as np

from strewn._base.checks import column_norms
from strewn._base.errors import SolverError
from strewn._base.square import inverted
from strewn._base.types import Floats
from strewn._data.globe import GlobeObservations, unit_vectors
from strewn._data.observations import Observations
from strewn._fitting.scaled import ROUNDING
from strewn._fitting.trend import Trend
from strewn._models.kernel_spline.surface import GeneralSurface
from strewn._solvers.iterative.solver import LIGHTEST_WEIGHT
from strewn._solvers.vecchia import Blocks

from .calibration import HeldOut, Regions, overall_factor, regional_factors
from .candidates import Family, Trial, ranked, try_candidates
from .likelihood import Field
from .pilot import Pilot, fit_pilot
from .surface import AutoSurface, Candidate, IterativeAutoSurface
from .survey import Survey, shuffled

_FEWEST_SITES = 6  # beyond the unpenalised terms, from which there is anything to choose by
_MOST_RESPONSES = 4  # that take part in the choice
_MOST_SKEW = 1e6  # of a length that can be made symmetric without loss


class Chooser:
    """``null`` has the unpenalised functions at the pooled rows, of which the first is the constant."""

    def __init__(self, data: Observations, null: Floats, workers: int) -> None:
        pooled, sphere = data.pooled, isinstance(data, GlobeObservations)
        self._data, self._workers, order = data, workers, shuffled(len(pooled.sites))
        positions = (unit_vectors(pooled.sites) if sphere else pooled.sites)[order]
        self._centre = positions.mean(axis=0)
        positions -= self._centre
        self._size = float(column_norms(positions.reshape(-1, 1))[0] / np.sqrt(len(order))) or 1.0
        self._positions, self._null, self._sphere, self._order = positions, null[order], sphere, order
        residuals = Trend(self._null).split(pooled.values[order])[0]
        with_signal = np.flatnonzero(np.abs(residuals).max(axis=0) > ROUNDING * np.abs(pooled.values).max(axis=0))
        self._responses = with_signal[:: -(-len(with_signal) // _MOST_RESPONSES) or 1]
        self._residuals = residuals[:, self._responses]
        self._units = column_norms(self._residuals) / np.sqrt(len(order))

    def fit(
        self, families: list[Family], anisotropy: bool, interpolates: bool, solve: Callable[[Any], GeneralSurface]
    ) -> AutoSurface:
        """``solve`` fits a kernel to the data."""
        n, h = self._null.shape
        if not len(self._responses) or n - h < _FEWEST_SITES:
            return _with_choice(solve(families[0].kernel), (), 1.0, None)
        pilot = fit_pilot(self._survey(), self._null[:, 1:], anisotropy, interpolates)
        survey, in_gaps = pilot.survey, pilot.survey.in_gaps(pilot.estimate.field.rates)
        trials = ranked(try_candidates(families, pilot, in_gaps, self._size), survey.holes.rows, survey.weights)
        likeliest = min(trial.estimate.deviance for trial in trials)
        candidates = [self._candidate(trial, survey, likeliest) for trial in trials]
        for place, trial in enumerate(trials):
            try:
                surface = solve(candidates[place].kernel)
            except SolverError:  # a smooth kernel can be singular among all the sites, though not among a few
                if trial is trials[-1]:
                    raise
                continue
            candidates.insert(0, candidates.pop(place))
            break
        return _with_choice(surface, tuple(candidates), *self._calibrate(surface, trial.estimate.field, pilot, in_gaps))

    def _survey(self) -> Survey:
        pooled = self._data.pooled
        return Survey(
            places=self._positions / self._size,
            values=self._residuals / self._units,
            weights=np.maximum(pooled.relative_weights[self._order], LIGHTEST_WEIGHT),
            scatter=pooled.scatter[self._responses] / pooled.heaviest / self._units / self._units,
            replicates=pooled.count - len(self._order),
            globe=-self._centre / self._size if self._sphere else None,
            workers=self._workers,
        )

    def _candidate(self, trial: Trial, survey: Survey, likeliest: float) -> Candidate:
        field = trial.estimate.field
        squares = np.average(trial.errors**2, axis=0, weights=survey.weights[survey.holes.rows])
        score = column_norms((np.sqrt(squares / len(squares)) * self._units)[:, None])[0]
        kernel = field.kernel._replace(length=_plainest(self._size * inverted(field.rates)))
        smoothing = field.nugget * self._data.pooled.heaviest
        return Candidate(kernel, float(smoothing), float(score), float(trial.estimate.deviance - likeliest))

    def _calibrate(
        self, surface: GeneralSurface, field: Field, pilot: Pilot, in_gaps: Blocks
    ) -> tuple[float, Regions | None]:
        """The held-out sites are predicted again, at each response's own smoothing."""
        survey, rows, parts = pilot.survey, pilot.survey.holes.rows, []
        scales = surface.scale_of_std(self._workers)[self._responses] / self._units
        for column, nugget in enumerate(surface.posterior.nugget[self._responses]):
            own = field._replace(nugget=max(nugget, 1e-6 * field.nugget))
            deviations, innovations, _ = own.predict(survey, in_gaps, self._workers)
            noise, errors = own.nugget / survey.weights[rows], deviations * innovations[:, column]
            parts.append([(errors / (scales[column] or np.inf)) ** 2, np.maximum(deviations**2 - noise, 0), noise])
        held = HeldOut(*np.transpose(parts, (1, 2, 0)))
        factor = overall_factor(held, rows.max() + 1)
        held, frame = held._replace(surface=factor * held.surface), pilot.estimate.form.frame.diagonal()
        if (regions := regional_factors(held, survey.places, survey.holes, frame, self._workers)) is None:
            return factor, None
        return factor, Regions(self._centre + self._size * regions.anchors, regions.ratios, regions.rates / self._size)


def _plainest(length: Floats) -> Any:
    """The same distances by a number, by one for each axis, or by a symmetric matrix."""
    if not np.count_nonzero(length - np.diag(diagonal := length.diagonal())):
        return diagonal if np.ptp(diagonal) else diagonal[0]
    axes, lengths, _ = np.linalg.svd(length)
    symmetric = (axes * lengths) @ axes.T
    return (symmetric + symmetric.T) / 2 if lengths[0] < _MOST_SKEW * lengths[-1] else length


def _with_choice(
    surface: GeneralSurface, candidates: tuple[Candidate, ...], inflation: float, regions: Regions | None
) -> AutoSurface:
    kind = AutoSurface if surface.solver == "dense" else IterativeAutoSurface
    return kind(**surface.fields(), candidates=candidates, inflation=inflation, regions=regions)
