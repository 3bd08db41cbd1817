"""The arguments and attributes that the AR and MA forecasters share."""

from typing import ClassVar

import pandas as pd

from skbayests._arguments import check_choice, check_integer
from skbayests.base._fitting import checked_period
from skbayests.base._forecaster import BayesianForecaster
from skbayests.linear._posterior import LinearPosterior
from skbayests.sampling._types import Parts


class LinearForecaster(BayesianForecaster):
    """Base of the regressions with AR or MA errors."""

    _posterior_class = LinearPosterior
    _order_name: ClassVar[str]

    d: int | str
    log: bool
    fit_intercept: bool | None

    @property
    def order_probabilities_(self) -> pd.Series:
        """The posterior probability of each pair of ``d`` and order."""
        state = self._sole("order_probabilities_").posterior.state
        index = pd.MultiIndex.from_product(
            [state["differences"], state["orders"]], names=["d", self._order_name]
        )
        chances = state["order_probabilities"].flatten()
        return pd.Series(chances, index, name="probability")

    def _linear_options(
        self, most_auto_order: int, has_heavy_tails: bool = False
    ) -> Parts:
        """Check the shared arguments, and return them as `LinearModel` takes them."""
        check_integer("d", self.d, 0, 2, "auto")
        check_choice("log", self.log, False, True)
        check_choice("fit_intercept", chosen := self.fit_intercept, None, True, False)
        order = getattr(self, self._order_name)
        low, high = (0, most_auto_order) if order == "auto" else (int(order),) * 2
        intercepts = (True, True, False) if chosen is None else (bool(chosen),) * 3
        return {
            "period": checked_period(self.sp),
            "orders": range(low, high + 1),
            "differences": (0, 1, 2) if self.d == "auto" else (int(self.d),),
            "intercepts": intercepts,
            "log": bool(self.log),
            "is_robust": has_heavy_tails or "auto" in (order, self.d),
        }

    def _predicts_median(self) -> bool:
        return self.point == "median" or (self.point == "auto" and self.log)
