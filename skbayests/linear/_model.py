"""What the AR and MA models share: orders, differences, the log, and the posterior."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import ClassVar

import numpy as np

from skbayests.distributions._mixture import (
    LogNormalMixtureMarginal,
    NormalMixtureMarginal,
)
from skbayests.linear._auto_prior import LogPrior
from skbayests.linear._predictive import Predictive
from skbayests.linear._regression import MOST_HARMONICS, Regression, design_of
from skbayests.model._aftermath import Aftermath
from skbayests.model._design import Design
from skbayests.model._hindsight import N_DRAWS
from skbayests.model._interface import Marginal, Model, Posterior
from skbayests.model._observations import Observations
from skbayests.model._pilot import pilot_coefficients
from skbayests.model._shocks import ORDINARY, Screen, Shocks
from skbayests.sampling._numbers import LARGEST_EXPONENT, TOLERANCE
from skbayests.sampling._run import Run
from skbayests.sampling._types import Array, Arrays, Labels, Rng

_LEAD_UP = 3  # rows before a shock, which are judged without it
_PERSISTENT = 0.8  # a root below it is plainly stationary, however short the series
_DICKEY_FULLER = 3.2  # a random walk passes so many standard errors once in fifty times


class LinearPosterior(Posterior):
    """Forecasts on the modelled scale, with any shocks put back and any log undone."""

    def marginals(
        self, data: Observations, rows: Array, rng: Rng
    ) -> Sequence[Marginal]:
        calm, aftermath = self.without_shocks(data)
        means, sds, weights = self._predictive(data).mixtures(calm, rows, rng)
        if aftermath:
            for k, row in enumerate(rows):
                means[k], sds[k] = aftermath.added_to(row, means[k], sds[k])
        is_log = self.state["log"]
        marginal = LogNormalMixtureMarginal if is_log else NormalMixtureMarginal
        return marginal.for_rows(means, sds, weights)

    def paths(self, data: Observations, rows: Array, n_paths: int, rng: Rng) -> Array:
        calm, aftermath = self.without_shocks(data)
        z = self._predictive(data).paths(calm, rows, n_paths, rng)
        if aftermath:
            z += aftermath.paths(rows, n_paths, rng)
        return np.exp(np.minimum(z, LARGEST_EXPONENT)) if self.state["log"] else z

    def log_likelihood(self, data: Observations, rng: Rng) -> Array:
        calm = self.without_shocks(data)[0]
        terms = Predictive.of(self, None).log_likelihood(calm, rng)
        return terms - np.log(data.values) if self.state["log"] else terms

    def shock_chances(self, data: Observations, rng: Rng) -> Array:
        """Return each value's chance of being an outlier or a shift, for such an AR."""
        (calm, aftermath), n = self.without_shocks(data), data.n_sampled
        chances, is_seen = np.full(len(data.values), np.nan), ~np.isnan(calm.values)
        chances[:n] = self.state["outlier_probability"][:n]
        # The sampler knows no shift, and would spread a small one over the rows before.
        suspects = self._shocks(data, is_sensitive=True)
        is_suspect = suspects.kinds != ORDINARY if suspects else is_seen & False
        is_before = np.convolve(is_suspect, np.ones(_LEAD_UP + 1))[_LEAD_UP:] > 0
        if len(rows := np.flatnonzero(is_seen & (is_before | np.isnan(chances)))):
            blind = np.where(is_before, np.nan, chances)
            twin = replace(self, state=self.state | {"outlier_probability": blind})
            forward = Predictive.of(twin).outlier_chances(calm, rows, rng)
            ends = np.fmax(chances[rows], forward), np.fmin(chances[rows], forward)
            chances[rows] = np.where(is_suspect[rows], *ends)
        if aftermath:
            chances[aftermath.shocks.kinds != ORDINARY] = 1.0
        return chances

    def anomalies(self, data: Observations, rng: Rng) -> tuple[Array, Array]:
        calm, aftermath = self.without_shocks(data)
        chances = self.shock_chances(data, rng)
        calm = replace(calm, values=np.where(chances > 0.5, np.nan, calm.values))
        z = Predictive.of(self, N_DRAWS).interpolated(calm, rng)
        z += aftermath.shocks.offsets if aftermath else 0.0
        return np.exp(z) if self.state["log"] else z, chances

    def doubts(self, data: Observations, labels: Labels, first: int) -> dict[str, str]:
        reach = int(self.state["differences"][-1] + self.state["orders"][-1])
        if self.state["is_robust"] or not reach or not (shocks := self._shocks(data)):
            return {}
        row = int(np.flatnonzero(shocks.kinds)[-1])
        if row < max(data.span.stop - reach, first):
            return {}
        options = "errors='student_t' or outliers=True" if "ar" in self.draws else ""
        order = "p" if options else "q"
        return {
            "shock": f"The value {data.values[row]:.6g} at {labels[row]} is a shock. "
            "With fixed orders and normal errors it passes through the lags, and "
            f"drives the forecast. To keep it out, use {order}='auto' or d='auto'"
            + (options and f", {options}")
            + "."
        }

    def without_shocks(
        self, data: Observations
    ) -> tuple[Observations, Aftermath | None]:
        """Return the series that the draws describe, and what its shocks add to it."""
        shocks = self._shocks(data) if self.state["is_robust"] else None
        data, has_outliers = (
            _modelled(data, self.state["log"]),
            "outlier_rate" in self.draws,
        )
        if shocks is None:
            return data, None
        calm = replace(data, values=shocks.removed(data.values, has_outliers))
        return calm, Aftermath(shocks, has_outliers, bool(self.state["log"]))

    def _predictive(self, data: Observations) -> Predictive:
        predictive, screen = Predictive.of(self), Screen.from_state(self.state)
        if screen is None or len(self.state["order_probabilities"]) == 1:
            return predictive
        z = _modelled(data, self.state["log"]).values
        volatility = screen.scanned(z, self.design.standardised(data)).volatility()
        return replace(predictive, volatility=volatility)

    def _shocks(self, data: Observations, is_sensitive: bool = False) -> Shocks | None:
        if (screen := Screen.from_state(self.state)) is None:
            return None
        z = _modelled(data, self.state["log"]).values
        screen = screen.sensitive() if is_sensitive else screen
        return screen.shocks(z, self.design.standardised(data))


