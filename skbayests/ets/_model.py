"""Draw from the smoother's posterior. An update reweights the last fit's points."""

from dataclasses import dataclass, replace

import numpy as np

from skbayests.distributions._scale import LOG, PLAIN, ROOT
from skbayests.ets._choice import best_frame
from skbayests.ets._frame import Frame, design_of, negatives
from skbayests.ets._posterior import SmootherPosterior
from skbayests.ets._prior import Prior
from skbayests.ets._system import filtered, last_cores, system_of
from skbayests.model._design import Design
from skbayests.model._interface import Model, neutral_values
from skbayests.model._observations import Observations
from skbayests.sampling._convergence import Sample
from skbayests.sampling._importance import ImportanceSampler, KeptPoints
from skbayests.sampling._numbers import TOLERANCE
from skbayests.sampling._run import Run
from skbayests.sampling._student_proposal import BATCH, StudentProposal
from skbayests.sampling._types import Array, Arrays, Labels, Rng
from skbayests.sampling._weights import MOST_NEW_TO_CARRY

_POINTS_A_DRAW, _MOST_POINTS_A_DRAW = 0.7, 50  # effective ones, and all
_KEPT_A_DRAW = 0.48  # effective points for an update, which make 0.44 effective draws
_N_ORDERS, _LEAST_KEPT = 4, 25  # fewer points have no tail for Pareto's k
_KEPT = "kept_points", "kept_log_densities", "kept_n_values"  # by the last full fit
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
        data, is_extended = replace(data, n_sampled=0), data.n_sampled > 0
        updated = self._reweighted(data, run, start) if start and is_extended else None
        frame, sample = updated or self._sampled(data, run)
        state = sample.state | frame.state()
        state["limits_covariates"] = np.array(frame.power == LOG)
        posterior = SmootherPosterior(sample.draws, state, frame.design)
        if not frame.n_covariates:
            return posterior
        drawn = _coefficients(data, frame, posterior.flat_draws(), run.generator(1))
        return replace(posterior, draws=sample.draws | {"coef": drawn[None]})

    def _sampled(self, data: Observations, run: Run) -> tuple[Frame, Sample]:
        frame = self.frame or best_frame(data, self._frames(data))
        sampler = self._sampler(data, frame, run, None)
        most = _MOST_POINTS_A_DRAW * max(run.n_draws, BATCH)
        sample = sampler.sample(_POINTS_A_DRAW * run.n_draws, most)
        sample, kept = sample or sampler.resampled(), sampler.kept()
        values = kept.points.astype(np.float32), kept.log_densities, data.n_observed
        extras = dict(zip(_KEPT, map(np.asarray, values), strict=True))
        return frame, replace(sample, extras=sample.extras | extras)

    def _reweighted(
        self, data: Observations, run: Run, start: SmootherPosterior
    ) -> tuple[Frame, Sample] | None:
        """Weigh the points of the last full fit afresh, if they are still enough.

        The scale stays as it was chosen. The rest of the frame is that of a new fit.
        """
        if _KEPT[0] not in start.state:
            return None
        points, log_densities, n_values = (start.state[name] for name in _KEPT)
        has_grown = data.n_observed > (1 + MOST_NEW_TO_CARRY) * n_values
        if has_grown or len(points) < _LEAST_KEPT:
            return None
        frames = (
            [self.frame] if self.frame else self._frames(data, start.state["power"])
        )
        if not frames or len(Prior(frames[0]).layout) != points.shape[1]:
            return None
        kept = KeptPoints(points.astype(float), log_densities)
        sampler = self._sampler(data, frames[0], run, kept)
        sampler.n_orders = _N_ORDERS
        if (sample := sampler.sample(_KEPT_A_DRAW * run.n_draws, np.inf)) is None:
            return None
        extras = {name: start.state[name] for name in _KEPT}
        return frames[0], replace(sample, extras=sample.extras | extras)

    def _sampler(
        self, data: Observations, frame: Frame, run: Run, kept: KeptPoints | None
    ) -> ImportanceSampler:
        prior, series = Prior(frame), frame.series(data)

        def log_density(points: Array) -> Array:
            system = system_of(prior.named(points), frame)
            results = filtered(series, system, n_threads=run.n_threads)
            fits = self.tempering * results.log_likelihoods
            return fits + prior.mixture.log_density(points)

        proposal = kept or StudentProposal(prior.mixture)
        return ImportanceSampler(
            log_density, proposal, prior.named, run, run.generator()
        )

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

    def _frames(self, data: Observations, power: Array | None = None) -> list[Frame]:
        """Return one for each scale that is allowed, or for one of those."""
        design = design_of(data, self.period).with_prior(self.coef_prior)
        if block := design.blocks.get("coef"):
            block = replace(block, centres=neutral_values(data))
            design = Design(design.blocks | {"coef": block})
        most, needed = _PLAIN_ORDER if self.period is None else _SEASONAL_ORDER
        order = most if data.n_observed >= needed else _LEAST_ORDER
        powers, is_floored = self._scales(data.values)
        powers = [x for x in powers if power is None or x == power]
        return [Frame.of(data, design, order, x, is_floored) for x in powers]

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
