"""The NGINAR model and its posterior."""

from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
from scipy.special import ndtr

from skbayests.counts._model import CountModel, CountPosterior, Tables
from skbayests.counts._offsets import mean_exposure
from skbayests.counts.nginar._chain import NGINARChain
from skbayests.counts.nginar._pmfs import innovation_means
from skbayests.counts.nginar._predictive import Predictive, log_likelihood
from skbayests.counts.nginar._quasi import fit_quasi
from skbayests.counts.nginar._regression_chain import RegressionChain
from skbayests.counts.nginar._state import SCALARS, CountSeries, build_spec
from skbayests.counts.nginar._transition import MEAN, SD, count_limit
from skbayests.distributions._count import CountMarginal
from skbayests.model._design import Design
from skbayests.model._observations import Observations
from skbayests.sampling._chains import run_chains
from skbayests.sampling._run import Run
from skbayests.sampling._types import Array, Arrays, Rng
from skbayests.sampling._weights import MOST_NEW_TO_CARRY, carry_over

_ROUNDING_ERROR = 1e-15  # of a probability from an FFT
_TUNING = SCALARS.names or ()
_OUTBREAK_SIZE, _OUTBREAK_LENGTH = 100, 3  # over the median count; in periods


class NGINARPosterior(CountPosterior):
    """Draws of α, the regression and the innovations' mixture."""

    def _marginals(
        self, data: Observations, rows: Array, rng: Rng
    ) -> list[CountMarginal]:
        tables = Predictive.of(self, data).pmfs(rows, rng, pooled=True)
        return [CountMarginal.trimmed(y[0], x, _ROUNDING_ERROR) for x, y in tables]

    def _pmfs(self, data: Observations, rows: Array, rng: Rng) -> Tables:
        return Predictive.of(self, data).pmfs(rows, rng, pooled=False)

    def _paths(self, data: Observations, rows: Array, n_paths: int, rng: Rng) -> Array:
        return Predictive.of(self, data).paths(rows, n_paths, rng)

    def _log_likelihood(self, data: Observations, rng: Rng) -> Array:
        return log_likelihood(self, data, np.arange(len(data.values)))


@dataclass(frozen=True, kw_only=True)
class NGINARModel(CountModel[NGINARPosterior]):
    """The order, the thinning, the prior, and whether to use the paper's sampler."""

    order: int
    thinning: int
    prior: SimpleNamespace
    published: bool = False

    convergence_remedy = "Raise n_draws and n_warmup, and use sampler='collapsed'."

    @property
    def least_length(self) -> int:
        return self.order + 3

    def doubts(self, data: Observations) -> dict[str, str]:
        if not _has_outbreaks(data.values):
            return {}
        return {
            "outbreaks": "NGINARForecaster does not suit y, which has outbreaks of "
            f"over {_OUTBREAK_SIZE} times its usual count. The model cannot make a "
            "count grow, so its chains mix slowly, and were not extended. Use "
            "AutoCountForecaster."
        }

    def _fit(
        self, data: Observations, run: Run, start: NGINARPosterior | None
    ) -> NGINARPosterior:
        """Draw from the posterior. After ``start``, reuse what still holds of it."""
        series = CountSeries.build(
            data, self.period, self.prior.coef_sd, self.coef_prior
        )
        limit = count_limit(self.thinning)
        if self.published and (len(series.offsets) or series.counts.max() > limit):
            raise ValueError(
                f"sampler='gibbs' takes no sp, X, holidays or counts above {limit}. "
                "Use sampler='collapsed', which draws from the same posterior."
            )
        regression = series.columns, series.prior_sds, series.offsets
        quasi = fit_quasi(series.counts, self.order, self.thinning, *regression)
        spec = build_spec(series, quasi, self)
        kind = RegressionChain if len(series.offsets) else NGINARChain
        chains = [kind(series, quasi, spec, self, rng) for rng in run.generators()]
        carried = _carry_over(data, start, series.design, run) if start else None
        if start and carried:
            run = replace(run, n_warmup=run.n_warmup // 10)
            if data.exposure is not None or "coef" in carried:
                mixtures, ceiling = carried["_mixture"], spec.constants[0].ceiling
                carried["innovation_mean"] = innovation_means(mixtures, ceiling)
            for number, chain in enumerate(chains):
                chain.resume(
                    {name: x[number] for name, x in carried.items()},
                    {name: start.state[name][number] for name in _TUNING},
                )
        extend = not (self.published or _has_outbreaks(data.values))
        draws, state = run_chains(
            chains, run, carried=carried, extend=extend, minor=_minor
        )
        tuning = np.concatenate([chain.state.scalars for chain in chains])
        state |= {name: tuning[name].copy() for name in _TUNING} | {
            "thinning": np.array(self.thinning),
            "ceiling": np.array(spec.constants[0].ceiling),
            "typical_count": np.array(spec.constants[0].typical_count),
            "unit_exposure": np.array(mean_exposure(data)),
            "limits_covariates": np.array(True),
            "tail_stop": np.array(data.span.stop),
        }
        return NGINARPosterior(draws, state, series.design)


def _has_outbreaks(values: Array) -> bool:
    """Whether counts far above the usual one come in runs, as single spikes do not."""
    is_high = values > _OUTBREAK_SIZE * (np.nanmedian(values) + 1)
    return bool(np.count_nonzero(is_high[1:] & is_high[:-1]) >= _OUTBREAK_LENGTH)


def _minor(draws: Arrays) -> Arrays:
    """Return the season's scale, and the mixture as the counts see it: by its cdf."""
    weights, means, sds = np.moveaxis(draws["_mixture"], 2, 0)
    middle = np.floor(draws["innovation_mean"].mean())
    minor = {"season_scale": draws["_log_season_scale"]}
    for count in 0, middle:
        below = weights * ndtr((count + 1 - means) / sds)
        minor[f"P(innovation <= {count:.0f})"] = below.sum(axis=2)
    return minor


def _carry_over(
    data: Observations, last: NGINARPosterior, design: Design, run: Run
) -> Arrays | None:
    """Reweight the last draws, if the model and its prior have hardly changed."""
    n_new = len(data.values) - data.n_sampled
    is_resumable = "_tail" not in last.draws and set(_TUNING) <= last.state.keys()
    if not is_resumable or n_new > MOST_NEW_TO_CARRY * data.n_sampled:
        return None
    # The innovations are those of a period with the mean exposure and covariates.
    factors = mean_exposure(data) / last.state["unit_exposure"]
    if "coef" in design.blocks:
        old, new = last.design.blocks["coef"], design.blocks["coef"]
        if not old.is_near(new):
            return None
        factors = factors * np.exp(last.draws["coef"] @ (new.centres - old.centres))
    terms = log_likelihood(last, data, np.arange(data.n_sampled, len(data.values)))
    weights = terms.sum(axis=1).reshape(run.n_chains, -1)
    draws = dict(last.draws)
    if np.any(factors != 1):
        draws["_mixture"] = mixtures = draws["_mixture"].copy()
        mixtures[:, :, MEAN] = 0.5 + (mixtures[:, :, MEAN] - 0.5) * factors[..., None]
        mixtures[:, :, SD] *= np.sqrt(factors)[..., None]
    return carry_over(draws, weights, run.generator(run.n_chains))
