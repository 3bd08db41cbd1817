"""What the AR and MA models share: orders, differences, the log and the screen."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import ClassVar

import numpy as np

from skbayests.linear._auto_prior import LogPrior
from skbayests.linear._posterior import LARGEST_OUTLIER, LinearPosterior, modelled
from skbayests.linear._regression import MOST_HARMONICS, Regression, design_of
from skbayests.model._design import Design
from skbayests.model._holidays import HolidayEffects
from skbayests.model._interface import Model
from skbayests.model._observations import Observations
from skbayests.model._pilot import pilot_coefficients
from skbayests.model._shocks import Screen
from skbayests.sampling._numbers import TOLERANCE
from skbayests.sampling._run import Run
from skbayests.sampling._types import Array, Arrays, Labels

_PERSISTENT = 0.8  # a root below it is plainly stationary, however short the series
_DICKEY_FULLER = 3.2  # a random walk passes so many standard errors once in fifty times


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
        model, data = self, modelled(data, self.log)
        ignores_level = self.intercepts[0] or self.differences[0] > 0
        smooth = Design.of(data, self.period, MOST_HARMONICS)
        if holidays := HolidayEffects.of(data, smooth.standardised(data)):
            data = replace(data, values=data.values - holidays.expected(data))
        design = design_of(data, self.period, ignores_level).with_prior(self.coef_prior)
        z, columns = data.values, design.standardised(data)
        screen = Screen.of(z, columns, pilot_coefficients(z, columns))
        if self.is_robust and screen and (shocks := screen.shocks(z, columns)):
            data = replace(
                data, values=shocks.removed(z, LARGEST_OUTLIER * self.outliers)
            )
        if len(self.orders) > 1:
            most = data.n_observed // self.values_for_each_lag
            model = replace(self, orders=self.orders[: max(most, 1) + 1])
        regression = Regression.build(data, design, ignores_level)
        draws, state = model.sample(regression, data, run, start)
        for pilot in filter(None, [screen, holidays]):
            state |= pilot.state()
        state |= regression.state() | {
            "is_robust": np.array(self.is_robust),
            "differences": np.array(model.differences),
            "orders": np.array(model.orders),
            "log": np.array(self.log),
            "limits_covariates": np.array(self.log),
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
        if not looks_integrated(modelled(data, self.log).values, columns):
            return {}
        return {
            "unit root": "y may have a unit root, a trend or explosive growth, but "
            "with d=0 its forecast returns to a fixed mean. Consider d=1 or d='auto', "
            "and log=True for growth."
        }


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
