"""Draw from the smoother's posterior. An update draws afresh."""

from dataclasses import dataclass, replace

import numpy as np

from skbayests.distributions._scale import LOG, PLAIN, ROOT
from skbayests.ets._choice import best_frame
from skbayests.ets._frame import MOST_HARMONICS, Frame, negatives
from skbayests.ets._posterior import SmootherPosterior
from skbayests.ets._prior import Prior
from skbayests.ets._system import filtered, last_cores, system_of
from skbayests.model._design import Design
from skbayests.model._interface import Model, neutral_values
from skbayests.model._observations import Observations
from skbayests.sampling._importance import ImportanceSampler
from skbayests.sampling._numbers import TOLERANCE
from skbayests.sampling._run import Run
from skbayests.sampling._student_proposal import BATCH, StudentProposal
from skbayests.sampling._types import Array, Arrays, Labels, Rng

_POINTS_A_DRAW, _MOST_POINTS_A_DRAW = 0.7, 50  # effective ones, and all
# The order of the errors' autoregression, and the values that it needs. Without a
# season, it takes many lags to follow a cycle of changing length.
_PLAIN_ORDER, _SEASONAL_ORDER, _LEAST_ORDER = (10, 50), (4, 150), 2
# A value under this share of the mean so far would rule a model of the logarithm.
_COLLAPSE = 0.1


@dataclass(frozen=True, kw_only=True)
class SmootherModel(Model[SmootherPosterior]):
    """``tempering`` is the likelihood's power. By default the data set the frame."""

    sqrt: bool | str = "auto"
    log: bool = False
    tempering: float = 0.5
    frame: Frame | None = None

    convergence_remedy = "Raise n_draws, or fit a shorter stretch of the series."

    def fit(
        self, data: Observations, run: Run, start: SmootherPosterior | None = None
    ) -> SmootherPosterior:
        frame = self.frame or self._frame(replace(data, n_sampled=0))
        prior, series = Prior(frame), frame.series(data)

        def log_density(points: Array) -> Array:
            system = system_of(prior.named(points), frame)
            results = filtered(series, system, n_threads=run.n_threads)
            fits = self.tempering * results.log_likelihoods
            return fits + prior.mixture.log_density(points)

        proposal, rng = StudentProposal(prior.mixture), run.generator()
        sampler = ImportanceSampler(log_density, proposal, prior.named, run, rng)
        most = _MOST_POINTS_A_DRAW * max(run.n_draws, BATCH)
        sample = sampler.sample(_POINTS_A_DRAW * run.n_draws, most)
        sample = sample or sampler.resampled()
        draws = sample.draws
        state = sample.state | frame.state()
        state["limits_covariates"] = np.array(frame.power == LOG)
        posterior = SmootherPosterior(draws, state, frame.design)
        if not frame.n_covariates:
            return posterior
        drawn = _coefficients(data, frame, posterior.flat_draws(), run.generator(1))
        return replace(posterior, draws=draws | {"coef": drawn[None]})

    def checked(self, values: Array, labels: Labels) -> Array:
        if self.log:
            name, need, wrong = "log", "positive values", values <= 0
        else:
            name, need, wrong = "sqrt", "values of 0 or more", negatives(values)
        if (self.log or self.sqrt is True) and wrong.any():
            row = int(np.argmax(wrong))
            raise ValueError(
                f"{name}=True needs {need}, but y has {values[row]:g} at "
                f"{labels[row]}. Leave {name} out, so that the data choose the scale."
            )
        return values

    def _frame(self, data: Observations) -> Frame:
        design = Design.of(data, self.period, MOST_HARMONICS).with_prior(
            self.coef_prior
        )
        if block := design.blocks.get("coef"):
            block = replace(block, centres=neutral_values(data))
            design = Design(design.blocks | {"coef": block})
        most, needed = _PLAIN_ORDER if self.period is None else _SEASONAL_ORDER
        order = most if data.n_observed >= needed else _LEAST_ORDER
        powers, is_floored = self._scales(data.values)
        frames = [Frame.of(data, design, order, x, is_floored) for x in powers]
        return best_frame(data, frames)

    def _scales(self, values: Array) -> tuple[list[int], bool]:
        """Return the powers to choose from, and whether zero is a floor."""
        if self.log or self.sqrt is True:
            return [LOG if self.log else ROOT], True
        if not self.sqrt or negatives(values).any():
            return [PLAIN], False
        seen = values[~np.isnan(values)]
        means = seen.cumsum() / np.arange(1, len(seen) + 1)
        has_collapsed = (seen <= _COLLAPSE * means + TOLERANCE * seen.max()).any()
        return [ROOT, PLAIN] if has_collapsed else [ROOT, PLAIN, LOG], True


def _coefficients(data: Observations, frame: Frame, draws: Arrays, rng: Rng) -> Array:
    """Draw those of the covariates given each draw, in units of z and of X."""
    series, system = frame.series(data), system_of(draws, frame)
    part = slice(frame.n_moving, frame.n_moving + frame.n_covariates)
    parts = [last_cores(series, x, part, rng) for x in system.in_shares()]
    return np.hstack(parts).T * frame.unit / frame.design.blocks["coef"].scales