@dataclass(frozen=True, kw_only=True)
class LinearModel(Model[LinearPosterior]):
    """A regression with AR or MA errors, averaged over orders and differences.

    ``intercepts`` says for d = 0, 1 and 2 whether the differenced series has a mean.
    If it ``is_robust``, the sampler sees the series without its shocks, but for those
    that a model with ``outliers`` explains itself.
    """

    orders: range
    prior: SimpleNamespace
    differences: tuple[int, ...] = (0,)
    intercepts: tuple[bool, ...] = (True, True, False)
    log: bool = False
    outliers: bool = False
    is_robust: bool = False

    values_for_each_lag: ClassVar[int]  # limits the orders to average over

    @abstractmethod
    def sample(
        self,
        regression: Regression,
        data: Observations,
        run: Run,
        start: LinearPosterior | None,
    ) -> tuple[Arrays, Arrays]:
        """Return the draws, and a state that holds the "order_probabilities"."""

    def fit(
        self, data: Observations, run: Run, start: LinearPosterior | None = None
    ) -> LinearPosterior:
        model, data = self, _modelled(data, self.log)
        ignores_level = self.intercepts[0] or self.differences[0] > 0
        design = design_of(data, self.period, ignores_level)
        z, columns = data.values, design.standardised(data)
        screen = Screen.of(z, columns, pilot_coefficients(z, columns))
        if self.is_robust and screen and (shocks := screen.shocks(z, columns)):
            data = replace(data, values=shocks.removed(z, self.outliers))
        if len(self.orders) > 1:
            most = data.n_observed // self.values_for_each_lag
            model = replace(self, orders=self.orders[: max(most, 1) + 1])
        regression = Regression.build(data, design, ignores_level)
        draws, state = model.sample(regression, data, run, start)
        state |= screen.state() if screen else {}
        state |= regression.state() | {
            "is_robust": np.array(self.is_robust),
            "differences": np.array(model.differences),
            "orders": np.array(model.orders),
            "log": np.array(self.log),
        }
        return LinearPosterior(draws, state, regression.design.uncentred())

    def log_prior(self, regression: Regression) -> LogPrior | None:
        """Return what the log scale adds to the prior, where orders are averaged."""
        return LogPrior.of(regression) if self.log and self.n_models > 1 else None

    @property
    def n_models(self) -> int:
        return len(self.orders) * len(self.differences)

    @property
    def has_intercept(self) -> bool:
        return any(self.intercepts[d] for d in self.differences)

    @property
    def least_length(self) -> int:
        return self.differences[-1] + self.orders[:2][-1] + 3

    def checked(self, values: Array, labels: Labels) -> Array:
        if self.log and (values <= 0).any():
            row = int(np.argmax(values <= 0))
            raise ValueError(
                f"log=True needs positive values, but y has {values[row]:g} at "
                f"{labels[row]}. Set log=False, or use a count forecaster for counts."
            )
        return values

    def doubts(self, data: Observations) -> dict[str, str]:
        if self.differences != (0,):
            return {}
        columns = Design.of(data, self.period, MOST_HARMONICS, False).columns(data)
        if not looks_integrated(_modelled(data, self.log).values, columns):
            return {}
        return {
            "unit root": "y may have a unit root, a trend or explosive growth, but "
            "with d=0 its forecast returns to a fixed mean. Consider d=1 or d='auto', "
            "and log=True for growth."
        }


def _modelled(data: Observations, log: Array | bool) -> Observations:
    return replace(data, values=np.log(data.values)) if log else data


def looks_integrated(values: Array, design: Array) -> bool:
    """Whether a Dickey-Fuller regression leaves a unit root, or growth, plausible."""
    seen = ~np.isnan(values)
    if design.size and 2 * design.shape[1] < seen.sum():
        design = design - design[seen].mean(axis=0)
        values = values - values[seen].mean()
        values = values - design @ np.linalg.lstsq(design[seen], values[seen])[0]
    pairs = seen[1:] & seen[:-1]
    if pairs.sum() < 5:
        return False
    before, after = (x[pairs] - x[pairs].mean() for x in (values[:-1], values[1:]))
    if not before.any():
        return False
    root = (before @ after) / (before @ before)
    errors = after - root * before
    standard_error = np.sqrt((errors @ errors) / (len(errors) - 2) / (before @ before))
    is_near_one = 1 - root <= _DICKEY_FULLER * standard_error + TOLERANCE
    return bool(root > _PERSISTENT and is_near_one)
